//! One population over MPI ranks.

use super::network::Transport;
use crate::{Error, error::require};
use mpi::{
    Count, Threading,
    collective::SystemOperation,
    datatype::{Partition, PartitionMut},
    environment::{self, Universe},
    topology::SimpleCommunicator,
    traits::{Communicator, CommunicatorCollectives},
};
use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicU64, Ordering},
};

/// The ranks of an MPI job, `MPI_COMM_WORLD`.
///
/// A population [`on`](crate::Population::on) a cluster is one population, resampled globally, of which
/// each rank holds a share. Every rank gets the results, with the same bits as one process. All
/// ranks must make the same calls with the same settings, those that inspect an
/// [`Ensemble`](crate::Ensemble) too. An error on one rank comes back on all, and a panic aborts the job.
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
pub struct Cluster(Arc<World>);

struct World {
    /// Finalises MPI when dropped, if this crate initialised it.
    universe: Option<Universe>,
    rank: usize,
    size: usize,
    calls: AtomicU64,
    bytes: AtomicU64,
}

impl Cluster {
    /// Joins the job. It initialises MPI unless the program has, and then finalises it when the last
    /// clone and the last population on it are dropped, which must happen on this thread.
    ///
    /// # Errors
    /// If MPI has been finalised, or does not offer `MPI_THREAD_SERIALIZED`.
    pub fn world() -> Result<Self, Error> {
        require(
            !environment::is_finalized(),
            "state of MPI",
            format_args!("finalised"),
            "one Cluster, kept for the whole program",
        )?;
        let universe = mpi::initialize_with_threading(Threading::Serialized).map(|(universe, _)| universe);
        let level = environment::threading_support();
        require(level >= Threading::Serialized, "MPI thread support", level, "Serialized or Multiple")?;
        let world = SimpleCommunicator::world();
        let (rank, size) = (world.rank() as usize, world.size() as usize);
        Ok(Self(Arc::new(World { universe, rank, size, calls: AtomicU64::new(0), bytes: AtomicU64::new(0) })))
    }

    /// This process's rank, from 0.
    pub fn rank(&self) -> usize {
        self.0.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// The number of collective operations that this rank has taken part in.
    pub fn collective_calls(&self) -> u64 {
        self.0.calls.load(Ordering::Relaxed)
    }

    /// The number of bytes that this rank has contributed to them.
    pub fn bytes_sent(&self) -> u64 {
        self.0.bytes.load(Ordering::Relaxed)
    }

    pub(crate) fn transport(&self) -> Arc<dyn Transport> {
        self.0.clone()
    }
}

impl World {
    /// Counts and runs one collective operation. Any thread may call MPI, but only one at a time.
    fn call(&self, words_sent: usize, operation: impl FnOnce(SimpleCommunicator)) {
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        self.calls.fetch_add(1, Ordering::Relaxed);
        self.bytes.fetch_add(8 * words_sent as u64, Ordering::Relaxed);
        operation(SimpleCommunicator::world());
    }
}

/// The most words that one call carries, since MPI counts them in 32 bits.
const MOST_WORDS: usize = 1 << 30;

impl Transport for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn gather(&self, own: &[u64], all: &mut [u64]) {
        self.call(own.len(), |world| world.all_gather_into(own, all));
    }

    fn sum(&self, words: &mut [u64]) {
        for part in words.chunks_mut(MOST_WORDS) {
            self.call(part.len(), |world| {
                world.all_reduce_into(&part.to_vec()[..], part, SystemOperation::sum())
            });
        }
    }

    fn exchange(&self, outgoing: &[Vec<u64>]) -> Vec<Vec<u64>> {
        let offsets = |counts: &[Count]| {
            counts.iter().scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count))).collect::<Vec<_>>()
        };
        let sent_counts: Vec<Count> = outgoing.iter().map(|message| message.len() as Count).collect();
        let mut counts: Vec<Count> = vec![0; self.size];
        self.call(self.size.div_ceil(2), |world| world.all_to_all_into(&sent_counts[..], &mut counts[..]));
        let (sent, mut received) = (outgoing.concat(), vec![0; counts.iter().sum::<Count>() as usize]);
        self.call(sent.len(), |world| {
            let source = Partition::new(&sent[..], &sent_counts[..], offsets(&sent_counts));
            world.all_to_all_varcount_into(
                &source,
                &mut PartitionMut::new(&mut received[..], &counts[..], offsets(&counts)),
            );
        });
        let mut words = received.into_iter();
        counts.iter().map(|&count| words.by_ref().take(count as usize).collect()).collect()
    }
}

impl Drop for World {
    fn drop(&mut self) {
        // Finalising would wait for ranks that are themselves waiting for this one.
        if std::thread::panicking() && self.universe.is_some() && self.size > 1 {
            SimpleCommunicator::world().abort(101);
        }
    }
}

impl std::fmt::Debug for World {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "rank {} of {}", self.rank, self.size)
    }
}
