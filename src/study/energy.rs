//! An answer in the terms of quantum mechanics.

use super::{Answer, answer::Breakdown};
use crate::{Error, Estimate, error::require_positive};
use std::fmt;

/// An [`Answer`] as a ground-state energy E₀ = −λ, in a unit of your own. It prints as a table.
#[derive(Clone, Copy, Debug)]
pub struct Energy<'a> {
    answer: &'a Answer,
    factor: f64,
    unit: &'a str,
}

impl Answer {
    /// The answer for a model with W = −V and σ² = ħ²/m. The `factor` turns the unit of V into the one named `unit`.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // An oscillator with ħω = 0.01 hartree.
    /// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -5e-5 * q * q), 1.0)?;
    /// let answer = Tolerance::new(1e-6, 1e7).solve(&scheme)?;
    /// let energy = answer.energy(219_474.63, "cm⁻¹")?;
    /// assert!((energy.ground_state().value() - 1097.4).abs() < 0.5);
    /// assert!(energy.to_string().starts_with("energy in cm⁻¹"));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// If the factor is not positive and finite.
    pub fn energy<'a>(&'a self, factor: f64, unit: &'a str) -> Result<Energy<'a>, Error> {
        require_positive("factor of the unit of energy", factor)?;
        Ok(Energy { answer: self, factor, unit })
    }
}

impl Energy<'_> {
    /// E₀, with its total error and its warnings.
    pub fn ground_state(&self) -> Estimate {
        self.answer.eigenvalue.scaled(-self.factor)
    }
}

impl fmt::Display for Energy<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { answer, factor, unit }, Breakdown { parts, tolerance }) = (*self, self.answer.breakdown);
        let breakdown = Breakdown { parts: parts.map(|part| factor * part), tolerance: factor * tolerance };
        breakdown.write(formatter, &format!("energy in {unit}"), &self.ground_state())?;
        answer.write_averages(formatter)?;
        if let Some(bound) = answer.scouting.lower_bound() {
            writeln!(formatter, "{:<24} {:.5e}", "upper bound", -factor * bound)?;
        }
        answer.write_search(formatter)
    }
}
