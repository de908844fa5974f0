//! A block of states as a guide sees it, and what the guide gives there. Guides work in `f64`,
//! whatever the state's scalar.

use super::pack::Lanes;
use crate::{
    ModelError,
    error::require,
    math::{Real, irregular, precision},
    model::{Additive, Block, Coefficients, Guide, Rows, State},
};
use ndarray::Array2;
use std::sync::Arc;

pub(crate) struct Batch<'a> {
    pub(crate) states: &'a Rows<f64>,
    /// For each of the user's features its value, its a:∇∇ and its gradient.
    pub(crate) own: &'a Rows<f64>,
    /// It is given if second derivatives are wanted.
    pub(crate) covariance: Option<&'a Covariance>,
}

/// A function u on a batch: u, ∇u and a:∇∇u. What was not asked for is zero.
pub(crate) struct Jet<F: Real = f64> {
    pub(crate) value: Block<F>,
    pub(crate) gradient: Rows<F>,
    pub(crate) laplacian: Block<F>,
}

impl Jet {
    pub(crate) fn narrowed<F: Real>(self) -> Jet<F> {
        Jet {
            value: self.value.converted(),
            gradient: self.gradient.converted(),
            laplacian: self.laplacian.converted(),
        }
    }
}

/// A user's feature: a [`Guide`] with its types erased. It writes its rows of a batch from a first one on,
/// with the a:∇∇ only if coefficients are given.
pub(crate) type OwnFeature<'a, F> = dyn Fn(&Rows<F>, Option<&dyn Coefficients<F>>, &mut Rows<F>, usize) -> Result<(), ModelError>
    + Send
    + Sync
    + 'a;

/// The user's features, in the order given.
pub(crate) type OwnFeatures<'a, F> = [Arc<OwnFeature<'a, F>>];

pub(crate) fn own_feature<'a, X: State>(guide: impl Guide<X> + 'a) -> Arc<OwnFeature<'a, X::Scalar>> {
    Arc::new(move |states, dynamics, rows, first| {
        let (states, len) = (states.cast(), states.len());
        rows.copy_rows(first, guide.logarithms(states)?.with_shape(len, 1)?.rows());
        if let Some(dynamics) = dynamics {
            rows.copy_rows(
                first + 1,
                guide.scaled_laplacians(&Additive(dynamics), states)?.with_shape(len, 1)?.rows(),
            );
        }
        rows.copy_rows(first + 2, guide.gradients(states)?.with_shape(len, states.dimension())?.rows());
        Ok(())
    })
}

impl Batch<'_> {
    /// Does a `job` on these states, with the first `needed` of the user's features.
    pub(crate) fn with<F: Real, R>(
        states: &Rows<F>,
        (own, needed): (&OwnFeatures<'_, F>, usize),
        noise: Option<(&dyn Coefficients<F>, &Covariance)>,
        job: impl FnOnce(&Batch<'_>) -> R,
    ) -> Result<R, ModelError> {
        let expected =
            format_args!("the {needed} that the guide was learnt with: see LearntGuide::with_features");
        require(own.len() >= needed, "number of features", own.len(), expected)?;
        let width = states.dimension() + 2;
        let mut rows = Rows::filled(states.len(), needed * width, F::zero());
        for (index, feature) in own[..needed].iter().enumerate() {
            feature(states, noise.map(|(dynamics, _)| dynamics), &mut rows, index * width)?;
        }
        let (states, covariance) = (states.widened(), noise.map(|(_, a)| a));
        Ok(job(&Batch { states: &states, own: &rows.converted(), covariance }))
    }
}

/// The matrix a = σσᵀ on a block.
pub(crate) enum Covariance {
    /// Its diagonal, at each state or at a single one for all.
    Diagonal(Rows<f64>),
    Constant(Array2<f64>),
    Columns(Vec<Rows<f64>>),
}

impl Covariance {
    pub(crate) fn at<F: Real>(
        dynamics: &dyn Coefficients<F>,
        states: &Rows<F>,
        is_additive: bool,
    ) -> Result<Self, ModelError> {
        let (dimension, first) = (states.dimension(), is_additive.then(|| states.select(&[0])));
        let states = first.as_ref().unwrap_or(states);
        // A matrix is diagonal if it acts on a vector with no pattern as it does on ones.
        let factor = |index: usize| F::from_f64(irregular(index));
        let diagonal = dynamics.covariances(states, &Block::filled(states.len(), dimension, factor(0)))?;
        let image = dynamics
            .covariances(states, &Block::from_fn(states.len(), dimension, |_, index| factor(index)))?;
        let rounding = F::from_f64(16.0 * precision::<F>());
        let differs = |index: usize| {
            let mut pairs = diagonal.coordinate(index).iter().zip(image.coordinate(index));
            pairs.any(|(&entry, &image)| (entry * factor(index) - image).abs() > rounding * entry)
        };
        if !(0..dimension).any(differs) {
            return Ok(Self::Diagonal(diagonal.converted()));
        }
        let column =
            |index: usize| dynamics.covariances(states, &states.unit_vector(index)).map(Block::converted);
        if !is_additive {
            return Ok(Self::Columns((0..dimension).map(column).collect::<Result<_, _>>()?));
        }
        let mut matrix = Array2::zeros((dimension, dimension));
        for (index, mut row) in matrix.outer_iter_mut().enumerate() {
            row.assign(&ndarray::aview1(&column(index)?.point(0)));
        }
        Ok(Self::Constant(matrix))
    }

    pub(super) fn is_uniform(&self) -> bool {
        match self {
            Self::Diagonal(diagonal) => diagonal.len() == 1,
            Self::Constant(_) => true,
            Self::Columns(_) => false,
        }
    }

    /// aᵢⱼ at the first state.
    pub(crate) fn first_entry(&self, [i, j]: [usize; 2]) -> f64 {
        match self {
            Self::Diagonal(_) if i != j => 0.0,
            Self::Diagonal(diagonal) => diagonal.coordinate(i)[0],
            Self::Constant(matrix) => matrix[[i, j]],
            Self::Columns(columns) => columns[j].coordinate(i)[0],
        }
    }

    /// The entries that are kept, at the first state.
    pub(super) fn entries(&self) -> impl Iterator<Item = f64> {
        let (dimension, is_full) = match self {
            Self::Diagonal(diagonal) => (diagonal.dimension(), false),
            Self::Constant(matrix) => (matrix.nrows(), true),
            Self::Columns(columns) => (columns.len(), true),
        };
        let row = move |i: usize| {
            if is_full { 0..dimension } else { i..i + 1 }.map(move |j| self.first_entry([i, j]))
        };
        (0..dimension).flat_map(row)
    }

    /// aᵢⱼ at the states from `first` on.
    pub(crate) fn entry<const LEN: usize>(&self, [i, j]: [usize; 2], first: usize) -> Lanes<LEN> {
        match self {
            Self::Diagonal(_) if i != j => Lanes::ZERO,
            Self::Diagonal(diagonal) => Lanes::load(&diagonal.coordinate(i)[first.min(diagonal.len() - 1)..]),
            Self::Constant(matrix) => Lanes::splat(matrix[[i, j]]),
            Self::Columns(columns) => Lanes::load(&columns[j].coordinate(i)[first..]),
        }
    }
}
