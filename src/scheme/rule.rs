//! The trait for the weight of one step, and the extra abilities that some rules have.

use super::{Segment, terms::Term};
use crate::{
    ModelError,
    math::Real,
    model::{Block, Dynamics, Scalar},
};

/// The logarithm of the weight that a path gains in one step: a quadrature of ∫W dt, a current,
/// the chance to survive a wall. It may be −∞.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// /// Δt W at the middle of the chord from start to end.
/// struct Chord<W>(W);
///
/// impl<S: Dynamics, W: Observable<S::State>> WeightRule<S> for Chord<W> {
///     fn orders(&self) -> Orders {
///         Orders::new(1, 1)
///     }
///
///     fn weigh(&self, _: &S, segment: &mut Segment<'_, S::State>) -> Result<Weights<Scalar<S>>, ModelError> {
///         let middle = Block::combine([(1.0, segment.start()), (0.5, segment.displacement())]);
///         Ok(Weights::new(Block::combine([(segment.time_step(), &self.0.values(&middle)?)])))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a weight rule for the dynamics `{S}`",
    note = "wrap a weight function in a rule, as in `Trapezoid::new(w)`; `Delta::new` returns a `Result`"
)]
pub trait WeightRule<S: Dynamics>: Send + Sync {
    /// The orders that the rule reaches with an exact integrator.
    fn orders(&self) -> Orders;

    /// The log-weight of each replica's step.
    ///
    /// # Errors
    /// The model's own.
    fn weigh(
        &self,
        dynamics: &S,
        segment: &mut Segment<'_, S::State>,
    ) -> Result<Weights<Scalar<S>>, ModelError>;

    /// The rule's limit as Δt → 0. With it, [`Tolerance`](crate::Tolerance) can learn a guide. Implement
    /// [`ContinuousLimit`], and return `Some(self)`.
    ///
    /// Guided runs sample that limit, and do not call [`weigh`](Self::weigh). So a search first compares
    /// the two on very short steps, and learns nothing if they differ.
    fn continuous_limit(&self) -> Option<&dyn ContinuousLimit<S>> {
        None
    }

    /// The terms of the log-weight in the limit Δt → 0.
    #[doc(hidden)]
    fn continuous_terms<'a>(&'a self) -> Vec<Term<'a, Scalar<S>>>
    where
        S: 'a,
    {
        vec![self.continuous_limit().map_or(Term::Hidden, |limit| Term::Stated {
            w: Box::new(|states| limit.w_values(states.cast())),
            field: Box::new(|states| limit.current_fields(states.cast()).map(Block::recast)),
        })]
    }

    /// Unused, and kept for wrappers written for 0.1.0, which forward it.
    #[doc(hidden)]
    fn guide_mark(&self) -> Option<usize> {
        None
    }
}

/// A rule that tends to ∫W dt + ∫f∘dq as Δt → 0, so that its limit can be solved. The integral is
/// Stratonovich's, so a rule for an Itô integral ∫f·dq adds −½ σσᵀ:∇f to W.
///
/// # Errors
/// Each method may return the model's own error.
#[diagnostic::on_unimplemented(
    message = "the weight rule `{Self}` has no continuous limit of the form ∫W dt + ∫f∘dq",
    note = "a wall needs a `Population`; for a rule of your own, implement `ContinuousLimit` or use `Galerkin::discrete`"
)]
pub trait ContinuousLimit<S: Dynamics>: WeightRule<S> {
    /// The weight function W.
    fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError>;

    /// The field f of the current, zero by default.
    fn current_fields(&self, states: &Block<S::State>) -> Result<Block<S::State>, ModelError> {
        Ok(states.zeros_like())
    }
}

/// A rule whose log-weight is exactly Δt\[(1 − δ)W(q) + δW(q′)\].
#[diagnostic::on_unimplemented(
    message = "the weight rule `{Self}` is not a δ-rule",
    note = "the exact flow and `Reweighting::to_delta` need `LeftPoint`, `Trapezoid` or `Delta`"
)]
pub trait DeltaRule<S: Dynamics>: ContinuousLimit<S> {
    /// The share δ of the end point.
    fn delta(&self) -> f64;
}

/// What a [`WeightRule`] returns.
#[derive(Clone, Debug)]
pub struct Weights<F: Real> {
    pub(crate) logarithms: Block<F>,
    pub(crate) potential: Option<Block<F>>,
}

impl<F: Real> Weights<F> {
    /// From the log-weight of each replica's step.
    pub fn new(logarithms: Block<F>) -> Self {
        Self { logarithms, potential: None }
    }

    /// Declares that the whole weight is a quadrature of ∫W dt, and gives W at the ends of the
    /// steps. A run then also estimates λ as the average of W.
    #[must_use]
    pub fn with_w(self, at_end: Block<F>) -> Self {
        Self { potential: Some(at_end), ..self }
    }

    /// The log-weights.
    pub fn logarithms(&self) -> &Block<F> {
        &self.logarithms
    }
}

/// The powers of Δt in the errors of λ and of averages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Orders {
    eigenvalue: u32,
    averages: u32,
}

impl Orders {
    /// The order of λ_Δt − λ, and that of averages. `u32::MAX` means no error.
    pub const fn new(eigenvalue: u32, averages: u32) -> Self {
        Self { eigenvalue, averages }
    }

    /// The order of λ_Δt − λ.
    pub const fn eigenvalue(self) -> u32 {
        self.eigenvalue
    }

    /// The order of averages, that of W included.
    pub const fn averages(self) -> u32 {
        self.averages
    }

    pub(crate) fn min(self, other: Self) -> Self {
        Self::new(self.eigenvalue.min(other.eigenvalue), self.averages.min(other.averages))
    }
}
