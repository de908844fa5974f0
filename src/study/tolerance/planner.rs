//! The choices of a search to a tolerance: given the runs so far, which comes next, and how large.

use super::{
    Answer,
    ladder::{Ladder, Rung, Verdict, doubts},
    pilot::{MOST_HALVINGS, Pilot},
};
use crate::{
    Error,
    population::Run,
    stats::{Estimate, Warning, Warnings},
};

const PILOT_REPLICAS: f64 = 1024.0;
const PILOT_STEPS: f64 = 1024.0;
/// Heavy tails that persist with this many replicas end the search.
const MANY_REPLICAS: f64 = 16.0 * PILOT_REPLICAS;
/// The most coordinates in one run's population, which bounds the memory.
const MOST_COORDINATES: f64 = (1 << 21) as f64;

/// A run to make.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Task {
    pub(super) time_step: f64,
    pub(super) replicas: f64,
    /// A time; with none the run finds its own, and its roughness is wanted.
    pub(super) burn_in: Option<f64>,
    pub(super) steps: f64,
}

/// What became of a task.
#[derive(Debug)]
pub(super) struct Outcome {
    pub(super) run: Result<Run, Error>,
    /// The decorrelation across a step.
    pub(super) roughness: f64,
    pub(super) work_left: f64,
    /// Whether the budget or the observer has ended the search.
    pub(super) is_last: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Planner {
    tolerance: f64,
    order: u32,
    most_replicas: f64,
    work_left: f64,
    pub(super) planned_work: f64,
    pilot: Pilot,
    ladder: Option<Ladder>,
    /// The rungs to extend and the exposures that they lack, the next one last.
    queue: Vec<(usize, f64)>,
    burn_in: f64,
    duration: f64,
    fewest_replicas: f64,
    cures: u32,
    halvings: u32,
    is_over: bool,
    cause: Warnings,
    best: Option<Answer>,
}

fn is_curable(estimate: Estimate) -> bool {
    [Warning::TooShort, Warning::NotStationary, Warning::HeavyTails]
        .into_iter()
        .any(|warning| estimate.warnings.contains(warning))
}

/// Whether a run failed in a way that a smaller step may cure.
pub(super) fn step_is_too_large(outcome: &Result<Run, Error>) -> bool {
    match outcome {
        Ok(run) => doubts(run).contains(Warning::CollapsedWeights),
        Err(error) => matches!(error, Error::Diverged { .. } | Error::Extinct { .. }),
    }
}

impl Planner {
    pub(super) fn new(tolerance: f64, budget: f64, time_step: f64, order: u32, dimension: usize) -> Self {
        Self {
            tolerance,
            order,
            most_replicas: (MOST_COORDINATES / dimension as f64).max(PILOT_REPLICAS),
            work_left: budget,
            planned_work: 0.0,
            pilot: Pilot::new(time_step, PILOT_STEPS),
            ladder: None,
            queue: Vec::new(),
            burn_in: 0.0,
            duration: 0.0,
            fewest_replicas: PILOT_REPLICAS.min((budget / (16.0 * PILOT_STEPS)).ceil()),
            cures: 0,
            halvings: 0,
            is_over: false,
            cause: Warnings::default(),
            best: None,
        }
    }

    /// The next run, or `None` when the search has finished.
    pub(super) fn next(&self) -> Option<Task> {
        let Some(ladder) = &self.ladder else {
            let Pilot { time_step, steps, .. } = self.pilot;
            return Some(Task { time_step, replicas: self.fewest_replicas, burn_in: None, steps });
        };
        let &(rung, exposure) = self.queue.last()?;
        let time_step = ladder.rungs[rung].time_step;
        let least_steps = (self.duration / time_step).max(400.0);
        let replicas =
            (exposure / (least_steps * time_step)).min(self.most_replicas).max(self.fewest_replicas).ceil();
        let steps = (exposure / (replicas * time_step)).max(least_steps);
        // What the budget cannot pay for comes off the population, so that the error bar stays sound.
        let replicas = replicas
            .min(self.work_left / (steps + self.burn_in / time_step + 2.0))
            .max(self.fewest_replicas.min(64.0));
        Some(Task { time_step, replicas, burn_in: Some(self.burn_in), steps })
    }

    /// Takes in the outcome of the task that `next` gave.
    pub(super) fn record(&mut self, outcome: Outcome) -> Result<(), Error> {
        self.work_left = outcome.work_left;
        self.is_over = outcome.is_last || outcome.work_left < self.fewest_replicas;
        let ladder = match self.ladder.take() {
            None => self.record_pilot(outcome)?,
            Some(ladder) => Some(self.record_rung(ladder, outcome.run)?),
        };
        let Some(mut ladder) = ladder else { return Ok(()) };
        while self.queue.is_empty() {
            self.review(&ladder);
            if self.is_over
                || self.best().is_some_and(|best| best.meets_tolerance() && !is_curable(best.eigenvalue))
            {
                break;
            }
            self.plan(&mut ladder);
        }
        self.ladder = Some(ladder);
        Ok(())
    }

    fn record_pilot(&mut self, outcome: Outcome) -> Result<Option<Ladder>, Error> {
        let roughness = if step_is_too_large(&outcome.run) { f64::INFINITY } else { outcome.roughness };
        if !self.is_over && self.pilot.shorten(roughness) {
            return Ok(None);
        }
        let run = outcome.run?;
        let is_affordable = 20.0 * self.fewest_replicas * self.pilot.steps < self.work_left;
        if !self.is_over && is_affordable && self.pilot.lengthen(&run, roughness) {
            return Ok(None);
        }
        let (correlation, settling) = (run.correlation_time(), run.burn_in_steps() as f64 * run.time_step());
        self.burn_in = (12.0 * correlation).max(0.25 * settling);
        self.duration = (300.0 * correlation).max(8.0 * self.burn_in);
        let finest = Rung { time_step: run.time_step(), runs: vec![run] };
        Ok(Some(Ladder::new(finest, self.order, roughness.min(1.0))))
    }

