//! The test of a finished table by one more run.
//!
//! That run has its own stream and start, half the finest step, twice the duration and another number of replicas.
//! So it differs from what the table foretells if the step, the burn-in, the population or the error bars have misled.

use super::{ErrorBudget, Planner, Sample, Table, Task};
use crate::{
    Error,
    math::ln,
    stats::{Warning, Warnings, quadrature_sum},
    tuning::ErrorTuning,
};

/// What a confirming run says of one target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Verdict {
    pub(super) agrees: bool,
    /// The least that the target's total error can be.
    pub(super) error: f64,
}

impl Verdict {
    /// Of a target that has no confirming run yet.
    pub(super) const OPEN: Self = Self { agrees: false, error: 0.0 };

    /// `forecast` is what the table foretold of the run, and `budget` what it says of the target.
    fn of(
        tuning: &ErrorTuning,
        (sample, target): (&Sample, usize),
        (forecast, budget): (f64, &ErrorBudget),
        tolerance: f64,
    ) -> Self {
        let [estimate, bias] = sample.targets[target];
        let (gap, own) =
            ((estimate.value() - forecast).abs(), quadrature_sum(estimate.std_error(), bias.value()));
        // Among many targets, chance has more tries.
        let errors = (tuning.confirming_errors.powi(2) + 2.0 * ln(sample.targets.len() as f64)).sqrt();
        // A run with far more noise than was planned has met something that the table has not.
        if gap <= errors * quadrature_sum(budget.total(), own) && own <= errors * budget.total() {
            return Self { agrees: true, error: 0.0 };
        }
        let error = gap.max(own / errors);
        Self { agrees: error <= tuning.agreeing_share * tolerance, error }
    }
}

impl Planner {
    /// If the confirmation fails, a new table begins at its step, with longer and larger runs.
    pub(super) fn record_confirmation(
        &mut self,
        mut table: Table,
        sample: Result<Sample, Error>,
    ) -> Result<Table, Error> {
        let sample = if self.needs_shorter_step(&sample) { None } else { Some(sample?) };
        for (target, budget) in self.budgets.iter().enumerate() {
            if let Some((sample, budget)) = sample.as_ref().zip(budget.as_ref()) {
                let foretold = (table.forecast(target), budget);
                self.verdicts[target] = Verdict::of(
                    &self.tuning.errors,
                    (sample, target),
                    foretold,
                    self.options.tolerances[target],
                );
            }
        }
        if !self.is_confirmed() {
            (self.refutations, self.target) = (self.refutations + 1, 0);
            self.is_last |= self.is_over || self.refutations >= self.tuning.runs.most_refutations;
            self.is_over = self.is_last;
            if !self.is_over && self.options.patience.is_some() {
                self.give_up(Warnings::default().with(Warning::Unconfirmed, true));
            } else if !self.is_over {
                self.halve(&mut table);
                table.levels.iter_mut().for_each(|level| level.samples.clear());
                table.levels[2].samples.extend(sample);
                self.sizing.enlarge();
                self.reserve =
                    self.tuning.runs.confirming_share * (self.work_left + self.reserve).min(f64::MAX);
            }
        }
        Ok(table)
    }

    fn is_confirmed(&self) -> bool {
        self.verdicts.iter().all(|verdict| verdict.agrees)
    }

    /// The run that tests a finished table, if there is reason and budget for one.
    pub(super) fn plan_confirmation(&self, table: &Table) -> Option<Task> {
        if self.is_confirmed() || self.is_last || self.cause.is_some() || !table.is_complete() {
            return None;
        }
        // Its noise should match each target's total error.
        let replica_time = |(target, budget): (usize, &Option<ErrorBudget>)| {
            budget.map_or(0.0, |budget| table.levels[2].variance(target) / budget.total().powi(2))
        };
        let replica_time = self.budgets.iter().enumerate().map(replica_time).fold(0.0, f64::max);
        let task = self.sizing.confirmation(
            0.5 * table.levels[2].time_step,
            replica_time,
            self.work_left + self.reserve,
        );
        (task.steps >= self.tuning.runs.fewest_steps).then_some(task)
    }
}
