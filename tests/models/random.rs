//! Seeded problems with exact answers, each built backwards from its eigenfunction ψ = exp u.
//!
//! We choose the driven drift d, u, the current's field f and λ. With g = ∇u + f, the model is b = d − a g and
//! W = λ − b·g − ½ g·a g − ½ a:∇g. The mean weight is then exp(λt) ψ(start) E[1/ψ] under the driven process,
//! so λ is the growth rate if that process is positive recurrent and 1/ψ has a finite stationary mean.
//!
//! A model is a few parts, on coordinates of their own. A part has d = −(a/2 + A)∇U with A antisymmetric, whose
//! stationary density is exp(−U), unless it says otherwise. So U + u must grow, and each part says why it does.
//! Links between parts have bounded gradients. They touch only angles and coordinates on which U + u grows at
//! least quadratically, whose tails a bounded force cannot spoil.

use feynman_kac::{
    ndarray::Array2,
    prelude::*,
    rand_core::{Rng, SeedableRng},
};
use rand_pcg::Pcg64;
use std::{
    f64::consts::{LN_2, PI, TAU},
    fmt,
    sync::Arc,
};

const MOST_COORDINATES: usize = 30;

/// Calls keep their points on the stack, in arrays of this length if they fit, since long ones are slow to clear.
const FEW_COORDINATES: usize = 4;
const ORIGIN: [f64; MOST_COORDINATES] = [0.0; MOST_COORDINATES];

pub type Vector = Box<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;
pub type Function = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;
pub type Scheme<R> = FeynmanKacScheme<Diffusion<Vec<f64>, Vector, Array2<f64>>, Heun, R>;

