//! The harmonic picture of a molecule about a peak of W. A plain population in so many coordinates collapses, and tells
//! little of a well. The peak's normal modes give a rate and a first guide with no run.

use super::{
    Metastable,
    state::{Effort, evenly_weighted},
};
use crate::{
    executor::Executor,
    guide::{
        LearntGuide,
        features::{CoordinateMap, Expansion, Mode, Product, Variable},
        fit::{
            Probe, Structure,
            cloud::{project, thinned},
        },
    },
    math::linear::diagonalise,
};
use ndarray::{Array1, Array2, ArrayView1, Axis};

/// A mode with less than this share of the highest frequency is a translation or a rotation.
const SOFT_SHARE: f64 = 0.05;

/// A point, and W there.
type Place = (Array1<f64>, f64);

/// The peaks of those `wells` that have another shape than the `base`, and may be as fast. Other models keep their wells.
pub(super) fn contending(
    executor: &mut Executor<'_>,
    structure: &Structure,
    base: &Metastable,
    wells: Vec<Place>,
) -> Vec<Place> {
    let tuning = executor.tuning().scouts;
    let Some(mut surface) = (!wells.is_empty()).then(|| Surface::new(executor, structure, base)).flatten()
    else {
        return wells;
    };
    let own = surface.peak(base.points.row(0).to_owned());
    let own_rate = surface.harmonic_rate(&own);
    let (slack, rounding) =
        (tuning.anharmonic_factor * (base.rate() - own_rate).abs(), tuning.copy_share * (own.1 - own_rate));
    let mut peaks: Vec<Place> =
        wells.into_iter().take(tuning.most_screened).map(|(well, _)| surface.peak(well)).collect();
    peaks.retain(|peak| {
        let rate = surface.harmonic_rate(peak);
        let is_copy = (peak.1 - own.1).abs() < rounding && (rate - own_rate).abs() < rounding;
        !(is_copy || rate + slack < base.least())
    });
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    peaks
}

/// A run under the harmonic guide of the peak near a `point`, if the model is a molecule that has one.
pub(super) fn state(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (base, point): (&Metastable, ArrayView1<'_, f64>),
    effort: Effort,
) -> Option<Metastable> {
    let mut surface = Surface::new(executor, structure, base)?;
    let peak = surface.peak(point.to_owned());
    let guide = surface.guide(structure, &peak)?;
    Metastable::settle(
        executor,
        Some(&guide),
        Some(&evenly_weighted(peak.0.insert_axis(Axis(0)))?),
        base.time_step,
        effort,
    )
}

/// W, in coordinates whose noises are all alike.
struct Surface<'a, 'e> {
    executor: &'a mut Executor<'e>,
    /// The unit of each coordinate, which is its σ times the `reach`.
    offsets: Array1<f64>,
    reach: f64,
}

impl<'a, 'e> Surface<'a, 'e> {
    /// `None` unless the model is a bonded molecule with no drift.
    fn new(executor: &'a mut Executor<'e>, structure: &Structure, base: &Metastable) -> Option<Self> {
        if !structure.is_molecule() || executor.lens.base.is_some() || !executor.outline().is_additive {
            return None;
        }
        let (model, reach) = (
            executor.unguided(thinned(base.points.view(), 8)),
            executor.tuning().structure.curvature_reach * base.time_step.sqrt(),
        );
        model.drift.iter().all(|&drift| drift == 0.0).then(|| Self {
            offsets: model.variances.row(0).sqrt() * reach,
            reach,
            executor,
        })
    }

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

    /// The frequencies of the normal modes, and those modes, one to a row.
    fn modes(&mut self, (point, height): &Place) -> Option<(Array1<f64>, Array2<f64>)> {
        let (size, eye) = (point.len(), Array2::<f64>::eye(point.len()));
        let (singles, mut stiffness) = (self.at(point, eye.clone()), Vec::new());
        for (row, single) in eye.outer_iter().zip(&singles) {
            stiffness
                .extend((&singles + *single - *height - self.at(point, &eye + &row)) / self.reach.powi(2));
        }
        let (squares, modes) =
            stiffness.iter().all(|entry| entry.is_finite()).then(|| diagonalise(size, stiffness))?;
        Some((
            squares.into_iter().map(|square| square.max(0.0).sqrt()).collect(),
            Array2::from_shape_vec((size, size), modes).ok()?,
        ))
    }

    /// W less the zero-point energy; NaN if the model fails.
    fn harmonic_rate(&mut self, peak: &Place) -> f64 {
        self.modes(peak).map_or(f64::NAN, |(frequencies, _)| peak.1 - 0.5 * frequencies.sum())
    }

    /// A Gaussian in each distance, which together give them their zero-point spreads.
    fn guide(&mut self, structure: &Structure, peak: &Place) -> Option<LearntGuide> {
        let (frequencies, modes) = self.modes(peak)?;
        let least = SOFT_SHARE * frequencies.fold(0f64, |most, &frequency| most.max(frequency));
        let stiff: Vec<usize> = (0..frequencies.len()).filter(|&mode| frequencies[mode] > least).collect();
        let (moved, _) = project(
            self.executor,
            &structure.collectives,
            (modes.select(Axis(0), &stiff) * &self.offsets + &peak.0).view(),
        )?;
        let (centres, _) =
            project(self.executor, &structure.collectives, peak.0.view().insert_axis(Axis(0)))?;
        let variances =
            (0.5 / frequencies.select(Axis(0), &stiff)).dot(&((moved - &centres) / self.reach).pow2());
        // There are more distances than modes, and each mode is held by several.
        let (coefficient, mut gaussians) =
            (-0.25 * stiff.len() as f64 / variances.len() as f64, Expansion::default());
        for (variable, collective) in structure.collectives.iter().enumerate() {
            let (centre, scale) =
                (centres[[0, variable]], Some(variances[variable].sqrt()).filter(|scale| scale.is_normal())?);
            gaussians.variables.push(Variable {
                collective: collective.clone(),
                map: CoordinateMap::Plain,
                centre,
                scale,
            });
            gaussians.products.push(Product { coefficient, modes: vec![Mode { variable, index: 1 }] });
        }
        Some(self.executor.flat().with_expansion(gaussians, Expansion::default()))
    }
}
