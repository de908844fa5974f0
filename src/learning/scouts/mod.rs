//! Looks for states that grow faster than those near the start.
//!
//! A population that settles anywhere gives a lower bound on λ, up to its errors, so the largest
//! rate that holds is the answer.

mod prospects;
mod running;
mod territory;

pub(super) use prospects::is_singular;

use super::{
    cloud::joined,
    fitting::{Goal, Learner, Structure},
    problem::Problem,
    site::{Effort, Site},
};
use crate::population::Snapshot;
use ndarray::{Array1, Array2, ArrayView1, Axis};
pub(super) use territory::Territory;

/// The run that decides whether a prospect deserves a guide.
const SCREENING: Effort = Effort { replicas: 64, steps: 192, points: 1024 };
/// The most prospects that get such a run, and the most that are then learnt.
const MOST_SCREENED: usize = 6;
const MOST_LEARNT: usize = 3;
/// The most further runs in which a screened population may come to rest.
const MOST_WAITS: usize = 3;
/// The most variables in which one guide can span several wells, and the level that this takes.
const MOST_BRIDGED: usize = 3;
const BRIDGING_LEVEL: usize = 5;

/// What the scouts may do.
#[derive(Clone, Copy)]
pub(super) struct Orders {
    /// The evaluations for the search itself. What it finds may cost more.
    pub(super) allowance: f64,
    /// What learning aims at, if the sites found may have guides.
    pub(super) goal: Option<Goal>,
    pub(super) tolerance: f64,
    pub(super) seeks_running_states: bool,
    /// The work after which nothing new is begun.
    pub(super) deadline: f64,
}

#[derive(Default)]
pub(super) struct Findings {
    /// The sites that may be the best, besides home.
    pub(super) rivals: Vec<Site>,
    /// Whether a scout ran away, or found a rising rate where the model fails.
    pub(super) has_runaway: bool,
    /// Whether a better site was seen that there was no budget to confirm.
    pub(super) is_doubtful: bool,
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
    findings: Findings,
}

