//! The operator back end: beside the paper's dense eigendecomposition, and on a plane and a cube.

mod timing;

use faer::{Mat, c64};
use feynman_kac::{
    math::{cos_2pi, sin_2pi},
    prelude::*,
};
use std::{
    f64::consts::{SQRT_2, TAU},
    hint::black_box,
};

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

fn main() -> Result<(), Error> {
    let ring = Diffusion::new(Torus::unit(), |q: f64| TAU * sin_2pi(q) + 1.0, SQRT_2)?;
    let ring = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|q: f64| cos_2pi(q).powi(2)), 0.01)?;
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
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(peak) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
        println!("peak memory       {}   at most 1 GiB", peak.trim());
    }
    Ok(())
}
