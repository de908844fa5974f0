//! A dynamics, an integrator and a weight rule, composed.

use super::{Integrator, Orders, WeightRule, stepper::Stepper, terms::Term};
use crate::{
    Error,
    error::{require, require_positive},
    model::{Domain, Dynamics, Scalar},
};
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

/// A discretised Feynman–Kac semigroup: the operator
///
/// (Q φ)(q) = E\[exp(χ(q, q′)) φ(q′)\],
///
/// where the [`Integrator`] `I` draws q′ for the [`Dynamics`] `S` and the [`WeightRule`] `W` gives χ.
/// Its principal eigenvalue is exp(Δt λ_Δt). A [`Population`](crate::Population) samples this very
/// operator and `Galerkin` diagonalises it, so each checks the other.
///
/// A scheme is immutable and cheap to clone. To return one from a function, leave the closures
/// unnamed, as below. A struct that holds one is generic in the same way, or names each closure as a
/// `Box<dyn Fn(f64) -> f64 + Send + Sync>`, which does not vectorise.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// fn tilted(k: f64) -> Result<FeynmanKacScheme<Diffusion<f64, impl Field<f64>>, Heun, Trapezoid<impl Observable<f64>>>, Error> {
///     let dynamics = Diffusion::new(Euclidean, |q: f64| -q, 1.0)?;
///     FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(move |q: f64| k * q), 0.01)
/// }
/// assert_eq!(tilted(0.5)?.orders(), Orders::new(2, 2));
/// # Ok::<(), Error>(())
/// ```
pub struct FeynmanKacScheme<S, I, W> {
    pub(super) parts: Arc<Parts<S, I, W>>,
    pub(super) time_step: f64,
    /// Tells schemes of one type apart, so that nothing cached under one serves another.
    pub(super) identity: u64,
}

pub(super) struct Parts<S, I, W> {
    pub(super) dynamics: S,
    pub(super) integrator: I,
    pub(super) rule: W,
    pub(super) domain: Domain,
    pub(super) dimension: usize,
}

opaque_debug!(FeynmanKacScheme<S, I, W>, time_step);

impl<S, I, W> Clone for FeynmanKacScheme<S, I, W> {
    fn clone(&self) -> Self {
        Self { parts: Arc::clone(&self.parts), ..*self }
    }
}

impl<S: Dynamics, I: Integrator<S>, W: WeightRule<S>> FeynmanKacScheme<S, I, W> {
    /// Composes a scheme with the step Δt.
    ///
    /// # Errors
    /// If Δt is not positive and finite, the dynamics' dimension does not fit its state or its domain,
    /// or a [`Guided`](crate::Guided) dynamics and its weight do not come together.
    pub fn new(dynamics: S, integrator: I, rule: W, time_step: f64) -> Result<Self, Error> {
        let (domain, dimension) = (dynamics.domain(), dynamics.dimension());
        require(
            dimension > 0,
            "dimension",
            dimension,
            "at least 1: for a Vec state, implement Dynamics::dimension",
        )?;
        domain.admit::<S::State>(dimension)?;
        require(
            guides_may_match(&dynamics, &rule),
            "weight rule",
            format_args!("one whose guide is not that of the dynamics"),
            "`guided` together with one `guided.weight(w)`, where w may be Zero",
        )?;
        Self::from_parts(Arc::new(Parts { dynamics, integrator, rule, domain, dimension }), time_step)
    }

    /// The orders in Δt of λ_Δt and of averages: the lower of the integrator's and the rule's.
    ///
    /// In a box they are at most 2. They are 1 there with an integrator of your own, with `Platen`
    /// unless σ is a number, and where two bounded coordinates have correlated noises.
    pub fn orders(&self) -> Orders {
        self.stepper().orders()
    }

    pub(crate) fn stepper(&self) -> Stepper<'_, Scalar<S>> {
        Stepper::new(&*self.parts, self.time_step, self.identity)
    }
}

/// Whether the drift and the weight hold the same guides, as far as their types tell. What a user's
/// own type wraps is found out in a run.
fn guides_may_match<S: Dynamics>(dynamics: &S, rule: &impl WeightRule<S>) -> bool {
    let mut in_drift: Vec<_> = dynamics.applied_guides().iter().map(|guide| guide.id()).collect();
    let (mut in_weight, mut count) = (Vec::new(), 0);
    for term in rule.continuous_terms() {
        match term {
            Term::Potential { guides, guide_count, .. } => {
                in_weight.extend(guides);
                count += guide_count;
            }
            Term::Stated { .. } | Term::Hidden => return true,
            Term::Current { .. } | Term::Wall(_) => {}
        }
    }
    in_drift.sort_unstable();
    in_weight.sort_unstable();
    let are_listed = in_drift.len() == count && in_weight.len() == count;
    count == dynamics.guide_mark() && (!are_listed || in_drift == in_weight)
}

/// A number that no other scheme of this process has.
pub(crate) fn new_identity() -> u64 {
    static SCHEMES: AtomicU64 = AtomicU64::new(0);
    SCHEMES.fetch_add(1, Ordering::Relaxed)
}

impl<S, I, W> FeynmanKacScheme<S, I, W> {
    fn from_parts(parts: Arc<Parts<S, I, W>>, time_step: f64) -> Result<Self, Error> {
        require_positive("time step Δt", time_step)?;
        Ok(Self { parts, time_step, identity: new_identity() })
    }

    /// The same model with another step.
    ///
    /// # Errors
    /// If Δt is not positive and finite.
    pub fn with_time_step(&self, time_step: f64) -> Result<Self, Error> {
        Self::from_parts(Arc::clone(&self.parts), time_step)
    }

    /// Δt.
    pub fn time_step(&self) -> f64 {
        self.time_step
    }

    /// The dynamics.
    pub fn dynamics(&self) -> &S {
        &self.parts.dynamics
    }

    /// The integrator.
    pub fn integrator(&self) -> &I {
        &self.parts.integrator
    }

    /// The weight rule.
    pub fn rule(&self) -> &W {
        &self.parts.rule
    }
}
