//! Random numbers that are a function of seed, step and block, and of nothing else.

use crate::{
    math::{Real, gaussian::box_muller, row::ROW_LEN},
    model::Block,
};
use rand_core::{Rng, SeedableRng};
use std::array::from_fn;

/// What a stream's numbers are for. Each use has a stream of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    Start,
    /// Resampling: choices for the whole population, and within a block.
    Shares,
    Picks(u32),
    /// The n-th row of Gaussians in a step.
    Gaussians(u32),
}

/// Two generators take turns, so that the processor overlaps their multiplications.
const GENERATORS: usize = 2;

/// A batch of fewer rows does not repay the copying.
const FEWEST_BATCHED_ROWS: usize = 4;

type Key = [u64; 4];
type Borrower<'a> = dyn FnMut(&mut dyn Rng) + 'a;

/// A seed and a generator type.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Streams {
    pub(crate) seed: u64,
    /// Tells generator types apart in checkpoints.
    #[cfg(feature = "serde")]
    pub(crate) signature: u64,
    fill: fn(Key, &mut [u64]),
    lend: fn(Key, &mut Borrower<'_>),
}

impl Default for Streams {
    #[inline(never)]
    fn default() -> Self {
        Self::new::<rand_pcg::Pcg64Mcg>(0)
    }
}

impl Streams {
    pub(crate) fn new<R: Rng + SeedableRng>(seed: u64) -> Self {
        Self {
            seed,
            #[cfg(feature = "serde")]
            signature: R::seed_from_u64(0).next_u64(),
            fill: fill::<R>,
            lend: |key, user| user(&mut seeded::<R>(key)[0]),
        }
    }

    fn key(&self, step: u64, block: usize, purpose: Purpose) -> Key {
        let purpose = match purpose {
            Purpose::Start => 0,
            Purpose::Shares => 1,
            Purpose::Picks(round) => 2 | u64::from(round) << 2,
            Purpose::Gaussians(row) => 3 | u64::from(row) << 2,
        };
        [self.seed, step, block as u64, purpose]
    }

    pub(crate) fn words(&self, step: u64, block: usize, purpose: Purpose, words: &mut [u64]) {
        (self.fill)(self.key(step, block, purpose), words);
    }

    pub(crate) fn with_generator(
        &self,
        step: u64,
        block: usize,
        purpose: Purpose,
        mut user: impl FnMut(&mut dyn Rng),
    ) {
        (self.lend)(self.key(step, block, purpose), &mut user);
    }

    /// A source that gives one block its rows of Gaussians, one after another.
    pub(crate) fn gaussians<F: Real>(self, step: u64, block: usize) -> impl FnMut(&mut [F; ROW_LEN], usize) {
        let mut row = 0;
        move |gaussians, len| {
            let words = &mut [0; ROW_LEN / 2][..len.div_ceil(2)];
            self.words(step, block, Purpose::Gaussians(row), words);
            box_muller(words, gaussians);
            row += 1;
        }
    }

    /// The same for states of `dimension` coordinates. Short rows of long states are made several
    /// at a time, since seeding a generator costs as much as dozens of Gaussians.
    pub(crate) fn gaussians_in_batches<F: Real>(
        self,
        step: u64,
        block: usize,
        dimension: usize,
    ) -> impl FnMut(&mut [F; ROW_LEN], usize) {
        let (mut source, mut batch, mut unused) = (self.gaussians(step, block), None, 0..0);
        move |gaussians, len| {
            let rows = (ROW_LEN / len).min(dimension);
            if rows < FEWEST_BATCHED_ROWS {
                return source(gaussians, len);
            }
            let batch = &mut batch.get_or_insert_with(|| Block::<F>::stale(ROW_LEN, 1)).rows_mut()[0].lanes;
            if unused.len() < len {
                source(batch, rows * len);
                unused = 0..rows * len;
            }
            gaussians[..len].copy_from_slice(&batch[unused.start..][..len]);
            unused.start += len;
        }
    }
}

/// A uniform number in [0, 1).
pub(crate) fn unit_interval(word: u64) -> f64 {
    (word >> 11) as f64 * (0.5 * f64::EPSILON)
}

/// The `index`-th of a fixed list of numbers scattered over [−1, 1). Checkpoints rest on it.
pub(crate) fn scattered(index: usize) -> f64 {
    2.0 * unit_interval(mix(index as u64)) - 1.0
}

/// A seed for the `index`-th of several independent runs.
pub(crate) fn derived_seed(seed: u64, index: u64) -> u64 {
    mix(mix(seed) ^ index)
}

/// The SplitMix64 step: a bijection in which each input bit moves every output bit.
#[inline]
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// Generators seeded from a 128-bit hash of the key.
#[inline]
fn seeded<R: SeedableRng>(key: Key) -> [R; GENERATORS] {
    let (high, low) =
        key.iter().fold((mix(0), mix(1)), |(high, low), part| (mix(high ^ part), mix(low ^ part)));
    from_fn(|twin| {
        let mut seed = R::Seed::default();
        for (index, bytes) in (0u64..).zip(seed.as_mut().chunks_mut(8)) {
            let place = GENERATORS as u64 * index + twin as u64;
            let word = mix(high ^ place) ^ low.wrapping_mul(2 * place + 1);
            bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
        }
        R::from_seed(seed)
    })
}

fn fill<R: Rng + SeedableRng>(key: Key, words: &mut [u64]) {
    let mut generators = seeded::<R>(key);
    let (rounds, rest) = words.as_chunks_mut::<GENERATORS>();
    rounds.iter_mut().for_each(|round| *round = from_fn(|twin| generators[twin].next_u64()));
    rest.fill_with(|| generators[0].next_u64());
}
