//! The Perron vectors of a banded matrix with no negative entry off its diagonal.
//!
//! For a shift s right of the spectrum, s − A is an M-matrix. Its elimination needs no pivoting and
//! its substitutions add only positive terms, so every entry of a solution has a small relative
//! error. Vectors are held as logarithms, since they may span thousands of orders of magnitude.

use super::vector::{add_scaled, range, shares};
use crate::math::{dispatch::vectorised, exp, reduce::sum_by};

/// The shift ends this near the eigenvalue, as a share of the typical rate on the diagonal.
const CLOSENESS: f64 = 1e-8;
/// Enough for bisection alone, from any bracket that arises.
const MOST_SHIFTS: usize = 120;
/// A solution within these bounds lost nothing to underflow or overflow, and needs no logarithms.
const PLAIN_RANGE: std::ops::Range<f64> = 1e-250..1e250;

#[derive(Clone)]
pub(crate) struct Banded {
    size: usize,
    /// The most by which the row and the column of an entry differ.
    reach: usize,
    entries: Vec<f64>,
}

/// The rightmost eigenvalue, and the logarithms of its two positive eigenvectors.
pub(crate) struct Perron {
    pub(crate) value: f64,
    pub(crate) left: Vec<f64>,
    pub(crate) right: Vec<f64>,
}

impl Banded {
    pub(crate) fn zeros(size: usize, reach: usize) -> Self {
        Self { size, reach, entries: vec![0.0; size * (2 * reach + 1)] }
    }

    fn place(&self, row: usize, column: usize) -> usize {
        2 * self.reach * row + self.reach + column
    }

    pub(crate) fn add(&mut self, row: usize, column: usize, term: f64) {
        let place = self.place(row, column);
        self.entries[place] += term;
    }

    /// The factors of A − `shift`, if the shift is right of the spectrum: then every pivot is
    /// negative, and every other entry positive. The lower factor is not divided by the pivots.
    pub(crate) fn factorise(&self, shift: f64) -> Option<Self> {
        let mut factors = self.clone();
        (0..self.size).for_each(|row| factors.add(row, row, -shift));
        let is_stable = vectorised(
            &mut factors.entries,
            #[inline(always)]
            |entries| {
                for step in 0..self.size {
                    let (corner, width) = (self.place(step, step), self.reach.min(self.size - 1 - step));
                    let (done, rest) = entries.split_at_mut(corner + width + 1);
                    if done[corner] >= 0.0 || done[corner].is_nan() {
                        return false;
                    }
                    for row in step + 1..=step + width {
                        let target = &mut rest[self.place(row, step) - done.len()..][..=width];
                        let factor = -target[0] / done[corner];
                        if factor > 0.0 {
                            add_scaled(&mut target[1..], factor, &done[corner + 1..]);
                        }
                    }
                }
                true
            },
        );
        is_stable.then_some(factors)
    }

    /// From these factors, overwrites `vector` with (s − A)⁻¹ `vector`, or the same for the transpose.
    pub(crate) fn substitute(&self, vector: &mut [f64], transposed: bool) {
        vectorised(
            vector,
            #[inline(always)]
            |vector| {
                let sides = |row: usize| {
                    let (first, end) = (row.saturating_sub(self.reach), self.size.min(row + 1 + self.reach));
                    let (lower, rest) =
                        self.entries[self.place(row, first)..self.place(row, end)].split_at(row - first);
                    (first..row, lower, -rest[0], &rest[1..], row + 1..end)
                };
                for row in 0..self.size {
                    let (earlier, lower, pivot, upper, later) = sides(row);
                    if transposed {
                        vector[row] /= pivot;
                        let entry = vector[row];
                        add_scaled(&mut vector[later], entry, upper);
                    } else {
                        vector[row] = (vector[row] + sum_by(lower, &vector[earlier], |a, b| a * b)) / pivot;
                    }
                }
                if transposed {
                    (0..self.size).for_each(|row| vector[row] *= sides(row).2);
                }
                for row in (0..self.size).rev() {
                    let (earlier, lower, pivot, upper, later) = sides(row);
                    if transposed {
                        vector[row] /= pivot;
                        let entry = vector[row];
                        add_scaled(&mut vector[earlier], entry, lower);
                    } else {
                        vector[row] += sum_by(upper, &vector[later], |a, b| a * b) / pivot;
                    }
                }
            },
        );
    }

