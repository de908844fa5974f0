//! The built-in weight rules.

mod absorption;
mod current;
mod delta;
mod simpson;
mod sum;

pub use absorption::Absorption;
pub use current::{Current, UniformField};
pub(super) use delta::require_delta;
pub use delta::{Delta, LeftPoint, Trapezoid};
pub use simpson::{FourthOrder, Simpson};
pub use sum::RuleSum;
pub(super) use sum::add_logarithms;
