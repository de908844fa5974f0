//! Collective operations on one communicator.
//!
//! Each begins with a roll call: a reduction of fixed size, in which the ranks compare what they are
//! about to do. A rank that fails or leaves answers the next roll call with that instead. So no data
//! moves between calls that do not match, and no rank waits for one that will never come.

use crate::{
    Error,
    population::parallel::peers::{Transport, hashed},
};
use mpi::{
    Count,
    collective::SystemOperation,
    datatype::{Partition, PartitionMut},
    request::{LocalScope, Request, scope},
    topology::SimpleCommunicator,
    traits::{Communicator, CommunicatorCollectives},
};
use std::{
    fmt,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
};

/// The most words in one call, over all ranks. MPI counts in 31 bits, and some libraries count bytes.
const MOST_WORDS: usize = 1 << 27;
/// The most words from one rank to another in one call. A megabyte fills any network.
const PIECE_WORDS: usize = 1 << 17;
/// The cause of a failure is cut off at this length.
const CAUSE_WORDS: usize = 128;

/// Why a rank is not taking part. Of several reasons the last here is reported, from the first rank.
const FAILED: u64 = 1;
const PANICKED: u64 = 2;
const LEFT: u64 = 3;

pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Any thread may call MPI, but only one at a time.
pub(super) fn in_turn<R>(call: impl FnOnce() -> R) -> R {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = locked(&TURN);
    call()
}

/// Waits without keeping the turn, which another thread may need before the other ranks can answer.
fn complete<'a, D: ?Sized>(mut request: Request<'a, D, &LocalScope<'a>>) {
    while let Err(pending) = in_turn(|| request.test()) {
        request = pending;
        std::thread::yield_now();
    }
}

struct Duplicate(SimpleCommunicator);

// SAFETY: the handle is a pointer in some libraries, but belongs to no thread. MPI offers at least
// `MPI_THREAD_SERIALIZED`, and the handle is only used `in_turn`.
#[expect(unsafe_code, reason = "the mpi crate does not say that a communicator may change threads")]
unsafe impl Send for Duplicate {}

pub(super) struct Link {
    rank: usize,
    size: usize,
    /// It is held for a whole operation. The error is the first rank that left.
    communicator: Mutex<Result<Duplicate, usize>>,
    calls: AtomicU64,
    bytes: AtomicU64,
}

/// What a rank says in a roll call. The largest of each word comes back.
type Answer = [u64; 4];

impl Link {
    pub(super) fn new(communicator: &SimpleCommunicator) -> Self {
        in_turn(|| Self {
            rank: communicator.rank() as usize,
            size: communicator.size() as usize,
            communicator: Mutex::new(Ok(Duplicate(communicator.duplicate()))),
            calls: AtomicU64::new(0),
            bytes: AtomicU64::new(0),
        })
    }

    /// The calls so far, and the bytes sent in them.
    pub(super) fn traffic(&self) -> (u64, u64) {
        (self.calls.load(Ordering::Relaxed), self.bytes.load(Ordering::Relaxed))
    }

    fn count(&self, words: usize) {
        self.calls.fetch_add(1, Ordering::Relaxed);
        self.bytes.fetch_add(8 * words as u64, Ordering::Relaxed);
    }

    fn piece_len(&self) -> usize {
        (MOST_WORDS / self.size).clamp(1, PIECE_WORDS)
    }

    fn absence(&self, reason: u64) -> Answer {
        [0, 0, 0, reason << 32 | u64::from(!(self.rank as u32))]
    }

    fn reduce(&self, ranks: &SimpleCommunicator, words: &mut [u64], operation: SystemOperation) {
        let own = words.to_vec();
        self.count(own.len());
        scope(|scope| {
            complete(in_turn(|| ranks.immediate_all_reduce_into(scope, &own[..], words, operation)))
        });
    }

    /// Calls the roll, and then does `operation` with the largest of the ranks' `length`s.
    fn attend<R>(
        &self,
        purpose: u64,
        length: usize,
        operation: impl FnOnce(&SimpleCommunicator, usize) -> R,
    ) -> Result<R, Error> {
        self.call_roll([purpose, !purpose, length as u64, 0], "", operation)
    }

    fn call_roll<R>(
        &self,
        mut answer: Answer,
        cause: &str,
        operation: impl FnOnce(&SimpleCommunicator, usize) -> R,
    ) -> Result<R, Error> {
        let left = |rank| Error::OtherRank { rank, message: "it left the job before this call".into() };
        let mut communicator = locked(&self.communicator);
        let Duplicate(ranks) = communicator.as_ref().map_err(|&rank| left(rank))?;
        self.reduce(ranks, &mut answer, SystemOperation::max());
        let [highest, not_lowest, length, absence] = answer;
        let rank = !(absence as u32) as usize;
        match absence >> 32 {
            0 if highest == !not_lowest => Ok(operation(ranks, length as usize)),
            0 => Err(Error::RanksDiffer { what: "their calls or settings" }),
            LEFT => {
                in_turn(|| *communicator = Err(rank));
                Err(left(rank))
            }
            _ => {
                let mut text = if rank == self.rank { cause.as_bytes().to_vec() } else { Vec::new() };
                text.resize(8 * CAUSE_WORDS, 0);
                let mut words: Vec<u64> =
                    text.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect();
                self.reduce(ranks, &mut words, SystemOperation::sum());
                let text: Vec<u8> =
                    words.into_iter().flat_map(u64::to_le_bytes).take_while(|&byte| byte != 0).collect();
                Err(Error::OtherRank { rank, message: String::from_utf8_lossy(&text).into() })
            }
        }
    }

