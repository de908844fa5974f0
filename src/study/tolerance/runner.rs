//! Makes the runs that a planner asks for.

#[cfg(feature = "serde")]
mod saving;

#[cfg(feature = "serde")]
use super::journal::{Journal, Pause, Resumption};
use super::{
    Average, Progress,
    fading::Fades,
    planner::{Outcome, Planner, Task, needs_smaller_step},
    sample::Sample,
};
use crate::{
    Error,
    learning::{
        Adapter, Fade, GuidedStepper, LearntGuide, Model, Sampler, Transform, append_live, decorrelation,
        has_strayed, noise_vanishes,
    },
    math::Real,
    population::{Kernel, Options, Run, Snapshot, StartLaw},
    stats::{Estimate, Warning, Warnings},
};
use std::{cell::Cell, ops::RangeInclusive};

/// What the runs of a measurement estimate.
#[derive(Clone)]
pub(super) enum Targets<'t, 'a, F: Real> {
    Eigenvalue,
    /// Averages that the population takes itself.
    Averages(&'t [&'t Average<'a, F>]),
    /// Averages at the ends of paths, under a guide.
    Faded(&'t [&'t Average<'a, F>], Fade),
}

/// A measurement in progress.
#[derive(Clone, Debug)]
pub(super) struct Measurement {
    pub(super) planner: Planner,
    pub(super) guide: Option<LearntGuide>,
    /// If E is so flat that the law of the replicas does not matter, the range that a run's rate must lie in.
    pub(super) flat: Option<RangeInclusive<f64>>,
    pub(super) may_be_singular: bool,
    /// The replicas of the latest sound run, from which the next starts.
    pub(super) warm: Option<Snapshot>,
    pub(super) runs: Vec<Run>,
}

pub(super) struct Runner<'r, 's, 'a, F: Real> {
    pub(super) model: &'r Model<'r, F>,
    pub(super) sampler: &'r mut Sampler<'s, 'a, F>,
    pub(super) start: &'r StartLaw<'a>,
    pub(super) progress: &'r Cell<Progress>,
    #[cfg(feature = "serde")]
    pub(super) journal: Option<Journal<'r>>,
    /// The next run, if it was saved in progress.
    #[cfg(feature = "serde")]
    pub(super) resumption: Option<Resumption>,
}

impl<'a, F: Real> Runner<'_, '_, 'a, F> {
    /// Runs until the planner has finished, or has spent all but `reserve` of the budget.
    pub(super) fn measure(
        &mut self,
        measurement: &mut Measurement,
        targets: &Targets<'_, 'a, F>,
        reserve: f64,
    ) -> Result<(), Error> {
        let budget = self.sampler.budget;
        self.sampler.budget -= reserve;
        let outcome = self.follow(measurement, targets);
        self.sampler.budget = budget;
        outcome
    }

    fn follow(&mut self, measurement: &mut Measurement, targets: &Targets<'_, 'a, F>) -> Result<(), Error> {
        #[cfg(feature = "serde")]
        let targets = &self.recall(measurement, targets.clone())?;
        self.report(measurement, targets);
        while let Some(task) = measurement.planner.next() {
            #[cfg(feature = "serde")]
            let (task, began) =
                (self.resumption.as_ref().map_or(task, |run| run.pause.task), self.sampler.work);
            let outcome = self.run(measurement, targets, task)?;
            #[cfg(feature = "serde")]
            self.note(measurement, task, &outcome, began);
            // An error that ends the search is not saved, so that it is met again if its cause remains.
            measurement.planner.record(outcome)?;
            #[cfg(feature = "serde")]
            self.save();
            self.report(measurement, targets);
        }
        Ok(())
    }

    fn report(&self, measurement: &Measurement, targets: &Targets<'_, 'a, F>) {
        let mut progress = self.progress.get();
        progress.planned_work = self.sampler.work + measurement.planner.work_planned();
        if let (Targets::Eigenvalue, Some(finding)) = (targets, measurement.planner.finding(0)) {
            progress.best = Some(finding.verdict.total());
        }
        self.progress.set(progress);
    }

