//! A population that has settled somewhere, under a guide or none.

use super::{
    LearntGuide,
    cloud::thinned,
    problem::{Problem, Request, Trial},
};
use crate::{Error, Warning, population::Snapshot};
use ndarray::ArrayView2;

/// The decorrelation across a step that short runs aim at, and the range that they accept.
const ROUGHNESS: f64 = 0.25;
const ROUGHNESS_RANGE: std::ops::RangeInclusive<f64> = 0.6 * ROUGHNESS..=1.5 * ROUGHNESS;
/// Past this the step leaps over the model, and its samples are worthless.
const LEAPING: f64 = 0.8;
/// The most that one look changes the step, as it may only have seen a transient.
const MOST_RESCALING: f64 = 4.0;
/// The steps of a look at the start, and the most looks: enough for a first guess 10⁹ times off.
const LOOK_STEPS: u64 = 16;
const MOST_LOOKS: u32 = 32;
/// The steps of a run that shows whether a population stays where it is.
const CONFIRMING_STEPS: u64 = 1024;
/// The points on which E is compared between guides.
const JUDGED_POINTS: usize = 1024;

/// A guided step costs so many plain ones, and one more for so many terms per coordinate.
const GUIDED_STEP: f64 = 1.5;
const TERMS_PER_STEP: f64 = 25.0;

/// The size of a short run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    pub(crate) replicas: usize,
    pub(crate) steps: u64,
    /// The points wanted.
    pub(crate) points: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Site {
    /// With none, the user's own scheme ran.
    pub(crate) guide: Option<LearntGuide>,
    pub(crate) trial: Trial,
    /// The step for the next run.
    pub(crate) time_step: f64,
    /// The standard deviation of E over the points.
    pub(crate) scatter: f64,
    /// What tunnelling may add to λ, unseen by runs here.
    pub(crate) missed_tunnelling: f64,
    /// The time in which replicas change wells, if runs must outlast that.
    pub(crate) hopping_time: f64,
}

/// The step that should have the roughness aimed at. A model that is constant shows no roughness.
fn rescaled(time_step: f64, roughness: f64) -> f64 {
    if roughness == 0.0 || ROUGHNESS_RANGE.contains(&roughness) {
        return time_step;
    }
    time_step * (ROUGHNESS / roughness).clamp(MOST_RESCALING.recip(), MOST_RESCALING)
}

