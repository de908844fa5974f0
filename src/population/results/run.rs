//! The results of a Monte Carlo run.

#[cfg(feature = "serde")]
use super::encoding::StoredRun;
use super::{Histogram, TimeSeries};
use crate::{
    Error,
    error::require,
    model::Measure,
    scheme::Orders,
    stats::{Estimate, Warning, Warnings},
    stored::embedded::Axis,
};
use std::fmt;

/// What a [`Population`](crate::Population) found. It prints as a small table.
///
/// The error bars count the noise of the run. The results are those of the scheme at its Δt; see
/// [`Tolerance`](crate::Tolerance) and [`Extrapolation`](crate::Extrapolation) for the limit Δt → 0.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "StoredRun", try_from = "StoredRun")
)]
pub struct Run {
    pub(in crate::population) time_step: f64,
    pub(in crate::population) orders: Orders,
    pub(in crate::population) replicas: usize,
    pub(in crate::population) seeds: Vec<u64>,
    pub(in crate::population) steps: u64,
    pub(in crate::population) burn_in_steps: u64,
    pub(in crate::population) is_complete: bool,
    pub(in crate::population) eigenvalue: Estimate,
    pub(in crate::population) eigenvalue_from_w: Option<Estimate>,
    pub(in crate::population) averages: Vec<Estimate>,
    pub(in crate::population) measures: Vec<Measure>,
    pub(in crate::population) histograms: Vec<Histogram>,
    pub(in crate::population) population_bias: Estimate,
    pub(in crate::population) correction_window: Option<f64>,
    pub(in crate::population) correlation_time: f64,
    pub(in crate::population) mean_effective_size: f64,
    pub(in crate::population) min_effective_size: f64,
    pub(in crate::population) resamplings: u64,
    pub(in crate::population) time_series: Option<TimeSeries>,
    pub(in crate::population) checkpoint_failure: Option<String>,
}

impl Run {
    pub(in crate::population) fn push_average(&mut self, average: Estimate, measure: Measure) {
        self.averages.push(average);
        self.measures.push(measure);
    }

    /// Whether two runs have the same settings. A parser of text may move a number by a bit or two.
    fn is_like(&self, other: &Self) -> bool {
        let near = |a: f64, b: f64| (a - b).abs() <= 4.0 * f64::EPSILON * a.abs();
        let same_axis = |(a, b): (&Axis, &Axis)| near(a.low, b.low) && near(a.high, b.high);
        let same_cells = |(a, b): (&Histogram, &Histogram)| {
            a.densities.shape() == b.densities.shape() && a.axes.iter().zip(&b.axes).all(same_axis)
        };
        near(self.time_step, other.time_step)
            && self.replicas == other.replicas
            && self.measures == other.measures
            && self.correction_window.is_some() == other.correction_window.is_some()
            && self.histograms.len() == other.histograms.len()
            && self.histograms.iter().zip(&other.histograms).all(same_cells)
    }

    /// λ_Δt, from the growth of the total weight.
    ///
    /// A rate below about 1/(replicas × duration) cannot be seen. So the error bar is no smaller than
    /// that if there is a wall, or if the weight was constant only where the replicas went.
    pub fn eigenvalue(&self) -> Estimate {
        self.eigenvalue
    }

    /// λ as the average of W, whose time-step error is that of an average. It is `None` unless W is
    /// the whole weight: not with a current or a wall.
    pub fn eigenvalue_from_w(&self) -> Option<Estimate> {
        self.eigenvalue_from_w
    }

    /// The averages of the observables, in the order in which they were added.
    pub fn averages(&self) -> &[Estimate] {
        &self.averages
    }

    /// The measure under which each of the [`averages`](Self::averages) is taken.
    pub fn measures(&self) -> &[Measure] {
        &self.measures
    }

    /// The histograms, in the order in which they were added.
    pub fn histograms(&self) -> &[Histogram] {
        &self.histograms
    }

    /// The figures of every step, if they were kept.
    pub fn time_series(&self) -> Option<&TimeSeries> {
        self.time_series.as_ref()
    }

    /// The finite-population bias of the uncorrected λ. If there is a
    /// [`correction_window`](Self::correction_window), it has been removed from the results.
    /// Otherwise it is estimated, to leading order in 1/M, from the autocovariance of the gains.
    pub fn population_bias(&self) -> Estimate {
        self.population_bias
    }

    /// The window of the [`BiasCorrection`](crate::BiasCorrection) that was applied, as a time.
    pub fn correction_window(&self) -> Option<f64> {
        self.correction_window
    }

    /// The longest integrated correlation time among the growth and the observables.
    pub fn correlation_time(&self) -> f64 {
        self.correlation_time
    }

    /// The mean over the steps of the effective sample size (Σw)²/Σw², before resampling.
    pub fn mean_effective_size(&self) -> f64 {
        self.mean_effective_size
    }

    /// The smallest effective sample size of any step.
    pub fn min_effective_size(&self) -> f64 {
        self.min_effective_size
    }

    /// The number of resamplings in the steps averaged over.
    pub fn resamplings(&self) -> u64 {
        self.resamplings
    }

    /// The number of steps averaged over.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The number of steps of burn-in.
    pub fn burn_in_steps(&self) -> u64 {
        self.burn_in_steps
    }

    /// The number of replicas.
    pub fn replicas(&self) -> usize {
        self.replicas
    }

    /// The scheme's Δt.
    pub fn time_step(&self) -> f64 {
        self.time_step
    }

    /// The scheme's orders in Δt.
    pub fn orders(&self) -> Orders {
        self.orders
    }

