//! One trial step from a run's states, on which the checks draw.

use crate::{
    math::{Real, exp, row::ROW_LEN},
    model::{Rows, guide_identity::GuideUse},
    scheme::{
        Gaussians,
        stepper::{Origin, Points, Stepper},
    },
};
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;
use std::f64::consts::TAU;

/// The number of steps tried. Fewer states are used several times.
const REPLICAS: usize = 32;

/// The steps that survived. Their ends are states that the run could have reached, and are apart
/// even if the run's own all sit at one special point.
pub(super) struct Trial<'a, F: Real> {
    pub(super) scheme: Stepper<'a, F>,
    pub(super) ends: Rows<F>,
    pub(super) displacements: Rows<F>,
    pub(super) log_weights: Vec<f64>,
    pub(super) guides: GuideUse,
}

impl<'a, F: Real> Trial<'a, F> {
    /// `None` if the model fails or no step survives, which is for the run itself to meet.
    pub(super) fn new(scheme: Stepper<'a, F>, states: &Rows<F>) -> Option<Self> {
        Self::drawn(scheme, states, &mut fixed_gaussians())
    }

    fn drawn(scheme: Stepper<'a, F>, states: &Rows<F>, gaussian: &mut dyn FnMut() -> f64) -> Option<Self> {
        let starts = states.select(&evenly(REPLICAS, states.len()));
        let (outcome, guides) = GuideUse::during(|| {
            // A user's integrator need not call the drift in this way.
            scheme.dynamics().drifts(&starts).ok()?;
            step(scheme, &starts, gaussian)
        });
        let (ends, displacements, log_weights) = outcome?;
        let live: Vec<usize> = (0..REPLICAS).filter(|&lane| log_weights[lane].is_finite()).collect();
        (!live.is_empty()).then(|| Self {
            scheme,
            ends: ends.select(&live),
            displacements: displacements.select(&live),
            log_weights: live.iter().map(|&lane| log_weights[lane]).collect(),
            guides,
        })
    }

    /// The trial that this small population comes to after a further number of `steps`, at least 1.
    pub(super) fn after(&self, steps: usize, gaussian: &mut dyn FnMut() -> f64) -> Option<Self> {
        let mut trial = Self::drawn(self.scheme, &self.ends, gaussian)?;
        for _ in 1..steps {
            // The angle of two Gaussians is uniform.
            let phase = 0.5 + gaussian().atan2(gaussian()) / TAU;
            trial = Self::drawn(self.scheme, &trial.resampled(phase), gaussian)?;
        }
        Some(trial)
    }

    /// The ends after systematic resampling, with a `phase` in [0, 1].
    fn resampled(&self, phase: f64) -> Rows<F> {
        let top = self.log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut total = 0.0;
        let mut sums = Vec::new();
        for log_weight in &self.log_weights {
            total += exp(log_weight - top);
            sums.push(total);
        }
        let ancestor = |index: usize| {
            let point = total * (index as f64 + phase) / REPLICAS as f64;
            sums.partition_point(|&sum| sum < point).min(sums.len() - 1)
        };
        self.ends.select(&(0..REPLICAS).map(ancestor).collect::<Vec<_>>())
    }

    /// The root mean square of a step along a coordinate.
    pub(super) fn step_length(&self, coordinate: usize) -> f64 {
        root_mean_square(&self.displacements.numbers(coordinate), 0.0)
    }

    /// The standard deviation of a coordinate.
    pub(super) fn spread(&self, coordinate: usize) -> f64 {
        let positions = self.ends.numbers(coordinate);
        root_mean_square(&positions, positions.iter().sum::<f64>() / positions.len() as f64)
    }

    /// Whether replicas are likely to reach `position` along a coordinate. The outermost of a few
    /// dozen is two deviations out, so this looks about four deviations and four steps far.
    pub(super) fn reaches(&self, coordinate: usize, position: f64) -> bool {
        let reach = 2.0 * self.spread(coordinate) + 4.0 * self.step_length(coordinate);
        self.ends.numbers(coordinate).iter().any(|x| (x - position).abs() <= reach)
    }

    /// At most `count` of the ends.
    pub(super) fn few_lanes(&self, count: usize) -> Vec<usize> {
        evenly(count.min(self.ends.len()), self.ends.len())
    }
}

/// `count` indices spread evenly below `len`. They repeat if there are too few.
pub(super) fn evenly(count: usize, len: usize) -> Vec<usize> {
    (0..count).map(|index| index * len / count).collect()
}

/// The same Gaussians at every call, apart from the run's own streams.
pub(super) fn fixed_gaussians() -> impl FnMut() -> f64 {
    let mut generator = Pcg64Mcg::seed_from_u64(0);
    move || StandardNormal.sample(&mut generator)
}

/// The ends, displacements and log-weights of a step with [`fixed_gaussians`].
pub(super) fn fixed_step<F: Real>(
    scheme: Stepper<'_, F>,
    starts: &Rows<F>,
) -> Option<(Rows<F>, Rows<F>, Vec<f64>)> {
    step(scheme, starts, &mut fixed_gaussians())
}

fn step<F: Real>(
    scheme: Stepper<'_, F>,
    starts: &Rows<F>,
    gaussian: &mut dyn FnMut() -> f64,
) -> Option<(Rows<F>, Rows<F>, Vec<f64>)> {
    let mut source = |row: &mut [F; ROW_LEN], len: usize| {
        row[..len].fill_with(|| F::from_f64(gaussian()));
    };
    let mut ends = Points::like(starts);
    let step = scheme.advance(Origin::fresh(starts), &mut Gaussians::new(&mut source), &mut ends).ok()?;
    Some((ends.states, step.displacement, step.weights.logarithms.numbers(0)))
}

pub(super) fn root_mean_square(values: &[f64], about: f64) -> f64 {
    (values.iter().map(|value| (value - about).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The largest value minus the least, passing over those that are not finite.
pub(super) fn range(values: &[f64]) -> f64 {
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    (finite().fold(f64::NEG_INFINITY, f64::max) - finite().fold(f64::INFINITY, f64::min)).max(0.0)
}
