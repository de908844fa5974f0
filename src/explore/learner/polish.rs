//! Rounds that lower the noise of a guide whose features cannot make E flat, by fits along stretches of paths.

use super::Learner;
use crate::{
    executor::{Executor, ShortRun},
    explore::Metastable,
    guide::{
        Richness,
        fit::{Probe, Stretches, means_along},
    },
};
use ndarray::{Array2, Axis};

impl Learner<'_> {
    /// The best state that such rounds lead to from a `state` whose growth has this `correlation_time`, if a
    /// measurement would cost far more than they do.
    pub(in crate::explore) fn polish(
        mut self,
        executor: &mut Executor<'_>,
        state: Metastable,
        correlation_time: f64,
    ) -> Option<Metastable> {
        let (tuning, began) = (executor.tuning().polish, executor.work());
        // Paths with no selection go where the model may fail.
        if executor.has_met_failure || !state.is_rough(&tuning, correlation_time) {
            return None;
        }
        self.accept(executor, state)?;
        self.match_level(executor);

        let allowance = tuning.share * executor.work_left().min(self.tuning.most_work);
        let steps = (tuning.stretch_times * correlation_time.max(self.slowest_time()) / self.state.time_step)
            .min(allowance / (tuning.most_rounds * tuning.fewest_stretches) as f64);
        let affordable = (allowance / (tuning.most_rounds as f64 * steps)) as usize;
        let parameters = |learner: &Self, level: usize| {
            learner.size(executor, level).map_or(usize::MAX, |[parameters, _]| parameters)
        };
        while self.level > 1
            && parameters(&self, self.level).saturating_mul(tuning.stretches_per_parameter) > affordable
        {
            self.level -= 1;
        }
        let count = parameters(&self, self.level)
            .saturating_mul(tuning.stretches_per_parameter)
            .clamp(tuning.fewest_stretches, affordable.max(tuning.fewest_stretches));
        let mut best: Option<Metastable> = None;
        for round in 1..=tuning.most_rounds {
            let Some(stretches) = self.stretches(executor, count, steps as u64) else { break };
            let cost = |state: &Metastable, variance: f64| variance * state.step_cost(&self.tuning);
            let gain = best.as_ref().map_or(f64::INFINITY, |best| {
                cost(best, best.variance) / cost(&self.state, stretches.variance)
            });
            if gain > 1.0 {
                best = Some(Metastable { variance: stretches.variance, ..self.state.clone() });
            }
            let work = self.state.work_for(&self.tuning, stretches.variance, executor.settings.tolerance);
            if gain < tuning.least_gain || work < executor.work() - began || round == tuning.most_rounds {
                break;
            }
            let least = self.lower_bound - self.state.margin - self.state.deviation;
            let next = self.fit(executor, Some(&stretches)).and_then(|guide| self.visit(executor, &guide));
            let next = next.filter(|state| state.rate() >= least && state.is_possible(executor));
            if next.and_then(|state| self.accept(executor, state)).is_none() || !self.is_steady {
                break;
            }
        }
        best
    }

    /// So many stretches of so many `steps` under the present guide. Their weights are dropped.
    fn stretches(&self, executor: &mut Executor<'_>, count: usize, steps: u64) -> Option<Stretches> {
        let (guide, time_step, spacing) =
            (self.guide(executor), self.state.time_step, executor.tuning().polish.spacing);
        let family = guide.ansatz().family(&self.layout, Richness { level: self.level, has_trend: true })?;
        let (replicas, samples) = (self.options.replicas, steps.div_ceil(spacing));
        let (mut start, mut means) =
            (self.state.replicas.clone(), Array2::zeros((family.degrees().len() + 2, 0)));
        while means.ncols() < count {
            // They begin where the weight is, which paths with no selection would seldom find.
            let request = ShortRun {
                guide: Some(&guide),
                start: Some(&start),
                time_step,
                replicas,
                burn_in_steps: 0,
                samples,
                spacing,
                resamples: false,
            };
            let (_, weighted, _) =
                executor.sample(ShortRun { samples: 1, spacing: samples, resamples: true, ..request })?;
            let (_, _, points) = executor
                .sample(ShortRun { start: Some(&weighted), ..request })
                .filter(|(run, ..)| run.is_complete())?;
            means
                .append(Axis(1), means_along(executor, (&guide, &*family), points.view(), replicas)?.view())
                .ok()?;
            start = weighted;
        }
        Stretches::new(means, (samples * spacing) as f64 * time_step, time_step)
    }
}