pub(super) fn search(
    problem: &mut dyn Problem,
    structure: &Structure,
    home: &Site,
    orders: Orders,
) -> Findings {
    let Some(territory) = Territory::new(problem, structure, home.trial.points.view()) else {
        return Findings::default();
    };
    let prospects = prospects::search(problem, home, orders.allowance, structure.is_loose());
    let findings =
        Findings { has_runaway: prospects.has_runaway || problem.is_fragile(), ..Findings::default() };
    let mut search = Search {
        structure,
        orders,
        territories: vec![territory],
        bar: home.rate() - home.margin(),
        ceiling: home.rate() + home.margin(),
        learnt: 0,
        findings,
    };
    let mut screened = 0;
    for (point, rate) in prospects.points {
        if screened < MOST_SCREENED
            && search.is_new(problem, point.view().insert_axis(Axis(0)))
            && is_reachable(problem, home, point.view())
        {
            screened += 1;
            if problem.work() < orders.deadline {
                search.screen(problem, home, point);
            } else {
                search.findings.is_doubtful |= rate > search.ceiling;
            }
        }
    }
    if let Some(goal) =
        orders.goal.filter(|_| orders.seeks_running_states && problem.work() < orders.deadline)
        && (search.territories[0].has_gap() || problem.domain().period(0).is_none())
        && let Some(site) = running::search(problem, structure, (home, &search.territories[0]), goal)
    {
        search.settle(problem, site);
    }
    let (bar, mut findings) = (search.bar - orders.tolerance, search.findings);
    findings.rivals.retain(|site| site.rate() + site.margin() >= bar);
    let contenders: Vec<&Site> = [home]
        .into_iter()
        .filter(|site| site.rate() + site.margin() >= bar)
        .chain(&findings.rivals)
        .collect();
    if let Some(goal) = orders.goal.filter(|_| {
        contenders.len() > 1 && problem.work() < orders.deadline && structure.sources.len() <= MOST_BRIDGED
    }) {
        let bridged = bridge(problem, structure, &contenders, goal);
        findings.rivals.extend(bridged.filter(|site| site.rate() + site.margin() >= bar));
    }
    findings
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

/// One guide over wells of nearly equal rates. Tunnelling between them raises λ above each one's
/// own, and a guide for one well would hide that.
fn bridge(problem: &mut dyn Problem, structure: &Structure, sites: &[&Site], goal: Goal) -> Option<Site> {
    let mut anchors = Array2::zeros((0, sites[0].trial.points.ncols()));
    for site in sites {
        anchors = joined(anchors.view(), super::cloud::thinned(site.trial.points.view(), 1024));
    }
    let time_step = sites.iter().map(|site| site.time_step).fold(f64::INFINITY, f64::min);
    let flat = problem.flat();
    let site = Site::visit(problem, Some(&flat), &evenly_weighted(anchors.clone())?, time_step, SCREENING)?;
    let mut learner =
        Learner::new(problem, structure, site, Some(anchors), Goal { least_level: BRIDGING_LEVEL, ..goal })?;
    learner.enrich(BRIDGING_LEVEL - 2);
    let site = learner.finish(problem, &mut |_, _| false);
    learner.is_steady.then_some(site)
}

impl Search<'_> {
    fn is_new(&self, problem: &mut dyn Problem, points: ndarray::ArrayView2<'_, f64>) -> bool {
        !self.territories.iter().any(|territory| territory.holds(problem, self.structure, points))
    }

    /// Runs a small population from a prospect, until it stays put. The rate of one that is still on
    /// its way bounds nothing.
    fn screen(&mut self, problem: &mut dyn Problem, home: &Site, point: Array1<f64>) {
        let start = evenly_weighted(point.insert_axis(Axis(0)));
        let mut latest =
            start.and_then(|start| Site::explore(problem, None, Some(&start), home.time_step, SCREENING));
        for _ in 0..MOST_WAITS {
            let Some(site) = latest else { break };
            if !self.is_new(problem, site.trial.points.view()) {
                return;
            }
            let territory = Territory::new(problem, self.structure, site.trial.points.view());
            latest = Site::visit(problem, None, &site.trial.end, site.time_step, SCREENING);
            let has_stayed = |next: &mut Site| {
                territory
                    .is_some_and(|old| old.holds(problem, self.structure, next.trial.end.states().view()))
            };
            if let Some(site) = latest.take_if(has_stayed) {
                return self.settle(problem, site);
            }
        }
        self.findings.has_runaway |= latest.is_none() && !problem.is_over();
    }

    /// Learns a site that is new and may be the best.
    fn settle(&mut self, problem: &mut dyn Problem, mut site: Site) {
        if !self.is_new(problem, site.trial.points.view()) {
            return;
        }
        let Some(territory) = Territory::new(problem, self.structure, site.trial.points.view()) else {
            return;
        };
        // A small population without a guide falls short of its site's rate by up to the scatter of E.
        let is_promising = site.rate() + site.margin() + site.scatter >= self.bar;
        if is_promising && (self.learnt == MOST_LEARNT || problem.work() > self.orders.deadline) {
            self.findings.is_doubtful |= site.rate() - site.margin() > self.ceiling;
        } else if is_promising {
            self.learnt += 1;
            if let Some(mut learner) = self
                .orders
                .goal
                .and_then(|goal| Learner::new(problem, self.structure, site.clone(), None, goal))
            {
                let learnt = learner
                    .finish(problem, &mut |problem, site| !self.is_new(problem, site.trial.points.view()));
                if learner.is_steady || !self.is_new(problem, learnt.trial.points.view()) {
                    site = learnt;
                }
            }
            if self.is_new(problem, site.trial.points.view()) {
                self.bar = self.bar.max(site.rate() - site.margin());
                self.ceiling = self.ceiling.max(site.rate() + site.margin());
                self.territories.extend(Territory::new(problem, self.structure, site.trial.points.view()));
                self.findings.rivals.push(site);
            }
        }
        self.territories.push(territory);
    }
}
