//! Collective variables, products of their modes, and the derivatives of those on blocks.

mod batch;
pub(crate) mod headings;
mod lattice;
mod layout;
mod pack;
mod pairs;
mod positions;
mod program;
mod radial;
mod selection;
mod tables;
mod triplets;
mod variables;

pub(crate) use batch::{Batch, Covariance, Jet, OwnFeature, OwnFeatures, own_feature};
pub(crate) use headings::ANGULAR_TERMS;
pub(crate) use lattice::Lattice;
pub(crate) use layout::{Graph, Layout, Slot, Spread, is_dense};
pub(crate) use pack::{PACK_LEN, Pack};
pub(crate) use pairs::{Jastrow, PairSum};
pub(crate) use positions::Bodies;
pub(crate) use program::Functions;
pub(crate) use radial::{KNOT_STEP, Radial};
pub(crate) use selection::Features;
pub(crate) use triplets::Triplets;
pub(crate) use variables::{Collective, CoordinateMap, Expansion, Mode, Product, Variable};
