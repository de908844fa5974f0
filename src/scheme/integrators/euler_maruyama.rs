use crate::{model::Block, scheme::Motion};

/// q′ = q + b(q)Δt + σ(q)√Δt G. Weak order 1, for any dynamics.
#[derive(Clone, Copy, Debug, Default)]
pub struct EulerMaruyama;

integrator!(EulerMaruyama for Dynamics, order 1, |dynamics, start, dt, gaussians| {
    let noise = dynamics.noises(start, &gaussians.draw(start))?;
    Ok(Motion::new(Block::combine([(dt, &dynamics.drifts(start)?), (dt.sqrt(), &noise)])))
});
