//! Estimates with error bars, from correlated series.

pub(crate) mod autocorrelation;
mod estimate;
pub(crate) mod series;
mod warning;

pub use estimate::Estimate;
pub use warning::Warning;
pub(crate) use warning::Warnings;

/// Whether a χ² with `freedom` degrees is too large to be chance, at a level near 0.1%.
pub(crate) fn is_implausible(chi_squared: f64, freedom: usize) -> bool {
    // The cube root of χ²/ν is nearly Gaussian (Wilson and Hilferty).
    let variance = 2.0 / (9.0 * freedom as f64);
    freedom > 0 && (chi_squared / freedom as f64).cbrt() > 1.0 - variance + 3.1 * variance.sqrt()
}
