//! A random model as a sum of terms, and the frame in which the user sees it.

use feynman_kac::math;
use std::f64::consts::LN_2;

#[derive(Clone, Copy)]
pub(super) enum Shape {
    Linear,
    Square,
    Quartic,
    /// (z² − 1)².
    DoubleWell,
    LnCosh,
    Cosine,
    /// exp(−z²/2).
    Bump,
    /// √(1 + z).
    Root,
    /// ln(1 + z).
    Logarithm,
}

impl Shape {
    pub(super) fn value(self, z: f64) -> f64 {
        match self {
            Self::Linear => z,
            Self::Square => z * z,
            Self::Quartic => z.powi(4),
            Self::DoubleWell => (z * z - 1.0).powi(2),
            Self::LnCosh => z.abs() + (-2.0 * z.abs()).exp().ln_1p() - LN_2,
            Self::Cosine => z.cos(),
            Self::Bump => (-0.5 * z * z).exp(),
            Self::Root => (1.0 + z).sqrt(),
            Self::Logarithm => z.ln_1p(),
        }
    }

    /// The first and the second derivative.
    fn derivatives(self, z: f64) -> [f64; 2] {
        match self {
            Self::Linear => [1.0, 0.0],
            Self::Square => [2.0 * z, 2.0],
            Self::Quartic => [4.0 * z.powi(3), 12.0 * z * z],
            Self::DoubleWell => [4.0 * z * (z * z - 1.0), 12.0 * z * z - 4.0],
            Self::LnCosh => {
                let tanh = (2.0 / (1.0 + (-2.0 * z.abs()).exp()) - 1.0).copysign(z);
                [tanh, 1.0 - tanh * tanh]
            }
            Self::Cosine => [-math::sin(z), -math::cos(z)],
            Self::Bump => [-z, z * z - 1.0].map(|factor| factor * self.value(z)),
            Self::Root => [0.5, -0.25 / (1.0 + z)].map(|factor| factor / self.value(z)),
            Self::Logarithm => [(1.0 + z).recip(), -(1.0 + z).powi(-2)],
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Argument {
    /// slope × xᵢ + shift.
    Along { index: usize, slope: f64, shift: f64 },
    /// xᵢ − xⱼ.
    Difference(usize, usize),
    /// The sum of the squares of consecutive coordinates.
    SquaredRadius { first: usize, count: usize },
}

impl Argument {
    pub(super) fn of(index: usize) -> Self {
        Self::Along { index, slope: 1.0, shift: 0.0 }
    }

    pub(super) fn value(self, x: &[f64]) -> f64 {
        match self {
            Self::Along { index, slope, shift } => slope * x[index] + shift,
            Self::Difference(i, j) => x[i] - x[j],
            Self::SquaredRadius { first, count } => x[first..first + count].iter().map(|x| x * x).sum(),
        }
    }

    /// Visits each coordinate that matters, with the first and second derivative along it.
    fn for_each_derivative(self, x: &[f64], mut visit: impl FnMut(usize, f64, f64)) {
        match self {
            Self::Along { index, slope, .. } => visit(index, slope, 0.0),
            Self::Difference(i, j) => {
                visit(i, 1.0, 0.0);
                visit(j, -1.0, 0.0);
            }
            Self::SquaredRadius { first, count } => {
                (first..first + count).for_each(|i| visit(i, 2.0 * x[i], 2.0));
            }
        }
    }
}

/// A function, and its coefficients in U and in u.
pub(super) struct Term {
    pub(super) shape: Shape,
    pub(super) argument: Argument,
    pub(super) in_potential: f64,
    pub(super) in_log_psi: f64,
}

/// One of the inner coordinates x, in which a is diagonal.
#[derive(Clone, Copy, Default)]
pub(super) struct Coordinate {
    pub(super) variance: f64,
    pub(super) is_angle: bool,
    pub(super) start: f64,
    /// A constant in d.
    pub(super) force: f64,
    /// A constant in f.
    pub(super) tilt: f64,
}

/// The row, the column and the value of an entry of a sparse matrix.
pub(super) type Entry = (usize, usize, f64);

/// The entries of `rate` times a quarter turn in the plane of two coordinates.
pub(super) fn turn(i: usize, j: usize, rate: f64) -> [Entry; 2] {
    [(i, j, -rate), (j, i, rate)]
}

/// The model in its inner coordinates and time.
#[derive(Default)]
pub(super) struct Model {
    pub(super) coordinates: Vec<Coordinate>,
    pub(super) terms: Vec<Term>,
    /// A.
    pub(super) circulation: Vec<Entry>,
    /// A linear part of d.
    pub(super) linear_drift: Vec<Entry>,
    /// The linear part of f. Its diagonal is empty, so it adds nothing to a:∇g.
    pub(super) linear_current: Vec<Entry>,
}

impl Model {
    pub(super) fn add_current(&self, x: &[f64], sum: &mut [f64]) {
        sum.iter_mut().zip(&self.coordinates).for_each(|(sum, coordinate)| *sum += coordinate.tilt);
        self.linear_current.iter().for_each(|&(i, j, entry)| sum[i] += entry * x[j]);
    }

    /// Writes b, and returns W − λ.
    pub(super) fn evaluate<const N: usize>(&self, x: &[f64; N], b: &mut [f64; N]) -> f64 {
        let (mut slope, mut g, mut w) = ([0.0; N], [0.0; N], 0.0);
        for term in &self.terms {
            let [first, second] = term.shape.derivatives(term.argument.value(x));
            term.argument.for_each_derivative(x, |i, inner, curvature| {
                slope[i] += term.in_potential * first * inner;
                g[i] += term.in_log_psi * first * inner;
                let diffusion = 0.5 * self.coordinates[i].variance;
                w -= diffusion * term.in_log_psi * (second * inner * inner + first * curvature);
            });
        }
        self.add_current(x, &mut g);
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            b[i] = coordinate.force - coordinate.variance * (0.5 * slope[i] + g[i]);
        }
        self.circulation.iter().for_each(|&(i, j, entry)| b[i] -= entry * slope[j]);
        self.linear_drift.iter().for_each(|&(i, j, entry)| b[i] += entry * x[j]);
        let tilted = |(i, coordinate): (usize, &Coordinate)| g[i] * (b[i] + 0.5 * coordinate.variance * g[i]);
        w - self.coordinates.iter().enumerate().map(tilted).sum::<f64>()
    }
}

/// The user's coordinates q = offset + scale × R x, and how fast the user's time runs.
pub(super) struct Frame {
    /// R, as turns of two coordinates with their sines and cosines, which cost less than a matrix.
    pub(super) turns: Vec<(usize, usize, (f64, f64))>,
    pub(super) scales: Vec<f64>,
    pub(super) offsets: Vec<f64>,
    pub(super) speed: f64,
}

impl Frame {
    pub(super) fn inner<const N: usize>(&self, q: &[f64]) -> [f64; N] {
        let mut x = [0.0; N];
        for (i, q) in q.iter().enumerate() {
            x[i] = (q - self.offsets[i]) / self.scales[i];
        }
        for &(i, j, (sin, cos)) in self.turns.iter().rev() {
            (x[i], x[j]) = (cos * x[i] + sin * x[j], cos * x[j] - sin * x[i]);
        }
        x
    }

    /// Rotates `x`, and writes each coordinate as `stretch` makes it of that and its scale.
    pub(super) fn outer(&self, x: &mut [f64], out: &mut [f64], stretch: impl Fn(f64, f64) -> f64) {
        for &(i, j, (sin, cos)) in &self.turns {
            (x[i], x[j]) = (cos * x[i] - sin * x[j], cos * x[j] + sin * x[i]);
        }
        out.iter_mut().enumerate().for_each(|(i, out)| *out = stretch(x[i], self.scales[i]));
    }
}
