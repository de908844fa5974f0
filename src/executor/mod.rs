//! Turns a request for a run, or for values at some points, into its result.
//!
//! The executor alone owns the budget, the random streams, the observer and the checkpoint. Every rank
//! gets the same results and errors from it, and has the same work.

mod averages;
#[cfg(feature = "serde")]
pub(crate) mod journal;
mod lens;
mod measurement;
mod probing;
mod settings;
mod switching;

pub(crate) use measurement::{Measurement, Targets};
pub(crate) use probing::ShortRun;
pub(crate) use settings::{Average, LEAST_BUDGET, MOST_VALUES, Settings};

use crate::{
    Error,
    guide::doob::{Generator, Launch, Running, View},
    math::row::ROW_LEN,
    population::{Options, ResampleWhen, Run, Team, derived_seed},
    stats::Estimate,
};
use lens::Lens;
use std::{
    ops::ControlFlow,
    time::{Duration, Instant},
};

/// The longest that an observer goes without a call.
const PATIENCE: Duration = Duration::from_millis(250);

/// The state of a search, as its observer sees it.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub(crate) work: f64,
    pub(crate) planned_work: f64,
    pub(crate) best: Option<Estimate>,
}

impl Progress {
    /// The replica-steps taken so far.
    pub fn work(&self) -> f64 {
        self.work
    }

    /// The replica-steps that the whole search is now expected to take. It changes as the runs learn.
    pub fn planned_work(&self) -> f64 {
        self.planned_work.max(self.work)
    }

    /// The best estimate of λ so far, with its total error, once a run has been measured.
    pub fn best(&self) -> Option<Estimate> {
        self.best
    }
}

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// Calls a job with the model at a tilt.
pub(crate) type Family<'a> =
    &'a dyn Fn(f64, &mut dyn FnMut(&dyn Generator) -> Result<(), Error>) -> Result<(), Error>;

pub(crate) struct Executor<'a> {
    pub(crate) generator: &'a dyn Generator,
    pub(crate) settings: &'a Settings<'a>,
    team: &'a Team,
    observer: Observer<'a>,
    /// When the observer was last called.
    reported: Instant,
    /// Its work is the count of replica-steps.
    progress: Progress,
    /// The work at which runs are cut short now. A measurement keeps a reserve for those after it.
    limit: f64,
    /// The random streams that runs have had, and those that probes have.
    runs: usize,
    probes: u64,
    /// Of the results of all runs. Ranks repeat the small ones, so only this shows that their models differ.
    digest: u64,
    is_stopped: bool,
    is_silent: bool,
    /// Whether the observer is being called. Its panics are not the model's.
    is_observing: bool,
    /// Whether the model has panicked, and whether it has done that or failed in a run.
    is_fragile: bool,
    pub(crate) has_met_failure: bool,
    /// Whether another run is being inspected.
    is_nested: bool,
    pub(crate) lens: Lens,
    /// The step of the latest short run, which gives finite differences their scale.
    time_step: f64,
    #[cfg(feature = "serde")]
    journal: Option<journal::Journal<'a>>,
}

