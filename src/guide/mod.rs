//! Guides: what they are made of, how they transform a model, and how they are fitted.
//!
//! Each folder imports only those after it: `fit`, `doob`, `ansatz`, `features`.

mod ansatz;
pub(crate) mod doob;
pub(crate) mod features;
pub(crate) mod fit;
mod refusal;

pub use ansatz::{Basis, LearntGuide};
pub(crate) use ansatz::{Declared, Richness, admit_basis};
pub use refusal::NoGuide;
