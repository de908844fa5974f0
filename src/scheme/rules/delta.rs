//! Two-point quadratures of ∫W dt.

use crate::{
    Error, ModelError,
    error::require,
    model::{Block, Dynamics, Observable, Scalar, State},
    scheme::{ContinuousLimit, DeltaRule, Orders, Segment, WeightRule, Weights, terms::Term},
};

/// The log-weight Δt W(q), at the start of the step. Order 2 for λ, and 1 for averages.
#[derive(Clone, Copy)]
pub struct LeftPoint<W> {
    w: W,
}

impl<W> LeftPoint<W> {
    /// From the weight function W, an [`Observable`].
    pub fn new(w: W) -> Self {
        Self { w }
    }
}

/// The log-weight Δt (W(q) + W(q′))/2. Order 2 for λ and for averages: the usual choice.
#[derive(Clone, Copy)]
pub struct Trapezoid<W> {
    w: W,
}

impl<W> Trapezoid<W> {
    /// From the weight function W, an [`Observable`].
    pub fn new(w: W) -> Self {
        Self { w }
    }
}

/// The log-weight Δt\[(1 − δ)W(q) + δW(q′)\].
///
/// λ_Δt is the same for every δ, and has order 2. Averages have order 2 only at δ = ½, but
/// [`Reweighting`](crate::Reweighting) converts them from one δ to another.
#[derive(Clone, Copy)]
pub struct Delta<W> {
    w: W,
    delta: f64,
}

impl<W> Delta<W> {
    /// From the weight function W, an [`Observable`], and the share δ of the end point.
    ///
    /// # Errors
    /// If δ is outside \[0, 1\].
    pub fn new(w: W, delta: f64) -> Result<Self, Error> {
        require_delta(delta)?;
        Ok(Self { w, delta })
    }
}

pub(in crate::scheme) fn require_delta(delta: f64) -> Result<(), Error> {
    require((0.0..=1.0).contains(&delta), "delta δ", delta, "a number in [0, 1]")
}

opaque_debug!(LeftPoint<W>);
opaque_debug!(Trapezoid<W>);
opaque_debug!(Delta<W>, delta);

fn two_points<X: State>(
    w: &impl Observable<X>,
    delta: f64,
    segment: &mut Segment<'_, X>,
) -> Result<Weights<X::Scalar>, ModelError> {
    let [start, end] = segment.at_ends(|states| w.values(states))?;
    let dt = segment.time_step();
    // A point with no share is left out, since W may be infinite there.
    let logarithms = match delta {
        0.0 => Block::combine([(dt, &start)]),
        1.0 => Block::combine([(dt, &end)]),
        delta => Block::combine([((1.0 - delta) * dt, &start), (delta * dt, &end)]),
    };
    Ok(Weights::new(logarithms).with_w(end))
}

/// Makes a δ-rule of a type with a field `w`, given its δ.
macro_rules! delta_rule {
    ($rule:ident, |$self:ident| $delta:expr) => {
        impl<S: Dynamics, W: Observable<S::State>> WeightRule<S> for $rule<W> {
            fn orders(&$self) -> Orders {
                Orders::new(2, if $delta == 0.5 { 2 } else { 1 })
            }

            fn continuous_terms<'a>(&'a self) -> Vec<Term<'a, Scalar<S>>>
            where
                S: 'a,
            {
                vec![Term::potential(&self.w)]
            }

            fn weigh(
                &$self,
                _: &S,
                segment: &mut Segment<'_, S::State>,
            ) -> Result<Weights<Scalar<S>>, ModelError> {
                two_points(&$self.w, $delta, segment)
            }
        }

        impl<S: Dynamics, W: Observable<S::State>> ContinuousLimit<S> for $rule<W> {
            fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
                self.w.values(states)
            }
        }

        impl<S: Dynamics, W: Observable<S::State>> DeltaRule<S> for $rule<W> {
            fn delta(&$self) -> f64 {
                $delta
            }
        }
    };
}

delta_rule!(LeftPoint, |self| 0.0);
delta_rule!(Trapezoid, |self| 0.5);
delta_rule!(Delta, |self| self.delta);
