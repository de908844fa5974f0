//! Rounds of fitting and sampling, until a richer guide would not pay.

use super::{Layout, Structure, riccati, selection::Features, tails, update::update};
use crate::learning::{
    LearntGuide,
    cloud::{Spread, joined},
    features::Expansion,
    problem::Problem,
    site::{Effort, Site},
};
use ndarray::Array2;

const MOST_ROUNDS: u32 = 48;
/// The most fits that may be dropped, and the most levels in a row that may gain nothing.
const MOST_FAILURES: u32 = 6;
const MOST_STALLS: u32 = 2;
/// The first τ, in time steps: about the fastest correlation time.
const FIRST_TIME: f64 = 3.0;
/// What τ is multiplied by after a round that is kept, and divided by after one that is not.
const TIME_GROWTH: f64 = 3.0;
const TIME_CUT: f64 = 9.0;
/// A round that leaves more than this share of the scatter of E has got all that its features can.
const STALLED: f64 = 0.6;
/// A level that leaves more than this share has gained nothing.
const FRUITLESS: f64 = 0.85;
/// A round that multiplies the scatter by more than this, without raising λ, is dropped.
const SETBACK: f64 = 2.0;
/// The rounds in which Riccati's equation is solved anew.
const RICCATI_ROUNDS: u32 = 3;
/// A round lasts so many of the slowest times, and at least so many steps.
const ROUND_TIMES: f64 = 4.0;
const FEWEST_STEPS: f64 = 48.0;
/// The points for each parameter, and the fewest in all.
const POINTS_PER_PARAMETER: usize = 16;
const FEWEST_POINTS: usize = 2048;
/// A guide is good enough once the noise of its measurement costs less than this many
/// replica-steps, which is a small part of what the shortest sound runs take.
pub(crate) const NEGLIGIBLE_WORK: f64 = 1e5;

/// What the rounds aim at.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub(crate) tolerance: f64,
    /// The most replica-steps.
    pub(crate) allowance: f64,
    pub(crate) replicas: usize,
    /// The level of features that is tried even if a poorer one seems enough.
    pub(crate) least_level: usize,
}

/// The state of the rounds.
#[derive(Clone)]
pub(crate) struct Learner<'a> {
    structure: &'a Structure,
    goal: Goal,
    pub(crate) site: Site,
    layout: Layout,
    /// Points that every fit covers, besides its samples.
    anchors: Array2<f64>,
    /// The part of the guide that is not refitted.
    fixed: Expansion,
    level: usize,
    /// τ.
    time: f64,
    rounds: u32,
    /// Whether the latest round left the samples where they were.
    pub(crate) is_steady: bool,
    /// Whether a fit was dropped because it would have let replicas escape.
    pub(crate) has_leaked: bool,
}

/// Whether two sets of samples lie in the same place.
fn are_alike(before: &[Spread], after: &[Spread]) -> bool {
    before.iter().zip(after).all(|(before, after)| {
        let (narrow, wide) = (before.width.min(after.width), before.width.max(after.width));
        wide <= 1.6 * narrow
            && (after.fills_period() || after.gap(before.centre, after.centre).abs() <= 0.7 * wide)
    })
}

impl<'a> Learner<'a> {
    pub(crate) fn new(
        problem: &mut dyn Problem,
        structure: &'a Structure,
        site: Site,
        anchors: Option<Array2<f64>>,
        goal: Goal,
    ) -> Option<Self> {
        let anchors = anchors.unwrap_or_else(|| Array2::zeros((0, site.trial.points.ncols())));
        let layout =
            Layout::new(problem, structure, joined(site.trial.points.view(), anchors.view()).view())?;
        let (time, fixed) = (FIRST_TIME * site.time_step, Expansion::default());
        let mut learner = Self {
            structure,
            goal,
            site,
            layout,
            anchors,
            fixed,
            level: 0,
            time,
            rounds: 0,
            is_steady: false,
            has_leaked: false,
        };
        // A guide to start from keeps its richness.
        let terms = learner.site.guide.as_ref().map_or(0, LearntGuide::terms).max(1);
        let is_poorer = |features: Features| features.functions.iter().map(Vec::len).sum::<usize>() < terms;
        while learner.features(learner.level + 1, true).is_some()
            && learner.features(learner.level, true).is_some_and(is_poorer)
        {
            learner.level += 1;
        }
        Some(learner)
    }

