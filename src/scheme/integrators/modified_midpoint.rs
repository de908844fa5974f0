use crate::{
    ModelError,
    model::{Block, DriftLaplacian, Scalar},
    scheme::{Gaussians, Integrator, Motion, integrator::DriftLaplacians, terms::Equation},
};

/// q′ = q + b(q + b(q)Δt/2 + ξ/2)Δt + (σ²/8)Δb(q)Δt² + ξ, with the kick ξ = σ√Δt G.
///
/// The scheme of weak order 2 that Ferré and Stoltz use, in any dimension. It needs
/// [`Diffusion::with_drift_laplacian`](crate::Diffusion::with_drift_laplacian).
#[derive(Clone, Copy, Debug, Default)]
pub struct ModifiedMidpoint;

impl<S: DriftLaplacian> Integrator<S> for ModifiedMidpoint {
    fn order(&self) -> u32 {
        2
    }

    fn solved_equation(&self) -> Equation {
        Equation::Additive
    }

    fn drift_laplacian_used(&self) -> Option<DriftLaplacians<S>> {
        Some(S::scaled_drift_laplacians)
    }

    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        dt: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError> {
        let noise = dynamics.noises(start, &gaussians.draw(start))?;
        let middle =
            Block::combine([(1.0, start), (0.5 * dt, &dynamics.drifts(start)?), (0.5 * dt.sqrt(), &noise)]);
        let (drift, curvature) = (dynamics.drifts(&middle)?, dynamics.scaled_drift_laplacians(start)?);
        Ok(Motion::new(Block::combine([(dt, &drift), (dt * dt / 8.0, &curvature), (dt.sqrt(), &noise)])))
    }
}
