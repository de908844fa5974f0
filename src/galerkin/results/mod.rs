//! What a solved problem offers its user.

pub(super) mod fourier_series;
pub(super) mod guide;
mod mesh_function;
pub(super) mod solution;
pub(super) mod torus_average;
mod waves;
