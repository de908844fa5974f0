//! A model's generator, or one step of a scheme, as a matrix on a basis.

pub(super) mod aliasing;
pub(super) mod chain;
pub(super) mod coefficients;
pub(super) mod collocation;
pub(super) mod discretisation;
pub(super) mod flow;
pub(super) mod generator;
pub(super) mod mesh_step;
pub(super) mod preconditioned;
pub(super) mod propagator;
pub(super) mod quadrature;
pub(super) mod sampling;
