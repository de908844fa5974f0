//! One step of the whole population: move and weigh, measure, select.

mod mutation;
mod replicas;

pub(super) use replicas::Replicas;
