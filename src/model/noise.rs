//! The forms that σ can take in a `Diffusion`.

use super::{Block, Field, Observable, State};
use crate::{
    Error, ModelError,
    error::{require, require_positive},
    math::{Real, dispatch::vectorised},
};
use ndarray::Array2;

/// The σ of a [`Diffusion`](crate::Diffusion).
///
/// | value | meaning |
/// |---|---|
/// | `f64` or `f32` | one σ > 0 for every coordinate |
/// | `[f64; D]` or `Vec<f64>` | a σᵢ ≥ 0 for each coordinate, such as 1/√mᵢ; some may be 0 |
/// | `[[f64; D]; D]` or `Array2<f64>` | a constant matrix, by rows; it may be singular |
/// | [`ScalarNoise`], [`DiagonalNoise`], [`MatrixNoise`](crate::MatrixNoise) | a function of the state, in Itô's sense |
///
/// The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a noise for the state `{X}`",
    note = "give a number, one number per coordinate or a matrix; wrap a closure in `ScalarNoise`, `DiagonalNoise` or `MatrixNoise`"
)]
pub trait Noise<X: State>: Send + Sync + Multiplier<X> {}

impl<X: State, N: Send + Sync + Multiplier<X>> Noise<X> for N {}

/// What a `Diffusion` asks of its σ.
pub trait Multiplier<X: State> {
    #[doc(hidden)]
    fn validate(&self, _dimension: usize) -> Result<(), Error> {
        Ok(())
    }

    #[doc(hidden)]
    fn times(&self, states: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError>;

    #[doc(hidden)]
    fn transpose_times(&self, states: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        self.times(states, vectors)
    }

    #[doc(hidden)]
    fn isotropic_variance(&self) -> Option<f64> {
        None
    }
}

/// A σ that does not depend on the state.
#[diagnostic::on_unimplemented(
    message = "this needs additive noise, but `{Self}` depends on the state",
    note = "for noise that depends on the state, use the integrator `Platen` (order 2) or `EulerMaruyama` (order 1)"
)]
pub trait ConstantNoise {}

#[diagnostic::do_not_recommend]
impl<F: Real> ConstantNoise for F {}

impl<X: State, F: Real> Multiplier<X> for F {
    fn validate(&self, _: usize) -> Result<(), Error> {
        require_positive("noise σ", self.into_f64())
    }

    fn times(&self, _: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(Block::combine([(self.into_f64(), vectors)]))
    }

    fn isotropic_variance(&self) -> Option<f64> {
        Some(self.into_f64().powi(2))
    }
}

/// Checks that there is one number per coordinate.
pub(super) fn require_per_coordinate(
    name: &'static str,
    values: &[f64],
    dimension: usize,
) -> Result<(), Error> {
    require(values.len() == dimension, name, values, format_args!("one per coordinate, {dimension} in all"))
}

fn validate_diagonal(sigmas: &[f64], dimension: usize) -> Result<(), Error> {
    require_per_coordinate("noise σ", sigmas, dimension)?;
    let sound = sigmas.iter().all(|&sigma| sigma.is_finite() && sigma >= 0.0);
    let is_noisy = sigmas.iter().any(|&sigma| sigma > 0.0);
    require(sound && is_noisy, "noise σ", sigmas, "finite numbers, none below 0 and at least one above 0")
}

impl<const D: usize> ConstantNoise for [f64; D] {}

impl<X: State, const D: usize> Multiplier<X> for [f64; D] {
    fn validate(&self, dimension: usize) -> Result<(), Error> {
        validate_diagonal(self, dimension)
    }

    fn times(&self, _: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(vectors.scaled_by_coordinate(|index| self[index]))
    }
}

impl ConstantNoise for Vec<f64> {}

impl<X: State> Multiplier<X> for Vec<f64> {
    fn validate(&self, dimension: usize) -> Result<(), Error> {
        validate_diagonal(self, dimension)
    }

    fn times(&self, _: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(vectors.scaled_by_coordinate(|index| self[index]))
    }
}

impl<const D: usize> ConstantNoise for [[f64; D]; D] {}

impl<X: State, const D: usize> Multiplier<X> for [[f64; D]; D] {
    fn validate(&self, dimension: usize) -> Result<(), Error> {
        validate_matrix(ndarray::aview2(self), dimension)
    }

    fn times(&self, _: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(matrix_times(ndarray::aview2(self), vectors))
    }

    fn transpose_times(&self, _: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(matrix_times(ndarray::aview2(self).t(), vectors))
    }
}

impl ConstantNoise for Array2<f64> {}

impl<X: State> Multiplier<X> for Array2<f64> {
    fn validate(&self, dimension: usize) -> Result<(), Error> {
        validate_matrix(self.view(), dimension)
    }

    fn times(&self, _: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(matrix_times(self.view(), vectors))
    }

    fn transpose_times(&self, _: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(matrix_times(self.view().t(), vectors))
    }
}

fn validate_matrix(matrix: ndarray::ArrayView2<'_, f64>, dimension: usize) -> Result<(), Error> {
    let square = (dimension, dimension);
    require(matrix.dim() == square, "shape of the noise σ", matrix.dim(), format_args!("{square:?}"))?;
    let sound = matrix.iter().all(|entry| entry.is_finite()) && matrix.iter().any(|&entry| entry != 0.0);
    require(sound, "noise σ", matrix, "finite entries, not all zero")
}

fn matrix_times<X: State>(matrix: ndarray::ArrayView2<'_, f64>, vectors: &Block<X>) -> Block<X> {
    let mut product = vectors.zeros_like();
    vectorised(
        product.rows_mut(),
        #[inline(always)]
        |rows| {
            for ((row, column), &entry) in matrix.indexed_iter().filter(|(_, entry)| **entry != 0.0) {
                for (sum, &term) in rows[row].lanes.iter_mut().zip(vectors.coordinate(column)) {
                    *sum = *sum + X::Scalar::from_f64(entry) * term;
                }
            }
        },
    );
    product
}

/// The noise σ(q) dB, with one [`Observable`] σ(q) for all coordinates.
#[derive(Clone, Copy)]
pub struct ScalarNoise<O>(pub O);

impl<X: State, O: Observable<X>> Multiplier<X> for ScalarNoise<O> {
    fn times(&self, states: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(vectors.scaled_by(&self.0.values(states)?))
    }
}

/// The noise σᵢ(q) dBᵢ, with a [`Field`] that gives each σᵢ. Each may depend on every coordinate.
#[derive(Clone, Copy)]
pub struct DiagonalNoise<V>(pub V);

impl<X: State, V: Field<X>> Multiplier<X> for DiagonalNoise<V> {
    fn times(&self, states: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(Block::zip([&self.0.vectors(states)?, vectors], |[sigma, entry]| sigma * entry))
    }
}

opaque_debug!(ScalarNoise<O>);
opaque_debug!(DiagonalNoise<V>);
