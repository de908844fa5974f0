//! A run's figures step by step.

use super::replicas::Reading;
use ndarray::{Array2, ArrayView1, ArrayView2, s};

/// The columns before the averages: time, growth rate, effective size.
const LEADING: usize = 3;

/// One row for each step of a run, burn-in included; see
/// [`Population::keep_time_series`](crate::Population::keep_time_series).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TimeSeries {
    table: Array2<f64>,
}

impl TimeSeries {
    /// Appends a step's row to `rows`.
    pub(super) fn push_row(
        rows: &mut Vec<f64>,
        (time, time_step): (f64, f64),
        reading: &Reading,
        observables: usize,
    ) {
        rows.extend([time, reading.log_gain / time_step, reading.effective_size]);
        let means =
            reading.moments.iter().map(|moment| if moment.weight > 0.0 { moment.mean() } else { 0.0 });
        rows.extend(means.take(observables));
    }

    pub(super) fn from_rows(rows: &[f64], observables: usize) -> Self {
        let width = LEADING + observables;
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
        self.table.slice(s![.., LEADING..])
    }
}
