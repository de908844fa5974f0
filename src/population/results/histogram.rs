//! The density that a histogram found.

use crate::stats::Estimate;
#[cfg(feature = "serde")]
use crate::stored::v1;
use ndarray::{Array1, ArrayD};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) count: usize,
}

impl Axis {
    pub(crate) fn width(self) -> f64 {
        (self.high - self.low) / self.count as f64
    }
}

/// The probability density of one or two observables under the sampled measure, averaged over a
/// run. [`BiasCorrection`](crate::BiasCorrection) does not apply to it.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "v1::Histogram", try_from = "v1::Histogram")
)]
pub struct Histogram {
    pub(crate) axes: Vec<Axis>,
    pub(crate) densities: ArrayD<Estimate>,
    pub(crate) outside: Estimate,
}

impl Histogram {
    /// The mean density in each cell, indexed as `[i]` or `[[i, j]]`.
    pub fn densities(&self) -> &ArrayD<Estimate> {
        &self.densities
    }

    /// The centres of the bins, for each axis.
    pub fn centres(&self) -> Vec<Array1<f64>> {
        let centres = |axis: &Axis| {
            Array1::from_shape_fn(axis.count, |bin| axis.low + (bin as f64 + 0.5) * axis.width())
        };
        self.axes.iter().map(centres).collect()
    }

    /// The probability outside the ranges.
    pub fn outside(&self) -> Estimate {
        self.outside
    }
}
