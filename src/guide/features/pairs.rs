//! Sums of radial functions over the pairs of some particles and fixed centres.

use super::{
    ANGULAR_TERMS, Batch, Bodies, Covariance, Jet, PACK_LEN, Pack, Radial, Triplets, headings,
    positions::{Derivatives, Positions},
    radial::{Slopes, Table},
};
use crate::math::{cos_2pi, dispatch::vectorised, sin_2pi};
use ndarray::{ArrayView2, ArrayViewMut2};
use std::f64::consts::PI;

/// A radial function for some kinds of pair. This is also its stored form, whose fields never change.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Jastrow {
    pub(crate) bodies: Bodies,
    pub(crate) functions: Vec<([usize; 2], Radial)>,
    pub(crate) triplets: Option<Triplets>,
    /// For bodies with headings, the coefficients that take the place of the functions.
    pub(crate) headings: Vec<[f64; ANGULAR_TERMS]>,
}

impl Jastrow {
    pub(crate) fn new(bodies: Bodies, functions: Vec<([usize; 2], Radial)>) -> Self {
        Self { bodies, functions, triplets: None, headings: Vec::new() }
    }

    pub(crate) fn has_core(&self) -> bool {
        self.functions.iter().any(|(_, radial)| !radial.core.is_empty())
    }

    /// The fastest rate at which a core that replicas reach relaxes a distance.
    pub(crate) fn collision_rate(&self, a: &Covariance) -> f64 {
        let Bodies { axes, species, .. } = &self.bodies;
        let variance = |body: usize| if body < species.len() { a.first_entry([body * axes; 2]) } else { 0.0 };
        self.functions
            .iter()
            .map(|([i, j], radial)| (variance(*i) + variance(*j)) * radial.stiffness())
            .fold(0.0, f64::max)
    }

    /// The place among the functions of a pair's own.
    pub(crate) fn function_of(&self, pair: [usize; 2]) -> Option<usize> {
        let kind = self.bodies.kind(pair);
        self.functions.iter().position(|&(other, _)| other == kind)
    }

    /// Whether a factor read from a file can be evaluated in this dimension.
    #[cfg(feature = "serde")]
    pub(crate) fn is_sound(&self, dimension: usize) -> bool {
        let Bodies { axes, ref sides, ref species, ref centres, .. } = self.bodies;
        axes.checked_mul(species.len()) == Some(dimension)
            && (sides.is_empty() || sides.len() == axes)
            && sides.iter().all(|side| side.is_normal())
            && centres.iter().all(|centre| centre.len() == axes && centre.iter().all(|x| x.is_finite()))
            && self.functions.iter().all(|(_, radial)| radial.is_sound())
            && self.triplets.is_none_or(|triplets| triplets.is_sound(&self.bodies))
            && if self.bodies.has_heading { sides.len() == 3 } else { self.headings.is_empty() }
            && self.headings.as_flattened().iter().all(|entry| entry.is_finite())
    }
}

/// A Jastrow factor, ready to evaluate.
pub(crate) struct PairSum {
    pub(crate) jastrow: Jastrow,
    tables: Vec<Table>,
    /// Each pair that has a function, with that function's place.
    pairs: Vec<([usize; 2], usize)>,
}

impl PairSum {
    pub(crate) fn new(jastrow: Jastrow) -> Self {
        let tables = jastrow.functions.iter().map(|(_, radial)| radial.table()).collect();
        let pairs =
            jastrow.bodies.pairs().filter_map(|pair| Some((pair, jastrow.function_of(pair)?))).collect();
        Self { jastrow, tables, pairs }
    }

    /// The number of pairs that have a function.
    pub(crate) fn len(&self) -> usize {
        self.pairs.len()
    }

    /// Adds the sum's derivatives to a `jet`, and its value if that is wanted.
    pub(crate) fn add_to(&self, jet: &mut Jet, batch: &Batch<'_>, wants_value: bool) {
        let bodies = &self.jastrow.bodies;
        if let Some(triplets) = &self.jastrow.triplets {
            triplets.add_to(bodies, jet, batch);
        }
        if !self.jastrow.headings.is_empty() {
            headings::add_to(bodies, &self.jastrow.headings, jet, batch);
        }
        vectorised(
            jet,
            #[inline(always)]
            |jet| {
                for first in (0..batch.states.len()).step_by(PACK_LEN) {
                    let mut positions = Positions::new(bodies, batch, first);
                    let mut sums = Derivatives::zeros(positions.coordinates.len());
                    for &(pair @ [i, j], function) in &self.pairs {
                        let squares = positions.separate(pair);
                        let Slopes { value, pull, bend } = self.tables[function].at(squares, wants_value);
                        for (axis, &gap) in positions.gaps.iter().enumerate() {
                            sums.gradient[i * bodies.axes + axis] += pull * gap;
                            sums.gradient[j * bodies.axes + axis] += pull * gap * -1.0;
                        }
                        if let Some([trace, along]) = positions.diffusivities(pair, squares) {
                            sums.laplacian += trace * pull + along * bend;
                        }
                        if wants_value {
                            sums.value += value;
                        }
                    }
                    sums.add_to(jet, first);
                }
            },
        );
    }

    /// Writes f/τ − Lf to a row of `out` for each of the first `count` cosines of each function in turn.
    pub(crate) fn resolvents(
        &self,
        batch: &Batch<'_>,
        (drift, time): (ArrayView2<'_, f64>, f64),
        count: usize,
        mut out: ArrayViewMut2<'_, f64>,
    ) {
        let bodies = &self.jastrow.bodies;
        for first in (0..batch.states.len()).step_by(PACK_LEN) {
            let mut positions = Positions::new(bodies, batch, first);
            let drifts = positions.drifts(drift);
            let mut sums = vec![Pack::ZERO; count * self.tables.len()];
            vectorised(
                &mut sums[..],
                #[inline(always)]
                |sums| {
                    for &(pair @ [i, j], function) in &self.pairs {
                        let (squares, range) =
                            (positions.separate(pair), self.jastrow.functions[function].1.range);
                        let [trace, along] =
                            positions.diffusivities(pair, squares).unwrap_or([Pack::ZERO; 2]);
                        let (distances, mut outward) = (squares.map(f64::sqrt), (trace - along) * 0.5);
                        for (axis, &gap) in positions.gaps.iter().enumerate() {
                            outward +=
                                (drifts[i * bodies.axes + axis] - drifts[j * bodies.axes + axis]) * gap;
                        }
                        // L moves r at this speed, and spreads it with this variance.
                        let speed = outward * distances.map(|r| if r > 0.0 { r.recip() } else { 0.0 });
                        let variance = along * distances.map(|r| f64::from(r < range));
                        let turns = distances.map(|r| 0.5 * (r / range).min(1.0));
                        let turn = [turns.map(cos_2pi), turns.map(sin_2pi)];
                        let [mut cosine, mut sine] = turn;
                        for (k, sum) in (1u32..).zip(&mut sums[count * function..][..count]) {
                            let wavenumber = f64::from(k) * PI / range;
                            let decay =
                                Pack::splat(time.recip()) + variance * (0.5 * wavenumber * wavenumber);
                            *sum += cosine * decay + sine * speed * wavenumber;
                            [cosine, sine] =
                                [cosine * turn[0] - sine * turn[1], sine * turn[0] + cosine * turn[1]];
                        }
                    }
                },
            );
            for (mut row, sum) in out.outer_iter_mut().zip(sums) {
                row.iter_mut().skip(first).zip(sum.0).for_each(|(entry, sum)| *entry = sum);
            }
        }
    }
}

#[cfg(test)]
mod tests;
