//! Calls a function of one state on each replica of a block.

use super::{Block, load};
use crate::{
    ModelError,
    math::{
        dispatch::{Interleave, vectorised},
        row::{return_tile, take_tile},
        transpose::{TILE_LEN, rows_to_tile, tile_pitch, tile_to_rows},
    },
    model::State,
};
use num_traits::Zero;

/// The longest array that is read straight from the rows, which lets the compiler vectorise across
/// replicas. Each row is a page, and a processor keeps about this many pages at hand.
const LONGEST_UNTILED: usize = 64;

impl<X: State> Block<X> {
    /// Calls a function of one state on each replica, with its entries in `other`, if any, as a second input.
    /// Its values have `dimension` coordinates, at most as many as the states.
    #[inline]
    pub(crate) fn map_states<Y: State<Scalar = X::Scalar>>(
        &self,
        other: Option<&Self>,
        dimension: usize,
        function: impl Fn(&X, &X, &mut Y) -> Result<(), ModelError>,
    ) -> Result<Block<Y>, ModelError> {
        let mut result = Block::<Y>::stale(self.0.len, dimension);
        // Only one branch is compiled, so `function` keeps the single caller that gets it inlined.
        if const { matches!(X::FIXED_DIMENSION, Some(..=LONGEST_UNTILED)) } {
            self.map_lanes(other.unwrap_or(self), &mut result, function)?;
        } else {
            self.map_tiles(other, &mut result, function)?;
        }
        Ok(result)
    }

    /// One loop over the replicas, which reads and writes the rows directly.
    #[inline]
    fn map_lanes<Y: State<Scalar = X::Scalar>>(
        &self,
        other: &Self,
        result: &mut Block<Y>,
        function: impl Fn(&X, &X, &mut Y) -> Result<(), ModelError>,
    ) -> Result<(), ModelError> {
        let dimension = result.dimension();
        vectorised(
            result.rows_mut(),
            #[inline(always)]
            |outputs| {
                let outputs = &mut outputs[..Y::FIXED_DIMENSION.unwrap_or(dimension)];
                let (first_rows, second_rows) = (self.rows(), other.rows());
                let (mut first, mut second) = (X::origin(self.0.dimension), X::origin(self.0.dimension));
                let (mut value, mut interleave) = (Y::origin(dimension), Interleave::default());
                for replica in 0..self.len() {
                    load(first_rows, replica, &mut first);
                    load(second_rows, replica, &mut second);
                    for index in 0..outputs.len() {
                        *value.coordinate_mut(index) = X::Scalar::zero();
                    }
                    function(&first, &second, &mut value)?;
                    interleave.pass(value.coordinate(0));
                    for (index, row) in outputs.iter_mut().enumerate() {
                        row.lanes[replica] = value.coordinate(index);
                    }
                }
                interleave.finish();
                Ok(())
            },
        )
    }

    /// Turns a few replicas at a time into whole states. Each value takes its state's place in the tile.
    #[inline]
    fn map_tiles<Y: State<Scalar = X::Scalar>>(
        &self,
        other: Option<&Self>,
        result: &mut Block<Y>,
        function: impl Fn(&X, &X, &mut Y) -> Result<(), ModelError>,
    ) -> Result<(), ModelError> {
        let (inputs, outputs) = (self.dimension(), result.dimension());
        let pitch = tile_pitch(inputs.max(other.map_or(0, Self::dimension)));
        let mut buffer = take_tile(TILE_LEN * pitch * (1 + usize::from(other.is_some())));
        let outcome = vectorised(
            &mut buffer[..],
            #[inline(always)]
            |buffer| {
                let (tile, rest) = buffer.split_at_mut(TILE_LEN * pitch);
                let (mut first, mut second) = (X::origin(inputs), X::origin(inputs));
                let mut value = Y::origin(outputs);
                for start in (0..self.len()).step_by(TILE_LEN) {
                    rows_to_tile(self.rows(), start, tile);
                    if let Some(other) = other {
                        rows_to_tile(other.rows(), start, &mut rest[..TILE_LEN * pitch]);
                    }
                    for replica in 0..TILE_LEN.min(self.len() - start) {
                        let entries = &mut tile[replica * pitch..];
                        first.read_from(entries);
                        if other.is_some() {
                            second.read_from(&rest[replica * pitch..]);
                        }
                        value.set_to_zero();
                        function(&first, &second, &mut value)?;
                        value.write_to(&mut entries[..Y::FIXED_DIMENSION.unwrap_or(outputs)]);
                    }
                    tile_to_rows(tile, start, result.rows_mut());
                }
                value.recycle();
                second.recycle();
                first.recycle();
                Ok(())
            },
        );
        return_tile(buffer);
        outcome
    }
}

#[cfg(test)]
mod tests {
    use crate::{
        math::{Real, dispatch::forced::on_each_instruction_set},
        model::{Block, Phase, State},
    };

    /// Adds each state, reversed, to its counterpart, and compares with the same done entry by entry.
    fn assert_maps<X: State>(len: usize, dimension: usize) {
        let entry = |replica: usize, index: usize| X::Scalar::from_f64((1_000 * replica + index) as f64);
        let states = Block::<X>::from_fn(len, dimension, entry);
        let others = Block::<X>::from_fn(len, dimension, |replica, index| entry(index, replica));
        let sums = states.map_states(Some(&others), dimension, |state, other, sum: &mut X| {
            for index in 0..dimension {
                let term = state.coordinate(dimension - 1 - index) + other.coordinate(index);
                *sum.coordinate_mut(index) = sum.coordinate(index) + term;
            }
            Ok(())
        });
        let expected = |replica, index| entry(replica, dimension - 1 - index) + entry(index, replica);
        assert_eq!(sums.unwrap().to_array(), Block::<X>::from_fn(len, dimension, expected).to_array());
        let lasts = states.map_states(None, 1, |state, _, last: &mut X::Scalar| {
            *last = state.coordinate(dimension - 1);
            Ok(())
        });
        assert_eq!(lasts.unwrap().coordinate(0), states.coordinate(dimension - 1));
    }

    #[test]
    fn each_replica_gets_its_own_value_in_every_shape() {
        on_each_instruction_set(|| {
            for len in [1, 15, 16, 37, 512] {
                for dimension in [1, 3, 4, 9, 128, 263] {
                    assert_maps::<Vec<f64>>(len, dimension);
                    assert_maps::<Vec<f32>>(len, dimension);
                    assert_maps::<Phase<Vec<f64>>>(len, 2 * dimension);
                }
                assert_maps::<[f64; 3]>(len, 3);
                assert_maps::<Phase<[f64; 33]>>(len, 66);
            }
        });
    }
}
