//! Steps that are too long for a stiff drift.

use super::trial::{evenly, fixed_step};
use crate::{
    math::Real,
    model::{Block, Rows},
    scheme::stepper::Stepper,
};

/// An explicit step turns unstable where Δt times the drift's slope passes −2. From this product on,
/// the step itself is tried.
const SUSPECT_STIFFNESS: f64 = 1.5;
/// A step that keeps this share of a small displacement, which the drift should remove, is unstable.
const KEPT_SHARE: f64 = 0.9;
/// The displacement, as a share of a step's noise.
const NUDGE: f64 = 0.1;
/// The most replicas and coordinates that are examined.
const REPLICAS: usize = 8;
const COORDINATES: usize = 8;

/// Whether steps fail to damp a coordinate that the drift pulls back hard, at most of the `states`.
pub(super) fn is_unstable<F: Real>(scheme: Stepper<'_, F>, states: &Rows<F>) -> bool {
    let states = states.select(&evenly(REPLICAS, states.len()));
    let coordinates = evenly(scheme.dimension().min(COORDINATES), scheme.dimension());
    coordinates.into_iter().any(|coordinate| fails_to_damp(scheme, &states, coordinate).unwrap_or(false))
}

fn fails_to_damp<F: Real>(scheme: Stepper<'_, F>, states: &Rows<F>, coordinate: usize) -> Option<bool> {
    let (dynamics, time_step, unit) = (scheme.dynamics(), scheme.time_step(), states.unit_vector(coordinate));
    let nudge = NUDGE * (dynamics.covariances(states, &unit).ok()?.numbers(coordinate)[0] * time_step).sqrt();
    let nudged = Block::combine([(1.0, states), (nudge, &unit)]);
    // Whether `holds` for the slope between two blocks, at most replicas.
    let mostly = |before: &Rows<F>, after: &Rows<F>, holds: &dyn Fn(f64) -> bool| {
        let slopes = Block::combine([(1.0, after), (-1.0, before)]).numbers(coordinate);
        slopes.into_iter().filter(|change| holds(change / nudge)).count() > 3 * REPLICAS / 4
    };
    if !mostly(&dynamics.drifts(states).ok()?, &dynamics.drifts(&nudged).ok()?, &|slope| {
        slope * time_step < -SUSPECT_STIFFNESS
    }) {
        return Some(false);
    }
    let (moves, other_moves) = (fixed_step(scheme, states)?.1, fixed_step(scheme, &nudged)?.1);
    Some(mostly(&moves, &other_moves, &|slope| (1.0 + slope).abs() > KEPT_SHARE))
}
