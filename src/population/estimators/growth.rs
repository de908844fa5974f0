//! The growth of the total weight: λ, its finite-population bias, and the diagnosis of the run.

use super::{
    Plan,
    collector::{Diagnosis, Gain, correlation},
    correction::{PastGains, Sums, choose_window},
    health::Health,
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    population::results::{Run, is_biased},
    stats::{Estimate, Warning, Warnings, autocorrelation::spread},
};

/// The statistics of the weights over one stretch of steps. The collectors rest on them.
#[derive(Clone, Debug)]
pub(super) struct Growth {
    health: Health,
    /// One for each weighting of the steps: the plain one, and then each window's.
    sums: Vec<Sums>,
    past: PastGains,
    /// The latest step's log-weight under each weighting.
    log_weights: Vec<f64>,
}

impl Growth {
    pub(super) fn new(windows: &[u64]) -> Self {
        Self {
            health: Health::default(),
            sums: (0..=windows.len()).map(|_| Sums::new()).collect(),
            past: PastGains::new(windows),
            log_weights: vec![0.0; 1 + windows.len()],
        }
    }

    pub(super) fn steps(&self) -> u64 {
        self.health.steps
    }

    pub(super) fn windows(&self) -> usize {
        self.sums.len() - 1
    }

    pub(super) fn log_weights(&self) -> &[f64] {
        &self.log_weights
    }

    pub(super) fn push(&mut self, plan: &Plan, gain: &Gain) {
        self.health.push(gain, plan.replicas);
        self.sums[0].push(gain, 0.0, 0.0);
        if self.windows() == 0 {
            return;
        }
        for (index, &window) in plan.windows.iter().enumerate() {
            let log_past = self.past.over(window);
            self.log_weights[1 + index] = log_past + gain.log_gain;
            self.sums[1 + index].push(gain, log_past, log_past + gain.log_gain);
        }
        self.past.push(gain.log_gain, self.health.steps == 1, &plan.windows);
    }

    /// The plain Δt λ; `None` before the first step.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        self.sums[0].growth_estimate()
    }

    /// The bias of the plain Δt λ: minus the sum of the log-gains' autocovariances at lags above 0.
    fn plain_bias(&self, growth: &Estimate) -> Option<Estimate> {
        let plain = &self.sums[0];
        let (total, own) =
            (self.steps() as f64 * growth.std_error().powi(2), plain.grown.deviation().powi(2));
        let uncertainty = (0.5 * spread(&plain.growth()?.residuals).window).sqrt() * total;
        let bias = if total.is_finite() { 0.5 * (own - total) } else { 0.0 };
        Some(Estimate::from_parts(bias, uncertainty, Warnings::default()))
    }

    /// Whether single replicas on rare excursions can carry the growth. A replica in the upper tail
    /// of the log-weights keeps its lead for a correlation time, so its worth has a power-law tail
    /// whose index falls as the product below rises. For W = kq² the product reaches 0.6 about where
    /// the third moment becomes infinite, and 1 where the variance does.
    fn has_heavy_tails(&self, growth: &Estimate) -> bool {
        !growth.warnings.contains(Warning::NotStationary)
            && self.health.tail_scale() * correlation(growth, self.steps()) > 0.6
    }

    /// A run with λ alone, and what the collectors need to add their results. `longest` is the longest
    /// correlation time in steps, and `warnings` apply to every estimate.
    pub(super) fn report(&self, plan: &Plan, longest: f64, warnings: Warnings) -> Option<(Run, Diagnosis)> {
        let (steps, growth, plain) = (self.steps(), self.estimate()?, &self.sums[0]);
        let choice = choose_window(&plan.windows[..self.windows()], &self.sums[1..], steps, longest);
        let weighting = choice.map_or(0, |(index, _)| 1 + index);
        let sums = &self.sums[weighting];
        let bias = match choice {
            Some(_) => plain.growth()?.minus(&sums.growth()?),
            None => self.plain_bias(&growth)?,
        };
        let uncorrected = warnings
            .union(self.health.warnings(plan.replicas))
            .with(Warning::HeavyTails, self.has_heavy_tails(&growth))
            .with(Warning::PopulationBias, is_biased(&bias, &growth));
        let corrected = match choice {
            Some((_, true)) => uncorrected.without(Warning::PopulationBias),
            _ => uncorrected,
        };
        let is_all_w = plain.potential.len() == steps && !uncorrected.contains(Warning::HardWall);
        let per_time = plan.time_step.recip();
        let run = Run {
            time_step: plan.time_step,
            orders: plan.orders,
            replicas: plan.replicas,
            seeds: vec![plan.seed],
            steps,
            burn_in_steps: 0,
            is_complete: false,
            eigenvalue: sums.growth_estimate()?.scaled(per_time).warned(corrected),
            eigenvalue_from_w: sums.potential.mean().filter(|_| is_all_w).map(|mean| mean.warned(corrected)),
            averages: Vec::new(),
            measures: Vec::new(),
            histograms: Vec::new(),
            population_bias: bias.scaled(per_time),
            correction_window: choice.map(|(index, _)| plan.windows[index] as f64 * plan.time_step),
            correlation_time: longest * plan.time_step,
            mean_effective_size: self.health.summed_size / steps as f64,
            min_effective_size: self.health.smallest_size,
            resamplings: self.health.resamplings,
            time_series: None,
            checkpoint_failure: None,
        };
        let correlation = correlation(&growth, steps);
        Some((run, Diagnosis { steps, weighting, corrected, uncorrected, correlation }))
    }
}

#[cfg(feature = "serde")]
impl Growth {
    pub(super) fn save(&self, sections: &mut Sections) {
        sections.put("windows", &self.windows());
        self.health.save(sections);
        self.sums.iter().for_each(|sums| sums.save(sections));
        self.past.save(sections);
    }

    pub(super) fn restored(plan: &Plan, sections: &mut Sections) -> Option<Self> {
        let windows: usize = sections.take("windows")?;
        let mut growth = Self::new(if windows == 0 { &[] } else { &plan.windows });
        growth.health = Health::restored(sections)?;
        for sums in &mut growth.sums {
            *sums = Sums::restored(sections, growth.health.steps)?;
        }
        growth.past.restore(sections)?;
        (growth.windows() == windows).then_some(growth)
    }
}
