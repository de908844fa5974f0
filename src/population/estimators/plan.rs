//! A population's settings, checked and counted in steps of one kernel.

use crate::{Error, checks::Checks, error::require, model::Measure, scheme::Orders};

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) kernel: u64,
    pub(crate) time_step: f64,
    pub(crate) orders: Orders,
    pub(crate) replicas: usize,
    pub(crate) seed: u64,
    pub(crate) threshold: f64,
    pub(crate) burn_in: Option<u64>,
    pub(crate) duration: Option<u64>,
    /// The measure that the replicas sample.
    pub(crate) measure: Measure,
    /// The windows of the bias correction to choose from, shortest first.
    pub(crate) windows: Vec<u64>,
    pub(crate) keeps_series: bool,
    pub(crate) waived: Checks,
    pub(crate) has_walls: bool,
    /// The ε of the scalar type.
    pub(crate) precision: f64,
}

/// ⌈`time`/Δt⌉, where a quotient within rounding of a whole number counts as that number.
pub(crate) fn steps_in(name: &'static str, time: f64, time_step: f64, fewest: u32) -> Result<u64, Error> {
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
