//! Averages under a Fourier series.

use crate::{
    Error,
    galerkin::{
        bases::Grid,
        linear::{dot, largest, multiplied, range},
        operators::{Functions, OFF_GRID},
        solvers::{Checked, Law, Level},
    },
    math::exp,
};

/// The nodes along each axis with which a quadrature starts, and the most that it takes in all.
pub(super) const LEAST_NODES: [usize; 3] = [256, 48, 16];
pub(super) const MOST_POINTS: usize = 1 << 21;
pub(super) const NOT_SMOOTH: &str =
    "its quadrature does not converge: the observable is not smooth; loosen the tolerance";

/// An average at two resolutions, and the size of the function that tolerances are relative to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mean {
    pub(crate) value: f64,
    pub(crate) witness: f64,
    pub(crate) size: f64,
}

impl Mean {
    pub(super) fn checked(self, tolerance: f64, modes: usize) -> Result<Self, Error> {
        if (self.value - self.witness).abs() <= 10.0 * tolerance * self.size {
            return Ok(self);
        }
        let reason =
            format!("two resolutions give {} and {}; loosen the tolerance", self.value, self.witness);
        Err(Error::Unresolved { quantity: "the average", modes, reason })
    }
}

/// The average of `function` under a measure times exp(`log_multiplier`).
pub(super) fn mean(
    levels: &Checked<Level>,
    tolerance: f64,
    function: &Functions<'_>,
    log_multiplier: Option<&Functions<'_>>,
    law: Law,
) -> Result<Mean, Error> {
    let basis = &levels.answer.density.grid;
    let ([value, witness], size) = integrate(basis, tolerance, |grid, offset| {
        let points = grid.points(offset);
        let values = function.values(&points)?;
        let logarithms = log_multiplier.map(|multiplier| multiplier.values(&points)).transpose()?;
        let mean = |level: &Level| {
            let mut weights = level.density.sample(grid.side, offset);
            if law == Law::Driven {
                weights = multiplied(&weights, &level.eigenfunction.sample(grid.side, offset));
            }
            if let Some(logarithms) = &logarithms {
                let top = range(logarithms).1;
                weights.iter_mut().zip(logarithms).for_each(|(weight, log)| *weight *= exp(log - top));
            }
            dot(&weights, &values) / weights.iter().sum::<f64>()
        };
        Ok(([mean(&levels.answer), mean(&levels.witness)], largest(&values)))
    })?;
    Mean { value, witness, size }.checked(tolerance, basis.modes())
}

/// Refines a midpoint rule until the first of its sums has converged. `sums` returns them with the
/// size of the integrand, on a grid that is moved by a share of a cell.
pub(crate) fn integrate<const N: usize>(
    basis: &Grid,
    tolerance: f64,
    sums: impl Fn(&Grid, f64) -> Result<([f64; N], f64), Error>,
) -> Result<([f64; N], f64), Error> {
    let mut grid = basis.with_side(basis.side.max(LEAST_NODES[basis.dimension() - 1]));
    let mut previous = sums(&grid, 0.5)?.0[0];
    loop {
        grid.side = (grid.side * 3 / 2).next_multiple_of(grid.side.next_power_of_two() / 16);
        if grid.len() > MOST_POINTS {
            return Err(basis.unresolved("the average", NOT_SMOOTH));
        }
        let (current, size) = sums(&grid, 0.5)?;
        // A fast wave can look constant on two grids. On a moved one it does not, while a function
        // that is only not periodic changes by no more than the share of the cells at the seam.
        let seam = grid.dimension() as f64 / grid.side as f64;
        if (current[0] - previous).abs() <= tolerance * size
            && (sums(&grid, OFF_GRID)?.0[0] - current[0]).abs() <= (tolerance + 4.0 * seam) * size
        {
            return Ok((current, size));
        }
        previous = current[0];
    }
}
