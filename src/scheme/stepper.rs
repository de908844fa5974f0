//! A scheme with its types erased: one checked step, and the continuous model behind it.

use super::{
    FeynmanKacScheme, Gaussians, Integrator, Motion, Orders, Segment, WeightRule, Weights, faces,
    rules::add_logarithms,
    terms::{Continuous, Term},
};
use crate::{
    Error, ModelError,
    checks::{self, Checks},
    math::{Real, dispatch::vectorised, precision, reduce::sum_by, row::Row},
    model::{Block, Domain, Dynamics, State},
    stats::Warnings,
};

/// A scheme with its three types erased, so that the back ends compile once per state type.
pub(crate) trait Stepper<X: State>: Send + Sync {
    fn identity(&self) -> u64;
    fn time_step(&self) -> f64;
    fn orders(&self) -> Orders;
    fn domain(&self) -> &Domain;
    fn dimension(&self) -> usize;
    fn dynamics(&self) -> &dyn Dynamics<State = X>;

    /// The problem that the scheme tends to as Δt → 0.
    fn continuous(&self) -> Continuous<'_, X>;

    /// Whether a wall or a face may absorb replicas.
    fn has_walls(&self) -> bool;

    /// Checks the scheme's assumptions at live `states` of a run, but for those waived.
    fn audit(&self, states: &Block<X>, waived: Checks) -> Result<Warnings, Error>;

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

    /// The values that the last step kept in the rows from `first` on, if they are known.
    pub(crate) fn kept<Y: State<Scalar = X::Scalar>>(
        &self,
        first: usize,
        dimension: usize,
    ) -> Option<Block<Y>> {
        self.values.get(first..first + dimension).map(|rows| Block::from_rows(self.states.len(), rows))
    }

    pub(super) fn live_replicas(&self) -> impl Iterator<Item = usize> {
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

    fn continuous(&self) -> Continuous<'_, S::State> {
        Continuous {
            equation: self.parts.integrator.solved_equation(),
            terms: self.parts.rule.continuous_terms(),
        }
    }

    fn has_walls(&self) -> bool {
        self.parts.domain.bounds().iter().any(|(_, ends)| ends.iter().any(faces::absorbs))
            || self.parts.rule.continuous_terms().iter().any(|term| matches!(term, Term::Wall(_)))
    }

    fn audit(&self, states: &Block<S::State>, waived: Checks) -> Result<Warnings, Error> {
        match self.parts.integrator.drift_laplacian_used() {
            Some(laplacians) => {
                checks::audit(self, Some(&|states| laplacians(&self.parts.dynamics, states)), states, waived)
            }
            None => checks::audit(self, None, states, waived),
        }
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
        let parts = &*self.parts;
        let motion = parts.integrator.step(&parts.dynamics, from.states, self.time_step, gaussians)?;
        arrive(self, &from, motion, to, &mut |segment| parts.rule.weigh(&parts.dynamics, segment))
    }
}

/// Gives the log-weights of a step.
type Weigh<'a, X> = dyn FnMut(&mut Segment<'_, X>) -> Result<Weights<<X as State>::Scalar>, ModelError> + 'a;

/// The rest of a step, once the `motion` is drawn: moves the replicas on the domain, weighs the
/// moves, and checks both.
pub(crate) fn arrive<X: State>(
    scheme: &dyn Stepper<X>,
    from: &Origin<'_, X>,
    motion: Motion<X>,
    to: &mut Points<X>,
    weigh: &mut Weigh<'_, X>,
) -> Result<Transition<X>, Error> {
    let (domain, start) = (scheme.domain(), from.states);
    let mut displacement = motion.displacement.with_shape(start.len(), start.dimension())?;
    if !domain.translate(start, &displacement, &mut to.states) {
        check_moves(scheme, from, &displacement)?;
    }
    let mut log_survival = None;
    if domain.has_faces() {
        let (dynamics, time_step) = (scheme.dynamics(), scheme.time_step());
        faces::Confined { displacement, log_survival } =
            faces::confine(dynamics, domain, time_step, from, displacement, &mut to.states)?;
    }
    let mut midpoint = None;
    if let Some(offset) = motion.to_midpoint {
        let offset = offset.with_shape(start.len(), start.dimension())?;
        let midpoint = midpoint.insert(offset.clone());
        domain.translate(start, &offset, midpoint);
        faces::fold_into(domain, midpoint);
    }
    let mut segment = Segment {
        time_step: scheme.time_step(),
        domain,
        start,
        end: &to.states,
        displacement: &displacement,
        midpoint: midpoint.as_ref(),
        start_values: from.values,
        end_values: &mut to.values,
        kept: 0,
    };
    let weights = weigh(&mut segment);
    segment.end_values.truncate(segment.kept);
    let mut weights = weights?;
    if let Some(log_survival) = log_survival {
        // With absorption λ is not the average of W, so W is dropped.
        let logarithms = weights.logarithms.with_shape(start.len(), 1)?;
        weights = Weights::new(Block::zip([&logarithms, &log_survival], add_logarithms));
    }
    let weights = check_weights(weights, from, to)?;
    Ok(Transition { displacement, weights })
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
    let undefined = displacement.point(replica).iter().any(|x| x.is_nan())
        && !has_run_away(scheme, &Block::single(&from.states.state(replica)));
    Err(match from.step {
        Some(step) if !undefined => Error::Diverged { step, time_step: scheme.time_step(), state },
        step => Error::NotFinite { quantity: "the move (its drift or its noise)".into(), step, state },
    })
}

/// Whether a NaN in the move from one `state` comes of an explosion, and not of a gap in the model.
fn has_run_away<X: State>(scheme: &dyn Stepper<X>, state: &Block<X>) -> bool {
    /// No stable step multiplies a state by this much.
    const EXPLOSIVE_GROWTH: f64 = 1e3;
    let size = |vector: &Block<X>| vector.point(0).iter().fold(0f64, |size, x| size.max(x.abs()));
    let (dynamics, time_step) = (scheme.dynamics(), scheme.time_step());
    let ones = Block::filled(1, state.dimension(), X::Scalar::from_f64(1.0));
    let (Ok(drift), Ok(noise)) = (dynamics.drifts(state), dynamics.noises(state, &ones)) else {
        return false;
    };
    let noise = time_step.sqrt() * size(&noise);
    let is_beyond_noise = noise > 0.0 && precision::<X::Scalar>() * size(state) > noise;
    is_beyond_noise || time_step * size(&drift) > EXPLOSIVE_GROWTH * size(state).max(noise)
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
