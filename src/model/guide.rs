//! Trial functions for importance sampling.

use super::{
    AdditiveNoise, Block, Field, Observable, State,
    differences::{Stencil, scaled_divergences},
};
use crate::{Error, ModelError, error::require_positive};

/// A positive function ψ that steers the replicas, known through ln ψ and its derivatives. Apply it
/// with [`Guided`](crate::Guided).
///
/// [`AnalyticGuide`] and [`NumericalGuide`] build one from closures.
///
/// # Errors
/// Each method may return the model's own error.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a guide for the state `{X}`",
    note = "build one with `AnalyticGuide::new(ln_psi, gradient, laplacian)` or `NumericalGuide::new(ln_psi)`"
)]
#[doc(alias = "trial function", alias = "twist", alias = "importance sampling")]
pub trait Guide<X: State>: Send + Sync {
    /// ln ψ.
    fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError>;

    /// ∇ ln ψ.
    fn gradients(&self, states: &Block<X>) -> Result<Block<X>, ModelError>;

    /// a:∇∇ ln ψ, where a = σσᵀ is that of `dynamics`. For a scalar σ it is σ²Δ ln ψ.
    fn scaled_laplacians<S: AdditiveNoise<State = X>>(
        &self,
        dynamics: &S,
        states: &Block<X>,
    ) -> Result<Block<X::Scalar>, ModelError>;

    /// Whether the derivatives are finite differences with offsets of the guide's own choice.
    #[doc(hidden)]
    fn finds_its_own_derivatives(&self) -> bool {
        false
    }
}

/// A guide from ln ψ, ∇ ln ψ and Δ ln ψ, written by hand. Test them with
/// [`Guided::check_derivatives`](crate::Guided::check_derivatives).
///
/// The plain Laplacian is enough only for a scalar σ. For masses or a matrix the guide takes
/// finite differences of the gradient instead, unless it is declared
/// [`scaled_by_noise`](Self::scaled_by_noise).
#[derive(Clone, Copy)]
pub struct AnalyticGuide<P, G, L> {
    logarithm: P,
    gradient: G,
    laplacian: L,
    scaled_by_noise: bool,
}

opaque_debug!(AnalyticGuide<P, G, L>, scaled_by_noise);

impl<P, G, L> AnalyticGuide<P, G, L> {
    /// From the [`Observable`] ln ψ, the [`Field`] ∇ ln ψ and the [`Observable`] Δ ln ψ.
    pub fn new(logarithm: P, gradient: G, laplacian: L) -> Self {
        Self { logarithm, gradient, laplacian, scaled_by_noise: false }
    }

    /// Declares that the Laplacian given is already a:∇∇ ln ψ, such as Σ σᵢ² ∂ᵢ² ln ψ for masses.
    #[must_use]
    pub fn scaled_by_noise(self) -> Self {
        Self { scaled_by_noise: true, ..self }
    }
}

impl<X: State, P: Observable<X>, G: Field<X>, L: Observable<X>> Guide<X> for AnalyticGuide<P, G, L> {
    fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        self.logarithm.values(states)
    }

    fn gradients(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        self.gradient.vectors(states)
    }

    fn scaled_laplacians<S: AdditiveNoise<State = X>>(
        &self,
        dynamics: &S,
        states: &Block<X>,
    ) -> Result<Block<X::Scalar>, ModelError> {
        if let Some(scale) = if self.scaled_by_noise { Some(1.0) } else { dynamics.isotropic_variance() } {
            return Ok(Block::combine([(scale, &self.laplacian.values(states)?)]));
        }
        scaled_divergences(dynamics, |states| self.gradients(states), states)
    }
}

/// A guide from ln ψ alone, with derivatives by central differences. A step costs about 8D
/// evaluations of ln ψ in D dimensions.
#[derive(Clone, Copy)]
pub struct NumericalGuide<P> {
    logarithm: P,
    length_scale: Option<f64>,
}

opaque_debug!(NumericalGuide<P>, length_scale);

impl<P> NumericalGuide<P> {
    /// From the [`Observable`] ln ψ, in any unit of length. The differences find the length over
    /// which it varies, for each coordinate and block.
    pub fn new(logarithm: P) -> Self {
        Self { logarithm, length_scale: None }
    }

    /// Fixes the length over which ln ψ varies, which saves looking for one far from 1.
    /// The differences reach ε^¼ times as far, where ε is
    /// the scalar's precision, and have a relative error near √ε.
    ///
    /// # Errors
    /// If the length is not positive and finite.
    pub fn with_length_scale(self, length_scale: f64) -> Result<Self, Error> {
        require_positive("length scale", length_scale)?;
        Ok(Self { length_scale: Some(length_scale), ..self })
    }
}

impl<X: State, P: Observable<X>> Guide<X> for NumericalGuide<P> {
    fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        self.logarithm.values(states)
    }

    fn gradients(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        Stencil::new(|states| self.logarithms(states), states, self.length_scale)?.gradients()
    }

    fn scaled_laplacians<S: AdditiveNoise<State = X>>(
        &self,
        dynamics: &S,
        states: &Block<X>,
    ) -> Result<Block<X::Scalar>, ModelError> {
        Stencil::new(|states| self.logarithms(states), states, self.length_scale)?.scaled_laplacians(dynamics)
    }

    fn finds_its_own_derivatives(&self) -> bool {
        self.length_scale.is_none()
    }
}
