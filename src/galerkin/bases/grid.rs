//! An even grid on a torus, and its Fourier transform.

use crate::{
    Error,
    math::{dispatch::vectorised, sin_2pi},
};
use rustfft::{Fft, FftDirection, FftPlanner, num_complex::Complex64};
use std::{cell::RefCell, f64::consts::TAU, sync::Arc};

/// The most dimensions of a torus. Points have this many entries, the unused ones 0.
pub(crate) const MOST_DIMENSIONS: usize = 3;
pub(crate) type Point = [f64; MOST_DIMENSIONS];
pub(crate) type Mode = [i64; MOST_DIMENSIONS];

/// `side` points along each axis, in row-major order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    pub(crate) periods: Vec<f64>,
    pub(crate) side: usize,
}

impl Grid {
    pub(crate) fn with_side(&self, side: usize) -> Self {
        Self { periods: self.periods.clone(), side }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.periods.len()
    }

    pub(crate) fn len(&self) -> usize {
        self.side.saturating_pow(self.dimension() as u32)
    }

    /// N, the highest mode.
    pub(crate) fn modes(&self) -> usize {
        self.side / 2
    }

    pub(crate) fn unresolved(&self, quantity: &'static str, reason: impl Into<String>) -> Error {
        Error::Unresolved { quantity, modes: self.modes(), reason: reason.into() }
    }

    pub(crate) fn volume(&self) -> f64 {
        self.periods.iter().product()
    }

    pub(crate) fn digits(&self, mut index: usize) -> [usize; MOST_DIMENSIONS] {
        let mut digits = [0; MOST_DIMENSIONS];
        for digit in digits[1..self.dimension()].iter_mut().rev() {
            (*digit, index) = (index % self.side, index / self.side);
        }
        digits[0] = index;
        digits
    }

    /// The point that has `of(axis, period)` on each axis.
    pub(crate) fn by_axis(&self, of: impl Fn(usize, f64) -> f64) -> Point {
        std::array::from_fn(|axis| self.periods.get(axis).map_or(0.0, |&period| of(axis, period)))
    }

    /// A point of the grid, moved along every axis by `offset` cells.
    pub(crate) fn point(&self, index: usize, offset: f64) -> Point {
        let digits = self.digits(index);
        self.by_axis(|axis, period| (digits[axis] as f64 + offset) * period / self.side as f64)
    }

    pub(crate) fn points(&self, offset: f64) -> Vec<Point> {
        (0..self.len()).map(|index| self.point(index, offset)).collect()
    }

    pub(crate) fn mode(&self, index: usize) -> Mode {
        self.digits(index)
            .map(|digit| digit as i64 - if 2 * digit > self.side { self.side as i64 } else { 0 })
    }

    /// The place of a mode, or of its alias.
    pub(crate) fn index_of(&self, mode: Mode) -> usize {
        mode[..self.dimension()]
            .iter()
            .fold(0, |index, m| index * self.side + m.rem_euclid(self.side as i64) as usize)
    }

    /// The vector 2πm/L of a mode.
    pub(crate) fn wave_vector(&self, index: usize) -> Point {
        let mode = self.mode(index);
        self.by_axis(|axis, period| TAU * mode[axis] as f64 / period)
    }

    /// The Fourier coefficients of the function with these values.
    pub(crate) fn analyse(&self, values: &[f64]) -> Vec<Complex64> {
        let scale = (self.len() as f64).recip();
        self.transform(values.iter().map(|value| (value * scale).into()).collect(), FftDirection::Forward)
    }

    /// The values of the real function with these coefficients.
    pub(crate) fn synthesise(&self, coefficients: Vec<Complex64>) -> Vec<f64> {
        self.transform(coefficients, FftDirection::Inverse).iter().map(|value| value.re).collect()
    }

    fn transform(&self, mut data: Vec<Complex64>, direction: FftDirection) -> Vec<Complex64> {
        let (plan, lines) = (plan(self.side, direction), self.len() / self.side);
        let mut rotated = data.clone();
        for _ in 0..self.dimension() {
            // Transforms the last axis, and makes it the first.
            plan.process(&mut data);
            for (line, values) in data.chunks(self.side).enumerate() {
                for (target, value) in rotated[line..].iter_mut().step_by(lines).zip(values) {
                    *target = *value;
                }
            }
            std::mem::swap(&mut data, &mut rotated);
        }
        data
    }

    /// Writes the weights by which the values along `axis` give their trigonometric interpolant at
    /// `x`. The side must be odd.
    pub(crate) fn interpolation_weights(&self, axis: usize, x: f64, weights: &mut [f64]) {
        let side = self.side as f64;
        let cells = x / self.periods[axis] * side;
        let (nearest, rest) = (cells.round().rem_euclid(side), cells - cells.round());
        // The Dirichlet kernel sin(πt)/(n sin(πt/n)), at t cells from each point.
        let (numerator, turns) = (sin_2pi(0.5 * rest) / side, 0.5 / side);
        vectorised(
            weights,
            #[inline(always)]
            |weights| {
                for (point, weight) in (0i32..).zip(weights) {
                    let whole = nearest - f64::from(point);
                    let whole = whole - side * (2.0 * turns * whole + 0.5).floor();
                    let sign = 1.0 - 2.0 * (whole - 2.0 * (0.5 * whole).floor());
                    *weight = if whole + rest == 0.0 {
                        1.0
                    } else {
                        sign * numerator / sin_2pi((whole + rest) * turns)
                    };
                }
            },
        );
    }
}

/// Plans are kept for the lengths that solvers use again and again.
fn plan(len: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    thread_local!(static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new()));
    if len > 4096 {
        FftPlanner::new().plan_fft(len, direction)
    } else {
        PLANNER.with_borrow_mut(|planner| planner.plan_fft(len, direction))
    }
}
