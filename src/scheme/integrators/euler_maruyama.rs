use crate::{
    ModelError,
    model::{Block, Dynamics, Scalar},
    scheme::{Gaussians, Integrator, Motion, terms::Equation},
};

/// q′ = q + b(q)Δt + σ(q)√Δt G. Weak order 1, for any dynamics.
#[derive(Clone, Copy, Debug, Default)]
pub struct EulerMaruyama;

impl<S: Dynamics> Integrator<S> for EulerMaruyama {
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
        let noise = dynamics.noises(start, &gaussians.draw(start))?;
        Ok(Motion::new(Block::combine([(dt, &dynamics.drifts(start)?), (dt.sqrt(), &noise)])))
    }
}
