//! The Poisson equations of L + W − λ.

use crate::{
    Error,
    galerkin::{
        Galerkin,
        bases::{Grid, Spectrum},
        linear::{add_scaled, divided, dot, gmres, largest, multiplied},
        operators::{Discretisation, Functions, Limit, limit_of},
        results::FourierSeries,
        solvers::{Diagonalised, Refinement},
    },
    model::{Observable, State},
    scheme::ContinuousLimit,
};

const QUANTITY: &str = "the solution of the Poisson equation";

impl Diagonalised {
    /// Solves (A − λ)u = g, or its transpose, after projecting the principal eigenvector out of g.
    /// Then u has no part along that eigenvector either.
    pub(crate) fn invert(&self, source: &[f64], transposed: bool) -> Result<Vec<f64>, Error> {
        let (operator, principal) = (self.operator(), &self.principal);
        let (left, right) = (&principal.left, &principal.right);
        let (kernel, dual) = if transposed { (left, right) } else { (right, left) };
        let centred = |vector: &[f64]| {
            let mut centred = vector.to_vec();
            add_scaled(&mut centred, -dot(dual, vector), kernel);
            centred
        };
        // Moving the zero eigenvalue to −rate makes the operator invertible.
        let deflated = |vector: &[f64]| {
            let mut image = operator.apply(vector, transposed);
            add_scaled(&mut image, -principal.value, vector);
            add_scaled(&mut image, -self.generator.rate * dot(dual, vector), kernel);
            image
        };
        // The operator's preconditioner is nearly singular along the eigenvector, so it is kept off it.
        let precondition = |vector: &[f64]| {
            let mut image = centred(&operator.precondition(&centred(vector), transposed));
            add_scaled(&mut image, -dot(dual, vector) / self.generator.rate, kernel);
            image
        };
        let goal = gmres::Goal { residual: 1e-14, steps: 200 };
        let (solution, residual) = gmres::solve(deflated, precondition, &centred(source), goal);
        (residual < 1e-9)
            .then_some(solution)
            .ok_or_else(|| self.generator.grid.unresolved(QUANTITY, "its residual stays large"))
    }
}

#[derive(Clone)]
struct Response {
    solution: Spectrum,
    /// The mean of the right-hand side, and its size.
    mean: f64,
    size: f64,
}

impl Galerkin {
    /// Solves (L + W − λ)u = g, for the u with ∫u dν_W = 0.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // For Brownian motion with σ = 1, L cos 2πq = −2π² cos 2πq.
    /// let scheme = FeynmanKacScheme::new(Diffusion::new(Torus::unit(), Zero, 1.0)?, Heun, Trapezoid::new(Zero), 0.01)?;
    /// let u = Galerkin::new().poisson(&scheme, math::cos_2pi::<f64>)?;
    /// assert!((u.value(&0.0)? + 0.5 / std::f64::consts::PI.powi(2)).abs() < 1e-12);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::NotCentred`] unless ∫g dν_W = 0.
    pub fn poisson<D: Discretisation>(
        &self,
        scheme: &D,
        source: impl Observable<D::State>,
    ) -> Result<FourierSeries<D::State>, Error>
    where
        D::Rule: ContinuousLimit<D::Dynamics>,
    {
        self.solve_poisson(&limit_of(scheme)?, &source, false)
    }

    /// Solves (L\* + W − λ)u = g, for the u with ∫u ĥ_W dν = 0. Here ν is the invariant measure of
    /// the unweighted dynamics, and L\* is the adjoint of L in L²(ν).
    ///
    /// # Errors
    /// [`Error::NotCentred`] unless ∫g ĥ_W dν = 0; it holds the mean to subtract.
    pub fn adjoint_poisson<D: Discretisation>(
        &self,
        scheme: &D,
        source: impl Observable<D::State>,
    ) -> Result<FourierSeries<D::State>, Error>
    where
        D::Rule: ContinuousLimit<D::Dynamics>,
    {
        self.solve_poisson(&limit_of(scheme)?, &source, true)
    }

    fn solve_poisson<X: State>(
        &self,
        limit: &Limit<'_>,
        source: &impl Observable<X>,
        adjoint: bool,
    ) -> Result<FourierSeries<X>, Error> {
        let source = Functions::observable("the right-hand side", limit.setting.dimension(), source);
        let tolerance = 10.0 * self.options.reachable(&limit.setting);
        let compare = |a: &Response, b: &Response| {
            let is_constant = (a.mean.abs() - a.size).abs() <= tolerance * a.size;
            let distance = if is_constant { 0.0 } else { a.solution.distance(&b.solution, usize::MAX) };
            (distance.max((a.mean - b.mean).abs() / a.size.max(f64::MIN_POSITIVE)) / tolerance).into()
        };
        let refinement = Refinement::new(QUANTITY, limit, None)?.including(&source)?;
        let response = refinement
            .run(&self.options, |grid| self.respond(limit, grid, &source, adjoint), compare)?
            .answer;
        if response.mean.abs() > 10.0 * tolerance * response.size {
            return Err(Error::NotCentred {
                mean: response.mean,
                measure: if adjoint { "ĥ_W ν" } else { "ν_W" },
            });
        }
        Ok(FourierSeries::new(&response.solution, 1.0))
    }

    fn respond(
        &self,
        limit: &Limit<'_>,
        grid: &Grid,
        source: &Functions<'_>,
        adjoint: bool,
    ) -> Result<Response, Error> {
        let solved = Diagonalised::new(limit, grid, true, self.options.algebra)?;
        let values = source.values(&grid.points(0.0))?;
        let size = largest(&values);
        if !adjoint {
            let solution = Spectrum::new(grid, &solved.invert(&values, false)?);
            return Ok(Response { solution, mean: dot(&solved.principal.left, &values), size });
        }
        // L*u = Lᵀ(νu)/ν.
        let invariant = Diagonalised::new(limit, grid, false, self.options.algebra)?.principal.left;
        let masses = multiplied(&values, &invariant);
        let mean = dot(&solved.principal.right, &masses) / dot(&solved.principal.right, &invariant);
        let solution = Spectrum::new(grid, &divided(&solved.invert(&masses, true)?, &invariant));
        Ok(Response { solution, mean, size })
    }
}
