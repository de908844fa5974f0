//! Functions evaluated on blocks of states, pack by pack.

use super::{Functions, PACK_LEN, Pack, Program, Tables};
use crate::{
    ModelError,
    error::require,
    math::{Real, dispatch::vectorised, precision},
    model::{Block, Coefficients, Guide, Rows, State},
};
use ndarray::Array2;
use std::{cell::Cell, sync::Arc};

/// The matrix a = σσᵀ on a block.
pub(crate) enum Covariance<F: Real> {
    /// Its diagonal, at each state or at a single one for all.
    Diagonal(Rows<F>),
    Constant(Array2<f64>),
    Columns(Vec<Rows<F>>),
}

impl<F: Real> Covariance<F> {
    pub(crate) fn at(
        dynamics: &dyn Coefficients<F>,
        states: &Rows<F>,
        is_additive: bool,
    ) -> Result<Self, ModelError> {
        let dimension = states.dimension();
        let first = is_additive.then(|| Block::from_fn(1, dimension, |_, index| states.coordinate(index)[0]));
        let states = first.as_ref().unwrap_or(states);
        // A matrix is diagonal if it acts on a vector with no pattern as it does on ones.
        let factor = |index: usize| F::from_f64(1.0 + (index as f64 * std::f64::consts::E).fract());
        let diagonal = dynamics.covariances(states, &Block::filled(states.len(), dimension, factor(0)))?;
        let image = dynamics
            .covariances(states, &Block::from_fn(states.len(), dimension, |_, index| factor(index)))?;
        let rounding = F::from_f64(16.0 * precision::<F>());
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

/// A user's feature: a [`Guide`] with its types erased. It writes the value, the a:∇∇ if coefficients are
/// given, and the gradient to some rows from a first one on.
pub(crate) type OwnFeature<'a, F> = dyn Fn(&Rows<F>, Option<&dyn Coefficients<F>>, &mut Rows<F>, usize) -> Result<(), ModelError>
    + Send
    + Sync
    + 'a;

pub(crate) fn own_feature<'a, X: State>(guide: impl Guide<X> + 'a) -> Arc<OwnFeature<'a, X::Scalar>> {
    Arc::new(move |states, dynamics, rows, first| {
        let (states, len) = (states.cast(), states.len());
        rows.copy_rows(first, guide.logarithms(states)?.with_shape(len, 1)?.rows());
        if let Some(dynamics) = dynamics {
            rows.copy_rows(
                first + 1,
                guide
                    .scaled_laplacians(&crate::model::Additive(dynamics), states)?
                    .with_shape(len, 1)?
                    .rows(),
            );
        }
        rows.copy_rows(first + 2, guide.gradients(states)?.with_shape(len, states.dimension())?.rows());
        Ok(())
    })
}

/// The user's features, in the order given.
pub(crate) type OwnFeatures<'a, F> = [Arc<OwnFeature<'a, F>>];

/// The noise of a block, for those who want second derivatives.
pub(crate) type Noise<'a, F> = Option<(&'a dyn Coefficients<F>, &'a Covariance<F>)>;

/// The first function of a set on a block: u, ∇u and a:∇∇u. What was not asked for is zero.
pub(crate) struct Jet<F: Real> {
    pub(crate) value: Block<F>,
    pub(crate) gradient: Rows<F>,
    pub(crate) laplacian: Block<F>,
}

thread_local!(static TABLES: Cell<Tables> = Cell::default());

impl Functions {
    /// Calls `visit` with the place of each pack in the block, and its tables.
    pub(crate) fn for_each_pack<F: Real>(
        &self,
        states: &Rows<F>,
        own: &OwnFeatures<'_, F>,
        noise: Noise<'_, F>,
        visit: &mut dyn FnMut(usize, &Program, &mut Tables),
    ) -> Result<(), ModelError> {
        let program = self.program(noise.is_none_or(|(_, a)| matches!(a, Covariance::Diagonal(_))));
        let (dimension, needed) = (program.dimension, self.own_features());
        let expected = format_args!("that of the guide, {dimension}");
        require(states.dimension() == dimension, "dimension of the states", states.dimension(), expected)?;
        let expected =
            format_args!("the {needed} that the guide was learnt with: see LearntGuide::with_features");
        require(own.len() >= needed, "number of features", own.len(), expected)?;
        let mut own_rows = Block::filled(states.len(), needed * (dimension + 2), F::from_f64(0.0));
        for (index, feature) in own[..needed].iter().enumerate() {
            feature(states, noise.map(|(dynamics, _)| dynamics), &mut own_rows, index * (dimension + 2))?;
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

    pub(crate) fn jet<F: Real>(
        &self,
        states: &Rows<F>,
        own: &OwnFeatures<'_, F>,
        noise: Noise<'_, F>,
        wants_value: bool,
    ) -> Result<Jet<F>, ModelError> {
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
