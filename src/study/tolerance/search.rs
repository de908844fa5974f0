//! The choices of a search to a tolerance: which run comes next, and how large.

use super::{
    Answer, Progress, Tolerance,
    ladder::{Ladder, Rung, Verdict, doubts},
};
use crate::{
    Error,
    model::State,
    population::{Ensemble, Population, Run, Snapshot, Start},
    scheme::stepper::Stepper,
    stats::{Estimate, Warning, Warnings},
    study::resolution::decorrelation,
};
use std::ops::ControlFlow;

const PILOT_REPLICAS: f64 = 1024.0;
const PILOT_STEPS: f64 = 1024.0;
/// Heavy tails that persist with this many replicas end the search.
const MANY_REPLICAS: f64 = 16.0 * PILOT_REPLICAS;
/// The most coordinates in one run's population, which bounds the memory.
const MOST_COORDINATES: f64 = (1 << 21) as f64;
/// The largest decorrelation across the finest step.
const MOST_ROUGHNESS: f64 = 0.4;
/// The most times that the pilot or the ladder halves the step.
const MOST_HALVINGS: u32 = 12;

struct Search<'s, 'a, X: State> {
    options: &'s Tolerance<'a, X>,
    scheme: &'s dyn Stepper<X>,
    observer: &'s mut dyn FnMut(&Progress) -> ControlFlow<()>,
    progress: Progress,
    /// Whether the budget is spent, or the observer has stopped the search.
    is_over: bool,
    runs_begun: usize,
    /// The replicas of the latest sound run, from which the next starts.
    warm: Option<Snapshot>,
    /// The burn-in and the least duration of a run after the pilot, and its least size.
    burn_in: f64,
    duration: f64,
    fewest_replicas: f64,
    /// How often the runs have been lengthened for their warnings.
    cures: u32,
}

