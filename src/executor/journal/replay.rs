//! What an executor writes to its journal and reads from it. Without a checkpoint, none of this does anything.

use super::schema::{self, Ending, Entry, Quantity, Subject, Unfinished, Witness, figure, figures, flag};
use crate::{
    CheckpointFault, Error,
    control::{Sample, Task},
    executor::{Executor, Measurement, Targets, switching::Ends},
    guide::doob::{Controls, Launch, Running, Switching, View},
    population::{Run, Snapshot},
    stats::series::Series,
};
use std::time::Instant;

/// Each cloud of far witnesses covers the gaps of the next, out to where scouts go.
const FAR_FACTORS: [f64; 3] = [8.0, 64.0, 512.0];

fn checksum(replicas: &Snapshot) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    replicas.states().iter().for_each(|coordinate| hasher.update(&coordinate.to_le_bytes()));
    hasher.finalize()
}

fn mark(controls: &Controls) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    controls.variates.values().for_each(|variate| hasher.update(&variate.deviation.to_le_bytes()));
    hasher.finalize()
}

/// A run with its stream and its cadence.
type Resumed<'r> = (Box<dyn Running + 'r>, usize, u64);

impl<'a> Executor<'a> {
    /// The saved exploration, if there is one. Its work and the search's streams then count as used.
    pub(crate) fn saved_exploration(&mut self) -> Option<&schema::Exploration> {
        let own = &self.journal.as_ref()?.own;
        let exploration = own.exploration.as_ref()?;
        (self.progress.work, self.runs) = (exploration.work, own.streams as usize);
        Some(exploration)
    }

    /// An exploration that was stopped is not saved, and will be made again.
    pub(crate) fn save_exploration(&mut self, exploration: impl FnOnce() -> schema::Exploration) {
        let Some(journal) = &mut self.journal else { return };
        journal.is_closed |= self.is_stopped;
        if !journal.is_closed {
            let exploration = journal.own.exploration.insert(exploration());
            let states = exploration.states.iter().chain(&exploration.plain);
            let near: Vec<Witness> =
                states.map(|state| Witness::new(self.generator, &state.replicas)).collect();
            let scouted = near.first().filter(|_| self.settings.scouts && !self.is_fragile);
            let far = FAR_FACTORS.into_iter().filter_map(|factor| scouted?.spread(self.generator, factor));
            let far: Vec<Witness> = far.collect();
            journal.own.witnesses.extend(near.into_iter().chain(far));
        }
        self.save();
    }

    /// Saves what has been noted. After a stop, that is the last to be saved.
    pub(in crate::executor) fn save(&mut self) {
        if let Some(journal) = &mut self.journal {
            journal.save(self.runs);
            journal.is_closed |= self.is_stopped;
        }
    }

