//! Whether two models are the same. Closures cannot be compared, so their responses at some states are.

use super::{Kernel, algorithm::Replicas, estimators::Recorder};
use crate::{
    Error,
    math::{Real, precision, rounding_allowance, row::ROW_LEN},
    model::{Block, Rows},
    scheme::{
        Gaussians,
        stepper::{Origin, Points, Transition},
    },
};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A step in which every Gaussian is ½. Checkpoints store what it gives, so it never changes.
pub(crate) fn trial_step<F: Real>(
    kernel: &dyn Kernel<F>,
    from: Origin<'_, F>,
) -> Result<Transition<F>, Error> {
    let mut source = |row: &mut [F; ROW_LEN], _: usize| row.fill(F::from_f64(0.5));
    let mut end = Points::like(from.states);
    kernel.advance(from, &mut Gaussians::new(&mut source), &mut end)
}

/// Calls the model where no replica went. It need not be defined there, so an error, or a panic such
/// as an index past the end of a table, only means that nothing is learnt.
pub(crate) fn if_defined<T>(evaluate: impl FnOnce() -> Result<T, Error>) -> Option<T> {
    catch_unwind(AssertUnwindSafe(evaluate)).ok()?.ok()
}

/// The log-weights of a [`trial_step`], and then its displacements along each coordinate. `None` if it fails.
pub(crate) fn responses<F: Real>(kernel: &dyn Kernel<F>, states: &Rows<F>) -> Option<Vec<Vec<f64>>> {
    let step = if_defined(|| trial_step(kernel, Origin::fresh(states)))?;
    let moves = (0..states.dimension()).map(|index| step.displacement.numbers(index));
    Some(std::iter::once(step.weights.logarithms.numbers(0)).chain(moves).collect())
}

/// The first place where two lists of one function's values differ by more than rounding. `unit` is a
/// size that the function is known to have.
pub(crate) fn first_difference(saved: &[f64], current: &[f64], unit: f64, precision: f64) -> Option<usize> {
    /// A value near zero is a difference of terms, and is rounded like this share of the largest.
    const CANCELLATION: f64 = 1e-3;
    let largest = saved.iter().filter(|x| x.is_finite()).fold(unit, |largest, x| x.abs().max(largest));
    saved.iter().zip(current).position(|(&saved, &current)| {
        let allowance = rounding_allowance(precision) * (saved.abs() + CANCELLATION * largest);
        let is_near = saved.is_finite() && (saved - current).abs() <= allowance;
        !(is_near || saved == current || (saved.is_nan() && current.is_nan()))
    })
}

/// Checks that the ranks of a run have the same model.
///
/// Two threads that run at once on one cluster reach it in any order, so one rank's first run may meet
/// another's second. Their settings may be equal, and only the closures differ.
pub(super) fn require_one_model<F: Real>(
    kernel: &dyn Kernel<F>,
    replicas: &Replicas<F>,
    recorder: &Recorder<'_, F>,
) -> Result<(), Error> {
    let Some(peers) = replicas.network.peers() else { return Ok(()) };
    let Some(states) = replicas.sample(8) else { return Ok(()) };
    let respond = || {
        // All replicas may be at the start, where different models agree, so two steps are taken.
        let first = responses(kernel, &states)?;
        let shift = Rows::from_fn(states.len(), states.dimension(), |lane, index| {
            F::from_f64(first[1 + index][lane])
        });
        let moved = Block::combine([(1.0, &states), (1.0, &shift)]);
        let mut functions = [first, responses(kernel, &moved)?].concat();
        for collector in recorder.collectors() {
            functions.extend(
                if_defined(|| collector.evaluate_all(&moved))?.iter().map(|values| values.numbers(0)),
            );
        }
        Some(functions)
    };
    let own = respond().filter(|own| !own.iter().flatten().any(|x| x.is_nan()));
    // A failure is left for the run to meet, and to report with its step and state.
    if replicas.network.any(own.is_none()) {
        return Ok(());
    }
    let own = own.unwrap_or_default();
    let mut words: Vec<u64> =
        own.iter().flatten().map(|x| if peers.rank() == 0 { x.to_bits() } else { 0 }).collect();
    peers.sum(&mut words);
    let first: Vec<f64> = words.into_iter().map(f64::from_bits).collect();
    let differs = |(first, own): (&[f64], &Vec<f64>)| {
        first_difference(first, own, kernel.time_step(), precision::<F>()).is_some()
    };
    if replicas.network.any(first.chunks(states.len()).zip(&own).any(differs)) {
        return Err(Error::RanksDiffer { what: "their models or observables" });
    }
    Ok(())
}
