//! A run's figures step by step.

#[cfg(feature = "serde")]
use crate::stored::v1;
use ndarray::{Array2, ArrayView1, ArrayView2, s};

/// One row for each step of a run, burn-in included; see
/// [`Population::keep_time_series`](crate::Population::keep_time_series).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "v1::TimeSeries", try_from = "v1::TimeSeries")
)]
pub struct TimeSeries {
    pub(super) table: Array2<f64>,
}

impl TimeSeries {
    /// The columns before the averages: time, growth rate, effective size.
    pub(super) const LEADING: usize = 3;

    /// A step's row, for [`from_rows`](Self::from_rows).
    pub(crate) fn row(time: f64, growth_rate: f64, size: f64, averages: &[f64]) -> impl Iterator<Item = f64> {
        [time, growth_rate, size].into_iter().chain(averages.iter().copied())
    }

    pub(crate) fn from_rows(rows: &[f64], observables: usize) -> Self {
        let width = Self::LEADING + observables;
        Self {
            table: Array2::from_shape_fn((rows.len() / width, width), |(row, column)| {
                rows[row * width + column]
            }),
        }
    }

    /// The time at the end of each step.
    pub fn times(&self) -> ArrayView1<'_, f64> {
        self.table.column(0)
    }

    /// ln(mₙ)/Δt, where mₙ is the total weight after the step over that before it.
    pub fn growth_rates(&self) -> ArrayView1<'_, f64> {
        self.table.column(1)
    }

    /// The effective sample size after the step, before any resampling.
    pub fn effective_sizes(&self) -> ArrayView1<'_, f64> {
        self.table.column(2)
    }

    /// The population's average of each observable, one to a column. A driven observable shows its
    /// plain average, and a reweighted one 0 in a step where the multiplier vanishes everywhere.
    pub fn averages(&self) -> ArrayView2<'_, f64> {
        self.table.slice(s![.., Self::LEADING..])
    }
}
