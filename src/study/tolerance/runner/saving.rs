//! Where a runner reads and writes its journal. Without a checkpoint, none of this does anything.

use super::{Measurement, Runner, Targets};
use crate::{
    Error,
    learning::Preparation,
    math::Real,
    study::tolerance::planner::{Outcome, Task},
};

impl<'a, F: Real> Runner<'_, '_, 'a, F> {
    pub(in crate::study::tolerance) fn saved_preparation(&mut self) -> Option<Preparation> {
        let (preparation, work, streams) = self.journal.as_ref()?.preparation()?;
        (self.sampler.work, self.sampler.runs_begun) = (work, streams);
        Some(preparation)
    }

    /// A preparation that the observer has cut short is not saved, and will be made again.
    pub(in crate::study::tolerance) fn save_preparation(&mut self, preparation: &Preparation) {
        match &mut self.journal {
            Some(journal) if self.sampler.is_stopped => journal.close(),
            Some(journal) => journal.note_preparation(preparation, self.sampler.work),
            None => {}
        }
        self.save();
    }

    /// Brings a measurement to where it was saved, and returns the targets as it had them.
    pub(super) fn recall<'t>(
        &mut self,
        measurement: &mut Measurement,
        mut targets: Targets<'t, 'a, F>,
    ) -> Result<Targets<'t, 'a, F>, Error> {
        if let Some(journal) = &mut self.journal {
            journal.turn_to(measurement, &mut targets);
            journal.replay(measurement, &mut self.sampler.work, self.sampler.budget)?;
            self.resumption = journal.resumption(measurement)?;
        }
        Ok(targets)
    }

    /// Notes a run that began when the work was `began`.
    pub(super) fn note(&mut self, measurement: &Measurement, task: Task, outcome: &Outcome, began: f64) {
        if let Some(journal) = &mut self.journal {
            journal.note_run(measurement, (task, outcome), self.sampler.work - began);
        }
    }

    /// Saves what has been noted. After a stop, that is the last to be saved.
    pub(super) fn save(&mut self) {
        if let Some(journal) = &mut self.journal {
            journal.save(self.sampler.runs_begun);
            if self.sampler.is_stopped {
                journal.close();
            }
        }
    }
}
