use crate::{
    ModelError,
    model::{Block, Driftless, Scalar},
    scheme::{Gaussians, Integrator, Motion, terms::Equation},
};

/// Two exact half steps of Brownian motion, for [`Driftless`](crate::Driftless) dynamics.
///
/// It reports the point between them. With [`FourthOrder`](crate::FourthOrder) the scheme has order 4.
#[derive(Clone, Copy, Debug, Default)]
pub struct ExactHalves;

impl<S: Driftless> Integrator<S> for ExactHalves {
    fn order(&self) -> u32 {
        u32::MAX
    }

    fn solved_equation(&self) -> Equation {
        Equation::Additive
    }

    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        dt: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError> {
        let scale = (0.5 * dt).sqrt();
        let first = Block::combine([(scale, &dynamics.noises(start, &gaussians.draw(start))?)]);
        let second = dynamics.noises(start, &gaussians.draw(start))?;
        Ok(Motion::new(Block::combine([(1.0, &first), (scale, &second)])).with_midpoint(first))
    }
}
