//! Doob's transform by a tilt g, which is ∇ ln ψ plus the field of any current.
//!
//! The drift becomes b + a g, and the growth rate gains (b + ½ a g)·g + ½ a:∇g.

use super::{Block, Coefficients, Rows};
use crate::{ModelError, math::Real};

pub(crate) struct Steering<F: Real> {
    unguided: Rows<F>,
    /// b + a g.
    pub(crate) drift: Rows<F>,
}

impl<F: Real> Steering<F> {
    pub(crate) fn new(
        dynamics: &dyn Coefficients<F>,
        states: &Rows<F>,
        tilt: &Rows<F>,
    ) -> Result<Self, ModelError> {
        let unguided = dynamics.drifts(states)?.with_shape(states.len(), states.dimension())?;
        let drift = match dynamics.isotropic_variance() {
            Some(variance) => Block::combine([(1.0, &unguided), (variance, tilt)]),
            None => Block::combine([(1.0, &unguided), (1.0, &dynamics.covariances(states, tilt)?)]),
        };
        Ok(Self { unguided, drift })
    }

    /// What the growth rate gains, given the same `tilt` and its `divergence` a:∇g.
    pub(crate) fn gain(&self, tilt: &Rows<F>, divergence: &Block<F>) -> Block<F> {
        Block::combine([(0.5, &self.unguided.dot(tilt)), (0.5, &self.drift.dot(tilt)), (0.5, divergence)])
    }
}