    fn features(&self, level: usize, has_trend: bool) -> Option<Features> {
        Features::new(&self.layout, level, has_trend, !riccati::applies(&self.layout))
    }

    /// Raises the level of the features to at least `level`.
    pub(crate) fn enrich(&mut self, level: usize) {
        self.level = self.level.max(level);
    }

    /// The slowest time of the samples.
    pub(crate) fn slowest_time(&self) -> f64 {
        self.layout.times[1].max(self.site.time_step)
    }

    /// The next guide; `None` if the fit is singular or would let replicas escape.
    fn fit(&mut self, problem: &mut dyn Problem) -> Option<LearntGuide> {
        let points = joined(self.site.trial.points.view(), self.anchors.view());
        let (mut guide, mut time) = (self.site.guide.clone().unwrap_or_else(|| problem.flat()), self.time);
        if self.rounds < RICCATI_ROUNDS
            && let Some([quadratic, slope]) =
                riccati::solve(problem, &self.layout, &guide, points.view(), time)
        {
            (guide, time) = (guide.with_expansion(quadratic.plus(1.0, &slope)), f64::INFINITY);
            self.fixed = quadratic;
        }
        for has_trend in [true, false] {
            let features = self.features(self.level.max(usize::from(!has_trend)), has_trend)?;
            let fixed = if has_trend { &self.fixed } else { &Expansion::default() };
            let fitted = guide.with_expansion(update(
                problem,
                (&self.layout, &features),
                (&guide, fixed),
                points.view(),
                time,
            )?);
            if tails::is_confining(problem, &fitted, points.view()) {
                return Some(fitted);
            }
            // Where the weight grows without bound, bounded features would only hide that.
            let (rate, flat) = (self.site.rate(), problem.flat());
            let [near, far] =
                [8.0, 64.0].map(|factor| tails::excursions(problem, &flat, points.view(), (rate, factor))[1]);
            if far.is_finite() && far > 4.0 * near {
                self.has_leaked = true;
                return None;
            }
        }
        None
    }

    /// Runs a guide from the present replicas, for long enough to sample the next level's fit.
    pub(crate) fn visit(&self, problem: &mut dyn Problem, guide: &LearntGuide) -> Option<Site> {
        let Goal { replicas, allowance, .. } = self.goal;
        let most_steps = (allowance / (MOST_ROUNDS as usize * replicas) as f64).max(FEWEST_STEPS);
        let steps = (ROUND_TIMES * self.slowest_time() / self.site.time_step).clamp(FEWEST_STEPS, most_steps);
        let next = self.features(self.level + 1, true).or_else(|| self.features(self.level, true));
        let points =
            (POINTS_PER_PARAMETER * next.map_or(0, |features| features.functions.len())).max(FEWEST_POINTS);
        Site::visit(
            problem,
            Some(guide),
            &self.site.trial.end,
            self.site.time_step,
            Effort { replicas, steps: steps as u64, points },
        )
    }

    /// Moves on to a new site.
    pub(crate) fn accept(&mut self, problem: &mut dyn Problem, site: Site) -> Option<()> {
        let layout = Layout::new(
            problem,
            self.structure,
            joined(site.trial.points.view(), self.anchors.view()).view(),
        )?;
        self.is_steady = are_alike(&self.layout.spreads, &layout.spreads);
        (self.site, self.layout) = (site, layout);
        Some(())
    }

