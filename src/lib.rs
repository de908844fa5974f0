#![doc = include_str!("front_page.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![deny(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

#[macro_use]
mod macros;

mod checks;
mod control;
mod error;
mod executor;
mod explore;
#[cfg(feature = "galerkin")]
mod galerkin;
mod guide;
pub mod math;
mod model;
mod population;
mod scheme;
mod stats;
mod stored;
mod study;
pub mod topics;
mod tuning;

pub use checks::Check;
pub use control::Extrapolation;
pub use error::{CheckpointFault, Error, ModelError};
pub use executor::Progress;
#[cfg(feature = "galerkin")]
pub use galerkin::*;
pub use guide::{Basis, LearntGuide, NoGuide};
pub use model::*;
#[cfg(feature = "mpi")]
pub use mpi;
pub use population::*;
pub use scheme::*;
pub use stats::{Estimate, Warning};
pub use study::*;
pub use {ndarray, rand_core};

/// What most programs need, for `use feynman_kac::prelude::*`.
pub mod prelude {
    pub use crate::{
        Absorption, AdditiveNoise, AnalyticGuide, Answer, Baoab, Basis, Batched, BiasCorrection, Bins, Block,
        ContinuousLimit, Current, Delta, DiagonalNoise, Diffusion, Domain, Dynamics, Ensemble, Error,
        Estimate, Euclidean, EulerMaruyama, ExactHalves, FeynmanKacScheme, Field, FourthOrder, Gaussians,
        Guided, Heun, Integrator, Langevin, LargeDeviations, LeftPoint, Measure, ModelError,
        ModifiedMidpoint, Motion, NumericalGuide, Observable, Orders, Phase, Platen, Population,
        ResampleWhen, Resampling, Reweighting, Run, Scalar, ScalarNoise, Segment, Simpson, Snapshot,
        Splitting, Start, Tolerance, Torus, Trapezoid, Warning, WeightRule, Weights, Zero, math,
    };
    #[cfg(feature = "galerkin")]
    pub use crate::{ExactFlow, Galerkin, InitialLaw, Solution};
}

/// Runs the examples of the README and the manual as tests.
#[cfg(all(doctest, feature = "galerkin"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/models.md")]
#[doc = include_str!("../docs/errors.md")]
#[doc = include_str!("../docs/learning.md")]
#[doc = include_str!("../docs/operator.md")]
#[doc = include_str!("../docs/particles.md")]
mod manual {}
