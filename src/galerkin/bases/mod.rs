//! The points that carry a function, and what lies between them.

pub(super) mod axis;
pub(super) mod fit;
pub(super) mod grid;
pub(super) mod legendre;
pub(super) mod mesh;
pub(super) mod span;
pub(super) mod spectrum;
pub(super) mod window;
