//! The program's own models. The stored searches belong to them.

use feynman_kac::{
    Face,
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

pub type Function<F = f64> = fn(F) -> F;
pub type Line<F = f64> = FeynmanKacScheme<Diffusion<F, Function<F>>, Heun, Trapezoid<Function<F>>>;
pub type Weight = fn(&[f64]) -> f64;
pub type Space = FeynmanKacScheme<Diffusion<Vec<f64>, Zero, Vec<f64>>, Heun, Trapezoid<Weight>>;

pub fn line(domain: impl Into<Domain>, b: Function, sigma: f64, w: Function) -> Result<Line, Error> {
    FeynmanKacScheme::new(Diffusion::new(domain, b, sigma)?, Heun, Trapezoid::new(w), 0.02)
}

fn space(sigma: Vec<f64>, w: Weight, time_step: f64) -> Result<Space, Error> {
    let dynamics = Diffusion::with_dimension(sigma.len(), Euclidean, Zero, sigma)?;
    FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), time_step)
}

pub fn square(q: f64) -> f64 {
    q * q
}

/// Its λ is −½, and q² averages 1 at the ends of paths and ½ in their middles.
pub fn oscillator() -> Result<Line, Error> {
    line(Euclidean, |_| 0.0, 1.0, |q| -0.5 * q * q)
}

pub const QUARTIC: f64 = -0.667986259156;

pub fn quartic() -> Result<Line, Error> {
    line(Euclidean, |_| 0.0, 1.0, |q| -square(q * q))
}

pub fn single_quartic() -> Result<Line<f32>, Error> {
    let [b, w]: [Function<f32>; 2] = [|_| 0.0, |q| -(q * q) * (q * q)];
    FeynmanKacScheme::new(Diffusion::new(Euclidean, b, 1.0)?, Heun, Trapezoid::new(w), 0.05)
}

pub const RING: f64 = 0.552766202057;

/// The averages of `bump` on the ring, at the ends of paths and in their middles.
pub const BUMP: [f64; 2] = [0.796390898997, 0.795225934549];

pub fn ring() -> Result<Line, Error> {
    line(Torus::unit(), |q| TAU * sin_2pi(q) + 1.0, SQRT_2, |q| square(cos_2pi(q)))
}

pub fn bump(q: f64) -> f64 {
    exp(cos_2pi(q))
}

pub const REFLECTED: f64 = -3.63921741629;
pub const ABSORBED: f64 = -9.71709262864;

/// W = −10q between two faces at 0 and 1.
pub fn slope(face: fn(f64) -> Face) -> Result<Line, Error> {
    line(Euclidean.bounded(0, face(0.0), face(1.0))?, |_| 0.0, 1.0, |q| -10.0 * q)
}

pub const WELLS: f64 = 0.99509562697;

/// The well at 2 grows faster than that at 0, and no path crosses to it.
pub fn wells() -> Result<Line, Error> {
    line(Euclidean, |q| -40.0 * q * (q - 1.0) * (q - 2.0), 1.0, |q| 0.5 * q)
}

/// The function kq².
pub struct Parabola(f64);

impl Observable<f64> for Parabola {
    fn value(&self, q: &f64) -> Result<f64, ModelError> {
        Ok(self.0 * q * q)
    }
}

pub type Tilted = FeynmanKacScheme<Diffusion<f64, Function>, Heun, Trapezoid<Parabola>>;

pub fn tilted(k: f64) -> Result<Tilted, Error> {
    let b: Function = |q| -q;
    FeynmanKacScheme::new(Diffusion::new(Euclidean, b, 1.0)?, Heun, Trapezoid::new(Parabola(k)), 0.1)
}

pub fn tilted_eigenvalue(k: f64) -> f64 {
    0.5 * (1.0 - (1.0 - 2.0 * k).sqrt())
}

pub const WATER: f64 = -0.020908199854;
pub const WATER_AT_REST: [f64; 9] = [1.78, 0.0, 0.0, -0.53, 1.7, 0.0, 0.0, 0.0, 0.0];

/// H, H and O in atomic units, with two Morse bonds and a bend.
pub fn water() -> Result<Space, Error> {
    let w: Weight = |q| {
        let dot = |a: usize, b: usize| (0..3).map(|i| (q[a + i] - q[6 + i]) * (q[b + i] - q[6 + i])).sum();
        let [r, s] = [dot(0, 0), dot(3, 3)].map(f64::sqrt);
        let morse = |r: f64| 0.185 * square(1.0 - exp(-1.21 * (r - 1.78)));
        -(morse(r) + morse(s) + 0.077 * square(dot(0, 3) / (r * s) + 0.3))
    };
    space((0..9).map(|i| if i < 6 { 1837f64 } else { 29157.0 }.sqrt().recip()).collect(), w, 5.0)
}

pub fn water_search(tolerance: f64) -> Tolerance<'static, Vec<f64>> {
    Tolerance::new(tolerance, 1e8).start(Start::point(WATER_AT_REST.to_vec())).basis(Basis::particles(3))
}

fn radius_squared(q: &[f64]) -> f64 {
    q.iter().map(|x| x * x).sum()
}

/// W = 1 − ½Δψ/ψ for ln ψ = −(r² − 9)²/4 in 8 dimensions, so λ = 1.
pub fn shell() -> Result<Space, Error> {
    let w: Weight = |q| {
        let s = radius_squared(q);
        1.0 - 0.5 * (square(s - 9.0) * s - 10.0 * s + 72.0)
    };
    space(vec![1.0; 8], w, 0.02)
}

pub fn shell_basis() -> Basis<'static, Vec<f64>> {
    Basis::default().feature(NumericalGuide::new(radius_squared))
}

pub fn shell_search(tolerance: f64) -> Tolerance<'static, Vec<f64>> {
    Tolerance::new(tolerance, 1e8).start(Start::point(vec![1.0; 8])).basis(shell_basis())
}
