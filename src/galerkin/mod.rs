//! The deterministic back end: operators on a Fourier basis.
//!
//! A function is held by its values on an even grid of 2N + 1 points per axis, which fix its modes
//! −N..=N. This is the Galerkin method with its integrals taken by the trapezoidal rule on that
//! grid, and it keeps all matrices real. A measure is held as masses at the same points.

mod davidson;
mod dense;
mod discretisation;
mod flow;
mod fourier_series;
mod gap;
mod generator;
mod gmres;
mod grid;
mod leading_terms;
mod mixing;
mod operator;
mod order_check;
mod poisson;
mod principal;
mod propagator;
mod quadrature;
mod refinement;
mod sampling;
mod semigroup;
mod solution;
mod solver;
mod spectrum;
mod vector;

pub use dense::LinearAlgebra;
pub use discretisation::{Discretisation, ExactFlow};
pub use fourier_series::{FourierGuide, FourierSeries};
pub use leading_terms::LeadingTerms;
pub use mixing::Mixing;
pub use order_check::OrderCheck;
pub use semigroup::{InitialLaw, Semigroup};
pub use solution::Solution;
pub use solver::Galerkin;
