//! One step of the whole population: move and weigh, measure, select.

mod mutation;
mod replicas;

#[cfg(feature = "serde")]
pub(super) use replicas::Clock;
pub(super) use replicas::Replicas;
