//! A real function on a torus, by its Fourier coefficients.

use super::grid::{Grid, Mode};
use crate::galerkin::linear::largest;
use rustfft::num_complex::Complex64;
use std::f64::consts::TAU;

#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    pub(crate) grid: Grid,
    pub(crate) coefficients: Vec<Complex64>,
}

/// The least N beyond which a function varies by under a thousandth of its amplitude, and the least
/// beyond which there is only rounding.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bandwidth {
    pub(crate) rough: usize,
    pub(crate) full: usize,
}

impl Bandwidth {
    pub(crate) fn max(self, other: Self) -> Self {
        Self { rough: self.rough.max(other.rough), full: self.full.max(other.full) }
    }
}

/// The largest |m| of a mode.
pub(crate) fn degree(mode: Mode) -> usize {
    mode.iter().fold(0, |degree, m| degree.max(m.unsigned_abs() as usize))
}

impl Spectrum {
    pub(crate) fn new(grid: &Grid, values: &[f64]) -> Self {
        Self { grid: grid.clone(), coefficients: grid.analyse(values) }
    }

    fn coefficient(&self, mode: Mode) -> Complex64 {
        if degree(mode) <= self.grid.modes() {
            self.coefficients[self.grid.index_of(mode)]
        } else {
            Complex64::ZERO
        }
    }

    /// The values on a grid of any side, moved by `offset` cells.
    pub(crate) fn sample(&self, side: usize, offset: f64) -> Vec<f64> {
        let target = self.grid.with_side(side);
        let mut folded = vec![Complex64::ZERO; target.len()];
        for (index, coefficient) in self.coefficients.iter().enumerate() {
            let mode = self.grid.mode(index);
            folded[target.index_of(mode)] +=
                coefficient * Complex64::cis(TAU * offset * mode.iter().sum::<i64>() as f64 / side as f64);
        }
        target.synthesise(folded)
    }

    /// The largest difference between coefficients up to `most_degree`, over the largest coefficient.
    pub(crate) fn distance(&self, other: &Self, most_degree: usize) -> f64 {
        let finer = if self.grid.side >= other.grid.side { self } else { other };
        let modes = (0..finer.grid.len())
            .map(|index| finer.grid.mode(index))
            .filter(|&mode| degree(mode) <= most_degree);
        let difference =
            largest(modes.map(|mode| (self.coefficient(mode) - other.coefficient(mode)).norm_sqr()));
        if difference == 0.0 {
            0.0
        } else {
            (difference / largest(finer.coefficients.iter().map(Complex64::norm_sqr))).sqrt()
        }
    }

    /// The modes that a function needs, given the relative `precision` of its values.
    pub(crate) fn bandwidth(&self, precision: f64) -> Bandwidth {
        let mut power = vec![0.0; self.grid.modes() + 1];
        for (index, coefficient) in self.coefficients.iter().enumerate() {
            power[degree(self.grid.mode(index))] += coefficient.norm_sqr();
        }
        let rounding = (100.0 * precision).powi(2) * power.iter().sum::<f64>();
        let last_above = |negligible: f64| {
            let mut tail = 0.0;
            let significant = power.iter().rposition(|power| {
                tail += power;
                tail > negligible
            });
            significant.unwrap_or(0)
        };
        Bandwidth {
            rough: last_above(rounding + 1e-6 * power[1..].iter().sum::<f64>()),
            full: last_above(rounding),
        }
    }
}
