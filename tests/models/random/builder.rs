//! The parts of a random model, and how a seed draws them.

use super::{
    MOST_COORDINATES,
    model::{Argument, Coordinate, Frame, Model, Shape, Term, turn},
};
use feynman_kac::rand_core::Rng;
use rand_pcg::Pcg64;
use std::f64::consts::{PI, TAU};

/// A model in the making, with the account of what was drawn.
pub(super) struct Builder {
    pub(super) generator: Pcg64,
    pub(super) model: Model,
    /// The coordinates that links may touch, one for each part that has any.
    pub(super) linkable: Vec<usize>,
    /// The rate to which the tolerance is relative. It is 1, unless the state is barely bound.
    pub(super) rate: f64,
    pub(super) kinds: Vec<&'static str>,
    pub(super) description: String,
}

impl Builder {
    pub(super) fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.generator.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub(super) fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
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

    pub(super) fn dimension(&self) -> usize {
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

    pub(super) fn compose(&mut self) {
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

    pub(super) fn frame(&mut self) -> Frame {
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
