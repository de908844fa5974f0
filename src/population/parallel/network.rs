//! How the blocks are shared among ranks, and what the ranks say to each other.

use super::peers::{Peers, Transport};
use crate::{Error, math::row::ROW_LEN};
use std::{
    ops::{Range, RangeInclusive},
    sync::Arc,
};

/// The dimensions at which a population that would fit one block is cut in two, for threads or ranks
/// to share. Below them half a step is too short to hand over. Above them memory matters more, and a
/// block takes the same whatever its length.
const HALVED_DIMENSIONS: RangeInclusive<usize> = 8..=2048;

/// With fewer coordinates than this in the population, the second block's fixed cost would show.
const FEWEST_HALVED_COORDINATES: usize = 1024;

/// Loops over a block run fastest on whole multiples of this many replicas.
const GRAIN: usize = 32;

/// This process's part in a population of `count` replicas. Ranks own whole, consecutive blocks.
#[derive(Clone, Debug)]
pub(crate) struct Network {
    pub(crate) count: usize,
    /// The replicas in each block but the last. Random streams belong to blocks, so threads and ranks
    /// have no say in it.
    pub(crate) block_len: usize,
    peers: Option<Peers>,
}

impl Network {
    pub(crate) fn new(count: usize, transport: Option<Arc<dyn Transport>>) -> Self {
        Self { count, block_len: ROW_LEN, peers: Peers::new(transport) }
    }

    /// With blocks that suit states of this dimension.
    pub(crate) fn for_dimension(self, dimension: usize) -> Self {
        let is_halved = self.count <= ROW_LEN
            && HALVED_DIMENSIONS.contains(&dimension)
            && self.count * dimension >= FEWEST_HALVED_COORDINATES;
        let block_len = if is_halved { self.count.div_ceil(2).next_multiple_of(GRAIN) } else { ROW_LEN };
        Self { block_len, ..self }
    }

    /// The number of blocks on all ranks.
    pub(crate) fn block_count(&self) -> usize {
        self.count.div_ceil(self.block_len)
    }

    /// The link to the other ranks, if there are any.
    pub(crate) fn peers(&self) -> Option<&Peers> {
        self.peers.as_ref()
    }

    /// Begins a call that changes the replicas, if all ranks come to it with the same `purpose`.
    pub(crate) fn renew(&mut self, purpose: u64) -> Result<(), Error> {
        self.peers.as_mut().map_or(Ok(()), |peers| peers.renew(purpose))
    }

    /// Does a `job`, which succeeds on all ranks or on none. Every collective operation belongs in one.
    pub(crate) fn together<T>(&self, job: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        match &self.peers {
            Some(peers) => peers.together(job),
            None => job(),
        }
    }

    pub(crate) fn rank(&self) -> usize {
        self.peers().map_or(0, Peers::rank)
    }

    pub(crate) fn size(&self) -> usize {
        self.peers().map_or(1, Peers::size)
    }

    pub(crate) fn blocks_of(&self, rank: usize) -> Range<usize> {
        let boundary =
            |rank: usize| (self.block_count() as u64 * rank as u64).div_ceil(self.size() as u64) as usize;
        boundary(rank)..boundary(rank + 1)
    }

    pub(crate) fn blocks(&self) -> Range<usize> {
        self.blocks_of(self.rank())
    }

    /// The replicas of some blocks.
    pub(crate) fn replicas_in(&self, blocks: Range<usize>) -> Range<usize> {
        self.count.min(blocks.start * self.block_len)..self.count.min(blocks.end * self.block_len)
    }

    /// The sum of `own` over the ranks before this one, and over all.
    pub(crate) fn scan(&self, own: u64) -> (u64, u64) {
        let Some(peers) = self.peers() else { return (0, own) };
        let mut all = vec![0; peers.size()];
        peers.gather(&[own], &mut all);
        (all[..peers.rank()].iter().sum(), all.iter().sum())
    }

    /// Whether `flag` is set on some rank.
    pub(crate) fn any(&self, flag: bool) -> bool {
        self.scan(u64::from(flag)).1 > 0
    }

    /// Extends this rank's `words`, which are the `range` of `total` in all, to those of every rank.
    pub(crate) fn assemble(&self, words: &mut Vec<u64>, range: Range<usize>, total: usize) {
        if let Some(peers) = self.peers() {
            let mut all = vec![0; total];
            all[range].copy_from_slice(words);
            peers.sum(&mut all);
            *words = all;
        }
    }

    /// Turns a failure on any rank into one on all.
    pub(crate) fn agree<T>(&self, own: Result<T, Error>) -> Result<T, Error> {
        const WORDS: usize = 128;
        let Some(peers) = self.peers() else { return own };
        let (earlier, failures) = self.scan(u64::from(own.is_err()));
        if failures == 0 {
            return own;
        }
        let mut words = [0; 1 + WORDS];
        if let (Err(error), 0) = (&own, earlier) {
            let mut text = error.to_string().into_bytes();
            text.resize(8 * WORDS, 0);
            words[0] = peers.rank() as u64;
            words[1..]
                .iter_mut()
                .zip(text.as_chunks().0)
                .for_each(|(word, &bytes)| *word = u64::from_le_bytes(bytes));
        }
        peers.sum(&mut words);
        let text: Vec<u8> =
            words[1..].iter().flat_map(|word| word.to_le_bytes()).take_while(|&byte| byte != 0).collect();
        own.and(Err(Error::OtherRank {
            rank: words[0] as usize,
            message: String::from_utf8_lossy(&text).into(),
        }))
    }
}
