//! The ranks of an MPI job. `lifetime` begins and ends MPI, and a `link` carries the messages.

mod lifetime;
mod link;

use super::peers::Transport;
use crate::Error;
use link::Link;
use mpi::topology::SimpleCommunicator;
use std::sync::Arc;

/// The ranks of an MPI job, or of one of its communicators.
///
/// A population [`on`](crate::Population::on) a cluster is one population, resampled globally, of which
/// each rank holds a share. Every rank gets the results, with the same bits as one process. All
/// ranks must make the same calls in the same order, those that inspect an
/// [`Ensemble`](crate::Ensemble) too. If they do not, or if one fails, panics or leaves the job, the
/// others get an error that names the cause.
///
/// ```no_run
/// use feynman_kac::{Cluster, prelude::*};
///
/// let cluster = Cluster::world()?;
/// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, |q: f64| -q, 1.0)?, Heun, Trapezoid::new(|q: f64| q), 0.01)?;
/// let run = Population::new(10_000_000).on(&cluster).duration(100.0).run(&scheme)?;
/// if cluster.rank() == 0 {
///     println!("{run}");
/// }
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cluster(Arc<Link>);

impl Cluster {
    /// All ranks of the job. Every rank must make the first call; later ones give the same cluster.
    /// It initialises MPI unless the program has, and then finalises it when the process exits. A thread
    /// of its own does both, as MPI demands, so any thread may make this call.
    ///
    /// # Errors
    /// If MPI has been finalised, or does not offer `MPI_THREAD_SERIALIZED`.
    pub fn world() -> Result<Self, Error> {
        lifetime::world().map(Self)
    }

    /// The ranks of a `communicator`, all of which must make this call. The cluster has a duplicate
    /// of it, which lasts until MPI is finalised. Runs on different clusters may go on at once.
    ///
    /// ```no_run
    /// use feynman_kac::{Cluster, mpi::{self, topology::Color, traits::Communicator}};
    ///
    /// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
    /// let world = universe.world();
    /// let half = world.split_by_color(Color::with_value(world.rank() % 2)).unwrap();
    /// let cluster = Cluster::new(&half)?;
    /// # Ok::<(), feynman_kac::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`world`](Self::world), and if MPI has not been initialised.
    pub fn new(communicator: &SimpleCommunicator) -> Result<Self, Error> {
        lifetime::duplicate(communicator).map(Self)
    }

    /// Makes MPI calls of your own while no cluster makes one.
    ///
    /// Under `MPI_THREAD_SERIALIZED` only one thread may be inside MPI at a time. So your calls need
    /// this if another thread may be using a cluster, and do not between the runs of one thread.
    /// `calls` holds up every cluster of this process: it must not use one, or wait for a rank that does.
    ///
    /// ```no_run
    /// use feynman_kac::{Cluster, mpi};
    ///
    /// let cluster = Cluster::world()?;
    /// let host = Cluster::in_turn(mpi::environment::processor_name);
    /// # Ok::<(), feynman_kac::Error>(())
    /// ```
    pub fn in_turn<R>(calls: impl FnOnce() -> R) -> R {
        link::in_turn(calls)
    }

    /// This process's rank, from 0.
    pub fn rank(&self) -> usize {
        self.0.rank()
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.size()
    }

    /// The number of collective operations that this rank has taken part in.
    pub fn collective_calls(&self) -> u64 {
        self.0.traffic().0
    }

    /// The number of bytes that this rank has contributed to them.
    pub fn bytes_sent(&self) -> u64 {
        self.0.traffic().1
    }

    pub(crate) fn transport(&self) -> Arc<dyn Transport> {
        self.0.clone()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // A panic is ending the program. The other ranks may be waiting in MPI calls of the program's
        // own, where no roll call reaches them. The list of all links holds the other reference.
        let is_main = || std::thread::current().name() == Some("main");
        if std::thread::panicking() && Arc::strong_count(&self.0) == 2 && self.size() > 1 && is_main() {
            lifetime::abort();
        }
    }
}
