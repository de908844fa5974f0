//! The choices of a measurement: given the runs so far, which comes next, and how large.
//!
//! A pilot finds the step and the correlation time, unless a guide's samples have told them. A
//! Richardson table is then filled by stages, and halved whenever its step is to blame. One more run then confirms it.

mod confirmation;
#[cfg(feature = "serde")]
mod resuming;
#[cfg(test)]
mod tests;

use super::{
    ErrorBudget, Flaws, Sample, Task,
    sizing::Sizing,
    step::{self, FinestStep},
    table::{Level, Table},
};
use crate::{
    Error,
    stats::{Warning, Warnings, quadrature_sum},
    tuning::Tuning,
};
use confirmation::Verdict;

/// What is to be measured, and what is known of it.
#[derive(Clone, Debug)]
pub(crate) struct MeasurementOptions {
    /// The tolerance of each target.
    pub(crate) tolerances: Vec<f64>,
    pub(crate) order: u32,
    pub(crate) checks_order: bool,
    /// The runs in which the model may fail before that is the user's to see.
    pub(crate) most_failures: u32,
    pub(crate) dimension: usize,
    pub(crate) time_step: f64,
    /// The step's decorrelation and the slowest time, if they are known and no pilot is needed.
    pub(crate) scales: Option<[f64; 2]>,
    pub(crate) lag: f64,
    /// Whether any target is a driven average.
    pub(crate) is_driven: bool,
    pub(crate) least_replicas: f64,
    /// That of the first target at unit replica-time, if it is known roughly; or else 0.
    pub(crate) variance: f64,
    /// If a better guide can be had, the work that is worth planning without. Any sign of a poor one then ends the
    /// measurement too.
    pub(crate) patience: Option<f64>,
    /// The work of a run over its replicas × steps.
    pub(crate) cost: f64,
    /// Events that no replica meets may move a target by this over the replica-time.
    pub(crate) unseen: f64,
    /// An error that no run can reduce.
    pub(crate) floor: f64,
}

/// The targets are brought to their tolerances in turn, on shared runs.
#[derive(Clone, Debug)]
pub(crate) struct Planner {
    options: MeasurementOptions,
    tuning: Tuning,
    sizing: Sizing,
    finest: FinestStep,
    lengthenings: u32,
    /// The runs in which the model failed.
    failures: u32,
    /// There is none while the pilot runs.
    table: Option<Table>,
    /// The levels to extend and the replica-times that they lack, the next one last.
    queue: Vec<(usize, f64)>,
    target: usize,
    /// In units of the options' cost, and without the `reserve` for the confirmation.
    work_left: f64,
    reserve: f64,
    work_planned: f64,
    is_over: bool,
    /// Whether no run at all may follow, not even a confirmation.
    is_last: bool,
    /// The confirming run, if it comes next; what the latest said of each target; and how many have failed.
    confirmation: Option<Task>,
    verdicts: Vec<Verdict>,
    refutations: u32,
    /// What the user is told, if the measurement was given up.
    cause: Option<Warnings>,
    /// The best that is known of each target, and the places of the runs behind the first.
    budgets: Vec<Option<ErrorBudget>>,
    runs: Vec<usize>,
}

impl Planner {
    pub(crate) fn new(options: MeasurementOptions, tuning: Tuning, budget: f64) -> Self {
        let reserve = (tuning.runs.confirming_share * budget / options.cost).min(f64::MAX);
        let (work_left, time_step) = (budget / options.cost - reserve, options.time_step);
        let mut planner = Self {
            tuning,
            sizing: Sizing::new(tuning.runs, options.dimension, work_left, options.lag),
            finest: FinestStep::new(tuning.step, time_step),
            lengthenings: 0,
            failures: 0,
            table: None,
            queue: Vec::new(),
            target: 0,
            work_left,
            reserve,
            work_planned: 0.0,
            is_last: false,
            confirmation: None,
            verdicts: vec![Verdict::OPEN; options.tolerances.len()],
            refutations: 0,
            is_over: false,
            cause: None,
            budgets: vec![None; options.tolerances.len()],
            runs: Vec::new(),
            options,
        };
        if let Some([decorrelation, slowest_time]) = planner.options.scales {
            planner.sizing.follow_guide(slowest_time, time_step, work_left);
            if planner.options.is_driven {
                planner.sizing.hold_lags(time_step, work_left);
            }
            // The bias of M replicas is half the variance over M.
            planner.sizing.prefer_replicas(
                planner.options.variance / planner.options.tolerances[0],
                time_step,
                work_left,
            );
            planner.sizing.require_replicas(planner.options.least_replicas);
            let table = planner.begin_table(Level { time_step, samples: Vec::new() }, decorrelation);
            planner.advance(table);
        }
        planner
    }

