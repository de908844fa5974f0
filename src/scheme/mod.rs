//! Discretisation: integrators, weight rules, and their composition.

mod composed;
mod erased;
pub(crate) mod faces;
mod integrator;
mod integrators;
mod reweighting;
mod rule;
mod rules;
mod segment;
pub(crate) mod stepper;
pub(crate) mod terms;

pub use composed::FeynmanKacScheme;
pub(crate) use composed::new_identity;
pub use integrator::{Gaussians, Integrator, Motion};
pub(crate) use integrators::platen_step;
pub use integrators::{Baoab, EulerMaruyama, ExactHalves, Heun, ModifiedMidpoint, Platen, Splitting};
pub use reweighting::Reweighting;
pub use rule::{ContinuousLimit, DeltaRule, Orders, WeightRule, Weights};
pub use rules::{
    Absorption, Current, Delta, FourthOrder, LeftPoint, RuleSum, Simpson, Trapezoid, UniformField,
};
pub use segment::Segment;
