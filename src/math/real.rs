//! The scalar trait.

use super::{elementary::Elementary, gaussian::BoxMuller, row::Pooled, transpose::Transposable};
use std::fmt::{Debug, Display};

/// The type of a coordinate: `f64` or `f32`. Sums and statistics are in `f64` for both.
///
/// The trait is sealed.
pub trait Real:
    num_traits::Float
    + Default
    + Debug
    + Display
    + Send
    + Sync
    + 'static
    + Elementary
    + BoxMuller
    + Pooled
    + Transposable
    + Specialised
{
    /// The nearest value of this type.
    fn from_f64(value: f64) -> Self;

    /// The same value as an `f64`.
    fn into_f64(self) -> f64;
}

/// Entry points that are generic over the scalar.
///
/// Generic code is compiled in the crate that names its types, which is the user's, and again at each
/// of their edits. Behind a concrete function it is compiled here, once. That is done for `f64`, and
/// `f32` is compiled where it is used.
pub trait Precompiled {
    #[doc(hidden)]
    type For<F: Real>;

    #[doc(hidden)]
    fn generic<F: Real>() -> Self::For<F>;

    /// `generic::<f64>()`, marked `#[inline(never)]`.
    #[doc(hidden)]
    fn double() -> Self::For<f64>;
}

/// A scalar that chooses its version of some entry points.
pub trait Specialised: Sized {
    #[doc(hidden)]
    fn entries<P: Precompiled>() -> P::For<Self>
    where
        Self: Real;
}

impl Specialised for f64 {
    fn entries<P: Precompiled>() -> P::For<Self> {
        P::double()
    }
}

impl Specialised for f32 {
    fn entries<P: Precompiled>() -> P::For<Self> {
        P::generic()
    }
}

/// The type's ε, as an `f64`.
pub(crate) fn precision<F: Real>() -> f64 {
    F::epsilon().into_f64()
}

/// The relative difference within which two responses of a model are the same. It allows for another
/// processor's rounding, also through finite differences.
pub(crate) fn rounding_allowance(precision: f64) -> f64 {
    precision.powf(0.4)
}

impl Real for f64 {
    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn into_f64(self) -> f64 {
        self
    }
}

impl Real for f32 {
    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn into_f64(self) -> f64 {
        f64::from(self)
    }
}
