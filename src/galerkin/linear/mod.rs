//! Linear algebra on plain vectors, which knows of no basis and no model.

mod banded;
pub(super) mod davidson;
mod dense;
pub(super) mod gmres;
mod operator;
mod vector;

pub(super) use banded::{Banded, Perron};
pub use dense::LinearAlgebra;
pub(super) use dense::{Matrix, add_product};
pub(super) use operator::{DenseOperator, Operator};
pub(super) use vector::{
    absolute_dot, add_scaled, divided, dot, farthest, largest, log_sum, multiplied, norm, range, scaled,
    shares,
};
