//! The functions that a guide is made of, and their derivatives on blocks.

mod blocks;
mod expansion;
mod pack;
mod program;
mod tables;

pub(crate) use blocks::{Covariance, Jet, OwnFeature, OwnFeatures, own_feature};
pub(crate) use expansion::{Chart, Expansion, Mode, Product, Source, Variable};
pub(crate) use pack::{PACK_LEN, Pack};
pub(crate) use program::{Functions, Program};
pub(crate) use tables::Tables;
