//! An estimate with its error in parts, and the share of the tolerance that is left for noise.

use super::Flaws;
use crate::{
    stats::{Estimate, Warning, Warnings, quadrature_sum},
    tuning::ErrorTuning,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ErrorBudget {
    /// The value with its noise, and the warnings of its runs.
    pub(crate) noisy: Estimate,
    pub(crate) time_step: f64,
    /// What is left of that after twice its own noise.
    pub(crate) certain_time_step: f64,
    pub(crate) population: f64,
    /// Whether the bias falls more slowly than the declared order says.
    pub(crate) is_off_order: bool,
    pub(crate) flaws: Flaws,
    /// Whether the measurement was given up, since no amount of work would help.
    pub(crate) is_given_up: bool,
    /// Whether an independent run agrees with it.
    pub(crate) is_confirmed: bool,
}

impl ErrorBudget {
    /// That of a value which has not been extrapolated.
    pub(crate) fn unmeasured(noisy: Estimate) -> Self {
        Self {
            noisy,
            time_step: f64::INFINITY,
            certain_time_step: 0.0,
            population: 0.0,
            is_off_order: false,
            flaws: Flaws::default(),
            is_given_up: false,
            is_confirmed: false,
        }
    }

    pub(crate) fn value(&self) -> f64 {
        self.noisy.value()
    }

    pub(crate) fn noise(&self) -> f64 {
        self.noisy.std_error()
    }

    pub(crate) fn total(&self) -> f64 {
        quadrature_sum(quadrature_sum(self.noise(), self.time_step), self.population)
    }

    /// Counts a further error with the noise.
    pub(crate) fn widen(&mut self, error: f64) {
        self.noisy = self.noisy.with_error(quadrature_sum(self.noise(), error));
    }

    /// Whether the value and its error can be believed, whatever their size.
    pub(crate) fn is_sound(&self) -> bool {
        self.flaws == Flaws::default() && !self.is_given_up && self.total().is_finite()
    }

    /// The value with its total error, and all that a user is told of it.
    pub(crate) fn report(&self, tolerance: f64) -> Estimate {
        let is_short = self.total() > tolerance;
        let warnings = Warnings::default()
            .with(Warning::ShortOfTolerance, is_short || self.is_given_up)
            .with(Warning::NotAsymptotic, is_short && self.is_off_order)
            .with(Warning::Unconfirmed, !(self.is_confirmed || is_short || self.is_given_up));
        self.noisy.with_error(self.total()).warned(warnings)
    }

    /// The noise that meets the tolerance, beside the biases and the error for `unseen` events. Each of
    /// those counts up to its share, since more runs or a finer step will bring it there.
    pub(super) fn noise_goal(&self, tuning: &ErrorTuning, tolerance: f64, unseen: f64) -> f64 {
        let shares = [
            (self.time_step / tolerance).min(tuning.step_share),
            tuning.population_share,
            (unseen / tolerance).min(tuning.unseen_share),
        ];
        tuning.noise_margin
            * tolerance
            * shares.into_iter().fold(1.0, |room, share| room - share * share).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn budget(noise: f64, time_step: f64, population: f64) -> ErrorBudget {
        ErrorBudget {
            time_step,
            population,
            is_confirmed: true,
            ..ErrorBudget::unmeasured(Estimate::new(1.0, noise).unwrap())
        }
    }

    #[test]
    fn the_parts_add_in_squares_and_the_report_names_a_shortfall() {
        let mut parts = budget(2.0, 3.0, 6.0);
        assert!((parts.total() - 7.0).abs() < 1e-14 && parts.report(7.1).is_reliable());
        parts.widen(24.0);
        assert!((parts.total() - 25.0).abs() < 1e-13 && parts.is_sound());
        assert_eq!(parts.report(7.1).warnings(), [Warning::ShortOfTolerance]);
        let off_order = ErrorBudget { is_off_order: true, ..parts };
        assert!(off_order.report(30.0).is_reliable());
        assert_eq!(off_order.report(7.1).warnings(), [Warning::NotAsymptotic, Warning::ShortOfTolerance]);
        assert!(!ErrorBudget::unmeasured(parts.noisy).is_sound());
    }

    #[test]
    fn the_noise_goal_meets_the_tolerance_and_wastes_little() {
        let tuning = ErrorTuning::default();
        for (time_step, unseen) in [(0.0, 0.0), (0.3, 0.1), (0.55, 0.3)] {
            let noise = budget(9.0, time_step, 0.0).noise_goal(&tuning, 1.0, unseen);
            let total = budget(quadrature_sum(noise, unseen), time_step, tuning.population_share).total();
            assert!((0.9..=1.0).contains(&total), "{total}");
        }
        assert!(budget(9.0, f64::INFINITY, 0.0).noise_goal(&tuning, 1.0, 9.0) > 0.5);
    }
}
