//! Functions evaluated on blocks of states, pack by pack.

use super::{Functions, PACK_LEN, Pack, Program, Tables};
use crate::{
    ModelError,
    error::require,
    math::{Real, dispatch::vectorised, precision},
    model::{AdditiveNoise, Block, Domain, Dynamics, Guide, State},
};
use ndarray::Array2;
use std::{cell::Cell, sync::Arc};

/// The matrix a = σσᵀ on a block.
pub(crate) enum Covariance<X: State> {
    /// Its diagonal, at each state or at a single one for all.
    Diagonal(Block<X>),
    Constant(Array2<f64>),
    Columns(Vec<Block<X>>),
}

impl<X: State> Covariance<X> {
    pub(crate) fn at(
        dynamics: &dyn Dynamics<State = X>,
        states: &Block<X>,
        is_additive: bool,
    ) -> Result<Self, ModelError> {
        let dimension = states.dimension();
        let first = is_additive.then(|| Block::from_fn(1, dimension, |_, index| states.coordinate(index)[0]));
        let states = first.as_ref().unwrap_or(states);
        // A matrix is diagonal if it acts on a vector with no pattern as it does on ones.
        let factor = |index: usize| X::Scalar::from_f64(1.0 + (index as f64 * std::f64::consts::E).fract());
        let diagonal = dynamics.covariances(states, &Block::filled(states.len(), dimension, factor(0)))?;
        let image = dynamics
            .covariances(states, &Block::from_fn(states.len(), dimension, |_, index| factor(index)))?;
        let rounding = X::Scalar::from_f64(16.0 * precision::<X::Scalar>());
        let differs = |index: usize| {
            let mut pairs = diagonal.coordinate(index).iter().zip(image.coordinate(index));
            pairs.any(|(&entry, &image)| {
                num_traits::Float::abs(entry * factor(index) - image) > rounding * entry
            })
        };
        if !(0..dimension).any(differs) {
            return Ok(Self::Diagonal(diagonal));
        }
        let column = |index: usize| dynamics.covariances(states, &states.unit_vector(index));
        if !is_additive {
            return Ok(Self::Columns((0..dimension).map(column).collect::<Result<_, _>>()?));
        }
        let mut matrix = Array2::zeros((dimension, dimension));
        for (index, mut row) in matrix.outer_iter_mut().enumerate() {
            row.assign(&ndarray::aview1(&column(index)?.point(0)));
        }
        Ok(Self::Constant(matrix))
    }

    fn is_uniform(&self) -> bool {
        match self {
            Self::Diagonal(diagonal) => diagonal.len() == 1,
            Self::Constant(_) => true,
            Self::Columns(_) => false,
        }
    }

    /// aᵢⱼ at the states from `first` on.
    pub(crate) fn entry(&self, [i, j]: [usize; 2], first: usize) -> Pack {
        match self {
            Self::Diagonal(_) if i != j => Pack::ZERO,
            Self::Diagonal(diagonal) => Pack::load(&diagonal.coordinate(i)[first.min(diagonal.len() - 1)..]),
            Self::Constant(matrix) => Pack::splat(matrix[[i, j]]),
            Self::Columns(columns) => Pack::load(&columns[j].coordinate(i)[first..]),
        }
    }
}

/// A user's feature: a [`Guide`] with its type erased.
pub(crate) trait OwnFeature<X: State>: Send + Sync {
    /// Writes the value, the a:∇∇ if a dynamics is given, and the gradient to `rows` from `first` on.
    fn write(
        &self,
        states: &Block<X>,
        dynamics: Option<&dyn Dynamics<State = X>>,
        rows: &mut Block<Vec<X::Scalar>>,
        first: usize,
    ) -> Result<(), ModelError>;
}

impl<X: State, G: Guide<X>> OwnFeature<X> for G {
    fn write(
        &self,
        states: &Block<X>,
        dynamics: Option<&dyn Dynamics<State = X>>,
        rows: &mut Block<Vec<X::Scalar>>,
        first: usize,
    ) -> Result<(), ModelError> {
        let len = states.len();
        rows.copy_rows(first, self.logarithms(states)?.with_shape(len, 1)?.rows());
        if let Some(dynamics) = dynamics {
            rows.copy_rows(
                first + 1,
                self.scaled_laplacians(&Additive(dynamics), states)?.with_shape(len, 1)?.rows(),
            );
        }
        rows.copy_rows(first + 2, self.gradients(states)?.with_shape(len, states.dimension())?.rows());
        Ok(())
    }
}

/// A dynamics that the caller knows to have additive noise.
struct Additive<'a, X>(&'a dyn Dynamics<State = X>);

