//! Branch-free elementary functions. The public ones use no fused multiply-add, which is a slow
//! library call outside the dispatched loops. The crate's own loops ask for it with `FUSED`.
//!
//! The polynomials are Chebyshev interpolants, computed at 60 digits and rounded.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LOG2_E};

/// The implementations behind [`crate::math`], and the kernels that they share.
pub trait Elementary: Copy {
    #[doc(hidden)]
    type Bits: Copy + Default + PartialEq + std::ops::BitOr<Output = Self::Bits>;
    #[doc(hidden)]
    fn lane_bits(self) -> Self::Bits;
    #[doc(hidden)]
    fn lane_exp(self) -> Self;
    /// eˣ for x ≤ 0, with results that would be subnormal flushed to zero.
    #[doc(hidden)]
    fn lane_decay<const FUSED: bool>(self) -> Self;
    #[doc(hidden)]
    fn lane_ln(self) -> Self;
    /// ln x + `octaves` ln 2, for a positive normal x.
    #[doc(hidden)]
    fn lane_ln_normal<const FUSED: bool>(self, octaves: Self) -> Self;
    #[doc(hidden)]
    fn lane_sin(self) -> Self;
    #[doc(hidden)]
    fn lane_cos(self) -> Self;
    #[doc(hidden)]
    fn lane_sin_2pi(self) -> Self;
    #[doc(hidden)]
    fn lane_cos_2pi(self) -> Self;
    /// sin 2πx for |x| ≤ ¼.
    #[doc(hidden)]
    fn lane_quarter_sine<const FUSED: bool>(self) -> Self;
}

/// Splits x/π − `offset` into a whole number and a rest. Returns the rest in turns, and whether
/// the whole number is odd.
#[inline(always)]
fn reduce_radians(x: f64, offset: f64) -> (f64, u64) {
    // The first two parts have 25 bits, so their products are exact below 2²⁷ half turns.
    const PI: [f64; 3] = [3.1415926218032837, 3.178_650_942_459_171_3e-8, 1.2246467991473532e-16];
    const ROUNDER: f64 = 1.5 / f64::EPSILON;
    let shifted = (x * FRAC_1_PI - offset) + ROUNDER;
    let half_turns = (shifted - ROUNDER) + offset;
    let rest = ((x - half_turns * PI[0]) - half_turns * PI[1]) - half_turns * PI[2];
    // Keeps the rest bounded for a huge x, and NaN for an infinite one.
    let turns = (rest * (0.5 * FRAC_1_PI)).clamp(-0.25, 0.25);
    (turns, shifted.to_bits() & 1)
}