    /// One run, cut short if the budget ends or the observer stops it.
    fn run(
        &mut self,
        measurement: &mut Measurement,
        targets: &Targets<'_, 'a, F>,
        task: Task,
    ) -> Result<Outcome, Error> {
        let transform =
            measurement.guide.as_ref().map(|guide| Transform::new(self.model, guide, task.time_step));
        let stepper: Box<dyn Kernel<F>> = match transform {
            Some(transform) => Box::new(GuidedStepper::new(transform, None)),
            None => Box::new(self.model.scheme.rescaled(task.time_step)?),
        };
        let start = measurement.warm.clone().map_or_else(|| self.start.clone(), StartLaw::from);
        let (mut roughness, mut is_complete) = (0.0, true);
        let (sample, ends) = match self.sample(start, (&*stepper, transform), targets, task) {
            Ok((run, end, estimates)) => {
                (Ok(Sample::new(measurement.runs.len(), &run, estimates)), Some((run, end)))
            }
            Err(error) => (Err(error), None),
        };
        let mut sample = sample;
        if let (Ok(sample), Some((run, end))) = (&mut sample, ends) {
            is_complete = run.is_complete();
            measurement.runs.push(run);
            sample.is_irregular =
                !self.model.is_additive && noise_vanishes(self.model.scheme.dynamics(), &end);
            if !measurement.may_be_singular {
                sample.targets.iter_mut().for_each(|[estimate, _]| {
                    estimate.warnings = estimate.warnings.without(Warning::SingularWeight)
                });
            }
            let first = &mut sample.targets[0][0];
            let has_strayed = if let Some(range) = &measurement.flat {
                first.warnings = first.warnings.without(Warning::TooShort).without(Warning::NotStationary);
                !range.contains(&first.value())
            } else {
                measurement.guide.as_ref().is_some_and(|guide| self.has_strayed(guide, &end))
            };
            // An unstable step does this too, so smaller ones are tried before the guide is blamed.
            first.warnings = first.warnings.with(Warning::UnstableStep, has_strayed);
            if !sample.needs_smaller_step() {
                if task.burn_in.is_none() {
                    roughness =
                        decorrelation(&*stepper, (self.model, transform), &end).unwrap_or(f64::INFINITY);
                }
                measurement.warm = Some(end);
            }
        }
        let is_last = self.sampler.is_stopped || (!is_complete && !needs_smaller_step(&sample));
        Ok(Outcome { sample, roughness, work_left: self.sampler.work_left(), is_last })
    }

    fn has_strayed(&mut self, guide: &LearntGuide, replicas: &Snapshot) -> bool {
        let mut points = ndarray::Array2::zeros((0, self.model.scheme.dimension()));
        append_live(&mut points, replicas);
        has_strayed(&mut Adapter::new(self.model, self.sampler, self.start, 0), guide, points.view())
    }

    /// The stream of the next run.
    fn stream(&mut self) -> usize {
        #[cfg(feature = "serde")]
        if let Some(resumption) = &self.resumption {
            return resumption.pause.stream;
        }
        self.sampler.new_stream()
    }