/// The standard deviation of E under a guide.
pub(crate) fn scatter(problem: &mut dyn Problem, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> f64 {
    problem.values(guide, thinned(points, JUDGED_POINTS)).growth.std(0.0)
}

/// A run whose step was stable.
fn stable(trial: Result<Trial, Error>) -> Option<Trial> {
    trial.ok().filter(|trial| !trial.run.eigenvalue().warnings.contains(Warning::UnstableStep))
}

impl Site {
    /// Runs from `start`, or from the user's start, after finding a step that follows the model.
    pub(crate) fn explore(
        problem: &mut dyn Problem,
        guide: Option<&LearntGuide>,
        start: Option<&Snapshot>,
        mut time_step: f64,
        effort: Effort,
    ) -> Option<Self> {
        let mut start = start.cloned();
        for _ in 0..MOST_LOOKS {
            let replicas = effort.replicas.min(64);
            let look = Request {
                guide,
                start: start.as_ref(),
                time_step,
                replicas,
                burn_in_steps: 0,
                samples: 1,
                spacing: LOOK_STEPS,
            };
            let end = stable(problem.trial(look)).map(|trial| trial.end);
            let roughness =
                end.as_ref().map_or(f64::INFINITY, |end| problem.roughness(guide, time_step, end));
            if problem.is_over() || (problem.is_fragile() && end.is_none()) {
                return None;
            }
            let last = time_step;
            time_step = rescaled(last, roughness);
            if roughness < LEAPING {
                start = end;
            }
            if time_step == last {
                break;
            }
        }
        Self::visit(problem, guide, &start?, time_step, effort)
    }

    /// Runs from replicas that have nearly settled, with a step near `time_step`.
    pub(crate) fn visit(
        problem: &mut dyn Problem,
        guide: Option<&LearntGuide>,
        start: &Snapshot,
        mut time_step: f64,
        Effort { replicas, steps, points }: Effort,
    ) -> Option<Self> {
        /// A new guide may need a step so many rescalings shorter, and a run so many more.
        const TUNINGS: u32 = 4;
        const ATTEMPTS: u32 = 2;
        for _ in 0..TUNINGS {
            let shorter = rescaled(time_step, problem.roughness(guide, time_step, start));
            if shorter >= time_step {
                break;
            }
            time_step = shorter;
        }
        let samples = points.div_ceil(replicas) as u64;
        // The first third is burn-in.
        let spacing = (2 * steps / 3).div_ceil(samples).max(2);
        let burn_in_steps = spacing * samples.div_ceil(2);
        for _ in 0..ATTEMPTS {
            let request =
                Request { guide, start: Some(start), time_step, replicas, burn_in_steps, samples, spacing };
            let trial = stable(problem.trial(request)).filter(|trial| trial.run.is_complete());
            let roughness =
                trial.as_ref().map_or(f64::INFINITY, |trial| problem.roughness(guide, time_step, &trial.end));
            time_step = rescaled(time_step, roughness);
            if let Some(trial) = trial.filter(|_| roughness < LEAPING) {
                let guide = guide.cloned();
                let judged = guide.clone().unwrap_or_else(|| problem.flat());
                let scatter = scatter(problem, &judged, trial.points.view());
                return Some(Self {
                    guide,
                    trial,
                    time_step,
                    scatter,
                    missed_tunnelling: 0.0,
                    hopping_time: 0.0,
                });
            }
            if problem.is_over() {
                break;
            }
        }
        None
    }

    /// Whether its rate is lower, by more than a poor guide explains.
    pub(crate) fn is_below(&self, other: &Self) -> bool {
        self.rate() + self.margin() + self.scatter < other.rate() - other.margin()
    }

    /// Whether a guide has led the replicas of `origin` to a state that grows more slowly, as when a
    /// bond breaks. A second run tells that from an origin that was only on its way there.
    pub(crate) fn has_fallen_from(&self, problem: &mut dyn Problem, origin: &Self) -> bool {
        let (run, points) = (&origin.trial.run, origin.trial.points.nrows());
        let effort = Effort { replicas: run.replicas(), steps: CONFIRMING_STEPS, points };
        self.is_below(origin)
            && Self::visit(problem, origin.guide.as_ref(), &origin.trial.end, origin.time_step, effort)
                .is_some_and(|later| self.is_below(&later))
    }

    /// The growth rate of the run.
    pub(crate) fn rate(&self) -> f64 {
        self.trial.run.eigenvalue().value()
    }

    /// The variance of the rate at unit exposure, which is replicas × duration.
    pub(crate) fn variance(&self) -> f64 {
        let run = &self.trial.run;
        run.eigenvalue().std_error().powi(2) * run.replicas() as f64 * run.steps() as f64 * run.time_step()
    }

    /// How far the rate may be from the λ of this site: its noise, and what a coarse step and a
    /// small population may add.
    pub(crate) fn margin(&self) -> f64 {
        let run = &self.trial.run;
        4.0 * run.eigenvalue().std_error()
            + 2.0 * self.variance() / run.replicas() as f64
            + ROUGHNESS * self.scatter
    }

    /// Whether the weights were even enough for the run's variance to be believed.
    pub(crate) fn is_healthy(&self) -> bool {
        let warnings = self.trial.run.eigenvalue().warnings;
        let faults = [Warning::CollapsedWeights, Warning::HeavyTails, Warning::NotStationary];
        self.variance().is_finite() && !faults.into_iter().any(|fault| warnings.contains(fault))
    }

    /// The cost of one of its steps, in plain ones.
    pub(crate) fn step_cost(&self) -> f64 {
        let coordinates = self.trial.points.ncols() as f64;
        self.guide
            .as_ref()
            .map_or(1.0, |guide| GUIDED_STEP + guide.terms() as f64 / (TERMS_PER_STEP * coordinates))
    }

    /// The replica-steps that the noise of a measurement to `tolerance` would take.
    pub(crate) fn measuring_work(&self, tolerance: f64) -> f64 {
        self.work_for(self.variance(), tolerance)
    }

    /// The same, if the variance were another.
    pub(crate) fn work_for(&self, variance: f64, tolerance: f64) -> f64 {
        /// What extrapolating three steps costs, beside one run at the step of a short run.
        const EXTRAPOLATION: f64 = 12.0;
        EXTRAPOLATION * variance / (tolerance * tolerance * self.time_step)
    }
}
