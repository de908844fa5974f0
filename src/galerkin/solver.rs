//! The entry to the operator back end.

use super::{
    linear::LinearAlgebra,
    operators::{Discretisation, Family, Limit, limit_of},
    results::Solution,
    solvers::{Options, Problem},
};
use crate::{Error, scheme::ContinuousLimit};

/// The deterministic solver: it expands an operator in a spectral basis of 2N + 1 functions per axis.
///
/// The domain may be a torus, free, or a box, or mix them: up to three dimensions for the continuous
/// problem, and two for a discrete one. Off the torus the solver finds by itself where the
/// eigenvectors live, in any units. It raises N and widens that window until two answers agree, checks
/// residuals, signs and the eigenvalue's conditioning, and returns [`Error::Unresolved`] sooner than a
/// doubtful number. It needs smooth functions. The manual's page on the operator back end has its
/// limits; larger problems get [`Error::TooLarge`].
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
///
/// let line = Diffusion::new(Euclidean, Zero, 1.0)?;
/// let quartic = FeynmanKacScheme::new(line, Heun, Trapezoid::new(|q: f64| -q.powi(4)), 0.01)?;
/// assert!((Galerkin::new().continuous(&quartic)?.eigenvalue() + 0.667986259156).abs() < 1e-10);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// Besides those two, every method may return [`Error::NotPeriodic`], [`Error::NotFinite`],
/// [`Error::Model`], and [`Error::InvalidArgument`] for a setting outside its range. Off the torus,
/// [`Error::NoEigenvalue`] says that λ is infinite or that nothing confines the eigenvectors, and
/// [`Error::Unsupported`] that the call needs a torus, or a domain without faces.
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
        Solution::of(self.problem(&limit_of(scheme)?), &self.options)
    }

    /// Solves the scheme at its own Δt: Qĥ = exp(Δt λ_Δt)ĥ, for the very operator that a population
    /// samples, built from the integrator's step.
    pub fn discrete<D: Discretisation>(&self, scheme: &D) -> Result<Solution<D::State>, Error> {
        let family = scheme.family();
        self.solve_member(&family, family.time_step)
    }

    pub(super) fn problem<'a>(&self, limit: &'a Limit<'a>) -> Problem<'a> {
        Problem { limit, step: None, algebra: self.options.algebra }
    }

    pub(super) fn solve_member<X>(&self, family: &Family<'_>, time_step: f64) -> Result<Solution<X>, Error> {
        let member = family.at(time_step)?;
        let problem = Problem { step: Some((&*member, time_step)), ..self.problem(member.limit()) };
        Solution::of(problem, &self.options)
    }
}
