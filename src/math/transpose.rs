//! Moves numbers between rows, which hold one coordinate each, and tiles, which hold whole replicas.
//!
//! A replica read by itself touches one cache line and one page for each coordinate. The replicas of
//! a tile share them, and are turned in registers, a small square at a time.

use super::{
    Real,
    dispatch::vectorised,
    row::{ROW_LEN, Row},
};
use std::array::from_fn;

/// The side of a square: one AVX2 vector of `f64`.
const SIDE: usize = 4;

/// The replicas in a tile: two cache lines of `f64`, or one of `f32`.
pub(crate) const TILE_LEN: usize = 16;

/// The rows that are finished before the next are begun. Their lines fill half of a first-level cache.
const STRETCH: usize = 128;

const _: () = assert!(ROW_LEN.is_multiple_of(TILE_LEN) && TILE_LEN.is_multiple_of(SIDE));

type Square<F> = [[F; SIDE]; SIDE];

/// The instructions that transpose a square, where the processor has them.
#[derive(Clone, Copy, Debug)]
pub struct Shuffles(#[cfg(target_arch = "x86_64")] Option<pulp::x86::V3>);

impl Shuffles {
    #[inline(always)]
    fn detect() -> Self {
        Self(
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new(),
        )
    }
}

/// A scalar whose squares can be transposed.
pub trait Transposable: Copy {
    #[doc(hidden)]
    #[inline(always)]
    fn transposed(square: Square<Self>, _: Shuffles) -> Square<Self> {
        entry_by_entry(square)
    }
}

#[inline(always)]
fn entry_by_entry<F: Copy>(square: Square<F>) -> Square<F> {
    from_fn(|row| from_fn(|column| square[column][row]))
}

impl Transposable for f32 {}

impl Transposable for f64 {
    // Left to itself the compiler moves one number at a time, at twice the cost.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn transposed(square: Square<f64>, shuffles: Shuffles) -> Square<f64> {
        const LOW_HALVES: i32 = 0x20;
        const HIGH_HALVES: i32 = 0x31;
        let Some(pulp::x86::V3 { avx, .. }) = shuffles.0 else { return entry_by_entry(square) };
        let [a, b, c, d] = pulp::cast::<_, [std::arch::x86_64::__m256d; SIDE]>(square);
        let (even_above, odd_above) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
        let (even_below, odd_below) = (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
        pulp::cast([
            avx._mm256_permute2f128_pd::<LOW_HALVES>(even_above, even_below),
            avx._mm256_permute2f128_pd::<LOW_HALVES>(odd_above, odd_below),
            avx._mm256_permute2f128_pd::<HIGH_HALVES>(even_above, even_below),
            avx._mm256_permute2f128_pd::<HIGH_HALVES>(odd_above, odd_below),
        ])
    }
}

/// The distance between replicas in a tile. It is an odd number of cache lines, so that they do not
/// compete for the same cache sets.
pub(crate) fn tile_pitch(dimension: usize) -> usize {
    const LINE: usize = 8;
    (dimension.div_ceil(LINE) | 1) * LINE
}

/// Copies the lanes from `first`, a multiple of `TILE_LEN`, to `tile`, where they are equally far apart.
pub(crate) fn rows_to_tile<F: Real>(rows: &[Row<F>], first: usize, tile: &mut [F]) {
    let (pitch, shuffles) = (tile.len() / TILE_LEN, Shuffles::detect());
    vectorised(
        tile,
        #[inline(always)]
        move |tile| {
            let (bands, rest) = rows.as_chunks::<SIDE>();
            for (start, bands) in (0..).step_by(STRETCH).zip(bands.chunks(STRETCH / SIDE)) {
                for (place, replicas) in
                    (first / SIDE..ROW_LEN / SIDE).zip(tile.chunks_exact_mut(SIDE * pitch))
                {
                    let (above, below) = replicas.split_at_mut(2 * pitch);
                    let ((a, b), (c, d)) = (above.split_at_mut(pitch), below.split_at_mut(pitch));
                    let [a, b, c, d] = [a, b, c, d].map(|replica| replica[start..].as_chunks_mut().0);
                    for ((((band, a), b), c), d) in bands.iter().zip(a).zip(b).zip(c).zip(d) {
                        [*a, *b, *c, *d] =
                            F::transposed(from_fn(|row| band[row].lanes.as_chunks().0[place]), shuffles);
                    }
                }
            }
            for (index, row) in (bands.len() * SIDE..).zip(rest) {
                for (replica, &entry) in row.lanes[first..][..TILE_LEN].iter().enumerate() {
                    tile[replica * pitch + index] = entry;
                }
            }
        },
    );
}

/// The inverse of [`rows_to_tile`].
pub(crate) fn tile_to_rows<F: Real>(tile: &[F], first: usize, rows: &mut [Row<F>]) {
    let (pitch, shuffles) = (tile.len() / TILE_LEN, Shuffles::detect());
    vectorised(
        rows,
        #[inline(always)]
        move |rows| {
            let (bands, rest) = rows.as_chunks_mut::<SIDE>();
            for (start, bands) in (0..).step_by(STRETCH).zip(bands.chunks_mut(STRETCH / SIDE)) {
                for (place, replicas) in (first / SIDE..ROW_LEN / SIDE).zip(tile.chunks_exact(SIDE * pitch)) {
                    let [a, b, c, d] = from_fn(|replica| replicas[replica * pitch + start..].as_chunks().0);
                    for ((((band, a), b), c), d) in bands.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                        for (row, lanes) in band.iter_mut().zip(F::transposed([*a, *b, *c, *d], shuffles)) {
                            row.lanes.as_chunks_mut().0[place] = lanes;
                        }
                    }
                }
            }
            for (index, row) in (bands.len() * SIDE..).zip(rest) {
                for (replica, entry) in row.lanes[first..][..TILE_LEN].iter_mut().enumerate() {
                    *entry = tile[replica * pitch + index];
                }
            }
        },
    );
}
