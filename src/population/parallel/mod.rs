//! Threads and ranks, and the sums and random streams that their number does not change.

#[cfg(feature = "mpi")]
mod cluster;
mod network;
mod peers;
mod ranks;
mod reduction;
mod stream;
#[cfg(test)]
mod tests;
mod workers;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub(super) use network::Network;
pub(super) use peers::{Transport, announcing, hashed};
pub(crate) use ranks::{Ranks, Team};
pub(super) use reduction::{Moment, Reducer};
pub(super) use stream::{Purpose, scattered, unit_interval};
pub(crate) use stream::{Streams, derived_seed};
pub(super) use workers::Workers;
