//! Sums and maxima over a row, in an order that vectorises and is the same on every processor.

const LANES: usize = 32;

/// Folds `term(a[i], b[i])` into `LANES` running values, and then those into one.
#[inline(always)]
fn fold<A: Copy, B: Copy>(
    (a, b): (&[A], &[B]),
    neutral: f64,
    term: impl Fn(A, B) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let mut lanes = [neutral; LANES];
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..LANES {
            lanes[lane] = join(lanes[lane], term(a[lane], b[lane]));
        }
    }
    // Without this barrier the compiler narrows the loop above to suit the folding below.
    let mut lanes = std::hint::black_box(lanes);
    for width in [16, 8, 4, 2, 1] {
        for lane in 0..width {
            lanes[lane] = join(lanes[lane], lanes[lane + width]);
        }
    }
    a_rest.iter().zip(b_rest).fold(lanes[0], |total, (&a, &b)| join(total, term(a, b)))
}

/// Σ `term(a[i], b[i])` over two slices of one length.
#[inline(always)]
pub(crate) fn sum_by<A: Copy, B: Copy>(a: &[A], b: &[B], term: impl Fn(A, B) -> f64) -> f64 {
    fold((a, b), 0.0, term, |x, y| x + y)
}

/// The largest `term(a[i])`, passing over NaN.
#[inline(always)]
pub(crate) fn max_by<A: Copy>(a: &[A], term: impl Fn(A) -> f64) -> f64 {
    fold((a, a), f64::NEG_INFINITY, |a, _| term(a), |x, y| if y > x { y } else { x })
}
