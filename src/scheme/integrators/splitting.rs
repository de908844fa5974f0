use crate::{
    ModelError,
    model::{Block, Dynamics, Scalar},
    scheme::{Gaussians, Integrator, Motion, terms::Equation},
};

/// The noise first, m = q + σ(q)√Δt G, then the drift, q′ = m + b(m)Δt. Weak order 1.
///
/// It reports m as its midpoint. With [`Simpson`](crate::Simpson) it is the splitting scheme of
/// Ferré and Stoltz.
#[derive(Clone, Copy, Debug, Default)]
pub struct Splitting;

impl<S: Dynamics> Integrator<S> for Splitting {
    fn order(&self) -> u32 {
        1
    }

    fn solved_equation(&self) -> Equation {
        Equation::General
    }

    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        dt: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError> {
        let kick = Block::combine([(dt.sqrt(), &dynamics.noises(start, &gaussians.draw(start))?)]);
        let drift = dynamics.drifts(&Block::combine([(1.0, start), (1.0, &kick)]))?;
        Ok(Motion::new(Block::combine([(1.0, &kick), (dt, &drift)])).with_midpoint(kick))
    }
}
