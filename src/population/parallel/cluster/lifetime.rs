//! Initialises MPI once and finalises it once, whoever holds a cluster and for how long.

use super::link::{self, Link, locked};
use crate::{Error, error::require};
use mpi::{
    Threading,
    attribute::CommAttribute,
    environment::{self, Universe},
    topology::SimpleCommunicator,
    traits::{AnyCommunicator, Communicator},
};
use std::{
    ffi::c_int,
    sync::{Arc, Mutex},
};

/// The exit code of a Rust program that panicked.
const PANIC_CODE: c_int = 101;

static LINKS: Mutex<Vec<Arc<Link>>> = Mutex::new(Vec::new());
static WORLD: Mutex<Option<usize>> = Mutex::new(None);
/// It is set if this crate initialised MPI.
static UNIVERSE: Mutex<Option<Universe>> = Mutex::new(None);

pub(super) fn world() -> Result<Arc<Link>, Error> {
    let mut world = locked(&WORLD);
    require_not_finalised()?;
    if let Some(place) = *world {
        return Ok(locked(&LINKS)[place].clone());
    }
    if let Some((universe, _)) = mpi::initialize_with_threading(Threading::Serialized) {
        *locked(&UNIVERSE) = Some(universe);
        finalise_at_exit();
    }
    let link = duplicate(&SimpleCommunicator::world())?;
    *world = locked(&LINKS).iter().position(|other| Arc::ptr_eq(other, &link));
    Ok(link)
}

pub(super) fn duplicate(communicator: &SimpleCommunicator) -> Result<Arc<Link>, Error> {
    require_not_finalised()?;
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
        if !environment::is_finalized() {
            drop(locked(&UNIVERSE).take());
        }
    }
    atexit(finalise);
}
