//! The discrete operators that the back end accepts.

use super::{flow::Flow, generator::Limit, propagator::Propagate, quadrature::Quadrature};
use crate::{
    Error,
    model::{Dynamics, State},
    scheme::{DeltaRule, FeynmanKacScheme, Integrator, Orders, WeightRule},
};

/// What [`Galerkin`](crate::Galerkin) solves: a [`FeynmanKacScheme`], or the [`ExactFlow`] of one.
///
/// The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a scheme",
    note = "pass `&scheme`, built with `FeynmanKacScheme::new(…)?`"
)]
pub trait Discretisation: Sealed {
    /// The type of the state.
    type State: State;
    /// The type of the dynamics.
    type Dynamics: Dynamics<State = Self::State>;
    /// The type of the weight rule.
    type Rule: WeightRule<Self::Dynamics>;

    #[doc(hidden)]
    fn model(&self) -> (&Self::Dynamics, &Self::Rule);
}

pub trait Sealed {
    #[doc(hidden)]
    fn family(&self) -> Family<'_>;
}

type AtStep<'a> = dyn Fn(f64) -> Result<Box<dyn Propagate + 'a>, Error> + 'a;

/// One discretisation at every time step.
pub struct Family<'a> {
    pub(crate) time_step: f64,
    pub(crate) orders: Orders,
    at: Box<AtStep<'a>>,
}

impl std::fmt::Debug for Family<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Family")
    }
}

impl<'a> Family<'a> {
    /// The most dimensions of a discrete problem, whose matrices are dense.
    const MOST_DIMENSIONS: usize = 2;

    pub(crate) fn at(&self, time_step: f64) -> Result<Box<dyn Propagate + 'a>, Error> {
        let member = (self.at)(time_step)?;
        match member.limit().setting.dimension() {
            ..=Self::MOST_DIMENSIONS => Ok(member),
            dimension => Err(Error::TooLarge {
                limit: format!(
                    "{dimension} dimensions, and a discrete problem has at most {}",
                    Self::MOST_DIMENSIONS
                ),
            }),
        }
    }
}

impl<S: Dynamics, I: Integrator<S>, W: WeightRule<S>> Sealed for FeynmanKacScheme<S, I, W> {
    fn family(&self) -> Family<'_> {
        let at = |time_step| Ok(Box::new(Quadrature::new(self.stepper(), time_step)?) as Box<dyn Propagate>);
        Family { time_step: self.time_step(), orders: self.orders(), at: Box::new(at) }
    }
}

impl<S: Dynamics, I: Integrator<S>, W: WeightRule<S>> Discretisation for FeynmanKacScheme<S, I, W> {
    type State = S::State;
    type Dynamics = S;
    type Rule = W;

    fn model(&self) -> (&S, &W) {
        (self.dynamics(), self.rule())
    }
}

/// A δ-scheme with its integrator replaced by the exact flow, as in the paper's Galerkin method:
///
/// Q = exp((1 − δ)ΔtW) exp(ΔtL) exp(δΔtW).
///
/// It isolates the error of the quadrature of W. Only the operator back end can use it.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let ring = Diffusion::new(Torus::unit(), math::sin_2pi::<f64>, 1.0)?;
/// let scheme = FeynmanKacScheme::new(ring, EulerMaruyama, Trapezoid::new(math::cos_2pi::<f64>), 0.01)?;
/// let lambda = Galerkin::new().continuous(&scheme)?.eigenvalue();
/// let (euler, exact) = (Galerkin::new().discrete(&scheme)?, Galerkin::new().discrete(&ExactFlow::of(&scheme))?);
/// assert!((exact.eigenvalue() - lambda).abs() < (euler.eigenvalue() - lambda).abs());
/// # Ok::<(), Error>(())
/// ```
pub struct ExactFlow<S, I, W> {
    scheme: FeynmanKacScheme<S, I, W>,
}

opaque_debug!(ExactFlow<S, I, W>, scheme);

impl<S, I, W> Clone for ExactFlow<S, I, W> {
    fn clone(&self) -> Self {
        Self { scheme: self.scheme.clone() }
    }
}

impl<S: Dynamics, I, W: DeltaRule<S>> ExactFlow<S, I, W> {
    /// The exact flow with the dynamics, rule and Δt of `scheme`.
    pub fn of(scheme: &FeynmanKacScheme<S, I, W>) -> Self {
        Self { scheme: scheme.clone() }
    }
}

impl<S: Dynamics, I, W: DeltaRule<S>> Sealed for ExactFlow<S, I, W> {
    fn family(&self) -> Family<'_> {
        let (dynamics, rule) = self.model();
        let at = move |time_step| {
            Ok(Box::new(Flow { limit: Limit::new(dynamics, rule)?, delta: rule.delta(), time_step })
                as Box<dyn Propagate>)
        };
        Family { time_step: self.scheme.time_step(), orders: rule.orders(), at: Box::new(at) }
    }
}

impl<S: Dynamics, I, W: DeltaRule<S>> Discretisation for ExactFlow<S, I, W> {
    type State = S::State;
    type Dynamics = S;
    type Rule = W;

    fn model(&self) -> (&S, &W) {
        (self.scheme.dynamics(), self.scheme.rule())
    }
}

/// The continuous problem of a discretisation.
pub(crate) fn limit_of<D: Discretisation>(scheme: &D) -> Result<Limit<'_>, Error>
where
    D::Rule: crate::scheme::ContinuousLimit<D::Dynamics>,
{
    let (dynamics, rule) = scheme.model();
    Limit::new(dynamics, rule)
}
