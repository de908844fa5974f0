//! A scheme with its types erased: one checked step, and the continuous model behind it.

use super::{
    Gaussians, Motion, Orders, Weights,
    erased::ErasedParts,
    faces, new_identity,
    rules::add_logarithms,
    segment::Step,
    terms::{Continuous, Term},
};
use crate::{
    Error, ModelError,
    error::require_positive,
    math::{Real, dispatch::vectorised, precision, reduce::sum_by, row::Row},
    model::{Block, Coefficients, Domain, Rows, State},
};

/// A scheme at one time step, with its types erased.
#[derive(Clone, Copy)]
pub(crate) struct Stepper<'a, F> {
    parts: &'a dyn ErasedParts<F>,
    time_step: f64,
    identity: u64,
}

/// States, with the values that the weight rule found at them.
#[derive(Clone, Debug)]
pub(crate) struct Points<F: Real> {
    pub(crate) states: Rows<F>,
    pub(crate) values: Vec<Row<F>>,
}

/// Where a step starts.
pub(crate) struct Origin<'a, F: Real> {
    pub(crate) states: &'a Rows<F>,
    /// The weight rule's values at the states; empty if unknown.
    pub(crate) values: &'a [Row<F>],
    /// The log-weights so far; faults of replicas at −∞ are passed over. Empty if all are alive.
    pub(crate) log_weights: &'a [f64],
    /// The time at which the step begins.
    pub(crate) time: f64,
    /// The number of the step in a run, for error messages.
    pub(crate) step: Option<u64>,
}

pub(crate) struct Transition<F: Real> {
    pub(crate) displacement: Rows<F>,
    pub(crate) weights: Weights<F>,
}

impl<F: Real> Points<F> {
    /// Room for the ends of a step from `states`.
    pub(crate) fn like(states: &Rows<F>) -> Self {
        Self { states: states.clone(), values: Vec::new() }
    }
}

impl<'a, F: Real> Origin<'a, F> {
    /// Live states, outside any run, of which nothing is known.
    pub(crate) fn fresh(states: &'a Rows<F>) -> Self {
        Self { states, values: &[], log_weights: &[], time: 0.0, step: None }
    }

    /// The values that the last step kept in the rows from `first` on, if they are known.
    pub(crate) fn kept<Y: State<Scalar = F>>(&self, first: usize, dimension: usize) -> Option<Block<Y>> {
        self.values.get(first..first + dimension).map(|rows| Block::from_rows(self.states.len(), rows))
    }

    pub(super) fn live_replicas(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|&replica| self.log_weights.get(replica) != Some(&f64::NEG_INFINITY))
    }
}

impl<'a, F: Real> Stepper<'a, F> {
    pub(super) fn new(parts: &'a dyn ErasedParts<F>, time_step: f64, identity: u64) -> Self {
        Self { parts, time_step, identity }
    }

    /// The same model with another step.
    pub(crate) fn rescaled(self, time_step: f64) -> Result<Self, Error> {
        require_positive("time step Δt", time_step)?;
        Ok(Self { time_step, identity: new_identity(), ..self })
    }

    pub(crate) fn identity(self) -> u64 {
        self.identity
    }

    pub(crate) fn time_step(self) -> f64 {
        self.time_step
    }

    pub(crate) fn orders(self) -> Orders {
        let (integrator, rule) = self.parts.orders();
        let order = integrator.min(faces::order(self.dynamics(), self.domain(), self.continuous().equation));
        rule.min(Orders::new(order, order))
    }

