//! The typed half of a step: all of a scheme that is compiled in the user's crate.

use super::{
    Gaussians, Integrator, Motion, Orders, Segment, WeightRule, Weights, composed::Parts, segment::Step,
    terms::Continuous,
};
use crate::{
    ModelError,
    math::Real,
    model::{Block, Coefficients, Domain, Dynamics, Rows, Scalar, VectorFn},
};

/// The parts of a scheme, with their types erased. A table of methods compiles every one of them, so
/// nothing belongs here that rows alone can do.
pub(super) trait ErasedParts<F: Real>: Send + Sync {
    fn dynamics(&self) -> &dyn Coefficients<F>;

    fn shape(&self) -> (&Domain, usize);

    /// The order of the integrator, and those of the rule.
    fn orders(&self) -> (u32, Orders);

    fn continuous(&self) -> Continuous<'_, F>;

    fn motion(
        &self,
        start: &Rows<F>,
        time_step: f64,
        gaussians: &mut Gaussians<'_, F>,
    ) -> Result<Motion<Vec<F>>, ModelError>;

    fn weigh(&self, step: Step<'_, F>) -> Result<Weights<F>, ModelError>;
}

impl<S: Dynamics, I: Integrator<S>, W: WeightRule<S>> ErasedParts<Scalar<S>> for Parts<S, I, W> {
    fn dynamics(&self) -> &dyn Coefficients<Scalar<S>> {
        &self.dynamics
    }

    fn shape(&self) -> (&Domain, usize) {
        (&self.domain, self.dimension)
    }

    fn orders(&self) -> (u32, Orders) {
        (self.integrator.order(), self.rule.orders())
    }

    fn continuous(&self) -> Continuous<'_, Scalar<S>> {
        let drift_laplacians = self.integrator.drift_laplacian_used().map(|laplacians| {
            let erased =
                move |states: &Rows<Scalar<S>>| laplacians(&self.dynamics, states.cast()).map(Block::recast);
            Box::new(erased) as Box<VectorFn<'_, Scalar<S>>>
        });
        Continuous {
            equation: self.integrator.solved_equation(),
            terms: self.rule.continuous_terms(),
            drift_laplacians,
        }
    }

    fn motion(
        &self,
        start: &Rows<Scalar<S>>,
        time_step: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<Vec<Scalar<S>>>, ModelError> {
        self.integrator.step(&self.dynamics, start.cast(), time_step, gaussians).map(Motion::recast)
    }

    fn weigh(&self, step: Step<'_, Scalar<S>>) -> Result<Weights<Scalar<S>>, ModelError> {
        self.rule.weigh(&self.dynamics, &mut Segment(step))
    }
}
