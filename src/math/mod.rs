//! Elementary functions that vectorise.
//!
//! A call to `std`'s `sin` or `exp` in a model stops the compiler from evaluating several replicas
//! at once. These have no branch, take `f64` or `f32`, and give the same bits
//! on every processor. Below, ε is the type's `EPSILON`; NaN always gives NaN.
//!
//! ```
//! use feynman_kac::math::{cos_2pi, exp};
//!
//! let phi = |q: f64| exp(cos_2pi(q));
//! assert_eq!(phi(0.25), 1.0);
//! ```

pub(crate) mod dispatch;
pub(crate) mod elementary;
pub(crate) mod gaussian;
pub(crate) mod linear;
mod real;
pub(crate) mod reduce;
pub(crate) mod row;
pub(crate) mod transpose;

pub use real::Real;
pub(crate) use real::{Precompiled, precision, rounding_allowance};

/// eˣ, with a relative error below 2ε, or one unit in the last place of a subnormal result.
/// It overflows to +∞ and underflows to 0.
#[inline(always)]
pub fn exp<F: Real>(x: F) -> F {
    x.lane_exp()
}

/// The natural logarithm, with a relative error below 2ε, subnormals included.
/// It is −∞ at 0, +∞ at +∞, and NaN below 0.
#[inline(always)]
pub fn ln<F: Real>(x: F) -> F {
    x.lane_ln()
}

/// sin x, with an absolute error below 3ε for |x| ≤ 10⁸ and below 2ε|x| beyond.
/// It always lies in [−1, 1], and is NaN at ±∞.
#[inline(always)]
pub fn sin<F: Real>(x: F) -> F {
    x.lane_sin()
}

/// cos x, with the accuracy and range of [`sin`].
#[inline(always)]
pub fn cos<F: Real>(x: F) -> F {
    x.lane_cos()
}

/// sin 2πx, with an absolute error below 3ε for every finite x, and exact at multiples of ¼.
/// It always lies in [−1, 1], and is NaN at ±∞. It is faster than [`sin`].
#[inline(always)]
pub fn sin_2pi<F: Real>(x: F) -> F {
    x.lane_sin_2pi()
}

/// cos 2πx, with the accuracy and range of [`sin_2pi`].
#[inline(always)]
pub fn cos_2pi<F: Real>(x: F) -> F {
    x.lane_cos_2pi()
}

/// A sequence between 1 and 2 with no pattern, so that a sum with these weights cancels only if its terms are zero.
pub(crate) fn irregular(index: usize) -> f64 {
    1.0 + (index as f64 * std::f64::consts::E).fract()
}
