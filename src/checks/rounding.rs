//! Steps that are too short for the scalar type, far from the origin.

use super::trial::{Trial, fixed_gaussians, fixed_step, range, root_mean_square};
use crate::{
    math::{Real, precision},
    model::{Block, Rows, differences::power_of_two},
    scheme::stepper::Stepper,
};

/// A step must span this many spacings of the scalar type. Rounding then adds under 1/3000 to its
/// variance.
const FEWEST_SPACINGS: f64 = 16.0;

/// The most coarse coordinates that are examined further, since each costs a step.
const MOST_SUSPECTS: usize = 8;

/// A first look, from the `drifts` and the noise alone, with a margin for the scatter of few steps.
pub(super) fn may_swallow_steps<F: Real>(scheme: Stepper<'_, F>, states: &Rows<F>, drifts: &Rows<F>) -> bool {
    let (mut gaussian, mut increments) = (fixed_gaussians(), states.clone());
    for coordinate in 0..states.dimension() {
        increments.coordinate_mut(coordinate).fill_with(|| F::from_f64(gaussian()));
    }
    let Ok(noises) = scheme.dynamics().noises(states, &increments) else { return false };
    let steps = Block::combine([(scheme.time_step(), drifts), (scheme.time_step().sqrt(), &noises)]);
    (0..steps.dimension()).any(|coordinate| {
        let [step, size] = [&steps, states].map(|block| root_mean_square(&block.numbers(coordinate), 0.0));
        step < 4.0 * FEWEST_SPACINGS * precision::<F>() * size
    })
}

/// Whether rounding distorts the steps of a coordinate that matters.
pub(super) fn swallows_steps<F: Real>(trial: &Trial<'_, F>) -> bool {
    let size = |coordinate| root_mean_square(&trial.ends.numbers(coordinate), 0.0);
    let spacing = |coordinate| precision::<F>() * power_of_two(size(coordinate));
    let is_coarse = |&coordinate: &usize| {
        let step = trial.step_length(coordinate);
        step > 0.0 && step < FEWEST_SPACINGS * spacing(coordinate)
    };
    (0..trial.scheme.dimension()).filter(is_coarse).take(MOST_SUSPECTS).any(|coordinate| {
        let shift = FEWEST_SPACINGS * spacing(coordinate);
        let far = precision::<F>().sqrt() * size(coordinate);
        matters(trial, coordinate, shift).unwrap_or(true)
            && !is_at_rest(trial, coordinate, far).unwrap_or(false)
    })
}

fn shifted<F: Real>(states: &Rows<F>, coordinate: usize, shift: f64) -> Rows<F> {
    Block::combine([(1.0, states), (shift, &states.unit_vector(coordinate))])
}

/// Whether a step changes with the coordinate. One that only counts a current may drift away.
fn matters<F: Real>(trial: &Trial<'_, F>, coordinate: usize, shift: f64) -> Option<bool> {
    if trial.scheme.has_walls() || trial.scheme.domain().has_faces() {
        return Some(true);
    }
    let (_, moves, weights) = fixed_step(trial.scheme, &trial.ends)?;
    let (_, other_moves, other_weights) = fixed_step(trial.scheme, &shifted(&trial.ends, coordinate, shift))?;
    let moves_differ = |index| moves.coordinate(index) != other_moves.coordinate(index);
    Some(weights != other_weights || (0..moves.dimension()).any(moves_differ))
}

/// Whether the coordinate has no noise and has settled, on its own, within `far` of a stable point.
/// Its steps are then short because it has nowhere to go.
fn is_at_rest<F: Real>(trial: &Trial<'_, F>, coordinate: usize, far: f64) -> Option<bool> {
    let dynamics = trial.scheme.dynamics();
    let mut level = trial.ends.clone();
    level.coordinate_mut(coordinate).fill(trial.ends.coordinate(coordinate)[0]);
    let variances = dynamics.covariances(&level, &level.unit_vector(coordinate)).ok()?.numbers(coordinate);
    let drifts = |shift| Some(dynamics.drifts(&shifted(&level, coordinate, shift)).ok()?.numbers(coordinate));
    let is_alone = variances.iter().all(|&variance| variance == 0.0) && range(&drifts(0.0)?) == 0.0;
    Some(is_alone && drifts(-far)?[0] > 0.0 && drifts(far)?[0] < 0.0)
}
