//! A few hundred states, stored coordinate by coordinate.

mod mapping;

use super::State;
use crate::{
    Error,
    error::{require, require_one_to},
    math::{
        Real,
        dispatch::vectorised,
        row::{ROW_LEN, Row, copy_lanes, return_rows, take_rows},
    },
};
use ndarray::{Array2, ArrayView2};
use num_traits::Zero;
use ref_cast::{RefCastCustom, ref_cast_custom};
use std::{any::Any, borrow::Cow, fmt};

/// One state, or one vector, for each of a few hundred replicas, stored coordinate by coordinate.
///
/// Both back ends hand blocks to the model, the integrator and the weight rule. A `Block<f64>`
/// holds one number per replica. Each operation is one vectorised loop, and new blocks reuse the
/// memory of dropped ones, so a step written with blocks does not allocate.
///
/// ```
/// use feynman_kac::Block;
///
/// let q = Block::from_states(&[[1.0, 2.0], [3.0, 4.0]])?;
/// let drift = Block::zip([&q], |[q]| -q * q);
/// let moved = Block::combine([(1.0, &q), (0.5, &drift)]);
/// assert_eq!(moved.coordinate(0), [0.5, -1.5]);
/// assert_eq!(q.dot(&q).coordinate(0), [5.0, 25.0]);
/// # Ok::<(), feynman_kac::Error>(())
/// ```
#[derive(RefCastCustom)]
#[repr(transparent)]
pub struct Block<X: State>(Buffer<X::Scalar>);

/// A block whose type of state is erased. The engine works on these, so that it is compiled once.
pub(crate) type Rows<F> = Block<Vec<F>>;

/// The layout of every block of one scalar.
struct Buffer<F: Real> {
    rows: Box<[Row<F>]>,
    len: usize,
    dimension: usize,
}

impl<X: State> Block<X> {
    /// A block of these states, to try a model on.
    ///
    /// # Errors
    /// If there are none or too many for a block (64 always fit), or their dimensions differ.
    pub fn from_states(states: &[X]) -> Result<Self, Error> {
        let len = states.len();
        require_one_to("number of states", len, ROW_LEN)?;
        let dimension = states[0].dimension();
        for state in states {
            require(state.dimension() == dimension, "state", state, format_args!("{dimension} coordinates"))?;
        }
        Ok(Self::from_fn(len, dimension, |replica, index| states[replica].coordinate(index)))
    }

    /// The number of replicas.
    #[inline(always)]
    #[expect(clippy::len_without_is_empty, reason = "a block is never empty")]
    pub fn len(&self) -> usize {
        self.0.len.min(ROW_LEN)
    }

    /// The number of coordinates of each replica.
    #[inline(always)]
    pub fn dimension(&self) -> usize {
        X::FIXED_DIMENSION.unwrap_or(self.0.dimension)
    }

    /// One coordinate of every replica.
    ///
    /// # Panics
    /// Like a slice, if `index` is not below the dimension.
    #[inline(always)]
    pub fn coordinate(&self, index: usize) -> &[X::Scalar] {
        &self.rows()[index].lanes[..self.len()]
    }

    /// One coordinate of every replica, to be changed.
    ///
    /// # Panics
    /// Like a slice, if `index` is not below the dimension.
    #[inline(always)]
    pub fn coordinate_mut(&mut self, index: usize) -> &mut [X::Scalar] {
        let len = self.len();
        &mut self.rows_mut()[index].lanes[..len]
    }

    /// A copy with one row per replica and one column per coordinate. This allocates.
    pub fn to_array(&self) -> Array2<X::Scalar> {
        Array2::from_shape_fn((self.len(), self.dimension()), |(replica, index)| {
            self.coordinate(index)[replica]
        })
    }

    /// A block of the same shape, filled with zeros.
    pub fn zeros_like(&self) -> Self {
        Self::filled(self.0.len, self.0.dimension, X::Scalar::zero())
    }

    /// The number `value` for each replica.
    pub fn constant(&self, value: f64) -> Block<X::Scalar> {
        Block::filled(self.0.len, 1, X::Scalar::from_f64(value))
    }

