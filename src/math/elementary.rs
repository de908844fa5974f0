//! Branch-free elementary functions. They use no fused multiply-add, which would be a library call
//! outside the dispatched loops and would make results depend on the processor.
//!
//! The polynomials are Chebyshev interpolants, computed at 60 digits and rounded.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LOG2_E};

/// The implementations behind [`crate::math`], and the kernels that they share.
pub trait Elementary: Copy {
    #[doc(hidden)]
    fn lane_exp(self) -> Self;
    /// eˣ for x ≤ 0, with results that would be subnormal flushed to zero.
    #[doc(hidden)]
    fn lane_decay(self) -> Self;
    #[doc(hidden)]
    fn lane_ln(self) -> Self;
    /// ln x + `octaves` ln 2, for a positive normal x.
    #[doc(hidden)]
    fn lane_ln_normal(self, octaves: Self) -> Self;
    #[doc(hidden)]
    fn lane_sin(self) -> Self;
    #[doc(hidden)]
    fn lane_cos(self) -> Self;
    #[doc(hidden)]
    fn lane_sin_2pi(self) -> Self;
    #[doc(hidden)]
    fn lane_cos_2pi(self) -> Self;
    /// sin 2πx for x in [0, ¼].
    #[doc(hidden)]
    fn lane_quarter_sine(self) -> Self;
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
    ($module:ident, $float:ident, $bits:ty, $signed:ty, $ln_2:expr, $exp:expr, $ln:expr, $sine:expr) => {
        mod $module {
            use super::*;

            const FRACTION: u32 = $float::MANTISSA_DIGITS - 1;
            const BIAS: $bits = $float::MAX_EXP as $bits - 1;
            const SIGN: $bits = 1 << (<$bits>::BITS - 1);
            /// Every number from here on is whole.
            const WHOLE: $float = 1.0 / $float::EPSILON;
            /// Adding this rounds to a whole number, and leaves that number in the low bits.
            const ROUNDER: $float = 1.5 * WHOLE;
            const LN_2: [$float; 2] = $ln_2;

            /// Horner's rule in x² over pairs of terms, which halves the dependency chain.
            #[inline(always)]
            fn polynomial<const N: usize>(x: $float, terms: [$float; N]) -> $float {
                let square = x * x;
                let mut k = (N - 1) & !1;
                let mut sum = if k + 1 < N { terms[k] + terms[N - 1] * x } else { terms[k] };
                while k > 0 {
                    k -= 2;
                    sum = sum * square + (terms[k] + terms[k + 1] * x);
                }
                sum
            }

            /// Writes eˣ as a factor near 1 times 2ᵏ, and returns both.
            #[inline(always)]
            fn split_exp(x: $float) -> ($float, $signed) {
                let shifted = x * LOG2_E as $float + ROUNDER;
                let k = shifted - ROUNDER;
                let rest = (x - k * LN_2[0]) - k * LN_2[1];
                let factor = 1.0 + (rest + rest * rest * polynomial(rest, $exp));
                (factor, shifted.to_bits().wrapping_sub(ROUNDER.to_bits()) as $signed)
            }

            #[inline(always)]
            fn power_of_two(k: $signed) -> $float {
                $float::from_bits((k as $bits).wrapping_add(BIAS) << FRACTION)
            }

            /// x ≥ 0 minus the nearest whole number; NaN for +∞.
            #[inline(always)]
            fn fraction(x: $float) -> $float {
                x - if x < WHOLE { (x + WHOLE) - WHOLE } else { x }
            }

            /// sin 2πx for x in [0, ¼], negated if the top bit of `sign` is set.
            #[inline(always)]
            fn signed_sine(x: $float, sign: $bits) -> $float {
                let sine = x.lane_quarter_sine();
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
                #[inline(always)]
                fn lane_exp(self) -> Self {
                    const REACH: $float = 0.75 * (BIAS + FRACTION as $bits) as $float;
                    let (factor, k) = split_exp(self.clamp(-REACH, REACH));
                    // Two normal factors reach both the subnormals and infinity.
                    factor * power_of_two(k >> 1) * power_of_two(k.wrapping_sub(k >> 1))
                }

                #[inline(always)]
                fn lane_decay(self) -> Self {
                    const FLOOR: $float = -0.69 * (BIAS - 1) as $float;
                    let (factor, k) = split_exp(self);
                    if self < FLOOR { 0.0 } else { factor * power_of_two(k) }
                }

                #[inline(always)]
                fn lane_ln(self) -> Self {
                    let subnormal = self < $float::MIN_POSITIVE;
                    let normal = if subnormal { self * WHOLE } else { self };
                    let ln = normal.lane_ln_normal(if subnormal { -(FRACTION as $float) } else { 0.0 });
                    let ln = if self < $float::INFINITY { ln } else { self };
                    let ln = if self < 0.0 { $float::NAN } else { ln };
                    if self == 0.0 { $float::NEG_INFINITY } else { ln }
                }

                #[inline(always)]
                fn lane_ln_normal(self, octaves: Self) -> Self {
                    // x = 2ᵉ m with m in [1/√2, √2), and ln m = 2 atanh((m − 1)/(m + 1)).
                    let lowest = (FRAC_1_SQRT_2 as $float).to_bits();
                    let shifted = self.to_bits().wrapping_add((BIAS << FRACTION) - lowest);
                    let exponent = $float::from_bits(WHOLE.to_bits() | shifted >> FRACTION);
                    let exponent = exponent - (WHOLE + BIAS as $float - octaves);
                    let excess = $float::from_bits((shifted & ((1 << FRACTION) - 1)) + lowest) - 1.0;
                    let ratio = excess / (2.0 + excess);
                    let square = ratio * ratio;
                    let ln_m = excess - ratio * (excess - square * polynomial(square, $ln));
                    exponent * LN_2[0] + (ln_m + exponent * LN_2[1])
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
                    let turns = fraction(self.abs());
                    let (near, far) = (turns.abs(), 0.5 - turns.abs());
                    signed_sine(if far < near { far } else { near }, turns.to_bits() ^ self.to_bits())
                }

                #[inline(always)]
                fn lane_cos_2pi(self) -> Self {
                    let turns = 0.25 - fraction(self.abs()).abs();
                    signed_sine(turns.abs(), turns.to_bits())
                }

                #[inline(always)]
                fn lane_quarter_sine(self) -> Self {
                    self * polynomial(self * self, $sine)
                }
            }
        }
    };
}

elementary!(
    double,
    f64,
    u64,
    i64,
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
    i32,
    [0.693_115_23, 3.194_618_5e-5],
    [0.5, 0.166_665_76, 0.041_666_556, 0.008_363_195, 0.001_392_620_3],
    [0.666_666_87, 0.399_887_8, 0.295_800_45],
    [std::f32::consts::TAU, -41.341_68, 81.602_48, -76.581_17, 39.759_827]
);
