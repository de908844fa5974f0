//! A run, as the planner sees it.

use crate::{
    population::Run,
    stats::{Estimate, Warning, Warnings},
};

/// What is wrong with a run, by what would cure it. A search steers by these alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Flaws {
    /// A longer run, a longer lag, more replicas, a shorter step.
    pub(crate) is_short: bool,
    pub(crate) has_short_lag: bool,
    pub(crate) has_heavy_tails: bool,
    pub(crate) has_long_step: bool,
    /// A singular W, which at a pilot's step may only be one that is not resolved.
    pub(crate) is_singular: bool,
    /// No amount of work would help.
    pub(crate) is_hopeless: bool,
    /// The result rests on an event that no replica met.
    pub(crate) is_blind: bool,
}

impl Flaws {
    /// The one place where a population's diagnosis becomes a decision.
    pub(crate) fn of(warnings: Warnings) -> Self {
        let any = |listed: &[Warning]| listed.iter().any(|&warning| warnings.contains(warning));
        Self {
            is_short: any(&[Warning::TooShort, Warning::NotStationary]),
            has_short_lag: any(&[Warning::ShortLag]),
            has_heavy_tails: any(&[Warning::HeavyTails]),
            has_long_step: any(&[Warning::CollapsedWeights, Warning::UnstableStep]),
            is_singular: any(&[Warning::SingularWeight]),
            is_hopeless: any(&[Warning::HardWall, Warning::GuideZero, Warning::Rounding]),
            is_blind: any(&[Warning::UnseenEvent]),
        }
    }

    /// Whether a longer run or lag may remove one of them.
    pub(crate) fn is_unsettled(self) -> bool {
        self.is_short || self.has_short_lag
    }

    /// Whether longer or larger runs may remove one of them.
    pub(super) fn are_curable(self) -> bool {
        self.is_unsettled() || self.has_heavy_tails
    }

    /// Whether the guide, or the lack of one, has failed, and not only the budget.
    pub(crate) fn are_in_the_weights(self) -> bool {
        self.is_singular || self.has_heavy_tails || self.has_long_step
    }
}

/// The plain figures of one run. A target is one of the quantities that it estimates.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sample {
    /// Its place among the runs of the measurement.
    pub(crate) index: usize,
    pub(crate) time_step: f64,
    pub(crate) replicas: f64,
    pub(crate) steps: f64,
    pub(crate) burn_in: f64,
    pub(crate) correlation_time: f64,
    /// Across a step. Only a pilot measures it.
    pub(crate) decorrelation: f64,
    /// Whether the replicas reached places where the declared order cannot hold.
    pub(crate) is_irregular: bool,
    /// Whether they left the region where their guide holds, as an unstable step makes them do.
    pub(crate) has_strayed: bool,
    /// The estimate of each target, and its finite-population bias.
    pub(crate) targets: Vec<[Estimate; 2]>,
}

impl Sample {
    pub(crate) fn new(index: usize, run: &Run, targets: Vec<[Estimate; 2]>) -> Self {
        Self {
            index,
            time_step: run.time_step(),
            replicas: run.replicas() as f64,
            steps: run.steps() as f64,
            burn_in: run.burn_in_steps() as f64 * run.time_step(),
            correlation_time: run.correlation_time(),
            decorrelation: 0.0,
            is_irregular: false,
            has_strayed: false,
            targets,
        }
    }

    /// Replicas × duration: a variance is inversely proportional to it.
    pub(super) fn replica_time(&self) -> f64 {
        self.replicas * self.steps * self.time_step
    }

    /// The warnings of all targets, but for the population bias, which the error budget counts.
    pub(super) fn warnings(&self) -> Warnings {
        let all =
            self.targets.iter().fold(Warnings::default(), |all, [estimate, _]| all.union(estimate.warnings));
        all.without(Warning::PopulationBias)
    }

    pub(crate) fn flaws(&self) -> Flaws {
        Flaws::of(self.warnings())
    }

    pub(crate) fn needs_shorter_step(&self) -> bool {
        self.has_strayed || self.flaws().has_long_step
    }
}
