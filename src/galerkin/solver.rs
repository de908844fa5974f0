//! The entry to the operator back end.

use super::{
    bases::grid::Grid,
    linear::dense::LinearAlgebra,
    operators::{
        discretisation::Discretisation,
        discretisation::{Family, limit_of},
        generator::Limit,
        sampling::Setting,
    },
    results::solution::Solution,
    solvers::{
        options::Options,
        principal::{Diagonalised, Level, QUANTITY},
        refinement::{Agreement, Checked},
    },
};
use crate::{Error, scheme::ContinuousLimit};
use std::cell::RefCell;

/// The deterministic solver, on a torus: it expands an operator in the Fourier modes −N..=N.
///
/// It raises N until two resolutions agree, checks residuals and the eigenvectors' signs, and
/// returns [`Error::Unresolved`] sooner than a doubtful number. It needs smooth, periodic functions.
///
/// | dimensions | largest N, continuous | largest N, discrete |
/// |---|---|---|
/// | 1 | 787 | 787 |
/// | 2 | 121 | 40 |
/// | 3 | 31 | not offered |
///
/// A fixed N leaves room for one finer resolution, so its limits are a quarter lower. A discrete
/// matrix may take up to 4·10⁸ steps of the integrator. Larger problems get [`Error::TooLarge`].
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let ring = Diffusion::new(Torus::unit(), Zero, std::f64::consts::SQRT_2)?;
/// let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|q: f64| math::cos_2pi(q).powi(2)), 0.01)?;
/// let limit = Galerkin::new().continuous(&scheme)?;
/// assert!((limit.eigenvalue() - 0.500791568275).abs() < 1e-10);
/// let bias = Galerkin::new().discrete(&scheme)?.eigenvalue() - limit.eigenvalue();
/// assert!((bias - 1.58e-4).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// Besides those two, every method may return [`Error::NotPeriodic`], [`Error::NotFinite`],
/// [`Error::Model`], and [`Error::InvalidArgument`] for a domain that is not a torus or a setting
/// outside its range.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Galerkin {
    pub(super) options: Options,
}

impl Default for Galerkin {
    fn default() -> Self {
        Self::new()
    }
}

impl Galerkin {
    /// A solver that refines to a tolerance of 10⁻¹⁰.
    pub fn new() -> Self {
        Self { options: Options { modes: None, tolerance: 1e-10, algebra: LinearAlgebra::default() } }
    }

    /// Fixes N. An answer that this basis does not hold to within rounding is checked at a finer
    /// one, and refused if that disagrees.
    pub fn modes(self, modes: usize) -> Self {
        Self { options: Options { modes: Some(modes), ..self.options } }
    }

    /// How closely two resolutions must agree, from 10⁻¹⁴ to 0.1: relative to the range of W for λ,
    /// and ten times that relative to the size of φ for an average. Rounding sets a floor, near
    /// 10⁻⁵ for `f32` states.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { options: Options { tolerance, ..self.options } }
    }

    /// The library for dense linear algebra.
    pub fn linear_algebra(self, algebra: LinearAlgebra) -> Self {
        Self { options: Options { algebra, ..self.options } }
    }

    /// Solves the limit Δt → 0 of a scheme, (L + W)ĥ_W = λĥ_W and ν_W(L + W) = λν_W, with any
    /// current included. The integrator and Δt play no part.
    pub fn continuous<D: Discretisation>(&self, scheme: &D) -> Result<Solution<D::State>, Error>
    where
        D::Rule: ContinuousLimit<D::Dynamics>,
    {
        let limit = limit_of(scheme)?;
        Ok(Solution::new(
            self.solve_limit(&limit)?,
            self.options.reachable(&limit.setting),
            limit.setting,
            0.0,
        ))
    }

    /// Solves the scheme at its own Δt: Qĥ = exp(Δt λ_Δt)ĥ, for the very operator that a population
    /// samples, built from the integrator's step.
    pub fn discrete<D: Discretisation>(&self, scheme: &D) -> Result<Solution<D::State>, Error> {
        let family = scheme.family();
        self.solve_member(&family, family.time_step)
    }

    pub(crate) fn solve_limit(&self, limit: &Limit<'_>) -> Result<Checked<Level>, Error> {
        let (refinement, precision) = (limit.refinement(QUANTITY)?, limit.setting.precision);
        let latest = RefCell::new(None::<Level>);
        let solve = |grid: &Grid| {
            // Once the model and both eigenvectors fit in the basis to within rounding, a finer one
            // would give the same solution.
            if let Some(level) = latest
                .take()
                .filter(|level| level.fits_its_basis() && refinement.is_ample(level.density.grid.modes()))
            {
                return Ok(level);
            }
            let level = Level::continuous(
                &Diagonalised::new(limit.generator(grid, true)?, self.options.algebra)?,
                precision,
            );
            Ok(latest.borrow_mut().insert(level).clone())
        };
        refinement.run(&self.options, solve, |a, b| self.compare(a, b, &limit.setting, usize::MAX))
    }

    pub(crate) fn solve_member<X>(&self, family: &Family<'_>, time_step: f64) -> Result<Solution<X>, Error> {
        let member = family.at(time_step)?;
        let setting = member.setting();
        let solve = |grid: &_| {
            Level::discrete(
                member.propagator(grid, true)?,
                grid,
                time_step,
                self.options.algebra,
                setting.precision,
            )
        };
        // On a plane each further resolution costs seconds, so only the low modes are polished.
        let degree = if setting.torus.dimension() == 1 { usize::MAX } else { 4 };
        let levels = member
            .refinement(QUANTITY)?
            .run(&self.options, solve, |a, b| self.compare(a, b, setting, degree))?;
        Ok(Solution::new(levels, self.options.reachable(setting), setting.clone(), time_step))
    }

    fn compare(&self, a: &Level, b: &Level, setting: &Setting, degree: usize) -> Agreement {
        let tolerance = self.options.reachable(setting);
        let allowed = tolerance * a.scale.max(b.scale) + a.rounding.max(b.rounding);
        let vectors =
            a.density.distance(&b.density, degree).max(a.eigenfunction.distance(&b.eigenfunction, degree));
        Agreement { required: (a.eigenvalue - b.eigenvalue).abs() / allowed, desired: vectors / tolerance }
    }
}
