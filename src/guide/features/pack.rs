//! A few replicas' worth of one number.

use std::ops::{Add, AddAssign, Mul, Sub};

/// The replicas in a pack: enough to fill the vector units, and few enough that a sum stays in
/// registers and a guide's tables in cache.
pub(crate) const PACK_LEN: usize = 32;

/// One number for each replica of a pack.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Pack(pub(crate) [f64; PACK_LEN]);

impl Pack {
    pub(crate) const ZERO: Self = Self::splat(0.0);

    #[inline(always)]
    pub(crate) const fn splat(value: f64) -> Self {
        Self([value; PACK_LEN])
    }

    /// The first values. If there are too few, the first is repeated, so that every lane is a real state.
    #[inline(always)]
    pub(crate) fn load(values: &[f64]) -> Self {
        let mut pack = Self::splat(values[0]);
        match values.first_chunk::<PACK_LEN>() {
            Some(full) => (0..PACK_LEN).for_each(|lane| pack.0[lane] = full[lane]),
            None => pack.0.iter_mut().zip(values).for_each(|(lane, value)| *lane = *value),
        }
        pack
    }

    /// Writes as many values as fit.
    #[inline(always)]
    pub(crate) fn store(&self, values: &mut [f64]) {
        match values.first_chunk_mut::<PACK_LEN>() {
            Some(full) => (0..PACK_LEN).for_each(|lane| full[lane] = self.0[lane]),
            None => values.iter_mut().zip(self.0).for_each(|(value, lane)| *value = lane),
        }
    }

    #[inline(always)]
    pub(crate) fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for lane in &mut self.0 {
            *lane = function(*lane);
        }
        self
    }

    #[inline(always)]
    fn zip(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..PACK_LEN {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        self
    }
}

impl Add for Pack {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, Add::add)
    }
}

impl AddAssign for Pack {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Pack {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, Sub::sub)
    }
}

impl Mul for Pack {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.zip(other, Mul::mul)
    }
}

impl Mul<f64> for Pack {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::splat(factor)
    }
}
