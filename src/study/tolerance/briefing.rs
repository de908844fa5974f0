//! What the preparation tells a planner about a candidate.

use super::{
    planner::{Brief, Planner},
    runner::Measurement,
};
use crate::{
    learning::{Candidate, Fade},
    stats::UNSEEN_COUNT,
};

/// A guided ladder's finest step, beside that of the short runs, and its roughness. The coarsest is
/// then well inside the range where Heun's step is stable.
const GUIDED_STEP_SHARE: f64 = 0.7;
const GUIDED_ROUGHNESS: f64 = 0.2;
/// E counts as flat if it stays within this share of the tolerance.
const FLAT_SHARE: f64 = 0.2;
/// A wrong law of the replicas is taken to move λ by this share of the range of E.
const RIPPLE_SHARE: f64 = 0.25;
/// A driven average looks back so many of the slowest times.
const LAG_TIMES: f64 = 8.0;
/// A run with fades lasts at least so many of them, per slowest time of a run without.
const FADES_PER_TIME: f64 = 1.0;
/// The weights of a fade are uneven, so it takes this many replicas.
const FADED_REPLICAS: f64 = 256.0;

/// What all measurements of one search share.
#[derive(Clone, Copy, Debug)]
pub(super) struct Briefing {
    /// The scheme's own step, and its orders for λ and for averages.
    pub(super) time_step: f64,
    pub(super) orders: [u32; 2],
    /// The same under a guide.
    pub(super) guided_orders: [u32; 2],
    pub(super) dimension: usize,
    pub(super) precision: f64,
    pub(super) checks_order: bool,
    pub(super) counts_unseen: bool,
}

/// The finest step of a guided candidate's first ladder.
pub(super) fn guided_step(candidate: &Candidate) -> f64 {
    GUIDED_STEP_SHARE * candidate.time_step
}

impl Briefing {
    fn brief(&self, candidate: Option<&Candidate>, tolerances: Vec<f64>, kind: usize) -> Brief {
        let guided = candidate.filter(|candidate| candidate.guide.is_some());
        Brief {
            tolerances,
            order: if guided.is_some() { self.guided_orders[kind] } else { self.orders[kind] }.max(1),
            checks_order: self.checks_order,
            dimension: self.dimension,
            time_step: guided.map_or_else(
                || candidate.map_or(self.time_step, |candidate| candidate.time_step),
                guided_step,
            ),
            scales: guided.map(|candidate| [GUIDED_ROUGHNESS, candidate.slowest_time]),
            lag: LAG_TIMES * candidate.map_or(self.time_step, |candidate| candidate.slowest_time),
            cost: 1.0,
            least_replicas: 0.0,
            unseen: 0.0,
            floor: 0.0,
        }
    }

    fn measurement(candidate: Option<&Candidate>, brief: Brief, budget: f64) -> Measurement {
        let (guide, warm) = candidate
            .map_or((None, None), |candidate| (candidate.guide.clone(), Some(candidate.replicas.clone())));
        Measurement {
            planner: Planner::new(brief, budget),
            guide,
            flat: None,
            may_be_singular: candidate.is_none_or(|candidate| candidate.may_be_singular),
            warm,
            runs: Vec::new(),
        }
    }

    /// The measurement of λ. With no candidate it begins at the user's start.
    pub(super) fn eigenvalue(
        &self,
        candidate: Option<&Candidate>,
        tolerance: f64,
        budget: f64,
    ) -> Measurement {
        let (mut brief, mut flat) = (self.brief(candidate, vec![tolerance], 0), None);
        if let Some(candidate) = candidate.filter(|candidate| candidate.guide.is_some()) {
            // A guide's noise says nothing of where no replica went. A visit there, as rare as one in the
            // whole exposure, changes the log-weight by what E is off over a correlation time, or about 1.
            if self.counts_unseen {
                brief.unseen = UNSEEN_COUNT * (candidate.ripple[1] * candidate.slowest_time).min(1.0);
            }
            // E is a small difference of large terms, some of them finite differences.
            let size = candidate.run.eigenvalue().value().abs() + candidate.slowest_time.recip();
            brief.floor =
                (self.precision.sqrt() * size).min(0.1 * tolerance).max(4.0 * self.precision * size);
            // Runs whose noise is far below the tolerance are too short and too coarse to vouch for that.
            let ripple = candidate.ripple[0].min(candidate.ripple[1]);
            brief.floor = brief.floor.max((RIPPLE_SHARE * ripple).min(FLAT_SHARE * tolerance));
            if candidate.ripple[0] < FLAT_SHARE * tolerance {
                let rate = candidate.run.eigenvalue().value();
                flat = Some(rate - tolerance..=rate + tolerance);
                brief.scales = Some([GUIDED_ROUGHNESS, candidate.time_step]);
            }
        }
        Measurement { flat, ..Self::measurement(candidate, brief, budget) }
    }

    pub(super) fn averages(
        &self,
        candidate: Option<&Candidate>,
        tolerances: Vec<f64>,
        fade: Option<Fade>,
        budget: f64,
    ) -> Measurement {
        let mut brief = self.brief(candidate, tolerances, 1);
        if let Some([_, slowest_time]) = &mut brief.scales {
            // An average has the slowest correlation time in full, where the growth has a trace of it.
            *slowest_time = fade.map_or(3.0 * *slowest_time, |fade| {
                (3.0 * *slowest_time).max(FADES_PER_TIME * fade.duration)
            });
        }
        brief.least_replicas = if fade.is_some() { FADED_REPLICAS } else { 0.0 };
        brief.cost = if fade.is_some() { 2.0 } else { 1.0 };
        Self::measurement(candidate, brief, budget)
    }
}
