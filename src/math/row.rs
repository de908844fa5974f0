//! Aligned rows of numbers, and a per-thread pool that keeps temporaries off the allocator.

use super::Real;
use std::{cell::RefCell, thread::LocalKey};

/// The most replicas in a block.
pub(crate) const ROW_LEN: usize = 256;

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

/// The idle buffers of one thread.
#[derive(Debug, Default)]
pub struct Pool<F> {
    rows: RefCell<Vec<Vec<Row<F>>>>,
    vectors: RefCell<Vec<Vec<F>>>,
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
pub(crate) fn take_rows<F: Real>(count: usize) -> Vec<Row<F>> {
    let mut rows = take(|pool| &pool.rows);
    if rows.len() < count {
        rows.reserve_exact(count - rows.len());
        rows.resize(count, Row::default());
    }
    rows
}

pub(crate) fn return_rows<F: Real>(rows: Vec<Row<F>>) {
    give_back(|pool| &pool.rows, rows);
}

/// A vector of `len` zeros.
pub(crate) fn take_vector<F: Real>(len: usize) -> Vec<F> {
    let mut vector = take(|pool| &pool.vectors);
    vector.clear();
    vector.resize(len, F::zero());
    vector
}

pub(crate) fn return_vector<F: Real>(vector: Vec<F>) {
    give_back(|pool| &pool.vectors, vector);
}

fn take<F: Real, T>(shelf: impl FnOnce(&Pool<F>) -> &RefCell<Vec<Vec<T>>>) -> Vec<T> {
    F::pool().try_with(|pool| shelf(pool).borrow_mut().pop()).ok().flatten().unwrap_or_default()
}

fn give_back<F: Real, T>(shelf: impl FnOnce(&Pool<F>) -> &RefCell<Vec<Vec<T>>>, buffer: Vec<T>) {
    // A thread that is shutting down has no pool, and frees the buffer.
    let _ = F::pool().try_with(|pool| {
        let mut idle = shelf(pool).borrow_mut();
        if idle.len() < POOL_LEN {
            idle.push(buffer);
        }
    });
}
