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
/// The rounds of learning at each stage.
const ROUNDS: usize = 2;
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
    let (began, mut learner) = (problem.work(), Learner::new(problem, structure, site, None, goal)?);
    if has_gap {
        learner.enrich(LEVEL);
    }
    loop {
        let kept = (0..ROUNDS).filter(|_| learner.round(problem)).count();
        let is_spent = kept == 0 || problem.is_over() || problem.work() - began > goal.allowance;
        if is_spent || territory.holds(problem, structure, learner.site.trial.points.view()) {
            return None;
        } else if tilt == 1.0 {
            return Some(learner.site);
        }
        tilt = (tilt * COOLING).max(1.0);
        problem.set_tilt(tilt);
    }
}
