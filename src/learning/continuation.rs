//! Preparation from the states of nearby models, as along a curve λ(k).

use super::{
    Adapter, Learning, NoGuide, Scouting,
    candidate::{Candidate, REACH, ripple, shortlist},
    fitting::{Goal, Learner, Structure},
    preparation::{Preparation, Wishes, obstacle},
    problem::Problem,
    scouts::{self, Orders, Territory},
    site::{Effort, Site},
};
use crate::math::Real;

/// A neighbour's replicas and guide are close, so short runs of few replicas serve.
const EFFORT: Effort = Effort { replicas: 64, steps: 48, points: 1024 };
/// The most work of learning one state, and its greatest share of the budget.
const LEARNING_WORK: f64 = 3e6;
const LEARNING_SHARE: f64 = 0.3;
/// The evaluations of a brief search by scouts, and of a full one.
const SCOUTING_WORK: [f64; 2] = [8e3, 4e4];

/// How much scouting a model gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reconnaissance {
    None,
    Brief,
    Full,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Continuation<'a> {
    /// This model's own state, if it has been found already.
    pub(crate) known: Option<&'a Candidate>,
    pub(crate) neighbours: &'a [&'a Candidate],
    pub(crate) reconnaissance: Reconnaissance,
}

/// Follows each neighbour's state to this model. `None` if nothing can be learnt here, or no state
/// holds. With a known state, there are candidates only if another may be better.
pub(crate) fn follow<F: Real>(
    problem: &mut Adapter<'_, '_, '_, F>,
    wishes: Wishes<'_>,
    continuation: Continuation<'_>,
) -> Option<Preparation> {
    let (model, first) = (problem.model(), continuation.known.or(continuation.neighbours.first().copied())?);
    let points = first.replicas.states().view();
    if !wishes.learns || obstacle(model).is_some() || !problem.currents_are_smooth(points) {
        return None;
    }
    let structure = Structure::probe(problem, points, first.time_step, wishes.axes);
    if structure.looks_unbounded() {
        return Some(Preparation::empty(NoGuide::Unbounded, problem.work()));
    }
    follow_all(problem, &structure, (wishes, model.has_current()), continuation)
}

fn follow_all(
    problem: &mut dyn Problem,
    structure: &Structure,
    (wishes, has_current): (Wishes<'_>, bool),
    continuation: Continuation<'_>,
) -> Option<Preparation> {
    let allowance = LEARNING_WORK.min(LEARNING_SHARE * wishes.budget);
    let goal = Goal { tolerance: wishes.tolerance, allowance, replicas: EFFORT.replicas, least_level: 0 };
    let mut found: Vec<ndarray::Array2<f64>> =
        continuation.known.iter().map(|known| known.replicas.states().clone()).collect();
    let (mut sites, mut has_leaked) = (Vec::new(), false);
    // A rate above this belongs to no state that has been found.
    let mut ceiling =
        continuation.known.map_or(f64::NEG_INFINITY, |known| known.run.eigenvalue().value() + known.margin);
    for neighbour in continuation.neighbours {
        // A running state covers the locked one, so two are the same only if each holds the other.
        let is_found = |problem: &mut dyn Problem, points: ndarray::ArrayView2<'_, f64>| {
            found.iter().any(|old| {
                [[old.view(), points], [points, old.view()]].into_iter().all(|[outer, inner]| {
                    Territory::new(problem, structure, outer)
                        .is_some_and(|territory| territory.holds(problem, structure, inner))
                })
            })
        };
        if is_found(problem, neighbour.replicas.states().view()) {
            continue;
        }
        let guide = neighbour.guide.clone().unwrap_or_else(|| problem.flat());
        let site = Site::visit(problem, Some(&guide), &neighbour.replicas, neighbour.time_step, EFFORT);
        let Some(mut learner) = site.and_then(|site| Learner::new(problem, structure, site, None, goal))
        else {
            continue;
        };
        learner.hasten(0.0);
        let site = learner.finish(problem, &mut |problem, site| {
            site.rate() < ceiling && is_found(problem, site.trial.points.view())
        });
        has_leaked |= learner.has_leaked;
        let is_new = site.rate() - site.margin() > ceiling || !is_found(problem, site.trial.points.view());
        if (learner.is_steady || site.scatter == 0.0) && !learner.has_leaked && is_new {
            ceiling = ceiling.max(site.rate() + site.margin());
            found.push(site.trial.points.clone());
            sites.push(site);
        }
    }
    let learning =
        Learning::none(if has_leaked { NoGuide::Unbounded } else { NoGuide::Failed }, problem.work());
    let mut preparation = Preparation { learning, ..Preparation::empty(NoGuide::Failed, 0.0) };
    sites.sort_by(|a, b| a.rate().total_cmp(&b.rate()));
    let Some(home) = sites.last() else {
        return (has_leaked || continuation.known.is_some()).then_some(preparation);
    };
    if wishes.scouts && continuation.reconnaissance != Reconnaissance::None {
        let is_full = continuation.reconnaissance == Reconnaissance::Full;
        let orders = Orders {
            repeats: structure.is_loose(),
            allowance: SCOUTING_WORK[usize::from(is_full)],
            goal: Some(goal),
            tolerance: wishes.tolerance,
            running: (is_full && has_current && ripple(problem, home, REACH[1]) > wishes.tolerance)
                .then_some(goal),
            deadline: 2.0 * LEARNING_SHARE * wishes.budget,
        };
        let findings = scouts::search(problem, structure, home, orders);
        preparation.scouting = Scouting { has_runaway: findings.has_runaway, ..Scouting::default() };
        preparation.is_doubtful = findings.is_doubtful;
        sites.pop();
        sites.push(findings.home);
        sites.extend(findings.rivals);
    }
    let mut candidates: Vec<Candidate> =
        sites.iter().map(|site| Candidate::new(problem, structure, site, true)).collect();
    candidates.extend(continuation.known.cloned());
    preparation.candidates = shortlist(candidates, wishes.tolerance);
    if continuation.known.is_some_and(|known| {
        preparation.candidates.iter().all(|candidate| candidate.replicas == known.replicas)
    }) {
        preparation.candidates.clear();
    }
    preparation.learning = Learning::none(NoGuide::Failed, problem.work());
    Some(preparation)
}
