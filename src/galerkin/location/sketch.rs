//! What one coarse chain shows of the eigenvectors.

use super::{profile::Profile, wells::Well, whitening::Moments};
use crate::{
    Error,
    galerkin::{
        bases::{Coordinate, Datum, Fit, Point, Span, Window, outer},
        linear::range,
        operators::Chain,
    },
};

/// Depths are −ln of a vector over its peak. The chain's window must reach this depth, in one, two
/// and three dimensions. A coarse lattice understates a Gaussian's, so it falls as the cells grow.
pub(super) const HELD: [f64; 3] = [30.0, 21.0, 14.0];
/// A window is trimmed to this many times that depth, so that it is not regrown.
pub(super) const SLACK: f64 = 1.3;
/// ν may exceed the balanced vector by exp(this) before rounding in that vector spoils its averages.
const LARGEST_GAIN: f64 = 5.0;
/// The gauge may err by the first number plus this share of the depth, and both eigenvectors still fall.
const ALLOWANCE: [f64; 2] = [0.4, 0.15];

/// Which function a window must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Focus {
    /// √(ĥν). In the gauge ½ ln(ĥ/ν) it is both eigenvectors, so λ has condition number 1.
    Driven,
    /// A power of ν low enough to reach the peak of ĥν, where the mass of ν comes from. The gauge
    /// makes it the left eigenvector.
    Stationary,
}

pub(super) struct Sketch {
    pub(super) chain: Chain,
    pub(super) eigenvalue: f64,
    /// The peak of the driven measure.
    pub(super) peak: Point,
    pub(super) moments: Moments,
    /// The depth of the function in focus, and the gauge that it asks for, in each cell.
    pub(super) depths: Vec<f64>,
    gauges: Vec<f64>,
    /// The power of ν in that function.
    pub(super) power: f64,
    /// Whether the balanced gauge also gives ν.
    pub(super) holds_density: bool,
}

pub(crate) fn unresolved(reason: &str) -> Error {
    Error::Unresolved { quantity: "the place of the eigenvectors", modes: 0, reason: reason.into() }
}

fn depths_of(logarithms: impl Iterator<Item = f64>) -> Vec<f64> {
    let logarithms: Vec<f64> = logarithms.collect();
    let top = range(&logarithms).1;
    logarithms.iter().map(|logarithm| top - logarithm).collect()
}

impl Sketch {
    /// Solves a chain that was built in `gauge`. `hint` is a guess at a number just above its λ.
    pub(super) fn new(chain: Chain, gauge: &Fit, focus: Focus, hint: f64) -> Result<Self, Error> {
        let perron = chain.solve(hint).ok_or_else(|| unresolved("a coarse model of them has no solution"))?;
        let (left, right, gauge) = (&perron.left, &perron.right, gauge.values(&chain.states));
        let (cells, volumes) = (0..gauge.len(), outer(&chain.widths));
        let driven = depths_of(cells.clone().map(|cell| 0.5 * (left[cell] + right[cell])));
        let stationary = depths_of(cells.clone().map(|cell| left[cell] - gauge[cell]));
        let peak = driven.iter().position(|&depth| depth == 0.0);
        let peak = peak.ok_or_else(|| unresolved("a coarse model of them overflows"))?;
        let held = HELD[chain.nodes.len() - 1];
        let holds_density =
            cells.clone().all(|cell| driven[cell].min(held) - stationary[cell] <= LARGEST_GAIN);
        let log_density = |cell: usize| left[cell] - gauge[cell] - volumes[cell].ln();
        let power = if focus == Focus::Driven { 0.5 } else { (LARGEST_GAIN / stationary[peak]).min(0.5) };
        let (depths, gauges) = match focus {
            Focus::Driven => {
                (driven, cells.map(|cell| 0.5 * (right[cell] + gauge[cell] - log_density(cell))).collect())
            }
            Focus::Stationary => (
                stationary.iter().map(|depth| power * depth).collect(),
                cells.map(|cell| (power - 1.0) * log_density(cell)).collect(),
            ),
        };
        let (eigenvalue, peak, moments) = (perron.value, chain.states[peak], Moments::new(&chain, &depths));
        let mut sketch = Self { chain, eigenvalue, peak, moments, depths, gauges, power, holds_density };
        if focus == Focus::Driven && sketch.dimension() > 1 {
            sketch.sharpen();
        }
        Ok(sketch)
    }

