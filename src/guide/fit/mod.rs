//! Probes a model's structure, and fits a guide to samples.

mod bodies;
mod bonds;
pub(crate) mod cloud;
mod contacts;
mod couplings;
mod frame;
mod pinning;
mod placement;
mod probe;
pub(crate) mod riccati;
pub(crate) mod singular;
mod spheres;
mod stretches;
mod structure;
pub(crate) mod tails;
#[cfg(test)]
mod tests;
mod tether;
mod update;
mod variates;

pub(crate) use frame::{Change, Frame};
pub(crate) use pinning::{resting_rate, resting_rates, stand_in_variances};
pub(crate) use placement::{collective_spreads, lay_out};
pub(crate) use probe::Probe;
pub(crate) use stretches::{Stretches, means_along};
pub(crate) use structure::Structure;
pub(crate) use tether::Tether;
pub(crate) use update::{Sides, update};
pub(crate) use variates::variates;
