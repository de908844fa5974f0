//! Lets a planner take in saved runs that it would not have asked for.

use super::{MeasurementOptions, Planner, Sample, Task};

impl Planner {
    pub(crate) fn first_step(&self) -> f64 {
        self.options.time_step
    }

    /// Has a new planner begin at another step.
    pub(crate) fn begin_at(&mut self, time_step: f64) {
        let options = MeasurementOptions { time_step, ..self.options.clone() };
        *self = Self::new(options, self.tuning, (self.work_left + self.reserve) * self.options.cost);
    }

    /// Whether the next run is a confirmation at this step.
    pub(crate) fn confirms_at(&self, time_step: f64) -> bool {
        self.next().is_some_and(|task| task.is_confirmation && task.time_step == time_step)
    }

    /// Makes a run at `time_step` the next, and returns false if it is of no use. Nothing changes if
    /// that is the next one anyway. `last_pilot` is the run before, if that was a pilot.
    pub(crate) fn steer(&mut self, time_step: f64, is_pilot: bool, last_pilot: Option<Sample>) -> bool {
        let is_next = |task: Task| {
            task.time_step == time_step && task.burn_in.is_none() == is_pilot && !task.is_confirmation
        };
        if self.next().is_some_and(is_next) {
            return true;
        } else if self.cause.is_some() {
            return false;
        }
        let mut table = match (self.table.take(), last_pilot) {
            (Some(table), _) => table,
            (None, Some(pilot)) if !is_pilot => self.end_pilot(pilot),
            (None, _) => {
                self.finest.time_step = time_step;
                return is_pilot;
            }
        };
        // The saved search found that it needed a finer step.
        while time_step < self.finest.time_step && self.cause.is_none() {
            self.halve(&mut table);
        }
        let level = table.levels.iter().position(|level| level.time_step == time_step);
        if let Some(level) = level {
            (self.queue, self.target) = (vec![(level, 0.0)], 0);
        }
        self.advance(table);
        level.is_some()
    }
}
