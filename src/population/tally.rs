//! The running statistics of one stretch of steps, and the estimates that they give.

use super::{
    Histogram, Run,
    correction::{Sums, choose_window},
    health::Health,
    histogram,
    plan::Plan,
    probes::GAUGES,
    replicas::Reading,
};
use crate::{
    model::Measure,
    stats::{Estimate, Warning, Warnings, autocorrelation::spread, series::Series},
};
use std::collections::VecDeque;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Tally {
    pub(super) health: Health,
    plain: Sums,
    /// The sums for each window of the plan.
    corrected: Vec<Sums>,
    /// The first log-gain, and the running sums of the latest ones less it, newest first.
    first_gain: f64,
    history: VecDeque<f64>,
    driven: Vec<Series>,
    gauges: Vec<Series>,
    cells: Vec<Series>,
}

impl Tally {
    /// A tally for a round of burn-in, or for the steps that count.
    pub(super) fn new(plan: &Plan, burning_in: bool) -> Self {
        let windows = if burning_in { &[][..] } else { &plan.windows };
        let many = |count: usize, bins: usize| (0..count).map(|_| Series::new(bins)).collect();
        let mut history = VecDeque::with_capacity(windows.last().map_or(0, |&longest| longest as usize + 2));
        history.push_front(0.0);
        Self {
            health: Health::default(),
            plain: Sums::new(plan.measures.len()),
            corrected: windows.iter().map(|_| Sums::new(plan.measures.len())).collect(),
            first_gain: 0.0,
            history,
            driven: many(plan.lags.len(), Series::FINE),
            gauges: many(if burning_in && plan.burn_in.is_none() { GAUGES } else { 0 }, Series::FINE),
            cells: many(plan.histograms.iter().map(|(_, cells)| cells).sum(), Series::COARSE),
        }
    }

    pub(super) fn push(&mut self, plan: &Plan, reading: &Reading) {
        self.health.push(reading, plan.replicas);
        self.plain.push(reading, None);
        if !self.corrected.is_empty() {
            self.push_corrected(&plan.windows, reading);
        }
        let (driven, gauges) = reading.moments[plan.measures.len()..].split_at(plan.lags.len());
        for ((series, moment), &lag) in self.driven.iter_mut().zip(driven).zip(&plan.lags) {
            if moment.weight > 0.0 && self.health.steps >= 2 * lag {
                series.push(0.0, moment.mean() / lag as f64);
            }
        }
        self.gauges.iter_mut().zip(gauges).for_each(|(series, moment)| series.push(0.0, moment.mean()));
        self.cells
            .iter_mut()
            .zip(&reading.cells)
            .for_each(|(series, &cell)| series.push(0.0, histogram::share(cell)));
    }

    fn push_corrected(&mut self, windows: &[u64], reading: &Reading) {
        if self.health.steps == 1 {
            self.first_gain = reading.log_gain;
        }
        let latest = self.history.front().copied().unwrap_or_default();
        for (sums, &window) in self.corrected.iter_mut().zip(windows) {
            let log_past =
                self.history.get(window as usize).map_or(f64::NEG_INFINITY, |earlier| latest - earlier);
            sums.push(reading, Some(log_past));
        }
        self.history.push_front(latest + (reading.log_gain - self.first_gain));
        self.history.truncate(windows.last().map_or(0, |&longest| longest as usize + 1));
    }

    /// The estimates whose correlation times matter: the growth, the observables, the gauges.
    fn watched(&self) -> impl Iterator<Item = Estimate> {
        self.plain
            .growth_estimate()
            .into_iter()
            .chain(self.plain.averages.iter().chain(&self.gauges).filter_map(Series::mean))
    }

    /// Whether every series is free of a transient and has so many independent samples.
    pub(super) fn has_settled(&self, samples: f64) -> bool {
        self.watched().all(|mean| {
            mean.effective_samples >= Some(samples) && !mean.warnings.contains(Warning::NotStationary)
        })
    }

    /// The integrated correlation time of a mean, in steps.
    fn correlation(&self, mean: &Estimate) -> f64 {
        0.5 * self.health.steps as f64 / mean.effective_samples.unwrap_or(1.0)
    }

    /// The bias of the plain Δt λ: minus the sum of the log-gains' autocovariances at lags above 0.
    fn plain_bias(&self, growth: &Estimate) -> Option<Estimate> {
        let (total, own) =
            (self.health.steps as f64 * growth.std_error().powi(2), self.plain.grown.deviation().powi(2));
        let uncertainty = (0.5 * spread(&self.plain.growth()?.residuals).window).sqrt() * total;
        Some(Estimate::from_parts(
            if total.is_finite() { 0.5 * (own - total) } else { 0.0 },
            uncertainty,
            Warnings::default(),
        ))
    }

