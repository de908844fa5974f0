//! The choice of the time step. Every step of a search comes from here.
//!
//! A step is judged by the decorrelation of the model across it, which is proportional to Δt for short
//! steps, and is infinite for one that failed.

use super::ErrorBudget;
use crate::tuning::{ErrorTuning, StepTuning};

/// The step for the next short run. A model that is constant shows no decorrelation, and keeps its step.
pub(crate) fn for_sampling(tuning: &StepTuning, time_step: f64, decorrelation: f64) -> f64 {
    let factor = tuning.sampling_decorrelation / decorrelation;
    if decorrelation == 0.0 || (tuning.slack.recip()..=tuning.slack).contains(&factor) {
        return time_step;
    }
    time_step * factor.clamp(tuning.most_rescaling.recip(), tuning.most_rescaling)
}

/// The finest step of a measurement under a guide, from that of the short runs, and its decorrelation.
pub(crate) fn under_guide(tuning: &StepTuning, sampling_step: f64) -> [f64; 2] {
    [sampling_step, tuning.sampling_decorrelation].map(|figure| tuning.guided_share * figure)
}

/// The finest step of a measurement. It is always the first times a power of two, so that saved runs
/// find their levels.
#[derive(Clone, Copy, Debug)]
pub(super) struct FinestStep {
    tuning: StepTuning,
    pub(super) time_step: f64,
    halvings: u32,
}

impl FinestStep {
    pub(super) fn new(tuning: StepTuning, time_step: f64) -> Self {
        Self { tuning, time_step, halvings: 0 }
    }

    /// Returns false, and keeps the step, if it has been halved too often.
    pub(super) fn halve(&mut self) -> bool {
        let halves = self.halvings < self.tuning.most_halvings;
        if halves {
            (self.time_step, self.halvings) = (0.5 * self.time_step, self.halvings + 1);
        }
        halves
    }

    /// Halves a pilot's step that does not follow the model. Returns whether it did.
    pub(super) fn shorten(&mut self, decorrelation: f64) -> bool {
        decorrelation > self.tuning.measuring_decorrelation && self.halve()
    }

    /// Doubles a pilot's step that is needlessly fine, unless it has been too long. Returns whether it did.
    pub(super) fn lengthen(&mut self, decorrelation: f64) -> bool {
        let room = self.tuning.measuring_decorrelation / decorrelation;
        let lengthens = self.halvings == 0 && decorrelation > 0.0 && room > 2.0;
        if lengthens {
            self.time_step *= room.log2().floor().min(self.tuning.most_doublings).exp2();
        }
        lengthens
    }
}

/// Whether the levels must be halved for an estimate to meet its tolerance. `attainable` is the noise
/// that the rest of the budget would leave.
pub(super) fn is_to_blame(
    tuning: &ErrorTuning,
    budget: &ErrorBudget,
    tolerance: f64,
    attainable: f64,
) -> bool {
    let (noise, unsure) = (budget.noise(), tuning.unsure_step_share * tolerance);
    let dominates = budget.certain_time_step > tuning.step_share * tolerance
        || (noise < tuning.quiet_share * tolerance && budget.time_step > unsure);
    // With too little left for the noise to get below the bias, a finer step would not help. If the tolerance is
    // out of reach anyway, the rest of the budget should not go on making a far larger bias sure.
    (dominates && budget.certain_time_step.max(unsure) > attainable)
        || (attainable > tolerance && tuning.step_share * budget.time_step > noise.max(attainable))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Estimate;

    /// That of a model with one correlation time of 1.
    fn decorrelation(time_step: f64) -> f64 {
        -(-time_step).exp_m1()
    }

    #[test]
    fn a_sampling_step_settles_from_any_guess() {
        let tuning = StepTuning::default();
        for guess in [1e-9, 1e-3, 0.3, 1e9] {
            let step = (0..tuning.most_looks)
                .fold(guess, |step, _| for_sampling(&tuning, step, decorrelation(step)));
            assert!((0.15..0.5).contains(&step), "{guess}: {step}");
        }
        assert_eq!(for_sampling(&tuning, 1.0, f64::INFINITY), 0.25);
        assert_eq!(for_sampling(&tuning, 1.0, 0.0), 1.0);
    }

    #[test]
    fn a_pilot_finds_the_longest_power_of_two_that_follows_the_model() {
        for (aim, expected) in [(0.4, 0.5), (0.1, 0.0625)] {
            for guess in [2f64.powi(-12), 64.0] {
                let tuning = StepTuning { measuring_decorrelation: aim, ..StepTuning::default() };
                let mut finest = FinestStep::new(tuning, guess);
                while finest.shorten(decorrelation(finest.time_step))
                    || finest.lengthen(decorrelation(finest.time_step))
                {}
                assert!([expected, 0.5 * expected].contains(&finest.time_step), "{guess}: {finest:?}");
            }
        }
    }

    #[test]
    fn the_step_is_blamed_for_a_sure_bias_that_the_budget_can_resolve() {
        let blames = |noise: f64, [time_step, certain_time_step]: [f64; 2], attainable: f64| {
            let noisy = Estimate::new(0.0, noise).unwrap();
            let budget = ErrorBudget { time_step, certain_time_step, ..ErrorBudget::unmeasured(noisy) };
            is_to_blame(&ErrorTuning::default(), &budget, 1.0, attainable)
        };
        assert!(blames(3.0, [9.0, 2.0], 0.3) && blames(0.5, [0.9, 0.0], 0.05));
        assert!(
            !blames(3.0, [4.0, 0.0], 0.3) && !blames(0.5, [0.3, 0.2], 0.05) && !blames(3.0, [9.0, 2.0], 6.0)
        );
    }
}
