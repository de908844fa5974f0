//! What a measurement needs to know of a site.

use super::{
    LearntGuide,
    fitting::{Layout, Structure, excursions},
    problem::Problem,
    scouts,
    site::Site,
};
use crate::population::{Run, Snapshot};

/// How many times the samples' spread replicas reach, and how many is well beyond that.
pub(super) const REACH: [f64; 2] = [2.0, 8.0];
/// The same for samples from a run shorter than the slowest time, which may cover only a part of the true spread.
const UNSETTLED_REACH: [f64; 2] = [64.0, 64.0];

/// A settled population, ready to be measured.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub(crate) guide: Option<LearntGuide>,
    pub(crate) is_home: bool,
    pub(crate) replicas: Snapshot,
    pub(crate) time_step: f64,
    /// The latest short run.
    pub(crate) run: Run,
    pub(crate) variance: f64,
    /// How far that run's rate may be from the λ of this state.
    pub(crate) margin: f64,
    /// The slowest correlation time, as far as the samples tell.
    pub(crate) slowest_time: f64,
    /// Under a guide, how far E is from the rate anywhere that replicas may go, and well beyond.
    pub(crate) ripple: [f64; 2],
    /// What tunnelling may add to λ, unseen by its runs.
    pub(crate) missed_tunnelling: f64,
    /// Whether W may be singular. If not, a rare large weight under a guide is only a visit to its tails.
    pub(crate) may_be_singular: bool,
}

/// How far E is from a guided site's rate, out to `factor` times the samples' spread. Absorption
/// adds to the weight what E does not show.
pub(super) fn ripple(problem: &mut dyn Problem, site: &Site, factor: f64) -> f64 {
    let Some(guide) = site.guide.as_ref().filter(|_| !problem.has_walls()) else { return f64::INFINITY };
    excursions(problem, guide, site.trial.points.view(), (site.rate(), factor))
        .into_iter()
        .fold(0.0, f64::max)
}

impl Candidate {
    pub(super) fn new(problem: &mut dyn Problem, structure: &Structure, site: &Site, is_home: bool) -> Self {
        let run = site.trial.run.clone();
        let layout = Layout::new(problem, structure, site.guide.as_ref(), site.trial.points.view());
        let slowest_time = layout.map_or(0.0, |layout| layout.times[1]).max(site.time_step);
        let reach = if run.steps() as f64 * run.time_step() > slowest_time { REACH } else { UNSETTLED_REACH };
        Self {
            guide: site.guide.clone(),
            is_home,
            replicas: site.trial.end.clone(),
            time_step: site.time_step,
            run,
            variance: site.variance(),
            margin: site.margin(),
            slowest_time: slowest_time.max(site.hopping_time),
            missed_tunnelling: site.missed_tunnelling,
            ripple: reach.map(|factor| ripple(problem, site, factor)),
            may_be_singular: site.guide.is_none() || scouts::is_singular(problem, site),
        }
    }

    fn rate(&self) -> f64 {
        self.run.eigenvalue().value()
    }
}

/// The candidates that may be within `tolerance` of the best, the likeliest first.
pub(super) fn shortlist(mut candidates: Vec<Candidate>, tolerance: f64) -> Vec<Candidate> {
    let bar = candidates
        .iter()
        .map(|candidate| candidate.rate() - candidate.margin)
        .fold(f64::NEG_INFINITY, f64::max)
        - tolerance;
    candidates
        .retain(|candidate| candidate.rate() + candidate.margin >= bar || !candidate.margin.is_finite());
    candidates.sort_by(|a, b| b.rate().total_cmp(&a.rate()));
    candidates
}
