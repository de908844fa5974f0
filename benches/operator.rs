//! The operator back end: beside the paper's dense eigendecomposition, on a plane and a cube, and off the torus.

#[path = "../tests/models/mod.rs"]
mod catalogue;
mod timing;

use catalogue::{gyrator, incline, quartic, sech, strong, wells};
use faer::{Mat, c64};
use feynman_kac::{
    Face::{Absorbing, Reflecting},
    FixedState,
    math::{cos_2pi, sin_2pi},
    prelude::*,
};
use std::{f64::consts::TAU, hint::black_box};

const MODES: usize = 30;

type Solve<'a> = dyn Fn() -> Result<f64, Error> + 'a;

/// λ of the `strong` ring as the paper finds it, from all eigenvectors of a complex matrix.
fn dense_eigenvalue() -> f64 {
    let matrix = Mat::<c64>::from_fn(2 * MODES + 1, 2 * MODES + 1, |row, column| {
        let k = TAU * (column as f64 - MODES as f64);
        match row as i64 - column as i64 {
            0 => c64::new(0.5 - k * k, k),
            gap @ (-1 | 1) => c64::new(0.5 * TAU * k * gap as f64, 0.0),
            -2 | 2 => c64::new(0.25, 0.0),
            _ => c64::new(0.0, 0.0),
        }
    });
    let eigen = black_box(matrix.eigen().expect("the iteration converges"));
    eigen.S().column_vector().iter().map(|value| value.re).fold(f64::MIN, f64::max)
}

/// Times each problem beside the `torus` of its dimension.
fn beside(torus: &Solve<'_>, rounds: usize, problems: &[(&str, &Solve<'_>)]) -> Result<(), Error> {
    for (name, solve) in problems {
        let seconds = timing::medians(rounds, &[&|| _ = black_box(solve()), &|| _ = black_box(torus())]);
        let (ms, ratio) = (1e3 * seconds[0], seconds[0] / seconds[1]);
        println!("{name:<17} {ms:>8.2} ms   λ = {:.10}   {ratio:.1} times the torus, at most 10", solve()?);
    }
    Ok(())
}

/// A problem with σ = 1.
fn problem<X: FixedState, R: ContinuousLimit<Diffusion<X, B>>, B: Field<X>>(
    domain: impl Into<Domain>,
    drift: B,
    rule: R,
) -> Result<impl Fn() -> Result<f64, Error>, Error> {
    let scheme = FeynmanKacScheme::new(Diffusion::new(domain, drift, 1.0)?, Heun, rule, 0.01)?;
    Ok(move || Ok(Galerkin::new().continuous(&scheme)?.eigenvalue()))
}

fn off_torus(circle: &Solve<'_>, plane: &Solve<'_>) -> Result<(), Error> {
    let interval = Euclidean.bounded(0, Absorbing(0.0), Absorbing(1.0))?;
    beside(
        circle,
        51,
        &[
            ("line, −q⁴", &problem(Euclidean, Zero, Trapezoid::new(quartic::weight))?),
            ("line, two wells", &problem(Euclidean, wells::drift, Trapezoid::new(wells::weight))?),
            ("line, sech² q", &problem(Euclidean, Zero, Trapezoid::new(sech::weight))?),
            ("interval", &problem(interval, Zero, Trapezoid::new(incline::weight))?),
        ],
    )?;
    let rectangle =
        Euclidean.bounded(0, Absorbing(0.0), Reflecting(1.0))?.bounded(1, Reflecting(0.0), Absorbing(2.0))?;
    let gyrator = |k: f64| {
        let current = Current::new(move |q: [f64; 2]| gyrator::current(k, q));
        problem(Euclidean, gyrator::drift, current)
    };
    let coupled = Trapezoid::new(|[x, y]: [f64; 2]| -(x + y).powi(4) - (x - y).powi(2));
    beside(
        plane,
        7,
        &[
            ("gyrator, 0.19", &gyrator(0.19)?),
            ("gyrator, −1.1", &gyrator(-1.1)?),
            ("plane, quartic", &problem(Euclidean, Zero, coupled)?),
            ("rectangle", &problem::<[f64; 2], _, _>(rectangle, Zero, Trapezoid::new(Zero))?),
        ],
    )
}

fn main() -> Result<(), Error> {
    let ring = FeynmanKacScheme::new(strong::dynamics()?, Heun, Trapezoid::new(strong::weight), 0.01)?;
    let fixed = || Galerkin::new().modes(MODES).continuous(&ring).map(|solution| solution.eigenvalue());
    let seconds = timing::medians(101, &[&|| _ = black_box(dense_eigenvalue()), &|| _ = black_box(fixed())]);
    println!("dense, N = 30     {:>8.3} ms   λ = {:.10}", 1e3 * seconds[0], dense_eigenvalue());
    println!("Galerkin, N = 30  {:>8.3} ms   λ = {:.10}", 1e3 * seconds[1], fixed()?);
    println!("dense / Galerkin  {:>8.2}      at least 5", seconds[0] / seconds[1]);

    let plane = Diffusion::new(
        Torus::unit(),
        |[x, y]: [f64; 2]| [sin_2pi(x) + cos_2pi(y), 0.5 - sin_2pi(x + y)],
        1.0,
    )?;
    let plane = FeynmanKacScheme::new(
        plane,
        Heun,
        Trapezoid::new(|[x, y]: [f64; 2]| 2.0 * cos_2pi(x) * sin_2pi(y)),
        0.02,
    )?;
    let cube =
        Diffusion::new(Torus::unit(), |[x, y, z]: [f64; 3]| [sin_2pi(y), cos_2pi(z), 0.5 + sin_2pi(x)], 1.0)?;
    let cube = FeynmanKacScheme::new(
        cube,
        Heun,
        Trapezoid::new(|[x, y, z]: [f64; 3]| 2.0 * cos_2pi(x) * sin_2pi(y) + cos_2pi(z)),
        0.02,
    )?;
    let problems: [(&str, &Solve<'_>); 3] = [
        ("plane, continuous", &|| Ok(Galerkin::new().continuous(&plane)?.eigenvalue())),
        ("plane, discrete", &|| Ok(Galerkin::new().discrete(&plane)?.eigenvalue())),
        ("cube, continuous", &|| Ok(Galerkin::new().continuous(&cube)?.eigenvalue())),
    ];
    for (name, solve) in problems {
        let seconds = timing::medians(5, &[&|| _ = black_box(solve())])[0];
        println!("{name:<17} {:>8.1} ms   λ = {:.10}   at most 10 s", 1e3 * seconds, solve()?);
    }
    off_torus(&|| Ok(Galerkin::new().continuous(&ring)?.eigenvalue()), problems[0].1)?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(peak) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
        println!("peak memory       {}   at most 1 GiB", peak.trim());
    }
    Ok(())
}