    /// Runs a population from its start or from where it was saved, with its fades and its saves.
    #[cfg_attr(
        not(feature = "serde"),
        expect(unused_mut, unused_variables, reason = "they serve the journal")
    )]
    fn execute(
        &mut self,
        (population, stepper): (&Options<'a, F>, &dyn Kernel<F>),
        (task, stream, mut cadence): (Task, usize, u64),
        fades: &mut Option<Fades<'_, 'a, F>>,
    ) -> Result<(Run, Snapshot), Error> {
        let (replicas, began, mut resumed, mut failure) =
            (task.replicas as usize, self.sampler.work, None, None);
        #[cfg(feature = "serde")]
        if let (Some(journal), Some(Resumption { pause, image })) = (&self.journal, self.resumption.take()) {
            resumed = journal.ensemble(image, population, stepper)?;
            if resumed.is_some() {
                (self.sampler.work, cadence) = (began + pause.work, pause.cadence);
                let series = fades.iter_mut().flat_map(|fades| &mut fades.series);
                series.zip(pause.fades).for_each(|(series, saved)| *series = saved);
            }
        }
        let mut ensemble = resumed.map_or_else(|| self.sampler.begin(population, stepper), Ok)?;
        let ends =
            self.sampler.finish((&mut ensemble, replicas), stepper, cadence, &mut |sampler, ensemble| {
                if let Some(fades) = fades.as_mut().filter(|_| !ensemble.is_burning_in() && failure.is_none())
                {
                    failure = fades.measure(sampler, ensemble.snapshot()).err();
                }
                // A run that the budget ends here is saved as a finished one.
                #[cfg(feature = "serde")]
                if let Some(journal) = self.journal.as_mut().filter(|_| sampler.affords(cadence, replicas)) {
                    if failure.is_none() && (sampler.is_stopped || journal.is_due()) {
                        let fades = fades.as_ref().map_or_else(Vec::new, |fades| fades.series.clone());
                        let pause = Pause { task, stream, cadence, work: sampler.work - began, fades };
                        journal.save_pause(pause, ensemble.image(stepper), sampler.runs_begun);
                    }
                    if sampler.is_stopped {
                        journal.close();
                    }
                }
            })?;
        failure.map_or(Ok(ends), Err)
    }

    /// The run of a task, its last replicas, and the estimate and population bias of each target.
    fn sample(
        &mut self,
        start: StartLaw<'a>,
        (stepper, transform): (&dyn Kernel<F>, Option<Transform<'_, F>>),
        targets: &Targets<'_, 'a, F>,
        task: Task,
    ) -> Result<(Run, Snapshot, Vec<[Estimate; 2]>), Error> {
        let replicas = task.replicas.min(self.sampler.work_left()).floor().max(1.0) as usize;
        let stream = self.stream();
        let duration = Some(task.steps.clamp(1.0, 1e14).ceil() * task.time_step);
        let mut population = Options {
            start,
            duration,
            burn_in: task.burn_in,
            ..self.sampler.population_with(stream, replicas)
        };
        let (mut fades, mut cadence) = (None, None);
        match (targets, transform) {
            (Targets::Faded(averages, fade), Some(transform)) => {
                fades = Some(Fades::new(transform, *fade, averages));
                cadence = Some((fade.duration / task.time_step).round() as u64);
            }
            (Targets::Averages(averages) | Targets::Faded(averages, _), _) => {
                for average in *averages {
                    let observable = average.observable.clone();
                    population.estimators.push(if average.is_driven {
                        crate::population::Estimator::Driven(observable, task.lag.max(task.time_step))
                    } else {
                        crate::population::Estimator::Average(observable)
                    });
                }
            }
            (Targets::Eigenvalue, _) => {}
        }
        let (task, cadence) =
            (Task { replicas: replicas as f64, ..task }, self.sampler.cadence(replicas, cadence));
        let (run, end) = self.execute((&population, stepper), (task, stream, cadence), &mut fades)?;
        let growth = run.eigenvalue();
        let unknown =
            Estimate::from_parts(0.0, f64::INFINITY, Warnings::default().with(Warning::TooShort, true));
        // What is wrong with the weights is wrong with a faded average too.
        let faults = growth.warnings.without(Warning::TooShort).without(Warning::NotStationary);
        let averages = match &fades {
            Some(fades) => {
                fades.estimates().into_iter().map(|mean| mean.unwrap_or(unknown).warned(faults)).collect()
            }
            None => run.averages().to_vec(),
        };
        // An average's bias is its covariance with the total growth, which the two errors bound.
        let duration = run.steps() as f64 * run.time_step();
        let bias = |average: &Estimate| {
            Some(duration * average.std_error() * growth.std_error())
                .filter(|bias| bias.is_finite())
                .unwrap_or(0.0)
        };
        let estimates = match targets {
            Targets::Eigenvalue => vec![[growth, run.population_bias()]],
            _ => averages
                .iter()
                .map(|average| [*average, Estimate::from_parts(bias(average), 0.0, Warnings::default())])
                .collect(),
        };
        Ok((run, end, estimates))
    }
}
