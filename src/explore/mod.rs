//! Finds the metastable states of a model, each with a guide, and keeps those that may be the best.

mod basin;
mod continuation;
pub(crate) mod controls;
pub(crate) mod guidance;
mod harmonic;
mod home;
mod learner;
mod refinement;
mod scouts;
mod state;
#[cfg(feature = "serde")]
mod stored;
mod tether;

pub(crate) use continuation::{Continuation, Scope, follow};
pub(crate) use state::Metastable;

use crate::{
    executor::{Executor, ShortRun},
    guide::{
        LearntGuide, NoGuide,
        fit::{
            Frame, Probe, Structure,
            cloud::{joined, thinned},
            singular,
        },
    },
    population::Snapshot,
};
use guidance::Guidance;
use learner::LearningOptions;
use ndarray::{Array2, Axis};
use scouts::ScoutOptions;
use state::Effort;
use std::sync::Arc;

/// All that comes before a measurement.
#[derive(Clone, Debug)]
pub(crate) struct Exploration {
    /// The states that may be the best, the surest first, and perhaps a reserve. With none, nothing is known.
    pub(crate) states: Vec<Metastable>,
    /// The first look, if it was long enough and its weights even enough to be believed.
    pub(crate) plain: Option<Metastable>,
    pub(crate) plain_variance: f64,
    /// Why there is no guide near the start, if there is none.
    pub(crate) refusal: Option<NoGuide>,
    pub(crate) learning_work: f64,
    pub(crate) scouting_work: f64,
    /// Whether a scout ran away, or found a rising rate where the model fails.
    pub(crate) has_runaway: bool,
    /// Whether the model failed in a run.
    has_met_failure: bool,
    /// Whether a better state was seen that there was no budget to confirm.
    pub(crate) is_doubtful: bool,
    /// The most that λ is known to be at least, from settled guided runs and tethered ones.
    pub(crate) lower_bound: f64,
    /// Whether replicas that were held near the start spread without end as they were released.
    pub(crate) is_unbound: bool,
    /// Whether scouts found other wells, of which a tighter tolerance may need more.
    pub(crate) has_wells: bool,
    /// Whether replicas can leave for good. What binds them must then be judged anew for each model.
    pub(crate) is_open: bool,
    /// How often the first state's guide has been learnt again.
    pub(crate) refinements: u32,
}

impl Exploration {
    /// One that has found nothing.
    pub(crate) fn empty(refusal: NoGuide, learning_work: f64) -> Self {
        Self {
            states: Vec::new(),
            plain: None,
            plain_variance: f64::NAN,
            refusal: Some(refusal),
            learning_work,
            scouting_work: 0.0,
            has_runaway: false,
            has_met_failure: false,
            is_doubtful: false,
            lower_bound: f64::NEG_INFINITY,
            is_unbound: false,
            has_wells: false,
            is_open: false,
            refinements: 0,
        }
    }

