//! A metastable state: a population that has settled somewhere, under a guide or none.

use super::scouts;
use crate::{
    control::{Flaws, step},
    executor::{Executor, ShortRun},
    guide::{
        LearntGuide,
        fit::{Change, Probe, Structure, cloud::thinned, lay_out, tails::residuals},
    },
    population::{Run, Snapshot},
    stats::Warning,
    tuning::{LearningTuning, PolishTuning},
};
use ndarray::{Array1, Array2, ArrayView2};

/// The size of a short run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    pub(super) replicas: usize,
    pub(super) steps: u64,
    /// The points wanted.
    pub(super) points: usize,
}

/// The run that decides whether a maximum deserves a guide.
pub(super) fn screening(executor: &Executor<'_>) -> Effort {
    let (learning, replicas) = (executor.tuning().learning, executor.tuning().scouts.replicas);
    Effort { replicas, steps: learning.first_steps, points: learning.fewest_points / 2 }
}

pub(super) fn evenly_weighted(states: Array2<f64>) -> Option<Snapshot> {
    let log_weights = Array1::zeros(states.nrows());
    Snapshot::new(states, log_weights).ok()
}

#[derive(Clone, Debug)]
pub(crate) struct Metastable {
    /// With none, the user's own scheme ran.
    pub(crate) guide: Option<LearntGuide>,
    /// The latest short run, its last replicas, and its samples until the state is characterised.
    pub(crate) run: Run,
    pub(crate) replicas: Snapshot,
    pub(super) points: Array2<f64>,
    /// The step for the next run.
    pub(crate) time_step: f64,
    /// The standard deviation of E over the samples.
    pub(crate) deviation: f64,
    /// The variance of the rate at unit replica-time.
    pub(crate) variance: f64,
    /// How far the run's rate may be from the λ of this state.
    pub(crate) margin: f64,
    /// Whether it is the state near the start.
    pub(crate) is_home: bool,
    /// Whether short runs put it out of the running. It is measured only if they turn out to have misled.
    pub(crate) is_reserve: bool,
    /// What tunnelling may add to λ, unseen by runs here.
    pub(crate) missed_tunnelling: f64,
    /// The time that runs must outlast: that of hopping between wells, if any, until the state is characterised.
    pub(crate) slowest_time: f64,
    /// Under a guide, the largest residual of E anywhere that replicas may go, and well beyond.
    pub(crate) residuals: [f64; 2],
    /// Whether W may be singular. If not, a rare large weight is only a visit to the tails.
    pub(crate) may_be_singular: bool,
}

/// The standard deviation of E under a guide, or under none.
pub(super) fn deviation(
    executor: &mut Executor<'_>,
    guide: Option<&LearntGuide>,
    points: ArrayView2<'_, f64>,
) -> f64 {
    let guide = guide.cloned().unwrap_or_else(|| executor.flat());
    executor.values(&guide, thinned(points, executor.tuning().learning.fewest_points / 2)).growth.std(0.0)
}

/// Makes a short run. Returns its results if its step follows the model, and the step for the next.
fn attempt(
    executor: &mut Executor<'_>,
    request: ShortRun<'_>,
) -> (Option<(Run, Snapshot, Array2<f64>)>, f64) {
    let (tuning, is_stable) =
        (executor.tuning().step, |run: &Run| !run.eigenvalue().warnings.contains(Warning::UnstableStep));
    let outcome = executor.sample(request).filter(|(run, ..)| run.is_complete() && is_stable(run));
    let decorrelation = outcome
        .as_ref()
        .map_or(f64::INFINITY, |(_, end, _)| executor.decorrelation(request.guide, request.time_step, end));
    (
        outcome.filter(|_| decorrelation < tuning.leaping),
        step::for_sampling(&tuning, request.time_step, decorrelation),
    )
}

impl Metastable {
    /// Runs from `start`, or from the user's start, after finding a step that follows the model.
    pub(super) fn settle(
        executor: &mut Executor<'_>,
        guide: Option<&LearntGuide>,
        start: Option<&Snapshot>,
        mut time_step: f64,
        effort: Effort,
    ) -> Option<Self> {
        let (tuning, mut start) = (executor.tuning().step, start.cloned());
        let (replicas, mut spacing) =
            (effort.replicas.min(executor.tuning().scouts.replicas), tuning.look_steps);
        for _ in 0..tuning.most_looks {
            let look = ShortRun {
                guide,
                start: start.as_ref(),
                time_step,
                replicas,
                burn_in_steps: 0,
                samples: 1,
                spacing,
                resamples: true,
            };
            // Each panic is printed, so only one is tried again.
            let was_fragile = executor.is_fragile();
            let (outcome, next) = attempt(executor, look);
            if executor.is_over() || (was_fragile && outcome.is_none()) {
                return None;
            }
            // Noise may take many steps to reach every coordinate of a chain, and until then all steps look too long.
            spacing = if outcome.is_some() {
                tuning.look_steps
            } else {
                (2 * spacing).min(effort.steps.max(spacing))
            };
            start = outcome.map(|(_, end, _)| end).or(start);
            if std::mem::replace(&mut time_step, next) == next {
                break;
            }
        }
        Self::visit(executor, guide, &start?, time_step, effort)
    }

