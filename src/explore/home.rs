//! The state near the start, which a population may leave although it grows fastest.

use super::{
    Exploration, Metastable,
    basin::Basin,
    guidance::Guidance,
    scouts,
    state::{evenly_weighted, screening},
    tether::{self, Hold},
};
use crate::{
    executor::Executor,
    guide::{
        NoGuide,
        fit::{Probe, Structure},
    },
};
use ndarray::{ArrayView1, ArrayView2, Axis};

/// The guided state near the start. Replicas are held there first if they can leave for good, and else
/// afterwards, if no guide was found or they have left a place that may be better.
pub(super) fn learn(
    executor: &mut Executor<'_>,
    guidance: &Guidance,
    first: &Metastable,
    exploration: &mut Exploration,
) -> Result<Metastable, NoGuide> {
    let Some(start) = executor.starting_point().filter(|_| guidance.may_steer) else {
        return guidance.learn(executor, first);
    };
    let (top, resting_rate) = scouts::climb_from(executor, &guidance.structure, first, start.view());
    let mut is_decided = true;
    let mut hold = |executor: &mut Executor<'_>, bar: f64| {
        let release = (resting_rate > bar).then(|| {
            tether::hold(
                executor,
                Hold { place: top.view(), base: first, bar, spares_pinned: bar.is_infinite() },
                guidance.options,
            )
        })?;
        exploration.raise_bound(release.lower_bound);
        (exploration.is_unbound, is_decided) = (release.is_unbound, release.is_decided);
        release.state.filter(|state| guidance.refusal.is_none() && state.most() + state.deviation >= bar)
    };
    let has_drifted = has_drifted_off(&guidance.structure, first, start.view());
    let learnt = if guidance.structure.is_open() || has_drifted {
        // Replicas on their way out say nothing of what they leave, but they may do better out there.
        let held = hold(executor, f64::NEG_INFINITY);
        exploration.is_open = has_drifted || held.is_some() || exploration.is_unbound || !is_decided;
        let learnt = if exploration.is_unbound {
            Err(NoGuide::DoesNotPay)
        } else {
            held.map_or_else(|| guidance.learn(executor, first), Ok)
        };
        if let Ok(state) = &learnt
            && let Some(escaped) = escape(executor, &guidance.structure, state)
        {
            // Its margin is mostly for events that it has not met, and those are the held state's.
            let bound = escaped.rate() - escaped.deviation;
            exploration.raise_bound(bound);
            exploration.is_unbound = state.most() < bound;
        }
        if exploration.is_unbound { Err(NoGuide::DoesNotPay) } else { learnt }
    } else {
        let learnt = guidance.learn(executor, first);
        let home = learnt.as_ref().unwrap_or(first);
        let held = match &learnt {
            Err(NoGuide::Failed) => hold(executor, first.lower_bound()),
            _ if scouts::has_left(executor, &guidance.structure, home, (top.view(), resting_rate)) => {
                hold(executor, home.least()).filter(|held| held.least() > home.most())
            }
            _ => None,
        };
        held.map_or(learnt, Ok)
    };
    // A place that the replicas have left may hide a better state, until the tether rules that out.
    let home = learnt.as_ref().unwrap_or(first);
    exploration.is_doubtful |= !is_decided
        && resting_rate > home.most()
        && scouts::has_left(executor, &guidance.structure, home, (top.view(), resting_rate));
    learnt
}

/// The state of replicas that the drift carries off from a `held` one, if they do not come back. An
/// eigenfunction may confine, and still grow more slowly than they do.
fn escape(executor: &mut Executor<'_>, structure: &Structure, held: &Metastable) -> Option<Metastable> {
    let (effort, flat) = (screening(executor), executor.flat());
    let unweighted = executor.with_lens(|executor| {
        executor.lens.tilt = 0.0;
        Metastable::visit(executor, Some(&flat), &held.replicas, held.time_step, effort)
    });
    let (unweighted, origin) = (unweighted?.replicas.live(), held.points.row(0));
    let reach = |points: ArrayView2<'_, f64>| (&points - &origin).mapv(f64::abs).mean();
    // Selection would favour the stragglers.
    let mean_reach = reach(unweighted.view());
    let is_ahead = |&row: &usize| reach(unweighted.row(row).insert_axis(Axis(0))) >= mean_reach;
    let leaders = unweighted.select(Axis(0), &(0..unweighted.nrows()).filter(is_ahead).collect::<Vec<_>>());
    let escaped =
        Metastable::visit(executor, Some(&flat), &evenly_weighted(leaders)?, held.time_step, effort)?;
    let (ends, basin) =
        (escaped.replicas.states().view(), Basin::new(executor, structure, held.points.view())?);
    // Those that the drift brings back, however slowly, are only on their way.
    (!basin.holds(executor, structure, ends) && reach(ends) > reach(escaped.points.view())).then_some(escaped)
}

/// Whether the replicas have gone from their `start` along a coordinate that does not matter where they are now.
fn has_drifted_off(structure: &Structure, first: &Metastable, start: ArrayView1<'_, f64>) -> bool {
    first.points.columns().into_iter().zip(start).enumerate().any(|(index, (column, start))| {
        let is_beyond = column.iter().all(|x| x > start) || column.iter().all(|x| x < start);
        is_beyond && structure.ignores(index)
    })
}
