//! The choices of a measurement: given the runs so far, which comes next, and how large.

#[cfg(feature = "serde")]
mod resuming;

use super::{
    ladder::{Ladder, Rung, Verdict},
    pilot::{MOST_HALVINGS, Pilot},
    sample::Sample,
    sizing::{PILOT_STEPS, Sizing},
};
use crate::{
    Error,
    stats::{Warning, Warnings},
};

/// The shares of the tolerance that the time-step bias, the population bias and unseen events may
/// take. The noise gets what is left of its square, with a margin for the error bar's own noise.
const STEP_SHARE: f64 = 0.55;
const POPULATION_SHARE: f64 = 0.15;
const UNSEEN_SHARE: f64 = 0.3;
const NOISE_MARGIN: f64 = 0.95;
/// A step bias that is not sure to be real may take this share, until the noise is below the next.
const UNSURE_STEP_SHARE: f64 = 0.6;
const QUIET_SHARE: f64 = 0.75;
/// The noise falls by stages of this factor, which find a step that is too large before most of the
/// work is spent on it.
const STAGE: f64 = 3.0;
/// The work of a stage with its burn-in, over that without.
const OVERHEAD: f64 = 1.2;
/// A rung that lacks less than this share of its exposure gets no run.
const NEGLIGIBLE_SHARE: f64 = 0.05;
/// The pilot goes on only while the budget could pay for so many more of its runs.
const PILOT_RESERVE: f64 = 20.0;
/// Warnings that no amount of work removes.
const HOPELESS: [Warning; 4] =
    [Warning::SingularWeight, Warning::HardWall, Warning::GuideZero, Warning::Rounding];

/// What is to be measured, and what is known of it.
#[derive(Clone, Debug)]
pub(super) struct Brief {
    /// The tolerance of each target.
    pub(super) tolerances: Vec<f64>,
    pub(super) order: u32,
    pub(super) checks_order: bool,
    pub(super) dimension: usize,
    pub(super) time_step: f64,
    /// The step's roughness and the slowest time, if they are known and no pilot is needed.
    pub(super) scales: Option<[f64; 2]>,
    pub(super) lag: f64,
    pub(super) least_replicas: f64,
    /// The work of a run over its replicas × steps.
    pub(super) cost: f64,
    /// Events that no replica meets may move a target by this over the exposure.
    pub(super) unseen: f64,
    /// An error that no run can reduce.
    pub(super) floor: f64,
}

/// A run to make.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Task {
    pub(super) time_step: f64,
    pub(super) replicas: f64,
    /// A time; with none the run finds its own, and its roughness is wanted.
    pub(super) burn_in: Option<f64>,
    pub(super) steps: f64,
    pub(super) lag: f64,
}

impl Task {
    fn work(self) -> f64 {
        self.replicas * (self.steps + self.burn_in.unwrap_or(0.0) / self.time_step)
    }
}

/// What became of a task.
#[derive(Debug)]
pub(super) struct Outcome {
    pub(super) sample: Result<Sample, Error>,
    /// The decorrelation across a step.
    pub(super) roughness: f64,
    pub(super) work_left: f64,
    /// Whether the budget or the observer has ended the search.
    pub(super) is_last: bool,
}

/// The best that is known of a target, and the indices of the runs behind it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Finding {
    pub(super) verdict: Verdict,
    pub(super) runs: Vec<usize>,
}

impl Finding {
    fn is_known(&self) -> bool {
        self.verdict.total().std_error().is_finite()
    }
}

/// It makes no run itself. The targets are brought to their tolerances in turn, on shared runs.
#[derive(Clone, Debug)]
pub(super) struct Planner {
    brief: Brief,
    sizing: Sizing,
    pilot: Pilot,
    ladder: Option<Ladder>,
    /// The rungs to extend and the exposures that they lack, the next one last.
    queue: Vec<(usize, f64)>,
    target: usize,
    halvings: u32,
    /// In units of the brief's cost.
    work_left: f64,
    work_planned: f64,
    is_over: bool,
    /// Why the measurement was given up.
    cause: Warnings,
    findings: Vec<Option<Finding>>,
}

/// Whether a run failed in a way that a smaller step may cure.
pub(super) fn needs_smaller_step(sample: &Result<Sample, Error>) -> bool {
    match sample {
        Ok(sample) => sample.needs_smaller_step(),
        Err(error) => matches!(error, Error::Diverged { .. } | Error::Extinct { .. }),
    }
}

impl Planner {
    pub(super) fn new(brief: Brief, budget: f64) -> Self {
        let work_left = budget / brief.cost;
        let mut planner = Self {
            sizing: Sizing::new(brief.dimension, work_left, brief.lag),
            pilot: Pilot::new(brief.time_step, PILOT_STEPS),
            ladder: None,
            queue: Vec::new(),
            target: 0,
            halvings: 0,
            work_left,
            work_planned: 0.0,
            is_over: false,
            cause: Warnings::default(),
            findings: vec![None; brief.tolerances.len()],
            brief,
        };
        if let Some([roughness, slowest_time]) = planner.brief.scales {
            let Brief { time_step, order, checks_order, .. } = planner.brief;
            planner.sizing.follow_guide(slowest_time, time_step);
            planner.sizing.require_replicas(planner.brief.least_replicas);
            planner.advance(Ladder::new(
                Rung { time_step, samples: Vec::new() },
                order,
                checks_order,
                roughness,
            ));
        }
        planner
    }

