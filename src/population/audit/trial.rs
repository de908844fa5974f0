//! Steps and evaluations that are no part of a run.

use crate::{
    Error,
    math::{Real, row::ROW_LEN},
    model::State,
    scheme::{
        Gaussians,
        stepper::{Origin, Points, Stepper, Transition},
    },
};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A step in which every Gaussian is ½. Checkpoints store what it gives, so it never changes.
pub(crate) fn trial_step<X: State>(
    scheme: &dyn Stepper<X>,
    from: Origin<'_, X>,
) -> Result<Transition<X>, Error> {
    let mut source = |row: &mut [X::Scalar; ROW_LEN], _: usize| row.fill(X::Scalar::from_f64(0.5));
    let mut end = Points::like(from.states);
    scheme.advance(from, &mut Gaussians::new(&mut source), &mut end)
}

/// Calls the model where no replica went. It need not be defined there, so an error, or a panic such
/// as an index past the end of a table, only means that nothing is learnt.
pub(crate) fn if_defined<T>(evaluate: impl FnOnce() -> Result<T, Error>) -> Option<T> {
    catch_unwind(AssertUnwindSafe(evaluate)).ok()?.ok()
}
