//! Holds replicas at a place, and releases them by stages.
//!
//! A population leaves a state that grows fastest if the drift leads away from it, as at an unstable
//! fixed point or in a wind. A tether −½ω² Σ d²/D in the weight keeps it there while a guide is learnt.
//! Here d is the distance from the place in each variable, and D that variable's diffusivity. The tether
//! only lowers the weight, so the rate at each stage bounds λ from below.

use super::{
    Metastable,
    basin::Basin,
    learner::{Learner, LearningOptions},
    state::{evenly_weighted, screening},
    structure_at,
};
use crate::{
    executor::{Executor, ShortRun},
    guide::fit::{
        Probe, Structure, Tether,
        cloud::{joined, thinned},
    },
    population::Snapshot,
};
use ndarray::{Array2, ArrayView1, Axis};

/// What came of holding replicas at a place.
pub(super) struct Release {
    /// The state that stayed with no tether, if one did.
    pub(super) state: Option<Metastable>,
    /// The best rate at any stage, less its margin.
    pub(super) lower_bound: f64,
    /// Whether the replicas spread as far as the tether let them, until it no longer mattered.
    pub(super) is_unbound: bool,
    /// Whether the stages ended with an answer, be it a state, or that there is none worth having.
    pub(super) is_decided: bool,
    /// What probing showed at the place. Replicas that have left it may not have shown that.
    pub(super) structure: Option<Structure>,
}

/// Where to hold replicas, and why.
#[derive(Clone, Copy)]
pub(super) struct Hold<'a> {
    pub(super) place: ArrayView1<'a, f64>,
    /// A state whose replicas do not stay there.
    pub(super) base: &'a Metastable,
    /// The rate that a state must be able to reach, to be worth having.
    pub(super) bar: f64,
    /// Whether the fear is only that replicas leave for good, so that pinned variables need no tether.
    pub(super) spares_pinned: bool,
}

/// Looks for a state at a place.
pub(super) fn hold(executor: &mut Executor<'_>, request: Hold<'_>, options: LearningOptions) -> Release {
    let mut release = Release {
        state: None,
        lower_bound: f64::NEG_INFINITY,
        is_unbound: false,
        is_decided: false,
        structure: None,
    };
    let options = LearningOptions { replicas: executor.tuning().scouts.replicas, ..options };
    let start = evenly_weighted(request.place.insert_axis(Axis(0)).to_owned());
    let Some((cloud, points)) = start.and_then(|start| around(executor, Some(&start), request.base)) else {
        return release;
    };
    let structure =
        structure_at(executor, points.view(), request.base.time_step.min(executor.outline().time_step));
    let loosen = |executor: &mut Executor<'_>| {
        loosen(executor, request, (&cloud, structure.clone()), options, &mut release)
    };
    if let Some(held) = executor.with_lens(loosen) {
        let_go(executor, (held, &structure), request.place, options, &mut release);
    }
    Release { structure: Some(structure), ..release }
}

/// The cloud that a few steps make at a `start`, or at the user's, and points at which to probe the model there. Half of
/// those are the `base`'s, since a cloud inside a flat well would not show that it has edges.
pub(super) fn around(
    executor: &mut Executor<'_>,
    start: Option<&Snapshot>,
    base: &Metastable,
) -> Option<(Snapshot, Array2<f64>)> {
    let (replicas, time_step) =
        (executor.tuning().scouts.replicas, base.time_step.min(executor.outline().time_step));
    let guide = executor.lens.base.clone();
    let request = ShortRun {
        guide: guide.as_ref(),
        start,
        time_step,
        replicas,
        burn_in_steps: 0,
        samples: 1,
        spacing: 4,
        resamples: true,
    };
    let (_, cloud, points) = executor.sample(request)?;
    Some((cloud, joined(points.view(), thinned(base.points.view(), replicas))))
}

/// Weakens the tether until the state binds its replicas far more tightly, and returns that state.
fn loosen(
    executor: &mut Executor<'_>,
    Hold { place, base, bar, spares_pinned }: Hold<'_>,
    (cloud, mut structure): (&Snapshot, Structure),
    options: LearningOptions,
    release: &mut Release,
) -> Option<Metastable> {
    let (tuning, effort, began) = (executor.tuning().scouts, screening(executor), executor.work());
    let time_step = base.time_step.min(executor.outline().time_step);
    let tether = Tether::new(executor, &mut structure, (place, time_step), spares_pinned)?;
    let mut frequency = executor.tuning().step.sampling_decorrelation / time_step;
    executor.lens.tether = Some(tether.at(frequency));
    let first =
        Metastable::settle(executor, Some(&tether.ground_state(frequency)), Some(cloud), time_step, effort)?;
    let mut learner = Learner::new(executor, &structure, first, None, options)?;
    while !executor.is_over() && executor.work() - began < options.allowance {
        // A stage needs no more accuracy than the next will change.
        learner.aim_at((tuning.stage_accuracy * frequency).max(options.tolerance));
        learner.hasten(0.0);
        let state = learner.finish(executor, &mut |_, _| false);
        if !learner.is_steady {
            return None;
        }
        let costs = tether.costs(executor, frequency, state.points.view())?;
        let cost: f64 = costs.iter().sum();
        release.lower_bound = release.lower_bound.max(state.least());
        // Letting go returns twice the tether's cost at most, unless the replicas leave for another state.
        let has_left = !spares_pinned
            && !Basin::new(executor, &structure, state.points.view())?.holds(
                executor,
                &structure,
                place.insert_axis(Axis(0)),
            );
        if has_left || state.most() + state.deviation + 3.0 * cost < bar {
            release.is_decided = true;
            return None;
        } else if costs.iter().all(|&cost| cost < tuning.slack_share * frequency) {
            return Some(state);
        } else if cost < tuning.stage_accuracy * options.tolerance {
            (release.is_unbound, release.is_decided) = (true, true);
            return None;
        }
        frequency /= tuning.loosening;
        executor.lens.tether = Some(tether.at(frequency));
        learner.accept(executor, state)?;
        learner.lower_bound = release.lower_bound;
    }
    None
}

/// Learns the state of replicas that were `held` so far, with no tether.
fn let_go(
    executor: &mut Executor<'_>,
    (held, structure): (Metastable, &Structure),
    place: ArrayView1<'_, f64>,
    options: LearningOptions,
    release: &mut Release,
) {
    // If so the place is one of many alike, and a guide that held replicas in it would hide the others.
    release.is_decided = structure.is_loose();
    if !release.is_decided
        && let Some(mut learner) = Learner::new(executor, structure, held, None, options)
    {
        learner.lower_bound = release.lower_bound;
        learner.hasten(0.0);
        let state = learner.finish(executor, &mut |_, _| false);
        release.lower_bound = learner.lower_bound;
        // E is flat for replicas that have all gone, too.
        let has_stayed = Basin::new(executor, structure, state.points.view())
            .is_some_and(|basin| basin.has_stayed(executor, structure, place.insert_axis(Axis(0))));
        release.is_decided = learner.is_steady && has_stayed;
        release.state = release.is_decided.then_some(state);
    }
}
