//! A smooth function fitted to scattered values: the logarithm of a gauge or of a guide.
//!
//! Any such function leaves λ as it is, provided that its derivatives are its own. So the fit may be
//! rough, and takes the lowest degree that will do.

use super::{
    grid::{MOST_DIMENSIONS, Point},
    span::Span,
    window::{Tensor, Window, congruence, times, transpose},
};
use crate::{
    galerkin::linear::{Matrix, add_scaled, dot, scaled},
    math::{
        cos_2pi,
        linear::{Kind, eliminate},
        sin_2pi,
    },
};
use std::f64::consts::TAU;

/// The total degrees that are tried in turn.
const DEGREES: [usize; 11] = [0, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64];
/// A fit has at most this many terms, and at least this many values to a term.
const MOST_TERMS: usize = 200;
const VALUES_PER_TERM: usize = 3;
/// Terms above the quadratic are damped by this share of the total weight, so that the fit stays
/// tame where it has no values.
const RIDGE: f64 = 1e-11;
/// A slope that must vanish weighs this many times as much as all the values together.
const STIFFNESS: f64 = 1e4;

/// A value to be fitted, and the error that it may be given.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Datum {
    pub(crate) state: Point,
    pub(crate) value: f64,
    pub(crate) allowance: f64,
}

/// The first two derivatives of a function in the state.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Jet {
    pub(crate) gradient: Point,
    pub(crate) hessian: Tensor,
}

/// A sum of products of one factor for each span. A period has waves. Any other span has 1, z and z²,
/// then Chebyshev polynomials of the place u; beyond its ends each goes on along its tangent,
/// unless the whole fit is quadratic.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    window: Window,
    degree: usize,
    terms: Vec<[usize; MOST_DIMENSIONS]>,
    coefficients: Vec<f64>,
}

/// The degree of each factor of a span, up to `most`.
fn degrees(span: &Span, most: usize) -> Vec<usize> {
    let all: Vec<usize> = if span.is_trapping {
        // ν has an edge along such a span, which no smooth function follows.
        vec![0]
    } else if span.is_periodic() {
        (0..=2 * most).map(|index| index.div_ceil(2)).collect()
    } else {
        // The first two polynomials of u differ from z and z² only under a curved map.
        [0, 1, 2, 3, 3].into_iter().chain(3..=most).collect()
    };
    all.into_iter().filter(|&degree| degree <= most).collect()
}

/// Writes the factors of a span at z, each with two derivatives. `place` is the span's map to u.
fn factors(span: &Span, place: &dyn Fn(f64) -> [f64; 3], z: f64, is_quadratic: bool, out: &mut [[f64; 3]]) {
    out[0] = [1.0, 0.0, 0.0];
    if span.is_periodic() {
        for (mode, pair) in (1..).zip(out[1..].chunks_mut(2)) {
            let frequency = f64::from(mode) / span.length();
            let (k, cosine, sine) = (TAU * frequency, cos_2pi(frequency * z), sin_2pi(frequency * z));
            pair.copy_from_slice(&[[cosine, -k * sine, -k * k * cosine], [sine, k * cosine, -k * k * sine]]);
        }
        return;
    }
    if out.len() == 1 {
        return;
    }
    let inside = if is_quadratic { z } else { z.max(span.bounds[0]).min(span.bounds[1]) };
    let unit = 2.0 / span.length();
    let y = unit * (inside - span.bounds[0]) - 1.0;
    out[1..3].copy_from_slice(&[[y, unit, 0.0], [y * y, 2.0 * y * unit, 2.0 * unit * unit]]);
    if out.len() > 3 {
        let [u, slope, bend] = place(inside);
        let [x, dx, ddx] = [2.0 * u - 1.0, 2.0 * slope, 2.0 * bend];
        let (mut below, mut current) = (out[0], [x, dx, ddx]);
        for factor in &mut out[3..] {
            *factor = current;
            let [t, dt, ddt] = current;
            let doubled = [x * t, dx * t + x * dt, ddx * t + 2.0 * dx * dt + x * ddt];
            (below, current) = (current, [0, 1, 2].map(|order| 2.0 * doubled[order] - below[order]));
        }
    }
    if z != inside {
        out.iter_mut().for_each(|factor| *factor = [factor[0] + factor[1] * (z - inside), factor[1], 0.0]);
    }
}

