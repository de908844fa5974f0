//! What learning and scouting did for an answer.

use super::LearntGuide;
use std::fmt;

/// The guide behind an [`Answer`](crate::Answer), what it gained and what it cost, or why there was
/// none. It prints as one line.
#[derive(Clone, Debug, PartialEq)]
pub struct Learning {
    pub(crate) guide: Result<LearntGuide, NoGuide>,
    pub(crate) gain: Option<f64>,
    pub(crate) work: f64,
}

/// Why an answer has no learnt guide.
// These are stored by name in JSON and by position in postcard, so new ones come last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum NoGuide {
    /// Learning was turned off, or the answer was stored by a release that had none.
    TurnedOff,
    /// The budget was too small to learn within, or the search was stopped.
    NoTime,
    /// The shortest sound runs meet the tolerance without one.
    NotNeeded,
    /// The best guide found saves less work than its steps add.
    DoesNotPay,
    /// Every fit was singular or unstable, or the guide failed when it was used.
    Failed,
    /// The weight outgrows the drift's pull, and a guide might hide that λ is infinite.
    Unbounded,
    /// The integrator is the user's own, and may do more than the dynamics says.
    OwnIntegrator,
    /// A weight rule is the user's own, and does not show its W.
    OwnRule,
    /// There is an [`Absorption`](crate::Absorption) wall, of whose shape a guide knows nothing.
    Wall,
    /// A current jumps, or meets a reflecting face, so it cannot be moved into the drift.
    RoughCurrent,
}

impl fmt::Display for NoGuide {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::TurnedOff => "learning is off",
            Self::NoTime => "no budget was left to learn one",
            Self::NotNeeded => "the tolerance needs none",
            Self::DoesNotPay => "it would not save work",
            Self::Failed => "no fit was stable",
            Self::Unbounded => "the weight grows without bound",
            Self::OwnIntegrator => "the integrator is the user's own",
            Self::OwnRule => "the weight rule is the user's own",
            Self::Wall => "there is a wall",
            Self::RoughCurrent => "the current jumps or meets a reflecting face",
        })
    }
}

impl Learning {
    pub(crate) fn none(reason: NoGuide, work: f64) -> Self {
        Self { guide: Err(reason), gain: None, work }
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
    pub(crate) work: f64,
}

impl Scouting {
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
        if self.rivals > 0 {
            write!(formatter, "; {} other as good", self.rivals)?;
        }
        if self.has_runaway {
            write!(formatter, "; the rate runs away, or the model fails, elsewhere")?;
        }
        write!(formatter, " ({:.1e} replica-steps)", self.work)
    }
}
