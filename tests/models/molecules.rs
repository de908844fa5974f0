//! Atoms in Cartesian coordinates, with W = −V and σ² = ħ²/m, so that λ = −E₀.

use std::array::from_fn;

/// The vector from one atom to another.
#[inline(always)]
fn bond(q: &[f64], from: usize, to: usize) -> [f64; 3] {
    from_fn(|axis| q[3 * to + axis] - q[3 * from + axis])
}

#[inline(always)]
fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// H, H and O in atomic units, with two Morse bonds and a bend.
pub mod water {
    use super::{bond, dot, from_fn};
    use feynman_kac::{math::exp, prelude::*};

    pub const EIGENVALUE: f64 = -0.020908199854;
    pub const START: [f64; 9] = [1.78, 0.0, 0.0, -0.53, 1.7, 0.0, 0.0, 0.0, 0.0];
    pub const TIME_STEP: f64 = 5.0;

    pub fn sigma() -> [f64; 9] {
        from_fn(|i| if i < 6 { 1837f64 } else { 29157.0 }.sqrt().recip())
    }

    #[inline(always)]
    pub fn weight(q: &[f64]) -> f64 {
        let (first, second) = (bond(q, 2, 0), bond(q, 2, 1));
        let (r, s) = (dot(first, first).sqrt(), dot(second, second).sqrt());
        let morse = |r: f64| 0.185 * (1.0 - exp(-1.21 * (r - 1.78))).powi(2);
        -(morse(r) + morse(s) + 0.077 * (dot(first, second) / (r * s) + 0.3).powi(2))
    }

    type Free = Diffusion<[f64; 9], Zero, [f64; 9]>;

    pub fn scheme() -> Result<FeynmanKacScheme<Free, Heun, impl WeightRule<Free>>, Error> {
        let rule = Trapezoid::new(|q: [f64; 9]| weight(&q));
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, sigma())?, Heun, rule, TIME_STEP)
    }
}

/// Three ⁴He atoms in kelvin and Å, which are barely bound.
pub mod trimer {
    use super::{bond, dot};
    use feynman_kac::math::{cos_2pi, exp};

    pub const VARIANCE: f64 = 12.12;

    /// From arXiv:1111.4370, with the error of its rounding.
    pub const EIGENVALUE: (f64, f64) = (0.1264, 5e-5);

    pub const START: [f64; 9] = [0.0, 0.0, 0.0, 4.0, 0.0, 0.0, 2.0, 3.5, 0.0];

    /// Aziz and Slaman's potential LM2M2.
    #[inline(always)]
    fn pair(distance: f64) -> f64 {
        const DAMPED_BELOW: f64 = 1.4088;
        const BUMP: [f64; 2] = [1.003535949, 1.454790369];
        let x = distance / 2.9695;
        let repulsion = 1.89635353e5 * exp(-10.70203539 * x - 1.90740649 * x * x);
        let dispersion = (1.34687065 + (0.41308398 + 0.17060159 / (x * x)) / (x * x)) / x.powi(6);
        let damping = exp(-(DAMPED_BELOW / x - 1.0).max(0.0).powi(2));
        let bump = 0.0026 * (1.0 - cos_2pi(((x - BUMP[0]) / (BUMP[1] - BUMP[0])).clamp(0.0, 1.0)));
        10.97 * (repulsion - damping * dispersion + bump)
    }

    #[inline(always)]
    pub fn weight(q: [f64; 9]) -> f64 {
        let [a, b, c] = [bond(&q, 0, 1), bond(&q, 1, 2), bond(&q, 2, 0)];
        -(pair(dot(a, a).sqrt()) + pair(dot(b, b).sqrt()) + pair(dot(c, c).sqrt()))
    }
}
