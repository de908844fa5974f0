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
{
    /// The nearest value of this type.
    fn from_f64(value: f64) -> Self;

    /// The same value as an `f64`.
    fn into_f64(self) -> f64;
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
