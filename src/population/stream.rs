//! Random numbers that are a function of seed, step and block, and of nothing else.

use crate::math::{Real, gaussian::box_muller, row::ROW_LEN};
use rand_core::{Rng, SeedableRng};

/// What a stream's numbers are for. Each use has a stream of its own.
#[derive(Clone, Copy, Debug)]
pub(super) enum Purpose {
    Start,
    /// Resampling: choices for the whole population, and within a block.
    Shares,
    Picks(u32),
    /// The n-th row of Gaussians in a step.
    Gaussians(u32),
}

type Key = [u64; 4];

/// A seed and a generator type.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Streams {
    pub(super) seed: u64,
    /// Tells generator types apart in checkpoints.
    #[cfg(feature = "serde")]
    pub(super) signature: u64,
    fill: fn(Key, &mut [u64]),
    lend: fn(Key, &mut dyn FnMut(&mut dyn Rng)),
}

impl Default for Streams {
    fn default() -> Self {
        Self::new::<rand_pcg::Pcg64Mcg>(0)
    }
}

impl Streams {
    pub(super) fn new<R: Rng + SeedableRng>(seed: u64) -> Self {
        Self {
            seed,
            #[cfg(feature = "serde")]
            signature: R::seed_from_u64(0).next_u64(),
            fill: fill::<R>,
            lend: |key, user| user(&mut seeded::<R>(key, 0)),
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

    pub(super) fn words(&self, step: u64, block: usize, purpose: Purpose, words: &mut [u64]) {
        (self.fill)(self.key(step, block, purpose), words);
    }

    pub(super) fn with_generator(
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
}

/// A uniform number in [0, 1).
pub(super) fn unit_interval(word: u64) -> f64 {
    (word >> 11) as f64 * (0.5 * f64::EPSILON)
}

/// A seed for the `index`-th of several independent runs.
pub(super) fn derived_seed(seed: u64, index: u64) -> u64 {
    mix(mix(seed) ^ index)
}

/// The SplitMix64 step: a bijection in which each input bit moves every output bit.
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// Hashes the key afresh for each word of the generator's seed.
fn seeded<R: SeedableRng>(key: Key, twin: u64) -> R {
    let mut seed = R::Seed::default();
    for (index, bytes) in (0u64..).zip(seed.as_mut().chunks_mut(8)) {
        let word = key.iter().fold(mix(2 * index + twin), |hash, part| mix(hash ^ part));
        bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
    }
    R::from_seed(seed)
}

/// Two generators take turns, so that the processor overlaps their multiplications.
fn fill<R: Rng + SeedableRng>(key: Key, words: &mut [u64]) {
    let (mut even, mut odd) = (seeded::<R>(key, 0), seeded::<R>(key, 1));
    let (pairs, last) = words.as_chunks_mut::<2>();
    pairs.iter_mut().for_each(|pair| *pair = [even.next_u64(), odd.next_u64()]);
    last.fill_with(|| even.next_u64());
}
