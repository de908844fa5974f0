//! What learning and scouting did for an answer.

use crate::{
    explore::{Exploration, Metastable},
    guide::{LearntGuide, NoGuide},
};
use std::fmt;

/// The guide behind an [`Answer`](crate::Answer), what it gained and what it cost, or why there was
/// none. It prints as one line.
#[derive(Clone, Debug, PartialEq)]
pub struct Learning {
    pub(crate) guide: Result<LearntGuide, NoGuide>,
    pub(crate) gain: Option<f64>,
    pub(crate) work: f64,
}

impl Learning {
    pub(crate) fn none(reason: NoGuide, work: f64) -> Self {
        Self { guide: Err(reason), gain: None, work }
    }

    /// What learning did for a state.
    pub(super) fn of(exploration: &Exploration, state: Option<&Metastable>) -> Self {
        let (work, plain) = (exploration.learning_work, exploration.plain_variance);
        let Some(Metastable { guide: Some(guide), variance, .. }) = state else {
            return Self::none(exploration.refusal.unwrap_or(NoGuide::Failed), work);
        };
        let gain = Some(plain / variance.max(plain * f64::EPSILON.powi(2))).filter(|gain| gain.is_finite());
        Self { guide: Ok(guide.clone()), gain, work }
    }

    /// The guide, if there is one. It multiplies any guide that the scheme already has.
    pub fn guide(&self) -> Option<&LearntGuide> {
        self.guide.as_ref().ok()
    }

    /// Why there is no guide, if there is none.
    pub fn reason(&self) -> Option<NoGuide> {
        self.guide.as_ref().err().copied()
    }

    /// The variance of λ without the guide over that with it, from short runs. It is a rough figure,
    /// and too low where a plain population fails outright.
    pub fn gain(&self) -> Option<f64> {
        self.gain
    }

    /// The replica-steps spent on learning near the start, with a probe of the model counted as one.
    pub fn work(&self) -> f64 {
        self.work
    }
}

impl fmt::Display for Learning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.guide {
            Ok(guide) => write!(formatter, "{} terms", guide.terms())?,
            Err(reason) => write!(formatter, "none: {reason}")?,
        }
        if let Some(gain) = self.gain {
            write!(formatter, ", {gain:.1e} times less variance")?;
        }
        if self.work > 0.0 {
            write!(formatter, " ({:.1e} replica-steps)", self.work)?;
        }
        Ok(())
    }
}

/// What the search for faster-growing states saw. It prints as one line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scouting {
    pub(crate) moved_to: Option<Vec<f64>>,
    pub(crate) rivals: usize,
    pub(crate) has_runaway: bool,
    pub(crate) lower_bound: Option<f64>,
    pub(crate) is_unbound: bool,
    pub(crate) work: f64,
}

impl Scouting {
    /// What is known before the states are compared.
    pub(super) fn of(exploration: &Exploration) -> Self {
        let &Exploration { has_runaway, lower_bound, is_unbound, scouting_work: work, .. } = exploration;
        Self {
            has_runaway,
            lower_bound: lower_bound.is_finite().then_some(lower_bound),
            is_unbound,
            work,
            ..Self::default()
        }
    }

    /// The coordinates of a replica of the state that was measured, if that is not where the search began.
    pub fn moved_to(&self) -> Option<&[f64]> {
        self.moved_to.as_deref()
    }

    /// The number of other states whose rates could not be told from the answer's. Its error covers them.
    pub fn rivals(&self) -> usize {
        self.rivals
    }

    /// Whether a scout found the rate rising without bound, or up to where the model fails: a hole in
    /// a fitted potential, or the end of a table. The answer is then that of a long-lived state.
    pub fn saw_runaway(&self) -> bool {
        self.has_runaway
    }

    /// The most that λ was seen to be at least, by guided and tethered runs, after their own errors. A
    /// value that is over three errors below it is not called reliable.
    pub fn lower_bound(&self) -> Option<f64> {
        self.lower_bound
    }

    /// Whether no bound state was found: replicas that were held near the start spread without end as
    /// they were released. λ is then that of the far field, which paths approach only slowly.
    pub fn is_unbound(&self) -> bool {
        self.is_unbound
    }

    /// The replica-steps spent on scouts and on learning what they found; 0 if there were none.
    pub fn work(&self) -> f64 {
        self.work
    }
}

impl fmt::Display for Scouting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.work == 0.0 {
            return write!(formatter, "none");
        }
        write!(
            formatter,
            "{}",
            if self.moved_to.is_some() { "measured away from the start" } else { "no better state" }
        )?;
        if self.is_unbound {
            write!(formatter, "; no bound state")?;
        }
        if self.rivals > 0 {
            write!(formatter, "; {} other as good", self.rivals)?;
        }
        if self.has_runaway {
            write!(formatter, "; far away the weight keeps rising, or the model fails")?;
        }
        write!(formatter, " ({:.1e} replica-steps)", self.work)
    }
}
