//! Tells the model and the observables of a checkpoint from others, by what they give at every replica.
//!
//! A wall or a change of formula may touch only a few replicas, which the fingerprint would miss.

use crate::{
    CheckpointFault, Error,
    math::{Real, precision, rounding_allowance},
    model::{Block, State},
    population::{
        Ensemble,
        audit::trial_step,
        parallel::{Moment, scattered},
        storage::Group,
    },
    scheme::stepper::{Origin, Stepper},
    stored::header::Digest,
};

/// Log-weights are rounded like numbers of at least this many times Δt.
pub(super) const SMALLEST_RATE: f64 = 1e-3;

/// The digest of a trial step's log-weights, and then one of each collector's functions.
pub(super) fn digests<X: State>(
    ensemble: &Ensemble<'_, X>,
    scheme: &dyn Stepper<X>,
) -> Result<Vec<Digest>, Error> {
    let log_weights = |group: &Group<X>| {
        let from = Origin { log_weights: &group.log_weights, ..Origin::fresh(&group.points.states) };
        Ok(vec![trial_step(scheme, from)?.weights.logarithms])
    };
    let mut digests = vec![digest(ensemble, log_weights)?];
    for collector in ensemble.recorder.collectors() {
        digests.push(digest(ensemble, |group| collector.evaluate_all(&group.points.states))?);
    }
    Ok(digests)
}

fn digest<X: State>(
    ensemble: &Ensemble<'_, X>,
    functions: impl Fn(&Group<X>) -> Result<Vec<Block<X::Scalar>>, Error> + Sync,
) -> Result<Digest, Error> {
    let [finite, others] = ensemble.replicas.sum_up(|group| {
        let [mut finite, mut others] = [Moment { shift: 0.0, ..Moment::EMPTY }; 2];
        // A model that fails at a trial point is told apart by that.
        let blocks = functions(group).unwrap_or_else(|_| vec![group.points.states.constant(f64::NAN)]);
        let values = blocks.iter().flat_map(|block| block.coordinate(0).iter().zip(&*group.log_weights));
        for (place, (value, _)) in values.enumerate().filter(|(_, (_, log_weight))| log_weight.is_finite()) {
            let value = value.into_f64();
            if value.is_finite() {
                finite.weight += value * value;
                finite.sum += scattered(place) * value;
            } else {
                others.weight += 1.0;
            }
        }
        Ok([finite, others])
    })?;
    Ok(Digest { norm: finite.weight.sqrt(), projection: finite.sum, not_finite: others.weight as u64 })
}

/// Checks that the `current` digests are the `saved` ones, to within rounding.
pub(super) fn verify<F: Real>(
    saved: &[Digest],
    current: &[Digest],
    time_step: f64,
) -> Result<(), CheckpointFault> {
    if saved.len() != current.len() {
        return Err(CheckpointFault::Corrupt);
    }
    for (place, (saved, current)) in saved.iter().zip(current).enumerate() {
        let (setting, floor) = match place {
            0 => ("model, wall or weight rule", SMALLEST_RATE * time_step),
            _ => ("formula of an observable", 0.0),
        };
        let tolerance = rounding_allowance(precision::<F>()) * (current.norm + floor);
        let agree = |a: f64, b: f64| a == b || (a - b).abs() <= tolerance;
        let is_same = agree(saved.norm, current.norm) && agree(saved.projection, current.projection);
        if !is_same || saved.not_finite != current.not_finite {
            let [saved, current] = [saved, current].map(|Digest { norm, not_finite, .. }| {
                format!("values of norm {norm:e} at the saved replicas, and {not_finite} not finite")
            });
            return Err(CheckpointFault::Mismatch { setting, saved, current });
        }
    }
    Ok(())
}
