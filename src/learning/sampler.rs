//! The runs of one search, and the budget that they share.

use crate::{
    Error,
    model::State,
    population::{Ensemble, Population, Run, Snapshot},
    scheme::stepper::Stepper,
};
use std::ops::ControlFlow;

/// The most replica-steps between two calls of the observer.
const REPORTING_WORK: f64 = 4e6;

/// Applies the user's settings, such as the seed and the threads, to a population.
pub(crate) type Configure<'s, 'a, X> = &'s dyn Fn(Population<'a, X>) -> Population<'a, X>;

/// Makes runs, each with a stream of its own, and counts their work in replica-steps.
pub(crate) struct Sampler<'s, 'a, X: State> {
    configure: Configure<'s, 'a, X>,
    /// It is told the work so far.
    observer: &'s mut dyn FnMut(f64) -> ControlFlow<()>,
    pub(crate) budget: f64,
    pub(crate) work: f64,
    pub(crate) runs_begun: usize,
    /// Whether the observer has stopped the search.
    pub(crate) is_stopped: bool,
    pub(super) is_silent: bool,
}

impl<'s, 'a, X: State> Sampler<'s, 'a, X> {
    pub(crate) fn new(
        configure: Configure<'s, 'a, X>,
        observer: &'s mut dyn FnMut(f64) -> ControlFlow<()>,
        budget: f64,
    ) -> Self {
        Self { configure, observer, budget, work: 0.0, runs_begun: 0, is_stopped: false, is_silent: false }
    }

    pub(crate) fn work_left(&self) -> f64 {
        self.budget - self.work
    }

    /// A population whose stream no other has.
    pub(crate) fn population(&mut self, replicas: usize) -> Population<'a, X> {
        self.runs_begun += 1;
        (self.configure)(Population::new(replicas)).sibling(self.runs_begun - 1)
    }

    /// Runs a population of so many `replicas` and returns its results and its last state. The run is
    /// cut short if the budget ends or the observer stops it. If a `cadence` is given, `inspect` is
    /// called after every so many steps.
    pub(crate) fn run(
        &mut self,
        (population, replicas): (&Population<'a, X>, usize),
        scheme: &dyn Stepper<X>,
        cadence: Option<u64>,
        inspect: &mut dyn FnMut(&mut Self, &Ensemble<'a, X>),
    ) -> Result<(Run, Snapshot), Error> {
        let (mut ensemble, replicas) = (Ensemble::begin(population, scheme)?, replicas as f64);
        let usual = (REPORTING_WORK / replicas).max(8.0).min(self.work_left() / replicas / 8.0);
        let cadence =
            cadence.map_or(usual, |steps| steps as f64).min(self.work_left() / replicas).max(1.0).floor();
        let mut counted = 0;
        let mut count = |sampler: &mut Self, steps: u64| {
            sampler.work += replicas * (steps - std::mem::replace(&mut counted, steps)) as f64;
            sampler.is_stopped =
                sampler.is_stopped || (!sampler.is_silent && (sampler.observer)(sampler.work).is_break());
        };
        let run = ensemble.finish(scheme, cadence as u64, &mut |ensemble| {
            count(self, ensemble.steps());
            inspect(self, ensemble);
            let stops = self.is_stopped || cadence * replicas > self.work_left();
            if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        count(self, ensemble.steps());
        Ok((run?, ensemble.snapshot()))
    }
}
