//! Models of two coordinates.

/// A linear drift that turns, weighted by k times the entropy that it produces.
pub mod gyrator {
    /// It is symmetric about k = −½, and ends at (√2 − 1)/2.
    pub fn eigenvalue(k: f64) -> f64 {
        1.0 - (1.0 - 4.0 * k * (1.0 + k)).sqrt()
    }

    #[inline(always)]
    pub fn drift([x, y]: [f64; 2]) -> [f64; 2] {
        [-x - y, x - y]
    }

    #[inline(always)]
    pub fn current(k: f64, [x, y]: [f64; 2]) -> [f64; 2] {
        [-2.0 * k * y, 2.0 * k * x]
    }
}

/// One coordinate follows the other, a thousand times faster.
pub mod stiff {
    pub const EIGENVALUE: f64 = 0.125000125;

    #[inline(always)]
    pub fn drift([x, y]: [f64; 2]) -> [f64; 2] {
        [-x, -1000.0 * (y - x)]
    }

    #[inline(always)]
    pub fn weight([_, y]: [f64; 2]) -> f64 {
        0.5 * y
    }
}

/// The domain of a position and an angle.
pub fn cylinder() -> feynman_kac::Domain {
    feynman_kac::Domain::mixed([None, Some(std::f64::consts::TAU)]).expect("the period is positive")
}

/// A trapped swimmer on the `cylinder`, with noise in its heading alone.
pub mod active {
    use feynman_kac::math::cos;

    pub const SIGMA: [f64; 2] = [0.0, std::f64::consts::SQRT_2];
    pub const EIGENVALUE: f64 = 0.11378465103;

    #[inline(always)]
    pub fn drift([x, angle]: [f64; 2]) -> [f64; 2] {
        [cos(angle) - x, 0.0]
    }

    #[inline(always)]
    pub fn weight([x, _]: [f64; 2]) -> f64 {
        0.5 * x
    }
}

/// A weight that is periodic in time, which is the angle of the `cylinder`.
pub mod clock {
    use feynman_kac::math::cos;

    pub const SIGMA: [f64; 2] = [1.0, 0.0];
    pub const EIGENVALUE: f64 = 0.125;

    #[inline(always)]
    pub fn drift([x, _]: [f64; 2]) -> [f64; 2] {
        [-x, 1.0]
    }

    #[inline(always)]
    pub fn weight([x, angle]: [f64; 2]) -> f64 {
        x * cos(angle)
    }
}

/// A particle with inertia on a spring, with W = kp².
pub mod inertial {
    use feynman_kac::prelude::*;

    /// A tilt near the limit, ¼.
    pub const STRONG_TILT: f64 = 0.24;
    pub const STRONG_EIGENVALUE: f64 = 0.4;

    pub fn eigenvalue(k: f64) -> f64 {
        0.5 * (1.0 - (1.0 - 4.0 * k).sqrt())
    }

    pub fn dynamics() -> Result<Langevin<f64, impl Field<f64> + Clone>, Error> {
        Langevin::new(Euclidean, |q: f64| -q, 1.0, 1.0)
    }

    pub fn weight(k: f64) -> impl Observable<Phase<f64>> {
        move |s: Phase<f64>| k * s.momentum * s.momentum
    }
}