    fn record_rung(&mut self, mut ladder: Ladder, run: Result<Run, Error>) -> Result<Ladder, Error> {
        let Some((rung, _)) = self.queue.pop() else { return Ok(ladder) };
        if step_is_too_large(&run) {
            self.descend(&mut ladder);
        } else {
            let run = run?;
            if doubts(&run).contains(Warning::SingularWeight) || doubts(&run).contains(Warning::HardWall) {
                self.give_up(doubts(&run));
            }
            ladder.rungs[rung].add(run);
        }
        if self.is_over {
            self.queue.clear();
        }
        Ok(ladder)
    }

    fn give_up(&mut self, cause: Warnings) {
        (self.is_over, self.cause) = (true, cause.with(Warning::ShortOfTolerance, true));
    }

    fn descend(&mut self, ladder: &mut Ladder) {
        self.queue.clear();
        if self.halvings < MOST_HALVINGS {
            self.halvings += 1;
            ladder.descend();
        } else {
            self.give_up(Warnings::default().with(Warning::NotAsymptotic, true));
        }
    }

    /// Queues the next run or runs, changes the ladder, or ends the search.
    fn plan(&mut self, ladder: &mut Ladder) {
        if let Some(index) =
            ladder.rungs.iter().rposition(|rung| rung.runs.is_empty() || is_curable(rung.eigenvalue()))
        {
            let rung = &ladder.rungs[index];
            if !rung.runs.is_empty() && !self.cure(rung) {
                return self.give_up(rung.eigenvalue().warnings);
            }
            return self.queue.push((index, 1.1 * rung.exposure()));
        }
        let Some(verdict) = ladder.verdict() else { return self.descend(ladder) };
        let (tolerance, noise) = (self.tolerance, verdict.noisy.std_error());
        let step_error_dominates = verdict.certain_time_step_error > 0.55 * tolerance
            || (noise < 0.75 * tolerance && verdict.time_step_error > 0.6 * tolerance);
        // With too little left for the noise to get below the bias, a finer step would not help.
        let affordable_noise =
            noise * (ladder.work_to_reach(ladder.exposures(0.7 * noise)) / self.work_left).sqrt();
        if step_error_dominates && verdict.certain_time_step_error.max(0.6 * tolerance) > affordable_noise {
            return self.descend(ladder);
        }
        let room = tolerance.powi(2)
            - verdict.time_step_error.min(0.55 * tolerance).powi(2)
            - (0.15 * tolerance).powi(2);
        let goal = 0.95 * room.sqrt();
        self.planned_work = ladder.work_to_reach(ladder.exposures(goal)).min(self.work_left);
        // Stages of ninefold work find a step that is too large before most of the work is spent on it.
        let mut target =
            if noise > 4.0 * goal { (noise / 3.0).max(3.0 * goal) } else { goal.min(0.9 * noise) };
        while 1.2 * ladder.work_to_reach(ladder.exposures(target)) > self.work_left && target < noise {
            target *= 1.05;
        }
        // The bias of M replicas is about variance/(2M).
        let variance = ladder.rungs.iter().map(Rung::variance).fold(0.0, f64::max);
        self.fewest_replicas = self.fewest_replicas.max(4.0 * variance / target).min(self.most_replicas);
        for (index, exposure) in ladder.exposures(target).into_iter().enumerate() {
            let missing = exposure - ladder.rungs[index].exposure();
            if missing > 0.05 * exposure {
                self.queue.push((index, missing));
            }
        }
        self.is_over |= self.queue.is_empty();
    }

    /// Makes later runs longer or larger, as a rung's warnings ask. Returns false if that has been tried.
    fn cure(&mut self, rung: &Rung) -> bool {
        if rung.eigenvalue().warnings.contains(Warning::HeavyTails) {
            self.fewest_replicas = self.fewest_replicas.max(MANY_REPLICAS);
            return rung.runs.iter().all(|run| {
                (run.replicas() as f64) < MANY_REPLICAS || !doubts(run).contains(Warning::HeavyTails)
            });
        }
        (self.burn_in, self.duration, self.cures) = (2.0 * self.burn_in, 2.0 * self.duration, self.cures + 1);
        self.cures <= 8
    }

    /// Updates the best answer. A ladder that has just descended may know less than it did before.
    fn review(&mut self, ladder: &Ladder) {
        let Some(verdict @ Verdict { noisy, time_step_error, population_error, .. }) = ladder.verdict()
        else {
            return;
        };
        let (total, tolerance) = (verdict.total(), self.tolerance);
        if total.std_error().is_infinite()
            && self.best.as_ref().is_some_and(|best| best.eigenvalue.std_error().is_finite())
        {
            return;
        }
        self.best = Some(Answer {
            eigenvalue: total
                .warned(Warnings::default().with(Warning::ShortOfTolerance, total.std_error() > tolerance)),
            parts: [noisy.std_error(), time_step_error, population_error]
                .map(|error| Estimate::linear([]).with_error(error)),
            tolerance,
            work: 0.0,
            runs: ladder.rungs.iter().flat_map(|rung| rung.runs.clone()).collect(),
        });
    }

    pub(super) fn best(&self) -> Option<Answer> {
        self.best.clone().map(|best| Answer { eigenvalue: best.eigenvalue.warned(self.cause), ..best })
    }
}
