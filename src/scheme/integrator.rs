//! The trait for one step of the dynamics.

use super::terms::Equation;
use crate::{
    ModelError,
    math::row::ROW_LEN,
    model::{Block, Dynamics, Scalar, State},
};

/// One time step of the dynamics `S`, for a block of replicas.
///
/// A step is a pure function of the start and of the Gaussians that it draws, and always draws the
/// same number. The population samples that function, and the operator back end integrates it.
/// Test a new integrator with `Galerkin::check_orders`.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// /// Evaluates the drift after half of the noise.
/// struct HalfKick;
///
/// impl<S: AdditiveNoise> Integrator<S> for HalfKick {
///     fn order(&self) -> u32 {
///         1
///     }
///
///     fn step(
///         &self,
///         dynamics: &S,
///         start: &Block<S::State>,
///         dt: f64,
///         gaussians: &mut Gaussians<'_, Scalar<S>>,
///     ) -> Result<Motion<S::State>, ModelError> {
///         let noise = dynamics.noises(start, &gaussians.draw(start))?;
///         let drift = dynamics.drifts(&Block::combine([(1.0, start), (0.5 * dt.sqrt(), &noise)]))?;
///         Ok(Motion::new(Block::combine([(dt, &drift), (dt.sqrt(), &noise)])))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an integrator for the dynamics `{S}`",
    note = "`EulerMaruyama` and `Platen` suit any dynamics, `Heun` additive noise, and `Baoab` only `Langevin`"
)]
pub trait Integrator<S: Dynamics>: Send + Sync {
    /// The weak order: expectations have an error of order Δt to this power.
    /// An exact step has `u32::MAX`.
    fn order(&self) -> u32;

    /// The move of each replica of `start` over `time_step`.
    ///
    /// # Errors
    /// The model's own.
    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        time_step: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError>;

    /// Whether the steps tend to the dynamics' own equation as Δt → 0, and do nothing besides, such as
    /// reflect at a wall. If so, [`Tolerance`](crate::Tolerance) can learn a guide. Guided runs then take
    /// steps of their own, so it believes this without a check.
    fn tends_to_dynamics(&self) -> bool {
        false
    }

    /// The equation that the steps are known to solve.
    #[doc(hidden)]
    fn solved_equation(&self) -> Equation {
        if self.tends_to_dynamics() { Equation::Stated } else { Equation::Hidden }
    }

    /// The vectors a:∇∇b, if the steps rely on the user's formula for them.
    #[doc(hidden)]
    fn drift_laplacian_used(&self) -> Option<DriftLaplacians<S>> {
        None
    }
}

/// [`DriftLaplacian::scaled_drift_laplacians`](crate::DriftLaplacian::scaled_drift_laplacians).
pub(super) type DriftLaplacians<S> =
    fn(&S, &Block<<S as Dynamics>::State>) -> Result<Block<<S as Dynamics>::State>, ModelError>;

/// The source of an integrator's independent standard Gaussians: random numbers in a population,
/// quadrature nodes in the operator back end.
pub struct Gaussians<'a, F> {
    /// Writes the next Gaussian of each of so many replicas.
    fill: &'a mut dyn FnMut(&mut [F; ROW_LEN], usize),
}

opaque_debug!(Gaussians<'a, F>);

impl<'a, F> Gaussians<'a, F> {
    pub(crate) fn new(fill: &'a mut dyn FnMut(&mut [F; ROW_LEN], usize)) -> Self {
        Self { fill }
    }

    /// A block with the shape of `like`, whose entries are fresh Gaussians.
    pub fn draw<X: State<Scalar = F>>(&mut self, like: &Block<X>) -> Block<X> {
        let mut block = Block::<X>::stale(like.len(), like.dimension());
        block.rows_mut().iter_mut().for_each(|row| (self.fill)(&mut row.lanes, like.len()));
        block
    }
}

/// What an [`Integrator`] returns: displacements from the start, before any wrapping.
#[derive(Clone, Debug)]
pub struct Motion<X: State> {
    pub(crate) displacement: Block<X>,
    pub(super) to_midpoint: Option<Block<X>>,
}

impl<X: State> Motion<X> {
    /// A move by `displacement`, the end minus the start.
    pub fn new(displacement: Block<X>) -> Self {
        Self { displacement, to_midpoint: None }
    }

    /// Adds the displacement to the point between two sub-steps, which rules like
    /// [`Simpson`](crate::Simpson) weight.
    #[must_use]
    pub fn with_midpoint(self, to_midpoint: Block<X>) -> Self {
        Self { to_midpoint: Some(to_midpoint), ..self }
    }

    pub(crate) fn recast<Y: State<Scalar = X::Scalar>>(self) -> Motion<Y> {
        Motion { displacement: self.displacement.recast(), to_midpoint: self.to_midpoint.map(Block::recast) }
    }

    /// The end minus the start.
    pub fn displacement(&self) -> &Block<X> {
        &self.displacement
    }
}
