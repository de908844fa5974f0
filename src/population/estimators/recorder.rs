//! Follows a run through its burn-in and its duration, and drives its collectors.

use super::{
    Findings, Plan,
    collector::{Collector, Diagnosis, Reading, Sample, Shape, Totals, Watched, correlation},
    gauges::Gauges,
    growth::Growth,
    time_series::Trace,
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    math::Real,
    model::{Domain, Rows},
    population::{
        parallel::Moment,
        results::Run,
        storage::{BlockWeights, Group},
    },
    stats::{Estimate, Warning},
    stored::embedded::Progress,
};
use std::cell::OnceCell;

/// The length of the first round of an automatic burn-in, and its limit if there is no duration.
const FIRST_ROUND: u64 = 32;
const LONGEST_BURN_IN: u64 = 1 << 20;

/// The independent samples in a round that end an automatic burn-in, and the fewest that spare one
/// at its limit a warning. A transient has then decayed by about e⁻²⁴ and e⁻⁸.
const SETTLED: f64 = 12.0;
const NEARLY_SETTLED: f64 = 4.0;

/// The integrated correlation time of independent steps.
const UNCORRELATED: f64 = 0.5;

#[derive(Clone)]
pub(crate) struct Recorder<'a, F: Real> {
    pub(crate) plan: Plan,
    pub(crate) progress: Progress,
    pub(crate) findings: Findings,
    growth: Growth,
    collectors: Vec<Box<dyn Collector<F> + 'a>>,
    /// The latest step's averages.
    averages: Vec<f64>,
}

impl<'a, F: Real> Recorder<'a, F> {
    /// With the user's `collectors`, and those that the plan calls for.
    pub(crate) fn new(
        plan: Plan,
        mut collectors: Vec<Box<dyn Collector<F> + 'a>>,
        domain: &Domain,
    ) -> Result<Self, Error> {
        if plan.burn_in.is_none() {
            collectors.push(Box::new(Gauges::new(domain.clone())));
        }
        if plan.keeps_series {
            collectors.push(Box::new(Trace::new(&plan)));
        }
        collectors.iter_mut().try_for_each(|collector| collector.prepare(&plan))?;
        let first_round = plan.burn_in.unwrap_or_else(|| round_end(&plan, 0, FIRST_ROUND));
        let mut recorder = Self {
            plan,
            progress: Progress { round_end: (first_round > 0).then_some(first_round), ..Progress::default() },
            findings: Findings::default(),
            growth: Growth::new(&[]),
            averages: Vec::with_capacity(collectors.len()),
            collectors,
        };
        recorder.restart();
        Ok(recorder)
    }

    fn restart(&mut self) {
        self.growth = Growth::new(if self.is_burning_in() { &[] } else { &self.plan.windows });
        self.collectors.iter_mut().for_each(|collector| collector.restart(self.growth.windows()));
    }

    pub(crate) fn is_burning_in(&self) -> bool {
        self.progress.round_end.is_some()
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.plan.duration.is_some_and(|duration| self.progress.averaged >= duration)
    }

    /// The room that all collectors need in the next step.
    pub(crate) fn shape(&self) -> Shape {
        let mut total = Shape::default();
        for collector in &self.collectors {
            let shape = collector.shape(self.is_burning_in());
            total.moments += shape.moments;
            total.cells += shape.cells;
            total.lineage += shape.lineage;
        }
        total
    }

    /// Lets each collector measure a block at the end of the next step, which is the run's `step`-th.
    pub(crate) fn measure(
        &self,
        group: &mut Group<F>,
        weights: &BlockWeights<F>,
        step: u64,
        mut moments: &mut [Moment],
    ) -> Result<(), Error> {
        let averaged = if self.is_burning_in() { 0 } else { self.progress.averaged + 1 };
        let (states, mut lineages, shared) = (&group.points.states, &mut group.lineage[..], &OnceCell::new());
        for collector in &self.collectors {
            let shape = collector.shape(self.is_burning_in());
            let (own, lineage);
            (own, moments) = moments.split_at_mut(shape.moments);
            (lineage, lineages) = lineages.split_at_mut(shape.lineage);
            if shape.moments + shape.lineage > 0 {
                collector.measure(Sample { states, weights, lineage, shared, step, averaged }, own)?;
            }
        }
        Ok(())
    }

    /// Lets each collector count a block's integer weights.
    pub(crate) fn count(
        &self,
        states: &Rows<F>,
        weights: &[u64],
        step: u64,
        mut cells: &mut [u64],
    ) -> Result<(), Error> {
        for collector in &self.collectors {
            let own;
            (own, cells) = cells.split_at_mut(collector.shape(self.is_burning_in()).cells);
            collector.count(states, weights, step, own)?;
        }
        Ok(())
    }

    /// Adds a step that ended at `time`.
    pub(crate) fn push(&mut self, time: f64, totals: &Totals) {
        if std::mem::take(&mut self.progress.round_is_over) {
            self.restart();
        }
        self.growth.push(&self.plan, &totals.gain);
        self.averages.clear();
        let (mut all_moments, mut all_cells) = (&totals.moments[..], &totals.cells[..]);
        for collector in &mut self.collectors {
            let shape = collector.shape(self.progress.round_end.is_some());
            let (moments, cells);
            (moments, all_moments) = all_moments.split_at(shape.moments);
            (cells, all_cells) = all_cells.split_at(shape.cells);
            let average = collector.accumulate(&Reading {
                moments,
                cells,
                gain: &totals.gain,
                time,
                steps: self.growth.steps(),
                log_weights: self.growth.log_weights(),
                averages: &self.averages,
            });
            self.averages.extend(average);
        }
        match self.progress.round_end {
            None => self.progress.averaged += 1,
            Some(end) => {
                self.progress.burned += 1;
                if self.progress.burned >= end {
                    self.finish_round();
                }
            }
        }
    }

