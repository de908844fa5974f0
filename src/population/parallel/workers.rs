//! Spreads blocks over threads.

use super::Network;
use crate::{Error, error::require};
use rayon::prelude::*;
use std::{cell::Cell, panic::resume_unwind, sync::Arc};

type Job<'a, T, O> = dyn Fn(usize, &mut T, &mut [O]) -> Result<(), Error> + Sync + 'a;

/// A step over fewer rows or coordinates than these takes some ten microseconds, which is too little
/// to repay handing a part of it to another thread.
const FEWEST_SHARED_ROWS: usize = 16;
const FEWEST_SHARED_COORDINATES: usize = 2048;

thread_local!(static IS_SHARING: Cell<bool> = const { Cell::new(false) });

/// Marks a thread that has shared out a pass, and waits for it.
///
/// A waiting worker takes up its pool's other jobs, which may be further runs of a user's loop. Such a
/// run shares nothing and so never waits, which leaves at most two runs alive on each thread.
struct Sharing {
    was_sharing: bool,
}

impl Sharing {
    fn during<R>(pass: impl FnOnce() -> R) -> R {
        let _mark = Self { was_sharing: IS_SHARING.replace(true) };
        pass()
    }
}

impl Drop for Sharing {
    fn drop(&mut self) {
        IS_SHARING.set(self.was_sharing);
    }
}

/// The threads that work on an ensemble.
#[derive(Clone, Debug)]
pub(crate) enum Workers {
    /// The calling thread alone.
    Caller,
    /// Whichever rayon pool is current.
    Ambient,
    Own(Arc<rayon::ThreadPool>),
}

impl Workers {
    /// Workers for this rank's replicas of `dimension` coordinates. Unless `threads` are asked for, too
    /// little work is not shared.
    pub(crate) fn new(threads: Option<usize>, network: &Network, dimension: usize) -> Result<Self, Error> {
        require(
            threads.is_none_or(|count| (1..=4096).contains(&count)),
            "number of threads",
            threads.unwrap_or(0),
            "1 to 4096",
        )?;
        let (blocks, replicas) = (network.blocks().len(), network.replicas_in(network.blocks()).len());
        let worth_sharing = blocks > 1
            && blocks.saturating_mul(dimension) >= FEWEST_SHARED_ROWS
            && replicas.saturating_mul(dimension) >= FEWEST_SHARED_COORDINATES;
        match threads {
            Some(threads @ 2..) if blocks > 1 => pool_of(threads).map(Self::Own),
            None if worth_sharing => Ok(Self::Ambient),
            _ => Ok(Self::Caller),
        }
    }

    /// The workers for a pass that takes a few operations per replica, whatever its dimension.
    pub(crate) fn for_weights(&self, network: &Network) -> &Self {
        if network.count < FEWEST_SHARED_COORDINATES { &Self::Caller } else { self }
    }

    fn is_parallel(&self) -> bool {
        match self {
            Self::Caller => false,
            Self::Ambient => rayon::current_num_threads() > 1 && !IS_SHARING.get(),
            Self::Own(_) => true,
        }
    }

    /// Runs `job` inside the pool. Entering once for many steps keeps the threads from sleeping.
    pub(crate) fn enter<R: Send>(&self, job: impl FnOnce() -> R + Send) -> R {
        match self {
            Self::Own(pool)
                if pool.current_thread_index().is_none() && rayon::current_thread_index().is_some() =>
            {
                // A worker of another pool would take up that pool's other jobs while it waits, and
                // so begin all the runs of a user's loop at once. Waiting for a plain thread does not.
                let outcome = std::thread::scope(|scope| scope.spawn(|| pool.install(job)).join());
                outcome.unwrap_or_else(|panic| resume_unwind(panic))
            }
            Self::Own(pool) => pool.install(job),
            _ if self.is_parallel() && rayon::current_thread_index().is_none() => rayon::scope(|_| job()),
            _ => job(),
        }
    }

    /// Calls `job` on each item, with its index and its equal share of `outputs`. Of several
    /// errors it returns the first item's, whatever the number of threads.
    pub(crate) fn each<T: Send, O: Send>(
        &self,
        items: &mut [T],
        outputs: &mut [O],
        job: &Job<'_, T, O>,
    ) -> Result<(), Error> {
        let width = outputs.len().checked_div(items.len()).unwrap_or(1);
        let run = |(index, (item, output)): (usize, (&mut T, &mut [O]))| job(index, item, output).err();
        let error = if self.is_parallel() {
            // Small pieces let the threads finish together, so that none waits long enough to sleep.
            let jobs = items.par_iter_mut().zip(outputs.par_chunks_mut(width)).enumerate().with_max_len(2);
            self.enter(|| Sharing::during(|| jobs.map(run).reduce(|| None, Option::or)))
        } else {
            // Each pass begins where the last one ended, with what is still in the cache.
            thread_local!(static BACKWARD: Cell<bool> = const { Cell::new(false) });
            let mut errors = items.iter_mut().zip(outputs.chunks_mut(width)).enumerate().filter_map(run);
            if BACKWARD.replace(!BACKWARD.get()) {
                errors.rev().reduce(|_, earlier| earlier)
            } else {
                errors.next()
            }
        };
        error.map_or(Ok(()), Err)
    }

    /// The number of parts into which a job with a large private buffer is cut.
    pub(crate) fn parts(&self) -> usize {
        if self.is_parallel() { self.enter(rayon::current_num_threads) } else { 1 }
    }
}

/// A pool of so many threads. Each calling thread keeps its latest, since a study makes hundreds of
/// runs that are shorter than starting threads.
fn pool_of(threads: usize) -> Result<Arc<rayon::ThreadPool>, Error> {
    thread_local!(static KEPT: Cell<Option<Arc<rayon::ThreadPool>>> = const { Cell::new(None) });
    // A pool that another ensemble still holds may be at work on another thread.
    let is_free =
        |pool: &Arc<rayon::ThreadPool>| pool.current_num_threads() == threads && Arc::strong_count(pool) == 1;
    let pool = match KEPT.take().filter(is_free) {
        Some(pool) => pool,
        None => {
            let refused = |error| Error::invalid("number of threads", threads, format!("fewer ({error})"));
            Arc::new(rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(refused)?)
        }
    };
    KEPT.set(Some(pool.clone()));
    Ok(pool)
}
