//! Fits a guide to samples of the population that it steers.

mod couplings;
mod lattice;
mod layout;
mod linear;
mod pinning;
mod riccati;
mod rounds;
mod selection;
mod structure;
mod tails;
mod update;

pub(crate) use layout::{Layout, source_spreads};
pub(crate) use pinning::{resting_rate, stand_in_variances};
pub(crate) use rounds::{Goal, Learner};
pub(crate) use structure::Structure;
pub(crate) use tails::{excursions, has_strayed};
