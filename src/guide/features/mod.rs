//! Collective variables, products of their modes, and the derivatives of those on blocks.

mod batch;
mod lattice;
mod layout;
mod pack;
mod pairs;
mod program;
mod radial;
mod selection;
mod tables;
mod variables;

pub(crate) use batch::{Batch, Covariance, Jet, OwnFeature, OwnFeatures, own_feature};
pub(crate) use lattice::Lattice;
pub(crate) use layout::{Graph, Layout, Slot, Spread, is_dense};
pub(crate) use pack::{PACK_LEN, Pack};
pub(crate) use pairs::{Bodies, Jastrow, PairSum};
pub(crate) use program::Functions;
pub(crate) use radial::{KNOT_STEP, Radial};
pub(crate) use selection::Features;
pub(crate) use variables::{Collective, CoordinateMap, Expansion, Mode, Product, Variable};
