//! Hand-written derivatives against finite differences.
//!
//! One cheap difference screens the states. Only those that fail it get the full comparison, which
//! tries many offsets.

use super::trial::{Trial, fixed_gaussians, root_mean_square};
use crate::{
    Error,
    math::Real,
    model::{
        Rows, State,
        derivative_check::{Difference, Differences, Function, check_drift, check_guide, entries},
        differences::default_offset,
        guide_identity::AppliedGuide,
    },
};

/// The number of states screened.
const STATES: usize = 12;

/// One state may sit beside a cusp, so a fault must show at this many.
const WITNESSES: usize = 2;

/// The most states that get the full comparison.
const MOST_SUSPECTS: usize = 4;

/// Past this dimension, where a Laplacian would cost more than a few steps, as many random
/// directions estimate it.
const MOST_DIRECTIONS: usize = 128;

/// Random directions give a standard error, and a miss of this many is suspect.
const DEVIATIONS: f64 = 5.0;

/// Checks the gradient and the Laplacian of a guide.
pub(super) fn of_guide<F: Real>(trial: &Trial<'_, F>, guide: &dyn AppliedGuide<F>) -> Result<(), Error> {
    if guide.is_numerical() {
        return Ok(());
    }
    let lanes = trial.few_lanes(STATES);
    let (states, steps) = (trial.ends.select(&lanes), trial.displacements.select(&lanes));
    let logarithms = |states: &Rows<F>| guide.logarithms(states);
    let screen = || {
        let differences = Differences::of_logarithm(&logarithms, &states).ok()?;
        let slopes = differences.along(&steps, share_of_step::<F>())?.slopes;
        let mut suspects = misfits::<F>(&entries(&guide.gradients(&states).ok()?.dot(&steps)), &slopes);
        let given = entries(&guide.scaled_laplacians(&states).ok()?);
        suspects.extend(misfits::<F>(&given, &laplacians(trial, &differences, &states)?));
        Some(suspects)
    };
    let check = |state| check_guide(trial.scheme.dynamics(), guide, &[state]);
    confirm(&states, &screen().unwrap_or_default(), &check)
}

/// Checks the Laplacian of the drift.
pub(super) fn of_drift<F: Real>(trial: &Trial<'_, F>, given: Function<'_, F, Vec<F>>) -> Result<(), Error> {
    let (states, dynamics) = (trial.ends.select(&trial.few_lanes(STATES)), trial.scheme.dynamics());
    let drifts = |states: &Rows<F>| dynamics.drifts(states);
    let screen = || {
        let found = laplacians(trial, &Differences::new(&drifts, &states).ok()?, &states)?;
        Some(misfits::<F>(&entries(&given(&states).ok()?), &found))
    };
    confirm(&states, &screen().unwrap_or_default(), &|state| check_drift(dynamics, given, &[state]))
}

/// The offset of the screen, in steps: 1/90 in `f64` and 1/7 in `f32`.
fn share_of_step<F: Real>() -> f64 {
    default_offset::<F>().sqrt()
}

/// The entries of `given` that are not those `found`.
fn misfits<F: Real>(given: &[f64], found: &[Difference]) -> Vec<usize> {
    let misses = |&index: &usize| {
        let Difference { value, rounding, size } = found[index];
        (given[index] - value).abs() > rounding + default_offset::<F>() * size
    };
    (0..given.len().min(found.len())).filter(misses).collect()
}

/// a:∇∇ of a function; in many dimensions by Hutchinson's estimator, whose noise counts as rounding.
fn laplacians<F: Real, Y: State>(
    trial: &Trial<'_, F>,
    differences: &Differences<'_, F, Y>,
    states: &Rows<F>,
) -> Option<Vec<Difference>> {
    let (dynamics, offset) =
        (trial.scheme.dynamics(), share_of_step::<F>() * trial.scheme.time_step().sqrt());
    if states.dimension() <= MOST_DIRECTIONS {
        return differences.laplacians(dynamics, offset);
    }
    let (mut gaussian, mut signs, mut samples) = (fixed_gaussians(), states.clone(), Vec::new());
    for _ in 0..MOST_DIRECTIONS {
        for index in 0..signs.dimension() {
            signs.coordinate_mut(index).fill(F::from_f64(gaussian().signum()));
        }
        samples.push(differences.along(&dynamics.noises(states, &signs).ok()?, offset)?.curvatures);
    }
    let count = MOST_DIRECTIONS as f64;
    let estimate = |index: usize| {
        let values: Vec<f64> = samples.iter().map(|sample| sample[index].value).collect();
        let value = values.iter().sum::<f64>() / count;
        let noise = DEVIATIONS * root_mean_square(&values, value) / count.sqrt();
        Difference { value, rounding: samples[0][index].rounding + noise, size: value.abs() }
    };
    Some((0..samples[0].len()).map(estimate).collect())
}

/// Returns the error of `check`, if it finds one at enough of the states that have `suspects` entries.
fn confirm<F: Real>(
    states: &Rows<F>,
    suspects: &[usize],
    check: &dyn Fn(Rows<F>) -> Result<(), Error>,
) -> Result<(), Error> {
    let is_suspect = |&lane: &usize| suspects.iter().any(|entry| entry % states.len() == lane);
    let lanes: Vec<usize> = (0..states.len()).filter(is_suspect).take(MOST_SUSPECTS).collect();
    if lanes.len() < WITNESSES {
        return Ok(());
    }
    let errors = lanes.into_iter().filter_map(|lane| check(states.select(&[lane])).err());
    errors
        .filter(|error| matches!(error, Error::WrongDerivative { .. }))
        .nth(WITNESSES - 1)
        .map_or(Ok(()), Err)
}
