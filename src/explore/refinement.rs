//! Learns a guide again, after a measurement has shown it to be poor where the replicas went.
//!
//! A long run reaches places that no short one does. A better guide there costs far less than the replicas that
//! it would take to do without.

use super::{
    Exploration, Metastable, in_natural_axes,
    learner::{Learner, LearningOptions},
    state::Effort,
    structure_at,
};
use crate::{
    executor::Executor,
    guide::{
        NoGuide,
        fit::{Probe, cloud::joined},
    },
    population::Snapshot,
};

impl Exploration {
    /// Whether the first state's guide may be learnt again.
    pub(crate) fn may_refine(&self, executor: &Executor<'_>) -> bool {
        let (tuning, is_guided) = (executor.tuning().learning, |state: &Metastable| state.guide.is_some());
        self.states.first().is_some_and(is_guided)
            && self.refinements < tuning.most_refinements
            && tuning.share * executor.work_left() > tuning.least_budget
    }

    /// Learns that guide again, so that it holds at the `latest` replicas too, and saves the exploration. Later runs
    /// outlast the `correlation_time` that the last ones had. If a confirmation has failed, they halve the finest `refuted_step`,
    /// since a second try at the same steps may pass by chance.
    pub(crate) fn refine(
        &mut self,
        executor: &mut Executor<'_>,
        (latest, correlation_time): (&Snapshot, f64),
        refuted_step: Option<f64>,
    ) {
        self.states[0].slowest_time = self.states[0].slowest_time.max(correlation_time);
        let (old, began) = (self.states[0].clone(), executor.work());
        executor.begin_probing(old.time_step);
        self.refinements += 1;
        let share = executor.tuning().learning.refining_share.powi(self.refinements as i32);
        let states = vec![Metastable { replicas: latest.clone(), ..old.clone() }, old];
        let refined =
            in_natural_axes(executor, states, Some(latest.states().clone()), &|executor, states| {
                let state = learn_again(executor, &states[0], &states[1], share)?;
                Some(Self { states: vec![state], ..Self::empty(NoGuide::Failed, 0.0) })
            });
        match refined.and_then(|mut refined| refined.states.pop()) {
            Some(state) => self.states[0] = state,
            // Its runs so far are not to be taken up again.
            None => self.states[0].replicas = latest.clone(),
        }
        if let Some(refuted_step) = refuted_step {
            let most = 0.5 * refuted_step / executor.tuning().step.guided_share;
            self.states[0].time_step = self.states[0].time_step.min(most);
        }
        self.learning_work += executor.work() - began;
        self.save(executor);
    }
}

fn learn_again(
    executor: &mut Executor<'_>,
    latest: &Metastable,
    old: &Metastable,
    share: f64,
) -> Option<Metastable> {
    let (tuning, replicas) =
        (executor.tuning().learning, old.run.replicas().max(executor.tuning().scouts.replicas));
    let effort = Effort { replicas, steps: tuning.first_steps, points: tuning.fewest_points };
    let first = Metastable::visit(executor, old.guide.as_ref(), &latest.replicas, old.time_step, effort)?;
    let (before, anchors) =
        (old.replicas.live(), joined(old.replicas.live().view(), latest.replicas.live().view()));
    let structure = structure_at(executor, joined(first.points.view(), before.view()).view(), old.time_step);
    let allowance = (tuning.share * executor.work_left()).min(tuning.most_work);
    let options = LearningOptions {
        tolerance: share * executor.settings.tolerance,
        allowance,
        replicas,
        least_level: 0,
    };
    let mut learner = Learner::new(executor, &structure, first, Some(anchors), options)?;
    learner.lower_bound = old.lower_bound();
    let mut state = learner.finish(executor, &mut |_, _| false);
    if !learner.is_steady
        || !state.rules_out(executor, before.view(), executor.settings.tolerance + state.deviation)
    {
        return None;
    }
    if let Some(polished) = learner.polish(executor, state.clone(), old.slowest_time) {
        state = polished;
    }
    (state.is_home, state.missed_tunnelling, state.slowest_time) =
        (old.is_home, old.missed_tunnelling, old.slowest_time);
    state.characterise(executor, &structure);
    Some(state)
}
