//! Running states, which a current favours although no replica at rest would find them.
//!
//! The weight is exaggerated until the population runs, and then lowered by stages while a guide
//! keeps it running.

use super::{SCREENING, Territory};
use crate::learning::{
    fitting::{Goal, Learner, Structure},
    problem::Problem,
    site::Site,
};

/// The factors on the weight that are tried, until the population goes round a period.
const TILTS: [f64; 6] = [2.0, 4.0, 8.0, 16.0, 32.0, 64.0];
/// Without a period there is no such sign, so one factor is tried, for so much work.
const FREE_TILTS: [f64; 1] = [2.0];
const FREE_WORK: f64 = 4e4;
/// What each stage multiplies the factor by.
const COOLING: f64 = 0.75;
/// The fewest and the most rounds of learning at each stage. They go on until the scatter of E is
/// this share of what it was with no guide.
const ROUNDS: [usize; 2] = [2, 8];
const LEARNT_SHARE: f64 = 0.02;
/// A running state spends its time at a bottleneck, which takes this level of features to resolve.
const LEVEL: usize = 4;

/// A state at the true weight that came down from a running one; `None` if that came home on the way.
pub(super) fn search(
    problem: &mut dyn Problem,
    structure: &Structure,
    (home, territory): (&Site, &Territory),
    goal: Goal,
) -> Option<Site> {
    let site = descend(problem, structure, (home, territory), goal);
    problem.set_tilt(1.0);
    site
}

fn descend(
    problem: &mut dyn Problem,
    structure: &Structure,
    (home, territory): (&Site, &Territory),
    goal: Goal,
) -> Option<Site> {
    let (flat, has_gap) = (problem.flat(), territory.has_gap());
    let (mut tilt, site) = if has_gap { &TILTS[..] } else { &FREE_TILTS[..] }.iter().find_map(|&tilt| {
        problem.set_tilt(tilt);
        let site = Site::visit(problem, Some(&flat), &home.trial.end, home.time_step, SCREENING)?;
        let runs = !has_gap
            || Territory::new(problem, structure, site.trial.points.view())?.circles_where(territory);
        runs.then_some((tilt, site))
    })?;
    let goal =
        if has_gap { goal } else { Goal { allowance: FREE_WORK, replicas: SCREENING.replicas, ..goal } };
    // Under a poor guide the population stops going round, so every fit keeps these points that did.
    let (anchors, scatter) = (has_gap.then(|| site.trial.points.clone()), site.scatter);
    let (began, mut learner) = (problem.work(), Learner::new(problem, structure, site, anchors, goal)?);
    if has_gap {
        learner.enrich(LEVEL);
    }
    loop {
        let mut kept = 0;
        for round in 0..ROUNDS[1] {
            if round >= ROUNDS[0] && (!has_gap || learner.site.scatter < LEARNT_SHARE * scatter) {
                break;
            }
            kept += usize::from(learner.round(problem));
        }
        let is_spent = kept == 0 || problem.is_over() || problem.work() - began > goal.allowance;
        // A poor guide may hold the replicas at home, but their weights are then far from even.
        let is_home = learner.site.is_healthy()
            && territory.holds(problem, structure, learner.site.trial.points.view());
        if is_spent || is_home {
            return None;
        } else if tilt == 1.0 {
            return Some(if has_gap { learner.finish(problem, &mut |_, _| false) } else { learner.site });
        }
        tilt = (tilt * COOLING).max(1.0);
        problem.set_tilt(tilt);
    }
}
