//! Checks of what a result rests on, made on a run's own states.

/// An assumption that a run checks, unless it is waived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Check {
    /// Derivatives written by hand agree with finite differences.
    Derivatives,
    /// No step crosses a zero of the guide.
    GuideZeros,
    /// The weight of a guided dynamics includes the guide's term.
    GuideTerm,
    /// The model has the periods of its domain.
    Periodicity,
    /// The scalar type resolves a step.
    Rounding,
    /// The error bar allows for events that no replica met.
    UnseenEvents,
    /// The time-step bias falls with the declared order.
    Order,
}

/// A set of checks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checks(u32);

impl Checks {
    #[must_use]
    pub(crate) fn with(self, check: Check) -> Self {
        Self(self.0 | 1 << check as u32)
    }

    pub(crate) fn contains(self, check: Check) -> bool {
        self.0 >> check as u32 & 1 == 1
    }
}