impl Fit {
    pub(crate) fn zero(window: &Window) -> Self {
        Self::blank(window, 0)
    }

    /// The function 0, with every term up to a degree.
    pub(crate) fn blank(window: &Window, degree: usize) -> Self {
        let mut terms = vec![([0; MOST_DIMENSIONS], 0)];
        for (axis, span) in window.spans.iter().enumerate() {
            let mut longer = Vec::new();
            for (index, own) in degrees(span, degree).into_iter().enumerate() {
                for &(mut term, total) in terms.iter().filter(|(_, total)| total + own <= degree) {
                    term[axis] = index;
                    longer.push((term, total + own));
                }
            }
            terms = longer;
        }
        // Where terms are redundant, the solver keeps the earlier ones.
        terms.sort_by_key(|&(_, total)| total);
        let terms: Vec<_> = terms.into_iter().map(|(term, _)| term).collect();
        Self { window: window.clone(), degree, coefficients: vec![0.0; terms.len()], terms }
    }

    /// The fit of lowest degree whose [`misfit`](Self::misfit) is below 1, or else the best one up to
    /// the degree `most`. It has no slope at each of the states in `level`, along the axis given there.
    pub(crate) fn new(window: &Window, data: &[Datum], most: usize, level: &[(Point, usize)]) -> Self {
        let mut best = (Self::zero(window), f64::INFINITY);
        for degree in DEGREES {
            let mut fit = Self::blank(window, degree);
            if degree > most || fit.terms.len() > MOST_TERMS.min(data.len() / VALUES_PER_TERM) {
                break;
            }
            fit.adjust(data, level);
            let misfit = fit.misfit(data);
            if misfit < 1.0 {
                return fit;
            }
            // A higher degree must earn its wiggles.
            if misfit < 0.8 * best.1 {
                best = (fit, misfit);
            }
        }
        best.0
    }

    pub(crate) fn degree(&self) -> usize {
        self.degree
    }

    /// Weighted least squares.
    fn adjust(&mut self, data: &[Datum], level: &[(Point, usize)]) {
        let mut design = Matrix { columns: self.terms.len(), entries: Vec::new() };
        let mut allowances = data.iter().map(|datum| datum.allowance);
        self.visit(data.iter().map(|datum| &datum.state), |[x, y, z]| {
            let weight = allowances.next().map_or(0.0, f64::recip);
            design.entries.extend(self.terms.iter().map(|&[i, j, k]| weight * x[i][0] * y[j][0] * z[k][0]));
        });
        let targets: Vec<f64> = data.iter().map(|datum| datum.value / datum.allowance).collect();
        let mut normal = Matrix::product(design.view().transpose(), design.view());
        let damping = RIDGE * normal[[0, 0]];
        for term in Self::blank(&self.window, 2).terms.len()..self.terms.len() {
            normal[[term, term]] += damping;
        }
        let weight = STIFFNESS * normal[[0, 0]] / level.len() as f64;
        for &(state, axis) in level {
            let slopes = self.slopes(&[state]);
            let row = scaled(
                self.window.spans[axis].length(),
                &slopes.entries[axis * slopes.columns..][..slopes.columns],
            );
            for (entries, slope) in normal.entries.chunks_mut(row.len()).zip(&row) {
                add_scaled(entries, weight * slope, &row);
            }
        }
        self.coefficients = design.apply(&targets, true);
        eliminate(Kind::Semidefinite, self.coefficients.len(), &mut normal.entries, &mut self.coefficients);
    }

