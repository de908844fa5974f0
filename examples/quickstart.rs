//! The ground state of 100 coupled oscillators, which a plain population gets wrong by 30%. The
//! exact λ is −83.880499.

use feynman_kac::prelude::*;

fn main() -> Result<(), Error> {
    let w =
        |q: &[f64]| -0.5 * (0..100).map(|i| q[i].powi(2) + (q[(i + 1) % 100] - q[i]).powi(2)).sum::<f64>();
    let free = Diffusion::with_dimension(100, Euclidean, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(free, Heun, Trapezoid::new(w), 0.05)?;
    println!("{}", Tolerance::new(1e-3, 1e8).solve(&scheme)?);
    Ok(())
}
