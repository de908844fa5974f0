//! Correlations of pairs of particles that have headings, in a periodic plane.
//!
//! With d the separation of a pair and e, e′ its two headings, u sums g(|d|) T(d, e, e′) over a few T that a turn of the
//! whole pair keeps. Each g is a sum of cos kπr/R + cos (k + 1)πr/R, which end smoothly at half the box.

use super::{
    Batch, Bodies, Jet,
    pack::{NARROW_LEN, Narrow},
    positions::{Derivatives, Positions},
};
use crate::math::{cos_2pi, dispatch::vectorised, sin_2pi};
use ndarray::{ArrayView2, ArrayViewMut2};
use std::f64::consts::{PI, TAU};

/// With α = e·d and β = −e′·d, the T are 1, α + β, e·e′, αβ, α² + β², and (e − e′) × d for particles that circle.
pub(crate) const ANGULAR_TERMS: usize = 6;

/// One T: its derivatives by d and by the two angles, and its a:∇∇.
#[derive(Clone, Copy)]
struct Angular {
    value: Narrow,
    along: [Narrow; 2],
    turns: [Narrow; 2],
    laplacian: Narrow,
}

/// A pair in a pack of states.
struct Pair {
    /// The unit vector along d, and 1/r.
    direction: [Narrow; 2],
    inverse: Narrow,
    /// The variance of each component of d.
    variance: f64,
    terms: [Angular; ANGULAR_TERMS],
    /// Each radial function with its first two derivatives.
    radials: Vec<[Narrow; 3]>,
}

/// Calls `visit` with each pair of a pack, which has so many radial functions.
#[inline(always)]
fn for_each_pair(
    positions: &Positions<'_, NARROW_LEN>,
    radials: usize,
    mut visit: impl FnMut([usize; 2], &Pair),
) {
    let (bodies, zero) = (positions.bodies, Narrow::ZERO);
    let (count, range, period, variances) =
        (bodies.species.len(), bodies.reach(), bodies.sides[2], positions.variances());
    let mut headings = vec![[zero; 2]; count];
    for (particle, heading) in headings.iter_mut().enumerate() {
        let turns = positions.coordinates[3 * particle + 2] * period.recip();
        *heading = [turns.map(cos_2pi), turns.map(sin_2pi)];
    }
    let (rate, none) = (
        TAU / period,
        Angular { value: Narrow::splat(1.0), along: [zero; 2], turns: [zero; 2], laplacian: zero },
    );
    let mut pair = Pair {
        direction: [zero; 2],
        inverse: zero,
        variance: 0.0,
        terms: [none; ANGULAR_TERMS],
        radials: vec![[zero; 3]; radials],
    };
    for i in 0..count {
        for j in 0..i {
            let (([x, y], squares), [c, s], [other_c, other_s]) =
                (positions.gaps::<2>([i, j]), headings[i], headings[j]);
            let variance = variances.map_or(0.0, |variances| variances[i] + variances[j]);
            let [own, other] = [i, j].map(|particle| rate * rate * positions.variance(3 * particle + 2));
            let (alpha, beta) = (c * x + s * y, zero - other_c * x - other_s * y);
            let (alpha_turn, beta_turn) = (c * y - s * x, other_s * x - other_c * y);
            let (cosine, sine) = (c * other_c + s * other_s, s * other_c - c * other_s);
            pair.terms[1] = Angular {
                value: alpha + beta,
                along: [c - other_c, s - other_s],
                turns: [alpha_turn * rate, beta_turn * rate],
                laplacian: alpha * -own - beta * other,
            };
            pair.terms[2] = Angular {
                value: cosine,
                along: [zero; 2],
                turns: [sine * -rate, sine * rate],
                laplacian: cosine * -(own + other),
            };
            pair.terms[3] = Angular {
                value: alpha * beta,
                along: [beta * c - alpha * other_c, beta * s - alpha * other_s],
                turns: [alpha_turn * beta * rate, alpha * beta_turn * rate],
                laplacian: cosine * (-2.0 * variance) - alpha * beta * (own + other),
            };
            pair.terms[4] = Angular {
                value: alpha * alpha + beta * beta,
                along: [(alpha * c - beta * other_c) * 2.0, (alpha * s - beta * other_s) * 2.0],
                turns: [alpha * alpha_turn * (2.0 * rate), beta * beta_turn * (2.0 * rate)],
                laplacian: Narrow::splat(4.0 * variance)
                    + (alpha_turn * alpha_turn - alpha * alpha) * (2.0 * own)
                    + (beta_turn * beta_turn - beta * beta) * (2.0 * other),
            };
            pair.terms[5] = Angular {
                value: alpha_turn + beta_turn,
                along: [other_s - s, c - other_c],
                turns: [alpha * -rate, beta * -rate],
                laplacian: alpha_turn * -own - beta_turn * other,
            };
            let distances = (squares + Narrow::splat(f64::MIN_POSITIVE)).map(f64::sqrt);
            (pair.inverse, pair.variance) = (distances.map(f64::recip), variance);
            pair.direction = [x * pair.inverse, y * pair.inverse];
            let (turns, inside) =
                (distances.map(|r| 0.5 * (r / range).min(1.0)), distances.map(|r| f64::from(r < range)));
            let (turn, mut phase, mut last) =
                ([turns.map(cos_2pi), turns.map(sin_2pi)], [inside, zero], [inside, zero, zero]);
            for (k, radial) in (1u32..).zip(&mut pair.radials) {
                phase = [phase[0] * turn[0] - phase[1] * turn[1], phase[1] * turn[0] + phase[0] * turn[1]];
                let wavenumber = f64::from(k) * PI / range;
                let next = [phase[0], phase[1] * -wavenumber, phase[0] * -(wavenumber * wavenumber)];
                (*radial, last) = ([last[0] + next[0], last[1] + next[1], last[2] + next[2]], next);
            }
            visit([i, j], &pair);
        }
    }
}

