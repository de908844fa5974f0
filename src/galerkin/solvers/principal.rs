//! The principal eigenvalue and its two eigenvectors, at one resolution.

use crate::{
    Error,
    galerkin::{
        bases::{Grid, Spectrum},
        linear::{
            DenseOperator, LinearAlgebra, Operator,
            davidson::{self, Sought},
            dot, norm, range, scaled,
        },
        operators::{Generator, Limit, Propagator},
    },
};

pub(crate) const QUANTITY: &str = "the principal eigenvalue";

/// Up to this many points a dense factorisation is the cheaper preconditioner in two or three
/// dimensions. Up to the second number it is the fallback.
const DENSE_POINTS: [usize; 2] = [400, 4000];

/// Eigenvectors with Σ left = 1 and Σ left × right = 1.
#[derive(Clone, Debug)]
pub(crate) struct Eigentriple {
    pub(crate) value: f64,
    pub(crate) left: Vec<f64>,
    pub(crate) right: Vec<f64>,
}

/// By Perron and Frobenius, only the principal eigenvalue is real and has eigenvectors that keep one sign.
/// A density may be singular, and then its series does not, so only one that `is_smooth` is held to that.
pub(super) fn is_principal(imaginary_part: f64, vector: &[f64], norm: f64, is_smooth: bool) -> bool {
    let (low, high) = range(vector);
    imaginary_part.abs() <= 1e3 * f64::EPSILON * norm
        && high.is_finite()
        && (low > -1e-2 * high || !is_smooth)
}

impl Eigentriple {
    fn of(
        operator: &dyn Operator,
        grid: &Grid,
        algebra: LinearAlgebra,
        smooth_density: bool,
    ) -> Result<Self, Error> {
        let vector = |transposed: bool| {
            let (ones, sought) = (vec![1.0; grid.len()], Sought::Rightmost { wanted: 1, slack: 2.0 });
            let found = davidson::solve((operator, transposed), vec![ones], sought, algebra);
            let (values, vector) =
                found.ok_or_else(|| grid.unresolved(QUANTITY, "the eigenvector's residual stays large"))?;
            let vector = scaled(vector.iter().sum::<f64>().recip(), &vector);
            let reason = "the rightmost eigenvalue is spurious, since its eigenvector changes sign";
            match is_principal(values[0].im, &vector, operator.norm(), !transposed || smooth_density) {
                true => Ok(vector),
                false => Err(grid.unresolved(QUANTITY, reason)),
            }
        };
        let (right, left) = (vector(false)?, vector(true)?);
        let overlap = dot(&left, &right);
        if overlap * grid.len() as f64 <= 1e-13 {
            let reason = "the two eigenvectors overlap only within rounding, so it is ill-conditioned";
            return Err(grid.unresolved(QUANTITY, reason));
        }
        let right = scaled(overlap.recip(), &right);
        Ok(Self { value: dot(&left, &operator.apply(&right, false)), left, right })
    }
}

/// A generator, in the form that its size suits, with its principal eigenvectors.
pub(crate) struct Diagonalised {
    pub(crate) generator: Generator,
    dense: Option<DenseOperator>,
    pub(crate) principal: Eigentriple,
}

impl Diagonalised {
    /// The tilted generator on `grid`, or L alone.
    pub(crate) fn new(
        limit: &Limit<'_>,
        grid: &Grid,
        tilted: bool,
        algebra: LinearAlgebra,
    ) -> Result<Self, Error> {
        let generator = limit.generator(grid, tilted)?;
        if grid.dimension() > 1 && grid.len() > DENSE_POINTS[0] {
            let attempt = Eigentriple::of(&generator, grid, algebra, true);
            if attempt.is_ok() || grid.len() > DENSE_POINTS[1] {
                return attempt.map(|principal| Self { generator, dense: None, principal });
            }
        }
        let dense = DenseOperator::new(generator.matrix(), algebra);
        Ok(Self { principal: Eigentriple::of(&dense, grid, algebra, true)?, generator, dense: Some(dense) })
    }

    pub(crate) fn operator(&self) -> &dyn Operator {
        self.dense.as_ref().map_or(&self.generator, |dense| dense)
    }

    pub(crate) fn eigenvalue(&self) -> f64 {
        self.generator.shift + self.principal.value
    }
}

/// The solution at one resolution.
#[derive(Clone, Debug)]
pub(crate) struct Level {
    pub(crate) eigenvalue: f64,
    /// The spread of the weight's rate, which tolerances on λ are relative to, and λ's rounding.
    pub(crate) scale: f64,
    pub(crate) rounding: f64,
    /// |left| |right| / (left · right): how much more an error in the matrix moves λ than it would a symmetric one's.
    pub(crate) condition: f64,
    /// The density of ν_W with respect to the uniform probability, and ĥ_W.
    pub(crate) density: Spectrum,
    pub(crate) eigenfunction: Spectrum,
}

impl Level {
    fn new(grid: &Grid, triple: &Eigentriple, [eigenvalue, scale, rounding]: [f64; 3]) -> Self {
        let density = Spectrum::new(grid, &scaled(grid.len() as f64, &triple.left));
        let (condition, eigenfunction) =
            (norm(&triple.left) * norm(&triple.right), Spectrum::new(grid, &triple.right));
        Self { eigenvalue, scale, rounding, condition, density, eigenfunction }
    }

    /// Whether the top third of both eigenvectors' modes holds only rounding.
    pub(crate) fn fits_its_basis(&self) -> bool {
        [&self.density, &self.eigenfunction]
            .iter()
            .all(|spectrum| 3 * spectrum.bandwidth(f64::EPSILON).full <= 2 * spectrum.grid.modes())
    }

    pub(crate) fn continuous(solved: &Diagonalised, precision: f64) -> Self {
        let generator = &solved.generator;
        let rounding = f64::EPSILON * generator.norm() + 4.0 * precision * generator.shift.abs();
        Self::new(
            &generator.grid,
            &solved.principal,
            [solved.eigenvalue(), -range(&generator.potential).0, rounding],
        )
    }

    pub(crate) fn discrete(
        propagator: Propagator,
        grid: &Grid,
        time_step: f64,
        algebra: LinearAlgebra,
        precision: f64,
    ) -> Result<Self, Error> {
        let (low, high) = range(propagator.matrix.row_sums());
        let triple = Eigentriple::of(&DenseOperator::new(propagator.matrix, algebra), grid, algebra, false)?;
        let logarithms = [
            propagator.log_scale + triple.value.ln(),
            (high / low.max(1e-3 * high)).ln(),
            64.0 * f64::EPSILON + 4.0 * precision * propagator.log_scale.abs(),
        ];
        match logarithms.iter().all(|logarithm| logarithm.is_finite()) {
            true => Ok(Self::new(grid, &triple, logarithms.map(|logarithm| logarithm / time_step))),
            false => Err(grid.unresolved(QUANTITY, "the operator's eigenvalue is not positive")),
        }
    }
}
