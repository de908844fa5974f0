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

/// What became of a population that was made to run.
pub(super) enum Annealed {
    /// It never ran, or came home on the way.
    Home,
    /// It still ran when the guide or the allowance failed.
    Undecided,
    /// The state at the true weight.
    Running(Box<Metastable>),
}

/// It is the last of the scouts, and so may go on until the `deadline`, in replica-steps.
pub(super) fn search(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (home, basin): (&Metastable, &Basin),
    (options, deadline): (LearningOptions, f64),
    drift_cycles: bool,
) -> Annealed {
    let tuning = executor.tuning().scouts;
    let (doublings, halvings) = (
        if executor.outline().has_current { tuning.most_doublings } else { 0 },
        if drift_cycles { tuning.most_doublings } else { 0 },
    );
    let mut outcome = Annealed::Home;
    // A cycle of the drift runs at once without the weight, so larger strides serve. A population may come home
    // because W is exaggerated or its guide has failed, so each way is tried until one ends running.
    for (factor, stride, most) in [(2.0, 1, doublings), (0.5, 2, halvings)] {
        let tilts = (1..=most).step_by(stride).map(|power| f64::powi(factor, power));
        match executor
            .with_lens(|executor| anneal(executor, structure, (home, basin), (options, deadline), tilts))
        {
            None | Some(Annealed::Home) => {}
            Some(Annealed::Running(state))
                if Basin::new(executor, structure, state.points.view())
                    .is_some_and(|own| own.circles_where(basin)) =>
            {
                return Annealed::Running(state);
            }
            Some(Annealed::Undecided) => return Annealed::Undecided,
            Some(unsure) => outcome = unsure,
        }
    }
    outcome
}

/// Begins at the first of the `tilts` at which the population runs.
fn anneal(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (home, basin): (&Metastable, &Basin),
    (options, deadline): (LearningOptions, f64),
    mut tilts: impl Iterator<Item = f64>,
) -> Option<Annealed> {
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
    let (anchors, deviation) = (Some(state.points.clone()), state.deviation / tilt.max(1.0));
    let mut learner = Learner::new(executor, structure, state, anchors, options)?;
    let mut level = tuning.running_level;
    learner.enrich(executor, level);
    loop {
        let (mut kept, is_learnt) =
            (0, |state: &Metastable| state.deviation < tuning.learnt_share * deviation * tilt.max(1.0));
        for round in 0..tuning.stage_rounds {
            if round >= 2 && kept > 0 && is_learnt(&learner.state) {
                break;
            }
            kept += usize::from(learner.round(executor));
        }
        // The nearer the transition, the narrower the bottleneck.
        if !is_learnt(&learner.state) {
            level += 1;
            learner.enrich(executor, level);
        }
        let is_spent = kept == 0 || executor.is_over() || executor.work() > deadline;
        // A poor guide may hold the replicas at home, but their weights are then far from even.
        let points = learner.state.points.view();
        let is_home = learner.state.is_healthy()
            && basin.holds(executor, structure, points)
            && !Basin::new(executor, structure, points)?.circles_where(basin);
        if is_home {
            return Some(Annealed::Home);
        } else if is_spent {
            return Some(Annealed::Undecided);
        } else if tilt == 1.0 {
            return Some(Annealed::Running(Box::new(learner.finish(executor, &mut |_, _| false))));
        }
        tilt = 1f64.clamp(tilt * tuning.cooling, tilt / tuning.cooling);
        executor.lens.tilt = tilt;
    }
}
