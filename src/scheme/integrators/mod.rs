//! The built-in integrators, one to a file.

/// Implements `Integrator` from an order and the body of `step`.
macro_rules! integrator {
    ($name:ident for $ability:ident, order $order:expr, |$dynamics:ident, $start:ident, $dt:ident, $gaussians:ident| $body:block) => {
        impl<S: crate::model::$ability> crate::scheme::Integrator<S> for $name {
            fn order(&self) -> u32 {
                $order
            }

            fn solved_equation(&self) -> crate::scheme::terms::Equation {
                match stringify!($ability) {
                    "Dynamics" => crate::scheme::terms::Equation::General,
                    _ => crate::scheme::terms::Equation::Additive,
                }
            }

            fn step(
                &self,
                $dynamics: &S,
                $start: &Block<S::State>,
                $dt: f64,
                $gaussians: &mut crate::scheme::Gaussians<'_, crate::model::Scalar<S>>,
            ) -> Result<Motion<S::State>, crate::ModelError> $body
        }
    };
}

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
pub use splitting::Splitting;
