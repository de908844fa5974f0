//! An answer as it is stored: the fields of version 1, and a list of what has been added since.

use super::{Answer, Learning, Scouting, answer::Breakdown, shortfall::Shortfall};
use crate::{
    guide::{LearntGuide, NoGuide},
    population::Run,
    stats::{Estimate, Warning},
    stored::{Extended, v1},
};

pub(super) type Stored = Extended<v1::Answer<Run, Addition>>;

/// A variant never changes once it is released, and new ones come last.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) enum Addition {
    Average {
        value: v1::Estimate,
        parts: [v1::Estimate; 3],
        tolerance: f64,
    },
    Learning {
        guide: Result<LearntGuide, NoGuide>,
        gain: Option<f64>,
        work: f64,
    },
    Scouting {
        moved_to: Option<Vec<f64>>,
        rivals: usize,
        has_runaway: bool,
        work: f64,
    },
    CheckpointFailure(String),
    Bound {
        lower_bound: Option<f64>,
        is_unbound: bool,
    },
    /// The tolerance is not met although no estimate is short of it.
    Unreliable,
    /// Whether each average is driven.
    Kinds(Vec<bool>),
    Shortfall(Shortfall),
}

/// Each part as the error bar of a zero, which can be stored when it is infinite.
fn stored_parts(breakdown: Breakdown) -> [v1::Estimate; 3] {
    breakdown.parts.map(|error| Estimate::linear([]).with_error(error).into())
}

fn is_short(answer: &Answer) -> bool {
    answer
        .averages
        .iter()
        .chain([&answer.eigenvalue])
        .any(|estimate| estimate.warnings.contains(Warning::ShortOfTolerance))
}

fn breakdown(parts: [v1::Estimate; 3], tolerance: f64) -> Breakdown {
    Breakdown { parts: parts.map(|part| Estimate::from(part).std_error()), tolerance }
}

impl From<Answer> for Stored {
    fn from(answer: Answer) -> Self {
        let is_unreliable = !answer.meets_tolerance && !is_short(&answer);
        let average = |(value, breakdown): (Estimate, Breakdown)| Addition::Average {
            value: value.into(),
            parts: stored_parts(breakdown),
            tolerance: breakdown.tolerance,
        };
        let mut added: Vec<Addition> =
            answer.averages.into_iter().zip(answer.average_breakdowns).map(average).collect();
        if answer.learning != Learning::none(NoGuide::TurnedOff, 0.0) {
            let Learning { guide, gain, work } = answer.learning;
            added.push(Addition::Learning { guide, gain, work });
        }
        if answer.scouting != Scouting::default() {
            let Scouting { moved_to, rivals, has_runaway, lower_bound, is_unbound, work } = answer.scouting;
            added.push(Addition::Scouting { moved_to, rivals, has_runaway, work });
            if lower_bound.is_some() || is_unbound {
                added.push(Addition::Bound { lower_bound, is_unbound });
            }
        }
        added.extend(answer.checkpoint_failure.map(Addition::CheckpointFailure));
        added.extend(is_unreliable.then_some(Addition::Unreliable));
        added.extend((!answer.are_driven.is_empty()).then_some(Addition::Kinds(answer.are_driven)));
        added.extend(answer.shortfall.map(Addition::Shortfall));
        let (parts, tolerance) = (stored_parts(answer.breakdown), answer.breakdown.tolerance);
        Extended(v1::Answer {
            eigenvalue: answer.eigenvalue.into(),
            parts,
            tolerance,
            work: answer.work,
            runs: answer.runs,
            added,
        })
    }
}

impl From<Stored> for Answer {
    fn from(Extended(stored): Stored) -> Self {
        let mut answer = Self {
            eigenvalue: stored.eigenvalue.into(),
            breakdown: breakdown(stored.parts, stored.tolerance),
            averages: Vec::new(),
            average_breakdowns: Vec::new(),
            meets_tolerance: true,
            work: stored.work,
            runs: stored.runs,
            learning: Learning::none(NoGuide::TurnedOff, 0.0),
            scouting: Scouting::default(),
            checkpoint_failure: None,
            are_driven: Vec::new(),
            shortfall: None,
        };
        for addition in stored.added {
            match addition {
                Addition::Average { value, parts, tolerance } => {
                    answer.averages.push(value.into());
                    answer.average_breakdowns.push(breakdown(parts, tolerance));
                }
                Addition::Learning { guide, gain, work } => answer.learning = Learning { guide, gain, work },
                Addition::Kinds(are_driven) => answer.are_driven = are_driven,
                Addition::Shortfall(shortfall) => answer.shortfall = Some(shortfall),
                Addition::Unreliable => answer.meets_tolerance = false,
                Addition::CheckpointFailure(cause) => answer.checkpoint_failure = Some(cause),
                Addition::Scouting { moved_to, rivals, has_runaway, work } => {
                    answer.scouting = Scouting { moved_to, rivals, has_runaway, work, ..answer.scouting }
                }
                Addition::Bound { lower_bound, is_unbound } => {
                    answer.scouting = Scouting { lower_bound, is_unbound, ..answer.scouting }
                }
            }
        }
        answer.meets_tolerance &= !is_short(&answer);
        answer
    }
}
