//! Tells the model and the observables of a checkpoint from others.
//!
//! A fingerprint holds a few replicas' responses in full. A wall or a change of formula may touch only
//! other replicas, so a digest sums up those of all.

use crate::{
    CheckpointFault, Error,
    math::{Real, precision, row::ROW_LEN},
    model::{Block, Rows},
    population::{
        Kernel, Simulation,
        parallel::{Moment, scattered},
        responses::{first_difference, responses, trial_step},
        storage::Group,
    },
    scheme::stepper::Origin,
    stored::header::{Digest, Fingerprint},
};

/// The responses at the first few of `states`; none if the kernel fails there.
pub(super) fn fingerprint<F: Real>(kernel: &dyn Kernel<F>, states: &Rows<F>) -> Fingerprint {
    let few = states.select(&[0, 1, 2, 3][..states.len().min(4)]);
    responses(kernel, &few).map_or_else(Fingerprint::default, |responses| Fingerprint {
        states: (0..few.len()).map(|replica| few.point(replica)).collect(),
        responses: responses.concat(),
    })
}

/// Checks that `kernel` responds as the saved one did.
pub(super) fn verify_fingerprint<F: Real>(
    saved: &Fingerprint,
    kernel: &dyn Kernel<F>,
) -> Result<(), CheckpointFault> {
    let (count, dimension) = (saved.states.len(), kernel.dimension());
    if count > ROW_LEN || saved.states.iter().any(|state| state.len() != dimension) {
        return Err(CheckpointFault::Corrupt);
    } else if count == 0 {
        return Ok(());
    }
    let states = Rows::from_fn(count, dimension, |replica, index| F::from_f64(saved.states[replica][index]));
    let current = responses(kernel, &states).unwrap_or_default();
    let agrees = |(saved, current): (&[f64], &Vec<f64>)| {
        first_difference(saved, current, kernel.time_step(), precision::<F>()).is_none()
    };
    if !current.is_empty() && saved.responses.chunks(count).zip(&current).all(agrees) {
        return Ok(());
    }
    let [saved, current] = [&saved.responses, &current.concat()]
        .map(|all| format!("a trial step gives {:.6?}", &all[..all.len().min(8)]));
    Err(CheckpointFault::Mismatch { setting: "model, integrator or weight rule", saved, current })
}

/// The digest of a trial step's log-weights, and then one of each collector's functions.
pub(super) fn digests<F: Real>(
    run: &Simulation<'_, F>,
    kernel: &dyn Kernel<F>,
) -> Result<Vec<Digest>, Error> {
    let log_weights = |group: &Group<F>| {
        let from = Origin { log_weights: &group.log_weights, ..Origin::fresh(&group.points.states) };
        Ok(vec![trial_step(kernel, from)?.weights.logarithms])
    };
    let mut digests = vec![digest(run, log_weights)?];
    for collector in run.recorder.collectors() {
        digests.push(digest(run, |group| collector.evaluate_all(&group.points.states))?);
    }
    Ok(digests)
}

fn digest<F: Real>(
    run: &Simulation<'_, F>,
    functions: impl Fn(&Group<F>) -> Result<Vec<Block<F>>, Error> + Sync,
) -> Result<Digest, Error> {
    let [finite, others] = run.replicas.sum_up(|group| {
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
            0 => ("model, wall or weight rule", time_step),
            _ => ("formula of an observable", 0.0),
        };
        // The projection is rounded like the norm.
        let pair = |digest: &Digest| [digest.norm, saved.norm + (digest.projection - saved.projection)];
        let is_same = first_difference(&pair(saved), &pair(current), floor, precision::<F>()).is_none();
        if !is_same || saved.not_finite != current.not_finite {
            let [saved, current] = [saved, current].map(|Digest { norm, not_finite, .. }| {
                format!("values of norm {norm:e} at the saved replicas, and {not_finite} not finite")
            });
            return Err(CheckpointFault::Mismatch { setting, saved, current });
        }
    }
    Ok(())
}
