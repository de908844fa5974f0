//! Looks for states that grow faster than those near the start.
//!
//! A population that settles anywhere gives a lower bound on λ, up to its errors, so the largest
//! rate that holds is the answer.

mod prospects;
mod running;
mod territory;
mod tunnels;

pub(super) use prospects::is_singular;

use super::{
    fitting::{Goal, Learner, Structure},
    problem::Problem,
    site::{Effort, Site},
};
use crate::population::Snapshot;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
pub(super) use territory::Territory;
pub(crate) use tunnels::BEARABLE_TUNNELLING;
use tunnels::{Tunnel, bridge};

/// The run that decides whether a prospect deserves a guide.
const SCREENING: Effort = Effort { replicas: 64, steps: 192, points: 1024 };
/// The most prospects that get such a run, and the most that are then learnt.
const MOST_SCREENED: usize = 6;
const MOST_LEARNT: usize = 3;
/// The most times that the search begins anew from a better state.
const MOST_RELAYS: usize = 32;
/// The most further runs in which a screened population may come to rest.
const MOST_WAITS: usize = 3;
/// A population that outgrows home by this logarithm in one of home's steps has fallen into a hole.
const HOLE_GAIN: f64 = 1e6;
/// The most variables in which one guide can span several wells.
const MOST_BRIDGED: usize = 12;

/// What the scouts may do.
#[derive(Clone, Copy)]
pub(super) struct Orders {
    /// The evaluations for the search itself. What it finds may cost more.
    pub(super) allowance: f64,
    /// What learning aims at, if the sites found may have guides.
    pub(super) goal: Option<Goal>,
    /// The same for the guide that it takes to find a running state, if one is sought.
    pub(super) running: Option<Goal>,
    pub(super) tolerance: f64,
    /// Whether the model has endless copies of home, which are passed over.
    pub(super) repeats: bool,
    /// The work after which nothing new is begun.
    pub(super) deadline: f64,
}

pub(super) struct Findings {
    /// Home, or a site that also covers a well that home's guide shut out.
    pub(super) home: Site,
    /// The sites that may be the best, besides home.
    pub(super) rivals: Vec<Site>,
    /// Whether a scout ran away, or found a rising rate where the model fails.
    pub(super) has_runaway: bool,
    /// Whether a better site was seen that there was no budget to confirm.
    pub(super) is_doubtful: bool,
    /// What λ is at least, by a site that cannot be measured.
    pub(super) least_rate: f64,
}

impl Findings {
    pub(super) fn none(home: &Site) -> Self {
        Self {
            home: home.clone(),
            rivals: Vec::new(),
            has_runaway: false,
            is_doubtful: false,
            least_rate: f64::NEG_INFINITY,
        }
    }
}

struct Search<'a> {
    structure: &'a Structure,
    orders: Orders,
    /// Home's, and then those of the sites that have been seen.
    territories: Vec<Territory>,
    /// The highest rate that some site is sure to reach, and the highest that one may.
    bar: f64,
    ceiling: f64,
    learnt: usize,
    /// From each base to its prospects.
    tunnels: Vec<Tunnel>,
    /// Plain populations that cover a base and another well.
    spanning: Vec<Site>,
    rivals: Vec<Site>,
    has_runaway: bool,
    is_doubtful: bool,
    least_rate: f64,
}

pub(super) fn search(
    problem: &mut dyn Problem,
    structure: &Structure,
    home: &Site,
    orders: Orders,
) -> Findings {
    let Some(territory) = Territory::new(problem, structure, home.trial.points.view()) else {
        return Findings::none(home);
    };
    let mut search = Search {
        structure,
        orders,
        territories: vec![territory],
        bar: home.rate() - home.margin(),
        ceiling: home.rate() + home.margin(),
        learnt: 0,
        tunnels: Vec::new(),
        spanning: Vec::new(),
        rivals: Vec::new(),
        has_runaway: false,
        is_doubtful: false,
        least_rate: f64::NEG_INFINITY,
    };
    // A better well is a new base, since the best may lie several steps away, one in each coordinate.
    let mut base = home.clone();
    for relay in 0.. {
        search.search_around(problem, &base);
        let best = search.rivals.iter().max_by(|a, b| a.rate().total_cmp(&b.rate()));
        let Some(best) = best.filter(|best| best.rate() - best.margin() > base.rate() + base.margin()) else {
            break;
        };
        if relay == MOST_RELAYS || problem.work() > orders.deadline {
            search.is_doubtful |= relay > 0;
            break;
        }
        base = best.clone();
    }
    if let Some(goal) = orders.running.filter(|_| problem.work() < orders.deadline)
        && (search.territories[0].has_gap() || problem.domain().period(0).is_none())
        && let Some(site) = running::search(problem, structure, (home, &search.territories[0]), goal)
    {
        if orders.goal.is_none() {
            // A plain population would not stay in it.
            search.least_rate = site.rate() - site.margin();
        } else if search.territories[0].has_gap() {
            // Near the transition a state that runs now and then has few samples outside home.
            search.admit(problem, site)
        } else {
            search.settle(problem, site)
        }
    }
    search.conclude(problem, home.clone())
}

