//! Fluctuations of the kinetic energy of a particle in a harmonic trap: W = kp² with k = −0.25.
//! With ω = γ = β = 1 the exact λ is (1 − √(1 − 4k))/2 = −0.207107.

use feynman_kac::prelude::*;

fn main() -> Result<(), Error> {
    let (friction, inverse_temperature) = (1.0, 1.0);
    let particle = Langevin::new(Euclidean, |q: f64| -q, friction, inverse_temperature)?;
    let rule = Trapezoid::new(|state: Phase<f64>| -0.25 * state.momentum * state.momentum);
    let scheme = FeynmanKacScheme::new(particle, Baoab, rule, 0.1)?;
    println!("eigenvalue = {}", Tolerance::new(1e-4, 1e10).solve(&scheme)?.eigenvalue());
    Ok(())
}
