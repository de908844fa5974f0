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
    let doublings =
        (1..=tuning.most_doublings).filter(|_| executor.outline().has_current).collect::<Vec<_>>();
    // A cycle of the drift runs at once without the weight, so larger strides serve.
    let halvings =
        (1..=tuning.most_doublings).step_by(2).filter(|_| drift_cycles).map(|count| -count).collect();
    // An exaggerated W may bring home a population that runs under the true one, so each way is tried.
    for powers in [doublings, halvings] {
        let tilts = powers.into_iter().map(|power| 2f64.powi(power));
        match executor
            .with_lens(|executor| anneal(executor, structure, (home, basin), (options, deadline), tilts))
        {
            None | Some(Annealed::Home) => {}
            Some(annealed) => return annealed,
        }
    }
    Annealed::Home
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
    let (anchors, deviation) = (Some(state.points.clone()), state.deviation);
    let mut learner = Learner::new(executor, structure, state, anchors, options)?;
    learner.enrich(executor, tuning.running_level);
    loop {
        let mut kept = 0;
        for round in 0..tuning.stage_rounds {
            if round >= 2 && kept > 0 && learner.state.deviation < tuning.learnt_share * deviation {
                break;
            }
            kept += usize::from(learner.round(executor));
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
