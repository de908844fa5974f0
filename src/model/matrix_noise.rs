//! A matrix σ that depends on the state.

use super::{Block, function::Outcome, noise::Multiplier};
use crate::{ModelError, math::Real};

/// The noise σ(q) dB, from a closure that gives the matrix σ(q) by rows.
///
/// For an array the closure returns `[[f64; D]; D]`. For a `Vec` it is `|q: &[f64], sigma: &mut [f64]|`, and writes the
/// D² entries, which start as zeros. Use the integrator [`Platen`](crate::Platen).
///
/// ```
/// use feynman_kac::{MatrixNoise, prelude::*};
///
/// // Heston's model: a log-price x and its variance v, whose noises have the correlation −0.6.
/// let drift = |[_, v]: [f64; 2]| [-0.5 * v, 2.0 * (0.09 - v)];
/// let sigma = MatrixNoise(|[_, v]: [f64; 2]| [[1.0, 0.0], [-0.12, 0.16]].map(|row| row.map(|x| x * v.max(0.0).sqrt())));
/// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, drift, sigma)?, Platen, Current::constant([2.0, 0.0]), 0.05)?;
/// let lambda = Population::new(500).start(Start::point([0.0, 0.09])).duration(100.0).run(&scheme)?.eigenvalue();
/// assert!((lambda.value() - 0.0807).abs() < 5.0 * lambda.std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct MatrixNoise<C>(pub C);

opaque_debug!(MatrixNoise<C>);

/// Row `index` of the matrix with these `entries`, or of its transpose, times a `vector`.
#[inline(always)]
fn row_times<F: Real>(entries: &[F], index: usize, vector: &[F], is_transposed: bool) -> F {
    let strides = if is_transposed { [1, vector.len()] } else { [vector.len(), 1] };
    (0..vector.len())
        .fold(F::zero(), |sum, other| sum + entries[index * strides[0] + other * strides[1]] * vector[other])
}

impl<C> MatrixNoise<C> {
    #[inline]
    fn on_arrays<F: Real, R: Outcome<[[F; D]; D]>, const D: usize>(
        &self,
        [states, vectors]: [&Block<[F; D]>; 2],
        is_transposed: bool,
    ) -> Result<Block<[F; D]>, ModelError>
    where
        C: Fn([F; D]) -> R,
    {
        states.map_states(
            Some(vectors),
            D,
            #[inline(always)]
            |state, vector, out: &mut [F; D]| {
                let sigma = self.0(*state).into_result()?;
                *out = std::array::from_fn(|index| {
                    row_times(sigma.as_flattened(), index, vector, is_transposed)
                });
                Ok(())
            },
        )
    }

    fn on_slices<F: Real, R: Outcome<()>>(
        &self,
        [states, vectors]: [&Block<Vec<F>>; 2],
        is_transposed: bool,
    ) -> Result<Block<Vec<F>>, ModelError>
    where
        C: Fn(&[F], &mut [F]) -> R,
    {
        let scratch = std::cell::RefCell::new(vec![F::zero(); states.dimension().pow(2)]);
        states.map_states(Some(vectors), states.dimension(), |state, vector, out: &mut Vec<F>| {
            let mut sigma = scratch.borrow_mut();
            sigma.fill(F::zero());
            self.0(state, &mut sigma).into_result()?;
            out.iter_mut()
                .enumerate()
                .for_each(|(index, out)| *out = row_times(&sigma, index, vector, is_transposed));
            Ok(())
        })
    }
}

impl<F: Real, R: Outcome<[[F; D]; D]>, C: Fn([F; D]) -> R, const D: usize> Multiplier<[F; D]>
    for MatrixNoise<C>
{
    fn times(&self, states: &Block<[F; D]>, vectors: &Block<[F; D]>) -> Result<Block<[F; D]>, ModelError> {
        self.on_arrays([states, vectors], false)
    }

    fn transpose_times(
        &self,
        states: &Block<[F; D]>,
        vectors: &Block<[F; D]>,
    ) -> Result<Block<[F; D]>, ModelError> {
        self.on_arrays([states, vectors], true)
    }
}

impl<F: Real, R: Outcome<()>, C: Fn(&[F], &mut [F]) -> R> Multiplier<Vec<F>> for MatrixNoise<C> {
    fn times(&self, states: &Block<Vec<F>>, vectors: &Block<Vec<F>>) -> Result<Block<Vec<F>>, ModelError> {
        self.on_slices([states, vectors], false)
    }

    fn transpose_times(
        &self,
        states: &Block<Vec<F>>,
        vectors: &Block<Vec<F>>,
    ) -> Result<Block<Vec<F>>, ModelError> {
        self.on_slices([states, vectors], true)
    }
}
