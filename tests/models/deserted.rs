//! Models whose λ belongs to a state that the population leaves.

/// A limit cycle round an unstable focus, with σ² = 2ε and the current kb/ε. The weighted paths stay at the
/// focus, from which the drift leads away.
pub mod focus {
    #[derive(Clone, Copy)]
    pub struct Point {
        pub epsilon: f64,
        pub tilt: f64,
        pub eigenvalue: f64,
    }

    pub const WARM: Point = Point { epsilon: 0.01, tilt: -0.03, eigenvalue: -1.9769166 };
    pub const COLD: Point = Point { epsilon: 0.005, tilt: -0.02, eigenvalue: -1.999183 };

    /// On the cycle.
    pub const START: [f64; 2] = [1.0, 0.0];

    #[inline(always)]
    pub fn drift([x, y]: [f64; 2]) -> [f64; 2] {
        let growth = 1.0 - x * x - y * y;
        [growth * x - y, growth * y + x]
    }

    impl Point {
        pub fn sigma(self) -> f64 {
            (2.0 * self.epsilon).sqrt()
        }

        #[inline(always)]
        pub fn current(self, q: [f64; 2]) -> [f64; 2] {
            drift(q).map(|b| self.tilt / self.epsilon * b)
        }
    }
}

/// The time spent in (−1, 1), under a constant drift.
pub mod occupation {
    /// For a `drift` up to 1.09, past which nothing is bound.
    pub fn eigenvalue(drift: f64) -> f64 {
        0.6038978 - 0.5 * drift * drift
    }

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        f64::from(q.abs() < 1.0)
    }
}

/// The `sech` well, under a constant drift that carries the replicas off.
pub mod wind {
    pub use super::super::sech::weight;

    pub const DRIFT: f64 = 0.8;
    pub const EIGENVALUE: f64 = 0.18;
}

/// A well in three dimensions, whose one state lies mostly outside it.
pub mod halo {
    pub const DIMENSION: usize = 3;
    pub const EIGENVALUE: f64 = 0.005;

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        1.155 * super::super::sech::weight(q.iter().map(|x| x * x).sum::<f64>().sqrt())
    }
}

/// An angle of period 2π and its momentum, with W = kp. Under a torque and little friction it either rests
/// or runs.
pub mod bistable {
    use feynman_kac::math::sin;

    #[derive(Clone, Copy)]
    pub struct Point {
        pub tilt: f64,
        pub eigenvalue: f64,
    }

    pub const WEAK: Point = Point { tilt: 0.003, eigenvalue: 0.0040488 };
    pub const STRONG: Point = Point { tilt: 0.01, eigenvalue: 0.0175511 };

    pub const PERIODS: [Option<f64>; 2] = [Some(std::f64::consts::TAU), None];
    pub const SIGMA: [f64; 2] = [0.0, 0.2];

    #[inline(always)]
    pub fn drift([q, p]: [f64; 2]) -> [f64; 2] {
        [p, 0.4 - sin(q) - 0.2 * p]
    }

    impl Point {
        #[inline(always)]
        pub fn weight(self, [_, p]: [f64; 2]) -> f64 {
            self.tilt * p
        }
    }
}
