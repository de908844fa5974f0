//! Looks for states that grow faster than those near the start.
//!
//! A population that settles anywhere gives a lower bound on λ, up to its errors, so the largest
//! rate that holds is the answer.

mod conclusion;

mod maxima;
pub(super) mod phases;
mod running;
mod span;
mod tunnels;

pub(super) use conclusion::absorb;
pub(super) use maxima::{climb_from, is_singular, stands_out};

use super::{
    harmonic,
    tether::{self, Hold},
};
use crate::{
    executor::Executor,
    explore::{
        Exploration, Metastable,
        basin::Basin,
        learner::{Learner, LearningOptions},
        state::{evenly_weighted, screening},
    },
    guide::fit::{Probe, Structure, cloud::spreads},
};
use maxima::Place;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use running::Annealed;
use tunnels::Tunnel;

/// What the scouts may do.
#[derive(Clone, Copy)]
pub(super) struct ScoutOptions {
    /// The evaluations for the search itself. What it finds may cost more.
    pub(super) allowance: f64,
    /// What learning aims at, if the states found may have guides.
    pub(super) learning: Option<LearningOptions>,
    /// The same for the guides that it takes to hold replicas at a place, and to find a running state.
    pub(super) holding: Option<LearningOptions>,
    pub(super) annealing: Option<LearningOptions>,
    pub(super) tolerance: f64,
    /// Whether replicas are yet to be held at the peak of home's own well, if they have left it.
    pub(super) holds_top: bool,
    /// Whether the model has endless copies of home, which are passed over.
    pub(super) repeats: bool,
    /// The work after which nothing new is begun.
    pub(super) deadline: f64,
}

struct Search<'a> {
    structure: &'a Structure,
    options: ScoutOptions,
    /// Home's, and then those of the states that may compete.
    basins: Vec<Basin>,
    /// Those of the other populations that have been seen.
    passed: Vec<Basin>,
    /// The highest resting rate at the peak of a base.
    summit: f64,
    /// The highest rate that some state is sure to reach, and the highest that one may.
    bar: f64,
    ceiling: f64,

    /// The maxima that have been followed up.
    tried: Vec<Array1<f64>>,
    /// The holds that have found nothing since a state was last admitted.
    vain_holds: usize,
    /// Whether the drift has a cycle.
    has_cycles: bool,
    /// From each base to its maxima.
    tunnels: Vec<Tunnel>,
    /// Plain populations that cover a base and another well.
    spanning: Vec<Metastable>,
    others: Vec<Metastable>,
    /// States that cannot be the best, but may add to it by tunnelling.
    slower: Vec<Metastable>,
    exploration: &'a mut Exploration,
}

/// Adds to the `exploration` every state that may be the best.
pub(super) fn search(
    executor: &mut Executor<'_>,
    structure: &Structure,
    home: Metastable,
    options: ScoutOptions,
    exploration: &mut Exploration,
) {
    let tuning = executor.tuning().scouts;
    let Some(basin) = Basin::new(executor, structure, home.points.view()) else {
        return exploration.states.push(home);
    };
    let mut search = Search {
        structure,
        options,
        basins: vec![basin],
        passed: Vec::new(),
        summit: f64::NEG_INFINITY,
        bar: home.least(),
        ceiling: home.most(),
        tried: Vec::new(),
        vain_holds: 0,
        has_cycles: false,
        tunnels: Vec::new(),
        spanning: Vec::new(),
        others: Vec::new(),
        slower: Vec::new(),
        exploration,
    };
    // A better well is a new base, since the best may lie several steps away, one in each coordinate.
    let (mut base, mut chances) = (home.clone(), 0);
    let last_chance = executor.work().midpoint(options.deadline);
    for relay in 0.. {
        search.search_around(executor, &base);
        let best = search.others.iter().max_by(|a, b| a.rate().total_cmp(&b.rate()));
        let Some(best) = best.filter(|best| best.least() > base.most()) else {
            // What has been found may yet need a bridge.
            if chances == 0 || executor.work() > last_chance {
                break;
            }
            chances -= 1;
            continue;
        };
        if relay >= tuning.most_relays || executor.work() > options.deadline {
            search.exploration.is_doubtful |= relay > 0;
            break;
        }
        (base, chances) = (best.clone(), tuning.second_chances);
    }
    if let Some(learning) = options.annealing.filter(|_| executor.work() < options.deadline)
        && search.basins[0].has_gap()
    {
        let deadline = options.deadline.min(executor.work() + executor.tuning().learning.most_work);
        match running::search(
            executor,
            structure,
            (&home, &search.basins[0]),
            (learning, deadline),
            search.has_cycles,
        ) {
            Annealed::Home => {}
            Annealed::Undecided => search.exploration.is_doubtful = true,
            // A plain population would not stay in it.
            Annealed::Running(state) if options.learning.is_none() => {
                search.exploration.raise_bound(state.least())
            }
            // Near the transition a state that runs now and then has few samples outside home.
            Annealed::Running(state) => search.admit(executor, *state),
        }
    }
    search.conclude(executor, home)
}