    /// The one in the checkpoint if it serves these settings, or else the one that `explore` makes, which is then saved.
    pub(crate) fn saved_or(
        executor: &mut Executor<'_>,
        explore: impl FnOnce(&mut Executor<'_>) -> Self,
    ) -> Self {
        #[cfg(feature = "serde")]
        let settings = executor.settings;
        #[cfg(feature = "serde")]
        if let Some(saved) = executor.saved_exploration().filter(|saved| stored::serves(saved, settings)) {
            let saved = Self::from(saved);
            executor.has_met_failure = saved.has_met_failure;
            return saved;
        }
        let mut exploration = explore(executor);
        exploration.save(executor);
        exploration
    }

    fn save(&mut self, executor: &mut Executor<'_>) {
        self.has_met_failure = executor.has_met_failure;
        #[cfg(feature = "serde")]
        {
            let (work, settings) = (executor.work(), executor.settings);
            executor.save_exploration(|| self.stored(work, settings));
        }
    }

    fn raise_bound(&mut self, lower_bound: f64) {
        self.lower_bound = self.lower_bound.max(lower_bound);
    }

    /// Keeps the states that may be within `tolerance` of the best, the surest first, and the next as a reserve.
    fn shortlist(&mut self, tolerance: f64) {
        let bar = self.states.iter().map(Metastable::least).fold(f64::NEG_INFINITY, f64::max) - tolerance;
        self.states
            .iter_mut()
            .for_each(|state| state.is_reserve = state.most() < bar && state.margin.is_finite());
        self.states.sort_by(|a, b| a.is_reserve.cmp(&b.is_reserve).then(b.least().total_cmp(&a.least())));
        self.states.truncate(self.contenders().len() + 1);
    }

    /// The states that may be the best.
    pub(crate) fn contenders(&self) -> &[Metastable] {
        &self.states[..self.states.partition_point(|state| !state.is_reserve)]
    }
}

/// Explores from the user's start. It never fails: what goes wrong here is left for the measurement to
/// meet and report.
pub(crate) fn from_start(executor: &mut Executor<'_>) -> Exploration {
    let (settings, began) = (executor.settings, executor.work());
    if let Some(refusal) = guidance::obstacle(executor).filter(|_| !settings.scouts) {
        return Exploration::empty(refusal, 0.0);
    }
    let first = first_look(executor);
    // No step follows a singular weight, so the first look may fail where a few steps do not.
    let cloud = match &first {
        Some(first) => Some((first.replicas.clone(), first.points.clone(), first.time_step)),
        None => few_steps(executor),
    };
    let obstacle = cloud
        .as_ref()
        .and_then(|(_, points, time_step)| guidance::obstacle_at(executor, points.view(), *time_step));
    let may_learn =
        obstacle.is_none() && settings.learns && settings.budget >= executor.tuning().learning.least_budget;
    executor.with_lens(|executor| {
        let based = cloud.filter(|_| may_learn).and_then(|cloud| look_under_base(executor, cloud));
        // No other guide would keep the replicas from a wall.
        let obstacle =
            obstacle.or((based.is_none() && executor.outline().walls > 0).then_some(NoGuide::Wall));
        let explore = |executor: &mut Executor<'_>, states: &[Metastable]| {
            Some(from_first_look(executor, &states[0], obstacle, began))
        };
        let is_chain = may_learn && obstacle.is_none() && executor.outline().is_mostly_silent;

        let Some(first) = based.or_else(|| is_chain.then(|| look_along_chain(executor))?).or(first) else {
            return Exploration::empty(
                guidance::obstacle(executor).unwrap_or(NoGuide::Failed),
                executor.work() - began,
            );
        };
        // The replicas may have left all that has any shape. The start shows it, unless it is only a poor place.
        let probes = obstacle.is_none().then(|| {
            let cloud = executor
                .unobserved(|executor| tether::around(executor, None, &first))
                .map(|(cloud, _)| cloud.live());
            let samples = thinned(first.points.view(), 512);
            cloud.map_or_else(|| samples.to_owned(), |cloud| joined(cloud.view(), samples))
        });
        in_natural_axes(executor, vec![first], probes, &explore)
            .unwrap_or_else(|| Exploration::empty(NoGuide::Failed, 0.0))
    })
}

/// Some replicas, their samples and their step.
type Cloud = (Snapshot, Array2<f64>, f64);

fn few_steps(executor: &mut Executor<'_>) -> Option<Cloud> {
    let (time_step, spacing, replicas) =
        (executor.outline().time_step, executor.tuning().step.look_steps, executor.tuning().scouts.replicas);
    let request = ShortRun {
        guide: None,
        start: None,
        time_step,
        replicas,
        burn_in_steps: 0,
        samples: 4,
        spacing,
        resamples: true,
    };
    let (_, replicas, points) =
        (!executor.is_over() && !executor.is_fragile()).then(|| executor.sample(request))??;
    Some((replicas, points, time_step))
}

