//! Lets a planner take in saved runs that it would not have asked for.

use super::{Brief, Ladder, MOST_HALVINGS, Planner, Rung, Sample};
use crate::stats::Warnings;

impl Planner {
    pub(in crate::study::tolerance) fn first_step(&self) -> f64 {
        self.brief.time_step
    }

    /// Has a new planner begin at another step.
    pub(in crate::study::tolerance) fn begin_at(&mut self, time_step: f64) {
        if time_step != self.brief.time_step {
            *self = Self::new(Brief { time_step, ..self.brief.clone() }, self.work_left * self.brief.cost);
        }
    }

    /// Makes a run at `time_step` the next, and returns false if it is of no use. Nothing changes if
    /// that is the next one anyway. `last_pilot` is the run before and its roughness, if that was a pilot.
    pub(in crate::study::tolerance) fn steer(
        &mut self,
        time_step: f64,
        is_pilot: bool,
        last_pilot: Option<(Sample, f64)>,
    ) -> bool {
        if self.next().is_some_and(|task| task.time_step == time_step && task.burn_in.is_none() == is_pilot) {
            return true;
        } else if self.cause != Warnings::default() {
            return false;
        }
        let mut ladder = match (self.ladder.take(), last_pilot) {
            (Some(ladder), _) => ladder,
            (None, Some((sample, roughness))) if !is_pilot => {
                self.sizing.follow_pilot(&sample);
                let finest = Rung { time_step: sample.time_step, samples: vec![sample] };
                Ladder::new(finest, self.brief.order, self.brief.checks_order, roughness.min(1.0))
            }
            (None, _) => {
                self.pilot.time_step = time_step;
                return is_pilot;
            }
        };
        // The saved search found that it needed a finer step.
        while time_step < ladder.rungs[2].time_step && self.halvings < MOST_HALVINGS {
            self.descend(&mut ladder);
        }
        let rung = ladder.rungs.iter().position(|rung| rung.time_step == time_step);
        if let Some(rung) = rung {
            (self.queue, self.target) = (vec![(rung, 0.0)], 0);
        }
        self.advance(ladder);
        rung.is_some()
    }
}
