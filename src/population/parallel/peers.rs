//! The other ranks, as one call sees them.
//!
//! Any collective operation may find that another rank has failed, left, or is doing something else.
//! That concerns the whole call and none of the sums in it, so the operation unwinds, without a
//! panic's message, to the [`Peers::together`] around the call, which returns the error.

use crate::Error;
use std::{
    any::Any,
    fmt::Debug,
    hash::{DefaultHasher, Hash, Hasher},
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
};

/// How the message of an [`Error::OtherRank`] begins if that rank panicked.
const PANIC: &str = "it panicked: ";

/// Collective operations on words. Each fails on all ranks unless all make it, with the same `tag`.
pub(crate) trait Transport: Debug + Send + Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// Waits for all ranks. Returns a number that they share, and that no other meeting has.
    fn meet(&self, tag: u64) -> Result<u64, Error>;
    /// Fails whichever operation the others make next. Returns what they are told.
    fn fail(&self, cause: &str, is_panic: bool) -> Option<Error>;
    /// Fills `all` with every rank's `own`, which have one length, in rank order.
    fn gather(&self, tag: u64, own: &[u64], all: &mut [u64]) -> Result<(), Error>;
    /// Replaces each word with its sum over the ranks.
    fn sum(&self, tag: u64, words: &mut [u64]) -> Result<(), Error>;
    /// Sends `outgoing[r]` to each rank r, and returns what each sent here.
    fn exchange(&self, tag: u64, outgoing: &[Vec<u64>]) -> Result<Vec<Vec<u64>>, Error>;
}

/// A hash that all ranks of a job share. It is never stored.
pub(crate) fn hashed(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Whether `error` tells of a panic on another rank.
pub(super) fn is_panic(error: &Error) -> bool {
    matches!(error, Error::OtherRank { message, .. } if message.starts_with(PANIC))
}

#[derive(Clone, Debug)]
pub(crate) struct Peers {
    pub(super) transport: Arc<dyn Transport>,
    /// It keeps this call's operations apart from those of any other.
    tag: u64,
}

/// What an operation unwinds with.
struct Interruption(Error);

fn or_interrupt<T>(outcome: Result<T, Error>) -> T {
    outcome.unwrap_or_else(|error| {
        if cfg!(panic = "abort") {
            eprintln!("{error}");
        }
        resume_unwind(Box::new(Interruption(error)))
    })
}

impl Peers {
    /// `None` if there is no other rank.
    pub(super) fn new(transport: Option<Arc<dyn Transport>>) -> Option<Self> {
        transport.filter(|transport| transport.size() > 1).map(|transport| Self { transport, tag: 0 })
    }

    pub(crate) fn rank(&self) -> usize {
        self.transport.rank()
    }

    pub(crate) fn size(&self) -> usize {
        self.transport.size()
    }

    pub(crate) fn gather(&self, own: &[u64], all: &mut [u64]) {
        or_interrupt(self.transport.gather(self.tag, own, all));
    }

    pub(crate) fn sum(&self, words: &mut [u64]) {
        or_interrupt(self.transport.sum(self.tag, words));
    }

    pub(crate) fn exchange(&self, outgoing: &[Vec<u64>]) -> Vec<Vec<u64>> {
        or_interrupt(self.transport.exchange(self.tag, outgoing))
    }

    /// Takes a new tag, if all ranks come from the same one and with the same `purpose`.
    pub(super) fn renew(&mut self, purpose: u64) -> Result<(), Error> {
        self.tag = self.transport.meet(hashed((self.tag, purpose)))?;
        Ok(())
    }

    /// Does a `job` of collective operations, which then succeeds on all ranks or on none.
    pub(super) fn together<T>(&self, job: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        match catch_unwind(AssertUnwindSafe(job)) {
            Ok(Ok(result)) => self.transport.meet(!self.tag).map(|_| result),
            Ok(Err(own)) => Err(self.transport.fail(&own.to_string(), false).filter(is_panic).unwrap_or(own)),
            Err(payload) => Err(self.caught(payload)),
        }
    }

    fn caught(&self, payload: Box<dyn Any + Send>) -> Error {
        let payload = match payload.downcast::<Interruption>() {
            Ok(interruption) => return interruption.0,
            Err(payload) => payload,
        };
        let text = payload.downcast_ref::<&str>().copied();
        let text = text.or(payload.downcast_ref::<String>().map(String::as_str)).unwrap_or("no message");
        self.transport.fail(&format!("{PANIC}{text}"), true);
        resume_unwind(payload)
    }
}

/// Does a `job` for a caller who can be handed no error, and prints the cause if it is interrupted.
pub(crate) fn announcing<T>(job: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(|payload| {
        if let Some(Interruption(error)) = payload.downcast_ref() {
            eprintln!("{error}");
        }
        resume_unwind(payload)
    })
}
