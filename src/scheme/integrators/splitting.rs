use crate::{model::Block, scheme::Motion};

/// The noise first, m = q + σ(q)√Δt G, then the drift, q′ = m + b(m)Δt. Weak order 1.
///
/// It reports m as its midpoint. With [`Simpson`](crate::Simpson) it is the splitting scheme of
/// Ferré and Stoltz.
#[derive(Clone, Copy, Debug, Default)]
pub struct Splitting;

integrator!(Splitting for Dynamics, order 1, |dynamics, start, dt, gaussians| {
    let kick = Block::combine([(dt.sqrt(), &dynamics.noises(start, &gaussians.draw(start))?)]);
    let drift = dynamics.drifts(&Block::combine([(1.0, start), (1.0, &kick)]))?;
    Ok(Motion::new(Block::combine([(1.0, &kick), (dt, &drift)])).with_midpoint(kick))
});