impl<'a> Executor<'a> {
    /// Checks the settings against a model, and does a `job` with their executor, on all ranks or on none.
    pub(crate) fn with<R>(
        settings: &Settings<'_>,
        generator: &dyn Generator,
        observer: Observer<'_>,
        job: impl FnOnce(&mut Executor<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let team = settings.team()?;
        team.together(|| {
            settings.admit(generator.outline())?;
            let mut executor = Executor {
                generator,
                settings,
                team: &team,
                observer,
                reported: Instant::now(),
                progress: Progress { work: 0.0, planned_work: 0.0, best: None },
                limit: settings.budget,
                runs: 0,
                probes: 0,
                digest: 0,
                is_stopped: false,
                is_silent: false,
                is_observing: false,
                is_fragile: false,
                has_met_failure: false,
                is_nested: false,
                lens: Lens::CLEAR,
                time_step: generator.outline().time_step,
                #[cfg(feature = "serde")]
                journal: journal::Journal::open(settings, generator, &team)?,
            };
            let outcome = job(&mut executor)?;
            // Each rank has made its own fits and decisions.
            let [least, most] = team.extremes(executor.work().to_bits() ^ executor.digest);
            if least == most {
                Ok(outcome)
            } else {
                Err(Error::RanksDiffer { what: "their models or their rounding" })
            }
        })
    }

    pub(crate) fn work(&self) -> f64 {
        self.progress.work
    }

    pub(crate) fn work_left(&self) -> f64 {
        self.limit - self.work()
    }

    /// Whether the observer or the clock has stopped the search, on any rank.
    pub(crate) fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    /// Forecasts that the search will take so much more work.
    pub(crate) fn expect(&mut self, work: f64) {
        let planned = (self.work() + work).min(self.settings.budget);
        if planned.is_finite() {
            self.progress.planned_work = planned;
        }
    }

    /// Looks at the clock, and tells the observer of the `progress` if that `is_due` or it has waited long.
    /// Returns whether this rank wants to stop.
    fn report(&mut self, progress: Progress, is_due: bool) -> bool {
        if self.is_stopped || self.settings.is_late() {
            return true;
        } else if self.is_silent || !(is_due || self.reported.elapsed() > PATIENCE) {
            return false;
        }
        (self.reported, self.is_observing) = (Instant::now(), true);
        let flow = (self.observer)(&progress);
        self.is_observing = false;
        flow.is_break()
    }

    /// The same between runs. Ranks stop only together, so they wait for their next run.
    fn poll(&mut self) {
        if self.team.transport().is_none() {
            self.is_stopped = self.report(self.progress, false);
        }
    }

    /// Does a short `job` without calling the observer.
    pub(crate) fn unobserved<R>(&mut self, job: impl FnOnce(&mut Self) -> R) -> R {
        self.is_silent = true;
        let result = job(self);
        self.is_silent = false;
        result
    }

    /// Does a `job` that may change the lens, and then restores it.
    pub(crate) fn with_lens<R>(&mut self, job: impl FnOnce(&mut Self) -> R) -> R {
        let lens = self.lens.clone();
        let result = job(self);
        self.lens = lens;
        result
    }

    /// Why the latest save failed, if it did.
    pub(crate) fn checkpoint_failure(&self) -> Option<String> {
        #[cfg(feature = "serde")]
        if let Some(journal) = &self.journal {
            return journal.failure.clone();
        }
        None
    }

    /// The index of a stream that no run has had.
    fn new_stream(&mut self) -> usize {
        self.runs += 1;
        self.runs - 1
    }

    /// A plain run on this stream, from the user's start.
    fn launch(&self, stream: usize, replicas: usize, time_step: f64) -> Launch<'a> {
        let Settings { start, threads, waived, .. } = self.settings;
        let mut options =
            Options { start: start.clone(), threads: *threads, waived: *waived, ..Options::new(replicas) };
        options.streams.seed = derived_seed(self.settings.own_seed(), stream as u64);
        if self.has_met_failure {
            // Between resamplings, replicas with no weight wander to where the model fails.
            options.resample_when = ResampleWhen::Always;
        }
        // One block cannot be shared, and repeating it on every rank is faster than waiting for one.
        options.transport = self.team.transport().filter(|_| replicas > ROW_LEN);
        Launch {
            doob: None,
            switching: None,
            time_step,
            options,
            averages: Vec::new(),
            controls: None,
            #[cfg(feature = "serde")]
            image: None,
        }
    }

    fn begin<'r>(&self, launch: Launch<'r>) -> Result<Box<dyn Running + 'r>, Error>
    where
        'a: 'r,
    {
        self.team.as_one(|| self.generator.begin(launch))
    }

    /// The steps between two looks at the observer and the budget, for a run that begins now.
    fn cadence(&self, replicas: usize, wanted: Option<u64>) -> u64 {
        let (replicas, left) = (replicas as f64, self.work_left());
        let usual = (self.settings.tuning.runs.reporting_work / replicas).max(8.0).min(left / replicas / 8.0);
        // A power of two has a divisor for any `tick`.
        let usual = usual.log2().floor().exp2();
        wanted.map_or(usual, |steps| steps as f64).min(left / replicas).max(1.0) as u64
    }

    /// The steps between two looks at the clock, which divide the `cadence`.
    fn tick(&self, replicas: usize, cadence: u64) -> u64 {
        let most =
            self.settings.tuning.runs.polling_work / (replicas * self.generator.outline().dimension) as f64;
        (1..=cadence.min(most as u64)).rfind(|&tick| cadence.is_multiple_of(tick)).unwrap_or(1)
    }

    /// Whether the budget pays for so many more steps.
    fn affords(&self, steps: u64, replicas: usize) -> bool {
        steps as f64 * replicas as f64 <= self.work_left()
    }

    /// Takes a run of so many `replicas` to its end, unless the budget or the observer cuts it short. Its
    /// steps so far have been counted. `inspect` is called after every `cadence` steps, and at a stop.
    fn finish(
        &mut self,
        (running, replicas): (&mut dyn Running, usize),
        cadence: u64,
        inspect: &mut dyn FnMut(&mut Self, &dyn View),
    ) -> Result<Run, Error> {
        let (team, is_nested, mut counted) = (self.team, self.is_nested, running.view().steps());
        let mut count = |this: &mut Self, steps: u64, is_due: bool| {
            let progress =
                Progress { work: this.work() + replicas as f64 * (steps - counted) as f64, ..this.progress };
            let stops = this.report(progress, is_due);
            // Nothing is counted before the ranks have met, since one of them may have failed.
            this.is_stopped = team.any(stops);
            (this.progress, counted) = (progress, steps);
        };
        let run = team.as_one(|| {
            running.finish(self.tick(replicas, cadence), &mut |view| {
                let is_due = view.steps().is_multiple_of(cadence);
                count(self, view.steps(), is_due);
                if is_due || self.is_stopped {
                    self.is_nested = true;
                    inspect(self, view);
                    self.is_nested = is_nested;
                }
                // A run within another is never stopped, so that the outer one can be saved whole.
                let stops = (self.is_stopped && !is_nested) || (is_due && !self.affords(cadence, replicas));
                if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
        });
        self.is_nested = is_nested;
        count(self, team.extremes(running.view().steps())[1], true);
        self.digest =
            self.digest.rotate_left(1) ^ run.as_ref().map_or(0, |run| run.eigenvalue().value().to_bits());
        run
    }
}
