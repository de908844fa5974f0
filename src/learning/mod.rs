//! Guides found from samples, and the scouts that look for better states.
//!
//! `preparation` leads. It calls `scouts`, which call `fitting`, and both see the model as a
//! `problem` of plain arrays. `transform` and `stepper` apply a guide, which is made of `features`.

mod adapter;
mod basis;
mod candidate;
mod cloud;
mod continuation;
mod features;
mod fitting;
mod guide;
mod preparation;
mod problem;
mod report;
mod roughness;
mod sampler;
mod scouts;
mod site;
mod stepper;
mod transform;

pub use basis::Basis;
pub use guide::LearntGuide;
pub use report::{Learning, NoGuide, Scouting};

pub(crate) use adapter::{Adapter, append_live};
pub(crate) use candidate::Candidate;
pub(crate) use continuation::{Continuation, Reconnaissance, follow};
pub(crate) use fitting::has_strayed;
pub(crate) use preparation::{Preparation, Wishes, prepare};
pub(crate) use roughness::{decorrelation, noise_vanishes};
pub(crate) use sampler::Sampler;
pub(crate) use scouts::BEARABLE_TUNNELLING;
pub(crate) use stepper::{Fade, GuidedStepper};
pub(crate) use transform::{Model, Transform};