    /// Applies `function` to the matching entries of `N` ≥ 1 blocks. If their shapes differ, the
    /// result has the smallest.
    pub fn zip<const N: usize>(blocks: [&Self; N], function: impl Fn([X::Scalar; N]) -> X::Scalar) -> Self {
        const { assert!(N > 0, "zip needs a block") };
        let smallest =
            |size: fn(&Self) -> usize| blocks.iter().fold(usize::MAX, |least, b| least.min(size(b)));
        let mut result = Self::stale(smallest(Self::len), smallest(Self::dimension));
        let len = result.len();
        vectorised(
            result.rows_mut(),
            #[inline(always)]
            |rows| {
                for (index, row) in rows.iter_mut().enumerate() {
                    let inputs = blocks.map(|block| &block.0.rows[index].lanes);
                    for lane in 0..len.min(ROW_LEN) {
                        row.lanes[lane] = function(inputs.map(|input| input[lane]));
                    }
                }
            },
        );
        result
    }

    /// The linear combination Σ cᵢ blockᵢ.
    pub fn combine<const N: usize>(terms: [(f64, &Self); N]) -> Self {
        let factors = terms.map(|(factor, _)| X::Scalar::from_f64(factor));
        Self::zip(
            terms.map(|(_, block)| block),
            #[inline(always)]
            move |entries| (1..N).fold(factors[0] * entries[0], |sum, i| sum + factors[i] * entries[i]),
        )
    }

    /// Each replica's scalar product with its counterpart in `other`.
    pub fn dot(&self, other: &Self) -> Block<X::Scalar> {
        let mut result = self.constant(0.0);
        vectorised(
            result.coordinate_mut(0),
            #[inline(always)]
            |sums| {
                for (left, right) in self.rows().iter().zip(other.rows()) {
                    for ((sum, &left), &right) in sums.iter_mut().zip(&left.lanes).zip(&right.lanes) {
                        *sum = *sum + left * right;
                    }
                }
            },
        );
        result
    }

    #[ref_cast_custom]
    fn wrap(buffer: &Buffer<X::Scalar>) -> &Self;

    /// The same numbers as states of another type, which must have this dimension.
    #[inline(always)]
    pub(crate) fn cast<Y: State<Scalar = X::Scalar>>(&self) -> &Block<Y> {
        Block::wrap(&self.0)
    }

    /// [`cast`](Self::cast) by value.
    #[inline(always)]
    pub(crate) fn recast<Y: State<Scalar = X::Scalar>>(self) -> Block<Y> {
        Block(self.0)
    }

    /// The same numbers in another scalar. It costs nothing if the type is the same.
    pub(crate) fn converted<Y: State>(self) -> Block<Y> {
        let mut own = Some(self);
        if let Some(same) =
            (&mut own as &mut dyn Any).downcast_mut::<Option<Block<Y>>>().and_then(Option::take)
        {
            return same;
        }
        own.expect("only a block of the same type is taken").rounded()
    }