pub(super) fn solve<X: State>(
    options: &Tolerance<'_, X>,
    scheme: &dyn Stepper<X>,
    observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Answer, Error> {
    let mut search = Search {
        options,
        scheme,
        observer,
        progress: Progress { work: 0.0, planned_work: 0.0, best: None },
        is_over: false,
        runs_begun: 0,
        warm: None,
        burn_in: 0.0,
        duration: 0.0,
        cures: 0,
        fewest_replicas: PILOT_REPLICAS.min((options.budget / (16.0 * PILOT_STEPS)).ceil()),
    };
    let mut ladder = search.pilot()?;
    let mut best = search.answer(&ladder);
    let (mut halvings, mut warnings) = (0, Warnings::default());
    while !search.is_over
        && !best.as_ref().is_some_and(|best| best.meets_tolerance() && !is_curable(best.eigenvalue))
    {
        match search.improve(&mut ladder)? {
            Next::Continue => {}
            Next::Descend if halvings < MOST_HALVINGS => {
                halvings += 1;
                ladder.descend();
            }
            Next::Descend => (search.is_over, warnings) = (true, warnings.with(Warning::NotAsymptotic, true)),
            Next::GiveUp(cause) => (search.is_over, warnings) = (true, cause),
        }
        // A ladder that has just descended may know less than it did before.
        let latest = search.answer(&ladder);
        let error = |answer: &Option<Answer>| {
            answer.as_ref().map_or(f64::INFINITY, |answer| answer.eigenvalue.std_error())
        };
        if latest.is_some() && (error(&latest).is_finite() || error(&best).is_infinite()) {
            best = latest;
        }
        search.progress.best = best.as_ref().map(Answer::eigenvalue);
    }
    let best = best.ok_or_else(|| Error::invalid("budget", options.budget, "enough for one run"))?;
    let warnings = warnings.with(Warning::ShortOfTolerance, warnings != Warnings::default());
    Ok(Answer { eigenvalue: best.eigenvalue.warned(warnings), work: search.progress.work, ..best })
}

/// Whether an estimate has a warning that longer or larger runs may remove.
fn is_curable(estimate: Estimate) -> bool {
    [Warning::TooShort, Warning::NotStationary, Warning::HeavyTails]
        .into_iter()
        .any(|warning| estimate.warnings.contains(warning))
}

enum Next {
    Continue,
    Descend,
    GiveUp(Warnings),
}

/// Whether a run failed in a way that a smaller step may cure.
fn step_is_too_large(outcome: &Result<Run, Error>) -> bool {
    match outcome {
        Ok(run) => doubts(run).contains(Warning::CollapsedWeights),
        Err(error) => matches!(error, Error::Diverged { .. } | Error::Extinct { .. }),
    }
}

impl<X: State> Search<'_, '_, X> {
    fn work_left(&self) -> f64 {
        self.options.budget - self.progress.work
    }

    /// One run, cut short if the budget ends or the observer stops it. With no burn-in it finds its own.
    fn run(&mut self, time_step: f64, replicas: f64, burn_in: Option<f64>, steps: f64) -> Result<Run, Error> {
        let start = self.warm.clone().map_or_else(|| self.options.start.clone(), Start::snapshot);
        let replicas = replicas.min(self.work_left()).floor().max(1.0);
        let population = Population::new(replicas as usize).seed(self.options.seed).sibling(self.runs_begun);
        let population = population.start(start).duration(steps.clamp(1.0, 1e14).ceil() * time_step);
        let population = burn_in.into_iter().fold(population, Population::burn_in);
        let population = self.options.threads.into_iter().fold(population, Population::threads);
        self.runs_begun += 1;
        let scheme = self.scheme.rescaled(time_step)?;
        let mut ensemble = Ensemble::begin(&population, &*scheme)?;
        let (before, affordable) = (self.progress.work, (self.work_left() / replicas).floor());
        let cadence = (4e6 / replicas).max(8.0).min(affordable / 8.0).max(1.0).floor();
        let outcome = ensemble.finish(&*scheme, cadence as u64, &mut |ensemble| {
            self.progress.work = before + replicas * ensemble.steps() as f64;
            self.is_over =
                (self.observer)(&self.progress).is_break() || ensemble.steps() as f64 + cadence > affordable;
            if self.is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        self.progress.work = before + replicas * ensemble.steps() as f64;
        self.is_over = self.is_over
            || self.work_left() < self.fewest_replicas
            || (self.observer)(&self.progress).is_break();
        if outcome.is_ok() && !step_is_too_large(&outcome) {
            self.warm = Some(ensemble.snapshot());
        }
        outcome
    }

    /// Finds the largest step that follows the model, and how long a run at it must be.
    fn pilot(&mut self) -> Result<Ladder, Error> {
        let (mut time_step, mut steps) = (self.scheme.time_step(), PILOT_STEPS);
        let (mut halvings, mut lengthenings, mut may_grow) = (0, 0, true);
        loop {
            let outcome = self.run(time_step, self.fewest_replicas, None, steps);
            let may_halve = halvings < MOST_HALVINGS && !self.is_over;
            let roughness = match &self.warm {
                _ if step_is_too_large(&outcome) => f64::INFINITY,
                Some(warm) if outcome.is_ok() => {
                    decorrelation(&*self.scheme.rescaled(time_step)?, warm).unwrap_or(f64::INFINITY)
                }
                _ => 0.0,
            };
            if roughness > MOST_ROUGHNESS && may_halve {
                (time_step, halvings, may_grow) = (0.5 * time_step, halvings + 1, false);
                continue;
            }
            let run = outcome?;
            let samples = run.eigenvalue().effective_samples().unwrap_or(0.0);
            let is_short = samples < 100.0
                || doubts(&run).contains(Warning::TooShort)
                || doubts(&run).contains(Warning::NotStationary);
            let may_go_on =
                !self.is_over && lengthenings < 6 && 20.0 * self.fewest_replicas * steps < self.work_left();
            if may_go_on && may_grow && roughness > 0.0 && roughness < 0.5 * MOST_ROUGHNESS {
                // Each look may only be at a transient, so the step grows by stages.
                time_step *= (MOST_ROUGHNESS / roughness).log2().floor().min(3.0).exp2();
            } else if may_go_on && is_short {
                steps *= if samples < 40.0 { 4.0 } else { 2.0 };
            } else {
                let (correlation, settling) =
                    (run.correlation_time(), run.burn_in_steps() as f64 * time_step);
                self.burn_in = (12.0 * correlation).max(0.25 * settling);
                self.duration = (300.0 * correlation).max(8.0 * self.burn_in);
                let finest = Rung { time_step, runs: vec![run] };
                return Ok(Ladder::new(finest, self.scheme.orders().eigenvalue(), roughness.min(1.0)));
            }
            lengthenings += 1;
        }
    }

    /// Takes the next run or runs, or says that the ladder must change.
    fn improve(&mut self, ladder: &mut Ladder) -> Result<Next, Error> {
        if let Some(rung) =
            ladder.rungs.iter_mut().rfind(|rung| rung.runs.is_empty() || is_curable(rung.eigenvalue()))
        {
            if !rung.runs.is_empty() && !self.cure(rung.eigenvalue().warnings, rung) {
                return Ok(Next::GiveUp(rung.eigenvalue().warnings));
            }
            return self.extend(rung, 1.1 * rung.exposure());
        }
        let Some(verdict) = ladder.verdict() else { return Ok(Next::Descend) };
        let (tolerance, noise) = (self.options.tolerance, verdict.noisy.std_error());
        let step_error_dominates = verdict.certain_time_step_error > 0.55 * tolerance
            || (noise < 0.75 * tolerance && verdict.time_step_error > 0.6 * tolerance);
        // With too little left for the noise to get below the bias, a finer step would not help.
        let affordable_noise =
            noise * (ladder.work_to_reach(ladder.exposures(0.7 * noise)) / self.work_left()).sqrt();
        if step_error_dominates && verdict.certain_time_step_error.max(0.6 * tolerance) > affordable_noise {
            return Ok(Next::Descend);
        }
        let room = tolerance.powi(2)
            - verdict.time_step_error.min(0.55 * tolerance).powi(2)
            - (0.15 * tolerance).powi(2);
        let goal = 0.95 * room.sqrt();
        self.progress.planned_work =
            (self.progress.work + ladder.work_to_reach(ladder.exposures(goal))).min(self.options.budget);
        // Stages of ninefold work find a step that is too large before most of the work is spent on it.
        let mut target =
            if noise > 4.0 * goal { (noise / 3.0).max(3.0 * goal) } else { goal.min(0.9 * noise) };
        while 1.2 * ladder.work_to_reach(ladder.exposures(target)) > self.work_left() && target < noise {
            target *= 1.05;
        }
        let exposures = ladder.exposures(target);
        // The bias of M replicas is about variance/(2M).
        let variance = ladder.rungs.iter().map(Rung::variance).fold(0.0, f64::max);
        self.fewest_replicas = self.fewest_replicas.max(4.0 * variance / target).min(self.most_replicas());
        let mut has_run = false;
        for (rung, exposure) in ladder.rungs.iter_mut().zip(exposures).rev() {
            let missing = exposure - rung.exposure();
            if missing > 0.05 * exposure && !self.is_over {
                has_run = true;
                if let next @ (Next::Descend | Next::GiveUp(_)) = self.extend(rung, missing)? {
                    return Ok(next);
                }
            }
        }
        self.is_over |= !has_run;
        Ok(Next::Continue)
    }

    fn most_replicas(&self) -> f64 {
        (MOST_COORDINATES / self.scheme.dimension() as f64).max(PILOT_REPLICAS)
    }

    /// Makes later runs longer or larger, as the warnings ask. Returns false if that has been tried.
    fn cure(&mut self, warnings: Warnings, rung: &Rung) -> bool {
        if warnings.contains(Warning::HeavyTails) {
            self.fewest_replicas = self.fewest_replicas.max(MANY_REPLICAS);
            return rung.runs.iter().all(|run| {
                (run.replicas() as f64) < MANY_REPLICAS || !doubts(run).contains(Warning::HeavyTails)
            });
        }
        (self.burn_in, self.duration, self.cures) = (2.0 * self.burn_in, 2.0 * self.duration, self.cures + 1);
        self.cures <= 8
    }

    /// Adds a run of about this exposure to a rung.
    fn extend(&mut self, rung: &mut Rung, exposure: f64) -> Result<Next, Error> {
        let least_steps = (self.duration / rung.time_step).max(400.0);
        let replicas = (exposure / (least_steps * rung.time_step))
            .min(self.most_replicas())
            .max(self.fewest_replicas)
            .ceil();
        let steps = (exposure / (replicas * rung.time_step)).max(least_steps);
        // What the budget cannot pay for comes off the population, so that the error bar stays sound.
        let replicas = replicas
            .min(self.work_left() / (steps + self.burn_in / rung.time_step + 2.0))
            .max(self.fewest_replicas.min(64.0));
        let outcome = self.run(rung.time_step, replicas, Some(self.burn_in), steps);
        if step_is_too_large(&outcome) {
            return Ok(Next::Descend);
        }
        let run = outcome?;
        let hopeless = [Warning::SingularWeight, Warning::HardWall]
            .into_iter()
            .any(|warning| doubts(&run).contains(warning));
        let next = if hopeless { Next::GiveUp(doubts(&run)) } else { Next::Continue };
        rung.add(run);
        Ok(next)
    }

    fn answer(&self, ladder: &Ladder) -> Option<Answer> {
        let verdict @ Verdict { noisy, time_step_error, population_error, .. } = ladder.verdict()?;
        let (total, tolerance) = (verdict.total(), self.options.tolerance);
        Some(Answer {
            eigenvalue: total
                .warned(Warnings::default().with(Warning::ShortOfTolerance, total.std_error() > tolerance)),
            parts: [noisy.std_error(), time_step_error, population_error]
                .map(|error| Estimate::linear([]).with_error(error)),
            tolerance,
            work: self.progress.work,
            runs: ladder.rungs.iter().flat_map(|rung| rung.runs.clone()).collect(),
        })
    }
}
