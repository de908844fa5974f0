//! The growth of the total weight: λ, its finite-population bias, and the diagnosis of the run.

use super::{
    Doubts, Plan,
    collector::{Diagnosis, Gain, correlation},
    correction::{PastGains, Sums, choose_window},
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    checks::Check,
    math::exp,
    population::results::{Run, is_biased},
    stats::{
        Estimate, UNSEEN_COUNT, Warning, Warnings, autocorrelation::spread, oscillation::Oscillation,
        series::ENOUGH_SAMPLES,
    },
    stored::embedded::Health,
};

/// Log-weights are the same up to rounding if they differ by so many ε of their size, as a sum of a few
/// hundred terms may, and so many ε more for the exponential that makes them weights.
const RELATIVE_ROUNDING: f64 = 256.0;
const ABSOLUTE_ROUNDING: f64 = 8.0;

/// Δt λ, and how the finite-population bias was dealt with.
struct Debiased {
    growth: Estimate,
    /// The bias of the plain estimate, and the index of the window that removed it, if one did.
    bias: Estimate,
    window: Option<usize>,
    /// The warnings about the bias that is left.
    warnings: Warnings,
}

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

    /// Whether all replicas have gained the same weight in every step, up to rounding.
    pub(super) fn is_flat(&self, plan: &Plan) -> bool {
        let gains = &self.sums[0].grown;
        let rounding = plan.precision * (RELATIVE_ROUNDING * gains.plain_mean().abs() + ABSOLUTE_ROUNDING);
        self.steps() > 1 && self.health.largest_excess.max(gains.deviation()) <= rounding
    }

    /// `plain` is the plain estimate, and `longest` the longest correlation time in steps.
    fn debiased(&self, plan: &Plan, plain: Estimate, longest: f64) -> Option<Debiased> {
        let (steps, linearised) = (self.steps(), self.sums[0].growth()?);
        let uncorrected = |growth: Estimate, bias: Estimate| {
            let warnings = Warnings::default().with(Warning::PopulationBias, is_biased(&bias, &growth));
            Debiased { growth, bias, window: None, warnings }
        };
        let residuals = &linearised.residuals;
        if let Some(Oscillation { noise, .. }) = Oscillation::find(residuals, spread(residuals).error) {
            // The logarithm of the mean gain would count half the oscillation's variance as growth.
            // The mean of the logarithms does not, and falls short by half the variance of the noise.
            let (mut growth, shortfall) = (plain, 0.5 * steps as f64 * noise * noise);
            growth.value = self.sums[0].grown.plain_mean();
            let bias =
                Estimate::from_parts(-shortfall, Oscillation::UNCERTAINTY * shortfall, Warnings::default());
            return Some(uncorrected(growth, bias));
        }
        let (windows, expected) = (&plan.windows[..self.windows()], self.plain_bias(&plain)?);
        let Some((index, is_long)) = choose_window(windows, &self.sums[1..], steps, longest) else {
            return Some(uncorrected(plain, expected));
        };
        let sums = &self.sums[1 + index];
        let (growth, removed) = (sums.growth_estimate()?, linearised.minus(&sums.growth()?));
        let is_short = if windows.len() > 1 {
            !is_long && (is_biased(&removed, &plain) || is_biased(&expected, &growth))
        } else {
            // White noise in the gains, as a current has, hides their correlation time. A window that
            // removes under half of the bias is short whatever that time says.
            let missed = Estimate::linear([(1.0, expected), (-1.0, removed)]);
            let misses_most =
                missed.value().abs() > (0.5 * expected.value().abs()).max(2.0 * missed.std_error());
            let left = expected.scaled(exp(-(windows[index] as f64) / longest));
            (misses_most && is_biased(&missed, &growth)) || (!is_long && is_biased(&left, &growth))
        };
        let warnings = Warnings::default()
            .with(Warning::PopulationBias, is_short)
            .with(Warning::ShortWindow, is_short && windows.len() == 1);
        Some(Debiased { growth, bias: removed, window: Some(index), warnings })
    }

    /// A run with λ alone, and what the collectors need to add their results. `longest` is the longest
    /// correlation time in steps, and `doubts` apply to every estimate.
    pub(super) fn report(&self, plan: &Plan, longest: f64, doubts: &Doubts) -> Option<(Run, Diagnosis)> {
        let (steps, plain, is_flat) = (self.steps(), self.estimate()?, self.is_flat(plan));
        let Debiased { growth, bias, window, warnings } = self.debiased(plan, plain, longest)?;
        let shared = doubts
            .warnings
            .union(self.health.warnings(plan.replicas))
            .with(Warning::HeavyTails, self.has_heavy_tails(&plain));
        let has_bias = is_biased(&bias, &plain) || warnings.contains(Warning::PopulationBias);
        let corrected = if is_flat { shared } else { shared.union(warnings) };
        let uncorrected = shared.with(Warning::PopulationBias, has_bias && !is_flat);
        let allows_for_unseen = !plan.waived.contains(Check::UnseenEvents);
        let unseen_chance = if allows_for_unseen { UNSEEN_COUNT / self.health.summed_size } else { 0.0 };
        let mut floor = if plan.has_walls || doubts.unseen_rate { unseen_chance } else { 0.0 };
        if is_flat {
            floor = floor.max(self.health.largest_excess).max(plan.precision * growth.value().abs());
        }
        let as_eigenvalue = |estimate: Estimate| {
            let mut estimate =
                estimate.with_error(estimate.std_error().max(floor / plan.time_step)).warned(corrected);
            if is_flat {
                // Rounding has no statistics to judge, and λ does not depend on where the replicas are.
                estimate.effective_samples = Some(steps as f64);
                estimate.warnings = corrected
                    .without(Warning::NotStationary)
                    .with(Warning::TooShort, (steps as f64) < ENOUGH_SAMPLES);
            }
            estimate
        };
        let weighting = window.map_or(0, |index| 1 + index);
        let is_all_w = self.sums[0].potential.len() == steps && !shared.contains(Warning::HardWall);
        let per_time = plan.time_step.recip();
        let run = Run {
            time_step: plan.time_step,
            orders: plan.orders,
            replicas: plan.replicas,
            seeds: vec![plan.seed],
            steps,
            burn_in_steps: 0,
            is_complete: false,
            eigenvalue: as_eigenvalue(growth.scaled(per_time)),
            eigenvalue_from_w: self.sums[weighting].potential.mean().filter(|_| is_all_w).map(as_eigenvalue),
            averages: Vec::new(),
            measures: Vec::new(),
            histograms: Vec::new(),
            population_bias: bias.scaled(per_time),
            correction_window: window.map(|index| plan.windows[index] as f64 * plan.time_step),
            correlation_time: longest * plan.time_step,
            mean_effective_size: self.health.summed_size / steps as f64,
            min_effective_size: self.health.smallest_size,
            resamplings: self.health.resamplings,
            time_series: None,
            checkpoint_failure: None,
        };
        let correlation = correlation(&plain, steps);
        Some((run, Diagnosis { steps, weighting, corrected, uncorrected, correlation, unseen_chance }))
    }
}

#[cfg(feature = "serde")]
impl Growth {
    pub(super) fn save(&self, sections: &mut Sections) {
        sections.put("windows", &self.windows());
        sections.put("health", &self.health);
        self.sums.iter().for_each(|sums| sums.save(sections));
        self.past.save(sections);
    }

    pub(super) fn restored(plan: &Plan, sections: &mut Sections) -> Option<Self> {
        let windows: usize = sections.take("windows")?;
        let mut growth = Self::new(if windows == 0 { &[] } else { &plan.windows });
        growth.health = sections.take("health").filter(Health::is_sound)?;
        for sums in &mut growth.sums {
            *sums = Sums::restored(sections, growth.health.steps)?;
        }
        growth.past.restore(sections)?;
        (growth.windows() == windows).then_some(growth)
    }
}