    /// The largest error in units of its allowance, after the best constant is added.
    pub(crate) fn misfit(&self, data: &[Datum]) -> f64 {
        let values = self.values(&data.iter().map(|datum| datum.state).collect::<Vec<_>>());
        let errors: Vec<f64> = values.iter().zip(data).map(|(value, datum)| value - datum.value).collect();
        let weights: Vec<f64> = data.iter().map(|datum| datum.allowance.powi(-2)).collect();
        let mean = dot(&errors, &weights) / weights.iter().sum::<f64>();
        errors
            .iter()
            .zip(data)
            .map(|(error, datum)| (error - mean).abs() / datum.allowance)
            .fold(0.0, f64::max)
    }

    /// Calls `each` with the factors of every span at each state.
    fn visit<'a>(
        &self,
        states: impl IntoIterator<Item = &'a Point>,
        mut each: impl FnMut(&[Vec<[f64; 3]>; 3]),
    ) {
        let spans = &self.window.spans;
        let count = |axis: usize| spans.get(axis).map_or(1, |span| degrees(span, self.degree).len());
        let mut all = [0, 1, 2].map(|axis| vec![[1.0, 0.0, 0.0]; count(axis)]);
        let places: Vec<_> = spans.iter().map(Span::places).collect();
        for state in states {
            let z = times(&self.window.from_state, state);
            for (axis, span) in spans.iter().enumerate() {
                factors(span, &places[axis], z[axis], self.degree <= 2, &mut all[axis]);
            }
            each(&all);
        }
    }

    pub(crate) fn values(&self, states: &[Point]) -> Vec<f64> {
        let mut values = Vec::with_capacity(states.len());
        self.visit(states, |[x, y, z]| {
            let terms = self.terms.iter().zip(&self.coefficients);
            values.push(terms.map(|(&[i, j, k], c)| c * x[i][0] * y[j][0] * z[k][0]).sum());
        });
        values
    }

    pub(crate) fn with_coefficients(self, coefficients: Vec<f64>) -> Self {
        Self { coefficients, ..self }
    }

    /// The derivatives in z of the terms, with a row for each state and axis.
    pub(crate) fn slopes(&self, states: &[Point]) -> Matrix {
        let mut slopes = Matrix { columns: self.terms.len(), entries: Vec::new() };
        self.visit(states, |[x, y, z]| {
            for axis in 0..self.window.dimension() {
                let [a, b, c] = [0, 1, 2].map(|other| usize::from(other == axis));
                slopes.entries.extend(self.terms.iter().map(|&[i, j, k]| x[i][a] * y[j][b] * z[k][c]));
            }
        });
        slopes
    }

    pub(crate) fn jets(&self, states: &[Point]) -> Vec<Jet> {
        let (mut jets, pull) = (Vec::with_capacity(states.len()), transpose(&self.window.from_state));
        self.visit(states, |[x, y, z]| {
            // The orders of the three slopes and the six second derivatives.
            const ORDERS: [[usize; 3]; 9] = [
                [1, 0, 0],
                [0, 1, 0],
                [0, 0, 1],
                [2, 0, 0],
                [0, 2, 0],
                [0, 0, 2],
                [1, 1, 0],
                [1, 0, 1],
                [0, 1, 1],
            ];
            let mut sums = [0.0; ORDERS.len()];
            for (&[i, j, k], coefficient) in self.terms.iter().zip(&self.coefficients) {
                for (sum, [a, b, c]) in sums.iter_mut().zip(ORDERS) {
                    *sum += coefficient * x[i][a] * y[j][b] * z[k][c];
                }
            }
            let [dx, dy, dz, xx, yy, zz, xy, xz, yz] = sums;
            let hessian = congruence(&pull, &[[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]);
            jets.push(Jet { gradient: times(&pull, &[dx, dy, dz]), hessian });
        });
        jets
    }
}
