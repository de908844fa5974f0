//! Three-point quadratures of ∫W dt.

use crate::{
    ModelError,
    model::{Block, Dynamics, Field, Observable, Scalar, State},
    scheme::{ContinuousLimit, Orders, Segment, WeightRule, Weights, terms::Term},
};

/// The log-weight Δt (W(q) + 4W(m) + W(q′))/6, where m is the integrator's midpoint.
///
/// It has order 1 with [`Splitting`](crate::Splitting) and 2 with
/// [`ExactHalves`](crate::ExactHalves). With an integrator that has no midpoint, the first step
/// returns an error.
#[derive(Clone, Copy)]
pub struct Simpson<W> {
    w: W,
}

impl<W> Simpson<W> {
    /// From the weight function W, an [`Observable`].
    pub fn new(w: W) -> Self {
        Self { w }
    }
}

/// Simpson's rule with W − Δt² ∇W·a∇W/48 at the midpoint: Chin's factorisation.
///
/// It has order 4 with [`ExactHalves`](crate::ExactHalves), that is at zero drift.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let rule = FourthOrder::new(|q: f64| -0.5 * q * q, |q: f64| -q);
/// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, ExactHalves, rule, 0.2)?;
/// assert_eq!(scheme.orders(), Orders::new(4, 4));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct FourthOrder<W, G> {
    w: W,
    gradient: G,
}

impl<W, G> FourthOrder<W, G> {
    /// From the [`Observable`] W and the [`Field`] ∇W.
    pub fn new(w: W, gradient: G) -> Self {
        Self { w, gradient }
    }
}

opaque_debug!(Simpson<W>);
opaque_debug!(FourthOrder<W, G>);

fn three_points<X: State>(
    w: &impl Observable<X>,
    middle: &Block<X::Scalar>,
    segment: &mut Segment<'_, X>,
) -> Result<Weights<X::Scalar>, ModelError> {
    let [start, end] = segment.at_ends(|states| w.values(states))?;
    let sixth = segment.time_step() / 6.0;
    Ok(Weights::new(Block::combine([(sixth, &start), (4.0 * sixth, middle), (sixth, &end)])).with_w(end))
}

impl<S: Dynamics, W: Observable<S::State>> WeightRule<S> for Simpson<W> {
    fn orders(&self) -> Orders {
        Orders::new(2, 2)
    }

    fn continuous_terms<'a>(&'a self) -> Vec<Term<'a, Scalar<S>>>
    where
        S: 'a,
    {
        vec![Term::potential(&self.w)]
    }

    fn weigh(&self, _: &S, segment: &mut Segment<'_, S::State>) -> Result<Weights<Scalar<S>>, ModelError> {
        three_points(&self.w, &self.w.values(segment.midpoint()?)?, segment)
    }
}

impl<S: Dynamics, W: Observable<S::State>, G: Field<S::State>> WeightRule<S> for FourthOrder<W, G> {
    fn orders(&self) -> Orders {
        Orders::new(4, 4)
    }

    fn continuous_terms<'a>(&'a self) -> Vec<Term<'a, Scalar<S>>>
    where
        S: 'a,
    {
        vec![Term::potential(&self.w)]
    }

    fn weigh(
        &self,
        dynamics: &S,
        segment: &mut Segment<'_, S::State>,
    ) -> Result<Weights<Scalar<S>>, ModelError> {
        let midpoint = segment.midpoint()?;
        let gradient = self.gradient.vectors(midpoint)?;
        let steepness = gradient.dot(&dynamics.covariances(midpoint, &gradient)?);
        let correction = -segment.time_step().powi(2) / 48.0;
        let middle = Block::combine([(1.0, &self.w.values(midpoint)?), (correction, &steepness)]);
        three_points(&self.w, &middle, segment)
    }
}

impl<S: Dynamics, W: Observable<S::State>> ContinuousLimit<S> for Simpson<W> {
    fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        self.w.values(states)
    }
}

impl<S: Dynamics, W: Observable<S::State>, G: Field<S::State>> ContinuousLimit<S> for FourthOrder<W, G> {
    fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        self.w.values(states)
    }
}
