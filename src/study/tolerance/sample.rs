//! A run, as the planner sees it.

use crate::{
    population::Run,
    stats::{Estimate, Warning, Warnings},
};

/// The plain figures of one run. A target is one of the quantities that it estimates.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sample {
    /// Its place among the runs of the measurement.
    pub(super) index: usize,
    pub(super) time_step: f64,
    pub(super) replicas: f64,
    pub(super) steps: f64,
    pub(super) burn_in: f64,
    pub(super) correlation_time: f64,
    /// Whether the replicas reached places where the declared order cannot hold.
    pub(super) is_irregular: bool,
    /// The estimate of each target, and its finite-population bias.
    pub(super) targets: Vec<[Estimate; 2]>,
}

impl Sample {
    pub(super) fn new(index: usize, run: &Run, targets: Vec<[Estimate; 2]>) -> Self {
        Self {
            index,
            time_step: run.time_step(),
            replicas: run.replicas() as f64,
            steps: run.steps() as f64,
            burn_in: run.burn_in_steps() as f64 * run.time_step(),
            correlation_time: run.correlation_time(),
            is_irregular: false,
            targets,
        }
    }

    /// Replicas × duration: a variance is inversely proportional to it.
    pub(super) fn exposure(&self) -> f64 {
        self.replicas * self.steps * self.time_step
    }

    /// The warnings of all targets, but for the population bias, which the search counts as an error.
    pub(super) fn doubts(&self) -> Warnings {
        let all =
            self.targets.iter().fold(Warnings::default(), |all, [estimate, _]| all.union(estimate.warnings));
        all.without(Warning::PopulationBias)
    }

    /// Whether the run failed in a way that a smaller step may cure.
    pub(super) fn needs_smaller_step(&self) -> bool {
        self.doubts().contains(Warning::CollapsedWeights) || self.doubts().contains(Warning::UnstableStep)
    }
}