    /// Whether the run reached its duration, and was not stopped before.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Why the latest checkpoint could not be written, if it could not. A run goes on regardless.
    pub fn checkpoint_failure(&self) -> Option<&str> {
        self.checkpoint_failure.as_deref()
    }

    /// Pools independent runs of one scheme and one population size, weighted by their durations.
    /// Steps and resamplings add, and time series are left out. The estimates warn if the runs
    /// disagree, or if the population bias is no longer small beside the smaller error bar.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, |q: f64| -q, 1.0)?, Heun, Trapezoid::new(|q: f64| q), 0.1)?;
    /// let run = |seed: u64| Population::new(200).seed(seed).duration(100.0).run(&scheme);
    /// let pooled = Run::pooled(&[run(1)?, run(2)?, run(3)?])?;
    /// assert_eq!(pooled.steps(), 3_000);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no run, two share a seed, or they differ in Δt, size, observables, histograms or
    /// in being corrected.
    pub fn pooled(runs: &[Self]) -> Result<Self, Error> {
        let first = runs.first().ok_or_else(|| Error::invalid("number of runs", 0, "at least 1"))?;
        let mut seeds: Vec<u64> = Vec::new();
        for run in runs {
            let settings = |run: &Self| {
                let axes: Vec<_> = run.histograms.iter().map(|histogram| histogram.axes.clone()).collect();
                (run.time_step, run.replicas, run.measures.clone(), axes, run.correction_window.is_some())
            };
            let expected = settings(first);
            let name = "run to pool (Δt, replicas, observables, histograms, corrected)";
            require(run.is_like(first), name, settings(run), format_args!("{expected:?}"))?;
            require(
                !run.seeds.iter().any(|seed| seeds.contains(seed)),
                "seed of a run to pool",
                &run.seeds,
                "a different one for each run",
            )?;
            seeds.extend(&run.seeds);
        }
        let pool = |part: &dyn Fn(&Self) -> Estimate| {
            Estimate::pooled(&runs.iter().map(|run| (run.steps as f64, part(run))).collect::<Vec<_>>())
        };
        let steps: u64 = runs.iter().map(|run| run.steps).sum();
        let mean = |part: fn(&Self) -> f64| {
            runs.iter().map(|run| part(run) * run.steps as f64).sum::<f64>() / steps as f64
        };
        let population_bias = pool(&|run| run.population_bias);
        let biased =
            first.correction_window.is_none() && is_biased(&population_bias, &pool(&|run| run.eigenvalue));
        let pool = |part: &dyn Fn(&Self) -> Estimate| {
            pool(part).warned(Warnings::default().with(Warning::PopulationBias, biased))
        };
        let histograms = first.histograms.iter().enumerate().map(|(index, histogram)| Histogram {
            axes: histogram.axes.clone(),
            densities: ndarray::ArrayD::from_shape_fn(histogram.densities.raw_dim(), |cell| {
                pool(&|run| run.histograms[index].densities[&cell])
            }),
            outside: pool(&|run| run.histograms[index].outside),
        });
        let has_potential = runs.iter().all(|run| run.eigenvalue_from_w.is_some());
        Ok(Self {
            seeds,
            steps,
            burn_in_steps: runs.iter().map(|run| run.burn_in_steps).sum(),
            is_complete: runs.iter().all(|run| run.is_complete),
            eigenvalue: pool(&|run| run.eigenvalue),
            eigenvalue_from_w: has_potential
                .then(|| pool(&|run| run.eigenvalue_from_w.unwrap_or(run.eigenvalue))),
            averages: (0..first.averages.len()).map(|index| pool(&|run| run.averages[index])).collect(),
            histograms: histograms.collect(),
            population_bias,
            correlation_time: mean(|run| run.correlation_time),
            mean_effective_size: mean(|run| run.mean_effective_size),
            min_effective_size: runs.iter().map(|run| run.min_effective_size).fold(f64::INFINITY, f64::min),
            resamplings: runs.iter().map(|run| run.resamplings).sum(),
            time_series: None,
            checkpoint_failure: runs.iter().find_map(|run| run.checkpoint_failure.clone()),
            ..first.clone()
        })
    }
}

/// Whether a bias is not small beside the error bar.
pub(crate) fn is_biased(bias: &Estimate, estimate: &Estimate) -> bool {
    bias.value().abs() > 0.5 * estimate.std_error()
}

impl fmt::Display for Run {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut row = |name: &str, text: &dyn fmt::Display| writeln!(formatter, "{name:<24} {text}");
        row("eigenvalue", &self.eigenvalue)?;
        self.eigenvalue_from_w.iter().try_for_each(|average| row("average of W", average))?;
        for (index, (average, measure)) in self.averages.iter().zip(&self.measures).enumerate() {
            row(&format!("average {index} ({measure})"), average)?;
        }
        let fate = self
            .correction_window
            .map_or("not removed".into(), |window| format!("removed, window {window:.3e}"));
        row("population bias", &format_args!("{:#} ({fate})", self.population_bias))?;
        let (mean, least) = (self.mean_effective_size, self.min_effective_size);
        row("effective size", &format_args!("mean {mean:.0}, least {least:.0}, of {}", self.replicas))?;
        row("resamplings", &self.resamplings)?;
        self.checkpoint_failure.iter().try_for_each(|failure| row("not saved", failure))?;
        let (steps, burn_in, stopped) =
            (self.steps, self.burn_in_steps, if self.is_complete { "" } else { ", unfinished" });
        write!(
            formatter,
            "{:<24} {steps} of {}, after {burn_in} of burn-in{stopped}",
            "steps", self.time_step
        )
    }
}
