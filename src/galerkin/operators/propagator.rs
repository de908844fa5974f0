//! The matrix of one time step, and what builds it.

use super::sampling::Setting;
use crate::{
    Error,
    galerkin::{
        bases::{grid::Grid, spectrum::Bandwidth},
        linear::dense::Matrix,
    },
};

/// The operator of one step, exp(`log_scale`) × `matrix`.
pub(crate) struct Propagator {
    pub(crate) matrix: Matrix,
    pub(crate) log_scale: f64,
}

/// A source of one step's operator on any grid.
pub(crate) trait Propagate {
    fn setting(&self) -> &Setting;
    /// Checks periodicity, and returns the N that the model's functions need.
    fn survey(&self) -> Result<Bandwidth, Error>;
    /// The operator with its weights, or the Markov operator without them.
    fn propagator(&self, grid: &Grid, weighted: bool) -> Result<Propagator, Error>;
}
