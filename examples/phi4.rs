//! A φ⁴ field on a ring of 64 sites: its ground-state energy, 65.7956, and the field's mean square.

mod progress;

use feynman_kac::prelude::*;

const SITES: usize = 64;

fn main() -> Result<(), Error> {
    let site = |x: f64, next: f64| 0.5 * x * x + 0.5 * (next - x).powi(2) + x.powi(4);
    let w = move |q: &[f64]| -(0..SITES).map(|i| site(q[i], q[(i + 1) % SITES])).sum::<f64>();
    let square = |q: &[f64]| q.iter().map(|x| x * x).sum::<f64>() / SITES as f64;

    let free = Diffusion::with_dimension(SITES, Euclidean, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(free, Heun, Trapezoid::new(w), 0.05)?;
    let answer = Tolerance::new(2e-3, 1e8)
        .observe_driven(square, 2e-3)
        .solve_with_observer(&scheme, progress::bar())?;
    println!("{answer}\n\nenergy = {}\nmean square = {}", -answer.eigenvalue(), answer.averages()[0]);
    Ok(())
}
