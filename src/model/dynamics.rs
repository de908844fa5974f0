//! The stochastic differential equation, and the extra abilities that some have.

use super::{Block, Domain, State, guide_identity::AppliedGuide, state::Storage};
use crate::ModelError;

/// An Itô diffusion dq = b(q) dt + σ(q) dB, with generator L = b·∇ + ½ a:∇∇, where a = σσᵀ.
///
/// [`Diffusion`](crate::Diffusion) and [`Langevin`](crate::Langevin) build one from closures. A
/// type of your own needs three methods; the others have defaults.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// struct OrnsteinUhlenbeck {
///     stiffness: f64,
/// }
///
/// impl Dynamics for OrnsteinUhlenbeck {
///     type State = f64;
///
///     fn domain(&self) -> Domain {
///         Euclidean.into()
///     }
///
///     fn drift(&self, q: &f64, out: &mut f64) -> Result<(), ModelError> {
///         *out = -self.stiffness * q;
///         Ok(())
///     }
///
///     fn noise(&self, _: &f64, increment: &f64, out: &mut f64) -> Result<(), ModelError> {
///         *out = 0.5 * increment;
///         Ok(())
///     }
/// }
///
/// impl AdditiveNoise for OrnsteinUhlenbeck {}
///
/// FeynmanKacScheme::new(OrnsteinUhlenbeck { stiffness: 2.0 }, Heun, Trapezoid::new(|q: f64| q), 0.01)?;
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// Each method that returns a `Result` may return the model's own error.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a dynamics",
    note = "build one with `Diffusion::new(domain, drift, sigma)?`, not forgetting the `?`"
)]
pub trait Dynamics: Send + Sync {
    /// The type of q.
    type State: State;

    /// Where q lives.
    fn domain(&self) -> Domain;

    /// Writes b(q) to `out`, which starts as zeros.
    fn drift(&self, state: &Self::State, out: &mut Self::State) -> Result<(), ModelError>;

    /// Writes the product σ(q) `increment` to `out`, which starts as zeros.
    fn noise(
        &self,
        state: &Self::State,
        increment: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ModelError>;

    /// The number of coordinates. It must be given when the state is a `Vec`.
    fn dimension(&self) -> usize {
        Self::State::FIXED_DIMENSION.unwrap_or(0)
    }

    /// [`drift`](Self::drift) for a block. The back ends call only this form.
    fn drifts(&self, states: &Block<Self::State>) -> Result<Block<Self::State>, ModelError> {
        states.map_states(
            None,
            states.dimension(),
            #[inline(always)]
            |state, _, out| self.drift(state, out),
        )
    }

    /// [`noise`](Self::noise) for a block. The back ends call only this form.
    fn noises(
        &self,
        states: &Block<Self::State>,
        increments: &Block<Self::State>,
    ) -> Result<Block<Self::State>, ModelError> {
        states.map_states(
            Some(increments),
            states.dimension(),
            #[inline(always)]
            |state, increment, out| self.noise(state, increment, out),
        )
    }

    /// The products a(q) v. The default calls [`noises`](Self::noises) once per coordinate.
    fn covariances(
        &self,
        states: &Block<Self::State>,
        vectors: &Block<Self::State>,
    ) -> Result<Block<Self::State>, ModelError> {
        (0..states.dimension()).try_fold(states.zeros_like(), |sum, index| {
            let column = self.noises(states, &states.unit_vector(index))?;
            Ok(Block::combine([(1.0, &sum), (1.0, &column.scaled_by(&column.dot(vectors)))]))
        })
    }

    /// σ², if σ is a constant number. It spares guides their finite differences.
    fn isotropic_variance(&self) -> Option<f64> {
        None
    }

    /// The measure that a scheme on this dynamics samples; it labels the averages.
    fn measure(&self) -> Measure {
        Measure::Tilted
    }

    /// The guides in the drift.
    #[doc(hidden)]
    fn applied_guides(&self) -> Vec<&dyn AppliedGuide<<Self::State as State>::Scalar>> {
        Vec::new()
    }

    /// The number of guides. Wrappers written for 0.1.0 forward this in place of the list.
    #[doc(hidden)]
    fn guide_mark(&self) -> usize {
        self.applied_guides().len()
    }
}

/// [`Dynamics::drift`] and [`Dynamics::noise`] for a type that is written for blocks.
macro_rules! through_blocks {
    () => {
        fn drift(&self, state: &Self::State, out: &mut Self::State) -> Result<(), ModelError> {
            Dynamics::drifts(self, &Block::single(state)).map(|drifts| *out = drifts.state(0))
        }

        fn noise(
            &self,
            state: &Self::State,
            increment: &Self::State,
            out: &mut Self::State,
        ) -> Result<(), ModelError> {
            let (states, increments) = (Block::single(state), Block::single(increment));
            Dynamics::noises(self, &states, &increments).map(|noises| *out = noises.state(0))
        }
    };
}
pub(super) use through_blocks;

/// Dynamics whose σ does not depend on the state.
#[diagnostic::on_unimplemented(
    message = "this needs additive noise, which `{Self}` does not declare",
    note = "for noise that depends on the state, use the integrator `Platen` (order 2) or `EulerMaruyama` (order 1)",
    note = "if σ is constant in a dynamics of your own, add `impl AdditiveNoise for YourType {{}}`"
)]
pub trait AdditiveNoise: Dynamics {}

/// Dynamics with additive noise and no drift, whose steps can be sampled exactly.
#[diagnostic::on_unimplemented(
    message = "this needs a drift that is known to be zero, which `{Self}` does not declare",
    note = "write `Diffusion::new(domain, Zero, sigma)`, or use `Heun` with `Trapezoid`"
)]
pub trait Driftless: AdditiveNoise {}

/// Dynamics that know the second derivatives of their drift.
#[diagnostic::on_unimplemented(
    message = "`ModifiedMidpoint` needs the Laplacian of the drift, which `{Self}` does not have",
    note = "call `.with_drift_laplacian(…)` on a `Diffusion` with a scalar σ, or use `Heun`, which needs no derivative"
)]
pub trait DriftLaplacian: AdditiveNoise {
    /// The vectors a:∇∇b, which are σ²Δb for a scalar σ.
    ///
    /// # Errors
    /// The model's own.
    fn scaled_drift_laplacians(&self, states: &Block<Self::State>) -> Result<Block<Self::State>, ModelError>;
}

/// The probability measure under which an average is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Measure {
    /// ν_W, the law of the ends of long weighted paths.
    Tilted,
    /// ∝ ψ ν_W, for a guide ψ: the "mixed" estimates of diffusion Monte Carlo.
    Guided,
    /// ∝ ĥ_W ν_W, the law of the middles of long weighted paths, with or without a guide: the
    /// "pure" estimates.
    Driven,
    /// The sampled measure times the multiplier of a [`Reweighting`](crate::Reweighting).
    Reweighted,
}

impl std::fmt::Display for Measure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Tilted => "tilted",
            Self::Guided => "guided",
            Self::Driven => "driven",
            Self::Reweighted => "reweighted",
        })
    }
}
