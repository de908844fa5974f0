//! The limit Δt → 0 of estimates at several steps.

use super::richardson::{self, HIGHEST_ORDER};
#[cfg(feature = "serde")]
use crate::stored::v1;
use crate::{
    Error,
    error::{require, require_positive},
    stats::{Estimate, Warning, Warnings, is_implausible, quadrature_sum},
};
use std::fmt;

/// A weighted least-squares fit of y(Δt) = y₀ + c Δtᵖ + d Δtᵖ⁺¹, where p is the scheme's order.
///
/// The error of y₀ has two parts. The noise is carried through the fit. The terms left out are
/// guessed from how much the last one moved y₀, times the ratio |d Δt/c| at the largest step.
///
/// The limit warns [`Warning::NotAsymptotic`] if χ² is too large, or if the second term is plain
/// to see and at the largest step exceeds half of the first. Three steps leave no χ², so prefer four.
///
/// ```
/// use feynman_kac::{Estimate, Extrapolation};
///
/// let point = |dt: f64| Estimate::new(1.0 + 3.0 * dt * dt, 1e-6).map(|estimate| (dt, estimate));
/// let fit = Extrapolation::fit(2, &[point(0.08)?, point(0.04)?, point(0.02)?, point(0.01)?])?;
/// assert!((fit.limit().value() - 1.0).abs() < 1e-12 && fit.limit().is_reliable());
/// # Ok::<(), feynman_kac::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "v1::Extrapolation", from = "v1::Extrapolation")
)]
pub struct Extrapolation {
    /// y₀ with its noise alone, and a signed guess of its remaining bias.
    pub(crate) noisy: Estimate,
    pub(crate) bias: Estimate,
    coefficient: Estimate,
    chi_squared: f64,
    degrees_of_freedom: usize,
}

impl Extrapolation {
    /// Fits independent estimates, each with its Δt, of a quantity whose error has this order.
    /// For an exact scheme, of order `u32::MAX`, it takes their weighted mean.
    ///
    /// # Errors
    /// If the order is 0, an error bar is infinite, or there are not three distinct, positive steps.
    pub fn fit(order: u32, points: &[(f64, Estimate)]) -> Result<Self, Error> {
        require(order > 0, "order", order, "at least 1")?;
        let steps: Vec<f64> = points.iter().map(|&(step, _)| step).collect();
        require_steps(&steps)?;
        for (step, estimate) in points {
            let name = "error bar of an estimate to extrapolate";
            require(
                estimate.std_error().is_finite(),
                name,
                estimate.std_error(),
                format_args!("a finite one, at Δt = {step}"),
            )?;
        }
        let longest = steps.iter().copied().fold(0.0, f64::max);
        // Exact values get a tiny common error, so that they still have weights.
        let floor = points
            .iter()
            .map(|(_, y)| (1e-6 * y.std_error()).max(f64::EPSILON * y.value().abs()))
            .fold(f64::MIN_POSITIVE, f64::max);
        let errors: Vec<f64> = points.iter().map(|(_, estimate)| estimate.std_error().max(floor)).collect();
        let count = if order > HIGHEST_ORDER { 1 } else { 3 };
        let fit = |terms: usize| {
            let too_close = || Error::invalid("time steps", &steps, "steps that are further apart");
            richardson::weights(&richardson::design(order, terms, &steps), &errors).ok_or_else(too_close)
        };
        let (design, full, short) =
            (richardson::design(order, count, &steps), fit(count)?, fit(count.min(2))?);
        let apply = |weights: &[f64]| {
            Estimate::linear(weights.iter().zip(points).map(|(&weight, &(_, y))| (weight, y)))
        };
        // The fit is of the differences from one value, so that a large constant costs no digits.
        let base = points[0].1.value();
        let centred = |weights: &[f64]| {
            let value = weights.iter().zip(points).map(|(weight, (_, y))| weight * (y.value() - base)).sum();
            Estimate::from_parts(value, apply(weights).std_error(), Warnings::default())
        };
        let intercept = full.row(0).to_vec();
        let terms: Vec<Estimate> = full.outer_iter().map(|weights| centred(&weights.to_vec())).collect();
        let residuals = design.outer_iter().zip(points).zip(&errors).map(|((row, (_, y)), error)| {
            (row.iter().zip(&terms).map(|(x, term)| x * term.value()).sum::<f64>() - (y.value() - base))
                / error
        });
        let (chi_squared, degrees_of_freedom) =
            (residuals.map(|residual| residual * residual).sum(), points.len() - count);
        let zero = Estimate::linear([]);
        let (leading, next) = (terms.get(1).copied().unwrap_or(zero), terms.get(2).copied().unwrap_or(zero));
        let ratio = if next.value() == 0.0 { 0.0 } else { (next.value() / leading.value()).abs() };
        let shift = (&short.row(0) - &full.row(0)).to_vec();
        let bends = ratio > 0.5
            && next.value().abs() > 4.0 * next.std_error() + 1e3 * floor.min(f64::EPSILON * base.abs());
        let doubts = Warnings::default()
            .with(Warning::NotAsymptotic, bends || is_implausible(chi_squared, degrees_of_freedom));
        let noisy = Estimate::from_parts(
            base + terms[0].value(),
            terms[0].std_error(),
            apply(&intercept).warnings.union(doubts),
        );
        Ok(Self {
            noisy,
            bias: centred(&shift).scaled(ratio.min(1.0)),
            coefficient: leading.scaled(longest.powi(-(order.min(HIGHEST_ORDER) as i32))),
            chi_squared,
            degrees_of_freedom,
        })
    }

