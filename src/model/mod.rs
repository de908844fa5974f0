//! What a user's model is made of: states, domains, functions and dynamics.

mod block;
pub(crate) mod derivative_check;
pub(crate) mod differences;
mod diffusion;
mod domain;
pub(crate) mod doob;
mod dynamics;
mod erased;
pub(crate) mod face;
pub(crate) mod function;
mod guide;
pub(crate) mod guide_identity;
mod guided;
mod langevin;
mod matrix_noise;
mod noise;
mod state;

pub use block::Block;
pub(crate) use block::Rows;
pub use derivative_check::check_drift_laplacian;
pub use diffusion::{Diffusion, Laplacian};
pub use domain::{Domain, Euclidean, Torus};
pub use dynamics::{AdditiveNoise, DriftLaplacian, Driftless, Dynamics, Measure};
pub(crate) use erased::{Additive, Coefficients, ScalarFn, VectorFn, erase, erase_many};
pub use face::Face;
pub(crate) use function::Outcome;
pub use function::{Batched, Field, Observable, Zero};
pub use guide::{AnalyticGuide, Guide, NumericalGuide};
pub use guided::{Guided, GuidedWeight};
pub use langevin::Langevin;
pub use matrix_noise::MatrixNoise;
pub use noise::{DiagonalNoise, Noise, ScalarNoise};
pub use state::{FixedState, Phase, State};

/// The type of a coordinate of the dynamics `S`.
pub type Scalar<S> = <<S as Dynamics>::State as State>::Scalar;