/// If the model has singularities, puts the guide that meets them in the lens, and looks again under it.
fn look_under_base(executor: &mut Executor<'_>, (replicas, points, time_step): Cloud) -> Option<Metastable> {
    let (axes, effort) = (executor.settings.axes, first_effort(executor));
    let base = singular::base(executor, points.view(), axes)?;
    executor.lens.base = Some(base.clone());
    let structure = base.jastrow().is_some().then(|| structure_at(executor, points.view(), time_step));
    let tailed = structure
        .filter(Structure::is_cluster)
        .and_then(|structure| structure.with_tails(executor, &base, points.view()));
    let state =
        Metastable::settle(executor, Some(&tailed.unwrap_or(base)), Some(&replicas), time_step, effort);
    executor.lens.base.take_if(|_| state.is_none());
    state
}

/// Does a `job` from some `states` in the natural axes that the model has at some `probes`, if there are any, and gives what it finds in the user's.
fn in_natural_axes(
    executor: &mut Executor<'_>,
    mut states: Vec<Metastable>,
    probes: Option<Array2<f64>>,
    job: &dyn Fn(&mut Executor<'_>, &[Metastable]) -> Option<Exploration>,
) -> Option<Exploration> {
    let first = &states[0];
    if executor.lens.base.is_none()
        && let Some(base) = first.guide.as_ref().and_then(LearntGuide::base)
    {
        return executor.with_lens(|executor| {
            executor.lens.base = Some(base);
            in_natural_axes(executor, states, probes, job)
        });
    }
    let probes = probes.filter(|_| executor.settings.axes.is_none() && executor.flat().jastrow().is_none());
    let Some(frame) =
        probes.and_then(|points| Frame::find(executor, points.view(), first.time_step)).map(Arc::new)
    else {
        return job(executor, &states);
    };
    states.iter_mut().for_each(|state| *state = state.changed(&frame.inward));
    let mut exploration = executor.with_lens(|executor| {
        executor.lens.frame = Some(frame.clone());
        job(executor, &states)
    })?;
    exploration
        .states
        .iter_mut()
        .chain(&mut exploration.plain)
        .for_each(|state| *state = state.changed(&frame.outward));
    Some(exploration)
}

/// `obstacle` is what keeps the model from having a Doob transform.
fn from_first_look(
    executor: &mut Executor<'_>,
    first: &Metastable,
    obstacle: Option<NoGuide>,
    began: f64,
) -> Exploration {
    let (settings, mut guidance) = (executor.settings, Guidance::new(executor, first, obstacle));
    executor.expect(guidance.options.allowance);
    let mut exploration = Exploration {
        plain: guidance.plain.clone().filter(|plain| plain.guide.is_none()),
        plain_variance: first.variance,
        ..Exploration::empty(NoGuide::Failed, 0.0)
    };
    let learnt = home::learn(executor, &mut guidance, first, &mut exploration);
    (exploration.refusal, exploration.learning_work) =
        (learnt.as_ref().err().copied(), executor.work() - began);
    let home = learnt.unwrap_or_else(|_| first.clone());
    if settings.scouts && !executor.is_over() {
        let options = scout_options(executor, &guidance, (first, &home), &exploration, began);
        if guidance.structure.is_fluid() {
            exploration.states =
                scouts::phases::search(executor, &guidance.structure, home, options.learning);
        } else {
            scouts::search(executor, &guidance.structure, home, options, &mut exploration);
        }
        exploration.scouting_work = executor.work() - began - exploration.learning_work;
    } else {
        exploration.states.push(home);
    }
    // A wall's distance may have a ridge in a state that the first look did not reach.
    let has_walls = executor.outline().walls > 0 && executor.lens.base.is_some();
    let has_ridge = |state: &Metastable| {
        executor.ask(|model| model.may_vanish_on_walls(thinned(state.points.view(), 256))) != Some(true)
    };
    if has_walls && exploration.states.iter().any(has_ridge) {
        exploration.states.iter_mut().for_each(|state| (state.guide, state.margin) = (None, f64::INFINITY));
        (exploration.refusal, exploration.lower_bound) = (Some(NoGuide::Wall), f64::NEG_INFINITY);
    }
    exploration.states.iter_mut().for_each(|state| state.characterise(executor, &guidance.structure));
    let guided = exploration.states.iter().filter(|state| state.guide.is_some());
    exploration.raise_bound(guided.map(Metastable::lower_bound).fold(f64::NEG_INFINITY, f64::max));
    exploration.shortlist(guidance.options.tolerance);
    exploration
}

/// A short run of the user's own scheme, from the user's start.
fn first_look(executor: &mut Executor<'_>) -> Option<Metastable> {
    let (effort, time_step) = (first_effort(executor), executor.outline().time_step);
    // A search that is stopped at once should still have an estimate to return.
    executor.unobserved(|executor| Metastable::settle(executor, None, None, time_step, effort))
}

/// The first look again, for a model in which most coordinates have no noise. The user's integrator may have heated them,
/// and no length can be taken from one that the noise has not yet reached.
fn look_along_chain(executor: &mut Executor<'_>) -> Option<Metastable> {
    let (effort, tuning, flat) = (first_effort(executor), executor.tuning().learning, executor.flat());
    let mut state = Metastable::settle(executor, Some(&flat), None, executor.outline().time_step, effort)?;
    for _ in 0..tuning.most_arrivals {
        let widths = state.points.std_axis(Axis(0), 0.0);
        state = Metastable::visit(executor, Some(&flat), &state.replicas, state.time_step, effort)?;
        if !(state.points.std_axis(Axis(0), 0.0) / widths)
            .iter()
            .any(|&factor| factor > tuning.arrival_widening)
        {
            break;
        }
    }
    Some(state.unguided())
}

fn first_effort(executor: &Executor<'_>) -> Effort {
    let (tuning, fewest) = (executor.tuning().learning, executor.tuning().runs.fewest_replicas);
    let replicas =
        (executor.settings.budget / tuning.budget_per_replica).clamp(fewest, tuning.most_replicas) as usize;
    Effort { replicas, steps: tuning.first_steps, points: 8 * replicas }
}

fn scout_options(
    executor: &mut Executor<'_>,
    guidance: &Guidance,
    (first, home): (&Metastable, &Metastable),
    exploration: &Exploration,
    began: f64,
) -> ScoutOptions {
    let (budget, learning, scouts) =
        (executor.settings.budget, executor.tuning().learning, executor.tuning().scouts);
    // Each of several states may need a guide, and a harder one than the start's.
    let allowance =
        (0.5 * learning.share * budget).min(learning.most_work).min(4.0 * guidance.options.allowance);
    let options = LearningOptions { allowance, ..guidance.options };
    // A quadratic that flattens E far out has solved a linear model, which has no other state.
    let may_run = guidance.may_steer && home.residual(executor, learning.far_reach) >= first.deviation;

    ScoutOptions {
        allowance: (scouts.share * exploration.learning_work)
            .clamp(scouts.least_work, scouts.most_work)
            .min(scouts.share * budget),
        learning: guidance.refusal.is_none().then_some(options),
        holding: guidance.may_steer.then_some(options),
        annealing: may_run.then_some(options),
        tolerance: options.tolerance,
        holds_top: false,
        repeats: guidance.structure.is_loose(),
        deadline: began + learning.exploring_share * budget,
    }
}

/// What probing reveals about a state's samples.
fn structure_at(
    executor: &mut Executor<'_>,
    points: ndarray::ArrayView2<'_, f64>,
    time_step: f64,
) -> Structure {
    if executor.outline().hides_weight || (executor.outline().walls > 0 && executor.lens.base.is_none()) {
        return Structure::of_hidden(points.ncols());
    }
    let axes = executor.settings.axes;
    Structure::probe(executor, points, time_step, axes)
}
