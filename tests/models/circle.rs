//! Models of one angle.

/// The paper's ring, of period 1.
pub mod strong {
    use feynman_kac::{
        math::{cos_2pi, exp, sin_2pi},
        prelude::*,
    };
    use std::f64::consts::{SQRT_2, TAU};

    pub const SIGMA: f64 = SQRT_2;
    pub const EIGENVALUE: f64 = 0.552766202057;

    /// Those of `phi`, at the ends of paths and in their middles.
    pub const AVERAGES: [f64; 2] = [0.796390898997, 0.795225934549];

    #[inline(always)]
    pub fn drift(q: f64) -> f64 {
        TAU * sin_2pi(q) + 1.0
    }

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        cos_2pi(q).powi(2)
    }

    #[inline(always)]
    pub fn phi(q: f64) -> f64 {
        exp(cos_2pi(q))
    }

    pub fn dynamics() -> Result<Diffusion<f64, impl Field<f64>>, Error> {
        Diffusion::new(Torus::unit(), drift, SIGMA)
    }
}

/// The `strong` ring with 40 times its W.
pub mod tilted {
    pub const EIGENVALUE: f64 = 23.4509377785;

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        40.0 * super::strong::weight(q)
    }
}

/// The `strong` ring with noise that varies.
pub mod multiplicative {
    use super::strong;
    use feynman_kac::{math::sin_2pi, prelude::*};

    pub const EIGENVALUE: f64 = 0.538710221451;

    pub fn dynamics() -> Result<impl Dynamics<State = f64>, Error> {
        let noise = ScalarNoise(|q: f64| strong::SIGMA * (1.0 + 0.3 * sin_2pi(q)));
        Diffusion::new(Torus::unit(), strong::drift, noise)
    }
}

/// A tilted periodic potential, of period 2π, whose weight is a constant current.
pub mod washboard {
    use feynman_kac::math::sin;

    #[derive(Clone, Copy)]
    pub struct Point {
        pub sigma: f64,
        pub tilt: f64,
        pub eigenvalue: f64,
    }

    pub const WARM: Point = Point { sigma: 0.3, tilt: 3.0, eigenvalue: 0.28702056074 };
    pub const COLD: Point = Point { sigma: 0.15, tilt: 20.0, eigenvalue: 6.48958987168 };

    /// Paths rest in a well, and λ is that of a running state.
    pub const LOCKED: Point = Point { sigma: 0.15, tilt: 10.0, eigenvalue: 0.14164394969 };

    /// Its paths run against the force. Its λ is the operator back end's.
    pub const BACKWARD: Point = Point { sigma: 0.2, tilt: -32.0, eigenvalue: 0.7158620664 };

    #[inline(always)]
    pub fn drift(q: f64) -> f64 {
        0.5 + sin(q)
    }
}