macro_rules! elementary {
    ($module:ident, $float:ident, $bits:ty, $ln_2:expr, $exp:expr, $ln:expr, $sine:expr) => {
        mod $module {
            use super::*;

            const FRACTION: u32 = $float::MANTISSA_DIGITS - 1;
            const BIAS: $bits = $float::MAX_EXP as $bits - 1;
            const SIGN: $bits = 1 << (<$bits>::BITS - 1);
            /// Every number from here on is whole.
            const WHOLE: $float = 1.0 / $float::EPSILON;
            const LN_2: [$float; 2] = $ln_2;

            #[inline(always)]
            fn multiply_add<const FUSED: bool>(a: $float, b: $float, c: $float) -> $float {
                if FUSED { a.mul_add(b, c) } else { a * b + c }
            }

            /// Estrin's scheme, for up to 16 terms: its dependency chain is short.
            #[inline(always)]
            fn polynomial<const FUSED: bool, const N: usize>(x: $float, mut terms: [$float; N]) -> $float {
                #[inline(always)]
                fn pair_up<const FUSED: bool, const N: usize>(
                    terms: &mut [$float; N],
                    gap: usize,
                    power: $float,
                ) {
                    let mut k = 0;
                    while k + gap < N {
                        terms[k] = multiply_add::<FUSED>(terms[k + gap], power, terms[k]);
                        k += 2 * gap;
                    }
                }
                let (square, fourth) = (x * x, (x * x) * (x * x));
                pair_up::<FUSED, N>(&mut terms, 1, x);
                pair_up::<FUSED, N>(&mut terms, 2, square);
                pair_up::<FUSED, N>(&mut terms, 4, fourth);
                pair_up::<FUSED, N>(&mut terms, 8, fourth * fourth);
                terms[0]
            }

            /// Writes eˣ as a factor near 1 times 2ᵏ. Returns the factor, and k + `bias` in the low
            /// bits of a word.
            #[inline(always)]
            fn split_exp<const FUSED: bool>(x: $float, bias: $bits) -> ($float, $bits) {
                let rounder = 1.5 * WHOLE + bias as $float;
                let shifted = multiply_add::<FUSED>(x, LOG2_E as $float, rounder);
                let k = shifted - rounder;
                let rest = multiply_add::<FUSED>(k, -LN_2[1], multiply_add::<FUSED>(k, -LN_2[0], x));
                (
                    1.0 + multiply_add::<FUSED>(rest * rest, polynomial::<FUSED, _>(rest, $exp), rest),
                    shifted.to_bits(),
                )
            }

            #[inline(always)]
            fn power_of_two(biased: $bits) -> $float {
                $float::from_bits(biased << FRACTION)
            }

            /// sin 2πx for x in [0, ¼], negated if the top bit of `sign` is set.
            #[inline(always)]
            fn signed_sine(x: $float, sign: $bits) -> $float {
                let sine = x.lane_quarter_sine::<false>();
                let bounded = if sine > 1.0 { 1.0 } else { sine };
                $float::from_bits(bounded.to_bits() ^ (sign & SIGN))
            }

            #[inline(always)]
            fn sine_of_radians(x: $float, offset: f64, negate: u64) -> $float {
                let (turns, odd) = reduce_radians(x as f64, offset);
                let turns = turns as $float;
                signed_sine(turns.abs(), turns.to_bits() ^ (((odd ^ negate) as $bits) << (<$bits>::BITS - 1)))
            }

            impl Elementary for $float {
                type Bits = $bits;

                #[inline(always)]
                fn lane_bits(self) -> $bits {
                    self.to_bits()
                }

                #[inline(always)]
                fn lane_exp(self) -> Self {
                    const REACH: $float = 0.75 * (BIAS + FRACTION as $bits) as $float;
                    let (factor, k) = split_exp::<false>(self.clamp(-REACH, REACH), 2 * BIAS);
                    // Two normal factors reach both the subnormals and infinity.
                    factor * power_of_two(k >> 1) * power_of_two(k.wrapping_sub(k >> 1))
                }

                #[inline(always)]
                fn lane_decay<const FUSED: bool>(self) -> Self {
                    const FLOOR: $float = -0.69 * (BIAS - 1) as $float;
                    let (factor, k) = split_exp::<FUSED>(self, BIAS);
                    if self < FLOOR { 0.0 } else { factor * power_of_two(k) }
                }

                #[inline(always)]
                fn lane_ln(self) -> Self {
                    let subnormal = self < $float::MIN_POSITIVE;
                    let normal = if subnormal { self * WHOLE } else { self };
                    let ln =
                        normal.lane_ln_normal::<false>(if subnormal { -(FRACTION as $float) } else { 0.0 });
                    let ln = if self < $float::INFINITY { ln } else { self };
                    let ln = if self < 0.0 { $float::NAN } else { ln };
                    if self == 0.0 { $float::NEG_INFINITY } else { ln }
                }

                #[inline(always)]
                fn lane_ln_normal<const FUSED: bool>(self, octaves: Self) -> Self {
                    // x = 2ᵉ m with m in [1/√2, √2), and ln m = 2 atanh((m − 1)/(m + 1)).
                    let lowest = (FRAC_1_SQRT_2 as $float).to_bits();
                    let shifted = self.to_bits().wrapping_add((BIAS << FRACTION) - lowest);
                    let exponent = $float::from_bits(WHOLE.to_bits() | shifted >> FRACTION);
                    let exponent = exponent - (WHOLE + BIAS as $float - octaves);
                    let excess = $float::from_bits((shifted & ((1 << FRACTION) - 1)) + lowest) - 1.0;
                    let ratio = excess / (2.0 + excess);
                    let square = ratio * ratio;
                    let curvature =
                        multiply_add::<FUSED>(square, polynomial::<FUSED, _>(square, $ln), -excess);
                    let ln_m = multiply_add::<FUSED>(ratio, curvature, excess);
                    multiply_add::<FUSED>(exponent, LN_2[0], multiply_add::<FUSED>(exponent, LN_2[1], ln_m))
                }

                #[inline(always)]
                fn lane_sin(self) -> Self {
                    sine_of_radians(self, 0.0, 0)
                }

                #[inline(always)]
                fn lane_cos(self) -> Self {
                    sine_of_radians(self, 0.5, 1)
                }

                #[inline(always)]
                fn lane_sin_2pi(self) -> Self {
                    let turns = self - self.round_ties_even();
                    let (near, far) = (turns.abs(), 0.5 - turns.abs());
                    signed_sine(if far < near { far } else { near }, turns.to_bits())
                }

                #[inline(always)]
                fn lane_cos_2pi(self) -> Self {
                    let turns = 0.25 - (self - self.round_ties_even()).abs();
                    // The polynomial is odd, so the sign needs no bit operations, which are slow
                    // in a loop that the compiler leaves scalar.
                    turns.lane_quarter_sine::<false>().clamp(-1.0, 1.0)
                }

                #[inline(always)]
                fn lane_quarter_sine<const FUSED: bool>(self) -> Self {
                    self * polynomial::<FUSED, _>(self * self, $sine)
                }
            }
        }
    };
}

elementary!(
    double,
    f64,
    u64,
    [0.6931471803691238, 1.9082149292705877e-10],
    [
        0.5000000000000001,
        0.16666666666666669,
        0.04166666666662404,
        0.008333333333330055,
        0.0013888888917258759,
        0.00019841269863088255,
        2.4801521225986432e-5,
        2.7557268406190795e-6,
        2.7620121717381933e-7,
        2.51004110820149e-8,
    ],
    [
        0.666666666666667,
        0.3999999999989945,
        0.28571428626001427,
        0.22222211130560726,
        0.18182889433757515,
        0.15331711346672997,
        0.14616576421644387,
    ],
    [
        std::f64::consts::TAU,
        -41.341702240398284,
        81.60524927557977,
        -76.70585968962867,
        42.05868995395094,
        -15.09450614073429,
        3.817365633469135,
        -0.6925067010720717,
    ]
);

elementary!(
    single,
    f32,
    u32,
    [0.693_115_23, 3.194_618_5e-5],
    [0.5, 0.166_665_76, 0.041_666_556, 0.008_363_195, 0.001_392_620_3],
    [0.666_666_87, 0.399_887_8, 0.295_800_45],
    [std::f32::consts::TAU, -41.341_68, 81.602_48, -76.581_17, 39.759_827]
);
