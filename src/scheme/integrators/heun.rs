use crate::{
    ModelError,
    model::{AdditiveNoise, Block, Scalar},
    scheme::{Gaussians, Integrator, Motion, terms::Equation},
};

/// q′ = q + (b(q) + b(e))Δt/2 + ξ, with the kick ξ = σ√Δt G and the Euler point e = q + b(q)Δt + ξ.
///
/// Weak order 2 for additive noise, with no derivative: the usual choice. With noise that depends
/// on the state it does not compile; use [`Platen`](crate::Platen) there.
///
/// ```compile_fail,E0277
/// use feynman_kac::prelude::*;
///
/// let varying = Diffusion::new(Euclidean, |q: f64| -q, ScalarNoise(|q: f64| 1.0 + q * q))?;
/// FeynmanKacScheme::new(varying, Heun, Trapezoid::new(Zero), 0.01)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Heun;

impl<S: AdditiveNoise> Integrator<S> for Heun {
    fn order(&self) -> u32 {
        2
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
        let noise = dynamics.noises(start, &gaussians.draw(start))?;
        let here = dynamics.drifts(start)?;
        let there = dynamics.drifts(&Block::combine([(1.0, start), (dt, &here), (dt.sqrt(), &noise)]))?;
        Ok(Motion::new(Block::combine([(0.5 * dt, &here), (0.5 * dt, &there), (dt.sqrt(), &noise)])))
    }
}
