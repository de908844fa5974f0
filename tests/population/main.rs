//! The Monte Carlo back end.

mod agreement;
mod bias;
mod boxes;
#[path = "../models/mod.rs"]
mod catalogue;
mod checks;
#[path = "../common/mod.rs"]
mod common;
mod ensemble;
mod faults;
mod guides;
mod models;
mod own_types;
mod units;
