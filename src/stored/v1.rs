//! The results of release 0.1.0, as they are stored.
//!
//! Where a result holds runs, `R` is the live `Run`, since each of them may have additions of its own.

use super::extended::Extensible;
use ndarray::{Array2, ArrayD};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// `None` stands for infinity, which JSON cannot hold.
    pub(crate) std_error: Option<f64>,
    pub(crate) effective_samples: Option<f64>,
    pub(crate) warnings: Warnings,
}

/// One bit for each warning. The top bit is none: it belongs to [`Extended`](super::Extended).
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Warnings(pub(crate) u32);

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Orders {
    pub(crate) eigenvalue: u32,
    pub(crate) averages: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Measure {
    Tilted,
    Guided,
    Driven,
    Reweighted,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) count: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Histogram {
    pub(crate) axes: Vec<Axis>,
    pub(crate) densities: ArrayD<Estimate>,
    pub(crate) outside: Estimate,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TimeSeries {
    /// The columns are the time, the growth rate, the effective size and the averages.
    pub(crate) table: Array2<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename = "Stored")]
pub(crate) struct Snapshot {
    pub(crate) states: Array2<f64>,
    /// `None` stands for −∞, which JSON cannot hold.
    pub(crate) log_weights: Vec<Option<f64>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Run<A> {
    pub(crate) time_step: f64,
    pub(crate) orders: Orders,
    pub(crate) replicas: usize,
    pub(crate) seeds: Vec<u64>,
    pub(crate) steps: u64,
    pub(crate) burn_in_steps: u64,
    pub(crate) is_complete: bool,
    pub(crate) eigenvalue: Estimate,
    pub(crate) eigenvalue_from_w: Option<Estimate>,
    pub(crate) averages: Vec<Estimate>,
    pub(crate) measures: Vec<Measure>,
    pub(crate) histograms: Vec<Histogram>,
    pub(crate) population_bias: Estimate,
    pub(crate) correction_window: Option<f64>,
    pub(crate) correlation_time: f64,
    pub(crate) mean_effective_size: f64,
    pub(crate) min_effective_size: f64,
    pub(crate) resamplings: u64,
    pub(crate) time_series: Option<TimeSeries>,
    pub(crate) checkpoint_failure: Option<String>,
    #[serde(default = "Vec::new", skip_serializing_if = "Vec::is_empty")]
    pub(crate) added: Vec<A>,
}

impl<A> Extensible for Run<A> {
    type Addition = A;
    const NAME: &'static str = "Run";
    const FIELDS: &'static [&'static str] = &[
        "time_step",
        "orders",
        "replicas",
        "seeds",
        "steps",
        "burn_in_steps",
        "is_complete",
        "eigenvalue",
        "eigenvalue_from_w",
        "averages",
        "measures",
        "histograms",
        "population_bias",
        "correction_window",
        "correlation_time",
        "mean_effective_size",
        "min_effective_size",
        "resamplings",
        "time_series",
        "checkpoint_failure",
        "added",
    ];

    fn parts(&mut self) -> (&mut Warnings, &mut Vec<A>) {
        (&mut self.eigenvalue.warnings, &mut self.added)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Answer<R, A> {
    pub(crate) eigenvalue: Estimate,
    /// The noise, the time-step bias and the population bias, each as the error bar of a zero.
    pub(crate) parts: [Estimate; 3],
    pub(crate) tolerance: f64,
    pub(crate) work: f64,
    pub(crate) runs: Vec<R>,
    #[serde(default = "Vec::new", skip_serializing_if = "Vec::is_empty")]
    pub(crate) added: Vec<A>,
}

impl<R, A> Extensible for Answer<R, A> {
    type Addition = A;
    const NAME: &'static str = "Answer";
    const FIELDS: &'static [&'static str] = &["eigenvalue", "parts", "tolerance", "work", "runs", "added"];

    fn parts(&mut self) -> (&mut Warnings, &mut Vec<A>) {
        (&mut self.eigenvalue.warnings, &mut self.added)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Knot {
    pub(crate) tilt: f64,
    pub(crate) is_slope: bool,
    pub(crate) noisy: Estimate,
    pub(crate) bias: Estimate,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LargeDeviations<A> {
    pub(crate) tilts: Vec<f64>,
    pub(crate) knots: Vec<Knot>,
    pub(crate) warnings: Warnings,
    #[serde(default = "Vec::new", skip_serializing_if = "Vec::is_empty")]
    pub(crate) added: Vec<A>,
}

impl<A> Extensible for LargeDeviations<A> {
    type Addition = A;
    const NAME: &'static str = "LargeDeviations";
    const FIELDS: &'static [&'static str] = &["tilts", "knots", "warnings", "added"];

    fn parts(&mut self) -> (&mut Warnings, &mut Vec<A>) {
        (&mut self.warnings, &mut self.added)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Extrapolation {
    pub(crate) noisy: Estimate,
    pub(crate) bias: Estimate,
    pub(crate) coefficient: Estimate,
    pub(crate) chi_squared: f64,
    pub(crate) degrees_of_freedom: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StepStudy<R> {
    pub(crate) runs: Vec<R>,
    pub(crate) eigenvalue: Extrapolation,
    pub(crate) averages: Vec<Extrapolation>,
}
