//! The spectral gap.

use crate::{
    Error,
    galerkin::{
        Galerkin,
        bases::grid::Grid,
        linear::{davidson, operator::Operator},
        operators::{discretisation::Discretisation, discretisation::limit_of, generator::Limit},
        solvers::{principal::Diagonalised, refinement::unresolved},
    },
    math::sin_2pi,
    scheme::ContinuousLimit,
};

const QUANTITY: &str = "the spectral gap";

impl Galerkin {
    /// The spectral gap of L + W: λ minus the largest real part of any other eigenvalue. It is the
    /// rate at which the semigroup forgets its start. Two resolutions must agree on it to a hundred
    /// times the tolerance.
    pub fn spectral_gap<D: Discretisation>(&self, scheme: &D) -> Result<f64, Error>
    where
        D::Rule: ContinuousLimit<D::Dynamics>,
    {
        self.gap_of(&limit_of(scheme)?)
    }

    fn gap_of(&self, limit: &Limit<'_>) -> Result<f64, Error> {
        let tolerance = 100.0 * self.options.reachable(&limit.setting);
        let compare =
            |a: &[f64; 2], b: &[f64; 2]| ((a[0] - b[0]).abs() / (tolerance * a[0] + a[1].max(b[1]))).into();
        Ok(limit.refinement(QUANTITY)?.run(&self.options, |grid| self.gap_on(limit, grid), compare)?.answer
            [0])
    }

    /// The gap, and its rounding error.
    fn gap_on(&self, limit: &Limit<'_>, grid: &Grid) -> Result<[f64; 2], Error> {
        const SLACK: f64 = 1e3;
        let solved = Diagonalised::new(limit.generator(grid, true)?, self.options.algebra)?;
        let values = if grid.dimension() == 1 || grid.len() <= 800 {
            self.options.algebra.eigenvalues(&solved.generator.matrix())
        } else {
            // A chirp has no symmetry, so it has a part along every eigenvector.
            let chirp: Vec<f64> = (0..grid.len())
                .map(|index| sin_2pi(std::f64::consts::SQRT_2 * (index * index) as f64))
                .collect();
            let starts = vec![solved.principal.right.clone(), solved.operator().precondition(&chirp, false)];
            davidson::rightmost((solved.operator(), false), starts, (5, SLACK), self.options.algebra)
                .map(|(values, _)| values)
        };
        let rounding = SLACK * f64::EPSILON * solved.generator.norm();
        match values.as_deref() {
            Some([first, second, ..])
                if (first.re - solved.principal.value).abs() <= 1e-6 * solved.generator.rate =>
            {
                Ok([first.re - second.re, rounding])
            }
            _ => Err(unresolved(QUANTITY, grid, "the rightmost eigenvalues were not found")),
        }
    }
}
