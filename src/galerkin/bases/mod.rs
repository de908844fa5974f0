//! The points that carry a function, and what lies between them.

pub(super) mod grid;
pub(super) mod spectrum;
