//! Rounds of fitting and sampling, until a richer guide would not pay.

use super::{
    Layout, Structure, riccati,
    selection::{Features, MOST_FULLY_COUPLED},
    tails,
    update::{Sides, update},
};
use crate::learning::{
    LearntGuide,
    cloud::{Spread, joined},
    features::Expansion,
    problem::Problem,
    site::{Effort, Site, scatter},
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
/// From so many slowest times on, a step is Newton's. Samples may understate that time, so a level is
/// blamed for gaining nothing only from the second figure on.
const NEWTON_TIMES: f64 = 5.0;
const SURE_TIMES: f64 = 100.0;
/// The least share of E's variance that is taken to be slow, after a fit.
const SLOW_SHARE: f64 = 0.02;
/// Learning also ends once measuring would cost less than this share of it.
const SPENT_SHARE: f64 = 0.5;
/// A round that leaves more than this share of the scatter of E has got all that its features can.
const STALLED: f64 = 0.6;
/// One that leaves less than this share is converging fast, and goes on until the scatter is this
/// share of the tolerance.
const CLOSING: f64 = 0.4;
const FLAT: f64 = 1e-3;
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
const NEGLIGIBLE_WORK: f64 = 1e5;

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
    /// Two wells whose weights the fits must balance.
    pub(crate) sides: Option<Sides<'a>>,
    /// The part of the guide that is not refitted.
    fixed: Expansion,
    level: usize,
    /// τ.
    time: f64,
    rounds: u32,
    /// The scatter of E after the latest round, over that before.
    progress: f64,
    /// Whether the latest round left the samples where they were.
    pub(crate) is_steady: bool,
    /// Whether a fit would have let replicas escape to where the weight grows, and no good guide followed.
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
        let layout = Layout::new(
            problem,
            structure,
            site.guide.as_ref(),
            joined(site.trial.points.view(), anchors.view()).view(),
        )?;
        let (time, fixed) = (FIRST_TIME * site.time_step, Expansion::default());
        let mut learner = Self {
            structure,
            goal,
            site,
            layout,
            anchors,
            sides: None,
            fixed,
            level: 0,
            time,
            rounds: 0,
            progress: 1.0,
            is_steady: false,
            has_leaked: false,
        };
        // A guide to start from keeps its richness.
        let terms = learner.site.guide.as_ref().map_or(0, LearntGuide::terms).max(1);
        let is_poorer = |features: Features| features.functions.iter().map(Vec::len).sum::<usize>() < terms;
        while learner.features(learner.level + 1, true).is_some_and(|next| !next.functions.is_empty())
            && learner.features(learner.level, true).is_some_and(is_poorer)
        {
            learner.level += 1;
        }
        Some(learner)
    }

    fn features(&self, level: usize, has_trend: bool) -> Option<Features> {
        Features::new(&self.layout, level, has_trend, !riccati::applies(&self.layout))
    }

    /// Takes Newton's steps from now on, as suits a guide that is already close. They reach a mode with
    /// this `time` too, if the samples do not show it.
    pub(crate) fn hasten(&mut self, time: f64) {
        self.time = SURE_TIMES * self.slowest_time().max(time);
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
            let features = self
                .features(self.level.max(usize::from(!has_trend)), has_trend)
                .filter(|features| !features.functions.is_empty())?;
            let fixed = if has_trend { &self.fixed } else { &Expansion::default() };
            for expansion in update(
                problem,
                (&self.layout, &features),
                (&guide, fixed),
                (points.view(), self.sides),
                time,
            )? {
                let fitted = guide.with_expansion(expansion);
                if tails::is_confining(problem, &fitted, points.view()) {
                    return Some(fitted);
                }
            }
            // Where the weight grows faster than linearly, bounded features would only hide that.
            let (rate, flat) = (self.site.rate(), problem.flat());
            let [near, far] =
                [8.0, 64.0].map(|factor| tails::excursions(problem, &flat, points.view(), (rate, factor))[1]);
            if far.is_finite() && far > 16.0 * near {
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
        // A guide looks about τ ahead. In many variables selection cannot make up for the rest, so a
        // longer run would only let the replicas stray.
        let horizon = if self.layout.slots.len() > MOST_FULLY_COUPLED { self.time } else { f64::INFINITY };
        let duration = ROUND_TIMES * self.slowest_time().min(horizon);
        let steps = (duration / self.site.time_step).clamp(FEWEST_STEPS, most_steps);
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
            site.guide.as_ref(),
            joined(site.trial.points.view(), self.anchors.view()).view(),
        )?;
        self.is_steady = are_alike(&self.layout.spreads, &layout.spreads);
        (self.site, self.layout) = (site, layout);
        Some(())
    }

    /// One fit and one run. Returns whether the new guide was kept.
    pub(crate) fn round(&mut self, problem: &mut dyn Problem) -> bool {
        let bar = self.site.rate() + 4.0 * self.site.trial.run.eigenvalue().std_error();
        let next = self.fit(problem).and_then(|guide| self.visit(problem, &guide));
        // A few outliers make most of the scatter, so the two guides are compared on the same points.
        let old = self.site.guide.clone().unwrap_or_else(|| problem.flat());
        self.progress = next
            .as_ref()
            .map_or(f64::INFINITY, |site| site.scatter / scatter(problem, &old, site.trial.points.view()));
        let progress = self.progress;
        let is_progress = |site: &Site| {
            progress.is_nan() || progress <= SETBACK || site.rate() - site.margin() - site.scatter > bar
        };
        let is_kept = next.filter(is_progress).and_then(|site| self.accept(problem, site)).is_some();
        self.time = if is_kept {
            (self.time * TIME_GROWTH).min(1e6 * self.slowest_time())
        } else {
            self.time.min(TIME_CUT * self.slowest_time()) / TIME_CUT
        };
        self.rounds += 1;
        is_kept
    }

    /// Whether measuring with the present guide would cost little, beside the `spent` work too. A short
    /// run misses the slow part of the variance, which the scatter of E bounds. That part is known to be
    /// small only once the fit `has_converged`, on runs that outlast the slowest time.
    fn is_good_enough(&self, has_converged: bool, spent: f64) -> bool {
        let (site, run) = (&self.site, &self.site.trial.run);
        let bound = 2.0 * site.scatter.powi(2) * self.slowest_time();
        let is_known = (has_converged || self.time > SURE_TIMES * self.slowest_time())
            && self.level > 0
            && run.steps() as f64 * run.time_step() > self.slowest_time();
        let variance = site.variance().max(if is_known { SLOW_SHARE * bound } else { bound });
        site.work_for(variance, self.goal.tolerance) < NEGLIGIBLE_WORK.max(SPENT_SHARE * spent)
    }

    /// Takes rounds until the guide is good enough, or `is_abandoned`. Returns the best steady site,
    /// or else the latest.
    pub(crate) fn finish(
        &mut self,
        problem: &mut dyn Problem,
        is_abandoned: &mut dyn FnMut(&mut dyn Problem, &Site) -> bool,
    ) -> Site {
        let (began, mut best, mut beside_best) = (problem.work(), None::<Site>, 1.0);
        let (mut failures, mut stalls, mut at_last_level) = (0, 0, f64::INFINITY);
        for _ in 0..MOST_ROUNDS {
            let spent = problem.work() - began;
            if problem.is_over() || spent > self.goal.allowance || failures > MOST_FAILURES {
                break;
            }
            let times = self.time / self.slowest_time();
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
            beside_best *= self.progress;
            let is_better = |best: &Site| {
                beside_best * beside_best * site.step_cost() < best.step_cost()
                    || site.rate() - site.margin() > best.rate() + best.margin()
            };
            if best.as_ref().is_none_or(is_better) {
                (best, beside_best) = (Some(site.clone()), 1.0);
            }
            let has_converged = times > NEWTON_TIMES && self.progress > STALLED;
            // While Newton's method is closing in on a linear model, a few cheap rounds make E flat.
            let is_flat = site.scatter <= FLAT * self.goal.tolerance;
            let is_closing = self.level == 0 && self.progress < CLOSING && !is_flat;
            if is_exact
                || ((is_flat || self.level >= self.goal.least_level)
                    && !is_closing
                    && self.is_good_enough(has_converged, spent))
            {
                self.has_leaked = false;
                break;
            }
            if has_converged {
                stalls = if site.scatter > FRUITLESS * at_last_level && times > SURE_TIMES {
                    stalls + 1
                } else {
                    0
                };
                at_last_level = at_last_level.min(site.scatter);
                if (stalls >= MOST_STALLS && self.level >= self.goal.least_level)
                    || self.features(self.level + 1, true).is_none()
                {
                    break;
                }
                self.level += 1;
            } else if self.level == 0 && self.progress > FRUITLESS && !self.structure.is_linear {
                // New features are safest to add while τ is short.
                self.level = 1;
            }
        }
        self.is_steady = best.is_some();
        best.unwrap_or_else(|| self.site.clone())
    }
}
