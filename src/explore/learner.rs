//! Rounds of fitting and sampling, until a richer guide would not pay.

mod polish;

use super::state::{Effort, Metastable, deviation};
use crate::{
    executor::Executor,
    guide::{
        LearntGuide, Richness,
        features::{Layout, Spread},
        fit::{
            Probe, Sides, Stretches, Structure,
            cloud::{joined, thinned},
            lay_out, riccati, tails, update,
        },
    },
    tuning::LearningTuning,
};
use ndarray::Array2;

/// What the rounds aim at.
#[derive(Clone, Copy, Debug)]
pub(super) struct LearningOptions {
    pub(super) tolerance: f64,
    /// The most replica-steps.
    pub(super) allowance: f64,
    pub(super) replicas: usize,
    /// The level of features that is tried even if a poorer one seems enough.
    pub(super) least_level: usize,
}

/// The state of the rounds.
#[derive(Clone)]
pub(super) struct Learner<'a> {
    structure: &'a Structure,
    options: LearningOptions,
    pub(super) state: Metastable,
    layout: Layout,
    /// Points that every fit covers, besides its samples.
    anchors: Array2<f64>,
    /// Two wells whose weights the fits must balance.
    pub(super) sides: Option<Sides<'a>>,
    tuning: LearningTuning,
    level: usize,

    /// τ.
    time: f64,
    rounds: u32,
    /// The standard deviation of E after the latest round, over that before.
    progress: f64,
    /// What λ is known to be at least. No guide is kept that leads below it.
    pub(super) lower_bound: f64,
    /// Whether the latest round left the samples where they were.
    pub(super) is_steady: bool,
    /// Whether a fit would have let replicas escape to where the weight grows, and no good guide followed.
    pub(super) has_leaked: bool,
}

/// Whether two sets of samples lie in the same place.
fn are_alike(tuning: &LearningTuning, before: &[Spread], after: &[Spread]) -> bool {
    before.iter().zip(after).all(|(before, after)| {
        let (narrow, wide) = (before.width.min(after.width), before.width.max(after.width));
        wide <= tuning.steady_widening * narrow
            && (after.fills_period()
                || after.gap(before.centre, after.centre).abs() <= tuning.steady_shift * wide)
    })
}

impl<'a> Learner<'a> {
    pub(super) fn new(
        executor: &mut Executor<'_>,
        structure: &'a Structure,
        state: Metastable,
        anchors: Option<Array2<f64>>,
        options: LearningOptions,
    ) -> Option<Self> {
        let anchors = anchors.unwrap_or_else(|| Array2::zeros((0, state.points.ncols())));
        let layout = lay_out(
            executor,
            structure,
            state.guide.as_ref(),
            joined(state.points.view(), anchors.view()).view(),
        )?;
        let tuning = executor.tuning().learning;
        // With no selection, the first guide must already hold the replicas.
        let least = Some(layout.times[0]).filter(|time| state.has_collapsed() && time.is_finite());
        let time = (tuning.first_time * state.time_step).max(least.unwrap_or(0.0));
        let mut learner = Self {
            structure,
            options,
            state,
            layout,
            anchors,
            sides: None,
            tuning,
            level: 0,

            time,
            rounds: 0,
            progress: 1.0,
            lower_bound: f64::NEG_INFINITY,
            is_steady: false,
            has_leaked: false,
        };
        learner.match_level(executor);
        Some(learner)
    }

    /// Takes the level of the present guide, so that it keeps its richness.
    fn match_level(&mut self, executor: &Executor<'_>) {
        let terms = self.state.guide.as_ref().map_or(0, LearntGuide::terms).max(1);
        self.level = 0;
        while self.size(executor, self.level + 1).is_some_and(|[parameters, _]| parameters > 0)
            && self.size(executor, self.level).is_some_and(|[_, most]| most < terms)
        {
            self.level += 1;
        }
    }

    fn guide(&self, executor: &Executor<'_>) -> LearntGuide {
        self.state.guide.clone().unwrap_or_else(|| executor.flat())
    }

    /// The parameters and the terms at a level, if the guide can grow so rich.
    fn size(&self, executor: &Executor<'_>, level: usize) -> Option<[usize; 2]> {
        let guide = self.guide(executor);
        let family = guide.ansatz().family(&self.layout, Richness { level, has_trend: true })?;
        Some([family.degrees().len(), family.terms()])
    }

