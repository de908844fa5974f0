//! Running states, which a current favours although no replica at rest would find them.
//!
//! They are found by annealing: the weight is exaggerated until the population runs, and then lowered by stages while a guide
//! keeps it running.

use crate::{
    executor::Executor,
    explore::{
        Metastable,
        basin::Basin,
        learner::{Learner, LearningOptions},
        state::screening,
    },
    guide::fit::{Probe, Structure},
};

/// A state at the true weight that came down from a running one; `None` if that came home on the way.
pub(super) fn search(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (home, basin): (&Metastable, &Basin),
    options: LearningOptions,
) -> Option<Metastable> {
    executor.with_lens(|executor| descend(executor, structure, (home, basin), options))
}

fn descend(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (home, basin): (&Metastable, &Basin),
    options: LearningOptions,
) -> Option<Metastable> {
    let tuning = executor.tuning().scouts;
    let (flat, has_gap) = (executor.flat(), basin.has_gap());
    let (mut tilt, state) = (1..=if has_gap { tuning.most_doublings } else { 1 }).find_map(|doublings| {
        let tilt = 2f64.powi(doublings);
        executor.lens.tilt = tilt;
        let state =
            Metastable::visit(executor, Some(&flat), &home.replicas, home.time_step, screening(executor))?;
        let runs = !has_gap || Basin::new(executor, structure, state.points.view())?.circles_where(basin);
        runs.then_some((tilt, state))
    })?;
    let options = if has_gap {
        options
    } else {
        LearningOptions {
            allowance: tuning.free_work,
            replicas: executor.tuning().scouts.replicas,
            ..options
        }
    };
    // Under a poor guide the population stops going round, so every fit keeps these points that did.
    let (anchors, deviation) = (has_gap.then(|| state.points.clone()), state.deviation);
    let (began, mut learner) = (executor.work(), Learner::new(executor, structure, state, anchors, options)?);
    if has_gap {
        learner.enrich(executor, tuning.running_level);
    }
    loop {
        let mut kept = 0;
        for round in 0..tuning.stage_rounds {
            if round >= 2 && (!has_gap || learner.state.deviation < tuning.learnt_share * deviation) {
                break;
            }
            kept += usize::from(learner.round(executor));
        }
        let is_spent = kept == 0 || executor.is_over() || executor.work() - began > options.allowance;
        // A poor guide may hold the replicas at home, but their weights are then far from even.
        let is_home =
            learner.state.is_healthy() && basin.holds(executor, structure, learner.state.points.view());
        if is_spent || is_home {
            return None;
        } else if tilt == 1.0 {
            return Some(if has_gap { learner.finish(executor, &mut |_, _| false) } else { learner.state });
        }
        tilt = (tilt * tuning.cooling).max(1.0);
        executor.lens.tilt = tilt;
    }
}
