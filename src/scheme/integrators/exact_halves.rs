use crate::{model::Block, scheme::Motion};

/// Two exact half steps of Brownian motion, for [`Driftless`](crate::Driftless) dynamics.
///
/// It reports the point between them. With [`FourthOrder`](crate::FourthOrder) the scheme has order 4.
#[derive(Clone, Copy, Debug, Default)]
pub struct ExactHalves;

integrator!(ExactHalves for Driftless, order u32::MAX, |dynamics, start, dt, gaussians| {
    let scale = (0.5 * dt).sqrt();
    let first = Block::combine([(scale, &dynamics.noises(start, &gaussians.draw(start))?)]);
    let second = dynamics.noises(start, &gaussians.draw(start))?;
    Ok(Motion::new(Block::combine([(1.0, &first), (scale, &second)])).with_midpoint(first))
});
