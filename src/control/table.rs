//! A Richardson table: runs at three steps, each half the last, and what they say together.

use super::{ErrorBudget, Flaws, Sample, richardson};
use crate::{
    math::{exp, ln},
    stats::{Estimate, Warning, Warnings, quadrature_sum},
    tuning::ErrorTuning,
};
use ndarray::s;

/// The runs at one time step.
#[derive(Clone, Debug)]
pub(super) struct Level {
    pub(super) time_step: f64,
    pub(super) samples: Vec<Sample>,
}

impl Level {
    /// Adds a run. Flawed runs give way to a sound one, or to a longer one.
    pub(super) fn add(&mut self, sample: Sample) {
        let is_sound = |sample: &Sample| sample.flaws() == Flaws::default();
        if is_sound(&sample) || sample.replica_time() > self.replica_time() {
            // A far smaller population adds little but its bias.
            let is_outgrown = |old: &Sample| {
                old.targets[0][0].warnings.contains(Warning::PopulationBias)
                    && 4.0 * old.replicas <= sample.replicas
            };
            self.samples.retain(|old| is_sound(old) && !is_outgrown(old));
            self.samples.push(sample);
        }
    }

    pub(super) fn replica_time(&self) -> f64 {
        self.samples.iter().map(Sample::replica_time).sum()
    }

    pub(super) fn work(&self) -> f64 {
        self.replica_time() / self.time_step
    }

    pub(super) fn warnings(&self) -> Warnings {
        self.samples.iter().fold(Warnings::default(), |all, sample| all.union(sample.warnings()))
    }

