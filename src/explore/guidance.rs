//! Whether a guide may be learnt, and whether it pays.

use super::{
    Exploration, Metastable, harmonic,
    learner::{Learner, LearningOptions},
    state::Effort,
    structure_at, tether,
};
use crate::{
    control::ErrorBudget,
    executor::Executor,
    guide::{
        NoGuide,
        fit::{Probe, Structure, cloud::thinned},
    },
};
use ndarray::ArrayView2;

/// What in the settings or the scheme rules a guide out, before any run.
pub(super) fn obstacle(executor: &Executor<'_>) -> Option<NoGuide> {
    if executor.settings.learns { in_scheme(executor) } else { Some(NoGuide::TurnedOff) }
}

fn in_scheme(executor: &Executor<'_>) -> Option<NoGuide> {
    let outline = executor.outline();
    [
        (outline.hides_equation, NoGuide::OwnIntegrator),
        (outline.hides_weight, NoGuide::OwnRule),
        (outline.walls > 0 && !outline.is_additive, NoGuide::Wall),
    ]
    .into_iter()
    .find_map(|(applies, reason)| applies.then_some(reason))
}

/// What keeps the model from having a Doob transform, as far as some samples tell.
pub(super) fn obstacle_at(
    executor: &mut Executor<'_>,
    points: ArrayView2<'_, f64>,
    time_step: f64,
) -> Option<NoGuide> {
    let reach = executor.tuning().structure.jump_reach;
    if let Some(reason) = in_scheme(executor) {
        Some(reason)
    } else if executor.ask(|model| model.limit_holds(thinned(points, 64), time_step)) != Some(true) {
        Some(NoGuide::OwnRule)
    } else if executor.ask(|model| model.may_vanish_on_walls(thinned(points, 256))) != Some(true) {
        Some(NoGuide::Wall)
    } else {
        (executor.ask(|model| model.currents_are_smooth(points, time_step, reach)) != Some(true))
            .then_some(NoGuide::RoughCurrent)
    }
}

/// What the first look says of guides.
pub(super) struct Guidance {
    pub(super) structure: Structure,
    pub(super) options: LearningOptions,
    /// Why no state may have one.
    pub(super) refusal: Option<NoGuide>,
    /// Whether replicas can be steered, as tethers and annealing need, even if no guide is to be measured with.
    pub(super) may_steer: bool,
    /// The first look, if it can be believed.
    pub(super) plain: Option<Metastable>,
}

impl Guidance {
    pub(super) fn new(executor: &mut Executor<'_>, first: &Metastable, in_model: Option<NoGuide>) -> Self {
        let (settings, tuning) = (executor.settings, executor.tuning().learning);

        let mut structure = structure_at(executor, first.points.view(), first.time_step);
        // Replicas that have left a well for good show nothing of it.
        if (0..first.points.ncols()).any(|index| structure.ignores(index))
            && !structure.is_fluid()
            && let Some((_, points)) = tether::around(executor, None, first)
        {
            let at_start = structure_at(executor, points.view(), first.time_step);
            structure =
                if at_start.collectives.len() > structure.collectives.len() { at_start } else { structure };
        }
        let impediment = in_model
            .or((settings.budget < tuning.least_budget).then_some(NoGuide::NoTime))
            .or(structure.looks_unbounded().then_some(NoGuide::Unbounded));
        let for_averages = if settings.averages.is_empty() {
            f64::INFINITY
        } else {
            tuning.averages_error / first.time_step
        };
        let (tolerance, mut plain) = (settings.tolerance.min(for_averages), first.clone());
        plain.characterise(executor, &structure);
        // No time is known for coordinates with no noise, and heat is slow to cross many of them.
        let is_believed = first.is_healthy()
            && !executor.outline().is_mostly_silent
            && tuning.first_steps as f64 * plain.time_step > tuning.settling_times * plain.slowest_time;
        let plain_work =
            if is_believed { first.work_for(&tuning, first.variance, tolerance) } else { f64::INFINITY };
        let allowance = (tuning.share * plain_work)
            .clamp(tuning.least_work, tuning.most_work)
            .min(tuning.share * settings.budget);
        Self {
            structure,
            options: LearningOptions { tolerance, allowance, replicas: first.run.replicas(), least_level: 0 },
            refusal: obstacle(executor).or(impediment),
            may_steer: impediment.is_none(),
            plain: is_believed.then_some(plain),
        }
    }

