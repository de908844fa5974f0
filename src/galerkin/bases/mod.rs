//! The points that carry a function, and what lies between them.

mod axis;
mod fit;
mod grid;
mod legendre;
mod mesh;
mod span;
mod spectrum;
mod window;

pub(super) use axis::Axis;
pub(super) use fit::{Datum, Fit, Jet};
pub(super) use grid::{Grid, MOST_DIMENSIONS, Point};
pub(super) use mesh::{Mesh, Truncation, along};
pub(super) use span::{Coordinate, End, Span};
pub(super) use spectrum::{Bandwidth, Spectrum, degree};
pub(super) use window::{
    IDENTITY, Shape, Tensor, Window, congruence, contraction, inner, outer, product, tensor_product, times,
    transpose,
};
