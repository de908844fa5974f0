//! Operations on slices of numbers.

use crate::math::{dispatch::vectorised, exp, reduce::sum_by};
use std::borrow::Borrow;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised(
        &mut (),
        #[inline(always)]
        |()| sum_by(a, b, |a, b| a * b),
    )
}

pub(crate) fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The largest absolute value, or NaN if there is one.
pub(crate) fn largest(values: impl IntoIterator<Item: Borrow<f64>>) -> f64 {
    let sizes = values.into_iter().map(|value| value.borrow().abs());
    sizes.fold(0.0, |largest, size| if size > largest || size.is_nan() { size } else { largest })
}

/// The largest absolute difference, or NaN if there is one.
pub(crate) fn farthest(a: &[f64], b: &[f64]) -> f64 {
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}

/// The least and the greatest value.
pub(crate) fn range(values: impl IntoIterator<Item: Borrow<f64>>) -> (f64, f64) {
    let values = values.into_iter().map(|value| *value.borrow());
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

/// Σ |aᵢ bᵢ|, the size against which a scalar product is judged.
pub(crate) fn absolute_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b).abs()).sum()
}

pub(crate) fn multiplied(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

pub(crate) fn divided(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a / b).collect()
}

/// `target` += `factor` × `source`.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

pub(crate) fn scaled(factor: f64, values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| factor * value).collect()
}

/// Removes from `vector` its parts along the orthonormal `basis`, and returns their sizes.
pub(crate) fn orthogonalise(vector: &mut [f64], basis: &[Vec<f64>]) -> Vec<f64> {
    let mut parts = vec![0.0; basis.len()];
    // The second pass removes what rounding left in the first.
    for _ in 0..2 {
        for (part, direction) in parts.iter_mut().zip(basis) {
            let overlap = dot(vector, direction);
            add_scaled(vector, -overlap, direction);
            *part += overlap;
        }
    }
    parts
}

/// Σ `factors[i]` × `vectors[i]`, for at least one vector.
pub(crate) fn combination(factors: impl IntoIterator<Item = f64>, vectors: &[Vec<f64>]) -> Vec<f64> {
    let mut sum = vec![0.0; vectors[0].len()];
    factors
        .into_iter()
        .zip(vectors)
        .filter(|(factor, _)| *factor != 0.0)
        .for_each(|(factor, vector)| add_scaled(&mut sum, factor, vector));
    sum
}

/// ln(exp(a) + exp(b)).
pub(crate) fn log_sum(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// The numbers with a sum of 1 that have these logarithms, up to a constant.
pub(crate) fn shares(logarithms: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut shares: Vec<f64> = logarithms.collect();
    let top = range(&shares).1;
    shares.iter_mut().for_each(|share| *share = exp(*share - top));
    scaled(shares.iter().sum::<f64>().recip(), &shares)
}
