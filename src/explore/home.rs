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
    guidance: &mut Guidance,
    first: &Metastable,
    exploration: &mut Exploration,
) -> Result<Metastable, NoGuide> {
    let Some(start) =
        executor.starting_point().filter(|_| guidance.may_steer && !guidance.structure.is_fluid())
    else {
        return guidance.learn(executor, first);
    };
    let (top, resting_rate) = scouts::climb_from(executor, &guidance.structure, first, start.view());

    let mut home = Home { guidance, first, top: (top.view(), resting_rate), is_decided: true, exploration };
    // A cluster's guide has tails from the first, and is not steady unless they bind it.
    let learnt = if home.guidance.structure.is_open() && !home.guidance.structure.is_cluster() {
        home.hold_first(executor)
    } else {
        home.learn_first(executor)
    };
    // A place that the replicas have left, or can leave for good, may hide a better state, until the tether rules that out.
    let state = learnt.as_ref().unwrap_or(first);
    let is_at_risk = !home.is_decided && resting_rate > state.most();
    // Replicas that spread over a plateau still cover the place, so there it is enough that few are in its well.
    home.exploration.is_doubtful |= is_at_risk
        && if home.guidance.structure.has_plateau() {
            scouts::stands_out(executor, state, resting_rate)
        } else {
            home.is_left_by(executor, state)
        };
    learnt
}

struct Home<'a> {
    guidance: &'a mut Guidance,
    first: &'a Metastable,
    /// The peak of the resting rate that is nearest to the start, and that rate.
    top: (ArrayView1<'a, f64>, f64),
    /// Whether it is known if a state lives there.
    is_decided: bool,
    exploration: &'a mut Exploration,
}

impl Home<'_> {
    /// Replicas on their way out say nothing of what they leave, but they may do better out there.
    fn hold_first(&mut self, executor: &mut Executor<'_>) -> Result<Metastable, NoGuide> {
        let held = self.hold(executor, f64::NEG_INFINITY);
        self.exploration.is_open = held.is_some() || self.exploration.is_unbound || !self.is_decided;
        if self.exploration.is_unbound {
            return Err(NoGuide::DoesNotPay);
        }
        let state = held.map_or_else(|| self.guidance.learn(executor, self.first), Ok)?;
        if let Some(escaped) = escape(executor, &self.guidance.structure, &state) {
            // Its margin is mostly for events that it has not met, and those are the held state's.
            let bound = escaped.rate() - escaped.deviation;
            self.exploration.raise_bound(bound);
            self.exploration.is_unbound = state.most() < bound;
        }
        if self.exploration.is_unbound { Err(NoGuide::DoesNotPay) } else { Ok(state) }
    }

    fn learn_first(&mut self, executor: &mut Executor<'_>) -> Result<Metastable, NoGuide> {
        let learnt = self.guidance.learn(executor, self.first);
        let state = learnt.as_ref().unwrap_or(self.first);
        let held = if matches!(learnt, Err(NoGuide::Failed)) {
            self.hold(executor, state.lower_bound())
        } else if self.is_left_by(executor, state) {
            self.hold(executor, state.least()).filter(|held| held.least() > state.most())
        } else {
            None
        };
        held.map_or(learnt, Ok)
    }

    /// The state at the peak, if it may reach the rate `bar`. With none, only variables that are not pinned are held.
    fn hold(&mut self, executor: &mut Executor<'_>, bar: f64) -> Option<Metastable> {
        let request = Hold { place: self.top.0, base: self.first, bar, spares_pinned: bar.is_infinite() };
        let release = (self.top.1 > bar).then(|| tether::hold(executor, request, self.guidance.options))?;
        self.exploration.raise_bound(release.lower_bound);
        (self.exploration.is_unbound, self.is_decided) = (release.is_unbound, release.is_decided);
        let state = release
            .state
            .filter(|state| self.guidance.refusal.is_none() && state.most() + state.deviation >= bar)?;
        self.guidance.structure = release.structure?;
        Some(state)
    }

    fn is_left_by(&self, executor: &mut Executor<'_>, state: &Metastable) -> bool {
        scouts::has_left(executor, &self.guidance.structure, state, self.top)
    }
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