    /// Takes Newton's steps from now on, as suits a guide that is already close. They reach a mode with
    /// this `time` too, if the samples do not show it.
    pub(super) fn hasten(&mut self, time: f64) {
        let tuning = self.tuning;
        self.time = tuning.sure_times * self.slowest_time().max(time);
    }

    pub(super) fn aim_at(&mut self, tolerance: f64) {
        self.options.tolerance = tolerance;
    }

    /// Raises the level of the features to `level`, as far as fits stay cheap.
    pub(super) fn enrich(&mut self, executor: &Executor<'_>, level: usize) {
        while self.level < level && self.is_cheap(executor, self.level + 1) {
            self.level += 1;
        }
    }

    fn is_cheap(&self, executor: &Executor<'_>, level: usize) -> bool {
        self.size(executor, level).is_some_and(|[parameters, _]| parameters <= self.tuning.cheap_parameters)
    }

    /// The slowest time of the samples.
    pub(super) fn slowest_time(&self) -> f64 {
        self.layout.times[1].max(self.state.time_step)
    }

    /// The next guide; `None` if the fit is singular or would let replicas escape.
    fn fit(&mut self, executor: &mut Executor<'_>, stretches: Option<&Stretches>) -> Option<LearntGuide> {
        let tuning = self.tuning;
        let points = joined(self.state.points.view(), self.anchors.view());
        let (mut guide, mut time) = (self.guide(executor), self.time);
        if stretches.is_some() {
            time = f64::INFINITY;
        } else if self.rounds < tuning.riccati_rounds
            && let Some(guess) = riccati::solve(
                executor,
                (&self.layout, self.structure.is_linear),
                &guide,
                points.view(),
                time,
            )
        {
            // It is stable by construction, and samples that noise has barely stirred could only spoil it.
            if self.structure.is_linear
                && self.rounds == 0
                && deviation(executor, Some(&guess), points.view())
                    < tuning.solved_share * self.state.deviation
            {
                return Some(guess);
            }
            (guide, time) = (guess, f64::INFINITY);
        }
        // No linear fit of a large Hamiltonian flow has a sign, so only runs can tell whether a guide holds it.
        let is_conservative = executor.outline().is_mostly_silent
            && !self.structure.is_linear
            && self.layout.slots.len() > self.layout.tuning.0.few_variables;
        // Stretches are those of the whole family.
        for has_trend in [true, false].into_iter().filter(|&has_trend| has_trend || stretches.is_none()) {
            let richness = Richness { level: self.level.max(usize::from(!has_trend)), has_trend };
            let family = guide
                .ansatz()
                .family(&self.layout, richness)
                .filter(|family| !family.degrees().is_empty())?;
            // The samples may be enough for the next level.
            let wanted = (tuning.points_per_parameter * family.degrees().len()).max(tuning.fewest_points);
            let points = joined(thinned(self.state.points.view(), 3 * wanted / 2), self.anchors.view());
            for fitted in update(
                executor,
                (&self.layout, &*family),
                &guide,
                (points.view(), self.sides, stretches),
                time,
            )? {
                if is_conservative || tails::is_confining(executor, &fitted, points.view()) {
                    return Some(fitted);
                }
            }
            // Where the weight grows faster than linearly, bounded features would only hide that.
            let (rate, flat) = (self.state.rate(), executor.flat());
            let [near, far] = [tuning.far_reach, 8.0 * tuning.far_reach]
                .map(|factor| tails::residuals(executor, &flat, points.view(), (rate, factor))[1]);
            if far.is_finite() && far > 16.0 * near {
                self.has_leaked = true;
                return None;
            }
        }
        None
    }

