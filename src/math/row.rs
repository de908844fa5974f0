//! Aligned rows of numbers, and a per-thread pool that keeps temporaries off the allocator.

use super::Real;
use std::{
    cell::RefCell,
    ops::{Deref, DerefMut},
    thread::LocalKey,
};

/// The most replicas in a block.
pub(crate) const ROW_LEN: usize = 512;

/// The most idle buffers of one kind that a thread keeps.
const POOL_LEN: usize = 48;

/// One number for each replica of a block. The padding keeps the rows of a block from competing
/// for the same cache sets.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub struct Row<F> {
    pub(crate) lanes: [F; ROW_LEN],
    padding: u8,
}

impl<F: Copy + Default> Default for Row<F> {
    fn default() -> Self {
        Self { lanes: [F::default(); ROW_LEN], padding: 0 }
    }
}

/// Copies the first `len` lanes of each row. A short block fills little of its rows.
#[inline]
pub(crate) fn copy_lanes<F: Copy>(targets: &mut [Row<F>], sources: &[Row<F>], len: usize) {
    for (target, source) in targets.iter_mut().zip(sources) {
        target.lanes[..len].copy_from_slice(&source.lanes[..len]);
    }
}

/// Up to a row of numbers, aligned like one.
#[derive(Clone, Debug)]
pub(crate) struct Lanes<T> {
    row: Box<Row<T>>,
    len: usize,
}

impl<T: Copy + Default> Lanes<T> {
    pub(crate) fn zeros(len: usize) -> Self {
        Self { row: Box::default(), len }
    }
}

impl<T> Deref for Lanes<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.row.lanes[..self.len]
    }
}

impl<T> DerefMut for Lanes<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.row.lanes[..self.len]
    }
}

/// The idle buffers of one thread.
#[derive(Debug, Default)]
pub struct Pool<F> {
    rows: RefCell<Vec<Box<[Row<F>]>>>,
    vectors: RefCell<Vec<Vec<F>>>,
    tiles: RefCell<Vec<Vec<F>>>,
}

/// A scalar that has a pool.
pub trait Pooled: Sized {
    #[doc(hidden)]
    fn pool() -> &'static LocalKey<Pool<Self>>;
}

macro_rules! pooled {
    ($($float:ty),*) => {$(
        impl Pooled for $float {
            #[inline]
            fn pool() -> &'static LocalKey<Pool<Self>> {
                thread_local!(static POOL: Pool<$float> = Pool::default());
                &POOL
            }
        }
    )*};
}
pooled!(f32, f64);

/// A buffer of at least `count` rows, with whatever its last user left in it.
#[inline]
pub(crate) fn take_rows<F: Real>(count: usize) -> Box<[Row<F>]> {
    #[cold]
    #[inline(never)]
    fn allocate<F: Real>(count: usize) -> Box<[Row<F>]> {
        vec![Row::default(); count].into()
    }
    take(|pool| &pool.rows).filter(|rows| rows.len() >= count).unwrap_or_else(|| allocate(count))
}

#[inline]
pub(crate) fn return_rows<F: Real>(rows: Box<[Row<F>]>) {
    give_back(|pool| &pool.rows, rows);
}

/// A vector of at least `len` numbers, with whatever its last user left in it.
pub(crate) fn take_tile<F: Real>(len: usize) -> Vec<F> {
    let mut tile = take(|pool| &pool.tiles).unwrap_or_default();
    tile.resize(len.max(tile.len()), F::zero());
    tile
}

pub(crate) fn return_tile<F: Real>(tile: Vec<F>) {
    give_back(|pool| &pool.tiles, tile);
}

/// A vector of `len` zeros.
pub(crate) fn take_vector<F: Real>(len: usize) -> Vec<F> {
    let mut vector = take(|pool| &pool.vectors).unwrap_or_default();
    vector.clear();
    vector.resize(len, F::zero());
    vector
}

pub(crate) fn return_vector<F: Real>(vector: Vec<F>) {
    give_back(|pool| &pool.vectors, vector);
}

#[inline]
fn take<F: Real, T>(shelf: impl FnOnce(&Pool<F>) -> &RefCell<Vec<T>>) -> Option<T> {
    F::pool().try_with(|pool| shelf(pool).borrow_mut().pop()).ok().flatten()
}

#[inline]
fn give_back<F: Real, T>(shelf: impl FnOnce(&Pool<F>) -> &RefCell<Vec<T>>, buffer: T) {
    // A thread that is shutting down has no pool, and frees the buffer.
    let _ = F::pool().try_with(|pool| {
        let mut idle = shelf(pool).borrow_mut();
        if idle.len() < POOL_LEN {
            idle.push(buffer);
        }
    });
}