    /// The next run, or `None` when the measurement has finished.
    pub(crate) fn next(&self) -> Option<Task> {
        let Some(table) = &self.table else { return Some(self.sizing.pilot(self.finest.time_step)) };
        let Some(&(level, replica_time)) = self.queue.last() else { return self.confirmation };
        Some(self.sizing.task(table.levels[level].time_step, replica_time, self.work_left))
    }

    /// Takes in the run that `next` asked for. `is_last` if the budget or the observer has ended the
    /// search. Hands back an error that no shorter step cures.
    pub(crate) fn record(
        &mut self,
        sample: Result<Sample, Error>,
        work_left: f64,
        is_last: bool,
    ) -> Result<(), Error> {
        let work_left = work_left / self.options.cost - self.reserve;
        self.work_planned -= self.work_left.min(f64::MAX) - work_left.min(f64::MAX);
        self.work_left = work_left;
        (self.is_last, self.is_over) = (is_last, is_last || work_left < self.sizing.fewest_replicas);
        self.failures += u32::from(sample.as_ref().is_err_and(Error::is_failure));
        let table = match self.table.take() {
            None => self.record_pilot(sample)?,
            Some(table) if self.confirmation.take().is_some() => {
                Some(self.record_confirmation(table, sample)?)
            }
            Some(table) => Some(self.record_level(table, sample)?),
        };
        table.into_iter().for_each(|table| self.advance(table));
        Ok(())
    }

    /// Whether the model has failed.  That may be where there is no weight, which a shorter step avoids.
    pub(crate) fn has_met_failure(&self) -> bool {
        self.failures > 0
    }

    /// Whether a run failed in a way that a shorter step may cure.
    fn needs_shorter_step(&self, sample: &Result<Sample, Error>) -> bool {
        match sample {
            Ok(sample) => sample.needs_shorter_step(),
            Err(error) if error.is_failure() => !self.is_over && self.failures <= self.options.most_failures,
            Err(error) => matches!(error, Error::Diverged { .. } | Error::Extinct { .. }),
        }
    }

    /// The replica-steps that the present target is expected to take from now on.
    pub(crate) fn work_planned(&self) -> f64 {
        self.work_planned.max(self.next().map_or(0.0, Task::work)) * self.options.cost
    }

    /// The best that is known of a target.
    pub(crate) fn budget(&self, target: usize) -> Option<ErrorBudget> {
        let (mut budget, verdict) = (self.budgets[target]?, self.verdicts[target]);
        budget.widen((verdict.error.powi(2) - budget.total().powi(2)).max(0.0).sqrt());
        budget.is_confirmed = verdict.agrees;
        let Some(cause) = self.cause.filter(|_| target >= self.target) else { return Some(budget) };
        let noisy = budget.noisy.warned(cause);
        Some(ErrorBudget { noisy, flaws: Flaws::of(noisy.warnings), is_given_up: true, ..budget })
    }

    /// The places of the runs behind the first target.
    pub(crate) fn runs(&self) -> &[usize] {
        &self.runs
    }

    fn begin_table(&mut self, finest: Level, decorrelation: f64) -> Table {
        self.finest = FinestStep::new(self.tuning.step, finest.time_step);
        Table::new(self.tuning.errors, finest, (self.options.order, self.options.checks_order), decorrelation)
    }

    fn end_pilot(&mut self, pilot: Sample) -> Table {
        self.sizing.follow_pilot(&pilot, self.work_left);
        let decorrelation = if pilot.needs_shorter_step() { 1.0 } else { pilot.decorrelation.min(1.0) };
        self.begin_table(Level { time_step: pilot.time_step, samples: vec![pilot] }, decorrelation)
    }