    /// Brings a measurement to where it was saved, or else opens its page.
    pub(in crate::executor) fn replay(&mut self, measurement: &mut Measurement) -> Result<(), Error> {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        let is_driven = |place: &usize| self.settings.averages[*place].is_driven;
        let (quantity, switching) = match &mut measurement.targets {
            Targets::Eigenvalue => (Quantity::Eigenvalue, None),
            Targets::Averages(places) if places.iter().all(is_driven) => (Quantity::DrivenAverages, None),
            Targets::Averages(places) if places.iter().any(is_driven) => (Quantity::AllAverages, None),
            Targets::Averages(_) => (Quantity::EndAverages, None),
            Targets::Switched(_, switching) => (Quantity::EndAverages, Some(switching)),
        };
        let (is_guided, all) = (measurement.guide.is_some(), &mut journal.own.measurements);
        // Runs with other steps or other control variates have another bias, so one table cannot hold both.
        let is_split = is_guided && self.generator.outline().is_mostly_silent;
        let plain = Subject {
            quantity,
            origin: measurement.warm.as_ref().map(|warm| checksum(warm) ^ u32::from(is_split)),
            is_guided,
        };
        measurement.controls.take_if(|_| all.iter().any(|stored| stored.subject == plain));
        let subject = Subject {
            origin: plain.origin.map(|origin| origin ^ measurement.controls.as_ref().map_or(0, mark)),
            ..plain
        };
        journal.current = all.iter().position(|stored| stored.subject == subject).unwrap_or(all.len());
        let planner = &mut measurement.planner;
        if let Some(stored) = all.get(journal.current) {
            planner.begin_at(stored.first_step);
            measurement.warm = stored.warm.clone().or(measurement.warm.take());
            if let (Some(switching), Some([frequency, duration])) = (switching, stored.switching) {
                *switching = Switching { frequency, duration };
            }
        } else {
            let switching = switching.map(|switching| [switching.frequency, switching.duration]);
            all.push(schema::Measurement {
                subject,
                first_step: planner.first_step(),
                switching,
                entries: Vec::new(),
                warm: None,
            });
        }
        let mut last_pilot = None;
        for entry in &all[journal.current].entries {
            self.progress.work += entry.work;
            // A confirmation serves only the table that it was made for.
            let is_wanted = match flag(&entry.figures, "is confirmation", false) {
                true => planner.confirms_at(entry.time_step),
                false => planner.steer(entry.time_step, entry.is_pilot, last_pilot.take()),
            };
            if is_wanted {
                let (sample, left) = (entry.sample(&mut measurement.runs), self.limit - self.progress.work);
                last_pilot = sample.as_ref().ok().filter(|_| entry.is_pilot).cloned();
                // A larger budget lets the measurement go on past a run that was cut short.
                planner.record(sample, left, entry.cut_at.is_some_and(|then| left <= then))?;
            }
        }
        // The run in progress goes on if the planner asks for it next, or can use it. Any other is given
        // up once a new one begins. Steering ends a pilot only when told of its last run.
        if let Some(next) = planner.next() {
            journal.resumed = journal.own.unfinished.take().filter(|run| {
                let ends_pilot = run.burn_in.is_some() && next.burn_in.is_none();
                run.subject == subject
                    && !ends_pilot
                    && (planner.confirms_at(run.time_step)
                        || planner.steer(run.time_step, run.burn_in.is_none(), None))
            });
        }
        Ok(())
    }

    /// The task of the run that was saved in progress, if that comes next.
    pub(in crate::executor) fn saved_task(&self, planned: Task) -> Option<Task> {
        let Unfinished { time_step, replicas, burn_in, steps, lag, .. } =
            *self.journal.as_ref()?.resumed.as_ref()?;
        Some(Task { time_step, replicas: replicas as f64, burn_in, steps, lag, ..planned })
    }

