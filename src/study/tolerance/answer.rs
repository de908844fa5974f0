//! What a search to a tolerance reports.

use super::ladder::Verdict;
use crate::{
    learning::{Learning, LearntGuide, Scouting},
    population::Run,
    stats::{Estimate, Warning},
};
use std::fmt;

/// λ and any averages with their total errors and the three parts of each, from
/// [`Tolerance`](crate::Tolerance). It prints as a table.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "super::stored::Stored", from = "super::stored::Stored")
)]
pub struct Answer {
    pub(super) eigenvalue: Estimate,
    pub(super) budget: ErrorBudget,
    pub(super) averages: Vec<Estimate>,
    pub(super) average_budgets: Vec<ErrorBudget>,
    pub(super) work: f64,
    pub(super) runs: Vec<Run>,
    pub(super) learning: Learning,
    pub(super) scouting: Scouting,
    pub(super) checkpoint_failure: Option<String>,
}

/// The noise, the time-step bias and the population bias of one estimate, and its tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ErrorBudget {
    pub(super) parts: [f64; 3],
    pub(super) tolerance: f64,
}

impl ErrorBudget {
    pub(super) fn new(verdict: &Verdict, tolerance: f64) -> Self {
        Self {
            parts: [verdict.noisy.std_error(), verdict.time_step_error, verdict.population_error],
            tolerance,
        }
    }

    fn write(&self, formatter: &mut fmt::Formatter<'_>, name: &str, estimate: &Estimate) -> fmt::Result {
        writeln!(formatter, "{name:<24} {estimate}")?;
        let names = ["noise", "time-step bias", "population bias", "total error", "tolerance"];
        let errors = self.parts.into_iter().chain([estimate.std_error(), self.tolerance]);
        names
            .into_iter()
            .zip(errors)
            .try_for_each(|(name, error)| writeln!(formatter, "{name:<24} {error:.1e}"))
    }
}

impl Answer {
    /// λ. Its error bar is the total: the root of the sum of the squares of the three parts.
    pub fn eigenvalue(&self) -> Estimate {
        self.eigenvalue
    }

    /// The averages, in the order in which they were asked for, each with its total error.
    pub fn averages(&self) -> &[Estimate] {
        &self.averages
    }

    /// The statistical error of λ. It allows for events too rare to have been seen, and for other
    /// states that could not be told from the one measured.
    pub fn noise(&self) -> f64 {
        self.budget.parts[0]
    }

    /// The time-step bias that may be left in λ after extrapolation. It is infinite if the search
    /// ended before it had three steps.
    pub fn time_step_error(&self) -> f64 {
        self.budget.parts[1]
    }

    /// The finite-population bias of λ.
    pub fn population_error(&self) -> f64 {
        self.budget.parts[2]
    }

    /// Whether the search ended with the total errors of λ and of every average within their
    /// tolerances. The estimates may still carry other warnings.
    pub fn meets_tolerance(&self) -> bool {
        !self
            .averages
            .iter()
            .chain([&self.eigenvalue])
            .any(|estimate| estimate.warnings.contains(Warning::ShortOfTolerance))
    }

    /// The replica-steps taken, with learning, scouts, pilots and burn-in.
    pub fn work(&self) -> f64 {
        self.work
    }

    /// The runs behind λ, with the steps, sizes and durations that were chosen.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The guide with which λ was measured, if one was learnt.
    pub fn guide(&self) -> Option<&LearntGuide> {
        self.learning.guide()
    }

    /// What that guide gained and cost, or why there was none.
    pub fn learning(&self) -> &Learning {
        &self.learning
    }

    /// What the scouts saw.
    pub fn scouting(&self) -> &Scouting {
        &self.scouting
    }

    /// Why the last save of the search's checkpoint failed, if it did. The answer itself is sound.
    pub fn checkpoint_failure(&self) -> Option<&str> {
        self.checkpoint_failure.as_deref()
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.budget.write(formatter, "eigenvalue", &self.eigenvalue)?;
        for (index, (average, budget)) in self.averages.iter().zip(&self.average_budgets).enumerate() {
            budget.write(formatter, &format!("average {index}"), average)?;
        }
        writeln!(formatter, "{:<24} {}", "guide", self.learning)?;
        writeln!(formatter, "{:<24} {}", "scouts", self.scouting)?;
        if let Some(failure) = &self.checkpoint_failure {
            writeln!(formatter, "{:<24} {failure}", "not saved")?;
        }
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

    /// The best estimate of λ so far, with its total error, once a run has been measured.
    pub fn best(&self) -> Option<Estimate> {
        self.best
    }
}
