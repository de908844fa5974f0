//! What a solved problem offers its user.

pub(super) mod fourier_series;
pub(super) mod solution;