    /// Runs from replicas that have nearly settled, with a step near `time_step`.
    pub(super) fn visit(
        executor: &mut Executor<'_>,
        guide: Option<&LearntGuide>,
        start: &Snapshot,
        mut time_step: f64,
        Effort { replicas, steps, points }: Effort,
    ) -> Option<Self> {
        let tuning = executor.tuning().step;
        for _ in 0..tuning.most_shortenings {
            let shorter =
                step::for_sampling(&tuning, time_step, executor.decorrelation(guide, time_step, start));
            if shorter >= time_step {
                break;
            }
            time_step = shorter;
        }
        let samples = points.div_ceil(replicas) as u64;
        // The first third is burn-in.
        let spacing = (2 * steps / 3).div_ceil(samples).max(2);
        let request = ShortRun {
            guide,
            start: Some(start),
            time_step,
            replicas,
            burn_in_steps: spacing * samples.div_ceil(2),
            samples,
            spacing,
            resamples: true,
        };
        let (outcome, time_step) = match attempt(executor, request) {
            // The replicas may have met a steeper region on their way.
            (None, time_step) if !executor.is_over() => attempt(executor, ShortRun { time_step, ..request }),
            first => first,
        };
        let (run, replicas, points) = outcome?;
        let (deviation, count) = (deviation(executor, guide, points.view()), run.replicas() as f64);
        let variance = run.eigenvalue().std_error().powi(2) * count * run.steps() as f64 * run.time_step();
        // Its noise, and what a small population and a coarse step may add.
        let margin = 4.0 * run.eigenvalue().std_error()
            + 2.0 * variance / count
            + tuning.sampling_decorrelation * deviation;
        Some(Self {
            points,
            deviation,
            variance,
            margin,
            ..Self::of(guide.cloned(), run, replicas, time_step)
        })
    }

    /// A state of which only a run is known.
    pub(crate) fn of(guide: Option<LearntGuide>, run: Run, replicas: Snapshot, time_step: f64) -> Self {
        Self {
            guide,
            run,
            points: Array2::zeros((0, replicas.states().ncols())),
            replicas,
            time_step,
            deviation: f64::INFINITY,
            variance: f64::INFINITY,
            margin: f64::INFINITY,
            is_home: true,
            is_reserve: false,
            missed_tunnelling: 0.0,
            slowest_time: 0.0,
            residuals: [f64::INFINITY; 2],
            may_be_singular: true,
        }
    }

    /// The same state, for runs of the user's own scheme.
    pub(crate) fn unguided(&self) -> Self {
        Self { guide: None, ..self.clone() }
    }

    /// The same state in other coordinates, without its guide if that cannot follow.
    pub(super) fn changed(&self, change: &Change) -> Self {
        Self {
            guide: self.guide.as_ref().and_then(|guide| change.guide(guide)),
            replicas: change.replicas(&self.replicas),
            points: change.points(self.points.view()),
            ..self.clone()
        }
    }

    /// Finds what a measurement needs to know, and drops the samples.
    pub(super) fn characterise(&mut self, executor: &mut Executor<'_>, structure: &Structure) {
        let (tuning, layout) = (
            executor.tuning().learning,
            lay_out(executor, structure, self.guide.as_ref(), self.points.view()),
        );
        let slowest_time = layout.map_or(0.0, |layout| layout.times[1]).max(self.time_step);
        let is_settled = self.run.steps() as f64 * self.run.time_step() > slowest_time;
        let reaches =
            if is_settled { [tuning.near_reach, tuning.far_reach] } else { [tuning.unsettled_reach; 2] };
        self.residuals = reaches.map(|reach| self.residual(executor, reach));
        self.slowest_time = self.slowest_time.max(slowest_time);
        self.may_be_singular = executor.outline().hides_weight || scouts::is_singular(executor, self);
        self.points = Array2::zeros((0, self.points.ncols()));
    }

    /// The largest residual of E under the guide, out to `reach` times the samples' spread. Absorption
    /// adds to the weight what E does not show.
    pub(super) fn residual(&self, executor: &mut Executor<'_>, reach: f64) -> f64 {
        let Some(guide) = self.guide.as_ref().filter(|_| !executor.outline().absorbs) else {
            return f64::INFINITY;
        };
        residuals(executor, guide, self.points.view(), (self.rate(), reach)).into_iter().fold(0.0, f64::max)
    }

