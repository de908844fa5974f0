//! A population's settings, checked and counted in steps of one scheme.

use super::{
    Population,
    histogram::{Axis, cell_count},
    probes::Kind,
};
use crate::{
    Error,
    error::require,
    model::{Measure, State},
    scheme::{Orders, stepper::Stepper},
};

#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) scheme: u64,
    pub(super) time_step: f64,
    pub(super) orders: Orders,
    pub(super) replicas: usize,
    pub(super) seed: u64,
    pub(super) threshold: f64,
    pub(super) burn_in: Option<u64>,
    pub(super) duration: Option<u64>,
    /// The measure of each probe, and the lag of each driven one.
    pub(super) measures: Vec<Measure>,
    pub(super) lags: Vec<u64>,
    /// The windows of the bias correction to choose from, shortest first.
    pub(super) windows: Vec<u64>,
    /// The axes and the number of cells of each histogram.
    pub(super) histograms: Vec<(Vec<Axis>, usize)>,
    pub(super) keeps_series: bool,
}

impl Plan {
    pub(super) fn new<X: State>(options: &Population<'_, X>, scheme: &dyn Stepper<X>) -> Result<Self, Error> {
        let (count, time_step) = (options.count, scheme.time_step());
        require(
            (1..=u32::MAX as usize).contains(&count),
            "number of replicas",
            count,
            format_args!("1 to {}", u32::MAX),
        )?;
        let (mut measures, mut lags) = (Vec::new(), Vec::new());
        for probe in &options.probes {
            measures.push(match &probe.kind {
                Kind::Plain => scheme.dynamics().measure(),
                Kind::Reweighted(reweighting) => {
                    reweighting.admit(time_step).map(|()| Measure::Reweighted)?
                }
                Kind::Driven(lag) => {
                    lags.push(steps_in("lag", *lag, time_step, 1)?);
                    Measure::Driven
                }
            });
        }
        let histograms = options.histograms.iter().map(|histogram| {
            let axes: Vec<Axis> = histogram.iter().map(|bins| bins.axis).collect();
            cell_count(&axes).map(|cells| (axes, cells))
        });
        Ok(Self {
            scheme: scheme.identity(),
            time_step,
            orders: scheme.orders(),
            replicas: count,
            seed: options.streams.seed,
            threshold: options.resample_when.threshold()?,
            burn_in: options.burn_in.map(|time| steps_in("burn-in", time, time_step, 0)).transpose()?,
            duration: options.duration.map(|time| steps_in("duration", time, time_step, 1)).transpose()?,
            measures,
            lags,
            windows: options.correction.windows(time_step)?,
            histograms: histograms.collect::<Result<_, _>>()?,
            keeps_series: options.keeps_series,
        })
    }
}

/// ⌈`time`/Δt⌉, where a quotient within rounding of a whole number counts as that number.
pub(super) fn steps_in(name: &'static str, time: f64, time_step: f64, fewest: u32) -> Result<u64, Error> {
    const MOST: f64 = 1e15;
    let quotient = time / time_step;
    let steps = if (quotient - quotient.round()).abs() <= 8.0 * f64::EPSILON * quotient {
        quotient.round()
    } else {
        quotient
    };
    let least = f64::from(fewest);
    require(
        (least..=MOST).contains(&steps),
        name,
        time,
        format_args!("a time from {} up to {MOST:e} steps of {time_step}", least * time_step),
    )?;
    Ok(steps.ceil() as u64)
}
