//! One checked step of a scheme: the single entry that both back ends use.

use super::{FeynmanKacScheme, Gaussians, Integrator, Orders, Segment, WeightRule, Weights};
use crate::{
    Error,
    math::{Real, dispatch::vectorised, reduce::sum_by, row::Row},
    model::{Block, Domain, Dynamics, State},
};

/// A scheme with its three types erased, so that the back ends compile once per state type.
pub trait Stepper<X: State>: Send + Sync {
    fn identity(&self) -> u64;
    fn time_step(&self) -> f64;
    fn orders(&self) -> Orders;
    fn domain(&self) -> &Domain;
    fn dimension(&self) -> usize;
    fn dynamics(&self) -> &dyn Dynamics<State = X>;

    /// The same model with another step.
    fn rescaled(&self, time_step: f64) -> Result<Box<dyn Stepper<X> + '_>, Error>;

    /// Moves and weighs a block. The log-weights of live replicas are then finite or −∞.
    fn advance(
        &self,
        from: Origin<'_, X>,
        gaussians: &mut Gaussians<'_, X::Scalar>,
        to: &mut Points<X>,
    ) -> Result<Transition<X>, Error>;
}

/// States, with the values that the weight rule found at them.
#[derive(Clone, Debug)]
pub struct Points<X: State> {
    pub(crate) states: Block<X>,
    pub(crate) values: Vec<Row<X::Scalar>>,
}

/// Where a step starts.
pub struct Origin<'a, X: State> {
    pub(crate) states: &'a Block<X>,
    /// The weight rule's values at the states; empty if unknown.
    pub(crate) values: &'a [Row<X::Scalar>],
    /// The log-weights so far; faults of replicas at −∞ are passed over. Empty if all are alive.
    pub(crate) log_weights: &'a [f64],
    /// The number of the step in a run, for error messages.
    pub(crate) step: Option<u64>,
}

pub struct Transition<X: State> {
    #[cfg_attr(not(any(feature = "galerkin", feature = "serde")), expect(dead_code))]
    pub(crate) displacement: Block<X>,
    pub(crate) weights: Weights<X::Scalar>,
}

impl<X: State> Points<X> {
    /// Room for the ends of a step from `states`.
    pub(crate) fn like(states: &Block<X>) -> Self {
        Self { states: states.clone(), values: Vec::new() }
    }
}

impl<'a, X: State> Origin<'a, X> {
    /// Live states, outside any run, of which nothing is known.
    pub(crate) fn fresh(states: &'a Block<X>) -> Self {
        Self { states, values: &[], log_weights: &[], step: None }
    }

    fn live_replicas(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|&replica| self.log_weights.get(replica) != Some(&f64::NEG_INFINITY))
    }
}

impl<S: Dynamics, I: Integrator<S>, W: WeightRule<S>> Stepper<S::State> for FeynmanKacScheme<S, I, W> {
    fn identity(&self) -> u64 {
        self.identity
    }

    fn time_step(&self) -> f64 {
        self.time_step
    }

    fn orders(&self) -> Orders {
        self.orders()
    }

    fn domain(&self) -> &Domain {
        &self.parts.domain
    }

    fn dimension(&self) -> usize {
        self.parts.dimension
    }

    fn dynamics(&self) -> &dyn Dynamics<State = S::State> {
        &self.parts.dynamics
    }

    fn rescaled(&self, time_step: f64) -> Result<Box<dyn Stepper<S::State> + '_>, Error> {
        Ok(Box::new(self.with_time_step(time_step)?))
    }

    fn advance(
        &self,
        from: Origin<'_, S::State>,
        gaussians: &mut Gaussians<'_, <S::State as State>::Scalar>,
        to: &mut Points<S::State>,
    ) -> Result<Transition<S::State>, Error> {
        let (parts, start) = (&*self.parts, from.states);
        let motion = parts.integrator.step(&parts.dynamics, start, self.time_step, gaussians)?;
        let displacement = motion.displacement.with_shape(start.len(), start.dimension())?;
        if !parts.domain.translate(start, &displacement, &mut to.states) {
            check_moves(self, &from, &displacement)?;
        }
        let mut midpoint = None;
        if let Some(offset) = motion.to_midpoint {
            let offset = offset.with_shape(start.len(), start.dimension())?;
            parts.domain.translate(start, &offset, midpoint.insert(offset.clone()));
        }
        to.values.clear();
        let mut segment = Segment {
            time_step: self.time_step,
            start,
            end: &to.states,
            displacement: &displacement,
            midpoint: midpoint.as_ref(),
            start_values: from.values,
            end_values: &mut to.values,
        };
        let weights = parts.rule.weigh(&parts.dynamics, &mut segment)?;
        let weights = check_weights(weights, &from, to)?;
        Ok(Transition { displacement, weights })
    }
}

/// Names the cause, if a live replica's move is NaN or out of reach.
#[cold]
fn check_moves<X: State>(
    scheme: &dyn Stepper<X>,
    from: &Origin<'_, X>,
    displacement: &Block<X>,
) -> Result<(), Error> {
    let unsound = |&replica: &usize| !scheme.domain().is_sound(from.states, displacement, replica);
    let Some(replica) = from.live_replicas().find(unsound) else { return Ok(()) };
    let state = from.states.point(replica);
    let undefined =
        displacement.point(replica).iter().any(|x| x.is_nan()) && state.iter().all(|x| x.abs() < 1e6);
    Err(match from.step {
        Some(step) if !undefined => Error::Diverged { step, time_step: scheme.time_step(), state },
        step => Error::NotFinite { quantity: "the move (its drift or its noise)".into(), step, state },
    })
}

/// Rejects a live replica whose log-weight or W is NaN or +∞.
fn check_weights<X: State>(
    weights: Weights<X::Scalar>,
    from: &Origin<'_, X>,
    to: &Points<X>,
) -> Result<Weights<X::Scalar>, Error> {
    let len = from.states.len();
    let logarithms = weights.logarithms.with_shape(len, 1)?;
    let potential = weights.potential.map(|potential| potential.with_shape(len, 1)).transpose()?;
    let (first, second) = (logarithms.coordinate(0), potential.as_ref().unwrap_or(&logarithms).coordinate(0));
    // A sum is NaN or +∞ if any term is.
    let total = vectorised(
        &mut (),
        #[inline(always)]
        |()| sum_by(first, second, |a, b| (a + b).into_f64()),
    );
    let is_dead = |replica: usize| first[replica].into_f64() == f64::NEG_INFINITY;
    let at_fault =
        |&replica: &usize| is_fault(first[replica]) || (is_fault(second[replica]) && !is_dead(replica));
    if let Some(replica) = is_fault(total).then(|| from.live_replicas().find(at_fault)).flatten() {
        let at_end = to.values.iter().any(|row| is_fault(row.lanes[replica]));
        let state = if at_end { &to.states } else { from.states }.point(replica);
        let quantity =
            if potential.is_some() { "the weight function W" } else { "the weight (W, a current or a wall)" };
        return Err(Error::NotFinite { quantity: quantity.into(), step: from.step, state });
    }
    Ok(Weights { logarithms, potential })
}

#[inline(always)]
fn is_fault<F: Real>(value: F) -> bool {
    value.is_nan() | (value == F::infinity())
}
