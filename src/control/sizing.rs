//! How large and how long the runs of a measurement are.

use super::{Flaws, Sample};
use crate::tuning::RunTuning;

/// A run to make.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Task {
    pub(crate) time_step: f64,
    pub(crate) replicas: f64,
    /// A time. With none the run is a pilot: it finds its own, and its decorrelation is wanted.
    pub(crate) burn_in: Option<f64>,
    pub(crate) steps: f64,
    /// The lag of driven averages.
    pub(crate) lag: f64,
    /// Whether it tests the result of the others, and so begins apart from them.
    pub(crate) is_confirmation: bool,
}

impl Task {
    pub(super) fn work(self) -> f64 {
        self.replicas * (self.steps + self.burn_in.unwrap_or(0.0) / self.time_step)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sizing {
    tuning: RunTuning,
    pilot_steps: f64,
    burn_in: f64,
    duration: f64,
    pub(super) fewest_replicas: f64,
    most_replicas: f64,
    lag: f64,
    pub(super) cures: u32,
}

impl Sizing {
    pub(super) fn new(tuning: RunTuning, dimension: usize, budget: f64, lag: f64) -> Self {
        let RunTuning { pilot_replicas, pilot_steps, .. } = tuning;
        // A small budget must pay for about sixteen pilots.
        let fewest_replicas = pilot_replicas.min((budget / (16.0 * pilot_steps)).ceil()).max(1.0);
        let most_replicas = (tuning.most_coordinates / dimension as f64).max(pilot_replicas);
        Self {
            tuning,
            pilot_steps,
            burn_in: 0.0,
            duration: 0.0,
            fewest_replicas,
            most_replicas,
            lag,
            cures: 0,
        }
    }

    pub(super) fn pilot(&self, time_step: f64) -> Task {
        Task {
            time_step,
            replicas: self.fewest_replicas,
            burn_in: None,
            steps: self.pilot_steps,
            lag: self.lag,
            is_confirmation: false,
        }
    }

    /// Lengthens a pilot that is too short to tell its correlation time. Returns whether it did.
    pub(super) fn lengthen_pilot(&mut self, pilot: &Sample) -> bool {
        let samples = pilot.targets.iter().map(|[estimate, _]| estimate.effective_samples().unwrap_or(0.0));
        let share = samples.fold(f64::INFINITY, f64::min) / self.tuning.enough_samples;
        let is_short = share < 1.0 || pilot.flaws().is_short;
        if is_short {
            self.pilot_steps *= if share < 0.4 { 4.0 } else { 2.0 };
        }
        is_short
    }

    pub(super) fn follow_pilot(&mut self, pilot: &Sample, budget: f64) {
        // A warm start needs only a part of the burn-in that a cold one took.
        self.burn_in = (self.tuning.burn_in_times * pilot.correlation_time).max(0.25 * pilot.burn_in);
        self.duration = (self.tuning.duration_times * pilot.correlation_time).max(8.0 * self.burn_in);
        // Runs that must be long get fewer replicas, so that the budget pays for a whole table.
        let affordable = self.tuning.first_run_share * budget * pilot.time_step / self.duration;
        self.fewest_replicas =
            self.fewest_replicas.min(affordable.max(2.0 * self.tuning.fewest_replicas).ceil());
    }

    pub(super) fn follow_guide(&mut self, slowest_time: f64, time_step: f64, budget: f64) {
        let RunTuning { fewest_replicas: pack, fewest_steps, guided_work, .. } = self.tuning;
        // Runs that are short beside that time may still do, since E barely feels it. If not, they say so.
        let times_for = |work: f64| work / pack * time_step / slowest_time;
        let [fewest, usual, most] = [
            self.tuning.fewest_duration_times,
            self.tuning.usual_duration_times,
            self.tuning.guided_duration_times,
        ];
        let times = times_for(guided_work)
            .clamp(usual, most)
            .min(times_for(self.tuning.first_run_share * budget))
            .max(fewest);
        self.burn_in = self.tuning.guided_burn_in_times.min(0.25 * times) * slowest_time;
        self.duration = times * slowest_time;
        let replicas = (guided_work / (self.duration / time_step).max(fewest_steps)).max(pack);
        self.fewest_replicas = self.fewest_replicas.min(pack * (replicas / pack).floor());
    }

    /// Makes runs last enough lags for an error bar, as far as the `budget` pays for a whole table.
    pub(super) fn hold_lags(&mut self, time_step: f64, budget: f64) {
        let affordable = 2.0 * self.tuning.first_run_share * budget * time_step / self.fewest_replicas;
        self.duration = self.duration.max((self.tuning.fewest_lags * self.lag).min(affordable));
    }

    /// Takes at least so many replicas from now on, as far as memory allows.
    pub(super) fn require_replicas(&mut self, replicas: f64) {
        self.fewest_replicas = self.fewest_replicas.max(replicas).min(self.most_replicas);
    }

    /// The same, as far as the `budget` pays for a whole table.
    pub(super) fn prefer_replicas(&mut self, replicas: f64, time_step: f64, budget: f64) {
        let steps = ((self.duration + self.burn_in) / time_step).max(self.tuning.fewest_steps);
        self.require_replicas(replicas.min(self.tuning.first_run_share * budget / steps).floor());
    }

    /// A run of about this replica-time.
    pub(super) fn task(&self, time_step: f64, replica_time: f64, work_left: f64) -> Task {
        let least_steps = (self.duration / time_step).max(self.tuning.fewest_steps);
        let replicas = (replica_time / (least_steps * time_step))
            .min(self.most_replicas)
            .max(self.fewest_replicas)
            .ceil();
        let steps = (replica_time / (replicas * time_step)).max(least_steps);
        // What the budget cannot pay for comes off the population, so that the error bar stays sound.
        let replicas = replicas
            .min(work_left / (steps + self.burn_in / time_step + 2.0))
            .max(self.fewest_replicas.min(2.0 * self.tuning.fewest_replicas));
        Task {
            time_step,
            replicas,
            burn_in: Some(self.burn_in),
            steps,
            lag: self.lag,
            is_confirmation: false,
        }
    }

    /// A run of about this replica-time that lasts twice as long as the others, even if it then has fewer replicas.
    pub(super) fn confirmation(&self, time_step: f64, replica_time: f64, work_left: f64) -> Task {
        let RunTuning { fewest_replicas: pack, fewest_steps, confirming_replicas, .. } = self.tuning;
        let (burn_in, steps) = (2.0 * self.burn_in, 2.0 * (self.duration / time_step).max(fewest_steps));
        let (pack, burn_in_steps) = (pack.min(self.fewest_replicas), burn_in / time_step + 2.0);
        let wanted = (replica_time / (steps * time_step)).max(confirming_replicas * self.fewest_replicas);
        let replicas =
            wanted.min(self.most_replicas).min(work_left / (steps + burn_in_steps)).max(pack).floor();
        let steps =
            steps.max(replica_time / (replicas * time_step)).min(work_left / replicas - burn_in_steps);
        Task {
            time_step,
            replicas,
            burn_in: Some(burn_in),
            steps: steps.floor(),
            lag: self.lag,
            is_confirmation: true,
        }
    }

    /// Makes later runs longer and larger, after a confirmation has failed.
    pub(super) fn enlarge(&mut self) {
        (self.burn_in, self.duration) = (2.0 * self.burn_in, 2.0 * self.duration);
        self.require_replicas(2.0 * self.fewest_replicas);
    }

    /// Makes later runs longer or larger, as the `flaws` of `samples` ask. Returns false if that has been tried.
    pub(super) fn cure(&mut self, flaws: Flaws, samples: &[Sample]) -> bool {
        let many = self.tuning.many_replicas;
        if flaws.has_heavy_tails {
            self.fewest_replicas = self.fewest_replicas.max(many);
            return samples.iter().all(|sample| sample.replicas < many || !sample.flaws().has_heavy_tails);
        }
        if flaws.has_short_lag {
            self.lag *= 2.0;
        }
        (self.burn_in, self.duration, self.cures) = (2.0 * self.burn_in, 2.0 * self.duration, self.cures + 1);
        self.cures <= self.tuning.most_cures
    }
}
