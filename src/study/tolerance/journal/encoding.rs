//! Between the types of a search and those of its checkpoint.

use super::schema::{self, Ending, Entry, Figures};
use crate::{
    Error,
    learning::{Candidate, Learning, Preparation, Scouting},
    population::Run,
    study::tolerance::{
        planner::{Outcome, Task},
        sample::Sample,
    },
};

fn figures<const N: usize>(pairs: [(&str, f64); N]) -> Figures {
    pairs.into_iter().map(|(name, figure)| (name.into(), figure)).collect()
}

fn figure(figures: &Figures, name: &str, default: f64) -> f64 {
    figures.get(name).copied().unwrap_or(default)
}

fn flag(figures: &Figures, name: &str, default: bool) -> bool {
    figure(figures, name, default.into()) != 0.0
}

impl schema::Preparation {
    pub(super) fn new(preparation: &Preparation, work: f64) -> Self {
        let Preparation { candidates, plain, plain_variance, learning, scouting, is_doubtful, least_rate } =
            preparation;
        Self {
            candidates: candidates.iter().map(schema::Candidate::new).collect(),
            plain: plain.as_ref().map(schema::Candidate::new),
            guide: learning.guide.clone(),
            work,
            figures: figures([
                ("plain variance", *plain_variance),
                ("learning work", learning.work),
                ("scouting work", scouting.work),
                ("has runaway", scouting.has_runaway.into()),
                ("is doubtful", (*is_doubtful).into()),
                ("least rate", *least_rate),
            ]),
        }
    }

    pub(super) fn live(&self) -> Preparation {
        let figures = &self.figures;
        Preparation {
            candidates: self.candidates.iter().map(schema::Candidate::live).collect(),
            plain: self.plain.as_ref().map(schema::Candidate::live),
            plain_variance: figure(figures, "plain variance", f64::NAN),
            learning: Learning {
                guide: self.guide.clone(),
                gain: None,
                work: figure(figures, "learning work", 0.0),
            },
            scouting: Scouting {
                has_runaway: flag(figures, "has runaway", false),
                work: figure(figures, "scouting work", 0.0),
                ..Scouting::default()
            },
            is_doubtful: flag(figures, "is doubtful", false),
            least_rate: figure(figures, "least rate", f64::NEG_INFINITY),
        }
    }
}

impl schema::Candidate {
    fn new(candidate: &Candidate) -> Self {
        Self {
            guide: candidate.guide.clone(),
            is_home: candidate.is_home,
            replicas: candidate.replicas.clone(),
            time_step: candidate.time_step,
            run: candidate.run.clone(),
            figures: figures([
                ("variance", candidate.variance),
                ("margin", candidate.margin),
                ("slowest time", candidate.slowest_time),
                ("near ripple", candidate.ripple[0]),
                ("far ripple", candidate.ripple[1]),
                ("missed tunnelling", candidate.missed_tunnelling),
                ("may be singular", candidate.may_be_singular.into()),
            ]),
        }
    }

    fn live(&self) -> Candidate {
        let figures = &self.figures;
        Candidate {
            guide: self.guide.clone(),
            is_home: self.is_home,
            replicas: self.replicas.clone(),
            time_step: self.time_step,
            run: self.run.clone(),
            variance: figure(figures, "variance", f64::INFINITY),
            margin: figure(figures, "margin", f64::INFINITY),
            slowest_time: figure(figures, "slowest time", self.time_step),
            ripple: ["near ripple", "far ripple"].map(|name| figure(figures, name, f64::INFINITY)),
            missed_tunnelling: figure(figures, "missed tunnelling", 0.0),
            may_be_singular: flag(figures, "may be singular", true),
        }
    }
}

impl Entry {
    /// `runs` are those of the measurement, this one included.
    pub(super) fn new(task: Task, outcome: &Outcome, runs: &[Run], work: f64) -> Self {
        let ending = match &outcome.sample {
            Ok(sample) => Ending::Measured {
                run: Box::new(runs[sample.index].clone()),
                targets: sample.targets.iter().map(|pair| pair.map(Into::into)).collect(),
            },
            Err(Error::Diverged { step, state, .. }) => {
                Ending::Diverged { step: *step, state: state.clone() }
            }
            Err(Error::Extinct { step, time }) => Ending::Extinct { step: *step, time: *time },
            Err(error) => Ending::Failed { message: error.to_string() },
        };
        let is_cut = outcome
            .sample
            .as_ref()
            .is_ok_and(|sample| !runs[sample.index].is_complete() && !sample.needs_smaller_step());
        let is_irregular = outcome.sample.as_ref().is_ok_and(|sample| sample.is_irregular);
        Self {
            time_step: task.time_step,
            is_pilot: task.burn_in.is_none(),
            ending,
            work,
            cut_at: is_cut.then_some(outcome.work_left),
            figures: figures([("roughness", outcome.roughness), ("is irregular", is_irregular.into())]),
        }
    }

    /// The outcome again, with `work_left` after it. Its run joins `runs`.
    pub(super) fn outcome(&self, runs: &mut Vec<Run>, work_left: f64) -> Outcome {
        let sample = match &self.ending {
            Ending::Measured { run, targets } => {
                runs.push(Run::clone(run));
                let targets = targets.iter().map(|pair| pair.map(Into::into)).collect();
                let is_irregular = flag(&self.figures, "is irregular", false);
                Ok(Sample { is_irregular, ..Sample::new(runs.len() - 1, run, targets) })
            }
            Ending::Diverged { step, state } => {
                Err(Error::Diverged { step: *step, time_step: self.time_step, state: state.clone() })
            }
            &Ending::Extinct { step, time } => Err(Error::Extinct { step, time }),
            Ending::Failed { message } => Err(Error::Model(message.clone().into())),
        };
        // A larger budget lets the measurement go on past a run that was cut short.
        let is_last = self.cut_at.is_some_and(|left| work_left <= left);
        Outcome { sample, roughness: figure(&self.figures, "roughness", 0.0), work_left, is_last }
    }
}