    /// One all-to-all of `pieces`, which adds `lens[r]` words to what came from each rank r.
    fn swap(&self, ranks: &SimpleCommunicator, pieces: &[&[u64]], lens: &[usize], incoming: &mut [Vec<u64>]) {
        let layout = |lens: Vec<Count>| {
            let starts = lens.iter().scan(0, |sum, len| Some(std::mem::replace(sum, *sum + len)));
            (starts.collect::<Vec<Count>>(), lens)
        };
        let (sent_starts, sent_lens) = layout(pieces.iter().map(|piece| piece.len() as Count).collect());
        let (starts, counts) = layout(lens.iter().map(|&len| len as Count).collect());
        // Empty vectors share one address, which Open MPI takes for a call in place. Hence the spare word.
        let (sent, mut received) = (pieces.concat(), vec![0; 1 + lens.iter().sum::<usize>()]);
        self.count(sent.len());
        let source = Partition::new(&sent[..], sent_lens, sent_starts);
        let mut target = PartitionMut::new(&mut received[..], counts, starts);
        scope(|scope| {
            complete(in_turn(|| ranks.immediate_all_to_all_varcount_into(scope, &source, &mut target)))
        });
        let mut words = received.into_iter();
        incoming.iter_mut().zip(lens).for_each(|(message, &len)| message.extend(words.by_ref().take(len)));
    }
}

/// Tells the other ranks of every link that this one is gone. They may come to the links in any order.
pub(super) fn leave(links: &[Arc<Link>]) {
    let mut communicators: Vec<_> = links.iter().map(|link| locked(&link.communicator)).collect();
    let mut answers: Vec<[Answer; 2]> = links.iter().map(|link| [link.absence(LEFT); 2]).collect();
    scope(|scope| {
        let mut requests = Vec::new();
        for (communicator, [own, all]) in communicators.iter().zip(&mut answers) {
            if let Ok(Duplicate(ranks)) = &**communicator {
                let (own, all, largest) = (&own[..], &mut all[..], SystemOperation::max());
                requests.push(in_turn(|| ranks.immediate_all_reduce_into(scope, own, all, largest)));
            }
        }
        requests.into_iter().for_each(complete);
    });
    for (link, communicator) in links.iter().zip(&mut communicators) {
        in_turn(|| **communicator = Err(link.rank));
    }
}

impl Transport for Link {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn meet(&self, tag: u64) -> Result<u64, Error> {
        self.attend(hashed((tag, "meet")), 0, |_, _| self.traffic().0)
    }

    fn fail(&self, cause: &str, is_panic: bool) -> Option<Error> {
        self.call_roll(self.absence(if is_panic { PANICKED } else { FAILED }), cause, |_, _| ()).err()
    }

    fn gather(&self, tag: u64, own: &[u64], all: &mut [u64]) -> Result<(), Error> {
        self.attend(hashed((tag, "gather", own.len())), 0, |ranks, _| {
            for (index, piece) in own.chunks(self.piece_len()).enumerate() {
                let mut pieces = vec![0; piece.len() * self.size];
                self.count(piece.len());
                scope(|scope| {
                    complete(in_turn(|| ranks.immediate_all_gather_into(scope, piece, &mut pieces[..])))
                });
                for (message, piece) in all.chunks_mut(own.len()).zip(pieces.chunks(piece.len())) {
                    message[index * self.piece_len()..][..piece.len()].copy_from_slice(piece);
                }
            }
        })
    }

    fn sum(&self, tag: u64, words: &mut [u64]) -> Result<(), Error> {
        self.attend(hashed((tag, "sum", words.len())), 0, |ranks, _| {
            words.chunks_mut(PIECE_WORDS).for_each(|piece| self.reduce(ranks, piece, SystemOperation::sum()));
        })
    }

    fn exchange(&self, tag: u64, outgoing: &[Vec<u64>]) -> Result<Vec<Vec<u64>>, Error> {
        let own: Vec<u64> = outgoing.iter().map(|message| message.len() as u64).collect();
        let longest = outgoing.iter().map(Vec::len).max().unwrap_or(0);
        self.attend(hashed((tag, "exchange")), longest, |ranks, longest| {
            let (mut totals, mut incoming) = (vec![0u64; self.size], vec![Vec::new(); self.size]);
            self.count(own.len());
            scope(|scope| {
                complete(in_turn(|| ranks.immediate_all_to_all_into(scope, &own[..], &mut totals[..])))
            });
            for start in (0..longest).step_by(self.piece_len()) {
                let part = |total: usize| start.min(total)..(start + self.piece_len()).min(total);
                let pieces: Vec<&[u64]> =
                    outgoing.iter().map(|message| &message[part(message.len())]).collect();
                let lens: Vec<usize> = totals.iter().map(|&total| part(total as usize).len()).collect();
                self.swap(ranks, &pieces, &lens, &mut incoming);
            }
            incoming
        })
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "rank {} of {}", self.rank, self.size)
    }
}
