//! Walls that kill.

use crate::{
    ModelError,
    math::{Real, exp, ln, precision},
    model::{Block, Dynamics, Observable, Scalar, State, differences},
    scheme::{Orders, Segment, WeightRule, Weights, terms::Term},
};
use num_traits::{Float, Zero};

/// Kills the paths that touch a wall, with the Brownian-bridge correction.
///
/// A step between distances d > 0 and d′ > 0 from the wall has the weight 1 − exp(−2dd′/(σ²Δt)),
/// its chance not to have crossed in between; any other step has weight 0. Here σ² is the variance
/// normal to the wall, from finite differences: in D dimensions a step evaluates the distance D + 1 times.
///
/// It has order 1, where a test of the end point alone has order ½. Start the replicas inside, and
/// add a rule for W with `+`. On a torus a wall may have no thickness, as for min(q, 1 − q): a step
/// across it is absorbed. For flat walls along the axes, [`Domain::bounded`](crate::Domain::bounded)
/// has order 2.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let wall = Absorption::new(|q: f64| q.min(1.0 - q));
/// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, wall, 0.005)?;
/// let lambda = Population::new(1_000).start(Start::point(0.5)).duration(5.0).run(&scheme)?.eigenvalue();
/// assert!((lambda.value() + std::f64::consts::PI.powi(2) / 2.0).abs() < 5.0 * lambda.std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Absorption<D> {
    distance: D,
}

opaque_debug!(Absorption<D>);

impl<D> Absorption<D> {
    /// From the distance to the nearest wall, an [`Observable`] that is positive inside and zero or
    /// negative outside. It is divided by its own slope, so any function that crosses zero at the wall
    /// will do, such as 1 − |q|²; the true distance has the least time-step error.
    pub fn new(distance: D) -> Self {
        Self { distance }
    }

    /// The distance in units of one step's noise normal to the wall, and 0 outside.
    fn clearances<S: Dynamics>(
        &self,
        dynamics: &S,
        states: &Block<S::State>,
        time_step: f64,
    ) -> Result<Block<Scalar<S>>, ModelError>
    where
        D: Observable<S::State>,
    {
        // Differences along the columns of σ, over a share of a step's reach, suit any unit of length.
        let share = differences::default_offset::<Scalar<S>>();
        let (distance, mut squares) = (self.distance.values(states)?, states.constant(0.0));
        for index in 0..states.dimension() {
            let column = dynamics.noises(states, &states.unit_vector(index))?;
            let own_share = share.max(resolvable_share(states, &column, time_step));
            let nearby = Block::combine([(1.0, states), (own_share * time_step.sqrt(), &column)]);
            let scale = Scalar::<S>::from_f64(share / own_share);
            let terms = [&squares, &self.distance.values(&nearby)?, &distance];
            squares = Block::zip(terms, |[sum, nearby, here]| sum + (scale * (nearby - here) / here).powi(2));
        }
        let share = Scalar::<S>::from_f64(share);
        Ok(Block::zip([&distance, &squares], move |[distance, squares]| {
            clearance(distance, share / squares.sqrt())
        }))
    }

    /// Kills the steps that pass through a wall with the inside on both of its sides.
    fn stop_at_thin_walls<X: State>(
        &self,
        segment: &Segment<'_, X>,
        [start, end]: [&Block<X::Scalar>; 2],
        logarithms: Block<X::Scalar>,
    ) -> Result<Block<X::Scalar>, ModelError>
    where
        D: Observable<X>,
    {
        // Such a wall would cut the chord in the ratio of the clearances. Beside an ordinary one
        // the distance there lies between those of the ends, and does not dip below half of both.
        let (zero, far) = (X::Scalar::zero(), X::Scalar::from_f64(FAR));
        let share = Block::zip([start, end], move |[start, end]| {
            if (start.min(end) > zero) & (start.max(end) < far) { start / (start + end) } else { zero }
        });
        if share.coordinate(0).iter().all(|share| share.is_zero()) {
            return Ok(logarithms);
        }
        let mut crossing = segment.start().clone();
        segment.domain().translate(segment.start(), &segment.displacement().scaled_by(&share), &mut crossing);
        let distances = |states| self.distance.values(states);
        let terms =
            [&logarithms, &distances(segment.start())?, &distances(&crossing)?, &distances(segment.end())?];
        Ok(Block::zip(terms, |[logarithm, start, between, end]| {
            if between + between < start.min(end) { X::Scalar::neg_infinity() } else { logarithm }
        }))
    }
}

/// The clearance past which no step reaches the wall.
const FAR: f64 = 16.0;

/// The least share of a step along `column` that rounding leaves three digits of, far from the
/// origin. The first replica stands for all.
fn resolvable_share<X: State>(states: &Block<X>, column: &Block<X>, time_step: f64) -> f64 {
    /// Over a longer stretch the wall's curvature would matter more than rounding.
    const LONGEST: f64 = 0.25;
    let (mut position, mut variance) = (0.0, 0.0);
    for index in 0..states.dimension() {
        let [x, sigma] = [states, column].map(|block| block.coordinate(index)[0].into_f64());
        position += (x * sigma).abs();
        variance += sigma * sigma;
    }
    let share = 1e3 * precision::<X::Scalar>() * position / (variance * time_step.sqrt());
    if share.is_nan() { 0.0 } else { share.min(LONGEST) }
}

/// Caps a clearance where the wall is out of reach, since it is unbounded where the slope vanishes.
#[inline(always)]
fn clearance<F: Real>(distance: F, uncapped: F) -> F {
    let far = F::from_f64(FAR);
    let inside = if (uncapped > far) | (distance == F::infinity()) { far } else { uncapped };
    if distance <= F::zero() { F::zero() } else { inside }
}

#[inline(always)]
fn log_survival<F: Real>([start, end]: [F; 2]) -> F {
    let survival = ln(F::one() - exp(F::from_f64(-2.0) * start * end));
    if (start == F::zero()) | (end == F::zero()) { F::neg_infinity() } else { survival }
}

impl<S: Dynamics, D: Observable<S::State>> WeightRule<S> for Absorption<D> {
    fn orders(&self) -> Orders {
        Orders::new(1, 1)
    }

    fn continuous_terms<'a>(&'a self) -> Vec<Term<'a, Scalar<S>>>
    where
        S: 'a,
    {
        vec![Term::wall(&self.distance)]
    }

    fn weigh(
        &self,
        dynamics: &S,
        segment: &mut Segment<'_, S::State>,
    ) -> Result<Weights<Scalar<S>>, ModelError> {
        let time_step = segment.time_step();
        let [start, end] = segment.at_ends(|states| self.clearances(dynamics, states, time_step))?;
        let mut logarithms = Block::zip([&start, &end], log_survival);
        if segment.domain().has_periods() {
            logarithms = self.stop_at_thin_walls(segment, [&start, &end], logarithms)?;
        }
        Ok(Weights::new(logarithms))
    }
}
