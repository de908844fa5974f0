//! The runs of one search, and the budget that they share.

use crate::{
    Error,
    math::{Real, row::ROW_LEN},
    population::{Kernel, Options, Run, Simulation, Snapshot, Team},
};
use std::ops::ControlFlow;

/// The most replica-steps between two calls of the observer.
const REPORTING_WORK: f64 = 4e6;

/// Applies the user's settings, such as the seed and the threads, to a population.
pub(crate) type Configure<'s, 'a, F> = &'s dyn Fn(Options<'a, F>) -> Options<'a, F>;

/// Makes runs, each with a stream of its own, and counts their work in replica-steps. Every
/// rank gets the same results and errors from it, and has the same work.
pub(crate) struct Sampler<'s, 'a, F: Real> {
    configure: Configure<'s, 'a, F>,
    team: &'s Team,
    /// It is told the work so far.
    observer: &'s mut dyn FnMut(f64) -> ControlFlow<()>,
    pub(crate) budget: f64,
    pub(crate) work: f64,
    pub(crate) runs_begun: usize,
    /// Whether the observer has stopped the search.
    pub(crate) is_stopped: bool,
    pub(super) is_silent: bool,
    /// Whether another run is being inspected.
    is_nested: bool,
}

impl<'s, 'a, F: Real> Sampler<'s, 'a, F> {
    pub(crate) fn new(
        configure: Configure<'s, 'a, F>,
        team: &'s Team,
        observer: &'s mut dyn FnMut(f64) -> ControlFlow<()>,
        budget: f64,
    ) -> Self {
        Self {
            configure,
            team,
            observer,
            budget,
            work: 0.0,
            runs_begun: 0,
            is_stopped: false,
            is_silent: false,
            is_nested: false,
        }
    }

    pub(crate) fn work_left(&self) -> f64 {
        self.budget - self.work
    }

    /// The index of a stream that no run has had.
    pub(crate) fn new_stream(&mut self) -> usize {
        self.runs_begun += 1;
        self.runs_begun - 1
    }

    /// A population whose stream no other has.
    pub(crate) fn population(&mut self, replicas: usize) -> Options<'a, F> {
        let stream = self.new_stream();
        self.population_with(stream, replicas)
    }

    pub(crate) fn population_with(&self, stream: usize, replicas: usize) -> Options<'a, F> {
        let population = (self.configure)(Options::new(replicas)).sibling(stream);
        // One block cannot be shared, and repeating it on every rank is faster than waiting for one.
        if replicas > ROW_LEN {
            Options { transport: self.team.transport(), ..population }
        } else {
            population
        }
    }

    /// Runs a population of so many `replicas` and returns its results and its last state. The run is
    /// cut short if the budget ends or the observer stops it. If a `cadence` is given, `inspect` is
    /// called after every so many steps.
    pub(crate) fn run(
        &mut self,
        (population, replicas): (&Options<'a, F>, usize),
        scheme: &dyn Kernel<F>,
        cadence: Option<u64>,
        inspect: &mut dyn FnMut(&mut Self, &Simulation<'a, F>),
    ) -> Result<(Run, Snapshot), Error> {
        let mut ensemble = self.begin(population, scheme)?;
        self.finish((&mut ensemble, replicas), scheme, self.cadence(replicas, cadence), inspect)
    }

    pub(crate) fn begin(
        &self,
        population: &Options<'a, F>,
        scheme: &dyn Kernel<F>,
    ) -> Result<Simulation<'a, F>, Error> {
        self.team.as_one(|| Simulation::begin(population, scheme))
    }

    /// The steps between two looks at the observer and the budget, for a run that begins now.
    pub(crate) fn cadence(&self, replicas: usize, wanted: Option<u64>) -> u64 {
        let (replicas, left) = (replicas as f64, self.work_left());
        let usual = (REPORTING_WORK / replicas).max(8.0).min(left / replicas / 8.0);
        wanted.map_or(usual, |steps| steps as f64).min(left / replicas).max(1.0) as u64
    }

    /// Whether the budget pays for so many more steps.
    pub(crate) fn affords(&self, steps: u64, replicas: usize) -> bool {
        steps as f64 * replicas as f64 <= self.work_left()
    }

    /// The rest of a [`run`](Self::run), whose steps so far have been counted.
    pub(crate) fn finish(
        &mut self,
        (ensemble, replicas): (&mut Simulation<'a, F>, usize),
        scheme: &dyn Kernel<F>,
        cadence: u64,
        inspect: &mut dyn FnMut(&mut Self, &Simulation<'a, F>),
    ) -> Result<(Run, Snapshot), Error> {
        let (team, is_nested, mut counted) = (self.team, self.is_nested, ensemble.steps());
        let mut count = |sampler: &mut Self, steps: u64| {
            let work = sampler.work + replicas as f64 * (steps - counted) as f64;
            let stops = sampler.is_stopped || (!sampler.is_silent && (sampler.observer)(work).is_break());
            // Nothing is counted before the ranks have met, since one of them may have failed.
            sampler.is_stopped = team.any(stops);
            (sampler.work, counted) = (work, steps);
        };
        let run = team.as_one(|| {
            ensemble.finish(scheme, cadence, &mut |ensemble| {
                count(self, ensemble.steps());
                self.is_nested = true;
                inspect(self, ensemble);
                self.is_nested = is_nested;
                // A run within another is never stopped, so that the outer one can be saved whole.
                let stops = (self.is_stopped && !is_nested) || !self.affords(cadence, replicas);
                if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
        });
        self.is_nested = is_nested;
        count(self, team.extremes(ensemble.steps())[1]);
        Ok((run?, ensemble.snapshot()))
    }
}
