//! Makes the runs that the planner asks for.

use super::{
    Answer, Progress, Tolerance,
    planner::{Outcome, Planner, Task, step_is_too_large},
};
use crate::{
    Error,
    model::State,
    population::{Ensemble, Population, Snapshot, Start},
    scheme::stepper::Stepper,
    study::resolution::decorrelation,
};
use std::ops::ControlFlow;

struct Runner<'s, 'a, X: State> {
    options: &'s Tolerance<'a, X>,
    scheme: &'s dyn Stepper<X>,
    observer: &'s mut dyn FnMut(&Progress) -> ControlFlow<()>,
    progress: Progress,
    runs_begun: usize,
    /// The replicas of the latest sound run, from which the next starts.
    warm: Option<Snapshot>,
}

pub(super) fn solve<X: State>(
    options: &Tolerance<'_, X>,
    scheme: &dyn Stepper<X>,
    observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Answer, Error> {
    let progress = Progress { work: 0.0, planned_work: 0.0, best: None };
    let mut runner = Runner { options, scheme, observer, progress, runs_begun: 0, warm: None };
    let order = scheme.orders().eigenvalue();
    let mut planner =
        Planner::new(options.tolerance, options.budget, scheme.time_step(), order, scheme.dimension());
    while let Some(task) = planner.next() {
        let planned = planner.planned_work;
        planner.record(runner.run(task)?)?;
        runner.progress.best = planner.best().map(|best| best.eigenvalue);
        if planner.planned_work != planned {
            runner.progress.planned_work = runner.progress.work + planner.planned_work;
        }
    }
    let best =
        planner.best().ok_or_else(|| Error::invalid("budget", options.budget, "enough for one run"))?;
    Ok(Answer { work: runner.progress.work, ..best })
}

impl<X: State> Runner<'_, '_, X> {
    fn work_left(&self) -> f64 {
        self.options.budget - self.progress.work
    }

    /// One run, cut short if the budget ends or the observer stops it.
    fn run(&mut self, Task { time_step, replicas, burn_in, steps }: Task) -> Result<Outcome, Error> {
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
        let mut is_last = false;
        let run = ensemble.finish(&*scheme, cadence as u64, &mut |ensemble| {
            self.progress.work = before + replicas * ensemble.steps() as f64;
            is_last =
                (self.observer)(&self.progress).is_break() || ensemble.steps() as f64 + cadence > affordable;
            if is_last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        self.progress.work = before + replicas * ensemble.steps() as f64;
        is_last = is_last || (self.observer)(&self.progress).is_break();
        let mut roughness = 0.0;
        if run.is_ok() && !step_is_too_large(&run) {
            let warm = self.warm.insert(ensemble.snapshot());
            if burn_in.is_none() {
                roughness = decorrelation(&*scheme, warm).unwrap_or(f64::INFINITY);
            }
        }
        Ok(Outcome { run, roughness, work_left: self.work_left(), is_last })
    }
}
