//! Runs at three steps, each half the last, and what they say together.

use super::sample::Sample;
use crate::{
    math::{exp, ln},
    stats::{Estimate, Warning, Warnings},
};

/// Two terms of the bias may cancel in the last one removed. So this share of the whole correction,
/// times the roughness, is a floor under the error.
const CORRECTION_SHARE: f64 = 0.2;
/// A bias of order ½ leaves about this share of the spread of the rungs, after one of order 1 is removed.
const IRREGULAR_SHARE: f64 = 0.7;
/// A measured order below this share of the declared one is not put down to the next term.
const LEAST_ORDER_SHARE: f64 = 0.7;
/// The least ratio of successive differences that is believed. The bias left is then ten times the last.
const LEAST_RATIO: f64 = 1.1;

/// The orders of a model with a jump and of one with a root, each with its odds against the declared order.
const ROUGH_ORDERS: [(f64, f64); 2] = [(1.0, 0.25), (0.5, 0.06)];
/// The coarsest rung gets the work of at least this weight. It is cheap, and it is what tells orders apart.
const LEAST_WEIGHT: f64 = 0.15;

/// The runs at one time step.
#[derive(Clone, Debug)]
pub(super) struct Rung {
    pub(super) time_step: f64,
    pub(super) samples: Vec<Sample>,
}

impl Rung {
    /// Adds a run. Doubtful runs give way to a sound one, or to a longer one.
    pub(super) fn add(&mut self, sample: Sample) {
        let is_sound = |sample: &Sample| sample.doubts() == Warnings::default();
        if is_sound(&sample) || sample.exposure() > self.exposure() {
            self.samples.retain(is_sound);
            self.samples.push(sample);
        }
    }

    pub(super) fn exposure(&self) -> f64 {
        self.samples.iter().map(Sample::exposure).sum()
    }

    pub(super) fn doubts(&self) -> Warnings {
        self.samples.iter().fold(Warnings::default(), |all, sample| all.union(sample.doubts()))
    }

    fn pooled(&self, target: usize, part: usize) -> Estimate {
        Estimate::pooled(
            &self
                .samples
                .iter()
                .map(|sample| (sample.exposure(), sample.targets[target][part]))
                .collect::<Vec<_>>(),
        )
    }

    /// A target at this step. Runs of different sizes may disagree by their biases, which are counted elsewhere.
    fn value(&self, target: usize) -> Estimate {
        let mut pooled = self.pooled(target, 0);
        pooled.warnings = pooled.warnings.without(Warning::PopulationBias).without(Warning::Inconsistent);
        pooled
    }

    pub(super) fn bias(&self, target: usize) -> Estimate {
        self.pooled(target, 1)
    }

    /// The variance of a target at unit exposure.
    pub(super) fn variance(&self, target: usize) -> f64 {
        self.value(target).std_error().powi(2) * self.exposure()
    }
}

/// Three rungs, coarsest first.
#[derive(Clone, Debug)]
pub(super) struct Ladder {
    pub(super) rungs: [Rung; 3],
    order: u32,
    checks_order: bool,
    /// The decorrelation across the finest step.
    roughness: f64,
}

/// An estimate of one target, in its parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Verdict {
    pub(super) noisy: Estimate,
    pub(super) time_step_error: f64,
    /// What is left of that after twice its own noise.
    pub(super) certain_time_step_error: f64,
    pub(super) population_error: f64,
    /// Whether the bias falls more slowly than the declared order says.
    pub(super) is_off_order: bool,
}

impl Verdict {
    pub(super) fn total(&self) -> Estimate {
        self.noisy.with_error(self.noisy.std_error().hypot(self.time_step_error).hypot(self.population_error))
    }
}

impl Ladder {
    pub(super) fn new(finest: Rung, order: u32, checks_order: bool, roughness: f64) -> Self {
        let above = |factor: f64| Rung { time_step: factor * finest.time_step, samples: Vec::new() };
        Self { rungs: [above(4.0), above(2.0), finest], order: order.min(60), checks_order, roughness }
    }

    /// Drops the coarsest rung for a new finest one.
    pub(super) fn descend(&mut self) {
        self.rungs.rotate_left(1);
        self.rungs[2] = Rung { time_step: 0.5 * self.rungs[1].time_step, samples: Vec::new() };
        self.roughness *= 0.5;
    }

    /// Whether the model is too rough for its declared order. The ladder then extrapolates with order 1,
    /// and counts the spread of its rungs as an error.
    fn is_irregular(&self) -> bool {
        self.checks_order
            && self.rungs.iter().flat_map(|rung| &rung.samples).any(|sample| sample.is_irregular)
    }

    /// Richardson's weights that remove the declared order, and those that also remove the next.
    fn weights(&self) -> [[f64; 3]; 2] {
        let gain = |order: u32| (2f64.powi(order as i32) - 1.0).recip();
        let order = if self.is_irregular() { 1 } else { self.order };
        let (first, next) = (gain(order), gain(order + 1));
        let (fine, coarse) = ([0.0, -first, 1.0 + first], [-first, 1.0 + first, 0.0]);
        [fine, std::array::from_fn(|rung| (1.0 + next) * fine[rung] - next * coarse[rung])]
    }

