//! Models from boxed closures, so that all share one compiled scheme, and an independent solver.

use crate::catalogue::strong;
use feynman_kac::prelude::*;

pub type Outcome = Result<(), Error>;

pub type Function = Box<dyn Fn(f64) -> f64 + Send + Sync>;
pub type Line = FeynmanKacScheme<Diffusion<f64, Function>, Heun, Trapezoid<Function>>;

pub fn boxed(function: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Function {
    Box::new(function)
}

/// dq = b dt + σ dB with the weight W.
pub fn on(
    domain: impl Into<Domain>,
    b: impl Fn(f64) -> f64 + Send + Sync + 'static,
    sigma: f64,
    w: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> Result<Line, Error> {
    FeynmanKacScheme::new(
        Diffusion::new(domain.into(), boxed(b), sigma)?,
        Heun,
        Trapezoid::new(boxed(w)),
        0.01,
    )
}

pub fn line(
    b: impl Fn(f64) -> f64 + Send + Sync + 'static,
    w: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> Result<Line, Error> {
    on(Euclidean, b, 1.0, w)
}

pub type Drift = Box<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;
pub type Weight = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;
pub type Space = FeynmanKacScheme<Diffusion<Vec<f64>, Drift>, Heun, Trapezoid<Weight>>;

pub fn space(
    dimension: usize,
    b: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
    w: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> Result<Space, Error> {
    let dynamics = Diffusion::with_dimension(dimension, Euclidean, Box::new(b) as Drift, 1.0)?;
    FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(Box::new(w) as Weight), 0.02)
}

pub fn free(dimension: usize, w: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Result<Space, Error> {
    space(dimension, |_, _| {}, w)
}

/// The paper's ring.
pub fn strong_ring() -> Result<Line, Error> {
    on(Torus::unit(), strong::drift, strong::SIGMA, strong::weight)
}

/// A field on the plane, for a `Vec` state.
pub fn planar(field: impl Fn([f64; 2]) -> [f64; 2] + Send + Sync + 'static) -> Drift {
    Box::new(move |q, out| out.copy_from_slice(&field([q[0], q[1]])))
}

/// The largest eigenvalue of ½∂² + `w` with walls at the ends of `range`, by finite differences,
/// Sturm's bisection and Richardson's extrapolation. It is good to about 10⁻⁷.
pub fn ground_state(w: impl Fn(f64) -> f64, range: std::ops::Range<f64>) -> f64 {
    let on_grid = |count: usize| {
        let step = (range.end - range.start) / count as f64;
        let diagonal: Vec<f64> =
            (1..count).map(|i| w(range.start + i as f64 * step) - step.powi(-2)).collect();
        let is_above = |lambda: f64| {
            let mut pivot = f64::INFINITY;
            diagonal.iter().all(|entry| {
                pivot = lambda - entry - 0.25 * step.powi(-4) / pivot;
                pivot > 0.0
            })
        };
        let (mut low, mut high) = (-1e4, 1e4);
        for _ in 0..60 {
            let middle = f64::midpoint(low, high);
            *(if is_above(middle) { &mut high } else { &mut low }) = middle;
        }
        high
    };
    (4.0 * on_grid(4000) - on_grid(2000)) / 3.0
}

#[track_caller]
pub fn assert_holds(estimate: Estimate, exact: f64, tolerance: f64) {
    let (miss, error) = ((estimate.value() - exact).abs(), estimate.std_error());
    assert!(
        estimate.is_reliable() && error <= tolerance && miss <= 4.0 * error + 2e-7 * exact.abs(),
        "{estimate} for {exact}, to {tolerance}"
    );
}

/// Solves to a tolerance within a budget, and requires a reliable λ that agrees with `exact`.
#[track_caller]
pub fn assert_solves<S: Dynamics>(
    scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
    exact: f64,
    (tolerance, budget): (f64, f64),
    adjust: impl FnOnce(Tolerance<'static, S::State>) -> Tolerance<'static, S::State>,
) -> Answer {
    let answer = adjust(Tolerance::new(tolerance, budget).threads(1)).solve(scheme).unwrap();
    println!("{answer}\n");
    assert_holds(answer.eigenvalue(), exact, tolerance);
    assert!(answer.meets_tolerance() && answer.work() <= budget);
    answer
}

#[track_caller]
pub fn assert_refuses<T: std::fmt::Debug>(outcome: Result<T, Error>, cause: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}