    /// The next run, or `None` when the measurement has finished.
    pub(super) fn next(&self) -> Option<Task> {
        let Some(ladder) = &self.ladder else {
            let (Pilot { time_step, steps, .. }, Sizing { fewest_replicas, lag, .. }) =
                (self.pilot, self.sizing);
            return Some(Task { time_step, replicas: fewest_replicas, burn_in: None, steps, lag });
        };
        let &(rung, exposure) = self.queue.last()?;
        Some(self.sizing.task(ladder.rungs[rung].time_step, exposure, self.work_left))
    }

    /// Takes in the outcome of the task that `next` gave. Hands back an error that no smaller step cures.
    pub(super) fn record(&mut self, outcome: Outcome) -> Result<(), Error> {
        self.work_planned -=
            self.work_left.min(f64::MAX) - (outcome.work_left / self.brief.cost).min(f64::MAX);
        self.work_left = outcome.work_left / self.brief.cost;
        self.is_over = outcome.is_last || self.work_left < self.sizing.fewest_replicas;
        let ladder = match self.ladder.take() {
            None => self.record_pilot(outcome)?,
            Some(ladder) => Some(self.record_rung(ladder, outcome.sample)?),
        };
        if let Some(ladder) = ladder {
            self.advance(ladder);
        }
        Ok(())
    }

    /// The replica-steps that the present target is expected to take from now on.
    pub(super) fn work_planned(&self) -> f64 {
        self.work_planned.max(0.0) * self.brief.cost
    }

    /// The best that is known of a target, with the warnings that ended the measurement.
    pub(super) fn finding(&self, target: usize) -> Option<Finding> {
        let mut finding = self.findings[target].clone()?;
        let verdict = &mut finding.verdict;
        let is_short = verdict.total().std_error() > self.brief.tolerances[target];
        let cause = if target >= self.target { self.cause } else { Warnings::default() };
        let warnings = cause
            .with(Warning::ShortOfTolerance, is_short)
            .with(Warning::NotAsymptotic, is_short && verdict.is_off_order);
        verdict.noisy = verdict.noisy.warned(warnings);
        Some(finding)
    }

    fn record_pilot(&mut self, outcome: Outcome) -> Result<Option<Ladder>, Error> {
        let roughness = if needs_smaller_step(&outcome.sample) { f64::INFINITY } else { outcome.roughness };
        if !self.is_over && self.pilot.shorten(roughness) {
            return Ok(None);
        }
        let sample = outcome.sample?;
        self.note_hopeless(&sample);
        let is_affordable = PILOT_RESERVE * self.sizing.fewest_replicas * self.pilot.steps < self.work_left;
        if !self.is_over && is_affordable && self.pilot.lengthen(&sample, roughness) {
            return Ok(None);
        }
        self.sizing.follow_pilot(&sample);
        let finest = Rung { time_step: sample.time_step, samples: vec![sample] };
        Ok(Some(Ladder::new(finest, self.brief.order, self.brief.checks_order, roughness.min(1.0))))
    }

    fn record_rung(&mut self, mut ladder: Ladder, sample: Result<Sample, Error>) -> Result<Ladder, Error> {
        let Some((rung, _)) = self.queue.pop() else { return Ok(ladder) };
        if needs_smaller_step(&sample) {
            // A rung that is too coarse must leave the ladder, which may take several descents.
            (0..=rung).for_each(|_| self.descend(&mut ladder));
        } else {
            let sample = sample?;
            self.note_hopeless(&sample);
            ladder.rungs[rung].add(sample);
        }
        if self.is_over {
            self.queue.clear();
        }
        Ok(ladder)
    }