    /// The growth rate of the run.
    pub(crate) fn rate(&self) -> f64 {
        self.run.eigenvalue().value()
    }

    /// The least and the most that the λ of this state may be.
    pub(super) fn least(&self) -> f64 {
        self.rate() - self.margin
    }

    pub(crate) fn most(&self) -> f64 {
        self.rate() + self.margin
    }

    /// What λ is at least, if the replicas have settled. A poor guide may have let a transient raise the rate.
    pub(crate) fn lower_bound(&self) -> f64 {
        self.least() - self.deviation
    }

    /// Whether the weight itself reaches the rate somewhere among the samples. A state's rate is its mean
    /// weight less the cost of steering, so a higher one comes of a guide that lets replicas escape.
    pub(super) fn is_possible(&self, executor: &mut Executor<'_>) -> bool {
        let growth = executor.unguided(thinned(self.points.view(), 256)).growth;
        let rounding = executor.outline().precision.sqrt() * self.rate().abs();
        growth.iter().any(|&growth| growth + rounding >= self.least())
    }

    /// Whether no state that lives on these `points` can outgrow this one by more than `slack`. Under any guide, a
    /// state's rate is its mean E less a cost of steering (Donsker and Varadhan, PNAS 72, 1975).
    pub(super) fn rules_out(
        &self,
        executor: &mut Executor<'_>,
        points: ArrayView2<'_, f64>,
        slack: f64,
    ) -> bool {
        let Some(guide) = &self.guide else { return false };
        let growth = executor.values(guide, thinned(points, 512)).growth;
        // Samples of one run are far from independent.
        let noise = self.deviation / (executor.tuning().scouts.replicas as f64).sqrt();
        growth.mean().is_some_and(|mean| mean <= self.rate() + slack + 2.0 * noise)
    }

    /// Whether the drift carries all its replicas one way, faster than selection could bring them back. A very
    /// short run makes that look like rest.
    pub(super) fn is_in_transit(&self, executor: &mut Executor<'_>, structure: &Structure) -> bool {
        let (points, guide) =
            (thinned(self.points.view(), 256), self.guide.clone().unwrap_or_else(|| executor.flat()));
        let drift = executor.values(&guide, points).drift;
        let is_held =
            |&index: &usize| executor.outline().domain.period(index).is_none() && !structure.ignores(index);
        !structure.is_loose()
            && !executor.outline().domain.has_faces()
            && (0..points.ncols()).filter(is_held).any(|index| {
                let (drift, selection) =
                    (drift.column(index), points.column(index).std(0.0) * self.deviation);
                drift.mean().is_some_and(|mean| mean.abs() > 3.0 * (drift.std(0.0) + selection))
            })
    }

    /// Whether the weights grow so uneven within a step that one replica takes over, as in hundreds of dimensions.
    pub(super) fn has_collapsed(&self) -> bool {
        // The deviation alone may be that of a few strays with no weight.
        self.deviation * self.time_step > 1.0 && 2 * self.run.resamplings() > self.run.steps()
    }

    /// Whether E varies enough over the `slowest_time` for a fit along paths to have anything to gain.
    pub(crate) fn is_rough(&self, tuning: &PolishTuning, slowest_time: f64) -> bool {
        self.deviation * slowest_time > tuning.least_spread
    }

    /// Whether E is flat to rounding.
    pub(super) fn is_exact(&self, precision: f64) -> bool {
        self.deviation <= 1e3 * precision * self.rate().abs().max(self.time_step.recip())
    }

    /// Whether the weights were even enough, and the run steady enough, for its variance to be believed.
    pub(super) fn is_healthy(&self) -> bool {
        // A short run is too short for an error bar by design.
        let flaws = Flaws::of(self.run.eigenvalue().warnings.without(Warning::TooShort));
        self.variance.is_finite() && !(flaws.is_short || flaws.has_long_step || flaws.has_heavy_tails)
    }

    /// The cost of one of its steps, in plain ones.
    pub(super) fn step_cost(&self, tuning: &LearningTuning) -> f64 {
        let coordinates = self.points.ncols() as f64;
        self.guide.as_ref().map_or(1.0, |guide| {
            tuning.guided_step + guide.terms() as f64 / (tuning.terms_per_step * coordinates)
        })
    }

    /// The replica-steps that the noise of a measurement to `tolerance` would take here, at this `variance`.
    pub(crate) fn work_for(&self, tuning: &LearningTuning, variance: f64, tolerance: f64) -> f64 {
        tuning.extrapolation * variance / (tolerance * tolerance * self.time_step)
    }
}
