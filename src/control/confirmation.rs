//! The test of a finished table by one more run.
//!
//! That run has its own stream and start, half the finest step, twice the duration and another number of replicas.
//! So it differs from what the table foretells if the step, the burn-in, the population or the error bars have misled.

use super::{ErrorBudget, Sample};
use crate::{math::ln, stats::quadrature_sum, tuning::ErrorTuning};

/// What a confirming run says of one target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Verdict {
    pub(super) agrees: bool,
    /// The least that the target's total error can be.
    pub(super) error: f64,
}

impl Verdict {
    /// Of a target that has no confirming run yet.
    pub(super) const OPEN: Self = Self { agrees: false, error: 0.0 };

    /// `forecast` is what the table foretold of the run, and `budget` what it says of the target.
    pub(super) fn of(
        tuning: &ErrorTuning,
        (sample, target): (&Sample, usize),
        (forecast, budget): (f64, &ErrorBudget),
        tolerance: f64,
    ) -> Self {
        let [estimate, bias] = sample.targets[target];
        let (gap, own) =
            ((estimate.value() - forecast).abs(), quadrature_sum(estimate.std_error(), bias.value()));
        // Among many targets, chance has more tries.
        let errors = (tuning.confirming_errors.powi(2) + 2.0 * ln(sample.targets.len() as f64)).sqrt();
        // A run with far more noise than was planned has met something that the table has not.
        if gap <= errors * quadrature_sum(budget.total(), own) && own <= errors * budget.total() {
            return Self { agrees: true, error: 0.0 };
        }
        let error = gap.max(own / errors);
        Self { agrees: error <= tuning.agreeing_share * tolerance, error }
    }
}