    fn finish_round(&mut self) {
        self.progress.round_is_over = true;
        self.progress.round_end = None;
        if self.plan.burn_in.is_some() {
            return;
        }
        let means = self.watched().all();
        if have_settled(&means, SETTLED) {
            return;
        }
        let next = round_end(&self.plan, self.progress.burned, 2 * self.growth.steps());
        if next > self.progress.burned {
            self.progress.round_end = Some(next);
        } else {
            self.progress.unsettled = !have_settled(&means, NEARLY_SETTLED);
        }
    }

    fn watched(&self) -> Watched {
        let mut watched = Watched::default();
        if !self.has_flat_weights() {
            watched.results.extend(self.growth.estimate());
        }
        self.collectors.iter().for_each(|collector| collector.watch(&mut watched));
        watched
    }

    /// Whether the burn-in has just reached its limit with the results settled, but not the positions.
    pub(crate) fn only_gauges_drift(&self) -> bool {
        self.progress.unsettled
            && self.progress.round_is_over
            && have_settled(&self.watched().results, NEARLY_SETTLED)
    }

    pub(crate) fn has_flat_weights(&self) -> bool {
        self.growth.is_flat(&self.plan)
    }

    pub(crate) fn collectors(&self) -> impl Iterator<Item = &dyn Collector<F>> {
        self.collectors.iter().map(|collector| &**collector as &dyn Collector<F>)
    }

    /// The collectors whose observables have had one value throughout, with their places.
    pub(crate) fn constant_collectors(&self) -> Vec<(usize, &dyn Collector<F>)> {
        self.collectors().enumerate().filter(|(_, collector)| collector.seems_constant()).collect()
    }

    /// The results so far; `None` before the first step.
    pub(crate) fn results(&self) -> Option<Run> {
        let Progress { burned, averaged, unsettled, .. } = self.progress;
        let mut doubts = self.findings.all();
        if !self.has_flat_weights() {
            // The replicas have since met what had been unseen.
            doubts.warnings = doubts.warnings.without(Warning::UnseenEvent);
        }
        let drifts = unsettled && !self.findings.moves_freely;
        doubts.warnings = doubts.warnings.with(Warning::NotStationary, averaged == 0 || drifts);
        let means = self.watched().all();
        let longest =
            means.iter().map(|mean| correlation(mean, self.growth.steps())).fold(UNCORRELATED, f64::max);
        let (mut run, diagnosis) = self.growth.report(&self.plan, longest, &doubts)?;
        // Results from within a burn-in are never trusted, whatever the weights.
        run.eigenvalue.warnings = run.eigenvalue.warnings.with(Warning::NotStationary, averaged == 0);
        (run.burn_in_steps, run.is_complete) = (burned, self.is_finished());
        for (place, collector) in self.collectors.iter().enumerate() {
            let is_blind = doubts.unseen_by.contains(&place) && collector.seems_constant();
            let [corrected, uncorrected] = [diagnosis.corrected, diagnosis.uncorrected]
                .map(|warnings| warnings.with(Warning::UnseenEvent, is_blind));
            collector.report(&Diagnosis { corrected, uncorrected, ..diagnosis }, &mut run)?;
        }
        Some(run)
    }
}

#[cfg(feature = "serde")]
impl<F: Real> Recorder<'_, F> {
    pub(crate) fn settings(&self) -> Vec<(&'static str, String)> {
        self.collectors.iter().flat_map(|collector| collector.settings()).collect()
    }

    pub(crate) fn save(&self, sections: &mut Sections) {
        sections.put("progress", &self.progress);
        self.findings.save(sections);
        self.growth.save(sections);
        self.collectors.iter().for_each(|collector| collector.save(sections));
    }

    /// Takes up a saved run that has taken `steps` steps; `None` if it cannot go on under this plan.
    pub(crate) fn restore(&mut self, sections: &mut Sections, steps: u64) -> Option<()> {
        self.progress = sections.take("progress")?;
        self.findings = Findings::restored(sections)?;
        self.growth = Growth::restored(&self.plan, sections)?;
        for collector in &mut self.collectors {
            collector.restart(self.growth.windows());
            collector.restore(sections)?;
        }
        let Progress { burned, averaged, round_end, round_is_over, .. } = self.progress;
        let in_round = self.growth.steps();
        let is_sound = burned.saturating_add(averaged) <= steps
            && round_end.is_none_or(|end| end <= self.plan.burn_in.unwrap_or(1 << 50))
            && if averaged == 0 { in_round <= burned } else { in_round == averaged && round_end.is_none() }
            && !(averaged > 0 && round_is_over)
            && (in_round == 0 || self.results().is_some());
        is_sound.then_some(())
    }
}

/// Whether every mean is free of a transient and has so many independent samples.
fn have_settled(means: &[Estimate], samples: f64) -> bool {
    means.iter().all(|mean| {
        mean.effective_samples >= Some(samples) && !mean.warnings.contains(Warning::NotStationary)
    })
}

/// Where a round of about `len` steps ends. The last one stretches to the limit.
fn round_end(plan: &Plan, burned: u64, len: u64) -> u64 {
    let limit = plan.duration.unwrap_or(LONGEST_BURN_IN);
    if burned + 3 * len > limit { limit } else { burned + len }
}