#[derive(Clone, Copy)]
enum Shape {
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
    fn value(self, z: f64) -> f64 {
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
enum Argument {
    /// slope × xᵢ + shift.
    Along { index: usize, slope: f64, shift: f64 },
    /// xᵢ − xⱼ.
    Difference(usize, usize),
    /// The sum of the squares of consecutive coordinates.
    SquaredRadius { first: usize, count: usize },
}

impl Argument {
    fn of(index: usize) -> Self {
        Self::Along { index, slope: 1.0, shift: 0.0 }
    }

    fn value(self, x: &[f64]) -> f64 {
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
struct Term {
    shape: Shape,
    argument: Argument,
    in_potential: f64,
    in_log_psi: f64,
}

/// One of the inner coordinates x, in which a is diagonal.
#[derive(Clone, Copy, Default)]
struct Coordinate {
    variance: f64,
    is_angle: bool,
    start: f64,
    /// A constant in d.
    force: f64,
    /// A constant in f.
    tilt: f64,
}

/// The row, the column and the value of an entry of a sparse matrix.
type Entry = (usize, usize, f64);

/// The entries of `rate` times a quarter turn in the plane of two coordinates.
fn turn(i: usize, j: usize, rate: f64) -> [Entry; 2] {
    [(i, j, -rate), (j, i, rate)]
}

/// The model in its inner coordinates and time.
#[derive(Default)]
struct Model {
    coordinates: Vec<Coordinate>,
    terms: Vec<Term>,
    /// A.
    circulation: Vec<Entry>,
    /// A linear part of d.
    linear_drift: Vec<Entry>,
    /// The linear part of f. Its diagonal is empty, so it adds nothing to a:∇g.
    linear_current: Vec<Entry>,
}

impl Model {
    fn add_current(&self, x: &[f64], sum: &mut [f64]) {
        sum.iter_mut().zip(&self.coordinates).for_each(|(sum, coordinate)| *sum += coordinate.tilt);
        self.linear_current.iter().for_each(|&(i, j, entry)| sum[i] += entry * x[j]);
    }

    /// Writes b, and returns W − λ.
    fn evaluate<const N: usize>(&self, x: &[f64; N], b: &mut [f64; N]) -> f64 {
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
struct Frame {
    /// R, as turns of two coordinates with their sines and cosines, which cost less than a matrix.
    turns: Vec<(usize, usize, (f64, f64))>,
    scales: Vec<f64>,
    offsets: Vec<f64>,
    speed: f64,
}

impl Frame {
    fn inner<const N: usize>(&self, q: &[f64]) -> [f64; N] {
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
    fn outer(&self, x: &mut [f64], out: &mut [f64], stretch: impl Fn(f64, f64) -> f64) {
        for &(i, j, (sin, cos)) in &self.turns {
            (x[i], x[j]) = (cos * x[i] - sin * x[j], cos * x[j] + sin * x[i]);
        }
        out.iter_mut().enumerate().for_each(|(i, out)| *out = stretch(x[i], self.scales[i]));
    }
}

/// A model in the making, with the account of what was drawn.
struct Builder {
    generator: Pcg64,
    model: Model,
    /// The coordinates that links may touch, one for each part that has any.
    linkable: Vec<usize>,
    /// The rate to which the tolerance is relative. It is 1, unless the state is barely bound.
    rate: f64,
    kinds: Vec<&'static str>,
    description: String,
}

impl Builder {
    fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.generator.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        self.uniform(low.ln(), high.ln()).exp()
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.uniform(0.0, 1.0) < probability
    }

    fn below(&mut self, count: usize) -> usize {
        self.uniform(0.0, count as f64) as usize
    }

    fn kind(&mut self, kind: &'static str) {
        self.description += &format!("{}{kind}", if self.kinds.is_empty() { "" } else { ", " });
        if !self.kinds.contains(&kind) {
            self.kinds.push(kind);
        }
    }

    /// Notes the kind, if it is drawn.
    fn is(&mut self, kind: &'static str, probability: f64) -> bool {
        let is_drawn = self.chance(probability);
        if is_drawn {
            self.kind(kind);
        }
        is_drawn
    }

    fn note(&mut self, name: &str, value: f64) -> f64 {
        self.description += &format!(" {name}={}", (value * 1e3).round() / 1e3);
        value
    }

    fn constant(&mut self, name: &str, low: f64, high: f64) -> f64 {
        let value = self.uniform(low, high);
        self.note(name, value)
    }

    fn dimension(&self) -> usize {
        self.model.coordinates.len()
    }

    fn line(&mut self, variance: f64) -> usize {
        self.model.coordinates.push(Coordinate { variance, ..Coordinate::default() });
        self.dimension() - 1
    }

    fn angle(&mut self, variance: f64) -> usize {
        let start = self.uniform(-PI, PI);
        self.model.coordinates.push(Coordinate { variance, is_angle: true, start, ..Coordinate::default() });
        self.dimension() - 1
    }

    fn term(&mut self, shape: Shape, argument: Argument, in_potential: f64, in_log_psi: f64) {
        self.model.terms.push(Term { shape, argument, in_potential, in_log_psi });
    }

    /// A term of U, of which u has −κ times as much.
    fn shared(&mut self, shape: Shape, argument: Argument, size: f64, kappa: f64) {
        self.term(shape, argument, size, -kappa * size);
    }

    /// The κ of u = −κU. At ½ the drift cancels, as in quantum mechanics. U + u keeps half of U or more.
    fn kappa(&mut self) -> f64 {
        if self.is("quantum", 0.4) { 0.5 } else { self.constant("κ", 0.05, 0.35) }
    }

    /// The variance ε of a part whose U, u and f are of order 1/ε.
    fn noise(&mut self) -> f64 {
        if !self.is("small noise", 0.3) {
            return 1.0;
        }
        let variance = self.log_uniform(0.01, 0.2);
        self.note("ε", variance)
    }

    /// One well, with U + u = (1 − κ)U and a linear term.
    fn oscillator(&mut self) {
        self.kind("oscillator");
        let noise = self.noise();
        let i = self.line(noise);
        // A negative κ makes W grow quadratically, which only a linear drift holds in check.
        let (shape, kappa) = if self.chance(0.6) {
            (Shape::Quartic, self.kappa())
        } else {
            (Shape::LnCosh, self.constant("κ", -0.3, 0.3))
        };
        let name = if matches!(shape, Shape::Quartic) { "quartic" } else { "ln cosh" };
        let (anharmonicity, pull) = (self.constant(name, 0.05, 0.8), self.constant("pull", -1.0, 1.0));
        self.shared(Shape::Square, Argument::of(i), noise.recip(), kappa);
        self.shared(shape, Argument::of(i), anharmonicity / noise, kappa);
        self.term(Shape::Linear, Argument::of(i), 0.0, pull / noise);
        if self.is("constant current", 0.25) {
            self.model.coordinates[i].tilt = self.constant("k", -0.7, 0.7) / noise;
        }
        self.model.coordinates[i].start = self.uniform(-1.0, 1.0);
        self.linkable.push(i);
    }

    /// Two wells, with U + u quartic.
    ///
    /// At a bias of 1 the driven process loses its upper well. There the model still has a state, which is long
    /// lived and clearly worse. At a small bias the two states are nearly as good as each other.
    fn two_wells(&mut self) {
        self.kind("two wells");
        let i = self.line(1.0);
        let (barrier, bias) = (self.constant("barrier", 1.5, 8.0), self.constant("bias", 0.0, 1.2));
        let (kappa, width) = (self.kappa(), (2.0 * barrier).sqrt());
        let z = Argument::Along { index: i, slope: width.recip(), shift: 0.0 };
        self.shared(Shape::DoubleWell, z, barrier, kappa);
        self.shared(Shape::Linear, z, bias * barrier * 8.0 / 27f64.sqrt(), 0.5);
        self.model.coordinates[i].start = if self.is("upper start", 0.6) { width } else { -width };
        self.linkable.push(i);
    }

    /// A row of wells in a wide trap, with U + u quadratic but for a bounded term.
    fn many_wells(&mut self) {
        self.kind("many wells");
        let i = self.line(1.0);
        let (depth, trap) = (self.constant("depth", 0.7, 2.5), self.constant("trap", 0.03, 0.2));
        let (kappa, shift) = (self.kappa(), self.uniform(-PI, PI));
        self.shared(Shape::Cosine, Argument::Along { index: i, slope: 1.5, shift }, -depth, kappa);
        self.shared(Shape::Square, Argument::of(i), trap, 0.5);
        let well = self.below(5) as f64 - 2.0;
        self.model.coordinates[i].start = (TAU * self.note("well", well) - shift) / 1.5;
        self.linkable.push(i);
    }

    /// b = v and W ∝ sech²x. U + u = s ln cosh x − vx grows only because v < s, so no link may touch it.
    fn wind(&mut self) {
        self.kind("wind");
        let i = self.line(1.0);
        let binding = self.constant("s", 0.7, 2.0);
        let wind = binding * self.constant("v/s", 0.3, 0.85);
        self.shared(Shape::LnCosh, Argument::of(i), 2.0 * binding, 0.5);
        self.term(Shape::Linear, Argument::of(i), 0.0, -wind);
        self.model.coordinates[i].start = self.uniform(-1.0, 1.0);
        self.rate = self.rate.min(2.0 * (binding * binding - wind * wind));
    }

    /// b = 0 and a well of short range, bound by s²/2. U + u grows as sr, so no link may touch it.
    fn weak_binding(&mut self) {
        self.kind("weak binding");
        let (first, count) = (self.dimension(), 1 + self.below(3));
        for _ in 0..count {
            self.line(1.0);
        }
        self.note("n", count as f64);
        let (decay, radius) = (self.constant("s", 0.1, 0.5), Argument::SquaredRadius { first, count });
        self.shared(Shape::Root, radius, 2.0 * decay, 0.5);
        // This power of r cancels the 1/r tail of W.
        self.shared(Shape::Logarithm, radius, 0.5 * (count - 1) as f64, 0.5);
        self.rate = self.rate.min(10.0 * decay * decay);
    }

    /// An angle in a washboard. A force changes the stationary law, but on a circle any law will do.
    fn rotor(&mut self) {
        self.kind("rotor");
        let noise = self.noise();
        let (i, kappa) = (self.angle(noise), self.kappa());
        let (depth, second) = (self.constant("depth", 0.5, 2.5), self.constant("second", 0.0, 0.6));
        let shift = self.uniform(-PI, PI);
        self.shared(Shape::Cosine, Argument::of(i), -depth / noise, kappa);
        self.shared(Shape::Cosine, Argument::Along { index: i, slope: 2.0, shift }, second / noise, kappa);
        if self.is("irreversible", 0.7) {
            self.model.coordinates[i].force = self.constant("force", 0.2, 2.0);
        }
        if self.is("angle current", 0.6) {
            self.model.coordinates[i].tilt = self.constant("k", -0.6, 0.6) / noise;
        }
        self.linkable.push(i);
    }

    /// Makes a plane turn, and maybe counts the area swept. A turn keeps a radial law. Returns ωk + k²/2, for
    /// the model's own rate of turning ω.
    fn swirl(&mut self, first: usize, noise: f64) -> f64 {
        self.kind("irreversible");
        let omega = self.constant("ω", 0.3, 1.5);
        let k = if self.is("rotational current", 0.7) { self.constant("k", -0.25, 0.4) } else { 0.0 };
        self.model.linear_drift.extend(turn(first, first + 1, omega + k));
        if k != 0.0 {
            self.model.linear_current.extend(turn(first, first + 1, k / noise));
        }
        omega * k + 0.5 * k * k
    }

    /// A turning trap, with U + u over r²/2.
    fn gyrator(&mut self) {
        self.kind("gyrator");
        let (first, _) = (self.line(1.0), self.line(1.0));
        let radius = Argument::SquaredRadius { first, count: 2 };
        let (quartic, kappa) = (self.constant("quartic", 0.02, 0.3), self.constant("κ", 0.05, 0.35));
        // With this stiffness of b, the harmonic model has a current and a constant W.
        let stiffness = (1.0 + 2.0 * self.swirl(first, 1.0)).sqrt();
        self.term(Shape::Linear, radius, 1.0, 0.5 * (stiffness - 1.0));
        self.shared(Shape::Square, radius, quartic, kappa);
        self.linkable.push(first);
    }

    /// b has a limit cycle at r = 1, where we start, and d has one at r² = c if c > 0. U + u is quartic.
    fn cycle(&mut self) {
        self.kind("limit cycle");
        let c = self.constant("c", -0.7, 1.3);
        let noise = self.noise();
        let (first, _) = (self.line(noise), self.line(noise));
        let radius = Argument::SquaredRadius { first, count: 2 };
        self.term(Shape::Linear, radius, -c / noise, 0.5 * (c - 1.0) / noise);
        self.term(Shape::Square, radius, 0.5 / noise, 0.0);
        self.swirl(first, noise);
        self.model.coordinates[first].start = 1.0;
        self.linkable.push(first);
    }

    /// A position without noise, and its momentum. U is the energy, and U + u has 0.7 of it or more.
    fn inertial(&mut self) {
        self.kind("inertial");
        let (friction, kappa) = (self.constant("γ", 0.3, 2.0), self.constant("κ", -0.15, 0.3));
        let is_pendulum = self.is("pendulum", 0.4);
        let q = if is_pendulum { self.angle(0.0) } else { self.line(0.0) };
        let p = self.line(2.0 * friction);
        self.model.circulation.extend(turn(q, p, 1.0));
        self.shared(Shape::Square, Argument::of(p), 0.5, kappa);
        if is_pendulum {
            let (depth, push) = (self.constant("depth", 0.5, 2.5), self.constant("push", -0.4, 0.4));
            self.shared(Shape::Cosine, Argument::of(q), -depth, kappa);
            self.term(Shape::Linear, Argument::of(p), 0.0, push);
            // A bounded force leaves the momentum's tails Gaussian.
            self.model.coordinates[p].force = self.constant("force", 0.0, 0.8);
            if self.is("angle current", 0.6) {
                self.model.coordinates[q].tilt = self.constant("k", -0.3, 0.3);
            }
        } else {
            let (quartic, bump) = (self.constant("quartic", 0.0, 0.25), self.constant("bump", -0.8, 0.8));
            self.shared(Shape::Square, Argument::of(q), 0.5, kappa);
            self.shared(Shape::Quartic, Argument::of(q), quartic, kappa);
            self.term(Shape::Bump, Argument::Along { index: q, slope: 1.0, shift: 0.5 }, 0.0, bump);
        }
        self.linkable.push(q);
        self.kind("noiseless");
    }

    /// A coordinate without noise that follows an Ornstein–Uhlenbeck one. Their law is Gaussian, and u is at most
    /// linear in the follower.
    fn coloured(&mut self) {
        self.kind("coloured noise");
        let (leader, follower) = (self.line(1.0), self.line(0.0));
        let (rate, kappa) = (self.constant("rate", 0.4, 2.5), self.constant("κ", 0.0, 0.3));
        let (pull, bend) = (self.constant("pull", -1.0, 1.0), self.constant("bend", -1.0, 0.3));
        self.shared(Shape::Square, Argument::of(leader), 1.0, kappa);
        self.model.linear_drift.extend([(follower, leader, rate), (follower, follower, -rate)]);
        self.term(Shape::Linear, Argument::of(follower), 0.0, pull / rate);
        self.term(Shape::LnCosh, Argument::of(follower), 0.0, bend / rate);
        self.linkable.push(leader);
        self.kind("noiseless");
    }

    /// A ring of angles, or of quartic oscillators with U + u = (1 − κ)U.
    fn lattice(&mut self, sites: usize) {
        let (first, has_angles) = (self.dimension(), self.chance(0.35));
        self.kind(if has_angles { "rotor lattice" } else { "lattice" });
        self.note("n", sites as f64);
        let (bond, site) = (self.constant("bond", 0.1, 1.0), self.constant("site", 0.02, 0.4));
        let kappa = self.kappa();
        let flow = if self.is("irreversible", 0.4) { self.constant("flow", 0.1, 0.6) } else { 0.0 };
        let has_current = has_angles && self.is("angle current", 0.5);
        let tilt = if has_current { self.constant("k", -0.3, 0.3) } else { 0.0 };
        for i in first..first + sites {
            let next = first + (i + 1 - first) % sites;
            if has_angles {
                self.angle(1.0);
                (self.model.coordinates[i].force, self.model.coordinates[i].tilt) = (flow, tilt);
                self.shared(Shape::Cosine, Argument::of(i), -2.0 * site, kappa);
                self.shared(Shape::Cosine, Argument::Difference(i, next), -bond, kappa);
            } else {
                self.line(1.0);
                self.shared(Shape::Square, Argument::of(i), 1.0, kappa);
                self.shared(Shape::Quartic, Argument::of(i), site, kappa);
                self.shared(Shape::Square, Argument::Difference(i, next), bond, kappa);
                self.model.circulation.extend(turn(i, next, 0.5 * flow));
            }
        }
        self.linkable.push(first);
    }

    /// A coordinate on which nothing depends. It drops out of the mean weight, so it need not be recurrent.
    fn idle(&mut self) {
        match self.below(3) {
            0 => {
                self.kind("idle angle");
                self.angle(1.0);
            }
            1 => {
                self.kind("idle free");
                self.line(1.0);
            }
            _ => {
                self.kind("idle trapped");
                let (i, rate) = (self.line(1.0), self.constant("rate", 0.2, 3.0));
                self.term(Shape::Square, Argument::of(i), rate, 0.0);
            }
        }
    }

    /// Adds a part of at most three coordinates.
    fn part(&mut self) {
        let parts: [fn(&mut Self); 12] = [
            Self::oscillator,
            Self::oscillator,
            Self::two_wells,
            Self::many_wells,
            Self::wind,
            Self::weak_binding,
            Self::rotor,
            Self::rotor,
            Self::gyrator,
            Self::cycle,
            Self::inertial,
            Self::coloured,
        ];
        parts[self.below(parts.len())](self);
    }

    fn link(&mut self, i: usize, j: usize) {
        let has_angle = self.model.coordinates[i].is_angle || self.model.coordinates[j].is_angle;
        let (shape, sign) = if has_angle { (Shape::Cosine, -1.0) } else { (Shape::LnCosh, 1.0) };
        let (size, kappa) = (self.constant("link", 0.2, 1.0), self.uniform(0.1, 0.5));
        self.shared(shape, Argument::Difference(i, j), sign * size, kappa);
    }

    fn compose(&mut self) {
        let has_lattice = self.chance(0.15);
        if has_lattice {
            let has_part = self.chance(0.3);
            let most = MOST_COORDINATES - if has_part { 3 } else { 0 };
            let sites = self.log_uniform(4.0, most as f64 + 1.0) as usize;
            self.lattice(sites);
            if has_part {
                self.part();
            }
        } else {
            for _ in 0..[1, 1, 1, 1, 1, 1, 2, 2, 2, 3][self.below(10)] {
                self.part();
            }
        }
        if self.linkable.len() > 1 && self.is("linked", 0.7) {
            for index in 1..self.linkable.len() {
                self.link(self.linkable[index - 1], self.linkable[index]);
            }
        }
        if self.dimension() < MOST_COORDINATES && self.chance(0.15) {
            self.idle();
        }
    }

    fn frame(&mut self) -> Frame {
        let dimension = self.dimension();
        // Angles stay out of rotations, which would break their periods.
        let lines: Vec<usize> = (0..dimension).filter(|&i| !self.model.coordinates[i].is_angle).collect();
        let mut turns = Vec::new();
        if lines.len() > 1 && self.is("rotated", 0.5) {
            for first in (0..lines.len()).cycle().take(2 * lines.len() - 3) {
                let second = (first + 1 + self.below(lines.len() - 1)) % lines.len();
                turns.push((lines[first], lines[second], self.uniform(-PI, PI).sin_cos()));
            }
        }
        let (mut scales, mut offsets, mut speed) = (vec![1.0; dimension], vec![0.0; dimension], 1.0);
        if self.is("scaled", 0.5) {
            let [length, rate] = [(); 2].map(|()| self.log_uniform(0.02, 50.0));
            (_, speed) = (self.note("length", length), self.note("speed", rate));
            scales.fill_with(|| length * self.log_uniform(0.3, 3.0));
        }
        if self.is("offset", 0.4) {
            offsets = scales.iter().map(|scale| scale * self.uniform(-10.0, 10.0)).collect();
        }
        Frame { turns, scales, offsets, speed }
    }
}

/// A model, its exact λ, and what to ask of a search. It prints its kinds and their constants.
#[derive(Clone)]
pub struct Problem {
    pub seed: u64,
    pub kinds: Vec<&'static str>,
    pub start: Vec<f64>,
    pub eigenvalue: f64,
    pub tolerance: f64,
    pub budget: f64,
    description: String,
    model: Arc<Model>,
    frame: Arc<Frame>,
}

impl Problem {
    pub fn new(seed: u64) -> Self {
        let mut builder = Builder {
            generator: Pcg64::seed_from_u64(seed),
            model: Model::default(),
            linkable: Vec::new(),
            rate: 1.0,
            kinds: Vec::new(),
            description: String::new(),
        };
        builder.compose();
        let (frame, dimension) = (builder.frame(), builder.dimension());
        let (mut x, mut start) = (ORIGIN, vec![0.0; dimension]);
        x.iter_mut().zip(&builder.model.coordinates).for_each(|(x, coordinate)| *x = coordinate.start);
        frame.outer(&mut x, &mut start, |x, scale| x * scale);
        start.iter_mut().zip(&frame.offsets).for_each(|(start, offset)| *start += offset);
        // Errors of independent coordinates add in squares, and a step costs more with each.
        let size = (dimension as f64).sqrt();
        Self {
            seed,
            start,
            eigenvalue: frame.speed * builder.uniform(-2.0, 2.0),
            tolerance: frame.speed * builder.rate * size * builder.log_uniform(2e-3, 5e-3),
            budget: 1e7 / size,
            kinds: builder.kinds,
            description: builder.description,
            model: Arc::new(builder.model),
            frame: Arc::new(frame),
        }
    }

    pub fn dimension(&self) -> usize {
        self.start.len()
    }

    pub fn periods(&self) -> Vec<Option<f64>> {
        let coordinates = self.model.coordinates.iter().zip(&self.frame.scales);
        coordinates.map(|(coordinate, scale)| coordinate.is_angle.then_some(TAU * scale)).collect()
    }

    pub fn sigma(&self) -> Array2<f64> {
        let (mut sigma, mut column) = (Array2::zeros([self.dimension(); 2]), self.start.clone());
        for (j, coordinate) in self.model.coordinates.iter().enumerate() {
            let mut x = ORIGIN;
            x[j] = (self.frame.speed * coordinate.variance).sqrt();
            self.frame.outer(&mut x, &mut column, |x, scale| x * scale);
            column.iter().enumerate().for_each(|(i, &entry)| sigma[[i, j]] = entry);
        }
        sigma
    }

    pub fn drift(&self) -> Vector {
        if self.is_small() { self.drift_in::<FEW_COORDINATES>() } else { self.drift_in::<MOST_COORDINATES>() }
    }

    pub fn weight(&self) -> Function {
        if self.is_small() {
            self.weight_in::<FEW_COORDINATES>()
        } else {
            self.weight_in::<MOST_COORDINATES>()
        }
    }

    fn is_small(&self) -> bool {
        self.dimension() <= FEW_COORDINATES
    }

    fn drift_in<const N: usize>(&self) -> Vector {
        let (model, frame) = (self.model.clone(), self.frame.clone());
        Box::new(move |q, out| {
            let mut b = [0.0; N];
            model.evaluate(&frame.inner(q), &mut b);
            frame.outer(&mut b, out, |b, scale| frame.speed * scale * b);
        })
    }

    fn weight_in<const N: usize>(&self) -> Function {
        let (model, frame, eigenvalue) = (self.model.clone(), self.frame.clone(), self.eigenvalue);
        Box::new(move |q| {
            let mut b = [0.0; N];
            eigenvalue + frame.speed * model.evaluate(&frame.inner(q), &mut b)
        })
    }

    /// The field f, which may be zero.
    pub fn current(&self) -> Vector {
        let (model, frame) = (self.model.clone(), self.frame.clone());
        Box::new(move |q, out| {
            let mut f = ORIGIN;
            model.add_current(&frame.inner::<MOST_COORDINATES>(q), &mut f);
            frame.outer(&mut f, out, |f, scale| f / scale);
        })
    }

    pub fn log_psi(&self, q: &[f64]) -> f64 {
        let x = self.frame.inner::<MOST_COORDINATES>(q);
        self.model.terms.iter().map(|term| term.in_log_psi * term.shape.value(term.argument.value(&x))).sum()
    }

    /// The length of each coordinate over which the model changes.
    pub fn lengths(&self) -> &[f64] {
        &self.frame.scales
    }

    /// The dynamics with a rule, which should weigh [`Self::weight`] and [`Self::current`].
    pub fn scheme<R>(&self, rule: R) -> Result<Scheme<R>, Error>
    where
        R: WeightRule<Diffusion<Vec<f64>, Vector, Array2<f64>>>,
    {
        let domain = Domain::mixed(self.periods())?;
        let dynamics = Diffusion::with_dimension(self.dimension(), domain, self.drift(), self.sigma())?;
        FeynmanKacScheme::new(dynamics, Heun, rule, 0.02 / self.frame.speed)
    }

    pub fn search(&self) -> Tolerance<'static, Vec<f64>> {
        Tolerance::new(self.tolerance, self.budget).seed(self.seed).start(Start::point(self.start.clone()))
    }

    /// Solves with the simplest rule that states the model, as a user would.
    pub fn solve(&self, search: &Tolerance<'_, Vec<f64>>) -> Result<Answer, Error> {
        let (w, mut tilt) = (Trapezoid::new(self.weight()), self.start.clone());
        self.current()(&self.start, &mut tilt);
        if !self.model.linear_current.is_empty() {
            search.solve(&self.scheme(w + Current::new(self.current()))?)
        } else if tilt.iter().any(|&tilt| tilt != 0.0) {
            search.solve(&self.scheme(w + Current::constant(tilt))?)
        } else {
            search.solve(&self.scheme(w)?)
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-D: {}", self.dimension(), self.description)
    }
}