    fn dimension(&self) -> usize {
        self.chain.nodes.len()
    }

    /// Undoes the chain's own diffusion, which flattens the tails under a strong circulation. Their
    /// slope goes as one over the root of the variance, whose excess builds up along the way.
    fn sharpen(&mut self) {
        /// The mean excess on the way to a cell, as a share of the excess there.
        const BUILT_UP: f64 = 0.6;
        let (chain, mut variances) = (&self.chain, vec![[0.0; 2]; self.depths.len()]);
        for axis in (0..chain.nodes.len()).filter(|&axis| !chain.window.spans[axis].is_periodic()) {
            let unit = self.moments.covariance[axis][axis];
            for ((sums, local), inflated) in
                variances.iter_mut().zip(&chain.locals).zip(chain.variances(axis))
            {
                *sums = [sums[0] + local.covariance[axis][axis] / unit, sums[1] + inflated / unit];
            }
        }
        for (depth, [own, inflated]) in self.depths.iter_mut().zip(variances) {
            if own > 0.0 {
                *depth *= (1.0 + BUILT_UP * (inflated / own - 1.0)).sqrt();
            }
        }
    }

    /// The depth of the vector at a well, or infinity if the well is outside the window.
    pub(super) fn depth_at(&self, well: &Well, coordinates: &[Coordinate]) -> f64 {
        let own: Vec<f64> = self.chain.states.iter().map(|state| well.depth(coordinates, state)).collect();
        let near = if self.chain.window.contains(&well.state) { range(&own).0 + 1.0 } else { -1.0 };
        range(own.iter().zip(&self.depths).filter(|(own, _)| **own <= near).map(|(_, depth)| depth)).0
    }

    /// Raises the vector to a well's own, as if that well had as much mass as any.
    pub(super) fn include(&mut self, well: &Well, coordinates: &[Coordinate]) {
        for (depth, state) in self.depths.iter_mut().zip(&self.chain.states) {
            *depth = depth.min(well.depth(coordinates, state));
        }
    }

    pub(super) fn profiles(&self) -> Vec<Profile> {
        (0..self.dimension()).map(|axis| Profile::new(&self.chain, axis, &self.depths)).collect()
    }

    /// The values that the next gauge should have.
    pub(super) fn data(&self) -> Vec<Datum> {
        let cells = self.chain.states.iter().zip(&self.gauges).zip(&self.depths);
        let data = cells.map(|((&state, &value), depth)| Datum {
            state,
            value,
            allowance: ALLOWANCE[0] + ALLOWANCE[1] * depth,
        });
        data.filter(|datum| (datum.value + datum.allowance).is_finite()).collect()
    }

    /// The window with its trapping spans marked. The chain itself always takes them as cut.
    pub(super) fn trapped(&self) -> Window {
        let window = &self.chain.window;
        let mark = |(axis, &span): (usize, &Span)| Span { is_trapping: self.chain.is_trapping(axis), ..span };
        window.with_spans(window.spans.iter().enumerate().map(mark).collect())
    }

    /// A window on the vector's own axes, if they are not the present ones.
    pub(super) fn turned(&self) -> Option<Window> {
        let limit = SLACK * HELD[self.dimension() - 1];
        let shallow = self.chain.states.iter().zip(&self.depths).filter(|(_, depth)| **depth <= limit);
        self.moments.whitened(&self.chain.window, &shallow.map(|(state, _)| *state).collect::<Vec<_>>())
    }
}
