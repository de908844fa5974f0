//! The density that a histogram found.

#[cfg(feature = "serde")]
use crate::stored::v1;
use crate::{stats::Estimate, stored::embedded::Axis};
use ndarray::{Array1, ArrayD};

impl Axis {
    pub(crate) fn width(self) -> f64 {
        (self.high - self.low) / self.count as f64
    }

    /// Where a bin starts; the last bin ends at `edge(count)`. Of the two ways to round it this is the
    /// lower, so that a value computed in either way falls in that bin.
    pub(crate) fn edge(self, bin: usize) -> f64 {
        if bin >= self.count {
            return self.high;
        }
        let (bin, span) = (bin as f64, self.high - self.low);
        self.low + (bin * self.width()).min(bin * span / self.count as f64)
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
    /// The mean density in each cell, indexed as `[i]` or `[[i, j]]`. A cell that no replica entered
    /// has the error bar of an event that was never seen.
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

    /// The edges of the bins, for each axis. A value on an edge falls in the bin that starts there.
    pub fn edges(&self) -> Vec<Array1<f64>> {
        self.axes.iter().map(|axis| Array1::from_shape_fn(axis.count + 1, |bin| axis.edge(bin))).collect()
    }

    /// The probability outside the ranges.
    pub fn outside(&self) -> Estimate {
        self.outside
    }
}