    pub(crate) fn domain(self) -> &'a Domain {
        self.parts.shape().0
    }

    pub(crate) fn dimension(self) -> usize {
        self.parts.shape().1
    }

    pub(crate) fn dynamics(self) -> &'a dyn Coefficients<F> {
        self.parts.dynamics()
    }

    /// The problem that the scheme tends to as Δt → 0.
    pub(crate) fn continuous(self) -> Continuous<'a, F> {
        self.parts.continuous()
    }

    /// Whether a wall or a face may absorb replicas.
    pub(crate) fn has_walls(self) -> bool {
        self.domain().bounds().iter().any(|(_, ends)| ends.iter().any(faces::absorbs))
            || self.continuous().terms.iter().any(|term| matches!(term, Term::Wall(_)))
    }

    /// Moves and weighs a block. The log-weights of live replicas are then finite or −∞.
    pub(crate) fn advance(
        self,
        from: Origin<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
        to: &mut Points<F>,
    ) -> Result<Transition<F>, Error> {
        let motion = self.parts.motion(from.states, self.time_step, gaussians)?;
        arrive((self.dynamics(), self.domain(), self.time_step), &from, motion, to, &mut |step| {
            self.parts.weigh(step)
        })
    }
}

/// The coefficients, the domain and the length of a step.
type Setting<'a, F> = (&'a dyn Coefficients<F>, &'a Domain, f64);

/// Gives the log-weights of a step.
type Weigh<'a, F> = dyn FnMut(Step<'_, F>) -> Result<Weights<F>, ModelError> + 'a;

/// The rest of a step, once the `motion` is drawn: moves the replicas on the domain, weighs the
/// moves, and checks both.
pub(crate) fn arrive<F: Real>(
    setting @ (dynamics, domain, time_step): Setting<'_, F>,
    from: &Origin<'_, F>,
    motion: Motion<Vec<F>>,
    to: &mut Points<F>,
    weigh: &mut Weigh<'_, F>,
) -> Result<Transition<F>, Error> {
    let start = from.states;
    let mut displacement = motion.displacement.with_shape(start.len(), start.dimension())?;
    if !domain.translate(start, &displacement, &mut to.states) {
        check_moves(setting, from, &displacement)?;
    }
    let mut log_survival = None;
    if domain.has_faces() {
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
    let mut kept = 0;
    let step = Step {
        time_step,
        domain,
        start,
        end: &to.states,
        displacement: &displacement,
        midpoint: midpoint.as_ref(),
        start_values: from.values,
        end_values: &mut to.values,
        kept: &mut kept,
    };
    let weights = weigh(step);
    to.values.truncate(kept);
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
fn check_moves<F: Real>(
    setting @ (_, domain, time_step): Setting<'_, F>,
    from: &Origin<'_, F>,
    displacement: &Rows<F>,
) -> Result<(), Error> {
    let unsound = |&replica: &usize| !domain.is_sound(from.states, displacement, replica);
    let Some(replica) = from.live_replicas().find(unsound) else { return Ok(()) };
    let state = from.states.point(replica);
    let undefined = displacement.point(replica).iter().any(|x| x.is_nan())
        && !has_run_away(setting, &from.states.select(&[replica]));
    Err(match from.step {
        Some(step) if !undefined => Error::Diverged { step, time_step, state },
        step => Error::NotFinite { quantity: "the move (its drift or its noise)".into(), step, state },
    })
}

/// Whether a NaN in the move from one `state` comes of an explosion, and not of a gap in the model.
fn has_run_away<F: Real>((dynamics, _, time_step): Setting<'_, F>, state: &Rows<F>) -> bool {
    /// No stable step multiplies a state by this much.
    const EXPLOSIVE_GROWTH: f64 = 1e3;
    let size = |vector: &Rows<F>| vector.point(0).iter().fold(0f64, |size, x| size.max(x.abs()));

    let ones = Block::filled(1, state.dimension(), F::from_f64(1.0));
    let (Ok(drift), Ok(noise)) = (dynamics.drifts(state), dynamics.noises(state, &ones)) else {
        return false;
    };
    let noise = time_step.sqrt() * size(&noise);
    let is_beyond_noise = noise > 0.0 && precision::<F>() * size(state) > noise;
    is_beyond_noise || time_step * size(&drift) > EXPLOSIVE_GROWTH * size(state).max(noise)
}

/// Rejects a live replica whose log-weight or W is NaN or +∞.
fn check_weights<F: Real>(
    weights: Weights<F>,
    from: &Origin<'_, F>,
    to: &Points<F>,
) -> Result<Weights<F>, Error> {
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
