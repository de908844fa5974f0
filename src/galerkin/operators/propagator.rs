//! The matrix of one time step, and what builds it.

use super::generator::Limit;
use crate::{
    Error,
    galerkin::{
        bases::{Bandwidth, Fit, Grid, Mesh, Point},
        linear::{Matrix, add_product},
    },
};
use faer::MatRef;

/// Why the quadrature of a step is refused, if the rim of its nodes has weight.
pub(crate) const FAR_TAIL: &str = "the weight favours the far tail of the noise: take a smaller time step";

/// The operator of one step, exp(`log_scale`) × `matrix`.
#[derive(Clone)]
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

/// Adds to a row of one or two axes, whose last has `width` nodes, the weights that interpolate at each of
/// some points, times that point's term. `interpolate(axis, point, weights)` writes those of one axis.
pub(super) fn add_interpolants(
    row: &mut [f64],
    width: usize,
    terms: &[(Point, f64)],
    interpolate: impl Fn(usize, &Point, &mut [f64]),
) {
    // The row, as a matrix over the two axes, is Σ term × (first weights)ᵀ (second weights).
    let (height, count) = (row.len() / width, terms.len());
    let (mut leading, mut trailing) = (vec![1.0; count * height], vec![0.0; count * width]);
    for (((point, term), first), second) in
        terms.iter().zip(leading.chunks_mut(height)).zip(trailing.chunks_mut(width))
    {
        interpolate(usize::from(height > 1), point, second);
        if height > 1 {
            interpolate(0, point, first);
        }
        first.iter_mut().for_each(|weight| *weight *= term);
    }
    let leading = MatRef::from_column_major_slice(&leading, height, count);
    add_product(row, leading, MatRef::from_row_major_slice(&trailing, count, width));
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
