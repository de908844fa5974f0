//! Initialises MPI once and finalises it once, whoever holds a cluster and for how long.
//!
//! Only the thread that initialised MPI may finalise it. The caller's may be gone by then, and any
//! thread may end the process, so both are left to a thread that does nothing else.

use super::link::{self, Link, locked};
use crate::{Error, error::require};
use mpi::{
    Threading,
    attribute::CommAttribute,
    environment,
    topology::SimpleCommunicator,
    traits::{AnyCommunicator, Communicator},
};
use std::{
    ffi::c_int,
    sync::{Arc, Mutex, mpsc},
    thread::{self, JoinHandle},
};

/// The exit code of a Rust program that panicked.
const PANIC_CODE: c_int = 101;
/// MPI libraries expect the stack of a main thread.
const KEEPER_STACK: usize = 8 << 20;

static LINKS: Mutex<Vec<Arc<Link>>> = Mutex::new(Vec::new());
static WORLD: Mutex<Option<usize>> = Mutex::new(None);
/// It is set if this crate initialised MPI. The thread finalises it when the sender is dropped.
static KEEPER: Mutex<Option<(mpsc::Sender<()>, JoinHandle<()>)>> = Mutex::new(None);

pub(super) fn world() -> Result<Arc<Link>, Error> {
    let mut world = locked(&WORLD);
    require_not_finalised()?;
    if let Some(place) = *world {
        return Ok(locked(&LINKS)[place].clone());
    }
    if !environment::is_initialized() {
        initialise()?;
    }
    let link = duplicate(&SimpleCommunicator::world())?;
    *world = locked(&LINKS).iter().position(|other| Arc::ptr_eq(other, &link));
    Ok(link)
}

fn initialise() -> Result<(), Error> {
    let ((ready, readiness), (end, ending)) = (mpsc::channel::<()>(), mpsc::channel::<()>());
    let keep = move || {
        let universe = link::in_turn(|| mpi::initialize_with_threading(Threading::Serialized));
        drop(ready);
        _ = ending.recv();
        if universe.is_none() || environment::is_finalized() {
            return std::mem::forget(universe);
        }
        // Finalising cannot hold the turn, so the runs of other threads are ended first.
        drop(Farewell);
        drop(universe);
    };
    let keeper = thread::Builder::new().name("mpi".into()).stack_size(KEEPER_STACK).spawn(keep);
    let refused = |error| {
        Error::invalid("number of threads", format_args!("one more, for MPI"), format!("fewer ({error})"))
    };
    *locked(&KEEPER) = Some((end, keeper.map_err(refused)?));
    _ = readiness.recv();
    finalise_at_exit();
    Ok(())
}

pub(super) fn duplicate(communicator: &SimpleCommunicator) -> Result<Arc<Link>, Error> {
    require_not_finalised()?;
    require(environment::is_initialized(), "state of MPI", format_args!("not initialised"), "initialised")?;
    let level = link::in_turn(environment::threading_support);
    require(level >= Threading::Serialized, "MPI thread support", level, "Serialized or Multiple")?;
    let link = Arc::new(Link::new(communicator));
    let mut links = locked(&LINKS);
    if links.is_empty() {
        link::in_turn(|| SimpleCommunicator::self_comm().set_attr(Farewell));
    }
    links.push(link.clone());
    Ok(link)
}

fn require_not_finalised() -> Result<(), Error> {
    require(!environment::is_finalized(), "state of MPI", format_args!("finalised"), "not yet finalised")
}

/// Ends every rank of the job.
pub(super) fn abort() {
    if !environment::is_finalized() {
        link::in_turn(|| SimpleCommunicator::world().abort(PANIC_CODE));
    }
}

/// `MPI_Finalize` begins by dropping the attributes of `MPI_COMM_SELF`, whoever calls it.
#[derive(Clone)]
struct Farewell;

impl CommAttribute for Farewell {}

impl Drop for Farewell {
    fn drop(&mut self) {
        link::leave(&locked(&LINKS).clone());
    }
}

/// A cluster in a static is never dropped, and one that is dropped may be asked for again.
#[expect(unsafe_code, reason = "std has no hook at the exit of a process")]
fn finalise_at_exit() {
    // SAFETY: this is the signature of `atexit` in the C standard, and it accepts any such function.
    unsafe extern "C" {
        safe fn atexit(callback: extern "C" fn()) -> c_int;
    }
    extern "C" fn finalise() {
        if let Some((end, keeper)) = locked(&KEEPER).take() {
            drop(end);
            _ = keeper.join();
        }
    }
    atexit(finalise);
}