    fn pooled(&self, target: usize, part: usize) -> Estimate {
        Estimate::pooled(
            &self
                .samples
                .iter()
                .map(|sample| (sample.replica_time(), sample.targets[target][part]))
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

    /// The variance of a target at unit replica-time.
    pub(super) fn variance(&self, target: usize) -> f64 {
        self.value(target).std_error().powi(2) * self.replica_time()
    }
}

/// Three levels, coarsest first.
#[derive(Clone, Debug)]
pub(super) struct Table {
    pub(super) levels: [Level; 3],
    tuning: ErrorTuning,
    order: u32,
    checks_order: bool,
    /// The decorrelation across the finest step.
    decorrelation: f64,
}

impl Table {
    pub(super) fn new(
        tuning: ErrorTuning,
        finest: Level,
        (order, checks_order): (u32, bool),
        decorrelation: f64,
    ) -> Self {
        let above = |factor: f64| Level { time_step: factor * finest.time_step, samples: Vec::new() };
        Self {
            levels: [above(4.0), above(2.0), finest],
            tuning,
            order: order.min(richardson::HIGHEST_ORDER),
            checks_order,
            decorrelation,
        }
    }

    /// Drops the coarsest level for a new finest one.
    pub(super) fn descend(&mut self) {
        self.levels.rotate_left(1);
        self.levels[2] = Level { time_step: 0.5 * self.levels[1].time_step, samples: Vec::new() };
        self.decorrelation *= 0.5;
    }

    /// Whether the model is too rough for its declared order. The table then extrapolates with order 1,
    /// and counts the spread of its levels as an error.
    fn is_irregular(&self) -> bool {
        self.checks_order
            && self.levels.iter().flat_map(|level| &level.samples).any(|sample| sample.is_irregular)
    }

    fn removed_order(&self) -> u32 {
        if self.is_irregular() { 1 } else { self.order }
    }

    /// What the levels foretell of a target at half the finest step.
    pub(super) fn forecast(&self, target: usize) -> f64 {
        let design = richardson::design(self.removed_order(), 3, &[4.0, 2.0, 1.0, 0.5]);
        let weights = richardson::weights(&design.slice(s![..3, ..]).to_owned(), &[]);
        let weights = design.row(3).dot(&weights.expect("steps that halve are far apart"));
        (0..3).map(|level| weights[level] * self.value(level, target).value()).sum()
    }

    /// Richardson's weights that remove the declared order, and those that also remove the next.
    fn weights(&self) -> [[f64; 3]; 2] {
        let order = self.removed_order();
        let limit = |steps: &[f64]| {
            let weights = richardson::weights(&richardson::design(order, steps.len(), steps), &[]);
            weights.expect("steps that halve are far apart").row(0).to_vec()
        };
        let (fine, full) = (limit(&[2.0, 1.0]), limit(&[4.0, 2.0, 1.0]));
        [[0.0, fine[0], fine[1]], [full[0], full[1], full[2]]]
    }

    /// A target at one level. Rare events that a far longer level has met add to the error of one that has not.
    fn value(&self, level: usize, target: usize) -> Estimate {
        let (own, time) = (self.levels[level].value(target), self.levels[level].replica_time());
        let longer =
            self.levels.iter().filter(|other| other.replica_time() > self.tuning.lending_ratio * time);
        let variance = longer.map(|other| other.variance(target)).fold(0.0, f64::max);
        own.with_error(own.std_error().max((variance / time).sqrt()))
    }

    pub(super) fn replica_time(&self) -> f64 {
        self.levels.iter().map(Level::replica_time).sum()
    }

    /// Whether every level has a run.
    pub(super) fn is_complete(&self) -> bool {
        self.levels.iter().all(|level| !level.samples.is_empty())
    }

    /// The replica-steps of its runs.
    pub(super) fn work(&self) -> f64 {
        self.levels.iter().map(Level::work).sum()
    }

    /// The extrapolation; or, until every level has a run, the finest run's value.
    pub(super) fn budget(&self, target: usize) -> Option<ErrorBudget> {
        let tuning = self.tuning;
        let finest = self.levels.iter().rfind(|level| !level.samples.is_empty())?;
        if !self.is_complete() {
            let (noisy, population) = (finest.value(target), finest.bias(target).value().abs());
            return Some(ErrorBudget {
                population,
                flaws: Flaws::of(noisy.warnings),
                ..ErrorBudget::unmeasured(noisy)
            });
        }
        let ([short, full], values) = (self.weights(), [0, 1, 2].map(|level| self.value(level, target)));
        let combine = |weights: [f64; 3]| Estimate::linear(weights.into_iter().zip(values));
        let beside = |other: [f64; 3]| combine(std::array::from_fn(|level| full[level] - other[level]));
        // The last term removed bounds those left out.
        let (noisy, correction) = (combine(full), beside([0.0, 0.0, 1.0]));
        let floor = if self.is_irregular() {
            combine([1.0, 0.0, -1.0]).scaled(tuning.irregular_share)
        } else {
            correction.scaled(tuning.correction_share * self.decorrelation)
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
            Estimate::linear(full.into_iter().zip(self.levels.iter().map(|level| level.bias(target))));
        Some(ErrorBudget {
            noisy,
            time_step: if noisy.std_error().is_finite() {
                largest(0.0).max(self.order_risk(values))
            } else {
                f64::INFINITY
            },
            certain_time_step: largest(2.0),
            population: quadrature_sum(population.value(), population.std_error()),
            flaws: Flaws::of(noisy.warnings),
            is_given_up: false,
            is_confirmed: false,
            is_off_order: slow.is_some() || self.is_irregular(),
        })
    }

    /// The bias of the finest level by the measured order, if the differences between the `coarse`
    /// levels and the `fine` ones show that to be well below the declared one.
    fn slow_remainder(&self, coarse: Estimate, fine: Estimate) -> Option<f64> {
        let tuning = self.tuning;
        if !self.checks_order || self.order > 4 || fine.value().abs() < 3.0 * fine.std_error() {
            return None;
        }
        let least = exp(tuning.least_order_share * f64::from(self.order) * ln(2.0));
        let shortfall = least * fine.value().abs() - coarse.value() * fine.value().signum();
        let ratio = (coarse.value() / fine.value()).max(tuning.least_ratio);
        (shortfall > 2.0 * (coarse.std_error() + least * fine.std_error()))
            .then(|| fine.value() / (ratio - 1.0))
    }

    /// The root-mean-square bias left by lower orders that the levels are too noisy to rule out.
    fn order_risk(&self, values: [Estimate; 3]) -> f64 {
        let tuning = self.tuning;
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
        [(1.0, tuning.jump_odds), (0.5, tuning.root_odds)].into_iter().map(risk).fold(0.0, f64::max)
    }

    /// The replica-times that give a target this noise for the least work.
    pub(super) fn replica_times(&self, target: usize, noise: f64) -> [f64; 3] {
        if noise == 0.0 {
            return [0.0; 3];
        }
        let tuning = self.tuning;
        let weights = self.weights()[1];
        let strength = |level: usize| {
            weights[level].abs().max(tuning.least_weight)
                * self.value(level, target).std_error()
                * self.levels[level].replica_time().sqrt()
        };
        let total: f64 = (0..3).map(|level| strength(level) / self.levels[level].time_step.sqrt()).sum();
        std::array::from_fn(|level| {
            strength(level) * self.levels[level].time_step.sqrt() * total / (noise * noise)
        })
    }

    /// The replica-steps that it takes to reach these replica-times.
    pub(super) fn work_to_reach(&self, replica_times: [f64; 3]) -> f64 {
        self.levels
            .iter()
            .zip(replica_times)
            .map(|(level, replica_time)| (replica_time - level.replica_time()).max(0.0) / level.time_step)
            .sum()
    }
}
