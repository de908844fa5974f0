//! What a population asks of the process that it samples.

use crate::{
    Error,
    checks::{self, Checks},
    math::Real,
    model::{Domain, Measure, Rows},
    scheme::{
        Gaussians, Orders,
        stepper::{Origin, Points, Stepper, Transition},
    },
    stats::Warnings,
};

/// A weighted Markov kernel: it moves and weighs a block from a given time. A population knows nothing
/// else of the model.
pub(crate) trait Kernel<F: Real>: Send + Sync {
    /// Tells kernels apart, so that nothing cached under one serves another.
    fn identity(&self) -> u64;

    fn time_step(&self) -> f64;

    fn orders(&self) -> Orders;

    fn domain(&self) -> &Domain;

    fn dimension(&self) -> usize;

    /// The measure that the weighted replicas sample.
    fn measure(&self) -> Measure;

    /// Whether replicas may be absorbed.
    fn has_walls(&self) -> bool;

    /// Checks the kernel's assumptions at live `states` of a run, but for those waived.
    fn audit(&self, states: &Rows<F>, waived: Checks) -> Result<Warnings, Error>;

    /// Moves and weighs a block. The log-weights of live replicas are then finite or −∞.
    fn advance(
        &self,
        from: Origin<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
        to: &mut Points<F>,
    ) -> Result<Transition<F>, Error>;
}

impl<F: Real> Kernel<F> for Stepper<'_, F> {
    fn identity(&self) -> u64 {
        Stepper::identity(*self)
    }

    fn time_step(&self) -> f64 {
        Stepper::time_step(*self)
    }

    fn orders(&self) -> Orders {
        Stepper::orders(*self)
    }

    fn domain(&self) -> &Domain {
        Stepper::domain(*self)
    }

    fn dimension(&self) -> usize {
        Stepper::dimension(*self)
    }

    fn measure(&self) -> Measure {
        self.dynamics().measure()
    }

    fn has_walls(&self) -> bool {
        Stepper::has_walls(*self)
    }

    fn audit(&self, states: &Rows<F>, waived: Checks) -> Result<Warnings, Error> {
        checks::audit(*self, states, waived)
    }

    fn advance(
        &self,
        from: Origin<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
        to: &mut Points<F>,
    ) -> Result<Transition<F>, Error> {
        Stepper::advance(*self, from, gaussians, to)
    }
}
