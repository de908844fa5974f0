//! A few replicas' worth of one number.

use std::ops::{Add, AddAssign, Mul, Sub};

/// The replicas in a pack: enough to fill the vector units, and few enough that a sum stays in
/// registers and a guide's tables in cache.
pub(crate) const PACK_LEN: usize = 32;

/// One number for each replica of a pack.
pub(crate) type Pack = Lanes<PACK_LEN>;

/// A formula with dozens of live values stays in registers only for so few replicas at a time.
pub(super) const NARROW_LEN: usize = 8;
pub(super) type Narrow = Lanes<NARROW_LEN>;

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Lanes<const LEN: usize>(pub(crate) [f64; LEN]);

impl<const LEN: usize> Lanes<LEN> {
    pub(crate) const ZERO: Self = Self::splat(0.0);

    #[inline(always)]
    pub(crate) const fn splat(value: f64) -> Self {
        Self([value; LEN])
    }

    /// The first values. If there are too few, the first is repeated, so that every lane is a real state.
    #[inline(always)]
    pub(crate) fn load(values: &[f64]) -> Self {
        let mut pack = Self::splat(values[0]);
        match values.first_chunk::<LEN>() {
            Some(full) => (0..LEN).for_each(|lane| pack.0[lane] = full[lane]),
            None => pack.0.iter_mut().zip(values).for_each(|(lane, value)| *lane = *value),
        }
        pack
    }

    /// Writes as many values as fit.
    #[inline(always)]
    pub(crate) fn store(&self, values: &mut [f64]) {
        match values.first_chunk_mut::<LEN>() {
            Some(full) => (0..LEN).for_each(|lane| full[lane] = self.0[lane]),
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
    pub(super) fn zip(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LEN {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        self
    }
}

impl<const LEN: usize> Add for Lanes<LEN> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, Add::add)
    }
}

impl<const LEN: usize> AddAssign for Lanes<LEN> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<const LEN: usize> Sub for Lanes<LEN> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, Sub::sub)
    }
}

impl<const LEN: usize> Mul for Lanes<LEN> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.zip(other, Mul::mul)
    }
}

impl<const LEN: usize> Mul<f64> for Lanes<LEN> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::splat(factor)
    }
}