    /// Whether single replicas on rare excursions can carry the growth. A replica in the upper tail
    /// of the log-weights keeps its lead for a correlation time, so its worth has a power-law tail
    /// whose index falls as the product below rises. For W = kq² the product reaches 0.6 about where
    /// the third moment becomes infinite, and 1 where the variance does.
    fn has_heavy_tails(&self, growth: &Estimate) -> bool {
        !growth.warnings.contains(Warning::NotStationary)
            && self.health.tail_scale() * self.correlation(growth) > 0.6
    }

    /// The results so far, each with `warnings` and its own; `None` before the first step.
    pub(super) fn results(&self, plan: &Plan, warnings: Warnings) -> Option<Run> {
        let (steps, growth) = (self.health.steps, self.plain.growth_estimate()?);
        let correlation = self.watched().map(|mean| self.correlation(&mean)).fold(0.0, f64::max);
        let choice =
            choose_window(&plan.windows[..self.corrected.len()], &self.corrected, steps, correlation);
        let (sums, bias) = match choice {
            Some((index, _)) => {
                (&self.corrected[index], self.plain.growth()?.minus(&self.corrected[index].growth()?))
            }
            None => (&self.plain, self.plain_bias(&growth)?),
        };
        let sampled = warnings
            .union(self.health.warnings(plan.replicas))
            .with(Warning::HeavyTails, self.has_heavy_tails(&growth))
            .with(Warning::PopulationBias, is_biased(&bias, &growth));
        let corrected = if matches!(choice, Some((_, true))) {
            sampled.without(Warning::PopulationBias)
        } else {
            sampled
        };
        let mut driven = self.driven.iter().zip(&plan.lags);
        let averages = sums.averages.iter().zip(&self.plain.averages).zip(&plan.measures).map(
            |((series, plain), measure)| {
                let Some((series, &lag)) = (*measure == Measure::Driven).then(|| driven.next()).flatten()
                else {
                    return series.mean().map_or_else(unknown, |mean| mean.warned(corrected));
                };
                let plain = plain.mean().unwrap_or_else(unknown);
                let short = (lag as f64) < 3.0 * self.correlation(&plain).max(self.correlation(&growth));
                let mean = series
                    .mean()
                    .unwrap_or_else(|| plain.with_error(f64::INFINITY).warned(unknown().warnings));
                mean.warned(sampled.with(Warning::ShortLag, short))
            },
        );
        let mut cells = self.cells.as_slice();
        let histograms = plan
            .histograms
            .iter()
            .map(|(axes, count)| Histogram::new(axes, cells.split_off(..*count)?, sampled));
        let per_time = plan.time_step.recip();
        Some(Run {
            time_step: plan.time_step,
            orders: plan.orders,
            replicas: plan.replicas,
            seeds: vec![plan.seed],
            steps,
            burn_in_steps: 0,
            is_complete: false,
            eigenvalue: sums.growth_estimate()?.scaled(per_time).warned(corrected),
            eigenvalue_from_w: sums
                .potential
                .mean()
                .filter(|_| self.plain.potential.len() == steps && !sampled.contains(Warning::HardWall))
                .map(|mean| mean.warned(corrected)),
            averages: averages.collect(),
            measures: plan.measures.clone(),
            histograms: histograms.collect::<Option<_>>()?,
            population_bias: bias.scaled(per_time),
            correction_window: choice.map(|(index, _)| plan.windows[index] as f64 * plan.time_step),
            correlation_time: correlation * plan.time_step,
            mean_effective_size: self.health.summed_size / steps as f64,
            min_effective_size: self.health.smallest_size,
            resamplings: self.health.resamplings,
            time_series: None,
            checkpoint_failure: None,
        })
    }

    /// Whether a tally read from a file has the shape that `plan` gives one.
    #[cfg(feature = "serde")]
    pub(super) fn fits(&self, plan: &Plan) -> bool {
        let shape = |tally: &Self| {
            let observables = tally.corrected.iter().chain([&tally.plain]).map(|sums| sums.averages.len());
            observables.chain([tally.driven.len(), tally.gauges.len(), tally.cells.len()]).collect::<Vec<_>>()
        };
        let series = self.corrected.iter().chain([&self.plain]).flat_map(Sums::series);
        [true, false].into_iter().any(|burning_in| shape(self) == shape(&Self::new(plan, burning_in)))
            && self.plain.grown.len() == self.health.steps
            && self.history.iter().chain([&self.first_gain]).all(|gain| gain.is_finite())
            && series.chain(&self.driven).chain(&self.gauges).chain(&self.cells).all(Series::is_sound)
            && (self.health.steps == 0 || self.results(plan, Warnings::default()).is_some())
    }
}

/// Whether a bias is not small beside the error bar.
pub(super) fn is_biased(bias: &Estimate, estimate: &Estimate) -> bool {
    bias.value().abs() > 0.5 * estimate.std_error()
}

/// The estimate of a mean that has no sample yet.
fn unknown() -> Estimate {
    Estimate::from_parts(0.0, f64::INFINITY, Warnings::default().with(Warning::TooShort, true))
}
