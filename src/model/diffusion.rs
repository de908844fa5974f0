//! Overdamped dynamics from closures.

use super::{
    AdditiveNoise, Block, Domain, DriftLaplacian, Driftless, Dynamics, Field, FixedState, Noise, State, Zero,
    dynamics::through_blocks, noise::ConstantNoise,
};
use crate::{Error, ModelError, math::Real};
use std::marker::PhantomData;

/// The diffusion dq = b(q) dt + σ dB, from a domain, a drift b and a [`Noise`] σ.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let ring = Diffusion::new(Torus::unit(), |q: f64| 1.0 + math::sin_2pi(q), 1.0)?;
/// let two_masses = Diffusion::new(Euclidean, |[x, y]: [f64; 2]| [y - x, x - y], [1.0, 0.5])?;
/// let varying = Diffusion::new(Euclidean, |q: f64| -q, ScalarNoise(|q: f64| (1.0 + q * q).sqrt()))?;
/// let pull = |q: &[f64], b: &mut [f64]| b.iter_mut().zip(q).for_each(|(b, q)| *b = -q);
/// let long = Diffusion::with_dimension(100, Euclidean, pull, 1.0)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Diffusion<X, B, N = f64, L = ()> {
    domain: Domain,
    dimension: usize,
    drift: B,
    noise: N,
    drift_laplacian: L,
    state: PhantomData<fn() -> X>,
}

opaque_debug!(Diffusion<X, B, N, L>, domain, dimension);

impl<X: FixedState, B: Field<X>, N: Noise<X>> Diffusion<X, B, N> {
    /// A diffusion whose state is a number or an array.
    ///
    /// # Errors
    /// If σ is negative, not finite or zero on every coordinate, or it or the domain has another
    /// dimension than the state.
    pub fn new(domain: impl Into<Domain>, drift: B, noise: N) -> Result<Self, Error> {
        Self::with_dimension(X::origin(0).dimension(), domain, drift, noise)
    }
}

impl<X: State, B: Field<X>, N: Noise<X>> Diffusion<X, B, N> {
    /// A diffusion whose state is a `Vec` of `dimension` coordinates.
    ///
    /// # Errors
    /// As for [`new`](Self::new), and if the dimension is not between 1 and 2²⁰.
    pub fn with_dimension(
        dimension: usize,
        domain: impl Into<Domain>,
        drift: B,
        noise: N,
    ) -> Result<Self, Error> {
        let domain = domain.into();
        domain.admit::<X>(dimension)?;
        noise.validate(dimension)?;
        Ok(Self { domain, dimension, drift, noise, drift_laplacian: (), state: PhantomData })
    }
}

impl<X: State, B, N: Real> Diffusion<X, B, N> {
    /// Adds Δb, the Laplacian of each component of the drift, which
    /// [`ModifiedMidpoint`](crate::ModifiedMidpoint) needs. σ must be a scalar.
    /// Test it with [`check_drift_laplacian`](crate::check_drift_laplacian).
    pub fn with_drift_laplacian<L: Field<X>>(self, drift_laplacian: L) -> Diffusion<X, B, N, Laplacian<L>> {
        let Self { domain, dimension, drift, noise, state, .. } = self;
        Diffusion { domain, dimension, drift, noise, drift_laplacian: Laplacian(drift_laplacian), state }
    }
}

/// Marks, in the type of a [`Diffusion`], that it has the Laplacian `L` of its drift.
#[derive(Clone, Copy)]
pub struct Laplacian<L>(L);

opaque_debug!(Laplacian<L>);

impl<X: State, B: Field<X>, N: Noise<X>, L: Send + Sync> Dynamics for Diffusion<X, B, N, L> {
    type State = X;

    through_blocks!();

    fn domain(&self) -> Domain {
        self.domain.clone()
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn drifts(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        self.drift.vectors(states)
    }

    fn noises(&self, states: &Block<X>, increments: &Block<X>) -> Result<Block<X>, ModelError> {
        self.noise.times(states, increments)
    }

    fn covariances(&self, states: &Block<X>, vectors: &Block<X>) -> Result<Block<X>, ModelError> {
        self.noise.times(states, &self.noise.transpose_times(states, vectors)?)
    }

    fn isotropic_variance(&self) -> Option<f64> {
        self.noise.isotropic_variance()
    }
}

impl<X: State, B: Field<X>, N: Noise<X> + ConstantNoise, L: Send + Sync> AdditiveNoise
    for Diffusion<X, B, N, L>
{
}

impl<X: State, N: Noise<X> + ConstantNoise, L: Send + Sync> Driftless for Diffusion<X, Zero, N, L> {}

impl<X: State, B: Field<X>, N: Real, L: Field<X>> DriftLaplacian for Diffusion<X, B, N, Laplacian<L>> {
    fn scaled_drift_laplacians(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(Block::combine([(self.noise.into_f64().powi(2), &self.drift_laplacian.0.vectors(states)?)]))
    }
}
