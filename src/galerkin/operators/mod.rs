//! A model's generator, or one step of a scheme, as a matrix on a basis.

mod aliasing;
mod chain;
mod coefficients;
mod collocation;
mod discretisation;
mod flow;
mod generator;
mod mesh_step;
mod preconditioned;
mod propagator;
mod quadrature;
mod sampling;

pub(super) use chain::Chain;
pub(super) use coefficients::{Coefficients, divide};
pub(super) use collocation::Collocation;
pub use discretisation::{Discretisation, ExactFlow};
pub(super) use discretisation::{Family, limit_of};
pub(super) use generator::{Generator, Limit};
pub(super) use preconditioned::{Inverse, Preconditioned, Separable};
pub(super) use propagator::{FAR_TAIL, Propagate, Propagator};
pub(super) use sampling::{Functions, OFF_GRID, Setting, not_finite};