    fn record_pilot(&mut self, sample: Result<Sample, Error>) -> Result<Option<Table>, Error> {
        let has_failed = self.needs_shorter_step(&sample);
        let decorrelation =
            if has_failed { f64::INFINITY } else { sample.as_ref().map_or(0.0, |pilot| pilot.decorrelation) };
        if !self.is_over && self.finest.shorten(decorrelation) {
            return Ok(None);
        }
        let pilot = sample?;
        if pilot.flaws().is_hopeless {
            self.give_up(pilot.warnings());
        }
        let reserve = self.tuning.runs.pilot_reserve * self.sizing.pilot(pilot.time_step).work();
        let may_go_on = !self.is_over
            && reserve < self.work_left
            && self.lengthenings < self.tuning.runs.most_lengthenings;
        if may_go_on && (self.finest.lengthen(decorrelation) || self.sizing.lengthen_pilot(&pilot)) {
            self.lengthenings += 1;
            return Ok(None);
        }
        Ok(Some(self.end_pilot(pilot)))
    }

    fn record_level(&mut self, mut table: Table, sample: Result<Sample, Error>) -> Result<Table, Error> {
        let Some((level, _)) = self.queue.pop() else { return Ok(table) };
        self.verdicts.iter_mut().for_each(|verdict| verdict.agrees = false);
        if self.needs_shorter_step(&sample) {
            // A level that is too coarse must leave the table, which may take several halvings.
            (0..=level).for_each(|_| self.halve(&mut table));
        } else {
            let sample = sample?;
            if sample.flaws().is_hopeless || sample.flaws().is_singular {
                self.give_up(sample.warnings());
            }
            table.levels[level].add(sample);
        }
        if self.is_over {
            self.queue.clear();
        }
        Ok(table)
    }

    fn give_up(&mut self, cause: Warnings) {
        (self.is_over, self.cause) = (true, Some(cause));
    }

    fn halve(&mut self, table: &mut Table) {
        self.queue.clear();
        if self.finest.halve() {
            table.descend();
        } else {
            self.give_up(Warnings::default().with(Warning::NotAsymptotic, true));
        }
    }

    /// Plans until there is a run to make, or nothing left to do.
    fn advance(&mut self, mut table: Table) {
        while self.queue.is_empty() && self.target < self.budgets.len() {
            (self.target..self.budgets.len()).for_each(|target| self.review(&table, target));
            let tolerance = self.options.tolerances[self.target];
            let is_met = |budget: ErrorBudget| {
                budget.total() <= tolerance && !budget.is_given_up && !budget.flaws.are_curable()
            };
            if self.budgets[self.target].is_some_and(is_met)
                && self.cause.is_none()
                && self.is_current(&table)
            {
                self.target += 1;
            } else if self.is_over {
                break;
            } else {
                self.plan(&mut table);
            }
        }
        // A run that the budget would cut short adds nothing to an estimate that exists.
        let is_too_long = |&(level, replica_time): &(usize, f64)| {
            self.sizing.task(table.levels[level].time_step, replica_time, self.work_left).work()
                > self.work_left
        };
        if self.budgets.iter().all(is_known) && self.queue.last().is_some_and(is_too_long) {
            self.queue.clear();
        }
        self.confirmation = self.queue.is_empty().then(|| self.plan_confirmation(&table)).flatten();
        self.table = Some(table);
    }

    /// Whether what is known comes from this table, and not from one that has been refuted.
    fn is_current(&self, table: &Table) -> bool {
        self.refutations == 0 || table.is_complete()
    }

    /// Updates what is known of a target. A table that has just descended may know less than it did before.
    fn review(&mut self, table: &Table, target: usize) {
        let Some(mut budget) = table.budget(target) else { return };
        budget.widen(quadrature_sum(self.options.unseen / table.replica_time(), self.options.floor));
        if budget.total().is_finite() || !is_known(&self.budgets[target]) {
            self.budgets[target] = Some(budget);
            // What a failed confirmation said was of the table before.
            if !self.verdicts[target].agrees && !self.is_last {
                self.verdicts[target] = Verdict::OPEN;
            }
            if target == 0 {
                self.runs =
                    table.levels.iter().flat_map(|level| &level.samples).map(|sample| sample.index).collect();
            }
        }
    }

