//! The other shapes of a molecule. A plain population in so many coordinates collapses, and tells little of a well. Its
//! harmonic rate, W less the zero-point energy, tells more and takes no run.

use super::maxima::Place;
use crate::{
    executor::Executor,
    explore::Metastable,
    guide::fit::{Probe, cloud::thinned},
    math::linear::diagonalise,
};
use ndarray::{Array1, Array2, Axis};

/// The peaks of those `wells` that may be as fast as the `base`.
pub(super) fn contending(executor: &mut Executor<'_>, base: &Metastable, wells: Vec<Place>) -> Vec<Place> {
    let (tuning, model) = (executor.tuning().scouts, executor.unguided(thinned(base.points.view(), 8)));
    if wells.is_empty() || !executor.outline().is_additive || model.drift.iter().any(|&drift| drift != 0.0) {
        return wells;
    }
    let reach = executor.tuning().structure.curvature_reach * base.time_step.sqrt();
    let mut surface = Surface { offsets: model.variances.row(0).sqrt() * reach, reach, executor };
    let own = surface.peak(base.points.row(0).to_owned());
    let slack = tuning.anharmonic_factor * (base.rate() - surface.harmonic_rate(&own)).abs();
    let mut peaks: Vec<Place> =
        wells.into_iter().take(tuning.most_screened).map(|(well, _)| surface.peak(well)).collect();
    peaks.retain(|peak| {
        let most = surface.harmonic_rate(peak) + slack;
        most.is_nan() || most >= base.least()
    });
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    peaks
}

/// W, in coordinates whose noises are all alike.
struct Surface<'a, 'e> {
    executor: &'a mut Executor<'e>,
    /// The unit of each coordinate, which is its σ times the `reach`.
    offsets: Array1<f64>,
    reach: f64,
}

impl Surface<'_, '_> {
    /// W after each of the `moves` from a `point`.
    fn at(&mut self, point: &Array1<f64>, moves: Array2<f64>) -> Array1<f64> {
        self.executor.unguided((moves * &self.offsets + point).view()).growth
    }

    /// The nearest maximum, by the conjugate gradients of Polak and Ribière.
    fn peak(&mut self, mut point: Array1<f64>) -> Place {
        /// The lengths tried along a line, in offsets: from 2⁻⁴ to 2⁸ by factors of √2.
        const LENGTHS: std::ops::Range<i32> = -8..17;
        let (size, mut height) = (point.len(), self.at(&point, Array2::zeros((1, point.len())))[0]);
        let (mut direction, mut last) = (Array1::<f64>::zeros(size), Array1::<f64>::ones(size));
        for _ in 0..2 * size {
            let slope = self.at(&point, Array2::eye(size)) - self.at(&point, -Array2::<f64>::eye(size));
            direction = direction * (slope.dot(&(&slope - &last)) / last.dot(&last)).max(0.0) + &slope;
            let lengths: Array1<f64> =
                LENGTHS.map(|power| 2f64.sqrt().powi(power) / direction.dot(&direction).sqrt()).collect();
            let moves = lengths.insert_axis(Axis(1)) * &direction;
            let heights = self.at(&point, moves.clone());
            let Some(best) = (0..heights.len())
                .filter(|&row| heights[row] > height)
                .max_by(|&a, &b| heights[a].total_cmp(&heights[b]))
            else {
                break;
            };
            (point, height, last) = (point + &moves.row(best) * &self.offsets, heights[best], slope);
        }
        (point, height)
    }

    fn harmonic_rate(&mut self, (point, height): &Place) -> f64 {
        let (size, eye) = (point.len(), Array2::<f64>::eye(point.len()));
        let (singles, mut stiffness) = (self.at(point, eye.clone()), Vec::new());
        for (row, single) in eye.outer_iter().zip(&singles) {
            stiffness
                .extend((&singles + *single - *height - self.at(point, &eye + &row)) / self.reach.powi(2));
        }
        if !stiffness.iter().all(|entry| entry.is_finite()) {
            return f64::NAN;
        }
        height - 0.5 * diagonalise(size, stiffness).0.iter().map(|square| square.max(0.0).sqrt()).sum::<f64>()
    }
}
