//! Conversions between a run's results and their stored forms.

use super::{Histogram, Run, TimeSeries};
use crate::{
    Error,
    error::require,
    stored::{Extended, NoAddition, v1},
};

pub(super) type StoredRun = Extended<v1::Run<NoAddition>>;

/// Builds a `$target` from the fields that convert plainly in both directions, and the `$others`.
macro_rules! converted {
    ($run:ident, $($target:ident)::+ { $($others:tt)* }) => {
        $($target)::+ {
            time_step: $run.time_step,
            orders: $run.orders,
            replicas: $run.replicas,
            seeds: $run.seeds,
            steps: $run.steps,
            burn_in_steps: $run.burn_in_steps,
            is_complete: $run.is_complete,
            eigenvalue: $run.eigenvalue.into(),
            eigenvalue_from_w: $run.eigenvalue_from_w.map(Into::into),
            averages: $run.averages.into_iter().map(Into::into).collect(),
            measures: $run.measures,
            population_bias: $run.population_bias.into(),
            correction_window: $run.correction_window,
            correlation_time: $run.correlation_time,
            mean_effective_size: $run.mean_effective_size,
            min_effective_size: $run.min_effective_size,
            resamplings: $run.resamplings,
            checkpoint_failure: $run.checkpoint_failure,
            $($others)*
        }
    };
}

impl From<Run> for StoredRun {
    fn from(run: Run) -> Self {
        let histograms = run.histograms.into_iter().map(Into::into).collect();
        let time_series = run.time_series.map(Into::into);
        Self(converted!(run, v1::Run { histograms, time_series, added: Vec::new() }))
    }
}

impl TryFrom<StoredRun> for Run {
    type Error = Error;

    fn try_from(Extended(run): StoredRun) -> Result<Self, Error> {
        let (measures, averages) = (run.measures.len(), run.averages.len());
        require(measures == averages, "number of measures", measures, "one for each average")?;
        let histograms = run.histograms.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        let time_series = run.time_series.map(TryInto::try_into).transpose()?;
        Ok(converted!(run, Run { histograms, time_series }))
    }
}

impl From<Histogram> for v1::Histogram {
    fn from(Histogram { axes, densities, outside }: Histogram) -> Self {
        Self { axes, densities: densities.mapv(Into::into), outside: outside.into() }
    }
}

impl TryFrom<v1::Histogram> for Histogram {
    type Error = Error;

    fn try_from(v1::Histogram { axes, densities, outside }: v1::Histogram) -> Result<Self, Error> {
        let fits = axes.iter().map(|axis| &axis.count).eq(densities.shape());
        require(fits, "shape of the densities", densities.shape(), "that of the histogram's axes")?;
        Ok(Self { axes, densities: densities.mapv(Into::into), outside: outside.into() })
    }
}

impl From<TimeSeries> for v1::TimeSeries {
    fn from(TimeSeries { table }: TimeSeries) -> Self {
        Self { table }
    }
}

impl TryFrom<v1::TimeSeries> for TimeSeries {
    type Error = Error;

    fn try_from(v1::TimeSeries { table }: v1::TimeSeries) -> Result<Self, Error> {
        let (columns, fewest) = (table.ncols(), Self::LEADING);
        require(columns >= fewest, "columns of a time series", columns, format_args!("at least {fewest}"))?;
        Ok(Self { table })
    }
}