    /// Queues the next run or runs, halves the steps, or ends the measurement.
    fn plan(&mut self, table: &mut Table) {
        let is_wanting =
            |level: &Level| level.samples.is_empty() || Flaws::of(level.warnings()).are_curable();
        if let Some(index) = table.levels.iter().rposition(is_wanting) {
            let level = &table.levels[index];
            let flaws = Flaws::of(level.warnings());
            // The finer runs are sound. If they took more steps, only its step can be wrong with the coarsest.
            if index == 0 && flaws.has_heavy_tails && level.work() < 0.5 * table.work() {
                return self.halve(table);
            }
            let gives_way = self.options.patience.is_some()
                && (flaws.has_heavy_tails || self.sizing.cures >= self.tuning.runs.patient_cures);
            if !level.samples.is_empty() && (gives_way || !self.sizing.cure(flaws, &level.samples)) {
                return self.give_up(level.warnings());
            }
            // A flawed run gives way only to a longer one.
            return self
                .queue
                .push((index, (1.0 + 2.0 * self.tuning.runs.negligible_share) * level.replica_time()));
        }
        let Some(budget) = table.budget(self.target) else { return self.halve(table) };
        let strain = table.work_to_reach(table.replica_times(self.target, budget.noise() / 2f64.sqrt()))
            / self.work_left;
        let replica_time = table.replica_time() + self.work_left * table.levels[2].time_step;
        let attainable = quadrature_sum(budget.noise() * strain.sqrt(), self.options.unseen / replica_time);
        if step::is_to_blame(&self.tuning.errors, &budget, self.options.tolerances[self.target], attainable) {
            self.halve(table);
        } else {
            self.plan_stage(table, &budget);
        }
    }

    /// Queues the runs that bring the noise down by one stage.
    fn plan_stage(&mut self, table: &Table, budget: &ErrorBudget) {
        let (Tuning { errors, runs, .. }, unseen) = (self.tuning, self.options.unseen);
        let (tolerance, noise) = (self.options.tolerances[self.target], budget.noise());
        let goal = budget.noise_goal(&errors, tolerance, unseen / table.replica_time());
        let replica_times = |noise: f64| {
            let mut times = table.replica_times(self.target, noise);
            // Unseen events are cheapest to rule out at the coarsest step.
            let others =
                (1..3).map(|level| times[level].max(table.levels[level].replica_time())).sum::<f64>();
            times[0] =
                times[0].max(unseen / (errors.unseen_share * tolerance * (noise / goal).max(1.0)) - others);
            times
        };
        self.work_planned = table.work_to_reach(replica_times(goal)).min(self.work_left);
        if self.options.patience.is_some_and(|patience| self.work_planned > patience) {
            return self.give_up(table.levels[2].warnings());
        }
        let mut aim = if noise > (runs.stage + 1.0) * goal {
            (noise / runs.stage).max(runs.stage * goal)
        } else if quadrature_sum(noise, budget.population) > goal / runs.stage {
            goal.min(0.9 * noise)
        } else {
            goal
        };
        // If the goal is out of reach, the step may yet turn out to matter more than the noise.
        let is_hasty = self.work_planned >= self.work_left && self.work_left > table.work();
        let affordable = if is_hasty { 0.5 * self.work_left } else { self.work_left };
        while runs.overhead * table.work_to_reach(replica_times(aim)) > affordable && aim < noise {
            aim *= 1.0 + runs.negligible_share;
        }
        for (index, wanted) in replica_times(aim).into_iter().enumerate() {
            let missing = wanted - table.levels[index].replica_time();
            if missing > runs.negligible_share * wanted {
                self.queue.push((index, missing));
            }
        }
        // The bias of M replicas goes as 1/M, and should be an eighth of the aim.
        let samples = table.levels.iter().flat_map(|level| &level.samples);
        let bias = samples.map(|sample| sample.targets[self.target][1].value().abs() * sample.replicas);
        self.sizing.require_replicas(8.0 * bias.fold(0.0, f64::max) / aim);
        self.is_over |= self.queue.is_empty();
    }
}

fn is_known(budget: &Option<ErrorBudget>) -> bool {
    budget.is_some_and(|budget| budget.total().is_finite())
}
