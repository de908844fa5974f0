//! A value with its error bar.

use super::{Warning, Warnings, is_implausible, quadrature_sum, series::Series};
#[cfg(feature = "serde")]
use crate::stored::v1;
use crate::{Error, error::require};
use std::fmt;

/// A value, its root-mean-square error, and any reasons to distrust them.
///
/// It prints as `value ± error`, with two digits of the error, followed by its warnings in
/// brackets. The alternate form `{:#}` leaves the warnings out, and `{:.4}` fixes the decimals.
///
/// ```
/// use feynman_kac::Estimate;
///
/// assert_eq!(Estimate::new(0.5596538, 0.0000312)?.to_string(), "0.559654 ± 0.000031");
/// assert!(!Estimate::from_series(&[1.0, 2.0, 4.0])?.is_reliable());
/// # Ok::<(), feynman_kac::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "v1::Estimate", from = "v1::Estimate")
)]
pub struct Estimate {
    pub(crate) value: f64,
    /// `None` stands for infinity, which JSON cannot hold.
    std_error: Option<f64>,
    pub(crate) effective_samples: Option<f64>,
    pub(crate) warnings: Warnings,
}

impl Estimate {
    /// A value with a known error.
    ///
    /// # Errors
    /// If the value is not finite, or the error is negative or NaN.
    pub fn new(value: f64, std_error: f64) -> Result<Self, Error> {
        require(value.is_finite(), "value", value, "a finite number")?;
        require(std_error >= 0.0, "standard error", std_error, "0 or more")?;
        Ok(Self::from_parts(value, std_error, Warnings::default()))
    }

    /// The mean of a correlated series, with an error bar that allows for the correlation.
    ///
    /// # Errors
    /// If the series is empty, or has a sample that is not finite.
    pub fn from_series(samples: &[f64]) -> Result<Self, Error> {
        let mut series = Series::new(Series::FINE);
        for &sample in samples {
            require(sample.abs() < 1e290, "sample", sample, "a finite number below 1e290")?;
            series.push(0.0, sample);
        }
        series.mean().ok_or_else(|| Error::invalid("number of samples", 0, "at least 1"))
    }

    pub(crate) fn from_parts(value: f64, std_error: f64, warnings: Warnings) -> Self {
        let std_error = Some(std_error).filter(|error| error.is_finite());
        Self { value, std_error, effective_samples: None, warnings }
    }

    /// The best guess.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The root-mean-square error; ± 1.96 of it is a 95% interval. It is infinite when nothing
    /// is known of it, as for a single sample.
    pub fn std_error(&self) -> f64 {
        self.std_error.unwrap_or(f64::INFINITY)
    }

    /// The number of independent samples that the series is worth, if the estimate is a mean.
    pub fn effective_samples(&self) -> Option<f64> {
        self.effective_samples
    }

    /// Whether there is no warning.
    pub fn is_reliable(&self) -> bool {
        self.warnings == Warnings::default()
    }

    /// The reasons to distrust the estimate.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.iter().collect()
    }

    #[must_use]
    pub(crate) fn warned(self, warnings: Warnings) -> Self {
        Self { warnings: self.warnings.union(warnings), ..self }
    }

    #[must_use]
    pub(crate) fn with_error(self, std_error: f64) -> Self {
        Self {
            effective_samples: self.effective_samples,
            ..Self::from_parts(self.value, std_error, self.warnings)
        }
    }

    #[must_use]
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self { value: self.value * factor, ..self.with_error(self.std_error() * factor.abs()) }
    }

    /// Σ cᵢ xᵢ for independent estimates xᵢ, with all their warnings.
    pub(crate) fn linear(terms: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let zero = Self::from_parts(0.0, 0.0, Warnings::default());
        terms.into_iter().filter(|(factor, _)| *factor != 0.0).fold(zero, |sum, (factor, term)| {
            let error = quadrature_sum(sum.std_error(), factor * term.std_error());
            Self::from_parts(sum.value + factor * term.value, error, sum.warnings.union(term.warnings))
        })
    }

    /// The mean of independent estimates of one quantity, each weighted by the work behind it.
    /// Weights from the error bars would favour the runs whose error bar came out too small.
    pub(crate) fn pooled(runs: &[(f64, Self)]) -> Self {
        let work: f64 = runs.iter().map(|(work, _)| work).sum();
        let mut pooled = Self::linear(runs.iter().map(|&(share, run)| (share / work, run)));
        pooled.effective_samples = runs.iter().map(|(_, run)| run.effective_samples).sum();
        let deviations = runs.iter().map(|(_, run)| (run.value - pooled.value) / run.std_error());
        let chi_squared =
            deviations.filter(|deviation| deviation.is_finite()).map(|deviation| deviation.powi(2)).sum();
        pooled.warnings =
            pooled.warnings.with(Warning::Inconsistent, is_implausible(chi_squared, runs.len() - 1));
        pooled
    }

    fn digits(&self, decimals: Option<usize>) -> String {
        let (value, error) = (self.value, self.std_error());
        if let Some(decimals) = decimals {
            return format!("{value:.decimals$} ± {error:.decimals$}");
        }
        if error == 0.0 || error.is_infinite() {
            // With no error bar, more than four digits would only mislead.
            let rounded = format!("{value:.3e}").parse().unwrap_or(value);
            return format!("{:?} ± {error}", if error == 0.0 { value } else { rounded });
        }
        let magnitude = |x: f64| x.abs().log10().floor() as i32;
        let last_digit = magnitude(error * 1.005) - 1;
        let size = value.abs().max(error);
        if (1e-5..1e7).contains(&size) {
            let decimals = (-last_digit).clamp(0, 15 - magnitude(size)) as usize;
            let rounded_away = error < 0.5 * 10f64.powi(-(decimals as i32));
            return match rounded_away {
                true => format!("{value:.decimals$} ± {error:.1e}"),
                false => format!("{value:.decimals$} ± {error:.decimals$}"),
            };
        }
        let decimals = magnitude(value).saturating_sub(last_digit).clamp(0, 16) as usize;
        format!("{value:.decimals$e} ± {error:.1e}")
    }
}

#[cfg(feature = "serde")]
impl From<Estimate> for v1::Estimate {
    fn from(Estimate { value, std_error, effective_samples, warnings }: Estimate) -> Self {
        Self { value, std_error, effective_samples, warnings: warnings.into() }
    }
}

#[cfg(feature = "serde")]
impl From<v1::Estimate> for Estimate {
    fn from(v1::Estimate { value, std_error, effective_samples, warnings }: v1::Estimate) -> Self {
        Self { value, std_error, effective_samples, warnings: warnings.into() }
    }
}

impl std::ops::Neg for Estimate {
    type Output = Self;

    /// The opposite value with the same error and warnings: a ground state's energy is −λ.
    fn neg(self) -> Self {
        self.scaled(-1.0)
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = self.digits(formatter.precision());
        if !formatter.alternate() {
            text += &self.warnings.to_string();
        }
        let width = formatter.width().unwrap_or(0);
        match formatter.align() {
            Some(fmt::Alignment::Right) => write!(formatter, "{text:>width$}"),
            _ => write!(formatter, "{text:<width$}"),
        }
    }
}
