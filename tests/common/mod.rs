//! Models and checks that the test programs share.
#![allow(dead_code, reason = "each test program uses its own part")]

use feynman_kac::{
    Laplacian,
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::{
    collections::HashMap,
    f64::consts::{SQRT_2, TAU},
};

pub type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

pub const METHODS: [Resampling; 4] =
    [Resampling::Multinomial, Resampling::Stratified, Resampling::Residual, Resampling::Systematic];

/// The function `offset` + `sine` sin 2πq + `square` cos² 2πq. One type for many models keeps the
/// tests quick to compile.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wave {
    pub offset: f64,
    pub sine: f64,
    pub square: f64,
}

impl Observable<f64> for Wave {
    #[inline(always)]
    fn value(&self, &q: &f64) -> Result<f64, ModelError> {
        Ok(self.offset + self.sine * sin_2pi(q) + self.square * cos_2pi(q).powi(2))
    }
}

impl Field<f64> for Wave {
    #[inline(always)]
    fn vector(&self, q: &f64, out: &mut f64) -> Result<(), ModelError> {
        self.value(q).map(|value| *out = value)
    }
}

/// The paper's W, times `tilt`.
pub fn weight(tilt: f64) -> Wave {
    Wave { square: tilt, ..Wave::default() }
}

pub fn phi(q: f64) -> f64 {
    exp(cos_2pi(q))
}

pub type Ring = Diffusion<f64, Wave, f64, Laplacian<Wave>>;
pub type RingScheme<I = Heun> = FeynmanKacScheme<Ring, I, Trapezoid<Wave>>;

/// The drift `offset` + `sine` sin 2πq on the unit circle.
pub fn ring_with(offset: f64, sine: f64, sigma: f64) -> Ring {
    let laplacian = Wave { sine: -TAU * TAU * sine, ..Wave::default() };
    Diffusion::new(Torus::unit(), Wave { offset, sine, square: 0.0 }, sigma)
        .unwrap()
        .with_drift_laplacian(laplacian)
}

/// A ring of the reference tables.
pub fn ring(case: &str) -> Ring {
    match case {
        "zero" => ring_with(0.0, 0.0, SQRT_2),
        "weak" => ring_with(1.0, 0.02 * TAU, SQRT_2),
        "strong" | "tilted" => ring_with(1.0, TAU, SQRT_2),
        other => panic!("no ring is called {other}"),
    }
}

/// A ring with its W, Heun's integrator and the trapezoid.
pub fn ring_scheme(case: &str, time_step: f64) -> RingScheme {
    let tilt = if case == "tilted" { 40.0 } else { 1.0 };
    FeynmanKacScheme::new(ring(case), Heun, Trapezoid::new(weight(tilt)), time_step).unwrap()
}

/// The function `linear` q + `quadratic` q² + `quartic` q⁴.
#[derive(Clone, Copy, Debug, Default)]
pub struct Polynomial {
    pub linear: f64,
    pub quadratic: f64,
    pub quartic: f64,
}

impl Observable<f64> for Polynomial {
    #[inline(always)]
    fn value(&self, &q: &f64) -> Result<f64, ModelError> {
        Ok(q * (self.linear + q * (self.quadratic + q * q * self.quartic)))
    }
}

impl Field<f64> for Polynomial {
    #[inline(always)]
    fn vector(&self, q: &f64, out: &mut f64) -> Result<(), ModelError> {
        self.value(q).map(|value| *out = value)
    }
}

pub fn quadratic(factor: f64) -> Polynomial {
    Polynomial { quadratic: factor, ..Polynomial::default() }
}

pub type Line = Diffusion<f64, Polynomial>;
pub type LineScheme = FeynmanKacScheme<Line, Heun, Trapezoid<Polynomial>>;

/// b = −θq and σ = 1 on the line.
pub fn line(stiffness: f64) -> Line {
    Diffusion::new(Euclidean, Polynomial { linear: -stiffness, ..Polynomial::default() }, 1.0).unwrap()
}

pub fn line_scheme(stiffness: f64, w: Polynomial, time_step: f64) -> LineScheme {
    FeynmanKacScheme::new(line(stiffness), Heun, Trapezoid::new(w), time_step).unwrap()
}

/// b = 0 and W = −q²/2.
pub fn oscillator(time_step: f64) -> LineScheme {
    line_scheme(0.0, quadratic(-0.5), time_step)
}

/// λ_Δt of the oscillator with frequency ω.
pub fn oscillator_eigenvalue(frequency: f64, time_step: f64) -> f64 {
    -(0.5 * frequency * time_step).asinh() / time_step
}

/// W for unit masses on a ring of springs: −Σ (qᵢ² + (qᵢ − qᵢ₊₁)²/4)/2.
#[inline(always)]
pub fn chain_weight(q: &[f64]) -> f64 {
    let bonds = q.iter().zip(q.iter().cycle().skip(1));
    -0.5 * bonds.map(|(here, next)| here * here + 0.25 * (here - next).powi(2)).sum::<f64>()
}

/// The normal frequencies of that ring.
pub fn chain_frequencies(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |mode| (1.5 - 0.5 * (TAU * mode as f64 / count as f64).cos()).sqrt())
}

/// Requires the estimate to be trusted, to have an error bar of at most `largest_error`, and to lie
/// within four error bars of `exact`. That fails by chance about once in 10,000 times.
#[track_caller]
pub fn assert_agrees(estimate: Estimate, exact: f64, largest_error: f64) {
    assert!(estimate.is_reliable(), "{estimate}");
    assert!(estimate.std_error() <= largest_error, "{estimate} has an error above {largest_error}");
    assert!((estimate.value() - exact).abs() <= 4.0 * estimate.std_error(), "{estimate} is not {exact}");
}

#[track_caller]
pub fn assert_near(found: f64, exact: f64, tolerance: f64) {
    approx::assert_abs_diff_eq!(found, exact, epsilon = tolerance);
}

#[track_caller]
pub fn assert_warns(estimate: Estimate, warning: Warning) {
    assert!(estimate.warnings().contains(&warning), "{estimate} lacks {warning:?}");
}

/// Requires an error whose message holds each of `words`, and returns it.
#[track_caller]
pub fn assert_fails<T>(outcome: Result<T, Error>, words: &[&str]) -> Error {
    let error = outcome.err().unwrap_or_else(|| panic!("no error about {words:?}"));
    assert!(words.iter().all(|word| error.to_string().contains(word)), "`{error}` lacks one of {words:?}");
    error
}

/// A row of a reference table.
#[derive(Debug)]
pub struct Row(HashMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap()
    }

    #[track_caller]
    pub fn check(&self, column: &str, found: f64, tolerance: f64) {
        assert!((found - self.number(column)).abs() <= tolerance, "{column} is {found} for {self:?}");
    }
}

pub fn table(name: &str) -> Vec<Row> {
    let text = std::fs::read_to_string(format!("{}/tests/reference/{name}.csv", env!("CARGO_MANIFEST_DIR")))
        .unwrap();
    let mut lines = text.lines().map(|line| line.split(',').map(String::from));
    let columns: Vec<String> = lines.next().unwrap().collect();
    let rows: Vec<Row> = lines.map(|cells| Row(columns.iter().cloned().zip(cells).collect())).collect();
    assert!(!rows.is_empty());
    rows
}

/// Seeded settings for a quick property test.
pub fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

/// The mean of independent samples, and its standard error.
pub fn mean_and_error(samples: &[f64]) -> (f64, f64) {
    let count = samples.len() as f64;
    let mean = samples.iter().sum::<f64>() / count;
    (
        mean,
        (samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt(),
    )
}