    /// One fit and one run. Returns whether the new guide was kept.
    pub(crate) fn round(&mut self, problem: &mut dyn Problem) -> bool {
        let old = (self.site.scatter, self.site.rate() + 4.0 * self.site.trial.run.eigenvalue().std_error());
        let is_progress = |site: &Site| site.scatter <= SETBACK * old.0 || site.rate() - site.scatter > old.1;
        let next = self.fit(problem).and_then(|guide| self.visit(problem, &guide));
        if std::env::var("FK").is_ok() {
            eprintln!(
                "round {} level {} tau {:.2e} slow {:.2e} -> {:?} work {:.1e}",
                self.rounds,
                self.level,
                self.time,
                self.slowest_time(),
                next.as_ref().map(|s| format!(
                    "rate {:.7} scatter {:.2e} var {:.2e} dt {:.2e} terms {} at {:.3} {:.3}",
                    s.rate(),
                    s.scatter,
                    s.variance(),
                    s.time_step,
                    s.guide.as_ref().unwrap().terms(),
                    self.layout.spreads[0].centre,
                    self.layout.spreads[0].width
                )),
                problem.work()
            );
        }
        let is_kept = next.filter(is_progress).and_then(|site| self.accept(problem, site)).is_some();
        self.time = if is_kept {
            (self.time * TIME_GROWTH).min(1e6 * self.slowest_time())
        } else {
            self.time.min(TIME_CUT * self.slowest_time()) / TIME_CUT
        };
        self.rounds += 1;
        is_kept
    }

    /// Takes rounds until the guide is good enough, or `is_abandoned`. Returns the best steady site,
    /// or else the latest.
    pub(crate) fn finish(
        &mut self,
        problem: &mut dyn Problem,
        is_abandoned: &mut dyn FnMut(&mut dyn Problem, &Site) -> bool,
    ) -> Site {
        let (began, mut best) = (problem.work(), None::<Site>);
        let (mut failures, mut stalls, mut at_last_level) = (0, 0, f64::INFINITY);
        for _ in 0..MOST_ROUNDS {
            let (spent, before) = (problem.work() - began, self.site.scatter);
            if problem.is_over() || spent > self.goal.allowance || failures > MOST_FAILURES {
                break;
            }
            let is_newton = self.time > self.slowest_time();
            if !self.round(problem) {
                failures += 1;
                // Too poor a basis fails too, as when a quadratic cannot follow two wells.
                self.level += usize::from(
                    failures % 2 == 0 && !self.has_leaked && self.features(self.level + 1, true).is_some(),
                );
                continue;
            }
            let site = &self.site;
            if is_abandoned(problem, site) {
                return site.clone();
            }
            let is_exact =
                site.scatter <= 1e3 * problem.precision() * site.rate().abs().max(site.time_step.recip());
            if !self.is_steady && !is_exact {
                best = None;
                continue;
            }
            if best.as_ref().is_none_or(|best| {
                site.scatter < best.scatter || site.rate() - site.margin() > best.rate() + best.margin()
            }) {
                best = Some(site.clone());
            }
            // The time-step bias shrinks with the scatter, and must come within the tolerance too.
            let work = site.measuring_work(self.goal.tolerance);
            if is_exact
                || (work < NEGLIGIBLE_WORK.max(0.1 * spent)
                    && self.level >= self.goal.least_level
                    && is_newton)
            {
                break;
            }
            if is_newton && site.scatter > STALLED * before {
                stalls = if site.scatter > FRUITLESS * at_last_level { stalls + 1 } else { 0 };
                at_last_level = at_last_level.min(site.scatter);
                if (stalls >= MOST_STALLS && self.level >= self.goal.least_level)
                    || self.features(self.level + 1, true).is_none()
                {
                    break;
                }
                self.level += 1;
            }
        }
        self.is_steady = best.is_some();
        best.unwrap_or_else(|| self.site.clone())
    }
}
