//! How an eigenvector falls off along one axis, and the span and the nodes that this calls for.

use crate::galerkin::{
    bases::{Axis, Span},
    linear::{dot, log_sum, range, shares},
    operators::Chain,
};
use std::f64::consts::{FRAC_PI_2, PI};

/// Under the map sinh t a smooth function needs wave numbers in t up to about this.
const WAVES_OF_MAP: f64 = 16.0;
/// A core of length ℓ needs wave numbers up to about this over ℓ.
const WAVES_OF_CORE: f64 = 8.0;
/// A Gaussian's window has about 21 standard deviations of its square. One with this many has long tails.
const LONG: f64 = 36.0;
/// The stretches that are tried are a span's length over powers of 2, up to this one.
const MOST_HALVINGS: i32 = 45;

/// The depth, which is −ln of the vector's norm over the other axes, from 0 at its peak.
#[derive(Clone, Debug)]
pub(crate) struct Profile {
    nodes: Vec<f64>,
    depths: Vec<f64>,
    widths: Vec<f64>,
}

/// The square of a vector with these depths, with a sum of 1.
pub(super) fn masses_at(depths: &[f64]) -> Vec<f64> {
    shares(depths.iter().map(|depth| -2.0 * depth))
}

impl Profile {
    pub(super) fn new(chain: &Chain, axis: usize, depths: &[f64]) -> Self {
        let mut sums = vec![f64::NEG_INFINITY; chain.shape.0[axis]];
        for (digit, depth) in chain.shape.digits(axis).zip(depths) {
            sums[digit] = log_sum(sums[digit], -2.0 * depth);
        }
        let top = range(&sums).1;
        let depths = sums.iter().map(|sum| 0.5 * (top - sum)).collect();
        Self { nodes: chain.nodes[axis].clone(), depths, widths: chain.widths[axis].clone() }
    }

    /// The depths of the first cell and of the last.
    pub(super) fn edges(&self) -> [f64; 2] {
        [self.depths[0], self.depths[self.depths.len() - 1]]
    }

    pub(super) fn peak(&self) -> f64 {
        self.nodes[self.depths.iter().position(|&depth| depth == 0.0).unwrap_or(0)]
    }

    /// The standard deviation of z under the vector's square.
    fn deviation(&self) -> f64 {
        let masses = masses_at(&self.depths);
        let mean = dot(&masses, &self.nodes);
        masses.iter().zip(&self.nodes).map(|(mass, z)| mass * (z - mean).powi(2)).sum::<f64>().sqrt()
    }

    /// The vector's value at z, up to a factor.
    pub(crate) fn amplitude(&self, z: f64) -> f64 {
        let above = self.nodes.partition_point(|&node| node < z).clamp(1, self.nodes.len() - 1);
        let share =
            ((z - self.nodes[above - 1]) / (self.nodes[above] - self.nodes[above - 1])).clamp(-0.5, 1.5);
        (-(1.0 - share) * self.level(above - 1) - share * self.level(above)).exp()
    }

    /// The depth of the vector's value, where the other is that of its norm in a cell.
    fn level(&self, cell: usize) -> f64 {
        self.depths[cell] + 0.5 * (self.widths[cell] / self.widths[0]).ln()
    }

    /// The part of `span` outside which the depth exceeds `depth`.
    pub(super) fn trimmed(&self, span: Span, depth: f64) -> Span {
        let crossing = |inside: usize, outside: Option<usize>| {
            let outside = outside.filter(|&cell| cell < self.nodes.len())?;
            let share = (depth - self.depths[inside]) / (self.depths[outside] - self.depths[inside]);
            // In a well that one cell holds, the depths of its neighbours say little.
            let share = if self.depths[inside] == 0.0 { 1.0 } else { share };
            Some(self.nodes[inside] + share * (self.nodes[outside] - self.nodes[inside]))
        };
        let is_inside = |level: &f64| *level <= depth;
        let low = self.depths.iter().position(is_inside).and_then(|cell| crossing(cell, cell.checked_sub(1)));
        let high = self.depths.iter().rposition(is_inside).and_then(|cell| crossing(cell, Some(cell + 1)));
        span.covering([low.unwrap_or(span.bounds[0]), high.unwrap_or(span.bounds[1])])
    }

    /// The map of `span` that needs the fewest nodes, and their number. A Gaussian of curvature c
    /// has wave numbers up to √(2c × `depth`); `sharpness` multiplies c. `core` is a place, and a
    /// length that must be resolved there.
    pub(super) fn mapped(
        &self,
        span: Span,
        depth: f64,
        sharpness: f64,
        core: Option<[f64; 2]>,
    ) -> (Span, f64) {
        let mut needs: Vec<[f64; 2]> = core.iter().map(|&[z, length]| [z, WAVES_OF_CORE / length]).collect();
        // The cells next to the ends show the chain's own walls.
        for cell in (2..self.nodes.len() - 2).filter(|&cell| self.depths[cell] < depth) {
            let slope = |from: usize| {
                (self.level(from + 1) - self.level(from)) / (self.nodes[from + 1] - self.nodes[from])
            };
            let curvature = (slope(cell) - slope(cell - 1)) / self.widths[cell];
            // ln bends sharply between two peaks and near a zero, where the function itself does not.
            let bend = curvature.max(0.0).min((curvature - slope(cell) * slope(cell - 1)).abs());
            needs.push([self.nodes[cell], (2.0 * sharpness * bend * (depth - self.depths[cell])).sqrt()]);
        }
        let centre = core.map_or(self.peak(), |[z, _]| z).clamp(span.bounds[0], span.bounds[1]);
        let cost = |stretch: f64| {
            let span = Span { centre, stretch, ..span };
            let place = span.places();
            let [low, high] = span.bounds.map(|z| ((z - centre) / stretch).asinh());
            let waves =
                needs.iter().map(|&[z, wave]| wave / place(z)[1]).fold(WAVES_OF_MAP * (high - low), f64::max);
            (span, waves / PI * if Axis::is_trigonometric(&span) { 1.0 } else { FRAC_PI_2 })
        };
        let has_tails = core.is_some() || span.length() > LONG * self.deviation();
        let mut best = cost(f64::INFINITY);
        for halvings in (1..=MOST_HALVINGS).take_while(|_| !span.is_periodic() && has_tails) {
            let mapped = cost(span.length() * 0.5f64.powi(halvings));
            // The estimate is rough, and a linear map keeps polynomials exact: a curved one must earn its place.
            if mapped.1 < best.1 * if best.0.stretch.is_infinite() { 0.7 } else { 1.0 } {
                best = mapped;
            } else if best.0.stretch.is_finite() {
                break;
            }
        }
        best
    }
}
