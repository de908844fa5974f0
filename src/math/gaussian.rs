//! Standard Gaussians from random words, by the Box–Muller transform.
//!
//! One word gives a pair. The radius takes 40 bits (31 for `f32`), which reach 7.5 (6.6) standard
//! deviations. The angle takes 24 bits: an even grid of angles averages smooth functions exactly.

use super::{
    Real,
    dispatch::{Interleave, vectorised, with_fusion},
    row::ROW_LEN,
};

/// An angle is an odd number of 23 bits, which become the top of a significand.
const ANGLE_MASK: u64 = (1 << 23) - 1;

/// The parts of the transform that depend on the width of the type.
pub trait BoxMuller: Sized {
    /// A uniform number in (0, 1), from the top of `word`.
    #[doc(hidden)]
    fn radial_uniform(word: u64) -> Self;
    /// An angle in (0, ¼) turns, from the bottom of `word` but for its two lowest bits.
    #[doc(hidden)]
    fn quarter_turns(word: u64) -> Self;
    /// The value, negated if bit `bit` of `word` is set.
    #[doc(hidden)]
    fn flip_sign(self, word: u64, bit: u32) -> Self;
}

impl BoxMuller for f64 {
    #[inline(always)]
    fn radial_uniform(word: u64) -> Self {
        2.0 - f64::from_bits(1f64.to_bits() | (word >> 24) << 12 | 1 << 11)
    }

    #[inline(always)]
    fn quarter_turns(word: u64) -> Self {
        f64::from_bits(0.25f64.to_bits() | ((word >> 1 | 1) & ANGLE_MASK) << 29) - 0.25
    }

    #[inline(always)]
    fn flip_sign(self, word: u64, bit: u32) -> Self {
        f64::from_bits(self.to_bits() ^ (word >> bit) << 63)
    }
}

impl BoxMuller for f32 {
    #[inline(always)]
    fn radial_uniform(word: u64) -> Self {
        ((word >> 33) as i32 as f32 + 0.5) * (0.5 / (1 << 30) as f32)
    }

    #[inline(always)]
    fn quarter_turns(word: u64) -> Self {
        f32::from_bits(0.25f32.to_bits() | (word as u32 >> 1 | 1) & ANGLE_MASK as u32) - 0.25
    }

    #[inline(always)]
    fn flip_sign(self, word: u64, bit: u32) -> Self {
        f32::from_bits(self.to_bits() ^ (word as u32 >> bit) << 31)
    }
}

/// Writes two Gaussians for each word to the front of `gaussians`.
pub(crate) fn box_muller<F: Real>(words: &[u64], gaussians: &mut [F; ROW_LEN]) {
    with_fusion!(transform::<F>(words, gaussians));
}

fn transform<F: Real, const FUSED: bool>(words: &[u64], gaussians: &mut [F; ROW_LEN]) {
    vectorised(
        gaussians,
        #[inline(always)]
        |gaussians| {
            let (cosines, sines) = gaussians.split_at_mut(words.len());
            let mut interleave = Interleave::default();
            for (radius, &word) in cosines.iter_mut().zip(words) {
                *radius = interleave
                    .pass(F::radial_uniform(word).lane_ln_normal::<FUSED>(F::zero()) * F::from_f64(-2.0));
            }
            for ((cosine, sine), &word) in cosines.iter_mut().zip(sines).zip(words) {
                let turns = F::quarter_turns(word);
                let radius = interleave.pass(cosine.sqrt());
                *sine = (radius * turns.lane_quarter_sine::<FUSED>()).flip_sign(word, 0);
                *cosine =
                    (radius * (F::from_f64(0.25) - turns).lane_quarter_sine::<FUSED>()).flip_sign(word, 1);
            }
            interleave.finish();
        },
    );
}