    /// The guided state near the start, if a guide is needed there and pays.
    pub(super) fn learn(
        &self,
        executor: &mut Executor<'_>,
        first: &Metastable,
    ) -> Result<Metastable, NoGuide> {
        let (tuning, given) = (executor.tuning().learning, executor.settings.guide.as_ref());
        if let Some(reason) = self.refusal {
            return Err(reason);
        } else if first.guide.is_none()
            && first.is_exact(executor.outline().precision)
            && (first.variance == 0.0 || !executor.outline().has_current)
        {
            return Err(NoGuide::NotNeeded);
        }
        let effort = Effort {
            replicas: self.options.replicas,
            steps: tuning.fewest_steps,
            points: first.points.nrows(),
        };
        let given = match &executor.lens.frame {
            Some(frame) => given.and_then(|guide| frame.inward.guide(guide)),
            None => given.cloned(),
        };
        let given = given.and_then(|guide| {
            let guide = guide.rebased(&executor.flat());
            Metastable::visit(executor, Some(&guide), &first.replicas, first.time_step, effort)
        });
        // In a large molecule the first look has collapsed, and a fit to it may melt the molecule.
        let is_large = self.structure.is_molecule()
            && self.structure.collectives.len() > executor.tuning().scouts.most_bridged;
        let given = given.or_else(|| {
            let point = is_large.then(|| executor.starting_point())??;
            harmonic::state(
                executor,
                &self.structure,
                (first, point.view()),
                Effort { steps: tuning.first_steps, ..effort },
            )
        });
        let start = given.filter(|state| state.deviation < first.deviation).unwrap_or_else(|| first.clone());
        let mut learner =
            Learner::new(executor, &self.structure, start, None, self.options).ok_or(NoGuide::Failed)?;
        let state = learner.finish(executor, &mut |_, _| false);

        let work = |state: &Metastable| {
            state.step_cost(&tuning) * state.work_for(&tuning, state.variance, self.options.tolerance)
        };
        // A first look that is not believed has missed most of its variance.
        let is_sound = state.is_healthy() || learner.is_steady;
        let saves_work = work(&state) <= work(first) || (is_sound && self.plain.is_none());
        if state.guide.is_none() {
            Err(if executor.is_over() { NoGuide::NoTime } else { NoGuide::Failed })
        } else if learner.has_leaked {
            Err(NoGuide::Unbounded)
        } else if (saves_work && (learner.is_steady || !self.structure.is_cluster()))
            || (first.guide.is_some() && learner.is_steady)
            || state.least() > first.most()
        {
            Ok(state)
        } else {
            Err(if learner.is_steady { NoGuide::DoesNotPay } else { NoGuide::Failed })
        }
    }
}

/// The state without its guide, if λ is to be `measured` again that way.
pub(crate) fn fallback(state: &Metastable, measured: Option<&ErrorBudget>) -> Option<Metastable> {
    let has_failed = measured.is_none_or(|budget| budget.flaws.are_in_the_weights());
    (state.guide.is_some() && has_failed).then(|| state.unguided())
}

/// The unguided state, if it serves better than a `guided` one for averages at the ends of paths. Switching
/// costs more than it saves where plain weights are even, unless the guided step has a higher order.
pub(crate) fn plain_for_averages<'e>(
    executor: &Executor<'_>,
    exploration: &'e Exploration,
    guided: &Metastable,
) -> Option<&'e Metastable> {
    let [own, under_guide] = executor.outline().orders.map(|orders| orders.averages());
    let is_even =
        |plain: &&Metastable| plain.variance * plain.slowest_time < executor.tuning().learning.even_weights;
    exploration.plain.as_ref().filter(is_even).filter(|_| guided.is_home && own >= under_guide)
}
