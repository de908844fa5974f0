//! Functions of the state: numbers (`Observable`) and vectors (`Field`).

use super::{Block, FixedState, Phase, State, guide_identity::GuideId};
use crate::{
    ModelError,
    math::{Real, dispatch::inlined},
};

/// A real function of the state: a test function φ, a weight function W, a distance to a wall.
///
/// Closures are observables. Annotate the argument, and return a number or a `Result` of one:
///
/// | state | closure |
/// |---|---|
/// | `f64`, `[f64; D]`, `Phase<[f64; D]>` | `\|q: [f64; D]\| …`, by value |
/// | `Vec<f64>` | `\|q: &[f64]\| …` |
/// | `Phase<Vec<f64>>` | `\|s: &Phase<Vec<f64>>\| …` |
///
/// ```
/// use feynman_kac::{ModelError, Observable};
///
/// struct Moment(i32);
///
/// impl Observable<f64> for Moment {
///     fn value(&self, q: &f64) -> Result<f64, ModelError> {
///         Ok(q.powi(self.0))
///     }
/// }
/// assert_eq!(Moment(3).value(&2.0)?, 8.0);
/// # Ok::<(), ModelError>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a real function of the state `{X}`",
    note = "annotate the closure's argument: `|q: f64| …`, `|q: [f64; D]| …`, or `|q: &[f64]| …` for a `Vec` state",
    note = "it must return the state's scalar type, or a `Result` of it, and be `Send` and `Sync`",
    note = "pass any other observable by value, or a clone of it"
)]
pub trait Observable<X: State>: Send + Sync {
    /// The value at one state.
    ///
    /// # Errors
    /// The model's own.
    fn value(&self, state: &X) -> Result<X::Scalar, ModelError>;

    /// The values at a block of states. The back ends call only this method; by default it
    /// applies [`value`](Self::value) in a vectorised loop.
    ///
    /// # Errors
    /// The model's own.
    fn values(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        states.map_states(
            None,
            1,
            #[inline(always)]
            |state, _, value| {
                *value = self.value(state)?;
                Ok(())
            },
        )
    }

    /// The guides whose terms this function includes.
    #[doc(hidden)]
    fn guide_terms(&self) -> Vec<GuideId> {
        Vec::new()
    }

    /// The number of guides. Wrappers written for 0.1.0 forward this in place of the list.
    #[doc(hidden)]
    fn guide_mark(&self) -> usize {
        self.guide_terms().len()
    }
}

/// A vector function of the state: a drift, a force, a gradient, the field of a current.
///
/// Closures are fields. For a state of fixed dimension they return the vector or a `Result` of it,
/// as in `|[x, y]: [f64; 2]| [-y, x]`. For a `Vec` state they write it, as in
/// `|q: &[f64], out: &mut [f64]| …`, and return `()` or a `Result` of it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a vector function of the state `{X}`",
    note = "annotate the closure's argument, and return the same type: `|q: f64| -q`, `|q: [f64; D]| q.map(|x| -x)`",
    note = "for a `Vec` state write `|q: &[f64], out: &mut [f64]| …`, and build the dynamics with `with_dimension`"
)]
pub trait Field<X: State>: Send + Sync {
    /// Writes the vector at one state to `out`, which starts as zeros.
    ///
    /// # Errors
    /// The model's own.
    fn vector(&self, state: &X, out: &mut X) -> Result<(), ModelError>;

    /// The vectors at a block of states. The back ends call only this method; by default it
    /// applies [`vector`](Self::vector) in a vectorised loop.
    ///
    /// # Errors
    /// The model's own.
    fn vectors(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        states.map_states(
            None,
            states.dimension(),
            #[inline(always)]
            |state, _, out| self.vector(state, out),
        )
    }
}

/// What a closure may return in place of a `T`.
#[diagnostic::on_unimplemented(message = "the closure returns `{Self}`, not `{T}` or a `Result` of it")]
pub trait Outcome<T> {
    fn into_result(self) -> Result<T, ModelError>;
}

impl<T> Outcome<T> for T {
    #[inline(always)]
    fn into_result(self) -> Result<T, ModelError> {
        Ok(self)
    }
}

impl<T, E: Into<ModelError>> Outcome<T> for Result<T, E> {
    #[inline(always)]
    fn into_result(self) -> Result<T, ModelError> {
        self.map_err(Into::into)
    }
}

/// [`inlined`] for a number. It is passed by reference, since an `f32` packed into a result stops vectorisation.
#[inline(always)]
fn inlined_number<F: Real>(kernel: impl FnOnce() -> Result<F, ModelError>) -> Result<F, ModelError> {
    let mut number = F::zero();
    inlined(
        &mut number,
        #[inline(always)]
        |number| {
            *number = kernel()?;
            Ok::<(), ModelError>(())
        },
    )?;
    Ok(number)
}