    /// y₀, with both parts of its error.
    pub fn limit(&self) -> Estimate {
        self.noisy.with_error(quadrature_sum(self.noise(), self.time_step_error()))
    }

    /// The part of the error that comes from the estimates' error bars.
    pub fn noise(&self) -> f64 {
        self.noisy.std_error()
    }

    /// The part that comes from the terms left out.
    pub fn time_step_error(&self) -> f64 {
        beyond_noise(self.bias)
    }

    /// The coefficient c of Δtᵖ.
    pub fn coefficient(&self) -> Estimate {
        self.coefficient
    }

    /// The sum of the squared residuals, in units of the error bars. A good fit has about as much as
    /// its [`degrees_of_freedom`](Self::degrees_of_freedom).
    pub fn chi_squared(&self) -> f64 {
        self.chi_squared
    }

    /// The number of steps beyond the number of terms.
    pub fn degrees_of_freedom(&self) -> usize {
        self.degrees_of_freedom
    }
}

#[cfg(feature = "serde")]
impl From<Extrapolation> for v1::Extrapolation {
    fn from(fit: Extrapolation) -> Self {
        Self {
            noisy: fit.noisy.into(),
            bias: fit.bias.into(),
            coefficient: fit.coefficient.into(),
            chi_squared: fit.chi_squared,
            degrees_of_freedom: fit.degrees_of_freedom,
        }
    }
}

#[cfg(feature = "serde")]
impl From<v1::Extrapolation> for Extrapolation {
    fn from(fit: v1::Extrapolation) -> Self {
        Self {
            noisy: fit.noisy.into(),
            bias: fit.bias.into(),
            coefficient: fit.coefficient.into(),
            chi_squared: fit.chi_squared,
            degrees_of_freedom: fit.degrees_of_freedom,
        }
    }
}

impl fmt::Display for Extrapolation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} (χ² = {:.1} on {} degrees of freedom)",
            self.limit(),
            self.chi_squared,
            self.degrees_of_freedom
        )
    }
}

pub(crate) fn require_steps(steps: &[f64]) -> Result<(), Error> {
    steps.iter().try_for_each(|&step| require_positive("time step Δt", step))?;
    let distinct = steps.iter().enumerate().filter(|&(index, step)| !steps[..index].contains(step)).count();
    require(distinct >= 3, "time steps", steps, "at least three different ones")
}

/// The size of a measured difference, less what its own noise explains.
pub(crate) fn beyond_noise(difference: Estimate) -> f64 {
    (difference.value().powi(2) - difference.std_error().powi(2)).max(0.0).sqrt()
}
