//! The deterministic back end.

mod agreement;
mod boxes;
#[path = "../models/mod.rs"]
mod catalogue;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod free;
mod invariance;
mod models;
mod orders;
mod properties;
mod tables;
mod theory;

use feynman_kac::{Galerkin, LinearAlgebra};

/// A solver for each linear algebra library in this build.
fn solvers() -> Vec<Galerkin> {
    let libraries = [
        LinearAlgebra::Faer,
        #[cfg(feature = "lapack")]
        LinearAlgebra::Lapack,
    ];
    libraries.map(|library| Galerkin::new().linear_algebra(library)).into()
}

/// Evaluates `$body` with `$scheme` bound to a reference to the discretisation called `$name`.
macro_rules! with_integrator {
    ($name:expr, $ring:expr, $rule:expr, $time_step:expr, |$scheme:ident| $body:expr) => {
        match $name {
            "exact" => {
                let $scheme = &ExactFlow::of(&FeynmanKacScheme::new($ring, Heun, $rule, $time_step).unwrap());
                $body
            }
            "euler" => {
                let $scheme = &FeynmanKacScheme::new($ring, EulerMaruyama, $rule, $time_step).unwrap();
                $body
            }
            "heun" => {
                let $scheme = &FeynmanKacScheme::new($ring, Heun, $rule, $time_step).unwrap();
                $body
            }
            "modified" => {
                let $scheme = &FeynmanKacScheme::new($ring, ModifiedMidpoint, $rule, $time_step).unwrap();
                $body
            }
            other => panic!("no integrator is called {other}"),
        }
    };
}
use with_integrator;