    fn note_hopeless(&mut self, sample: &Sample) {
        // A singular W may only be one that a pilot's step does not resolve.
        let is_hopeless = |warning: Warning| {
            sample.doubts().contains(warning)
                && (warning != Warning::SingularWeight || self.sizing.duration > 0.0)
        };
        if HOPELESS.into_iter().any(is_hopeless) {
            self.give_up(sample.doubts());
        }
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

    /// Plans until there is a run to make, or nothing left to do.
    fn advance(&mut self, mut ladder: Ladder) {
        while self.queue.is_empty() && self.target < self.findings.len() {
            (self.target..self.findings.len()).for_each(|target| self.review(&ladder, target));
            let is_met = |finding: Finding| {
                let warnings = finding.verdict.noisy.warnings;
                !warnings.contains(Warning::ShortOfTolerance) && !Sizing::may_cure(warnings)
            };
            if self.finding(self.target).is_some_and(is_met) {
                self.target += 1;
            } else if self.is_over {
                break;
            } else {
                self.plan(&mut ladder);
            }
        }
        self.ladder = Some(ladder);
        // A run that the budget would cut short adds nothing to an estimate that exists.
        let is_known = self.findings.iter().all(|finding| finding.as_ref().is_some_and(Finding::is_known));
        if is_known && self.next().is_some_and(|task| task.work() > self.work_left) {
            self.queue.clear();
        }
    }

    /// Updates what is known of a target. A ladder that has just descended may know less than it did before.
    fn review(&mut self, ladder: &Ladder, target: usize) {
        let Some(mut verdict) = ladder.verdict(target) else { return };
        let noise =
            verdict.noisy.std_error().hypot(self.brief.unseen / ladder.exposure()).hypot(self.brief.floor);
        verdict.noisy = verdict.noisy.with_error(noise);
        let runs = ladder.rungs.iter().flat_map(|rung| &rung.samples).map(|sample| sample.index).collect();
        let finding = Finding { verdict, runs };
        if finding.is_known() || !self.findings[target].as_ref().is_some_and(Finding::is_known) {
            self.findings[target] = Some(finding);
        }
    }

    /// Queues the next run or runs, changes the ladder, or ends the measurement.
    fn plan(&mut self, ladder: &mut Ladder) {
        if let Some(index) =
            ladder.rungs.iter().rposition(|rung| rung.samples.is_empty() || Sizing::may_cure(rung.doubts()))
        {
            let rung = &ladder.rungs[index];
            if !rung.samples.is_empty() && !self.sizing.cure(rung.doubts(), &rung.samples) {
                return self.give_up(rung.doubts());
            }
            // A doubtful run gives way only to a longer one.
            return self.queue.push((index, (1.0 + 2.0 * NEGLIGIBLE_SHARE) * rung.exposure()));
        }
        match ladder.verdict(self.target) {
            Some(verdict) if !self.step_is_to_blame(ladder, &verdict) => self.plan_stage(ladder, &verdict),
            _ => self.descend(ladder),
        }
    }

    fn step_is_to_blame(&self, ladder: &Ladder, verdict: &Verdict) -> bool {
        let (tolerance, noise) = (self.brief.tolerances[self.target], verdict.noisy.std_error());
        let dominates = verdict.certain_time_step_error > STEP_SHARE * tolerance
            || (noise < QUIET_SHARE * tolerance && verdict.time_step_error > UNSURE_STEP_SHARE * tolerance);
        // With too little left for the noise to get below the bias, a finer step would not help.
        let doubled = if noise > 0.0 {
            ladder.work_to_reach(ladder.exposures(self.target, noise / 2f64.sqrt()))
        } else {
            0.0
        };
        dominates
            && verdict.certain_time_step_error.max(UNSURE_STEP_SHARE * tolerance)
                > noise * (doubled / self.work_left).sqrt()
    }

    /// Queues the runs that bring the noise down by one stage.
    fn plan_stage(&mut self, ladder: &Ladder, verdict: &Verdict) {
        let (tolerance, noise) = (self.brief.tolerances[self.target], verdict.noisy.std_error());
        let unseen = (self.brief.unseen / ladder.exposure()).min(UNSEEN_SHARE * tolerance);
        let taken =
            [verdict.time_step_error.min(STEP_SHARE * tolerance), POPULATION_SHARE * tolerance, unseen];
        let goal = NOISE_MARGIN
            * taken.into_iter().fold(tolerance * tolerance, |room, part| room - part * part).sqrt();
        let exposures = |noise: f64| {
            let mut exposures = if noise > 0.0 { ladder.exposures(self.target, noise) } else { [0.0; 3] };
            // Unseen events are cheapest to rule out at the coarsest step.
            let others = (1..3).map(|rung| exposures[rung].max(ladder.rungs[rung].exposure())).sum::<f64>();
            exposures[0] = exposures[0]
                .max(self.brief.unseen / (UNSEEN_SHARE * tolerance * (noise / goal).max(1.0)) - others);
            exposures
        };
        self.work_planned = ladder.work_to_reach(exposures(goal)).min(self.work_left);
        let is_noisy = noise.hypot(verdict.population_error) > goal / STAGE;
        let mut aim = if noise > (STAGE + 1.0) * goal {
            (noise / STAGE).max(STAGE * goal)
        } else if is_noisy {
            goal.min(0.9 * noise)
        } else {
            goal
        };
        while OVERHEAD * ladder.work_to_reach(exposures(aim)) > self.work_left && aim < noise {
            aim *= 1.0 + NEGLIGIBLE_SHARE;
        }
        for (index, exposure) in exposures(aim).into_iter().enumerate() {
            let missing = exposure - ladder.rungs[index].exposure();
            if missing > NEGLIGIBLE_SHARE * exposure {
                self.queue.push((index, missing));
            }
        }
        // The bias of M replicas is about the variance over 2M, and should be an eighth of the aim.
        let bias = |rung: &Rung| {
            rung.samples
                .iter()
                .map(|sample| sample.targets[self.target][1].value().abs() * sample.replicas)
                .fold(0.0, f64::max)
        };
        self.sizing.require_replicas(8.0 * ladder.rungs.iter().map(bias).fold(0.0, f64::max) / aim);
        self.is_over |= self.queue.is_empty();
    }
}

#[cfg(test)]
mod tests;
