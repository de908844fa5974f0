//! Sums of weight rules.

use super::{Absorption, Current, Delta, FourthOrder, LeftPoint, Simpson, Trapezoid};
use crate::{
    ModelError,
    math::Real,
    model::{Block, Dynamics, Scalar},
    scheme::{ContinuousLimit, Orders, Segment, WeightRule, Weights, terms::Term},
};
use std::ops::Add;

/// Two weight rules whose log-weights add. `+` builds it when the left rule is a built-in one.
///
/// A path that either rule kills is dead, whatever the other says, so W may be undefined beyond a wall.
/// The sum has the lower order. It is at most 2 unless one rule is exact, since a higher order needs
/// terms that are not linear in W.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// // The oscillator with a node at 0: its first excited state.
/// let rule = Trapezoid::new(|q: f64| -0.5 * q * q) + Absorption::new(|q: f64| q);
/// FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, rule, 0.01)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct RuleSum<A, B>(pub A, pub B);

#[inline(always)]
pub(in crate::scheme) fn add_logarithms<F: Real>([left, right]: [F; 2]) -> F {
    let dead = F::neg_infinity();
    if (left == dead) | (right == dead) { dead } else { left + right }
}

impl<S: Dynamics, A: WeightRule<S>, B: WeightRule<S>> WeightRule<S> for RuleSum<A, B> {
    fn orders(&self) -> Orders {
        let (left, right) = (self.0.orders(), self.1.orders());
        let either_is_exact = left.eigenvalue().max(right.eigenvalue()) == u32::MAX;
        if either_is_exact { left.min(right) } else { left.min(right).min(Orders::new(2, 2)) }
    }

    fn continuous_terms<'a>(&'a self) -> Vec<Term<'a, Scalar<S>>>
    where
        S: 'a,
    {
        self.0.continuous_terms().into_iter().chain(self.1.continuous_terms()).collect()
    }

    fn weigh(
        &self,
        dynamics: &S,
        segment: &mut Segment<'_, S::State>,
    ) -> Result<Weights<Scalar<S>>, ModelError> {
        let (left, right) = (self.0.weigh(dynamics, segment)?, self.1.weigh(dynamics, segment)?);
        let potentials = left.potential.zip(right.potential);
        Ok(Weights {
            logarithms: Block::zip([&left.logarithms, &right.logarithms], add_logarithms),
            potential: potentials.map(|(left, right)| Block::zip([&left, &right], add_logarithms)),
        })
    }
}

impl<S: Dynamics, A: ContinuousLimit<S>, B: ContinuousLimit<S>> ContinuousLimit<S> for RuleSum<A, B> {
    fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        Ok(Block::combine([(1.0, &self.0.w_values(states)?), (1.0, &self.1.w_values(states)?)]))
    }

    fn current_fields(&self, states: &Block<S::State>) -> Result<Block<S::State>, ModelError> {
        Ok(Block::combine([(1.0, &self.0.current_fields(states)?), (1.0, &self.1.current_fields(states)?)]))
    }
}

/// Lets each of these rules stand to the left of `+`.
macro_rules! summable {
    ($($rule:ident<$($parameter:ident),*>),*) => {$(
        impl<$($parameter,)* Other> Add<Other> for $rule<$($parameter),*> {
            type Output = RuleSum<Self, Other>;

            fn add(self, other: Other) -> Self::Output {
                RuleSum(self, other)
            }
        }
    )*};
}

summable!(LeftPoint<W>, Trapezoid<W>, Delta<W>, Simpson<W>, FourthOrder<W, G>);
summable!(Current<V>, Absorption<D>, RuleSum<A, B>);
