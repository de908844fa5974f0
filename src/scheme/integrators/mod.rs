//! The built-in integrators, one to a file.

mod baoab;
mod euler_maruyama;
mod exact_halves;
mod heun;
mod modified_midpoint;
mod platen;
mod splitting;

pub use baoab::Baoab;
pub use euler_maruyama::EulerMaruyama;
pub use exact_halves::ExactHalves;
pub use heun::Heun;
pub use modified_midpoint::ModifiedMidpoint;
pub use platen::Platen;
pub(crate) use platen::platen_step;
pub use splitting::Splitting;
