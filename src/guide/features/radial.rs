//! A function u of a distance r, and its table.
//!
//! It is held by p = du/dx, where x = ln r. Cusps, powers of r and steep cores are all smooth in x, and the
//! gradient p r/r² needs no root.

use super::{PACK_LEN, Pack};
use crate::math::{cos, exp, ln, sin};
use std::f64::consts::PI;

/// The spacing in x of a core's knots. A cubic then follows the slope of an r⁻¹² wall to six digits.
pub(crate) const KNOT_STEP: f64 = 0.02;
/// The knots of a function with no core. They reach a millionth of its range.
const PLAIN_KNOTS: usize = 700;
/// The cells between two knots that the fastest cosine needs.
const SUBDIVISIONS: usize = 8;

/// This is also its stored form, whose fields never change.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Radial {
    /// u is constant from here on.
    pub(crate) range: f64,
    /// p and dp/dx of the part that meets a singularity of W, at knots that end at the range.
    pub(crate) core: Vec<[f64; 2]>,

    /// The coefficients of cos(kπr/range), from k = 1.
    pub(crate) cosines: Vec<f64>,
}

pub(super) struct Table {
    /// x and r² at the first knot.
    first: f64,
    least_square: f64,
    cells_per_unit: f64,
    /// The coefficients of p's cubic in each cell, and u where it begins. The last cell lies past the range.
    cubics: Vec<[f64; 4]>,
    values: Vec<f64>,
}

/// What derivatives need of u at some distances: p/r², and (dp/dx − 2p)/r².
pub(super) struct Slopes {
    pub(super) value: Pack,
    pub(super) pull: Pack,
    pub(super) bend: Pack,
}

/// The cubic in the place within a cell of this `width` that has these values and slopes at its ends.
fn hermite([p, slope]: [f64; 2], [next, next_slope]: [f64; 2], width: f64) -> [f64; 4] {
    let (rise, slope, next_slope) = (next - p, slope * width, next_slope * width);
    [p, slope, 3.0 * rise - 2.0 * slope - next_slope, slope + next_slope - 2.0 * rise]
}

impl Radial {
    /// Whether a function read from a file can be evaluated.
    #[cfg(feature = "serde")]
    pub(crate) fn is_sound(&self) -> bool {
        /// Far more than any fit uses. It bounds the work that a damaged file could ask for.
        const MOST_ENTRIES: usize = 1 << 12;
        self.range.is_normal()
            && self.range > 0.0
            && self.core.len() != 1
            && self.core.len().max(self.cosines.len()) <= MOST_ENTRIES
            && self.core.as_flattened().iter().chain(&self.cosines).all(|entry| entry.is_finite())
    }

    /// The largest |u″| of the core where ψ² has fallen no more than fiftyfold.
    pub(crate) fn stiffness(&self) -> f64 {
        let (mut u, mut top, mut stiffness) = (0.0, 0f64, 0f64);
        for (depth, &[p, slope]) in (0u32..).zip(self.core.iter().rev()) {
            u -= KNOT_STEP * p;
            top = top.max(u);
            // Only a core that is steep has p ≥ 1 there.
            if u > top - 2.0 && p >= 1.0 {
                stiffness = stiffness
                    .max((slope - p).abs() * (exp(KNOT_STEP * f64::from(depth)) / self.range).powi(2));
            }
        }
        stiffness
    }

    /// p and dp/dx of the core, a `share` of the way from a knot to the next.
    fn core_at(&self, knot: usize, share: f64) -> [f64; 2] {
        let Some(&[from, to]) = self.core.get(knot..knot + 2) else {
            return self.core.get(knot).copied().unwrap_or_default();
        };
        let [a, b, c, d] = hermite(from, to, KNOT_STEP);
        [a + share * (b + share * (c + share * d)), (b + share * (2.0 * c + 3.0 * share * d)) / KNOT_STEP]
    }

    /// The same of the cosines, at a `share` of the range.
    fn cosines_at(&self, share: f64) -> [f64; 2] {
        let (turn, mut phase, mut sums) = ([cos(PI * share), sin(PI * share)], [1.0, 0.0], [0.0; 2]);
        for (k, coefficient) in (1u32..).zip(&self.cosines) {
            phase = [phase[0] * turn[0] - phase[1] * turn[1], phase[1] * turn[0] + phase[0] * turn[1]];
            let angle = f64::from(k) * PI * share;
            sums[0] -= coefficient * angle * phase[1];
            sums[1] -= coefficient * angle * (phase[1] + angle * phase[0]);
        }
        sums
    }

    pub(super) fn table(&self) -> Table {
        let parts = if self.cosines.is_empty() { 1 } else { SUBDIVISIONS };
        let cells = parts * (if self.core.is_empty() { PLAIN_KNOTS } else { self.core.len() } - 1);
        let step = KNOT_STEP / parts as f64;
        let at = |edge: usize| {
            let core = self.core_at(edge / parts, (edge % parts) as f64 / parts as f64);
            let cosines = self.cosines_at(exp(-step * (cells - edge) as f64));
            [core[0] + cosines[0], core[1] + cosines[1]]
        };
        let edges: Vec<[f64; 2]> = (0..=cells).map(at).collect();
        let cubics: Vec<[f64; 4]> =
            edges.windows(2).map(|ends| hermite(ends[0], ends[1], step)).chain([[0.0; 4]]).collect();
        let mut values = vec![0.0; cells + 1];
        for cell in (0..cells).rev() {
            values[cell] = values[cell + 1] - step * integral(cubics[cell], 1.0);
        }
        let first = ln(self.range) - step * cells as f64;
        Table { first, least_square: exp(2.0 * first), cells_per_unit: step.recip(), cubics, values }
    }
}

#[inline(always)]
fn integral([a, b, c, d]: [f64; 4], share: f64) -> f64 {
    share * (a + share * (b / 2.0 + share * (c / 3.0 + share * d / 4.0)))
}

impl Table {
    /// At distances with these `squares`. The value is zero unless it is wanted.
    #[inline(always)]
    pub(super) fn at(&self, squares: Pack, wants_value: bool) -> Slopes {
        let (least, last) = (self.least_square, self.cubics.len() - 1);
        // Within the first knot the gradient is linear.
        let is_bent = squares.map(|square| f64::from(square > least));
        let squares = squares.map(|square| if square > least { square } else { least });
        let places = squares.map(|square| (0.5 * ln(square) - self.first) * self.cells_per_unit);
        let ([mut shares, mut value], mut cubic) = ([Pack::ZERO; 2], [Pack::ZERO; 4]);
        for lane in 0..PACK_LEN {
            let cell = (places.0[lane] as u32).min(last as u32);
            let entries = self.cubics[cell as usize];
            shares.0[lane] = places.0[lane] - f64::from(cell);
            (0..4).for_each(|power| cubic[power].0[lane] = entries[power]);
            if wants_value {
                value.0[lane] =
                    self.values[cell as usize] + integral(entries, shares.0[lane]) / self.cells_per_unit;
            }
        }
        let ([a, b, c, d], inverses) = (cubic, squares.map(f64::recip));
        let p = a + shares * (b + shares * (c + shares * d));
        let slope = (b + shares * (c * 2.0 + shares * d * 3.0)) * self.cells_per_unit;
        Slopes { value, pull: p * inverses, bend: (slope - p * 2.0) * inverses * is_bent }
    }
}
