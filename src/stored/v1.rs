//! The results of release 0.1.0, as they are stored.
//!
//! Where a result holds runs, `R` is the live `Run`, since each of them may have additions of its own.
//! `Orders` and `Measure` are the public types, whose encodings users store as they are.

use super::{embedded::Axis, extended::Extensible};
use crate::{Measure, Orders};
use ndarray::{Array2, ArrayD};
use serde::{Deserialize, Serialize};

/// Declares a result that ends in a list of additions `A`, and names the warnings that mark them.
macro_rules! extensible {
    (struct $name:ident<$($parameter:ident),*> marked in $($warnings:ident).* {
        $($(#[$doc:meta])* $field:ident: $type:ty,)*
    }) => {
        #[derive(Clone, Serialize, Deserialize)]
        pub(crate) struct $name<$($parameter),*> {
            $($(#[$doc])* pub(crate) $field: $type,)*
            #[serde(default = "Vec::new", skip_serializing_if = "Vec::is_empty")]
            pub(crate) added: Vec<A>,
        }

        impl<$($parameter),*> Extensible for $name<$($parameter),*> {
            type Addition = A;
            const NAME: &'static str = stringify!($name);
            const FIELDS: &'static [&'static str] = &[$(stringify!($field),)* "added"];

            fn parts(&mut self) -> (&mut Warnings, &mut Vec<A>) {
                (&mut self.$($warnings).*, &mut self.added)
            }
        }
    };
}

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

extensible! {
    struct Run<A> marked in eigenvalue.warnings {
        time_step: f64,
        orders: Orders,
        replicas: usize,
        seeds: Vec<u64>,
        steps: u64,
        burn_in_steps: u64,
        is_complete: bool,
        eigenvalue: Estimate,
        eigenvalue_from_w: Option<Estimate>,
        averages: Vec<Estimate>,
        measures: Vec<Measure>,
        histograms: Vec<Histogram>,
        population_bias: Estimate,
        correction_window: Option<f64>,
        correlation_time: f64,
        mean_effective_size: f64,
        min_effective_size: f64,
        resamplings: u64,
        time_series: Option<TimeSeries>,
        checkpoint_failure: Option<String>,
    }
}

extensible! {
    struct Answer<R, A> marked in eigenvalue.warnings {
        eigenvalue: Estimate,
        /// The noise, the time-step bias and the population bias, each as the error bar of a zero.
        parts: [Estimate; 3],
        tolerance: f64,
        work: f64,
        runs: Vec<R>,
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Knot {
    pub(crate) tilt: f64,
    pub(crate) is_slope: bool,
    pub(crate) noisy: Estimate,
    pub(crate) bias: Estimate,
}

extensible! {
    struct LargeDeviations<A> marked in warnings {
        tilts: Vec<f64>,
        knots: Vec<Knot>,
        warnings: Warnings,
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
