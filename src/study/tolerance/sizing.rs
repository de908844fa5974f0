//! How large and how long the runs of a measurement are.

use super::{planner::Task, sample::Sample};
use crate::stats::{Warning, Warnings};

/// The replicas and the first steps of a run about which nothing is known.
pub(super) const PILOT_REPLICAS: f64 = 1024.0;
pub(super) const PILOT_STEPS: f64 = 1024.0;
/// Heavy tails that persist with this many replicas end the search.
const MANY_REPLICAS: f64 = 16.0 * PILOT_REPLICAS;
/// With fewer replicas than this, the signs of a failing population cannot be read.
const FEWEST_REPLICAS: f64 = 32.0;
/// The most coordinates in one run's population, which bounds the memory.
const MOST_COORDINATES: f64 = (1 << 21) as f64;
/// The fewest steps from which an error bar is taken.
const FEWEST_STEPS: f64 = 400.0;
/// After a pilot, the burn-in and the duration in its correlation times.
const BURN_IN_TIMES: f64 = 12.0;
const DURATION_TIMES: f64 = 300.0;
/// Under a guide, the same in the slowest time of the samples, which is far longer than that of the growth.
const GUIDED_BURN_IN_TIMES: f64 = 5.0;
const GUIDED_DURATION_TIMES: f64 = 80.0;
/// Under a guide, the work of the shortest run.
const GUIDED_WORK: f64 = 6e4;
/// The most times that warnings double the burn-in and the duration.
const MOST_CURES: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Sizing {
    pub(super) burn_in: f64,
    pub(super) duration: f64,
    pub(super) fewest_replicas: f64,
    most_replicas: f64,
    /// The lag of driven averages.
    pub(super) lag: f64,
    cures: u32,
}

impl Sizing {
    pub(super) fn new(dimension: usize, budget: f64, lag: f64) -> Self {
        // A small budget must pay for about sixteen pilots.
        let fewest_replicas = PILOT_REPLICAS.min((budget / (16.0 * PILOT_STEPS)).ceil()).max(1.0);
        let most_replicas = (MOST_COORDINATES / dimension as f64).max(PILOT_REPLICAS);
        Self { burn_in: 0.0, duration: 0.0, fewest_replicas, most_replicas, lag, cures: 0 }
    }

    pub(super) fn follow_pilot(&mut self, pilot: &Sample) {
        // A warm start needs only a part of the burn-in that a cold one took.
        self.burn_in = (BURN_IN_TIMES * pilot.correlation_time).max(0.25 * pilot.burn_in);
        self.duration = (DURATION_TIMES * pilot.correlation_time).max(8.0 * self.burn_in);
    }

    pub(super) fn follow_guide(&mut self, slowest_time: f64, time_step: f64) {
        (self.burn_in, self.duration) =
            (GUIDED_BURN_IN_TIMES * slowest_time, GUIDED_DURATION_TIMES * slowest_time);
        let replicas = (GUIDED_WORK / (self.duration / time_step).max(FEWEST_STEPS)).max(FEWEST_REPLICAS);
        self.fewest_replicas =
            self.fewest_replicas.min(FEWEST_REPLICAS * (replicas / FEWEST_REPLICAS).floor());
    }

    /// Takes at least so many replicas from now on, as far as memory allows.
    pub(super) fn require_replicas(&mut self, replicas: f64) {
        self.fewest_replicas = self.fewest_replicas.max(replicas).min(self.most_replicas);
    }

    /// A run of about this exposure.
    pub(super) fn task(&self, time_step: f64, exposure: f64, work_left: f64) -> Task {
        let least_steps = (self.duration / time_step).max(FEWEST_STEPS);
        let replicas =
            (exposure / (least_steps * time_step)).min(self.most_replicas).max(self.fewest_replicas).ceil();
        let steps = (exposure / (replicas * time_step)).max(least_steps);
        // What the budget cannot pay for comes off the population, so that the error bar stays sound.
        let replicas = replicas
            .min(work_left / (steps + self.burn_in / time_step + 2.0))
            .max(self.fewest_replicas.min(2.0 * FEWEST_REPLICAS));
        Task { time_step, replicas, burn_in: Some(self.burn_in), steps, lag: self.lag }
    }

    /// Whether longer or larger runs may remove one of these warnings.
    pub(super) fn may_cure(warnings: Warnings) -> bool {
        [Warning::TooShort, Warning::NotStationary, Warning::HeavyTails, Warning::ShortLag]
            .into_iter()
            .any(|warning| warnings.contains(warning))
    }

    /// Makes later runs longer or larger, as the warnings of `samples` ask. Returns false if that has been tried.
    pub(super) fn cure(&mut self, warnings: Warnings, samples: &[Sample]) -> bool {
        if warnings.contains(Warning::HeavyTails) {
            self.fewest_replicas = self.fewest_replicas.max(MANY_REPLICAS);
            return samples.iter().all(|sample| {
                sample.replicas < MANY_REPLICAS || !sample.doubts().contains(Warning::HeavyTails)
            });
        }
        if warnings.contains(Warning::ShortLag) {
            self.lag *= 2.0;
        }
        (self.burn_in, self.duration, self.cures) = (2.0 * self.burn_in, 2.0 * self.duration, self.cures + 1);
        self.cures <= MOST_CURES
    }
}
