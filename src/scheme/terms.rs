//! What a scheme tells of the continuous problem behind it.

use crate::{
    math::Real,
    model::{Block, Field, Observable, Rows, ScalarFn, State, VectorFn, guide_identity::GuideId},
};

/// One term of a path's log-weight.
pub enum Term<'a, F: Real> {
    /// ∫W dt, with the guides whose terms W includes. A wrapper may count a guide without listing it.
    Potential { w: Box<ScalarFn<'a, F>>, guides: Vec<GuideId>, guide_count: usize },
    /// ∫f∘dq.
    Current { field: Box<VectorFn<'a, F>>, is_constant: bool },
    /// Absorption where this distance vanishes.
    Wall(Box<ScalarFn<'a, F>>),
    /// What a user's own rule says of itself. Its field may be zero.
    Stated { w: Box<ScalarFn<'a, F>>, field: Box<VectorFn<'a, F>> },
    /// A user's own rule, which states no limit.
    Hidden,
}

opaque_debug!(Term<'a, F: Real>);

impl<'a, F: Real> Term<'a, F> {
    pub(super) fn potential<X: State<Scalar = F>>(w: &'a impl Observable<X>) -> Self {
        let (guides, guide_count) = (w.guide_terms(), w.guide_mark());
        Self::Potential { w: Box::new(|states: &Rows<F>| w.values(states.cast())), guides, guide_count }
    }

    pub(super) fn current<X: State<Scalar = F>>(field: &'a impl Field<X>, is_constant: bool) -> Self {
        let field = Box::new(|states: &Rows<F>| field.vectors(states.cast()).map(Block::recast));
        Self::Current { field, is_constant }
    }

    pub(super) fn wall<X: State<Scalar = F>>(distance: &'a impl Observable<X>) -> Self {
        Self::Wall(Box::new(|states: &Rows<F>| distance.values(states.cast())))
    }
}

/// The equation that an integrator is known to solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equation {
    /// That of the dynamics, whose noise is additive.
    Additive,
    /// That of the dynamics, with any noise.
    General,
    /// That of the dynamics, by the word of a user's own integrator.
    Stated,
    /// A user's own integrator may do more than the dynamics says, such as reflect at a wall.
    Hidden,
}

/// The limit Δt → 0 of a scheme, besides its dynamics.
pub(crate) struct Continuous<'a, F: Real> {
    pub(crate) equation: Equation,
    pub(crate) terms: Vec<Term<'a, F>>,
    /// The vectors a:∇∇b, if the steps rely on the user's formula for them.
    pub(crate) drift_laplacians: Option<Box<VectorFn<'a, F>>>,
}
