//! What a scheme tells of the continuous problem behind it.

use crate::model::{Field, Observable, State};

/// One term of a path's log-weight.
pub enum Term<'a, X: State> {
    /// ∫W dt.
    Potential(&'a dyn Observable<X>),
    /// ∫f∘dq.
    Current { field: &'a dyn Field<X>, is_constant: bool },
    /// Absorption where this distance vanishes.
    Wall(&'a dyn Observable<X>),
    /// A user's own rule.
    Hidden,
}

opaque_debug!(Term<'a, X: State>);

/// The equation that an integrator is known to solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equation {
    /// That of the dynamics, whose noise is additive.
    Additive,
    /// That of the dynamics, with any noise.
    General,
    /// A user's own integrator may do more than the dynamics says, such as reflect at a wall.
    Hidden,
}

/// The limit Δt → 0 of a scheme, besides its dynamics.
#[derive(Debug)]
pub struct Continuous<'a, X: State> {
    pub(crate) equation: Equation,
    pub(crate) terms: Vec<Term<'a, X>>,
}
