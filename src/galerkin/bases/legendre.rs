//! Legendre polynomials, and the quadratures on [0, 1] that they give.

use std::f64::consts::PI;

/// From the asymptotic first guesses, Newton's method reaches rounding in fewer steps than this.
const NEWTON_STEPS: usize = 6;

/// Pₙ₋₁ and Pₙ at each x in [−1, 1], for n ≥ 1.
pub(crate) fn legendre(degree: usize, points: &[f64]) -> [Vec<f64>; 2] {
    let (mut below, mut values) = (vec![1.0; points.len()], points.to_vec());
    for n in 1..degree {
        let share = n as f64 / (n + 1) as f64;
        for ((below, value), x) in below.iter_mut().zip(&mut values).zip(points) {
            (*below, *value) = (*value, (1.0 + share) * x * *value - share * *below);
        }
    }
    [below, values]
}

/// The nodes and weights of Gauss's rule.
pub(crate) fn gauss(count: usize) -> (Vec<f64>, Vec<f64>) {
    let n = count as f64;
    let mut points: Vec<f64> = (0..count).map(|k| -(PI * (k as f64 + 0.75) / (n + 0.5)).cos()).collect();
    let mut weights = vec![0.0; count];
    for _ in 0..NEWTON_STEPS {
        let [below, values] = legendre(count, &points);
        for (k, x) in points.iter_mut().enumerate() {
            let slope = n * (below[k] - *x * values[k]) / (1.0 - *x * *x);
            weights[k] = ((1.0 - *x * *x) * slope * slope).recip();
            *x -= values[k] / slope;
        }
    }
    (points.iter().map(|x| 0.5 * (1.0 + x)).collect(), weights)
}

/// The nodes of Lobatto's rule, which include both ends, and the value at each of the polynomial
/// P of degree `count` − 1. The weights are 1/(`count` (`count` − 1) P²).
pub(crate) fn lobatto(count: usize) -> (Vec<f64>, Vec<f64>) {
    let degree = count - 1;
    let mut points: Vec<f64> = (0..count).map(|k| -(PI * k as f64 / degree as f64).cos()).collect();
    for _ in 0..NEWTON_STEPS {
        let [below, values] = legendre(degree, &points);
        for (k, x) in points.iter_mut().enumerate() {
            *x -= (*x * values[k] - below[k]) / (count as f64 * values[k]);
        }
    }
    let [_, values] = legendre(degree, &points);
    (points.iter().map(|x| 0.5 * (1.0 + x)).collect(), values)
}
