//! Richardson's extrapolation: the fit of y(Δt) = y₀ + c Δtᵖ + d Δtᵖ⁺¹.

use crate::math::linear::{Kind, least_squares, solve};
use ndarray::Array2;

/// The highest order that is fitted. Higher powers of the steps are lost to rounding.
pub(super) const HIGHEST_ORDER: u32 = 16;

/// The first so many `terms` of the series, one to a column, at each step in units of the longest.
pub(super) fn design(order: u32, terms: usize, steps: &[f64]) -> Array2<f64> {
    let (longest, order) = (steps.iter().copied().fold(0.0, f64::max), order.min(HIGHEST_ORDER) as i32);
    Array2::from_shape_fn((steps.len(), terms), |(row, term)| {
        (steps[row] / longest).powi([0, order, order + 1][term])
    })
}

/// The weights by which values with these `errors` give each coefficient, one coefficient to a row.
/// `None` if the steps are too close.
pub(super) fn weights(design: &Array2<f64>, errors: &[f64]) -> Option<Array2<f64>> {
    if design.is_square() {
        // The fit interpolates, whatever the errors.
        return solve(Kind::General, design.view(), Array2::eye(design.nrows()).view());
    }
    let unit = errors.iter().copied().fold(f64::INFINITY, f64::min);
    let whitening =
        Array2::from_diag(&errors.iter().map(|error| unit / error).collect::<ndarray::Array1<f64>>());
    least_squares(whitening.dot(design).view(), whitening.view())
}