impl<X: FixedState, R: Outcome<X::Scalar>, C: Fn(X) -> R + Send + Sync> Observable<X> for C {
    #[inline(always)]
    fn value(&self, state: &X) -> Result<X::Scalar, ModelError> {
        inlined_number(
            #[inline(always)]
            || self(*state).into_result(),
        )
    }
}

impl<X: FixedState, R: Outcome<X>, C: Fn(X) -> R + Send + Sync> Field<X> for C {
    #[inline(always)]
    fn vector(&self, state: &X, out: &mut X) -> Result<(), ModelError> {
        inlined(
            out,
            #[inline(always)]
            |out| {
                *out = self(*state).into_result()?;
                Ok(())
            },
        )
    }
}

/// Makes observables and fields of the closures that borrow a `$state` as a `$view`.
macro_rules! borrowing_closures {
    ($state:ty, $view:ty) => {
        impl<F: Real, R: Outcome<F>, C: Fn(&$view) -> R + Send + Sync> Observable<$state> for C {
            #[inline(always)]
            fn value(&self, state: &$state) -> Result<F, ModelError> {
                inlined_number(
                    #[inline(always)]
                    || self(state).into_result(),
                )
            }
        }

        impl<F: Real, R: Outcome<()>, C: Fn(&$view, &mut $view) -> R + Send + Sync> Field<$state> for C {
            #[inline(always)]
            fn vector(&self, state: &$state, out: &mut $state) -> Result<(), ModelError> {
                inlined(
                    out,
                    #[inline(always)]
                    |out| self(state, out).into_result(),
                )
            }
        }
    };
}

borrowing_closures!(Vec<F>, [F]);
borrowing_closures!(Phase<Vec<F>>, Phase<Vec<F>>);

/// The function that is zero everywhere, as an observable or a field. As the drift of a
/// [`Diffusion`](crate::Diffusion) it makes the dynamics [`Driftless`](crate::Driftless).
#[derive(Clone, Copy, Debug, Default)]
pub struct Zero;

impl<X: State> Observable<X> for Zero {
    #[inline(always)]
    fn value(&self, _: &X) -> Result<X::Scalar, ModelError> {
        Ok(X::Scalar::default())
    }
}

impl<X: State> Field<X> for Zero {
    #[inline(always)]
    fn vector(&self, _: &X, _: &mut X) -> Result<(), ModelError> {
        Ok(())
    }
}

/// An observable or a field from a closure that evaluates a whole block at once, such as a call
/// into Fortran or a neural network.
///
/// The closure writes to a block of zeros: a `Block<f64>` for an observable, a block of states for
/// a field. It returns `()` or a `Result` of it.
///
/// ```
/// use feynman_kac::{Batched, Block, Observable};
///
/// let w = Batched(|q: &Block<[f64; 2]>, w: &mut Block<f64>| {
///     for (w, (x, y)) in w.coordinate_mut(0).iter_mut().zip(q.coordinate(0).iter().zip(q.coordinate(1))) {
///         *w = x * y;
///     }
/// });
/// assert_eq!(w.value(&[2.0, 3.0])?, 6.0);
/// # Ok::<(), feynman_kac::ModelError>(())
/// ```
#[derive(Clone, Copy)]
pub struct Batched<C>(pub C);

impl<X: State, R: Outcome<()>, C> Observable<X> for Batched<C>
where
    C: Fn(&Block<X>, &mut Block<X::Scalar>) -> R + Send + Sync,
{
    fn value(&self, state: &X) -> Result<X::Scalar, ModelError> {
        value_through_block(self, state)
    }

    fn values(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        let mut values = states.constant(0.0);
        self.0(states, &mut values).into_result()?;
        Ok(values.with_shape(states.len(), 1)?)
    }
}

impl<X: State, R: Outcome<()>, C: Fn(&Block<X>, &mut Block<X>) -> R + Send + Sync> Field<X> for Batched<C> {
    fn vector(&self, state: &X, out: &mut X) -> Result<(), ModelError> {
        self.vectors(&Block::single(state)).map(|vectors| *out = vectors.state(0))
    }

    fn vectors(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        let mut vectors = states.zeros_like();
        self.0(states, &mut vectors).into_result()?;
        Ok(vectors.with_shape(states.len(), states.dimension())?)
    }
}

/// `Observable::value` for a type that is written for blocks.
pub(crate) fn value_through_block<X: State>(
    observable: &impl Observable<X>,
    state: &X,
) -> Result<X::Scalar, ModelError> {
    Ok(observable.values(&Block::single(state))?.coordinate(0)[0])
}

opaque_debug!(Batched<C>);
