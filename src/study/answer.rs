//! What a search to a tolerance reports.

use super::{Learning, Scouting, eigenvalue::Rate, shortfall::Shortfall};
use crate::{
    control::ErrorBudget,
    executor::Executor,
    guide::LearntGuide,
    population::Run,
    stats::{Estimate, Warning, Warnings},
};
use std::fmt;

/// With more averages, a report gives each one line.
const MOST_DETAILED: usize = 8;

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
    pub(super) breakdown: Breakdown,
    pub(super) averages: Vec<Estimate>,
    pub(super) average_breakdowns: Vec<Breakdown>,
    pub(super) meets_tolerance: bool,
    pub(super) work: f64,
    pub(super) runs: Vec<Run>,
    pub(super) learning: Learning,
    pub(super) scouting: Scouting,
    pub(super) checkpoint_failure: Option<String>,
    /// Whether each average is driven. An earlier release did not store this.
    pub(super) are_driven: Vec<bool>,
    pub(super) shortfall: Option<Shortfall>,
}

/// The noise, the time-step bias and the population bias of one estimate, and its tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Breakdown {
    pub(super) parts: [f64; 3],
    pub(super) tolerance: f64,
}

impl Breakdown {
    fn new(budget: &ErrorBudget, tolerance: f64) -> Self {
        Self { parts: [budget.noise(), budget.time_step, budget.population], tolerance }
    }

    pub(super) fn write(
        &self,
        formatter: &mut fmt::Formatter<'_>,
        name: &str,
        estimate: &Estimate,
    ) -> fmt::Result {
        writeln!(formatter, "{name:<24} {estimate}")?;
        let names = ["noise", "time-step bias", "population bias", "total error", "tolerance"];
        let errors = self.parts.into_iter().chain([estimate.std_error(), self.tolerance]);
        names.into_iter().zip(errors).try_for_each(|(name, error)| match error.is_finite() {
            true => writeln!(formatter, "{name:<24} {error:.1e}"),
            false => writeln!(formatter, "{name:<24} not measured"),
        })
    }
}

impl Answer {
    pub(super) fn new(
        executor: &Executor<'_>,
        best: Rate,
        averages: &[ErrorBudget],
        learning: Learning,
        scouting: Scouting,
    ) -> Self {
        // An average in one of several equally good states, or in the wrong one, is not the model's.
        let is_unmixed = best.state.as_ref().is_some_and(|state| state.missed_tunnelling > 0.0);
        let doubt = Warnings::default()
            .with(Warning::HiddenState, scouting.rivals > 0 || best.is_doubtful || is_unmixed);
        let (tolerance, averages) =
            (executor.settings.tolerance, averages.iter().zip(&executor.settings.averages));
        let eigenvalue = best.report(tolerance);
        let estimates: Vec<Estimate> =
            averages.clone().map(|(budget, asked)| budget.report(asked.tolerance).warned(doubt)).collect();
        let budgets = averages.clone().map(|(budget, asked)| (budget, asked.tolerance));
        Self {
            shortfall: Shortfall::of(executor, budgets.chain([(&best.budget, tolerance)])),
            are_driven: executor.settings.averages.iter().map(|asked| asked.is_driven).collect(),
            eigenvalue,
            meets_tolerance: eigenvalue.is_reliable() && estimates.iter().all(Estimate::is_reliable),
            breakdown: Breakdown::new(&best.budget, tolerance),
            averages: estimates,
            average_breakdowns: averages
                .map(|(budget, asked)| Breakdown::new(budget, asked.tolerance))
                .collect(),
            work: executor.work(),
            runs: best.runs,
            learning,
            scouting,
            checkpoint_failure: executor.checkpoint_failure(),
        }
    }

    /// λ. Its error bar is the total: the root of the sum of the squares of the three parts. If the search
    /// ended before it had measured them all, it is only a rough figure, and λ is flagged.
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
        self.breakdown.parts[0]
    }

    /// The time-step bias that may be left in λ after extrapolation. It is infinite if the search
    /// ended before it had three steps.
    pub fn time_step_error(&self) -> f64 {
        self.breakdown.parts[1]
    }

    /// The finite-population bias of λ.
    pub fn population_error(&self) -> f64 {
        self.breakdown.parts[2]
    }

    /// Whether λ and every average are reliable, with total errors within their tolerances. An
    /// answer that an earlier release stored keeps its verdict, which looked only at the size of the errors.
    pub fn meets_tolerance(&self) -> bool {
        self.meets_tolerance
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
        self.breakdown.write(formatter, "eigenvalue", &self.eigenvalue)?;
        self.write_averages(formatter)?;
        for run in &self.runs {
            let (step, duration) = (run.time_step(), run.steps() as f64 * run.time_step());
            writeln!(
                formatter,
                "{:<24} {:#} ({} replicas, duration {duration:.3e})",
                format!("run at Δt = {step:.4e}"),
                run.eigenvalue(),
                run.replicas()
            )?;
        }
        if let Some(bound) = self.scouting.lower_bound() {
            writeln!(formatter, "{:<24} {bound:.5e}", "lower bound")?;
        }
        self.write_search(formatter)
    }
}

impl Answer {
    pub(super) fn write_averages(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (average, breakdown)) in self.averages.iter().zip(&self.average_breakdowns).enumerate() {
            let kind = self
                .are_driven
                .get(index)
                .map_or("", |&is_driven| if is_driven { " (driven)" } else { " (at the end)" });
            let name = format!("average {index}{kind}");
            if self.averages.len() > MOST_DETAILED {
                writeln!(formatter, "{name:<24} {average}")?;
            } else {
                breakdown.write(formatter, &name, average)?;
            }
        }
        Ok(())
    }

    /// The last lines of a report, which have no unit.
    pub(super) fn write_search(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{:<24} {}", "guide", self.learning)?;
        writeln!(formatter, "{:<24} {}", "scouts", self.scouting)?;
        if let Some(shortfall) = self.shortfall {
            writeln!(formatter, "{:<24} {shortfall}", "ended short")?;
        }
        if let Some(failure) = &self.checkpoint_failure {
            writeln!(formatter, "{:<24} {failure}", "not saved")?;
        }
        write!(formatter, "{:<24} {:.1e}", "replica-steps", self.work)
    }
}
