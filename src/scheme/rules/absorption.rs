//! Walls that kill.

use crate::{
    ModelError,
    math::{Real, exp, ln},
    model::{Block, Dynamics, Observable, Scalar, differences},
    scheme::{Orders, Segment, WeightRule, Weights},
};

/// Kills the paths that touch a wall, with the Brownian-bridge correction.
///
/// A step between distances d > 0 and d′ > 0 from the wall has the weight 1 − exp(−2dd′/(σ²Δt)),
/// its chance not to have crossed in between; any other step has weight 0. Unless σ is a constant
/// number, σ² is the variance normal to the wall, found by finite differences of the distance.
///
/// It has order 1, where a test of the end point alone has order ½. Start the replicas inside, and
/// add a rule for W with `+`.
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
    /// From the Euclidean distance to the nearest wall, an [`Observable`] that is positive inside
    /// and zero or negative outside.
    pub fn new(distance: D) -> Self {
        Self { distance }
    }

    /// The distance in units of the noise normal to the wall, and 0 outside.
    fn clearances<S: Dynamics>(
        &self,
        dynamics: &S,
        states: &Block<S::State>,
    ) -> Result<Block<Scalar<S>>, ModelError>
    where
        D: Observable<S::State>,
    {
        let variance = match dynamics.isotropic_variance() {
            Some(variance) => states.constant(variance),
            None => {
                let offset = 0.1 * differences::default_offset::<Scalar<S>>();
                let normal = differences::gradient(|states| self.distance.values(states), states, offset)?;
                normal.dot(&dynamics.covariances(states, &normal)?)
            }
        };
        Ok(Block::zip([&self.distance.values(states)?, &variance], clearance))
    }
}

#[inline(always)]
fn clearance<F: Real>([distance, variance]: [F; 2]) -> F {
    if distance <= F::zero() { F::zero() } else { distance / variance.sqrt() }
}

#[inline(always)]
fn log_survival<F: Real>(start: F, end: F, rate: F) -> F {
    let survival = ln(F::one() - exp(-rate * start * end));
    if (start == F::zero()) | (end == F::zero()) { F::neg_infinity() } else { survival }
}

impl<S: Dynamics, D: Observable<S::State>> WeightRule<S> for Absorption<D> {
    fn orders(&self) -> Orders {
        Orders::new(1, 1)
    }

    fn weigh(
        &self,
        dynamics: &S,
        segment: &mut Segment<'_, S::State>,
    ) -> Result<Weights<Scalar<S>>, ModelError> {
        let [start, end] = segment.at_ends(|states| self.clearances(dynamics, states))?;
        let rate = Scalar::<S>::from_f64(2.0 / segment.time_step());
        Ok(Weights::new(Block::zip([&start, &end], move |[start, end]| log_survival(start, end, rate))))
    }
}