    /// Runs a guide from the present replicas, for long enough to sample the next level's fit.
    fn visit(&self, executor: &mut Executor<'_>, guide: &LearntGuide) -> Option<Metastable> {
        let tuning = self.tuning;
        let LearningOptions { replicas, allowance, .. } = self.options;
        let fewest = tuning.fewest_steps as f64;
        let most_steps = (allowance / (tuning.most_rounds as usize * replicas) as f64).max(fewest);
        // The spread of a collapsed population tells no time.
        let duration =
            if self.state.has_collapsed() { 0.0 } else { tuning.round_times * self.slowest_time() };
        let steps = (duration / self.state.time_step).clamp(fewest, most_steps);
        let next = self.size(executor, self.level + 1).or_else(|| self.size(executor, self.level));
        let points = (tuning.points_per_parameter * next.map_or(0, |[parameters, _]| parameters))
            .max(tuning.fewest_points);
        Metastable::visit(
            executor,
            Some(guide),
            &self.state.replicas,
            self.state.time_step,
            Effort { replicas, steps: steps as u64, points },
        )
    }

    /// Moves on to a new state.
    pub(super) fn accept(&mut self, executor: &mut Executor<'_>, state: Metastable) -> Option<()> {
        let layout = lay_out(
            executor,
            self.structure,
            state.guide.as_ref(),
            joined(state.points.view(), self.anchors.view()).view(),
        )?;
        // Replicas under such a guide would spread further if there were more of them.
        let is_too_narrow = state
            .guide
            .as_ref()
            .is_some_and(|guide| tails::is_too_narrow(executor, &layout, guide, state.points.view()));
        self.is_steady = !is_too_narrow && are_alike(&self.tuning, &self.layout.spreads, &layout.spreads);
        (self.state, self.layout) = (state, layout);
        Some(())
    }

    /// One fit and one run. Returns whether the new guide was kept.
    pub(super) fn round(&mut self, executor: &mut Executor<'_>) -> bool {
        let tuning = self.tuning;
        let bar = self.state.rate() + 4.0 * self.state.run.eigenvalue().std_error();
        let next = self.fit(executor, None).and_then(|guide| self.visit(executor, &guide));
        // A failing run has a wide margin, which is no excuse. Only the doubt of the guide before it counts.
        let least = self.lower_bound - self.state.margin - self.state.deviation;
        let next = next.filter(|state| state.rate() >= least && state.is_possible(executor));
        // A few outliers make most of the deviation, so the two guides are compared on the same points.

        self.progress = next.as_ref().map_or(f64::INFINITY, |state| {
            state.deviation / deviation(executor, self.state.guide.as_ref(), state.points.view())
        });
        let (progress, precision) = (self.progress, executor.outline().precision);
        // Replicas that escape to where both guides are bad would make that look like progress.
        let is_astray = self.is_steady
            && next.as_ref().is_some_and(|state| {
                let is_far_worse = |before: f64| state.deviation > tuning.ruin * before;
                is_far_worse(self.state.deviation)
                    && is_far_worse(deviation(executor, self.state.guide.as_ref(), self.state.points.view()))
            });
        let is_progress = |state: &Metastable| {
            state.is_exact(precision)
                || (!is_astray && (progress.is_nan() || progress <= tuning.setback))
                || state.least() - state.deviation > bar
        };
        let is_kept = next.filter(is_progress).and_then(|state| self.accept(executor, state)).is_some();
        self.time = if is_kept {
            (self.time * tuning.time_growth).min(1e6 * self.slowest_time())
        } else {
            self.time.min(tuning.time_growth.powi(2) * self.slowest_time()) / tuning.time_growth.powi(2)
        };
        self.rounds += 1;

        executor.expect(
            self.state
                .work_for(&tuning, self.state.variance, self.options.tolerance)
                .min(self.options.allowance),
        );
        is_kept
    }

    /// Whether measuring with the present guide would cost little, beside the `spent` work too. A short
    /// run misses the slow part of the variance, which the standard deviation of E bounds. That part is known to be
    /// small only once the fit `has_converged`, on runs that outlast the slowest time.
    fn is_good_enough(&self, has_converged: bool, spent: f64) -> bool {
        let tuning = self.tuning;
        let (state, run) = (&self.state, &self.state.run);
        let bound = 2.0 * state.deviation.powi(2) * self.slowest_time();
        let is_known = (has_converged || self.time > tuning.sure_times * self.slowest_time())
            && self.level > 0
            && run.steps() as f64 * run.time_step() > self.slowest_time();
        let variance = state.variance.max(if is_known { tuning.slow_share * bound } else { bound });
        state.work_for(&tuning, variance, self.options.tolerance)
            < tuning.negligible_work.max(tuning.spent_share * spent)
    }

