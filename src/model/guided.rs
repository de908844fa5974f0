//! Dynamics and weights under a guide.

use super::{
    AdditiveNoise, Block, Domain, Dynamics, Guide, Measure, Observable, Rows, Scalar, derivative_check,
    doob::Steering,
    dynamics::through_blocks,
    function::value_through_block,
    guide_identity::{AppliedGuide, GuideId},
};
use crate::{Error, ModelError};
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
    id: GuideId,
}

opaque_debug!(Guided<S, G>);

impl<S, G> Clone for Guided<S, G> {
    fn clone(&self) -> Self {
        Self { parts: Arc::clone(&self.parts), id: self.id }
    }
}

impl<S: AdditiveNoise, G: Guide<S::State>> Guided<S, G> {
    /// The dynamics steered by `guide`.
    pub fn new(dynamics: S, guide: G) -> Self {
        Self { parts: Arc::new((dynamics, guide)), id: GuideId::new() }
    }

    /// W + Lψ/ψ, the weight function that goes with the guided dynamics. It is needed even when
    /// the only other weight is a current or a wall: pass [`Zero`](crate::Zero) then.
    pub fn weight<W: Observable<S::State>>(&self, w: W) -> GuidedWeight<S, G, W> {
        GuidedWeight { guided: self.clone(), w }
    }

    /// Compares the guide's gradient and Laplacian with finite differences of ln ψ, at states where
    /// ψ is smooth. Any unit of length will do. A run makes this check at its own states.
    ///
    /// # Errors
    /// [`Error::WrongDerivative`], which names the first one that is wrong.
    pub fn check_derivatives(&self, states: &[S::State]) -> Result<(), Error> {
        derivative_check::check_guide(self, self, &derivative_check::singles(states, self.dimension())?)
    }

    pub(crate) fn guide(&self) -> &G {
        &self.parts.1
    }
}

impl<S: AdditiveNoise, G: Guide<S::State>> AppliedGuide<Scalar<S>> for Guided<S, G> {
    fn id(&self) -> GuideId {
        self.id
    }

    fn is_numerical(&self) -> bool {
        self.guide().finds_its_own_derivatives()
    }

    fn logarithms(&self, states: &Rows<Scalar<S>>) -> Result<Block<Scalar<S>>, ModelError> {
        self.guide().logarithms(states.cast())
    }

    fn gradients(&self, states: &Rows<Scalar<S>>) -> Result<Rows<Scalar<S>>, ModelError> {
        self.guide().gradients(states.cast()).map(Block::recast)
    }

    fn scaled_laplacians(&self, states: &Rows<Scalar<S>>) -> Result<Block<Scalar<S>>, ModelError> {
        self.guide().scaled_laplacians(&self.parts.0, states.cast())
    }
}

impl<S: AdditiveNoise, G: Guide<S::State>> Dynamics for Guided<S, G> {
    type State = S::State;

    through_blocks!();

    fn domain(&self) -> Domain {
        self.parts.0.domain()
    }

    fn dimension(&self) -> usize {
        self.parts.0.dimension()
    }

    fn drifts(&self, states: &Block<S::State>) -> Result<Block<S::State>, ModelError> {
        self.id.note(|guides| &mut guides.in_drift);
        let gradient = self.guide().gradients(states)?;
        Ok(Steering::new(&self.parts.0, states.cast(), gradient.cast())?.drift.recast())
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

    fn applied_guides(&self) -> Vec<&dyn AppliedGuide<Scalar<S>>> {
        let mut guides = self.parts.0.applied_guides();
        guides.push(self);
        guides
    }

    fn guide_mark(&self) -> usize {
        self.parts.0.guide_mark() + 1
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

    fn guide_terms(&self) -> Vec<GuideId> {
        let mut guides = self.w.guide_terms();
        guides.push(self.guided.id);
        guides
    }

    fn guide_mark(&self) -> usize {
        self.w.guide_mark() + 1
    }

    fn values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        self.guided.id.note(|guides| &mut guides.in_weight);
        let (dynamics, guide) = &*self.guided.parts;
        let gradient = guide.gradients(states)?;
        let steering = Steering::new(dynamics, states.cast(), gradient.cast())?;
        let gain = steering.gain(gradient.cast(), &guide.scaled_laplacians(dynamics, states)?);
        Ok(Block::combine([(1.0, &self.w.values(states)?), (1.0, &gain)]))
    }
}
