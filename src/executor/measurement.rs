//! Makes the runs that a planner asks for.

use super::{Executor, switching::Ends};
use crate::{
    Error,
    control::{Flaws, Planner, Sample, Task},
    guide::{
        LearntGuide,
        doob::{Controls, Doob, Launch, Switching},
        fit::{Probe, cloud::thinned, tails::has_strayed},
    },
    population::{Run, Snapshot},
    stats::{Estimate, Warning, Warnings, quadrature_sum},
};
use std::{
    any::Any,
    ops::RangeInclusive,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

/// What the runs of a measurement estimate.
#[derive(Clone, Debug)]
pub(crate) enum Targets {
    Eigenvalue,
    /// The averages at these places, which the population takes itself.
    Averages(Vec<usize>),
    /// Averages at the ends of paths, under a guide.
    Switched(Vec<usize>, Switching),
}

impl Targets {
    /// Those of the averages.
    pub(crate) fn places(&self) -> &[usize] {
        match self {
            Self::Eigenvalue => &[],
            Self::Averages(places) | Self::Switched(places, _) => places,
        }
    }
}

/// A measurement in progress.
#[derive(Clone, Debug)]
pub(crate) struct Measurement {
    pub(crate) planner: Planner,
    pub(crate) targets: Targets,
    pub(crate) guide: Option<LearntGuide>,
    pub(crate) controls: Option<Controls>,
    /// If E is so flat that the law of the replicas does not matter, the range that a run's rate must lie in.
    pub(crate) flat: Option<RangeInclusive<f64>>,
    /// If it is small beside the tolerance, the standard deviation of E, which bounds what a slow mode can do.
    pub(crate) slow_error: Option<f64>,
    /// Whether the replicas are known to leave every well, so that a constant weight hides nothing.
    pub(crate) is_unbound: bool,
    /// If not, a rare large weight is only a visit to the tails.
    pub(crate) may_be_singular: bool,
    /// The replicas of the latest sound run, from which the next starts. With none it is the user's start.
    pub(crate) warm: Option<Snapshot>,
    /// Those with which the measurement began, and from which a confirmation starts.
    pub(crate) origin: Option<Snapshot>,
    pub(crate) runs: Vec<Run>,
}

impl Measurement {
    /// An estimate without the warnings that are known beforehand not to apply.
    fn excused(&self, mut estimate: Estimate) -> Estimate {
        if let Some(error) = self.slow_error.filter(|_| Flaws::of(estimate.warnings).is_short) {
            estimate = estimate.with_error(quadrature_sum(estimate.std_error(), error));
            estimate.warnings = estimate.warnings.without(Warning::TooShort).without(Warning::NotStationary);
        }
        if self.is_unbound {
            estimate.warnings = estimate.warnings.without(Warning::UnseenEvent);
        }
        if !self.may_be_singular && estimate.warnings.contains(Warning::SingularWeight) {
            estimate.warnings = estimate
                .warnings
                .without(Warning::SingularWeight)
                .with(Warning::HeavyTails, self.guide.is_none());
        }
        estimate
    }

    /// The estimate and the population bias of each target, from a run and its `averages`.
    fn estimates(&self, run: &Run, averages: Vec<Estimate>) -> Vec<[Estimate; 2]> {
        let growth = run.eigenvalue();
        if matches!(self.targets, Targets::Eigenvalue) {
            return vec![[self.excused(growth), run.population_bias()]];
        }
        // An average's bias is its covariance with the total growth, which the two errors bound.
        let with_bias = |average: Estimate| {
            let bias = run.steps() as f64 * run.time_step() * average.std_error() * growth.std_error();

            [
                self.excused(average),
                Estimate::from_parts(if bias.is_finite() { bias } else { 0.0 }, 0.0, Warnings::default()),
            ]
        };
        averages.into_iter().map(with_bias).collect()
    }
}

impl Executor<'_> {
    /// Runs until the planner has finished, or has spent all but `reserve` of the budget.
    pub(crate) fn measure(&mut self, measurement: &mut Measurement, reserve: f64) -> Result<(), Error> {
        self.limit = self.settings.budget - reserve;
        let outcome = self.follow(measurement);
        self.has_met_failure |= measurement.planner.has_met_failure();
        self.limit = self.settings.budget;
        outcome
    }

    fn follow(&mut self, measurement: &mut Measurement) -> Result<(), Error> {
        #[cfg(feature = "serde")]
        self.replay(measurement)?;
        self.forecast(measurement);
        while let Some(task) = measurement.planner.next() {
            #[cfg(feature = "serde")]
            let (task, began) = (self.saved_task(task).unwrap_or(task), self.work());
            let (outcome, panic) = self.caught(|this| this.perform(measurement, task));
            let sample = outcome.map(|(run, end, ends)| self.judge(measurement, task, (run, end), ends));
            let is_cut = sample.as_ref().is_ok_and(|sample| {
                !measurement.runs[sample.index].is_complete() && !sample.needs_shorter_step()
            });
            #[cfg(feature = "serde")]
            self.note_run(measurement, (task, &sample), began, is_cut);
            // An error that ends the search is not saved, so that it is met again if its cause remains.
            if let Err(error) =
                measurement.planner.record(sample, self.work_left(), self.is_stopped || is_cut)
            {
                return panic.map_or(Err(error), |panic| resume_unwind(panic));
            }
            #[cfg(feature = "serde")]
            self.save();
            self.forecast(measurement);
        }
        Ok(())
    }

    /// The outcome of a run, with a panic of the model as a failure like any other.
    fn caught<R>(
        &mut self,
        run: impl FnOnce(&mut Self) -> Result<R, Error>,
    ) -> (Result<R, Error>, Option<Box<dyn Any + Send>>) {
        match catch_unwind(AssertUnwindSafe(|| run(self))) {
            Ok(outcome) => (outcome, None),
            Err(panic) if self.is_observing => resume_unwind(panic),
            Err(panic) => {
                self.is_nested = false;
                (Err(Error::Model("a function panicked".into())), Some(panic))
            }
        }
    }

    fn forecast(&mut self, measurement: &Measurement) {
        self.has_met_failure |= measurement.planner.has_met_failure();
        self.expect(measurement.planner.work_planned());
        if let (Targets::Eigenvalue, Some(budget)) = (&measurement.targets, measurement.planner.budget(0)) {
            self.progress.best = Some(budget.report(self.settings.tolerance));
        }
    }

    /// Runs a task from its start or from where it was saved, with its switching protocols and its saves.
    fn perform(
        &mut self,
        measurement: &Measurement,
        task: Task,
    ) -> Result<(Run, Snapshot, Option<Ends>), Error> {
        let (replicas, time_step) =
            (task.replicas.min(self.work_left()).floor().max(1.0) as usize, task.time_step);
        let doob = measurement.guide.as_ref().map(|guide| Doob::new(guide, time_step));
        let (mut ends, mut averages, mut cadence, mut failure) = (None, Vec::new(), None, None);
        match &measurement.targets {
            Targets::Eigenvalue => {}
            Targets::Averages(places) => {
                let lag =
                    |place: usize| self.settings.averages[place].is_driven.then_some(task.lag.max(time_step));
                averages = places.iter().map(|&place| (place, lag(place))).collect();
            }
            Targets::Switched(places, switching) => {
                ends = Some(Ends::new(places.clone(), *switching));
                cadence = Some((switching.duration / time_step).round() as u64);
            }
        }
        let launch = |this: &Self, stream: usize| {
            let mut launch = Launch {
                doob,
                averages: averages.clone(),
                controls: measurement.controls.as_ref(),
                ..this.launch(stream, replicas, time_step)
            };
            let start =
                measurement.origin.as_ref().filter(|_| task.is_confirmation).or(measurement.warm.as_ref());
            launch.options.start = start.cloned().map_or(launch.options.start, Into::into);
            launch.options.burn_in = task.burn_in;
            launch.options.duration = Some(task.steps.clamp(1.0, 1e14).ceil() * time_step);
            launch
        };
        #[cfg(feature = "serde")]
        let (began, resumed) = (self.work(), self.resume(&launch, ends.as_mut())?);
        #[cfg(not(feature = "serde"))]
        let resumed = None;
        let (mut running, _stream, cadence) = match resumed {
            Some(resumed) => resumed,
            None => {
                let stream = self.new_stream();
                (self.begin(launch(self, stream))?, stream, self.cadence(replicas, cadence))
            }
        };
        let run = self.finish((&mut *running, replicas), cadence, &mut |this, view| {
            let is_due = view.steps().is_multiple_of(cadence);
            if let Some((ends, doob)) =
                ends.as_mut().zip(doob).filter(|_| is_due && !view.is_burning_in() && failure.is_none())
            {
                failure = this.switch_off(doob, view.snapshot(), (ends, measurement.controls.as_ref())).err();
            }
            // A run that the budget ends here is saved as a finished one.
            #[cfg(feature = "serde")]
            if !is_due || this.affords(cadence, replicas) {
                let task = Task { replicas: replicas as f64, ..task };
                this.pause((task, _stream, cadence), began, ends.as_ref(), failure.is_none().then_some(view));
            }
        })?;
        let end = running.view().snapshot();
        failure.map_or(Ok((run, end, ends)), Err)
    }

    /// Adds a run to the measurement, and gives the planner's view of it.
    fn judge(
        &mut self,
        measurement: &mut Measurement,
        task: Task,
        (run, end): (Run, Snapshot),
        ends: Option<Ends>,
    ) -> Sample {
        let averages = self.averages(measurement, (&run, task.lag), ends.as_ref(), &end);
        let (mut sample, points) =
            (Sample::new(measurement.runs.len(), &run, measurement.estimates(&run, averages)), end.live());
        measurement.runs.push(run);
        sample.is_irregular = !self.outline().is_additive && self.noise_vanishes(thinned(points.view(), 256));
        sample.has_strayed = match (&measurement.flat, &measurement.guide) {
            (Some(range), _) => !range.contains(&sample.targets[0][0].value()),
            (None, guide) => guide.as_ref().is_some_and(|guide| has_strayed(self, guide, points.view())),
        };
        // A replica that strays at the finest step of all shows where the guide must be learnt again.
        if !sample.needs_shorter_step() || (task.is_confirmation && !sample.flaws().has_long_step) {
            if task.burn_in.is_none() {
                sample.decorrelation = self.decorrelation(measurement.guide.as_ref(), task.time_step, &end);
            }
            measurement.warm = Some(end);
        }
        sample
    }

    /// Whether replicas reach places where a coordinate's noise dies out. There σ has no derivative, as for
    /// √q, or paths stick, and no integrator keeps its order.
    fn noise_vanishes(&mut self, points: ndarray::ArrayView2<'_, f64>) -> bool {
        let share = self.tuning().structure.vanishing_noise;
        self.unguided(points).variances.columns().into_iter().any(|variances| {
            let low = share * variances.mean().unwrap_or(0.0);
            variances.iter().filter(|&&variance| variance < low).count() as f64
                > share * variances.len() as f64
        })
    }
}