    /// Takes rounds until the guide is good enough, or `is_abandoned`. Returns the best steady state,
    /// or else the latest.
    pub(super) fn finish(
        &mut self,
        executor: &mut Executor<'_>,
        is_abandoned: &mut dyn FnMut(&mut Executor<'_>, &Metastable) -> bool,
    ) -> Metastable {
        let tuning = self.tuning;
        if self.state.guide.is_some() && self.state.deviation == 0.0 {
            self.is_steady = true;
            return self.state.clone();
        }
        let (began, mut best, mut beside_best) = (executor.work(), None::<Metastable>, 1.0);
        let (mut failures, mut stalls, mut at_last_level, mut left) = (0, 0, f64::INFINITY, None);
        for _ in 0..tuning.most_rounds {
            let spent = executor.work() - began;
            if executor.is_over() || spent > self.options.allowance || failures > tuning.most_failures {
                break;
            }
            let times = self.time / self.slowest_time();
            self.lower_bound = self.lower_bound.max(self.state.lower_bound());
            if !self.round(executor) {
                failures += 1;
                // Too poor a basis fails too, as when a quadratic cannot follow two wells.
                self.level += usize::from(
                    failures % 2 == 0 && !self.has_leaked && self.size(executor, self.level + 1).is_some(),
                );
                continue;
            }
            let state = &self.state;
            if is_abandoned(executor, state) {
                return state.clone();
            }
            // A linear model has one such guide, whatever the samples do. Steps may heat its least damped modes.
            let is_exact = state.is_exact(executor.outline().precision)
                || (self.structure.is_linear
                    && self.layout.is_solved
                    && state.deviation < tuning.solved_share * self.options.tolerance);
            // Features that gain nothing would only shift the slow modes at random as τ grows, as over many wells.
            let is_poor = self.progress > tuning.fruitless && !self.structure.is_linear;
            let wants_more = self.level < self.options.least_level && self.is_cheap(executor, self.level + 1);
            if is_poor
                && times <= tuning.newton_times
                && (self.level == 0 || self.is_cheap(executor, self.level + 2))
            {
                self.level += 1;
                self.time /= if self.level > 1 { tuning.time_growth } else { 1.0 };
            } else if is_poor && !self.is_steady && self.is_cheap(executor, self.level + 2) {
                self.level += 1;
            }
            if !self.is_steady && !is_exact {
                left = best.take().or(left);
                continue;
            }
            beside_best *= self.progress;
            let is_better = |best: &Metastable| {
                beside_best * beside_best * state.step_cost(&tuning) < best.step_cost(&tuning)
                    || state.least() > best.most()
            };
            if best.as_ref().is_none_or(is_better) {
                (best, beside_best) = (Some(state.clone()), 1.0);
            }
            let has_converged = times > tuning.newton_times && self.progress > tuning.stalled;
            // While Newton's method is closing in on a linear model, a few cheap rounds make E flat.
            let is_flat = state.deviation <= tuning.flat * self.options.tolerance;
            let is_closing = self.level == 0 && self.progress < tuning.closing && !is_flat;
            if is_exact
                || ((is_flat || !wants_more) && !is_closing && self.is_good_enough(has_converged, spent))
            {
                self.has_leaked = false;
                break;
            }
            if has_converged {
                let is_sure = times > tuning.sure_times || !self.is_cheap(executor, self.level + 1);
                stalls = if state.deviation > tuning.fruitless * at_last_level && is_sure {
                    stalls + 1
                } else {
                    0
                };
                at_last_level = at_last_level.min(state.deviation);
                if (stalls >= tuning.most_stalls && !wants_more)
                    || self.size(executor, self.level + 1).is_none()
                {
                    break;
                }
                self.level += 1;
            }
        }
        // Rounds that end astray, and slower than a steady state that they left, have only lost their way. A tether's
        // next stage would lose it again.
        let is_lost = |left: &Metastable| left.least() > self.state.rate() && executor.lens.tether.is_none();
        let best = best.or(left.filter(is_lost));
        self.is_steady = best.is_some();
        best.unwrap_or_else(|| self.state.clone())
    }
}
