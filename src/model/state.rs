//! The types that a replica's state can have.

use crate::math::{
    Real,
    row::{return_vector, take_vector},
};
use std::fmt::Debug;

/// A point of the state space: `f64`, `f32`, an array `[F; D]`, a `Vec<F>` whose length is known
/// only at run time, or a [`Phase`] of one of those.
///
/// The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a state",
    note = "a state is `f64`, `f32`, an array or `Vec` of those, or a `Phase`"
)]
pub trait State: Clone + Debug + Send + Sync + 'static + Storage {
    /// The type of a coordinate.
    type Scalar: Real;

    /// The number of coordinates.
    fn dimension(&self) -> usize;

    /// One coordinate.
    ///
    /// # Panics
    /// Like a slice, if `index` is not below the dimension.
    fn coordinate(&self, index: usize) -> Self::Scalar;

    /// One coordinate, to be changed.
    ///
    /// # Panics
    /// Like a slice, if `index` is not below the dimension.
    fn coordinate_mut(&mut self, index: usize) -> &mut Self::Scalar;

    /// Takes its coordinates from the front of `entries`.
    #[doc(hidden)]
    fn read_from(&mut self, entries: &[Self::Scalar]);

    /// Fills `entries` with its first coordinates.
    #[doc(hidden)]
    fn write_to(&self, entries: &mut [Self::Scalar]);

    #[doc(hidden)]
    fn set_to_zero(&mut self);
}

/// A state whose dimension is part of its type. Closures take it by value.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a state of fixed dimension",
    note = "for a `Vec` state, build the dynamics with `with_dimension` and let closures take `&[F]`"
)]
pub trait FixedState: State + Copy {}

/// How the crate makes temporary states.
pub trait Storage: Sized {
    /// The dimension, if the type fixes it.
    #[doc(hidden)]
    const FIXED_DIMENSION: Option<usize>;

    #[doc(hidden)]
    fn origin(dimension: usize) -> Self;

    /// Hands a temporary's memory back for reuse.
    #[doc(hidden)]
    #[inline(always)]
    fn recycle(self) {}
}

impl<F: Real> Storage for F {
    const FIXED_DIMENSION: Option<usize> = Some(1);

    #[inline(always)]
    fn origin(_: usize) -> Self {
        F::zero()
    }
}

impl<F: Real> State for F {
    type Scalar = F;

    #[inline(always)]
    fn dimension(&self) -> usize {
        1
    }

    #[inline(always)]
    fn coordinate(&self, index: usize) -> F {
        std::slice::from_ref(self)[index]
    }

    #[inline(always)]
    fn coordinate_mut(&mut self, index: usize) -> &mut F {
        &mut std::slice::from_mut(self)[index]
    }

    #[inline(always)]
    fn read_from(&mut self, entries: &[F]) {
        *self = entries[0];
    }

    #[inline(always)]
    fn write_to(&self, entries: &mut [F]) {
        entries[0] = *self;
    }

    #[inline(always)]
    fn set_to_zero(&mut self) {
        *self = F::zero();
    }
}

impl<F: Real> FixedState for F {}

macro_rules! indexed_state {
    () => {
        type Scalar = F;

        #[inline(always)]
        fn dimension(&self) -> usize {
            self.len()
        }

        #[inline(always)]
        fn coordinate(&self, index: usize) -> F {
            self[index]
        }

        #[inline(always)]
        fn coordinate_mut(&mut self, index: usize) -> &mut F {
            &mut self[index]
        }

        #[inline(always)]
        fn read_from(&mut self, entries: &[F]) {
            let len = self.len();
            self.copy_from_slice(&entries[..len]);
        }

        #[inline(always)]
        fn write_to(&self, entries: &mut [F]) {
            entries.copy_from_slice(&self[..entries.len()]);
        }

        #[inline(always)]
        fn set_to_zero(&mut self) {
            self.fill(F::zero());
        }
    };
}

impl<F: Real, const D: usize> Storage for [F; D] {
    const FIXED_DIMENSION: Option<usize> = Some(D);

    #[inline(always)]
    fn origin(_: usize) -> Self {
        [F::zero(); D]
    }
}

impl<F: Real, const D: usize> State for [F; D] {
    indexed_state!();
}

impl<F: Real, const D: usize> FixedState for [F; D] {}

impl<F: Real> Storage for Vec<F> {
    const FIXED_DIMENSION: Option<usize> = None;

    fn origin(dimension: usize) -> Self {
        take_vector(dimension)
    }

    fn recycle(self) {
        return_vector(self);
    }
}

impl<F: Real> State for Vec<F> {
    indexed_state!();
}

/// A position with its momentum, the state of [`Langevin`](crate::Langevin) dynamics.
/// Its coordinates are those of the position, then those of the momentum.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Phase<X> {
    /// The position q.
    pub position: X,
    /// The momentum p.
    pub momentum: X,
}

impl<X: State> Storage for Phase<X> {
    const FIXED_DIMENSION: Option<usize> = match X::FIXED_DIMENSION {
        Some(dimension) => Some(2 * dimension),
        None => None,
    };

    #[inline(always)]
    fn origin(dimension: usize) -> Self {
        Self { position: X::origin(dimension / 2), momentum: X::origin(dimension / 2) }
    }

    #[inline(always)]
    fn recycle(self) {
        self.position.recycle();
        self.momentum.recycle();
    }
}

impl<X: State> State for Phase<X> {
    type Scalar = X::Scalar;

    #[inline(always)]
    fn dimension(&self) -> usize {
        self.position.dimension() + self.momentum.dimension()
    }

    #[inline(always)]
    fn coordinate(&self, index: usize) -> X::Scalar {
        match index.checked_sub(self.position.dimension()) {
            None => self.position.coordinate(index),
            Some(index) => self.momentum.coordinate(index),
        }
    }

    #[inline(always)]
    fn coordinate_mut(&mut self, index: usize) -> &mut X::Scalar {
        match index.checked_sub(self.position.dimension()) {
            None => self.position.coordinate_mut(index),
            Some(index) => self.momentum.coordinate_mut(index),
        }
    }

    #[inline(always)]
    fn read_from(&mut self, entries: &[X::Scalar]) {
        self.position.read_from(entries);
        self.momentum.read_from(&entries[self.position.dimension()..]);
    }

    #[inline(always)]
    fn write_to(&self, entries: &mut [X::Scalar]) {
        let (position, momentum) = entries.split_at_mut(entries.len() / 2);
        self.position.write_to(position);
        self.momentum.write_to(momentum);
    }

    #[inline(always)]
    fn set_to_zero(&mut self) {
        self.position.set_to_zero();
        self.momentum.set_to_zero();
    }
}

impl<X: FixedState> FixedState for Phase<X> {}
