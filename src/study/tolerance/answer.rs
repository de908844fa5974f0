//! What a search to a tolerance reports.

use crate::{
    population::Run,
    stats::{Estimate, Warning},
};
use std::fmt;

/// λ with its total error and the three parts of that, from [`Tolerance`](crate::Tolerance). It
/// prints as a table.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Answer {
    pub(super) eigenvalue: Estimate,
    /// Each part is the error bar of a zero, which can be serialised when it is infinite.
    pub(super) parts: [Estimate; 3],
    pub(super) tolerance: f64,
    pub(super) work: f64,
    pub(super) runs: Vec<Run>,
}

impl Answer {
    /// λ. Its error bar is the total: the root of the sum of the squares of the three parts.
    pub fn eigenvalue(&self) -> Estimate {
        self.eigenvalue
    }

    /// The statistical error.
    pub fn noise(&self) -> f64 {
        self.parts[0].std_error()
    }

    /// The time-step bias that may be left after extrapolation. It is infinite if the search ended
    /// before it had three steps.
    pub fn time_step_error(&self) -> f64 {
        self.parts[1].std_error()
    }

    /// The finite-population bias.
    pub fn population_error(&self) -> f64 {
        self.parts[2].std_error()
    }

    /// Whether the search ended with the total error within the tolerance. The estimate may still
    /// carry other warnings.
    pub fn meets_tolerance(&self) -> bool {
        !self.eigenvalue.warnings.contains(Warning::ShortOfTolerance)
    }

    /// The replica-steps taken, pilots and burn-in included.
    pub fn work(&self) -> f64 {
        self.work
    }

    /// The runs behind the estimate, with the steps, sizes and durations that were chosen.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{:<24} {}", "eigenvalue", self.eigenvalue)?;
        let rows = [
            ("noise", self.noise()),
            ("time-step bias", self.time_step_error()),
            ("population bias", self.population_error()),
            ("total error", self.eigenvalue.std_error()),
            ("tolerance", self.tolerance),
        ];
        rows.into_iter().try_for_each(|(name, error)| writeln!(formatter, "{name:<24} {error:.1e}"))?;
        write!(formatter, "{:<24} {:.1e}", "replica-steps", self.work)
    }
}

/// The state of a search, as its observer sees it.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub(super) work: f64,
    pub(super) planned_work: f64,
    pub(super) best: Option<Estimate>,
}

impl Progress {
    /// The replica-steps taken so far.
    pub fn work(&self) -> f64 {
        self.work
    }

    /// The replica-steps that the whole search is now expected to take. It changes as the runs learn.
    pub fn planned_work(&self) -> f64 {
        self.planned_work.max(self.work)
    }

    /// The best estimate so far, with its total error, once a run has finished.
    pub fn best(&self) -> Option<Estimate> {
        self.best
    }
}
