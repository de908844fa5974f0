//! The shape of a periodic lattice, from the graph of its couplings.

use super::Graph;

/// The sites are numbered along the first side, then along the second, and so on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lattice {
    sides: Vec<usize>,
}

impl Lattice {
    /// Takes each side as long as it can be, if a shift round it is to keep every coupling. Sites that
    /// have no such shift count as a ring.
    pub(crate) fn of(graph: &Graph) -> Self {
        let (mut sides, mut stride) = (Vec::new(), 1);
        while stride < graph.len() {
            let rest = graph.len() / stride;
            let is_symmetry = |&side: &usize| {
                let shifted = |site: usize| {
                    let place = site / stride % side;
                    site - place * stride + (place + 1) % side * stride
                };
                rest.is_multiple_of(side)
                    && graph.iter().enumerate().all(|(site, neighbours)| {
                        neighbours.iter().all(|&other| graph[shifted(site)].contains(&shifted(other)))
                    })
            };
            let side = (2..=rest).rev().find(is_symmetry).unwrap_or(rest);
            sides.push(side);
            stride *= side;
        }
        Self { sides }
    }

    /// The site that is to the first as `to` is to `from`.
    pub(crate) fn offset(&self, from: usize, to: usize) -> usize {
        let (mut offset, mut stride) = (0, 1);
        for side in &self.sides {
            offset += (to / stride % side + side - from / stride % side) % side * stride;
            stride *= side;
        }
        offset
    }
}