    /// From these factors, ln (s − A)⁻¹ exp(`source`), or the same for the transpose.
    fn solve(&self, source: &[f64], transposed: bool) -> Vec<f64> {
        let top = range(source).1;
        let mut plain: Vec<f64> = source.iter().map(|logarithm| exp(logarithm - top)).collect();
        self.substitute(&mut plain, transposed);
        match plain.iter().all(|entry| PLAIN_RANGE.contains(entry)) {
            true => plain.iter().map(|entry| top + entry.ln()).collect(),
            false => self.solve_in_logarithms(source, transposed),
        }
    }

    fn solve_in_logarithms(&self, source: &[f64], transposed: bool) -> Vec<f64> {
        let mut gathered = vec![0.0; self.reach];
        // ln(exp(own) + Σ rate × exp(known)/divisor).
        let mut inflow =
            |row: usize, columns: std::ops::Range<usize>, known: &[f64], own: f64, divisor: f64| {
                let rates = if transposed {
                    for (rate, column) in gathered.iter_mut().zip(columns.clone()) {
                        *rate = self.entries[self.place(column, row)];
                    }
                    &gathered[..columns.len()]
                } else {
                    &self.entries[self.place(row, columns.start)..][..columns.len()]
                };
                let known = &known[columns];
                let top = range(known).1.max(own).max(f64::MIN);
                let sum = vectorised(
                    &mut (),
                    #[inline(always)]
                    |()| sum_by(rates, known, |rate, logarithm| rate * exp(logarithm - top)),
                );
                top + (exp(own - top) + sum / divisor).ln()
            };
        let (pivot, mut solution) = (|row: usize| -self.entries[self.place(row, row)], source.to_vec());
        for row in 0..self.size {
            let earlier = row.saturating_sub(self.reach)..row;
            solution[row] = inflow(row, earlier, &solution, solution[row], 1.0) - pivot(row).ln();
        }
        for row in (0..self.size).rev() {
            let later = row + 1..self.size.min(row + 1 + self.reach);
            solution[row] = inflow(row, later, &solution, solution[row], pivot(row));
        }
        solution
    }

    /// Inverse iteration with Rayleigh's shifts, kept right of the spectrum by bisection. It first
    /// tries the shift `hint`.
    pub(crate) fn perron(&self, hint: f64) -> Option<Perron> {
        let diagonal: Vec<f64> = (0..self.size).map(|row| self.entries[self.place(row, row)]).collect();
        let sums: Vec<f64> = self.entries.chunks(2 * self.reach + 1).map(|row| row.iter().sum()).collect();
        let (mut low, mut high) = (range(&diagonal).1, range(&sums).1);
        high += 1e-3 * (high - low) + 4.0 * f64::EPSILON * high.abs();
        let (mut left, mut right) = (vec![0.0; self.size], vec![0.0; self.size]);
        let (mut shift, mut found) = (if hint > low { hint.min(high) } else { high }, None);
        for _ in 0..MOST_SHIFTS {
            let Some(factors) = self.factorise(shift) else {
                // A shift that fails is usually only just too low.
                (low, shift) = (shift, shift + 0.25 * (high - shift));
                continue;
            };
            high = shift;
            let previous = factors.solve(&right, false);
            (left, right) =
                (factors.solve(&factors.solve(&left, true), true), factors.solve(&previous, false));
            let masses = shares(left.iter().zip(&right).map(|(left, right)| left + right));
            let mean = |of: &dyn Fn(usize) -> f64| (0..self.size).map(|k| masses[k] * of(k)).sum::<f64>();
            let distance = mean(&|k| exp(previous[k] - right[k]));
            let spread = mean(&|k| (exp(previous[k] - right[k]) - distance).powi(2)).sqrt();
            let value = (high - distance).max(low);
            let enough = CLOSENESS * mean(&|k| high - diagonal[k]) + 16.0 * f64::EPSILON * high.abs();
            let peak = (0..self.size).max_by(|&a, &b| masses[a].total_cmp(&masses[b]))?;
            found = Some((value, factors, peak));
            if high - value <= enough {
                break;
            }
            shift = value + (2.0 * spread).max(0.25 * enough).min(0.5 * (high - value));
        }
        // Iterates carry the start in their far tails. The response to a source at the peak does not.
        let (value, factors, peak) = found?;
        let mut source = vec![f64::NEG_INFINITY; self.size];
        source[peak] = 0.0;
        Some(Perron { value, left: factors.solve(&source, true), right: factors.solve(&source, false) })
    }
}