    pub(super) fn exposure(&self) -> f64 {
        self.rungs.iter().map(Rung::exposure).sum()
    }

    /// The extrapolation; or, until every rung has a run, the finest run's value.
    pub(super) fn verdict(&self, target: usize) -> Option<Verdict> {
        let finest = self.rungs.iter().rfind(|rung| !rung.samples.is_empty())?;
        if self.rungs.iter().any(|rung| rung.samples.is_empty()) {
            return Some(Verdict {
                noisy: finest.value(target),
                time_step_error: f64::INFINITY,
                certain_time_step_error: 0.0,
                population_error: finest.bias(target).value().abs(),
                is_off_order: false,
            });
        }
        let ([short, full], values) = (self.weights(), self.rungs.each_ref().map(|rung| rung.value(target)));
        let combine = |weights: [f64; 3]| Estimate::linear(weights.into_iter().zip(values));
        let beside = |other: [f64; 3]| combine(std::array::from_fn(|rung| full[rung] - other[rung]));
        // The last term removed bounds those left out.
        let (noisy, correction) = (combine(full), beside([0.0, 0.0, 1.0]));
        let floor = if self.is_irregular() {
            combine([1.0, 0.0, -1.0]).scaled(IRREGULAR_SHARE)
        } else {
            correction.scaled(CORRECTION_SHARE * self.roughness)
        };
        let bounds = [beside(short), floor];
        let slow = self.slow_remainder(combine([1.0, -1.0, 0.0]), combine([0.0, 1.0, -1.0]));
        let unremoved = slow.map_or(0.0, |remainder| (remainder + correction.value()).abs());
        let largest = |margin: f64| {
            bounds
                .iter()
                .map(|bound| bound.value().abs() - margin * bound.std_error())
                .fold(unremoved, f64::max)
        };
        let population =
            Estimate::linear(full.into_iter().zip(self.rungs.iter().map(|rung| rung.bias(target))));
        Some(Verdict {
            noisy,
            time_step_error: if noisy.std_error().is_finite() {
                largest(0.0).max(self.order_risk(values))
            } else {
                f64::INFINITY
            },
            certain_time_step_error: largest(2.0),
            population_error: population.value().hypot(population.std_error()),
            is_off_order: slow.is_some() || self.is_irregular(),
        })
    }

    /// The bias of the finest rung by the measured order, if the differences between the `coarse`
    /// rungs and the `fine` ones show that to be well below the declared one.
    fn slow_remainder(&self, coarse: Estimate, fine: Estimate) -> Option<f64> {
        if !self.checks_order || self.order > 4 || fine.value().abs() < 3.0 * fine.std_error() {
            return None;
        }
        let least = exp(LEAST_ORDER_SHARE * f64::from(self.order) * ln(2.0));
        let shortfall = least * fine.value().abs() - coarse.value() * fine.value().signum();
        let ratio = (coarse.value() / fine.value()).max(LEAST_RATIO);
        (shortfall > 2.0 * (coarse.std_error() + least * fine.std_error()))
            .then(|| fine.value() / (ratio - 1.0))
    }

    /// The root-mean-square bias left by lower orders that the rungs are too noisy to rule out.
    fn order_risk(&self, values: [Estimate; 3]) -> f64 {
        if !self.checks_order || self.is_irregular() {
            return 0.0;
        }
        let combine = |weights: [f64; 3]| Estimate::linear(weights.into_iter().zip(values));
        let ratio = |order: f64| exp(order * ln(2.0));
        // χ² of the one combination that a pure power of Δt makes zero.
        let misfit = |order: f64| {
            let residual = combine([1.0, -1.0 - ratio(order), ratio(order)]);
            (residual.value() / residual.std_error()).powi(2)
        };
        let (declared, fine) = (f64::from(self.order), combine([0.0, 1.0, -1.0]));
        let difference = (fine.value().abs() - fine.std_error()).max(0.0);
        let risk = |(order, odds): (f64, f64)| {
            let chance = 1.0 / (1.0 + exp(0.5 * (misfit(order) - misfit(declared))) / odds);
            chance.sqrt() * difference * ((ratio(order) - 1.0).recip() - (ratio(declared) - 1.0).recip())
        };
        ROUGH_ORDERS.into_iter().map(risk).fold(0.0, f64::max)
    }

    /// The exposures that give a target this noise for the least work.
    pub(super) fn exposures(&self, target: usize, noise: f64) -> [f64; 3] {
        let weights = self.weights()[1];
        let strength =
            |rung: usize| weights[rung].abs().max(LEAST_WEIGHT) * self.rungs[rung].variance(target).sqrt();
        let total: f64 = (0..3).map(|rung| strength(rung) / self.rungs[rung].time_step.sqrt()).sum();
        std::array::from_fn(|rung| {
            strength(rung) * self.rungs[rung].time_step.sqrt() * total / (noise * noise)
        })
    }

    /// The replica-steps that it takes to reach these exposures.
    pub(super) fn work_to_reach(&self, exposures: [f64; 3]) -> f64 {
        self.rungs
            .iter()
            .zip(exposures)
            .map(|(rung, exposure)| (exposure - rung.exposure()).max(0.0) / rung.time_step)
            .sum()
    }
}
