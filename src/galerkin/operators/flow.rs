//! The matrix of a δ-rule on the exact flow, exp((1 − δ)ΔtW) exp(ΔtL) exp(δΔtW).

use super::{
    coefficients::Coefficients,
    collocation::Collocation,
    generator::Limit,
    propagator::{MeshStep, Propagate, Propagator},
};
use crate::{
    Error,
    galerkin::{
        bases::{Bandwidth, Fit, Grid, Mesh},
        linear::{Matrix, add_scaled, range},
    },
    math::exp,
};

/// An exponential takes dozens of dense products.
const MOST_POINTS: usize = 2025;

pub(crate) struct Flow<'a> {
    pub(crate) limit: Limit<'a>,
    pub(crate) delta: f64,
    pub(crate) time_step: f64,
}

fn require_small(points: usize) -> Result<(), Error> {
    if points > MOST_POINTS {
        let limit = format!("an exponential on {points} points, and the limit is {MOST_POINTS}");
        return Err(Error::TooLarge { limit });
    }
    Ok(())
}

impl Flow<'_> {
    /// Multiplies the flow by the weights of W less `offset`, on either side.
    fn weigh(&self, matrix: &mut Matrix, w: &[f64], offset: f64) {
        let factors =
            |share: f64| w.iter().map(|w| exp(share * self.time_step * (w - offset))).collect::<Vec<_>>();
        let (before, after) = (factors(1.0 - self.delta), factors(self.delta));
        for (row, before) in matrix.entries.chunks_mut(w.len()).zip(before) {
            row.iter_mut().zip(&after).for_each(|(entry, after)| *entry *= before * after);
        }
    }
}

impl Propagate for Flow<'_> {
    fn limit(&self) -> &Limit<'_> {
        &self.limit
    }

    fn bandwidth(&self, torus: &Grid) -> Result<Bandwidth, Error> {
        self.limit.bandwidth(torus)
    }

    fn propagator(&self, grid: &Grid, weighted: bool) -> Result<Propagator, Error> {
        require_small(grid.len())?;
        let mut matrix = exponential_less_one(&self.limit.generator(grid, false)?.matrix(), self.time_step);
        // The flow keeps constants, and its matrix should do so without rounding.
        for (row, leak) in matrix.row_sums().into_iter().enumerate() {
            matrix[[row, row]] += 1.0 - leak;
        }
        let w = self.limit.functions.table(&grid.points(0.0))?.pop().filter(|_| weighted);
        let w = w.map_or_else(|| vec![0.0; grid.len()], |(_, w)| w);
        let top = range(&w).1;
        self.weigh(&mut matrix, &w, top);
        Ok(Propagator { matrix, log_scale: self.time_step * top })
    }

    fn on_mesh(&self, mesh: &Mesh, gauge: &Fit, log_scale: f64) -> Result<MeshStep, Error> {
        require_small(mesh.shape.len())?;
        let locals = self.limit.gauged(&mesh.window, gauge, &mesh.states())?;
        let unweighted: Vec<Coefficients> =
            locals.iter().map(|&local| Coefficients { w: 0.0, ..local }).collect();
        let mut matrix =
            exponential_less_one(&Collocation::new(mesh, &unweighted, 0.0).matrix(), self.time_step);
        matrix.add_to_diagonal(1.0);
        let w: Vec<f64> = locals.iter().map(|local| local.w).collect();
        self.weigh(&mut matrix, &w, log_scale / self.time_step);
        Ok(MeshStep { matrix, doubts: Vec::new() })
    }
}

/// exp(`time` × `generator`) − 1, by a Taylor series and squaring. Without the identity, the slow
/// modes keep their digits.
fn exponential_less_one(generator: &Matrix, time: f64) -> Matrix {
    let squarings = (16.0 * time * generator.norm()).log2().ceil().clamp(0.0, 1000.0) as i32;
    let small = generator.scaled(time * 0.5f64.powi(squarings));
    let mut excess = Matrix::zeros(small.columns, small.columns);
    for term in (1..=9).rev() {
        excess.add_to_diagonal(1.0);
        excess = Matrix::product(small.view(), excess.view()).scaled(f64::from(term).recip());
    }
    for _ in 0..squarings {
        let mut square = Matrix::product(excess.view(), excess.view());
        add_scaled(&mut square.entries, 2.0, &excess.entries);
        excess = square;
    }
    excess
}
