//! Exploration from the states of nearby models, as along a curve λ(k).

use super::{
    Exploration, Metastable,
    basin::Basin,
    guidance, in_natural_axes,
    learner::{Learner, LearningOptions},
    scouts::{self, ScoutOptions},
    state::{Effort, screening},
    structure_at,
};
use crate::{
    executor::Executor,
    guide::{
        NoGuide,
        fit::{Probe, Structure},
    },
};
use ndarray::{Array2, ArrayView2};

/// How much scouting a model gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    None,
    Brief,
    Full,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Continuation<'a> {
    /// This model's own state, if it has been found already.
    pub(crate) known: Option<&'a Metastable>,
    pub(crate) neighbours: &'a [&'a Metastable],
    pub(crate) scope: Scope,
}

/// Follows each neighbour's state to this model. `None` if nothing can be learnt here, or no state
/// holds. With a known state, the exploration has states only if another may be better.
pub(crate) fn follow(executor: &mut Executor<'_>, continuation: Continuation<'_>) -> Option<Exploration> {
    let (Continuation { known, neighbours, scope }, settings) = (continuation, executor.settings);
    let first = known.or(neighbours.first().copied())?;
    // Pair functions belong to one model, and so may walls.
    let carries_over = |state: &Metastable| match &state.guide {
        Some(guide) => guide.jastrow().is_none() && executor.outline().suits(guide),
        None => executor.outline().walls == 0,
    };
    if !settings.learns
        || !known.iter().chain(neighbours).all(|state| carries_over(state))
        || guidance::obstacle_at(executor, first.replicas.states().view(), first.time_step).is_some()
    {
        return None;
    }
    let states = known.into_iter().chain(neighbours.iter().copied()).cloned().collect();
    in_natural_axes(executor, states, Some(first.replicas.states().clone()), &|executor, states| {
        let neighbours: Vec<&Metastable> = states[usize::from(known.is_some())..].iter().collect();
        follow_here(
            executor,
            Continuation { known: known.and(states.first()), neighbours: &neighbours, scope },
        )
    })
}

fn follow_here(executor: &mut Executor<'_>, continuation: Continuation<'_>) -> Option<Exploration> {
    let (Continuation { known, neighbours, scope }, settings) = (continuation, executor.settings);
    let (first, tuning) = (known.or(neighbours.first().copied())?, settings.tuning);
    let points = first.replicas.states().view();
    let structure = structure_at(executor, points, first.time_step);
    if structure.looks_unbounded() {
        return Some(Exploration::empty(NoGuide::Unbounded, executor.work()));
    } else if structure.has_plateau() {
        // The state may be followed to below the rate of replicas that leave it.
        return None;
    }
    let (tolerance, allowance) =
        (settings.tolerance, tuning.curve.learning_work.min(tuning.learning.share * settings.budget));
    let options = LearningOptions { tolerance, allowance, replicas: tuning.scouts.replicas, least_level: 0 };
    let (mut states, has_leaked) = carry_over(executor, &structure, continuation, options);
    let Some(home) = states.pop() else {
        let refusal = if has_leaked { NoGuide::Unbounded } else { NoGuide::Failed };
        return (has_leaked || known.is_some()).then(|| Exploration::empty(refusal, executor.work()));
    };
    let mut exploration = Exploration { states, refusal: None, ..Exploration::empty(NoGuide::Failed, 0.0) };
    if settings.scouts && scope != Scope::None {
        let may_run = scope == Scope::Full && home.residual(executor, tuning.learning.far_reach) > tolerance;
        let options = ScoutOptions {
            allowance: if scope == Scope::Full {
                tuning.scouts.least_work
            } else {
                tuning.curve.brief_scouting
            },
            learning: Some(options),
            holding: Some(options),
            annealing: may_run.then_some(options),
            tolerance,
            holds_top: true,
            repeats: structure.is_loose(),
            deadline: tuning.learning.exploring_share * settings.budget,
        };
        scouts::search(executor, &structure, home, options, &mut exploration);
    } else {
        exploration.states.push(home);
    }
    for state in &mut exploration.states {
        state.is_home = true;
        state.characterise(executor, &structure);
    }
    exploration.states.extend(known.cloned());
    exploration.shortlist(tolerance);
    if known
        .is_some_and(|known| exploration.contenders().iter().all(|state| state.replicas == known.replicas))
    {
        exploration.states.clear();
    }
    Some(Exploration { learning_work: executor.work(), ..exploration })
}

/// Learns each neighbour's state under this model. Returns the new ones, the best last, and whether a
/// guide would have let replicas escape.
fn carry_over(
    executor: &mut Executor<'_>,
    structure: &Structure,
    continuation: Continuation<'_>,
    options: LearningOptions,
) -> (Vec<Metastable>, bool) {
    let mut found: Vec<Array2<f64>> =
        continuation.known.iter().map(|known| known.replicas.states().clone()).collect();
    let (mut states, mut has_leaked) = (Vec::new(), false);
    // A neighbour's replicas and guide are close, so the shortest runs serve.
    let effort = Effort { steps: executor.tuning().learning.fewest_steps, ..screening(executor) };
    // A rate above this belongs to no state that has been found.
    let mut ceiling = continuation.known.map_or(f64::NEG_INFINITY, Metastable::most);
    for neighbour in continuation.neighbours {
        // A running state covers the locked one, so two are the same only if each holds the other.
        let is_found = |executor: &mut Executor<'_>, points: ArrayView2<'_, f64>| {
            found.iter().any(|old| {
                [[old.view(), points], [points, old.view()]].into_iter().all(|[outer, inner]| {
                    Basin::new(executor, structure, outer)
                        .is_some_and(|basin| basin.holds(executor, structure, inner))
                })
            })
        };
        if is_found(executor, neighbour.replicas.states().view()) {
            continue;
        }
        let guide = neighbour.guide.clone().unwrap_or_else(|| executor.flat());
        let state =
            Metastable::visit(executor, Some(&guide), &neighbour.replicas, neighbour.time_step, effort);
        let Some(state) = state else { continue };
        // A state that runs round a period would fall out of it, unless every fit keeps points that did.
        let runs =
            Basin::new(executor, structure, state.points.view()).is_some_and(|basin| basin.goes_round());
        let anchors = runs.then(|| state.points.clone());
        let Some(mut learner) = Learner::new(executor, structure, state, anchors, options) else { continue };
        learner.hasten(0.0);
        let state = learner.finish(executor, &mut |executor, state| {
            !runs && state.rate() < ceiling && is_found(executor, state.points.view())
        });
        has_leaked |= learner.has_leaked;
        let is_new = (runs && continuation.known.is_none())
            || state.least() > ceiling
            || !is_found(executor, state.points.view());
        if learner.is_steady && !learner.has_leaked && is_new {
            ceiling = ceiling.max(state.most());
            found.push(state.points.clone());
            states.push(state);
        }
    }
    scouts::absorb(executor, structure, &mut states, options.tolerance);
    states.sort_by(|a, b| a.rate().total_cmp(&b.rate()));
    (states, has_leaked)
}
