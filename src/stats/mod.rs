//! Estimates with error bars, from correlated series.

pub(crate) mod autocorrelation;
mod estimate;
pub(crate) mod oscillation;
pub(crate) mod series;
mod warning;

pub use estimate::Estimate;
pub use warning::Warning;
pub(crate) use warning::Warnings;

/// An event that was never seen has an expected count below 3 with 95% confidence. As an error bar,
/// that is 3/1.96.
pub(crate) const UNSEEN_COUNT: f64 = 1.53;

/// Whether a χ² with `freedom` degrees is too large to be chance, at a level near 0.1%.
pub(crate) fn is_implausible(chi_squared: f64, freedom: usize) -> bool {
    // The cube root of χ²/ν is nearly Gaussian (Wilson and Hilferty).
    let variance = 2.0 / (9.0 * freedom as f64);
    let root = 1.0 - variance + 3.1 * variance.sqrt();
    freedom > 0 && chi_squared / freedom as f64 > root * root * root
}

/// √(a² + b²) with no overflow. Decisions rest on it, and `hypot` rounds differently on each platform.
pub(crate) fn quadrature_sum(a: f64, b: f64) -> f64 {
    let (a, b) = (a.abs(), b.abs());
    let (large, small) = if a < b { (b, a) } else { (a, b) };
    if small == 0.0 || large == f64::INFINITY {
        return large;
    }
    large * (1.0 + (small / large) * (small / large)).sqrt()
}
