//! The Fourier modes that a model's functions need, checked at points off every grid.
//!
//! A basis that started below them could miss a narrow or fast feature altogether, and seem converged.

use super::sampling::{Functions, OFF_GRID, Setting};
use crate::{
    Error,
    galerkin::{
        bases::{Bandwidth, Grid, Point, Spectrum, degree, inner},
        linear::{farthest, largest},
    },
    math::{cos_2pi, sin_2pi},
};
use rustfft::num_complex::Complex64;
use std::f64::consts::TAU;

/// The sides of the grid that samples a model, and of the one that is tried if a wave is too fast for
/// it. The second is past the solver's finest, yet below the sum of any two that it compares.
const SIDES: [[usize; 3]; 2] = [[1024, 128, 32], [2048, 256, 64]];
/// Shares of a cell, by axis, with no simple ratio between them.
const SHIFTS: Point = [OFF_GRID, 0.414_213_562, 0.732_050_808];
/// A kink or noise aliases into every mode alike. A degree with this many times the median is a wave.
const SPIKE: f64 = 100.0;

impl Functions<'_> {
    /// Checks that the functions are periodic, and returns the N that they need. A variation below
    /// rounding in `unit(name)` does not count.
    pub(crate) fn bandwidth(
        &self,
        setting: &Setting,
        torus: &Grid,
        unit: &dyn Fn(&str) -> f64,
    ) -> Result<Bandwidth, Error> {
        let sparse = torus.with_side([13, 5, 3][torus.dimension() - 1]).points(OFF_GRID);
        let (off_grid, rounding) = (self.require_periodic(setting, &sparse)?, 100.0 * setting.precision);
        let mut culprit = "";
        for sides in SIDES {
            let (grid, mut needed, mut moved) =
                (torus.with_side(sides[torus.dimension() - 1]), Bandwidth::default(), None);
            culprit = "";
            for (row, (name, values)) in self.table(&grid.points(0.0))?.into_iter().enumerate() {
                let (floor, exact) = (rounding * unit(name), &off_grid[row].1);
                if largest(values.iter().chain(exact).map(|value| value - values[0])) <= floor {
                    continue;
                }
                let spectrum = Spectrum::new(&grid, &values);
                needed = needed.max(spectrum.bandwidth(setting.precision));
                let noise = floor + 100.0 * rounding * largest(values);
                if farthest(&interpolate(&spectrum, &sparse, 1e-3 * noise), exact) <= noise {
                    continue;
                }
                let moved = match &moved {
                    Some(table) => table,
                    None => moved.insert(self.table(&moved_points(&grid))?),
                };
                if hides_wave(&spectrum, &Spectrum::new(&grid, &moved[row].1), noise) {
                    culprit = name;
                    break;
                }
            }
            if culprit.is_empty() {
                return Ok(needed);
            }
        }
        let reason = "it varies faster than the largest basis can follow: use a Population";
        Err(torus.with_side(SIDES[1][torus.dimension() - 1]).unresolved(culprit, reason))
    }
}

/// The series at some points, without its terms below `cutoff`.
fn interpolate(spectrum: &Spectrum, points: &[Point], cutoff: f64) -> Vec<f64> {
    let mut sums = vec![0.0; points.len()];
    for (index, coefficient) in spectrum.coefficients.iter().enumerate().filter(|(_, c)| c.l1_norm() > cutoff)
    {
        let frequency = spectrum.grid.wave_vector(index).map(|k| k / TAU);
        for (sum, turns) in sums.iter_mut().zip(points.iter().map(|point| inner(&frequency, point))) {
            *sum += coefficient.re * cos_2pi(turns) - coefficient.im * sin_2pi(turns);
        }
    }
    sums
}

fn shift(grid: &Grid) -> Point {
    grid.by_axis(|axis, period| SHIFTS[axis] * period / grid.side as f64)
}

fn moved_points(grid: &Grid) -> Vec<Point> {
    let shift = shift(grid);
    grid.points(0.0).iter().map(|point| [0, 1, 2].map(|axis| point[axis] + shift[axis])).collect()
}

/// Whether some mode of `spectrum` is the alias of a faster wave. A true mode has the same coefficient
/// on the `moved` grid, but for its phase.
fn hides_wave(spectrum: &Spectrum, moved: &Spectrum, noise: f64) -> bool {
    let (grid, shift) = (&spectrum.grid, shift(&spectrum.grid));
    let mut changes = vec![0f64; grid.modes() + 1];
    for (index, (own, moved)) in spectrum.coefficients.iter().zip(&moved.coefficients).enumerate() {
        let change = (own * Complex64::cis(inner(&grid.wave_vector(index), &shift)) - moved).norm();
        let slot = &mut changes[degree(grid.mode(index))];
        *slot = slot.max(change);
    }
    let mut sorted = changes.clone();
    sorted.sort_by(f64::total_cmp);
    let threshold = noise + SPIKE * sorted[sorted.len() / 2];
    // A smooth function that only just fits leaves a little in the highest degrees, which is harmless.
    let amplitude = largest(spectrum.coefficients[1..].iter().map(Complex64::l1_norm));
    let (low, high) = changes.split_at(changes.len() / 2);
    largest(low) > threshold || largest(high) > threshold + 1e-3 * amplitude
}
