//! Weights that count displacement.

use crate::{
    ModelError,
    error::require,
    model::{Block, Dynamics, Field, Scalar, State},
    scheme::{ContinuousLimit, Orders, Segment, WeightRule, Weights, terms::Term},
};

/// The log-weight ∫f(q)∘dq of a Stratonovich current, as (f(q) + f(q′))/2 · (q′ − q) with the
/// displacement before wrapping.
///
/// It has order 1, and is exact for a [`constant`](Current::constant) f. Add a rule for W with `+`.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// // exp(k × displacement) for a constant drift 1: λ = k + k²/2.
/// let ring = Diffusion::new(Torus::unit(), |_: f64| 1.0, 1.0)?;
/// let scheme = FeynmanKacScheme::new(ring, Heun, Current::constant(0.5), 0.01)?;
/// let lambda = Population::new(500).duration(10.0).run(&scheme)?.eigenvalue();
/// assert!((lambda.value() - 0.625).abs() < 5.0 * lambda.std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Current<V> {
    field: V,
    is_constant: bool,
}

opaque_debug!(Current<V>, is_constant);

impl<V> Current<V> {
    /// From the [`Field`] f.
    pub fn new(field: V) -> Self {
        Self { field, is_constant: false }
    }
}

impl<X: State> Current<UniformField<X>> {
    /// The log-weight k · (q′ − q), for a vector k of the state's type.
    pub fn constant(tilt: X) -> Self {
        Self { field: UniformField(tilt), is_constant: true }
    }
}

/// The field of [`Current::constant`].
#[derive(Clone, Copy, Debug)]
pub struct UniformField<X>(X);

impl<X: State> Field<X> for UniformField<X> {
    fn vector(&self, _: &X, out: &mut X) -> Result<(), ModelError> {
        out.clone_from(&self.0);
        Ok(())
    }

    fn vectors(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        let dimension = states.dimension();
        require(
            self.0.dimension() == dimension,
            "tilt of the current",
            &self.0,
            format_args!("{dimension} coordinates"),
        )?;
        Ok(Block::from_fn(states.len(), dimension, |_, index| self.0.coordinate(index)))
    }
}

impl<S: Dynamics, V: Field<S::State>> WeightRule<S> for Current<V> {
    fn orders(&self) -> Orders {
        if self.is_constant { Orders::new(u32::MAX, u32::MAX) } else { Orders::new(1, 1) }
    }

    fn continuous_terms<'a>(&'a self) -> Vec<Term<'a, Scalar<S>>>
    where
        S: 'a,
    {
        vec![Term::current(&self.field, self.is_constant)]
    }

    fn weigh(&self, _: &S, segment: &mut Segment<'_, S::State>) -> Result<Weights<Scalar<S>>, ModelError> {
        let field = if self.is_constant {
            self.field.vectors(segment.start())?
        } else {
            let [start, end] = segment.at_ends(|states| self.field.vectors(states))?;
            Block::combine([(0.5, &start), (0.5, &end)])
        };
        Ok(Weights::new(field.dot(segment.displacement())))
    }
}

impl<S: Dynamics, V: Field<S::State>> ContinuousLimit<S> for Current<V> {
    fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        Ok(states.constant(0.0))
    }

    fn current_fields(&self, states: &Block<S::State>) -> Result<Block<S::State>, ModelError> {
        self.field.vectors(states)
    }
}