/// Whether the replicas of a state keep away from a `place`, although its resting rate stands out.
pub(super) fn has_left(
    executor: &mut Executor<'_>,
    structure: &Structure,
    state: &Metastable,
    (place, resting_rate): (ArrayView1<'_, f64>, f64),
) -> bool {
    stands_out(executor, state, resting_rate)
        && Basin::new(executor, structure, state.points.view())
            .is_some_and(|basin| !basin.frequents(executor, structure, place.insert_axis(Axis(0))))
}

/// Whether no wall stands on the straight way from home to `point`.
fn is_reachable(executor: &mut Executor<'_>, home: &Metastable, point: ArrayView1<'_, f64>) -> bool {
    const STOPS: usize = 64;
    let from = home.points.row(0);
    let stop = |(stop, index): (usize, usize)| {
        from[index] + (point[index] - from[index]) * (stop + 1) as f64 / STOPS as f64
    };
    let way = Array2::from_shape_fn((STOPS, point.len()), stop);
    executor.ask(|model| Ok(model.is_open(way.view()))) == Some(true)
}

impl Search<'_> {
    fn is_new(&self, executor: &mut Executor<'_>, points: ArrayView2<'_, f64>) -> bool {
        !self.basins.iter().chain(&self.passed).any(|basin| basin.holds(executor, self.structure, points))
    }

    /// Whether a state may be one that has not been seen. A broad basin may hold a faster state than its own.
    fn is_other(&self, executor: &mut Executor<'_>, state: &Metastable) -> bool {
        state.rate() - 4.0 * state.run.eigenvalue().std_error() > self.ceiling
            || self.is_new(executor, state.points.view())
    }

    /// Sends scouts from `base`, and follows up the best of what they find.
    fn search_around(&mut self, executor: &mut Executor<'_>, base: &Metastable) {
        let tuning = executor.tuning().scouts;
        let maxima =
            maxima::search(executor, self.structure, base, self.options.allowance, self.options.repeats);
        self.exploration.has_runaway |= maxima.has_runaway || executor.is_fragile();
        self.has_cycles |= maxima.has_cycles;
        self.summit = self.summit.max(maxima.top.1);
        self.exploration.has_wells |= !maxima.wells.is_empty();

        for (well, _) in &maxima.wells {
            // A cluster's peaks at contacts are no wells.
            if self.structure.is_cluster()
                && self.basins[0].frequents(executor, self.structure, well.view().insert_axis(Axis(0)))
            {
                continue;
            }
            self.tunnels.extend(Tunnel::new(
                executor,
                base,
                [maxima.top.0.view(), well.view()],
                self.options.tolerance,
            ));
        }
        // The base's own peak may be deserted, as the focus inside a cycle is. At home that has been seen to.
        if std::mem::replace(&mut self.options.holds_top, true)
            && has_left(executor, self.structure, base, (maxima.top.0.view(), maxima.top.1))
        {
            for (place, _) in self.unvisited(executor, base, vec![maxima.top.clone()], 1) {
                self.hold(executor, base, place.view());
            }
        }
        // The climber from the base may have leapt to another well.
        let has_leapt = self.is_new(executor, maxima.top.0.view().insert_axis(Axis(0)));
        let wells = has_leapt.then_some(maxima.top).into_iter().chain(maxima.wells).collect();
        let wells = harmonic::contending(executor, self.structure, base, wells);
        for (place, rate) in self.unvisited(executor, base, wells, tuning.most_screened) {
            let place = place.view();
            // In many variables a maximum is often one of the base's own, turned by a symmetry.
            let is_small = self.structure.collectives.len() <= tuning.most_bridged;
            // Replicas that spread onto a plateau still cover the place, and say nothing of a state that is bound there.
            if self.has_time(executor, (place, rate))
                && (!self.screen(executor, base, place, true)
                    || (self.structure.has_plateau() && !self.structure.is_molecule())
                    || (rate >= self.summit && !self.is_frequented(executor, (place, rate))))
                && (is_small || stands_out(executor, base, rate))
            {
                self.hold(executor, base, place);
            }
        }
        for (place, rate) in self.unvisited(executor, base, maxima.cycles, tuning.most_cycles) {
            if self.has_time(executor, (place.view(), rate)) {
                self.screen(executor, base, place.view(), false);
            }
        }
    }

    /// The first so many of these places, each with its rate, that paths can reach and no run has.
    fn unvisited(
        &mut self,
        executor: &mut Executor<'_>,
        base: &Metastable,
        mut places: Vec<Place>,
        most: usize,
    ) -> Vec<Place> {
        let (spreads, nearness) =
            (spreads(&executor.outline().domain, base.points.view()), executor.tuning().scouts.hole_widths);
        let limit = self.tried.len() + most;
        places.retain(|(point, rate)| {
            let is_near = |other: &Array1<f64>| {
                spreads
                    .iter()
                    .zip(other)
                    .zip(point)
                    .all(|((spread, &from), &to)| spread.gap(from, to).abs() <= nearness * spread.width)
            };
            let is_new = self.tried.len() < limit
                && !self.tried.iter().any(is_near)
                && !self.is_frequented(executor, (point.view(), *rate))
                && is_reachable(executor, base, point.view());
            self.tried.extend(is_new.then(|| point.clone()));
            is_new
        });
        places
    }

    /// Whether a population has seen to a place. A slow one may only pass through a place that is higher than the base.
    fn is_frequented(&self, executor: &mut Executor<'_>, (place, rate): (ArrayView1<'_, f64>, f64)) -> bool {
        let passed = self.passed.iter().filter(|_| rate < self.summit);
        self.basins
            .iter()
            .chain(passed)
            .any(|known| known.frequents(executor, self.structure, place.insert_axis(Axis(0))))
    }

    /// Whether a place still needs a run, and can have one. One that cannot leaves a doubt, if its rate is high.
    fn has_time(&mut self, executor: &mut Executor<'_>, (place, rate): (ArrayView1<'_, f64>, f64)) -> bool {
        let (is_needed, is_late) =
            (!self.is_frequented(executor, (place, rate)), executor.work() >= self.options.deadline);
        self.exploration.is_doubtful |= is_needed && is_late && rate > self.ceiling;
        is_needed && !is_late
    }

    /// Runs a small population from a maximum, until it stays put. The rate of one that is still on
    /// its way bounds nothing. Returns false if it does not keep to the place, which may still have a state.
    fn screen(
        &mut self,
        executor: &mut Executor<'_>,
        base: &Metastable,
        point: ArrayView1<'_, f64>,
        is_well: bool,
    ) -> bool {
        let (tuning, effort, point) =
            (executor.tuning().scouts, screening(executor), point.insert_axis(Axis(0)));
        let is_large =
            self.options.learning.is_some() && self.structure.collectives.len() > tuning.most_bridged;
        let held = is_large
            .then(|| harmonic::state(executor, self.structure, (base, point.row(0)), effort))
            .flatten();
        // A large molecule would melt with no guide, and a cluster would evaporate without the tails of a learnt one.
        let guide = held
            .as_ref()
            .or(self.structure.is_cluster().then_some(base))
            .and_then(|state| state.guide.clone())
            .or_else(|| executor.lens.base.clone());
        let mut latest = held.or_else(|| {
            Metastable::settle(
                executor,
                guide.as_ref(),
                Some(&evenly_weighted(point.to_owned())?),
                base.time_step,
                effort,
            )
        });
        for _ in 0..tuning.most_waits {
            let Some(state) = latest else { break };
            let Some(basin) = Basin::new(executor, self.structure, state.points.view()) else { return true };
            let is_there = basin.frequents(executor, self.structure, point);
            if (!is_there && !self.is_other(executor, &state))
                || state.is_in_transit(executor, self.structure)
            {
                return false;
            }
            if (state.rate() - base.rate()) * base.time_step > tuning.hole_gain
                || state.time_step < tuning.hole_step * base.time_step
                || is_singular(executor, &state)
            {
                // A hole in the potential has no λ of its own.
                self.exploration.has_runaway |= !is_singular(executor, base);
                return true;
            }
            latest = Metastable::visit(executor, guide.as_ref(), &state.replicas, state.time_step, effort);
            let has_stayed =
                |next: &mut Metastable| basin.holds(executor, self.structure, next.replicas.states().view());
            if let Some(state) = latest.take_if(has_stayed) {
                let spans = is_well && self.spans(executor, &state, base, point);
                if !spans {
                    self.settle(executor, state);
                } else if self.is_promising(&state) {
                    self.spanning.push(state);
                } else {
                    self.slower.push(state);
                }
                // Such replicas may only be draining away to the base.
                return is_there && !spans;
            }
        }
        self.exploration.has_runaway |= latest.is_none() && !executor.is_over();
        latest.is_none()
    }

    /// Tethers replicas to a maximum that a plain population leaves.
    fn hold(&mut self, executor: &mut Executor<'_>, base: &Metastable, point: ArrayView1<'_, f64>) {
        let Some(options) =
            self.options.holding.filter(|_| self.vain_holds < executor.tuning().scouts.most_vain_holds)
        else {
            return;
        };
        let place = point.insert_axis(Axis(0));
        let near = (&base.points - &base.points.row(0)) * executor.tuning().scouts.hole_widths + point;
        // Where a guide holds, as all round a small torus, it shows that there is no better state.
        let slack = self.options.tolerance + base.deviation;
        if base.rules_out(executor, place, slack) && base.rules_out(executor, near.view(), slack) {
            return;
        }
        let request =
            Hold { place: point, base, bar: self.bar - self.options.tolerance, spares_pinned: false };
        let release = tether::hold(executor, request, options);
        self.exploration.raise_bound(release.lower_bound);
        self.vain_holds += 1;
        let is_wanted = |state: &Metastable| self.options.learning.is_some() && self.is_promising(state);
        if let Some(state) = release.state.filter(is_wanted)
            && self.is_other(executor, &state)
        {
            self.admit(executor, state);
        }
    }

    /// A small population under a poor guide falls short of its state's rate by up to the standard deviation of E.
    fn is_promising(&self, state: &Metastable) -> bool {
        state.most() + state.deviation >= self.bar
    }

    fn admit(&mut self, executor: &mut Executor<'_>, state: Metastable) {
        (self.bar, self.vain_holds) = (self.bar.max(state.least()), 0);
        self.ceiling = self.ceiling.max(state.most());
        let known = if self.is_promising(&state) { &mut self.basins } else { &mut self.passed };
        known.extend(Basin::new(executor, self.structure, state.points.view()));
        self.others.push(state);
    }

    /// Whether replicas that began at a `maximum` cross freely between it and the base, whose guide shuts it out. A
    /// guide learnt from them in the usual way would do so again.
    fn spans(
        &mut self,
        executor: &mut Executor<'_>,
        state: &Metastable,
        base: &Metastable,
        maximum: ArrayView2<'_, f64>,
    ) -> bool {
        let basin = Basin::new(executor, self.structure, state.points.view()).filter(|basin| {
            basin.frequents(executor, self.structure, maximum)
                && (basin.holds(executor, self.structure, base.points.view())
                    || !self.is_new(executor, state.points.view()))
        });
        basin.map(|basin| self.basins.push(basin)).is_some()
    }

    /// Learns a state that is new and may be the best.
    fn settle(&mut self, executor: &mut Executor<'_>, mut state: Metastable) {
        if !self.is_other(executor, &state) {
            return;
        }
        let Some(basin) = Basin::new(executor, self.structure, state.points.view()) else {
            return;
        };
        let is_promising = self.is_promising(&state);
        if is_promising && executor.work() > self.options.deadline {
            // It is measured as it is.
            self.admit(executor, state);
        } else if is_promising {
            if let Some(mut learner) = self
                .options
                .learning
                .and_then(|learning| Learner::new(executor, self.structure, state.clone(), None, learning))
            {
                let mut is_abandoned = |executor: &mut Executor<'_>, state: &Metastable| {
                    !self.is_promising(state) || !self.is_other(executor, state)
                };
                let learnt = learner.finish(executor, &mut is_abandoned);
                if learner.is_steady || is_abandoned(executor, &learnt) {
                    state = learnt;
                }
            }
            if self.is_other(executor, &state) {
                self.admit(executor, state);
            }
        } else {
            self.slower.push(state);
        }
        self.passed.push(basin);
    }
}
