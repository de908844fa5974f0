//! Running states, which go round a period although no replica at rest would find them.
//!
//! They are found by annealing. A current is exaggerated until the population runs, or else a weight that holds it
//! against the drift is weakened. The weight then comes back by stages, while a guide keeps the population running.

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

/// A state at the true weight that came from a running one; `None` if that came home on the way.
pub(super) fn search(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (home, basin): (&Metastable, &Basin),
    options: LearningOptions,
    drift_cycles: bool,
) -> Option<Metastable> {
    let tuning = executor.tuning().scouts;
    let doublings = if executor.outline().has_current { tuning.most_doublings } else { 0 };
    // A cycle of the drift runs at once without the weight, so larger strides serve.
    let halvings = (1..=tuning.most_doublings).step_by(2).filter(|_| drift_cycles);
    let tilts = (1..=doublings).chain(halvings.map(|halvings| -halvings)).map(|power| 2f64.powi(power));
    executor.with_lens(|executor| anneal(executor, structure, (home, basin), options, tilts))
}

/// Begins at the first of the `tilts` at which the population runs.
fn anneal(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (home, basin): (&Metastable, &Basin),
    options: LearningOptions,
    mut tilts: impl Iterator<Item = f64>,
) -> Option<Metastable> {
    let tuning = executor.tuning().scouts;
    let flat = executor.flat();
    let (mut tilt, state) = tilts.find_map(|tilt| {
        executor.lens.tilt = tilt;
        let state =
            Metastable::visit(executor, Some(&flat), &home.replicas, home.time_step, screening(executor))?;
        let runs = Basin::new(executor, structure, state.points.view())?.circles_where(basin);
        runs.then_some((tilt, state))
    })?;
    // Under a poor guide the population stops going round, so every fit keeps these points that did.
    let (anchors, deviation) = (Some(state.points.clone()), state.deviation);
    let (began, mut learner) = (executor.work(), Learner::new(executor, structure, state, anchors, options)?);
    learner.enrich(executor, tuning.running_level);
    loop {
        let mut kept = 0;
        for round in 0..tuning.stage_rounds {
            if round >= 2 && learner.state.deviation < tuning.learnt_share * deviation {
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
            return Some(learner.finish(executor, &mut |_, _| false));
        }
        tilt = 1f64.clamp(tilt * tuning.cooling, tilt / tuning.cooling);
        executor.lens.tilt = tilt;
    }
}
