//! The matrix of one time step, and what builds it.

use super::generator::Limit;
use crate::{
    Error,
    galerkin::{
        bases::{fit::Fit, grid::Grid, mesh::Mesh, spectrum::Bandwidth},
        linear::dense::Matrix,
    },
};

/// The operator of one step, exp(`log_scale`) × `matrix`.
pub(crate) struct Propagator {
    pub(crate) matrix: Matrix,
    pub(crate) log_scale: f64,
}

/// The operator of one step on a mesh, on values times the roots of their weights.
pub(crate) struct MeshStep {
    pub(crate) matrix: Matrix,
    /// For each row, the share of its weight that lies on the rim of its quadrature, and the share of its
    /// steps that are left out because the model fails on them.
    pub(crate) doubts: Vec<[f64; 2]>,
}

/// A source of one step's operator on any basis.
pub(crate) trait Propagate {
    /// The continuous problem that the step tends to.
    fn limit(&self) -> &Limit<'_>;
    /// Checks periodicity, and returns the N that the model's functions need.
    fn bandwidth(&self, torus: &Grid) -> Result<Bandwidth, Error>;
    /// The operator with its weights, or the Markov operator without them.
    fn propagator(&self, grid: &Grid, weighted: bool) -> Result<Propagator, Error>;
    /// The operator over exp(`log_scale`), in a gauge.
    fn on_mesh(&self, mesh: &Mesh, gauge: &Fit, log_scale: f64) -> Result<MeshStep, Error>;
}
