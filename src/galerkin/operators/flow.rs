//! The matrix of a δ-rule on the exact flow, exp((1 − δ)ΔtW) exp(ΔtL) exp(δΔtW).

use super::{
    generator::Limit,
    propagator::{Propagate, Propagator},
    sampling::Setting,
};
use crate::{
    Error,
    galerkin::{
        bases::{grid::Grid, spectrum::Bandwidth},
        linear::{
            dense::Matrix,
            vector::{add_scaled, range, scaled},
        },
    },
    math::exp,
};

pub(crate) struct Flow<'a> {
    pub(crate) limit: Limit<'a>,
    pub(crate) delta: f64,
    pub(crate) time_step: f64,
}

impl Propagate for Flow<'_> {
    fn setting(&self) -> &Setting {
        &self.limit.setting
    }

    fn survey(&self) -> Result<Bandwidth, Error> {
        self.limit.functions.survey(&self.limit.setting)
    }

    fn propagator(&self, grid: &Grid, weighted: bool) -> Result<Propagator, Error> {
        const MOST_POINTS: usize = 2025;
        if grid.len() > MOST_POINTS {
            return Err(Error::TooLarge {
                limit: format!("an exponential on {} points, and the limit is {MOST_POINTS}", grid.len()),
            });
        }
        let mut matrix = exponential(&self.limit.generator(grid, false)?.matrix(), self.time_step);
        let w = self.limit.functions.table(&grid.points(0.0))?.pop().filter(|_| weighted);
        let w = w.map_or_else(|| vec![0.0; grid.len()], |(_, w)| w);
        let top = range(&w).1;
        let factors =
            |share: f64| w.iter().map(|w| exp(share * self.time_step * (w - top))).collect::<Vec<_>>();
        let (before, after) = (factors(1.0 - self.delta), factors(self.delta));
        for (row, before) in matrix.entries.chunks_mut(grid.len()).zip(before) {
            row.iter_mut().zip(&after).for_each(|(entry, after)| *entry *= before * after);
        }
        Ok(Propagator { matrix, log_scale: self.time_step * top })
    }
}

/// exp(`time` × `generator`), by a Taylor series and squaring. It works on the exponential minus
/// the identity, so that the slow modes keep their digits.
fn exponential(generator: &Matrix, time: f64) -> Matrix {
    let squarings = (16.0 * time * generator.norm()).log2().ceil().clamp(0.0, 1000.0) as i32;
    let times = |factor: f64, matrix: &Matrix| Matrix {
        columns: matrix.columns,
        entries: scaled(factor, &matrix.entries),
    };
    let small = times(time * 0.5f64.powi(squarings), generator);
    let mut excess = Matrix::zeros(small.columns, small.columns);
    for term in (1..=9).rev() {
        excess.add_to_diagonal(1.0);
        excess = times(f64::from(term).recip(), &Matrix::product(small.view(), excess.view()));
    }
    for _ in 0..squarings {
        let mut square = Matrix::product(excess.view(), excess.view());
        add_scaled(&mut square.entries, 2.0, &excess.entries);
        excess = square;
    }
    let leaks = excess.row_sums();
    for (row, leak) in leaks.into_iter().enumerate() {
        excess.entries[row * (excess.columns + 1)] += 1.0 - leak;
    }
    excess
}
