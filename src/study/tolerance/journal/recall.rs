//! The runs of a measurement, into the journal and out of it.

use super::{
    Journal,
    schema::{self, Entry, Quantity, Subject, Unfinished, Witness},
};
use crate::{
    CheckpointFault, Error,
    learning::Fade,
    math::Real,
    population::{Kernel, Options, Simulation, Snapshot},
    stats::series::Series,
    stored::header::Image,
    study::tolerance::{
        planner::{Outcome, Task},
        runner::{Measurement, Targets},
    },
};

/// How far a run has got, beside its ensemble.
#[derive(Clone)]
pub(in crate::study::tolerance) struct Pause {
    /// With the number of replicas that it really has.
    pub(in crate::study::tolerance) task: Task,
    pub(in crate::study::tolerance) stream: usize,
    pub(in crate::study::tolerance) cadence: u64,
    pub(in crate::study::tolerance) work: f64,
    pub(in crate::study::tolerance) fades: Vec<Series>,
}

/// A run that was saved in progress.
pub(in crate::study::tolerance) struct Resumption {
    pub(in crate::study::tolerance) pause: Pause,
    pub(in crate::study::tolerance) image: Image,
}

fn checksum(replicas: &Snapshot) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    replicas.states().iter().for_each(|coordinate| hasher.update(&coordinate.to_le_bytes()));
    hasher.finalize()
}

impl Journal<'_> {
    /// Turns to a measurement that is about to begin. If it has begun before, it takes the steps, the
    /// fade and the replicas that it had.
    pub(in crate::study::tolerance) fn turn_to<F: Real>(
        &mut self,
        measurement: &mut Measurement,
        targets: &mut Targets<'_, '_, F>,
    ) {
        let (quantity, fade) = match targets {
            Targets::Eigenvalue => (Quantity::Eigenvalue, None),
            Targets::Averages([first, rest @ ..])
                if rest.iter().any(|other| other.is_driven != first.is_driven) =>
            {
                (Quantity::AllAverages, None)
            }
            Targets::Averages([first, ..]) if first.is_driven => (Quantity::DrivenAverages, None),
            Targets::Averages(_) => (Quantity::EndAverages, None),
            Targets::Faded(_, fade) => (Quantity::EndAverages, Some(fade)),
        };
        let origin = measurement.warm.as_ref().map(checksum);
        let (subject, all) = (
            Subject { quantity, origin, is_guided: measurement.guide.is_some() },
            &mut self.own.measurements,
        );
        self.current = all.iter().position(|stored| stored.subject == subject).unwrap_or(all.len());
        let Some(stored) = all.get(self.current) else {
            let (first_step, fade) =
                (measurement.planner.first_step(), fade.map(|fade| [fade.frequency, fade.duration]));
            return all.push(schema::Measurement {
                subject,
                first_step,
                fade,
                entries: Vec::new(),
                warm: None,
            });
        };
        measurement.planner.begin_at(stored.first_step);
        measurement.warm = stored.warm.clone().or(measurement.warm.take());
        if let (Some(fade), Some([frequency, duration])) = (fade, stored.fade) {
            *fade = Fade { frequency, duration };
        }
    }

    /// Tells the planner of the finished runs. Their work is added to `work`, out of a `budget`.
    pub(in crate::study::tolerance) fn replay(
        &self,
        measurement: &mut Measurement,
        work: &mut f64,
        budget: f64,
    ) -> Result<(), Error> {
        let mut last_pilot = None;
        for entry in &self.own.measurements[self.current].entries {
            *work += entry.work;
            if measurement.planner.steer(entry.time_step, entry.is_pilot, last_pilot.take()) {
                let outcome = entry.outcome(&mut measurement.runs, budget - *work);
                if let (Ok(sample), true) = (&outcome.sample, entry.is_pilot) {
                    last_pilot = Some((sample.clone(), outcome.roughness));
                }
                measurement.planner.record(outcome)?;
            }
        }
        Ok(())
    }

    /// The run to go on with, if it is the one that the planner asks for next or one that it can use.
    /// Any other run in progress is given up once a new one begins.
    pub(in crate::study::tolerance) fn resumption(
        &mut self,
        measurement: &mut Measurement,
    ) -> Result<Option<Resumption>, Error> {
        let subject = self.own.measurements[self.current].subject;
        let Some(run) = self.own.unfinished.take_if(|_| measurement.planner.next().is_some()) else {
            return Ok(None);
        };
        let Unfinished { time_step, burn_in, steps, lag, cadence, work, .. } = run;
        // Steering ends a pilot only when told of its last run, which a later replay would do.
        let ends_pilot =
            burn_in.is_some() && measurement.planner.next().is_some_and(|task| task.burn_in.is_none());
        if run.subject != subject
            || ends_pilot
            || !measurement.planner.steer(time_step, burn_in.is_none(), None)
        {
            return Ok(None);
        }
        let fades = run.fades.into_iter().map(Series::try_from).collect::<Result<_, _>>();
        let fades = fades.map_err(|_| self.refusal(CheckpointFault::Corrupt))?;
        let task = Task { time_step, replicas: run.replicas as f64, burn_in, steps, lag };
        Ok(Some(Resumption {
            pause: Pause { task, stream: run.stream as usize, cadence, work, fades },
            image: run.image,
        }))
    }

    /// The ensemble of a run in progress, or `None` if this release sets its runs up in another way.
    pub(in crate::study::tolerance) fn ensemble<'a, F: Real>(
        &self,
        image: Image,
        population: &Options<'a, F>,
        scheme: &dyn Kernel<F>,
    ) -> Result<Option<Simulation<'a, F>>, Error> {
        match self.team.as_one(|| Simulation::from_image(population, scheme, (image, self.path))) {
            Err(Error::Checkpoint { fault: CheckpointFault::Mismatch { setting, .. }, .. })
                if !setting.starts_with("model") && !setting.starts_with("formula") =>
            {
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Saves the search with a run in progress. Only the first rank has its `image`.
    pub(in crate::study::tolerance) fn save_pause(
        &mut self,
        pause: Pause,
        image: Result<Option<Image>, Error>,
        streams: usize,
    ) {
        let image = match image {
            Ok(image) => image,
            Err(error) => return self.failure = Some(error.to_string()),
        };
        let Task { time_step, replicas, burn_in, steps, lag } = pause.task;
        self.own.unfinished = image.map(|image| Unfinished {
            subject: self.own.measurements[self.current].subject,
            time_step,
            replicas: replicas as u64,
            burn_in,
            steps,
            lag,
            stream: pause.stream as u64,
            cadence: pause.cadence,
            work: pause.work,
            image,
            fades: pause.fades.into_iter().map(Into::into).collect(),
        });
        self.save(streams);
        self.own.unfinished = None;
    }

    /// Adds a finished run, which took so much `work`.
    pub(in crate::study::tolerance) fn note_run(
        &mut self,
        measurement: &Measurement,
        (task, outcome): (Task, &Outcome),
        work: f64,
    ) {
        if self.is_closed {
            return;
        }
        let stored = &mut self.own.measurements[self.current];
        stored.entries.push(Entry::new(task, outcome, &measurement.runs, work));
        if let (None, Some(warm)) = (&stored.warm, &measurement.warm) {
            self.own.witnesses.push(Witness::new(self.identity, warm));
        }
        stored.warm.clone_from(&measurement.warm);
    }
}
