//! A generator on a mesh too large to factorise, with approximate inverses.
//!
//! Where noise dominates, the nearest sum of one-dimensional operators serves. It is diagonal in the
//! product of their eigenvectors, so its inverse costs no more than a derivative. Where the drift
//! dominates, the coarse chain on the same nodes serves, since it knows which way things flow.

use super::{chain::Resolvent, collocation::Collocation};
use crate::{
    galerkin::{
        bases::{Shape, along},
        linear::{Matrix, Operator, add_scaled, gmres, multiplied, range},
    },
    math::linear::diagonalise,
};

/// The inverse is improved by GMRES, to this residual or for this many steps. They are much cheaper
/// than steps of the eigensolver.
const INNER: gmres::Goal = gmres::Goal { residual: 2e-3, steps: 50 };

/// The inverse of a sum of one-dimensional operators.
pub(crate) struct Separable {
    shape: Shape,
    /// The eigenvectors of each axis, and the reciprocal of each shifted sum of eigenvalues.
    vectors: Vec<Matrix>,
    inverses: Vec<f64>,
}

impl Separable {
    /// `masses` says where the eigenvectors live, and `rate` is about the spectral gap.
    pub(crate) fn new(generator: &Collocation, masses: &[f64], rate: f64) -> Self {
        let (shape, mut sums, mut vectors) = (generator.shape.clone(), vec![rate; masses.len()], Vec::new());
        for axis in 0..shape.0.len() {
            let Matrix { columns, entries } = generator.mean_field(axis, masses);
            let (values, entries) = diagonalise(columns, entries);
            let top = range(&values).1;
            sums.iter_mut().zip(shape.digits(axis)).for_each(|(sum, digit)| *sum += top - values[digit]);
            vectors.push(Matrix { columns, entries });
        }
        Self { shape, vectors, inverses: sums.iter().map(|sum| sum.recip()).collect() }
    }

    fn transform(&self, mut vector: Vec<f64>, back: bool) -> Vec<f64> {
        for (axis, rows) in self.vectors.iter().enumerate() {
            let matrix = if back { rows.view().transpose() } else { rows.view() };
            vector = along(matrix, self.shape.stride(axis), &vector);
        }
        vector
    }

    fn apply(&self, vector: &[f64]) -> Vec<f64> {
        self.transform(multiplied(&self.transform(vector.to_vec(), false), &self.inverses), true)
    }
}

pub(crate) enum Inverse {
    Separable(Separable),
    Chain(Resolvent),
}

pub(crate) struct Preconditioned<'a> {
    pub(crate) generator: &'a Collocation,
    pub(crate) inverse: Inverse,
    /// A number just right of the spectrum.
    pub(crate) shift: f64,
    pub(crate) norm: f64,
}

impl Operator for Preconditioned<'_> {
    fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        self.generator.apply(vector, transposed)
    }

    fn precondition(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        let shifted = |vector: &[f64]| {
            let mut image = self.apply(vector, transposed);
            add_scaled(&mut image, -self.shift, vector);
            image
        };
        let rough = |vector: &[f64]| match &self.inverse {
            Inverse::Separable(inverse) => inverse.apply(vector),
            Inverse::Chain(inverse) => inverse.apply(vector, transposed),
        };
        gmres::solve(shifted, rough, vector, INNER).0
    }

    fn norm(&self) -> f64 {
        self.norm
    }
}
