//! The deterministic back end: operators on a spectral basis.
//!
//! A function is held by its values at the nodes of a basis, and a measure as masses at the same
//! nodes. This is the Galerkin method with its integrals taken by the nodes' own quadrature, and it
//! keeps all matrices real.
//!
//! Each room imports only from those before it: `linear`, `bases`, `operators`, `location`,
//! `solvers`, `results`, `solver`, `analyses`.

mod analyses;
mod bases;
mod linear;
mod location;
mod operators;
mod results;
mod solver;
mod solvers;

pub use analyses::{InitialLaw, LeadingTerms, Mixing, OrderCheck, Semigroup};
pub use linear::LinearAlgebra;
pub use operators::{Discretisation, ExactFlow};
pub use results::{FourierGuide, FourierSeries, Solution};
pub use solver::Galerkin;
