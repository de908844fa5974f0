//! What a solved problem offers its user.

mod fourier_series;
mod guide;
mod mesh_function;
mod solution;
mod torus_average;
mod waves;

pub use fourier_series::FourierSeries;
pub use guide::FourierGuide;
pub use solution::Solution;
pub(super) use torus_average::integrate;