impl<X: State> Dynamics for Additive<'_, X> {
    type State = X;

    fn drift(&self, state: &X, out: &mut X) -> Result<(), ModelError> {
        self.0.drift(state, out)
    }

    fn noise(&self, state: &X, increment: &X, out: &mut X) -> Result<(), ModelError> {
        self.0.noise(state, increment, out)
    }

    fn domain(&self) -> Domain {
        self.0.domain()
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn drifts(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        self.0.drifts(states)
    }

    fn noises(&self, states: &Block<X>, increments: &Block<X>) -> Result<Block<X>, ModelError> {
        self.0.noises(states, increments)
    }

    fn isotropic_variance(&self) -> Option<f64> {
        self.0.isotropic_variance()
    }
}

impl<X: State> AdditiveNoise for Additive<'_, X> {}

/// The user's features, in the order given.
pub(crate) type OwnFeatures<'a, X> = [Arc<dyn OwnFeature<X> + 'a>];

/// The noise of a block, for those who want second derivatives.
pub(crate) type Noise<'a, X> = Option<(&'a dyn Dynamics<State = X>, &'a Covariance<X>)>;

/// The first function of a set on a block: u, ∇u and a:∇∇u. What was not asked for is zero.
pub(crate) struct Jet<X: State> {
    pub(crate) value: Block<X::Scalar>,
    pub(crate) gradient: Block<X>,
    pub(crate) laplacian: Block<X::Scalar>,
}

thread_local!(static TABLES: Cell<Tables> = Cell::default());

impl Functions {
    /// Calls `visit` with the place of each pack in the block, and its tables.
    pub(crate) fn for_each_pack<X: State>(
        &self,
        states: &Block<X>,
        own: &OwnFeatures<'_, X>,
        noise: Noise<'_, X>,
        visit: &mut dyn FnMut(usize, &Program, &mut Tables),
    ) -> Result<(), ModelError> {
        let program = self.program(noise.is_none_or(|(_, a)| matches!(a, Covariance::Diagonal(_))));
        let (dimension, needed) = (program.dimension, self.own_features());
        let expected = format_args!("that of the guide, {dimension}");
        require(states.dimension() == dimension, "dimension of the states", states.dimension(), expected)?;
        let expected =
            format_args!("the {needed} that the guide was learnt with: see LearntGuide::with_features");
        require(own.len() >= needed, "number of features", own.len(), expected)?;
        let mut own_rows = Block::filled(states.len(), needed * (dimension + 2), X::Scalar::from_f64(0.0));
        for (index, feature) in own[..needed].iter().enumerate() {
            feature.write(
                states,
                noise.map(|(dynamics, _)| dynamics),
                &mut own_rows,
                index * (dimension + 2),
            )?;
        }
        let mut tables = TABLES.try_with(Cell::take).unwrap_or_default();
        tables.prepare(program, needed);
        for first in (0..states.len()).step_by(PACK_LEN) {
            load(states, first, &mut tables.states);
            load(&own_rows, first, &mut tables.own);
            if let Some((_, a)) = noise.filter(|(_, a)| first == 0 || !a.is_uniform()) {
                tables
                    .entries
                    .iter_mut()
                    .zip(&program.entries)
                    .for_each(|(row, &entry)| *row = a.entry(entry, first));
            }
            tables.fill(program, noise.is_some());
            visit(first, program, &mut tables);
        }
        // A thread that is shutting down frees its tables.
        let _ = TABLES.try_with(|kept| kept.set(tables));
        Ok(())
    }

    pub(crate) fn jet<X: State>(
        &self,
        states: &Block<X>,
        own: &OwnFeatures<'_, X>,
        noise: Noise<'_, X>,
        wants_value: bool,
    ) -> Result<Jet<X>, ModelError> {
        let gradient = Block::stale(states.len(), states.dimension());
        let mut jet = Jet { value: states.constant(0.0), gradient, laplacian: states.constant(0.0) };
        self.for_each_pack(states, own, noise, &mut |first, program, tables| {
            if wants_value {
                tables.value(program, 0).store(&mut jet.value.coordinate_mut(0)[first..]);
            }
            let laplacian = tables.differentiate(program, noise.is_some());
            vectorised(
                &mut jet,
                #[inline(always)]
                |jet| {
                    laplacian.store(&mut jet.laplacian.coordinate_mut(0)[first..]);
                    for (index, row) in tables.gradient[..program.dimension].iter().enumerate() {
                        row.store(&mut jet.gradient.coordinate_mut(index)[first..]);
                    }
                },
            );
        })?;
        Ok(jet)
    }
}

fn load<Y: State>(block: &Block<Y>, first: usize, rows: &mut [Pack]) {
    vectorised(
        rows,
        #[inline(always)]
        |rows| {
            for (index, row) in rows[..block.dimension()].iter_mut().enumerate() {
                *row = Pack::load(&block.coordinate(index)[first..]);
            }
        },
    );
}
