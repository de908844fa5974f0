//! Blocks of replicas, their weights, and where they start.

mod group;
mod snapshot;
mod start;
mod weights;

pub(super) use group::Group;
pub use snapshot::Snapshot;
pub use start::Start;
pub(crate) use start::StartLaw;
pub(super) use weights::{BlockWeights, relative_weights};
