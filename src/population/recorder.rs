//! Follows a run through its burn-in and its duration.

use super::{Run, TimeSeries, plan::Plan, replicas::Reading, tally::Tally};
use crate::stats::{Warning, Warnings};

/// The length of the first round of an automatic burn-in, and its limit if there is no duration.
const FIRST_ROUND: u64 = 32;
const LONGEST_BURN_IN: u64 = 1 << 20;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Recorder {
    pub(super) burned: u64,
    pub(super) averaged: u64,
    /// The value of `burned` at which this round of burn-in ends; `None` once burn-in is over.
    round_end: Option<u64>,
    /// Whether the tally is that of a finished round, kept so that there is always a result.
    tally_is_spent: bool,
    /// Whether an automatic burn-in reached its limit while the population still drifted.
    unsettled: bool,
    tally: Tally,
    series: Vec<f64>,
}

impl Recorder {
    pub(super) fn new(plan: &Plan) -> Self {
        let round_end =
            Some(plan.burn_in.unwrap_or_else(|| round_end(plan, 0, FIRST_ROUND))).filter(|&end| end > 0);
        let tally = Tally::new(plan, round_end.is_some());
        Self {
            burned: 0,
            averaged: 0,
            round_end,
            tally_is_spent: false,
            unsettled: false,
            tally,
            series: Vec::new(),
        }
    }

    pub(super) fn is_burning_in(&self) -> bool {
        self.round_end.is_some()
    }

    pub(super) fn is_finished(&self, plan: &Plan) -> bool {
        plan.duration.is_some_and(|duration| self.averaged >= duration)
    }

    pub(super) fn push(&mut self, plan: &Plan, time: f64, reading: &Reading) {
        if std::mem::take(&mut self.tally_is_spent) {
            self.tally = Tally::new(plan, self.is_burning_in());
        }
        self.tally.push(plan, reading);
        if plan.keeps_series {
            TimeSeries::push_row(&mut self.series, (time, plan.time_step), reading, plan.measures.len());
        }
        match self.round_end {
            None => self.averaged += 1,
            Some(end) => {
                self.burned += 1;
                if self.burned >= end {
                    self.finish_round(plan);
                }
            }
        }
    }

    fn finish_round(&mut self, plan: &Plan) {
        self.tally_is_spent = true;
        self.round_end = None;
        if plan.burn_in.is_none() && !self.tally.has_settled(12.0) {
            self.round_end = Some(round_end(plan, self.burned, 2 * self.tally.health.steps))
                .filter(|&end| end > self.burned);
            self.unsettled = self.round_end.is_none() && !self.tally.has_settled(4.0);
        }
    }

    /// The results so far; `None` before the first step.
    pub(super) fn results(&self, plan: &Plan) -> Option<Run> {
        let warnings = Warnings::default().with(Warning::NotStationary, self.averaged == 0 || self.unsettled);
        Some(Run {
            burn_in_steps: self.burned,
            is_complete: self.is_finished(plan),
            time_series: plan.keeps_series.then(|| TimeSeries::from_rows(&self.series, plan.measures.len())),
            ..self.tally.results(plan, warnings)?
        })
    }

    /// Whether a recorder read from a file can go on under `plan`.
    #[cfg(feature = "serde")]
    pub(super) fn fits(&self, plan: &Plan) -> bool {
        self.burned.max(self.averaged).max(self.tally.health.steps) < 1 << 60
            && self.round_end.is_none_or(|end| end <= plan.burn_in.unwrap_or(1 << 50))
            && (self.averaged == 0 || self.averaged == self.tally.health.steps)
            && self.tally.fits(plan)
    }
}

/// Where a round of about `len` steps ends. The last one stretches to the limit.
fn round_end(plan: &Plan, burned: u64, len: u64) -> u64 {
    let limit = plan.duration.unwrap_or(LONGEST_BURN_IN);
    if burned + 3 * len > limit { limit } else { burned + len }
}