/// Whether no wall stands on the straight way from home to `point`.
fn is_reachable(problem: &mut dyn Problem, home: &Site, point: ArrayView1<'_, f64>) -> bool {
    const STOPS: usize = 64;
    let from = home.trial.points.row(0);
    let stop = |(stop, index): (usize, usize)| {
        from[index] + (point[index] - from[index]) * (stop + 1) as f64 / STOPS as f64
    };
    problem.is_open(Array2::from_shape_fn((STOPS, point.len()), stop).view())
}

fn evenly_weighted(states: Array2<f64>) -> Option<Snapshot> {
    let log_weights = Array1::zeros(states.nrows());
    Snapshot::new(states, log_weights).ok()
}

impl Search<'_> {
    fn is_new(&self, problem: &mut dyn Problem, points: ArrayView2<'_, f64>) -> bool {
        !self.territories.iter().any(|territory| territory.holds(problem, self.structure, points))
    }

    /// Keeps the sites that may be the best, and sees to the tunnelling between them.
    fn conclude(self, problem: &mut dyn Problem, mut home: Site) -> Findings {
        let Self {
            structure, orders, bar, mut tunnels, spanning, mut rivals, has_runaway, is_doubtful, ..
        } = self;
        let contends = |site: &Site| site.rate() + site.margin() >= bar - orders.tolerance;
        rivals.retain(contends);
        let is_home_in = contends(&home) || !spanning.is_empty();
        let wells: Vec<Site> =
            is_home_in.then_some(&home).into_iter().chain(&rivals).chain(&spanning).cloned().collect();
        tunnels.sort_by(|a, b| b.rate.total_cmp(&a.rate));
        let tunnel = tunnels.iter().find(|tunnel| tunnel.joins(problem, structure, &wells));
        // In several variables a curved way may be far easier than the straight one.
        let is_slow = tunnel.is_some_and(|tunnel| tunnel.is_counted() || structure.sources.len() == 1);
        let mut needs_bridge = !spanning.is_empty() || wells.len() > if is_slow { 2 } else { 1 };
        let tunnel = tunnel.filter(|tunnel| tunnel.is_counted());
        let assess = |problem: &mut dyn Problem, site: &mut Site| {
            let allowance = orders.deadline - problem.work();
            tunnel.is_none_or(|tunnel| tunnel.assess(problem, structure, site, allowance))
        };
        for site in is_home_in.then_some(&mut home).into_iter().chain(&mut rivals) {
            needs_bridge |= !assess(problem, site);
        }
        let goal = orders.goal.filter(|_| {
            needs_bridge && problem.work() < orders.deadline && structure.sources.len() <= MOST_BRIDGED
        });
        match goal.and_then(|goal| bridge(problem, structure, (&wells, tunnel), goal)) {
            Some(all) if rivals.is_empty() && all.rate() + all.margin() + all.scatter >= bar => home = all,
            Some(all) => rivals.extend(Some(all).filter(contends)),
            None => {
                for mut site in spanning {
                    assess(problem, &mut site);
                    rivals.push(site);
                }
            }
        }
        Findings { home, rivals, has_runaway, is_doubtful, least_rate: self.least_rate }
    }

    /// Sends scouts from `base`, and follows up the best of what they find.
    fn search_around(&mut self, problem: &mut dyn Problem, base: &Site) {
        let prospects = prospects::search(problem, base, self.orders.allowance, self.orders.repeats);
        self.has_runaway |= prospects.has_runaway || problem.is_fragile();
        self.learnt = 0;
        let mut screened = 0;
        for well in &prospects.wells {
            self.tunnels.extend(Tunnel::new(
                problem,
                base,
                [prospects.top.view(), well.view()],
                self.orders.tolerance,
            ));
        }
        for (point, rate) in prospects.points {
            if screened < MOST_SCREENED
                && !self
                    .territories
                    .iter()
                    .any(|known| known.frequents(problem, self.structure, point.view().insert_axis(Axis(0))))
                && is_reachable(problem, base, point.view())
            {
                screened += 1;
                if problem.work() < self.orders.deadline {
                    self.screen(problem, base, point);
                } else {
                    self.is_doubtful |= rate > self.ceiling;
                }
            }
        }
    }

    /// Runs a small population from a prospect, until it stays put. The rate of one that is still on
    /// its way bounds nothing.
    fn screen(&mut self, problem: &mut dyn Problem, base: &Site, point: Array1<f64>) {
        let point = point.insert_axis(Axis(0));
        let start = evenly_weighted(point.clone());
        let mut latest =
            start.and_then(|start| Site::explore(problem, None, Some(&start), base.time_step, SCREENING));
        for _ in 0..MOST_WAITS {
            let Some(site) = latest else { break };
            let Some(territory) = Territory::new(problem, self.structure, site.trial.points.view()) else {
                return;
            };
            if !self.is_new(problem, site.trial.points.view())
                && !territory.frequents(problem, self.structure, point.view())
            {
                return;
            }
            if (site.rate() - base.rate()) * base.time_step > HOLE_GAIN || is_singular(problem, &site) {
                // A hole in the potential has no λ of its own.
                self.has_runaway = true;
                return;
            }
            latest = Site::visit(problem, None, &site.trial.end, site.time_step, SCREENING);
            let has_stayed =
                |next: &mut Site| territory.holds(problem, self.structure, next.trial.end.states().view());
            if let Some(site) = latest.take_if(has_stayed) {
                return self.judge(problem, site, base, point.view());
            }
        }
        self.has_runaway |= latest.is_none() && !problem.is_over();
    }

    /// A small population under a poor guide falls short of its site's rate by up to the scatter of E.
    fn is_promising(&self, site: &Site) -> bool {
        site.rate() + site.margin() + site.scatter >= self.bar
    }

    fn admit(&mut self, problem: &mut dyn Problem, site: Site) {
        self.bar = self.bar.max(site.rate() - site.margin());
        self.ceiling = self.ceiling.max(site.rate() + site.margin());
        self.territories.extend(Territory::new(problem, self.structure, site.trial.points.view()));
        self.rivals.push(site);
    }

    /// Follows up a population that began at `prospect` and has come to rest.
    fn judge(&mut self, problem: &mut dyn Problem, site: Site, base: &Site, prospect: ArrayView2<'_, f64>) {
        let Some(territory) = Territory::new(problem, self.structure, site.trial.points.view()) else {
            return;
        };
        let spans = territory.frequents(problem, self.structure, prospect)
            && (territory.holds(problem, self.structure, base.trial.points.view())
                || !self.is_new(problem, site.trial.points.view()));
        if !spans {
            return self.settle(problem, site);
        }
        // Replicas cross freely between the base and a well that its guide shuts out. A guide learnt
        // here in the usual way would do so again.
        // In many variables, though, a population is apt to frequent a prospect by chance.
        let is_chance =
            self.structure.sources.len() > MOST_BRIDGED && !self.is_new(problem, site.trial.points.view());
        self.territories.push(territory);
        if self.is_promising(&site) && !is_chance {
            self.spanning.push(site);
        }
    }

    /// Learns a site that is new and may be the best.
    fn settle(&mut self, problem: &mut dyn Problem, mut site: Site) {
        if !self.is_new(problem, site.trial.points.view()) {
            return;
        }
        let Some(territory) = Territory::new(problem, self.structure, site.trial.points.view()) else {
            return;
        };
        let is_promising = self.is_promising(&site);
        if is_promising && (self.learnt == MOST_LEARNT || problem.work() > self.orders.deadline) {
            self.is_doubtful |= site.rate() - site.margin() > self.ceiling;
        } else if is_promising {
            self.learnt += 1;
            if let Some(mut learner) = self
                .orders
                .goal
                .and_then(|goal| Learner::new(problem, self.structure, site.clone(), None, goal))
            {
                let mut is_abandoned = |problem: &mut dyn Problem, site: &Site| {
                    !self.is_promising(site) || !self.is_new(problem, site.trial.points.view())
                };
                let learnt = learner.finish(problem, &mut is_abandoned);
                let has_fallen = self.is_new(problem, learnt.trial.points.view())
                    && learnt.has_fallen_from(problem, &site);
                if !has_fallen && (learner.is_steady || is_abandoned(problem, &learnt)) {
                    site = learnt;
                }
            }
            if self.is_new(problem, site.trial.points.view()) {
                self.admit(problem, site);
            }
        }
        self.territories.push(territory);
    }
}
