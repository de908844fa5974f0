//! Extrapolation, λ to a tolerance, and rate functions.

mod calibration;
#[path = "../models/mod.rs"]
mod catalogue;
#[path = "../common/mod.rs"]
mod common;
mod extrapolation;
mod rates;
mod tolerance;
