//! Dynamics and weights under a guide.

use super::{
    AdditiveNoise, Block, Domain, Dynamics, Guide, Measure, Observable, Scalar, derivative_check,
    differences, function::value_through_block,
};
use crate::{Error, ModelError, math::Real};
use std::sync::Arc;

/// Importance sampling by a [`Guide`] ψ: the drift becomes b + a∇ln ψ, and W becomes W + Lψ/ψ.
///
/// λ stays the same, and its variance vanishes as ψ nears the eigenfunction ĥ_W. Averages are then
/// under [`Measure::Guided`], ∝ ψ ν_W. Use the dynamics together with its [`weight`](Self::weight): a
/// scheme refuses one without the other. The noise must be additive, and for
/// [`Langevin`](crate::Langevin) dynamics the integrator is then [`Heun`](crate::Heun).
///
/// ```
/// use feynman_kac::prelude::*;
///
/// // The oscillator, guided by its own ground state: every replica gets the same weight.
/// let psi = AnalyticGuide::new(|q: f64| -0.5 * q * q, |q: f64| -q, |_: f64| -1.0);
/// let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi);
/// guided.check_derivatives(&[0.3, -1.2])?;
/// let w = guided.weight(|q: f64| -0.5 * q * q);
/// let scheme = FeynmanKacScheme::new(guided, Heun, Trapezoid::new(w), 0.05)?;
/// let run = Population::new(100).duration(5.0).run(&scheme)?;
/// assert!((run.eigenvalue().value() + 0.5).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
pub struct Guided<S, G> {
    parts: Arc<(S, G)>,
}

opaque_debug!(Guided<S, G>);

impl<S, G> Clone for Guided<S, G> {
    fn clone(&self) -> Self {
        Self { parts: Arc::clone(&self.parts) }
    }
}

impl<S: AdditiveNoise, G: Guide<S::State>> Guided<S, G> {
    /// The dynamics steered by `guide`.
    pub fn new(dynamics: S, guide: G) -> Self {
        Self { parts: Arc::new((dynamics, guide)) }
    }

    /// W + Lψ/ψ, the weight function that goes with the guided dynamics. It is needed even when
    /// the only other weight is a current or a wall: pass [`Zero`](crate::Zero) then.
    pub fn weight<W: Observable<S::State>>(&self, w: W) -> GuidedWeight<S, G, W> {
        GuidedWeight { guided: self.clone(), w }
    }

    /// Compares the guide's gradient and Laplacian with finite differences of ln ψ, at states where
    /// ψ is smooth.
    ///
    /// # Errors
    /// [`Error::WrongDerivative`], which names the first one that is wrong.
    pub fn check_derivatives(&self, states: &[S::State]) -> Result<(), Error> {
        let (dynamics, guide) = &*self.parts;
        let logarithms = |states: &Block<S::State>| guide.logarithms(states);
        derivative_check::compare(
            "the gradient of ln ψ",
            dynamics,
            states,
            |states| guide.gradients(states),
            |states, offset| differences::gradient(logarithms, states, offset),
        )?;
        derivative_check::compare(
            "the Laplacian of ln ψ (scaled by σ²)",
            dynamics,
            states,
            |states| guide.scaled_laplacians(dynamics, states),
            |states, offset| differences::noise_laplacian(dynamics, logarithms, states, offset),
        )
    }

    pub(crate) fn guide(&self) -> &G {
        &self.parts.1
    }

    fn own_mark(&self) -> usize {
        Arc::as_ptr(&self.parts).addr()
    }
}

impl<S: AdditiveNoise, G: Guide<S::State>> Dynamics for Guided<S, G> {
    type State = S::State;

    dynamics_through_blocks!();

    fn domain(&self) -> Domain {
        self.parts.0.domain()
    }

    fn dimension(&self) -> usize {
        self.parts.0.dimension()
    }

    fn drifts(&self, states: &Block<S::State>) -> Result<Block<S::State>, ModelError> {
        let steering = self.covariances(states, &self.guide().gradients(states)?)?;
        Ok(Block::combine([(1.0, &self.parts.0.drifts(states)?), (1.0, &steering)]))
    }

    fn noises(
        &self,
        states: &Block<S::State>,
        increments: &Block<S::State>,
    ) -> Result<Block<S::State>, ModelError> {
        self.parts.0.noises(states, increments)
    }

    fn covariances(
        &self,
        states: &Block<S::State>,
        vectors: &Block<S::State>,
    ) -> Result<Block<S::State>, ModelError> {
        self.parts.0.covariances(states, vectors)
    }

    fn isotropic_variance(&self) -> Option<f64> {
        self.parts.0.isotropic_variance()
    }

    fn measure(&self) -> Measure {
        Measure::Guided
    }

    fn guide_mark(&self) -> usize {
        self.own_mark().wrapping_add(self.parts.0.guide_mark())
    }
}

impl<S: AdditiveNoise, G: Guide<S::State>> AdditiveNoise for Guided<S, G> {}

/// The weight function W + Lψ/ψ, minus the local energy; see [`Guided::weight`].
pub struct GuidedWeight<S, G, W> {
    guided: Guided<S, G>,
    w: W,
}

opaque_debug!(GuidedWeight<S, G, W>);

impl<S, G, W: Clone> Clone for GuidedWeight<S, G, W> {
    fn clone(&self) -> Self {
        Self { guided: self.guided.clone(), w: self.w.clone() }
    }
}

impl<S: AdditiveNoise, G: Guide<S::State>, W: Observable<S::State>> Observable<S::State>
    for GuidedWeight<S, G, W>
{
    fn value(&self, state: &S::State) -> Result<Scalar<S>, ModelError> {
        value_through_block(self, state)
    }

    fn guide_mark(&self) -> usize {
        self.guided.own_mark().wrapping_add(self.w.guide_mark())
    }

    fn values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        // Lψ/ψ = (b + ½ a∇ln ψ)·∇ln ψ + ½ a:∇∇ln ψ.
        let (dynamics, guide) = &*self.guided.parts;
        let gradient = guide.gradients(states)?;
        let drift = Block::combine([
            (1.0, &dynamics.drifts(states)?),
            (0.5, &dynamics.covariances(states, &gradient)?),
        ]);
        let laplacian = guide.scaled_laplacians(dynamics, states)?;
        let half = Scalar::<S>::from_f64(0.5);
        Ok(Block::zip(
            [&self.w.values(states)?, &drift.dot(&gradient), &laplacian],
            |[w, transport, laplacian]| w + (transport + half * laplacian),
        ))
    }
}