    /// The same numbers in `f64`, borrowed if they are so already.
    pub(crate) fn widened(&self) -> Cow<'_, Rows<f64>> {
        (self as &dyn Any).downcast_ref().map_or_else(|| Cow::Owned(self.rounded()), Cow::Borrowed)
    }

    fn rounded<Y: State>(&self) -> Block<Y> {
        Block::from_fn(self.len(), self.dimension(), |lane, index| {
            Y::Scalar::from_f64(self.coordinate(index)[lane].into_f64())
        })
    }

    /// A block whose entries are left over from other uses, for a caller who writes them all.
    #[inline]
    pub(crate) fn stale(len: usize, dimension: usize) -> Self {
        Self(Buffer { rows: take_rows(dimension), len, dimension })
    }

    pub(crate) fn filled(len: usize, dimension: usize, value: X::Scalar) -> Self {
        let mut block = Self::stale(len, dimension);
        (0..dimension).for_each(|index| block.coordinate_mut(index).fill(value));
        block
    }

    /// A block with exactly the memory that it needs, to be kept.
    pub(crate) fn lasting(len: usize, dimension: usize) -> Self {
        Self(Buffer { rows: vec![Row::default(); dimension].into(), len, dimension })
    }

    pub(crate) fn from_fn(len: usize, dimension: usize, entry: impl Fn(usize, usize) -> X::Scalar) -> Self {
        let mut block = Self::stale(len, dimension);
        for index in 0..dimension {
            for (replica, slot) in block.coordinate_mut(index).iter_mut().enumerate() {
                *slot = entry(replica, index);
            }
        }
        block
    }

    /// A block of the rows of `points`.
    pub(crate) fn from_points(points: ArrayView2<'_, f64>) -> Self {
        Self::from_fn(points.nrows(), points.ncols(), |row, index| X::Scalar::from_f64(points[[row, index]]))
    }

    /// The replicas in these `lanes`.
    pub(crate) fn select(&self, lanes: &[usize]) -> Self {
        Self::from_fn(lanes.len(), self.dimension(), |lane, index| self.coordinate(index)[lanes[lane]])
    }

    /// One coordinate of every replica, as a block.
    pub(crate) fn row(&self, index: usize) -> Block<X::Scalar> {
        Block::from_rows(self.len(), &self.rows()[index..=index])
    }

    /// One coordinate of every replica, in `f64`.
    pub(crate) fn numbers(&self, index: usize) -> Vec<f64> {
        self.coordinate(index).iter().map(|x| x.into_f64()).collect()
    }

    /// A block of one state.
    pub(crate) fn single(state: &X) -> Self {
        Self::from_fn(1, state.dimension(), |_, index| state.coordinate(index))
    }

    pub(crate) fn from_rows(len: usize, rows: &[Row<X::Scalar>]) -> Self {
        let mut block = Self::stale(len, rows.len());
        block.copy_rows(0, rows);
        block
    }

    /// Overwrites the coordinates from `first` on.
    pub(crate) fn copy_rows(&mut self, first: usize, rows: &[Row<X::Scalar>]) {
        let len = self.len();
        copy_lanes(&mut self.rows_mut()[first..], rows, len);
    }

    /// The same shape, with coordinate `index` at 1 and the others at 0.
    pub(crate) fn unit_vector(&self, index: usize) -> Self {
        let mut unit = self.zeros_like();
        unit.coordinate_mut(index).fill(X::Scalar::from_f64(1.0));
        unit
    }

    /// Each replica's vector times its own factor.
    pub(crate) fn scaled_by(&self, factors: &Block<X::Scalar>) -> Self {
        self.map_rows(|_| {
            #[inline(always)]
            |lane, entry| entry * factors.0.rows[0].lanes[lane]
        })
    }

    /// Each coordinate times its own factor.
    pub(crate) fn scaled_by_coordinate(&self, factor: impl Fn(usize) -> f64) -> Self {
        self.map_rows(|index| {
            let factor = X::Scalar::from_f64(factor(index));
            #[inline(always)]
            move |_, entry| entry * factor
        })
    }

    /// Applies `for_row(index)` to the lane and value of each entry of coordinate `index`.
    fn map_rows<M: Fn(usize, X::Scalar) -> X::Scalar>(&self, for_row: impl Fn(usize) -> M) -> Self {
        let mut result = Self::stale(self.0.len, self.0.dimension);
        vectorised(
            result.rows_mut(),
            #[inline(always)]
            |rows| {
                for (index, (target, source)) in rows.iter_mut().zip(self.rows()).enumerate() {
                    let map = for_row(index);
                    for lane in 0..self.len() {
                        target.lanes[lane] = map(lane, source.lanes[lane]);
                    }
                }
            },
        );
        result
    }

    #[inline(always)]
    pub(crate) fn rows(&self) -> &[Row<X::Scalar>] {
        &self.0.rows[..self.dimension()]
    }

    #[inline(always)]
    pub(crate) fn rows_mut(&mut self) -> &mut [Row<X::Scalar>] {
        let dimension = self.dimension();
        &mut self.0.rows[..dimension]
    }

    /// One replica's coordinates.
    pub(crate) fn point(&self, replica: usize) -> Vec<f64> {
        self.rows().iter().map(|row| row.lanes[replica].into_f64()).collect()
    }

    pub(crate) fn state(&self, replica: usize) -> X {
        let mut state = X::origin(self.0.dimension);
        load(self.rows(), replica, &mut state);
        state
    }

    /// Passes on a block that user code returned, if it has the shape that it should.
    pub(crate) fn with_shape(self, len: usize, dimension: usize) -> Result<Self, Error> {
        let (shape, expected) = ((self.len(), self.dimension()), (len, dimension));
        require(
            shape == expected,
            "block shape (replicas, coordinates)",
            shape,
            format_args!("{expected:?}"),
        )?;
        Ok(self)
    }
}

#[inline(always)]
fn load<X: State>(rows: &[Row<X::Scalar>], replica: usize, state: &mut X) {
    for (index, row) in rows.iter().enumerate() {
        *state.coordinate_mut(index) = row.lanes[replica];
    }
}

impl<X: State> Clone for Block<X> {
    fn clone(&self) -> Self {
        Self::from_rows(self.0.len, self.rows())
    }
}

impl<F: Real> Drop for Buffer<F> {
    #[inline]
    fn drop(&mut self) {
        return_rows(std::mem::take(&mut self.rows));
    }
}

impl<X: State> fmt::Debug for Block<X> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries((0..self.len()).map(|replica| self.state(replica))).finish()
    }
}
