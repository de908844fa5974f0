//! The crate's items by topic. Each is also at the crate's root.
//!
//! # Glossary
//!
//! | here | diffusion Monte Carlo | large deviations | particle filters |
//! |---|---|---|---|
//! | replica | walker | clone | particle |
//! | W | minus the potential | the tilt times the observable | log-potential per unit time |
//! | λ | minus the ground-state energy | scaled cumulant generating function | growth rate of the log-normalising constant |
//! | [resampling](crate::Resampling) | branching, reconfiguration | cloning | selection |
//! | [guide](guides) ψ | trial function | control force σ²∇ln ψ | twist |
//! | W + Lψ/ψ | minus the local energy | effective tilt | twisted potential |
//! | [average at the ends](crate::Tolerance::observe) | mixed estimate | end-time average | filtering |
//! | [driven average](crate::Tolerance::observe_driven) | pure estimate | intermediate-time average | smoothing |
//! | population bias | population-control bias | finite-size effect | bias of order 1/N |
//! | replica-step | one move of one walker | one move of one clone | one move of one particle |

/// What a model is made of: states, where they live, how they move, and functions of them.
///
/// [`Diffusion`](crate::Diffusion) and closures do for most models.
pub mod models {
    pub use crate::{
        AdditiveNoise, Batched, Block, DiagonalNoise, Diffusion, Domain, DriftLaplacian, Driftless, Dynamics,
        Euclidean, Face, Field, FixedState, Langevin, Laplacian, MatrixNoise, Noise, Observable, Phase,
        Scalar, ScalarNoise, State, Torus, Zero, check_drift_laplacian,
    };
}

/// One time step: an integrator moves the replicas, and a rule weighs each move.
///
/// [`Heun`](crate::Heun) with [`Trapezoid`](crate::Trapezoid) is the usual pair.
pub mod schemes {
    pub use crate::{
        Absorption, Baoab, ContinuousLimit, Current, Delta, DeltaRule, EulerMaruyama, ExactHalves,
        FeynmanKacScheme, FourthOrder, Gaussians, Heun, Integrator, LeftPoint, ModifiedMidpoint, Motion,
        Orders, Platen, Reweighting, RuleSum, Segment, Simpson, Splitting, Trapezoid, UniformField,
        WeightRule, Weights,
    };
}

/// Answers with every error counted, and other questions that take several runs.
///
/// Begin with [`Tolerance`](crate::Tolerance).
pub mod answers {
    pub use crate::{
        Answer, Energy, Extrapolation, LargeDeviations, Progress, Scouting, StepStudy, Tolerance,
    };
}

/// Trial functions, which steer the replicas and even out their weights without changing λ.
///
/// [`Tolerance`](crate::Tolerance) learns one by itself. [`Guided`](crate::Guided) applies any.
pub mod guides {
    pub use crate::{
        AnalyticGuide, Basis, Guide, Guided, GuidedWeight, Learning, LearntGuide, NoGuide, NumericalGuide,
    };
}

/// One population of weighted replicas at one time step, under your own control.
///
/// [`Population`](crate::Population) holds the settings, and a [`Run`](crate::Run) the results.
pub mod populations {
    #[cfg(feature = "mpi")]
    pub use crate::Cluster;
    pub use crate::{
        BiasCorrection, Bins, Ensemble, Histogram, Population, ResampleWhen, Resampling, Run, Snapshot,
        Start, TimeSeries,
    };
}

/// The same scheme solved with no noise, in up to three dimensions.
///
/// [`Galerkin`](crate::Galerkin) holds the settings, and a [`Solution`](crate::Solution) the results.
#[cfg(feature = "galerkin")]
pub mod operators {
    pub use crate::{
        Discretisation, ExactFlow, FourierGuide, FourierSeries, Galerkin, InitialLaw, LeadingTerms,
        LinearAlgebra, Mixing, OrderCheck, Semigroup, Solution,
    };
}

/// How far a number can be believed.
///
/// A doubtful result is an [`Estimate`](crate::Estimate) with a [`Warning`](crate::Warning), and no
/// result is an [`Error`](crate::Error).
pub mod errors {
    pub use crate::{Check, CheckpointFault, Error, Estimate, Measure, ModelError, Warning};
}
