//! Why a search ended short of its tolerances, and what would do.

use crate::{control::ErrorBudget, executor::Executor};
use std::fmt;

// It is stored by name in JSON and by position in postcard, so new variants come last.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Shortfall {
    Stopped,
    GivenUp,
    /// About so many replica-steps would do.
    Budget(f64),
    /// The runs met their own aims, and the rest of the error is that of other states.
    OtherStates,
}

impl Shortfall {
    /// That of some estimates, each with its tolerance.
    pub(super) fn of<'b>(
        executor: &Executor<'_>,
        budgets: impl Iterator<Item = (&'b ErrorBudget, f64)>,
    ) -> Option<Self> {
        let short: Vec<_> = budgets
            .filter(|(budget, tolerance)| {
                budget.is_given_up || !budget.is_confirmed || budget.total() > *tolerance
            })
            .collect();
        // Noise falls as the root of the work. With no error yet, nothing is known but that it takes much more.
        let factor = |(budget, tolerance): &(&ErrorBudget, f64)| {
            Some(2.0 * (budget.total() / tolerance).powi(2))
                .filter(|factor| factor.is_finite())
                .unwrap_or(10.0)
        };
        let factor = short.iter().map(factor).reduce(f64::max)?.max(2.0);
        Some(if executor.is_stopped() {
            Self::Stopped
        } else if short.iter().any(|(budget, _)| budget.is_given_up) {
            Self::GivenUp
        } else if short.iter().all(|(budget, _)| budget.is_confirmed)
            && 2.0 * executor.work() < executor.settings.budget
        {
            Self::OtherStates
        } else {
            Self::Budget((factor * executor.settings.budget).min(f64::MAX))
        })
    }
}

impl fmt::Display for Shortfall {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped => write!(formatter, "stopped by the time limit or the observer"),
            Self::GivenUp => {
                write!(formatter, "given up: longer, larger and finer runs did not cure the warnings above")
            }
            Self::OtherStates => {
                write!(formatter, "other states, or tunnelling to them, leave an error that no run measures")
            }
            Self::Budget(needed) => {
                write!(formatter, "the budget is too small: try {needed:.0e} replica-steps")
            }
        }
    }
}
