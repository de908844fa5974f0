//! What the iterative solvers need of a linear operator.

use super::{
    dense::{Factorisation, LinearAlgebra, Matrix},
    vector::range,
};

pub(crate) trait Operator {
    /// A v, or Aᵀ v.
    fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64>;

    /// An approximation, up to a factor, of (s − A)⁻¹ v for an s just right of the spectrum.
    fn precondition(&self, vector: &[f64], transposed: bool) -> Vec<f64>;

    /// About the largest that |Av|/|v| can be: the scale of rounding errors.
    fn norm(&self) -> f64;
}

/// A matrix, with an exact shifted inverse.
pub(crate) struct DenseOperator {
    matrix: Matrix,
    shifted: Option<Factorisation>,
    norm: f64,
}

impl DenseOperator {
    pub(crate) fn new(matrix: Matrix, algebra: LinearAlgebra) -> Self {
        // The principal eigenvalue of a positive semigroup is at most the largest value of A1.
        let ((low, high), norm) = (range(matrix.row_sums()), matrix.norm());
        Self::shifted(matrix, high + 0.01 * (high - low) + 1e-9 * norm, norm, algebra)
    }

    /// With a given shift, and a given scale of rounding errors.
    pub(crate) fn shifted(matrix: Matrix, shift: f64, norm: f64, algebra: LinearAlgebra) -> Self {
        let mut shifted = matrix.clone();
        shifted.add_to_diagonal(-shift);
        Self { shifted: algebra.factorise(&shifted), matrix, norm }
    }
}

impl Operator for DenseOperator {
    fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        self.matrix.apply(vector, transposed)
    }

    fn precondition(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        self.shifted.as_ref().map_or_else(|| vector.to_vec(), |factors| factors.solve(vector, transposed))
    }

    fn norm(&self) -> f64 {
        self.norm
    }
}
