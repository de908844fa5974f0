//! A model with its type of state erased. Each call covers a block, so closures stay inlined within it.

use super::{
    AdditiveNoise, Block, Domain, Dynamics, Measure, Observable, Outcome, Rows, State,
    dynamics::through_blocks, guide_identity::AppliedGuide,
};
use crate::{ModelError, math::Real};
use std::sync::Arc;

/// An [`Observable`] on rows.
pub(crate) type ScalarFn<'a, F> = dyn Fn(&Rows<F>) -> Result<Block<F>, ModelError> + Send + Sync + 'a;

/// A [`Field`](super::Field) on rows.
pub(crate) type VectorFn<'a, F> = dyn Fn(&Rows<F>) -> Result<Rows<F>, ModelError> + Send + Sync + 'a;

pub(crate) fn erase<'a, X: State>(observable: impl Observable<X> + 'a) -> Arc<ScalarFn<'a, X::Scalar>> {
    Arc::new(move |states: &Rows<X::Scalar>| observable.values(states.cast()))
}

/// A `function` that writes so many values from a state's coordinates.
pub(crate) fn erase_many<'a, F: Real, O: Outcome<()>>(
    count: usize,
    function: impl Fn(&[F], &mut [F]) -> O + Send + Sync + 'a,
) -> Arc<VectorFn<'a, F>> {
    Arc::new(move |states: &Rows<F>| {
        let (mut rows, mut values) = (Rows::stale(states.len(), count), vec![F::zero(); count]);
        let mut state = vec![F::zero(); states.dimension()];
        for lane in 0..states.len() {
            state.iter_mut().zip(states.rows()).for_each(|(x, row)| *x = row.lanes[lane]);
            values.fill(F::zero());
            function(&state, &mut values).into_result()?;
            rows.rows_mut().iter_mut().zip(&values).for_each(|(row, &value)| row.lanes[lane] = value);
        }
        Ok(rows)
    })
}

/// The drift and the noise of a [`Dynamics`], on rows.
pub(crate) trait Coefficients<F: Real>: Send + Sync {
    fn domain(&self) -> Domain;

    fn dimension(&self) -> usize;

    fn drifts(&self, states: &Rows<F>) -> Result<Rows<F>, ModelError>;

    fn noises(&self, states: &Rows<F>, increments: &Rows<F>) -> Result<Rows<F>, ModelError>;

    fn covariances(&self, states: &Rows<F>, vectors: &Rows<F>) -> Result<Rows<F>, ModelError>;

    fn isotropic_variance(&self) -> Option<f64>;

    fn measure(&self) -> Measure;

    fn applied_guides(&self) -> Vec<&dyn AppliedGuide<F>>;
}

impl<F: Real, S: Dynamics<State: State<Scalar = F>>> Coefficients<F> for S {
    fn domain(&self) -> Domain {
        Dynamics::domain(self)
    }

    fn dimension(&self) -> usize {
        Dynamics::dimension(self)
    }

    fn drifts(&self, states: &Rows<F>) -> Result<Rows<F>, ModelError> {
        Dynamics::drifts(self, states.cast()).map(Block::recast)
    }

    fn noises(&self, states: &Rows<F>, increments: &Rows<F>) -> Result<Rows<F>, ModelError> {
        Dynamics::noises(self, states.cast(), increments.cast()).map(Block::recast)
    }

    fn covariances(&self, states: &Rows<F>, vectors: &Rows<F>) -> Result<Rows<F>, ModelError> {
        Dynamics::covariances(self, states.cast(), vectors.cast()).map(Block::recast)
    }

    fn isotropic_variance(&self) -> Option<f64> {
        Dynamics::isotropic_variance(self)
    }

    fn measure(&self) -> Measure {
        Dynamics::measure(self)
    }

    fn applied_guides(&self) -> Vec<&dyn AppliedGuide<F>> {
        Dynamics::applied_guides(self)
    }
}

/// Coefficients with their type of state back, for a user's guide. The caller knows the noise to be additive.
pub(crate) struct Additive<'a, X: State>(pub(crate) &'a dyn Coefficients<X::Scalar>);

impl<X: State> Dynamics for Additive<'_, X> {
    type State = X;

    through_blocks!();

    fn domain(&self) -> Domain {
        self.0.domain()
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn drifts(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        self.0.drifts(states.cast()).map(Block::recast)
    }

    fn noises(&self, states: &Block<X>, increments: &Block<X>) -> Result<Block<X>, ModelError> {
        self.0.noises(states.cast(), increments.cast()).map(Block::recast)
    }

    fn isotropic_variance(&self) -> Option<f64> {
        self.0.isotropic_variance()
    }
}

impl<X: State> AdditiveNoise for Additive<'_, X> {}
