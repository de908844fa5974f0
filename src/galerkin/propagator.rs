//! The matrix of one time step, and what builds it.

use super::{dense::Matrix, grid::Grid, sampling::Setting, spectrum::Bandwidth};
use crate::Error;

/// The operator of one step, exp(`log_scale`) × `matrix`.
pub(super) struct Propagator {
    pub(super) matrix: Matrix,
    pub(super) log_scale: f64,
}

/// A source of one step's operator on any grid.
pub(super) trait Propagate {
    fn setting(&self) -> &Setting;
    /// Checks periodicity, and returns the N that the model's functions need.
    fn survey(&self) -> Result<Bandwidth, Error>;
    /// The operator with its weights, or the Markov operator without them.
    fn propagator(&self, grid: &Grid, weighted: bool) -> Result<Propagator, Error>;
}
