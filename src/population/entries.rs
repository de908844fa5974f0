//! The calls by which typed code enters the population, so that `f64` populations are compiled once.

use super::{Estimator, Options, Run, Simulation, Snapshot};
use crate::{
    Error,
    math::{Precompiled, Real},
    model::ScalarFn,
    scheme::stepper::Stepper,
};
use std::ops::ControlFlow;

type Observer<'o, 'a, F> = &'o mut dyn FnMut(&Simulation<'a, F>) -> ControlFlow<()>;

#[expect(clippy::type_complexity, reason = "each field is the signature of one method")]
pub(super) struct Entries<F: Real> {
    pub(super) begin:
        for<'a> fn(&Options<'a>, &[Estimator<'a, F>], Stepper<'_, F>) -> Result<Simulation<'a, F>, Error>,
    pub(super) step: fn(&mut Simulation<'_, F>, Stepper<'_, F>) -> Result<(), Error>,
    pub(super) finish:
        for<'a> fn(&mut Simulation<'a, F>, Stepper<'_, F>, u64, Observer<'_, 'a, F>) -> Result<Run, Error>,
    pub(super) results: fn(&Simulation<'_, F>) -> Option<Run>,
    pub(super) average: fn(&Simulation<'_, F>, &ScalarFn<'_, F>) -> Result<f64, Error>,
    pub(super) snapshot: fn(&Simulation<'_, F>) -> Snapshot,
    #[cfg(feature = "serde")]
    pub(super) save: fn(&Simulation<'_, F>, &std::path::Path, Stepper<'_, F>) -> Result<(), Error>,
}

struct Engine;

impl Precompiled for Engine {
    type For<F: Real> = Entries<F>;

    fn generic<F: Real>() -> Entries<F> {
        Entries {
            begin: |options, estimators, scheme| Simulation::begin(options, estimators, &scheme),
            step: |run, scheme| run.step(&scheme),
            finish: |run, scheme, cadence, observer| run.finish(&scheme, cadence, observer),
            results: |run| run.results(),
            average: |run, observable| run.replicas.network.together(|| run.replicas.average(observable)),
            snapshot: |run| run.snapshot(),
            #[cfg(feature = "serde")]
            save: |run, path, scheme| run.save(path, &scheme),
        }
    }

    #[inline(never)]
    fn double() -> Entries<f64> {
        Self::generic()
    }
}

pub(super) fn entries<F: Real>() -> Entries<F> {
    F::entries::<Engine>()
}
