//! The ground state of helium by diffusion Monte Carlo, in atomic units. The exact energy is −2.903724 hartree.
//!
//! The search finds the nucleus and the three cusps from W alone.

use feynman_kac::prelude::*;

fn main() -> Result<(), Error> {
    let length = |x: f64, y: f64, z: f64| (x * x + y * y + z * z).sqrt();
    let minus_potential = |[x, y, z, u, v, w]: [f64; 6]| {
        2.0 / length(x, y, z) + 2.0 / length(u, v, w) - 1.0 / length(x - u, y - v, z - w)
    };
    let scheme = FeynmanKacScheme::new(
        Diffusion::new(Euclidean, Zero, 1.0)?,
        Heun,
        Trapezoid::new(minus_potential),
        0.02,
    )?;
    let start = Start::point([0.5, 0.1, -0.2, -0.4, 0.3, 0.6]);
    let answer = Tolerance::new(2e-4, 5e7).start(start).basis(Basis::particles(3)).solve(&scheme)?;
    println!("{}", answer.energy(1.0, "hartree")?);
    Ok(())
}