impl Pair {
    /// The a:∇∇ of gT is g, g′ and g″ times these.
    #[inline(always)]
    fn spreads(&self, term: &Angular) -> [Narrow; 3] {
        let outward = self.direction[0] * term.along[0] + self.direction[1] * term.along[1];
        [
            term.laplacian,
            (term.value * self.inverse + outward * 2.0) * self.variance,
            term.value * self.variance,
        ]
    }
}

/// Adds the sum with these `coefficients`, a row for each radial function, to a `jet`.
pub(super) fn add_to(
    bodies: &Bodies,
    coefficients: &[[f64; ANGULAR_TERMS]],
    jet: &mut Jet,
    batch: &Batch<'_>,
) {
    for first in (0..batch.states.len()).step_by(NARROW_LEN) {
        let (positions, mut sums) =
            (Positions::new(bodies, batch, first), Derivatives::zeros(batch.states.dimension()));
        vectorised(
            &mut sums,
            #[inline(always)]
            |sums| {
                for_each_pair(
                    &positions,
                    coefficients.len(),
                    #[inline(always)]
                    |[i, j], pair| {
                        for (index, term) in pair.terms.iter().enumerate() {
                            let [mut g, mut slope, mut bend] = [Narrow::ZERO; 3];
                            for (radial, row) in pair.radials.iter().zip(coefficients) {
                                (g, slope, bend) = (
                                    g + radial[0] * row[index],
                                    slope + radial[1] * row[index],
                                    bend + radial[2] * row[index],
                                );
                            }
                            for axis in 0..2 {
                                let pull = slope * term.value * pair.direction[axis] + g * term.along[axis];
                                sums.gradient[3 * i + axis] += pull;
                                sums.gradient[3 * j + axis] += pull * -1.0;
                                sums.gradient[3 * [i, j][axis] + 2] += g * term.turns[axis];
                            }
                            let spreads = pair.spreads(term);
                            sums.value += g * term.value;
                            sums.laplacian += g * spreads[0] + slope * spreads[1] + bend * spreads[2];
                        }
                    },
                );
            },
        );
        sums.add_to(jet, first);
    }
}

/// Writes f/τ − Lf to a row of `out` for each coefficient's function f.
pub(crate) fn resolvents(
    bodies: &Bodies,
    batch: &Batch<'_>,
    (drift, time): (ArrayView2<'_, f64>, f64),
    mut out: ArrayViewMut2<'_, f64>,
) {
    for first in (0..batch.states.len()).step_by(NARROW_LEN) {
        let (positions, mut sums) = (Positions::new(bodies, batch, first), vec![Narrow::ZERO; out.nrows()]);
        let drifts = positions.drifts(drift);
        vectorised(
            &mut sums[..],
            #[inline(always)]
            |sums| {
                for_each_pair(
                    &positions,
                    sums.len() / ANGULAR_TERMS,
                    #[inline(always)]
                    |[i, j], pair| {
                        let velocity = [drifts[3 * i] - drifts[3 * j], drifts[3 * i + 1] - drifts[3 * j + 1]];
                        let outward = velocity[0] * pair.direction[0] + velocity[1] * pair.direction[1];
                        for (index, term) in pair.terms.iter().enumerate() {
                            let transport = velocity[0] * term.along[0]
                                + velocity[1] * term.along[1]
                                + drifts[3 * i + 2] * term.turns[0]
                                + drifts[3 * j + 2] * term.turns[1];
                            let spreads = pair.spreads(term);
                            let factors = [
                                term.value * time.recip() - transport - spreads[0] * 0.5,
                                outward * term.value + spreads[1] * 0.5,
                                spreads[2] * 0.5,
                            ];
                            for (row, radial) in pair.radials.iter().enumerate() {
                                sums[row * ANGULAR_TERMS + index] +=
                                    radial[0] * factors[0] - radial[1] * factors[1] - radial[2] * factors[2];
                            }
                        }
                    },
                );
            },
        );
        for (mut row, sum) in out.outer_iter_mut().zip(sums) {
            row.iter_mut().skip(first).zip(sum.0).for_each(|(entry, sum)| *entry = sum);
        }
    }
}
