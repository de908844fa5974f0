//! A model's generator, or one step of a scheme, as a matrix on a basis.

pub(super) mod discretisation;
pub(super) mod flow;
pub(super) mod generator;
pub(super) mod propagator;
pub(super) mod quadrature;
pub(super) mod sampling;