    /// That run itself, unless this release sets its runs up in another way.
    pub(in crate::executor) fn resume<'r>(
        &mut self,
        launch: &dyn Fn(&Self, usize) -> Launch<'r>,
        ends: Option<&mut Ends>,
    ) -> Result<Option<Resumed<'r>>, Error>
    where
        'a: 'r,
    {
        let Some((path, saved)) =
            self.journal.as_mut().and_then(|journal| Some((journal.path, journal.resumed.take()?)))
        else {
            return Ok(None);
        };
        let running = match self
            .begin(Launch { image: Some((saved.image, path)), ..launch(self, saved.stream as usize) })
        {
            Err(Error::Checkpoint { fault: CheckpointFault::Mismatch { setting, .. }, .. })
                if !setting.starts_with("model") && !setting.starts_with("formula") =>
            {
                return Ok(None);
            }
            outcome => outcome?,
        };
        for (series, saved) in ends.into_iter().flat_map(|ends| &mut ends.series).zip(saved.ends) {
            *series = Series::try_from(saved).map_err(|_| super::refusal(path, CheckpointFault::Corrupt))?;
        }
        self.progress.work += saved.work;
        Ok(Some((running, saved.stream as usize, saved.cadence)))
    }

    /// Saves a `sound` run in progress, if it is stopped or a save is due. When it is saved changes no result.
    pub(in crate::executor) fn pause(
        &mut self,
        (task, stream, cadence): (Task, usize, u64),
        began: f64,
        ends: Option<&Ends>,
        sound: Option<&dyn View>,
    ) {
        let Some(journal) = &mut self.journal else { return };
        match sound
            .filter(|_| self.is_stopped || self.team.any(Instant::now() >= journal.next_save))
            .map(View::image)
        {
            Some(Ok(image)) => {
                let Task { time_step, replicas, burn_in, steps, lag, .. } = task;
                journal.own.unfinished = image.map(|image| Unfinished {
                    subject: journal.own.measurements[journal.current].subject,
                    time_step,
                    replicas: replicas as u64,
                    burn_in,
                    steps,
                    lag,
                    stream: stream as u64,
                    cadence,
                    work: self.progress.work - began,
                    image,
                    ends: ends.iter().flat_map(|ends| &ends.series).cloned().map(Into::into).collect(),
                });
                journal.save(self.runs);
                journal.own.unfinished = None;
            }
            Some(Err(error)) => journal.failure = Some(error.to_string()),
            None => {}
        }
        journal.is_closed |= self.is_stopped;
    }

    /// Notes a finished run, which began when the work was `began`.
    pub(in crate::executor) fn note_run(
        &mut self,
        measurement: &Measurement,
        (task, sample): (Task, &Result<Sample, Error>),
        began: f64,
        is_cut: bool,
    ) {
        let (work, cut_at) = (self.work() - began, is_cut.then_some(self.work_left()));
        let Some(journal) = self.journal.as_mut().filter(|journal| !journal.is_closed) else { return };
        let ending = match sample {
            Ok(sample) => Ending::Measured {
                run: Box::new(measurement.runs[sample.index].clone()),
                targets: sample.targets.iter().map(|pair| pair.map(Into::into)).collect(),
            },
            Err(Error::Diverged { step, state, .. }) => {
                Ending::Diverged { step: *step, state: state.clone() }
            }
            Err(Error::Extinct { step, time }) => Ending::Extinct { step: *step, time: *time },
            Err(error) => Ending::Failed { message: error.to_string() },
        };
        let mut figures = sample.as_ref().map_or_else(
            |_| figures([]),
            |sample| {
                figures([
                    ("roughness", sample.decorrelation),
                    ("is irregular", sample.is_irregular.into()),
                    ("has strayed", sample.has_strayed.into()),
                ])
            },
        );
        figures.extend(task.is_confirmation.then(|| ("is confirmation".into(), 1.0)));
        let stored = &mut journal.own.measurements[journal.current];
        stored.entries.push(Entry {
            time_step: task.time_step,
            is_pilot: task.burn_in.is_none(),
            ending,
            work,
            cut_at,
            figures,
        });
        if let (None, Some(warm)) = (&stored.warm, &measurement.warm) {
            journal.own.witnesses.push(Witness::new(self.generator, warm));
        }
        stored.warm.clone_from(&measurement.warm);
    }
}

impl Entry {
    /// What the planner was told of it. Its run joins `runs`.
    fn sample(&self, runs: &mut Vec<Run>) -> Result<Sample, Error> {
        match &self.ending {
            Ending::Measured { run, targets } => {
                runs.push(Run::clone(run));
                Ok(Sample {
                    decorrelation: figure(&self.figures, "roughness", 0.0),
                    is_irregular: flag(&self.figures, "is irregular", false),
                    has_strayed: flag(&self.figures, "has strayed", false),
                    ..Sample::new(
                        runs.len() - 1,
                        run,
                        targets.iter().map(|pair| pair.map(Into::into)).collect(),
                    )
                })
            }
            Ending::Diverged { step, state } => {
                Err(Error::Diverged { step: *step, time_step: self.time_step, state: state.clone() })
            }
            &Ending::Extinct { step, time } => Err(Error::Extinct { step, time }),
            Ending::Failed { message } => Err(Error::Model(message.clone().into())),
        }
    }
}
