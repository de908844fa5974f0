//! The ground state of helium by diffusion Monte Carlo, in atomic units. The exact energy is −2.903724.

use feynman_kac::prelude::*;
use std::array::from_fn;

/// The positions of the two electrons.
type Electrons = [f64; 6];

/// The vectors r₁, r₂ and r₁ − r₂, and their lengths.
#[inline(always)]
fn geometry(q: Electrons) -> ([[f64; 3]; 3], [f64; 3]) {
    let vectors = [from_fn(|i| q[i]), from_fn(|i| q[3 + i]), from_fn(|i| q[i] - q[3 + i])];
    let length = |[x, y, z]: [f64; 3]| (x * x + y * y + z * z).sqrt();
    (vectors, [length(vectors[0]), length(vectors[1]), length(vectors[2])])
}

fn main() -> Result<(), Error> {
    // ln ψ = −2r₁ − 2r₂ + r₁₂/(2(1 + βr₁₂)) meets all three cusps, so the guided W is bounded.
    let beta = 0.15;
    let logarithm = |q: Electrons| {
        let (_, [r1, r2, r12]) = geometry(q);
        -2.0 * (r1 + r2) + 0.5 * r12 / (1.0 + beta * r12)
    };
    let gradient = |q: Electrons| {
        let ([first, second, apart], [r1, r2, r12]) = geometry(q);
        let repulsion = 0.5 / (r12 * (1.0 + beta * r12).powi(2));
        let [a, b, c]: [f64; 3] = from_fn(|i| -2.0 / r1 * first[i] + repulsion * apart[i]);
        let [d, e, f]: [f64; 3] = from_fn(|i| -2.0 / r2 * second[i] - repulsion * apart[i]);
        [a, b, c, d, e, f]
    };
    let laplacian = |q: Electrons| {
        let (_, [r1, r2, r12]) = geometry(q);
        -4.0 / r1 - 4.0 / r2 + 2.0 / (r12 * (1.0 + beta * r12).powi(3))
    };
    let minus_potential = |q: Electrons| {
        let (_, [r1, r2, r12]) = geometry(q);
        2.0 / r1 + 2.0 / r2 - 1.0 / r12
    };

    let start = [0.5, 0.1, -0.2, -0.4, 0.3, 0.6];
    let guided = Guided::new(
        Diffusion::new(Euclidean, Zero, 1.0)?,
        AnalyticGuide::new(logarithm, gradient, laplacian),
    );
    guided.check_derivatives(&[start])?;
    let scheme =
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(minus_potential)), 0.02)?;
    let answer =
        Tolerance::new(2e-4, 2e9).start(Start::point(start)).basis(Basis::particles(3)).solve(&scheme)?;
    let lambda = answer.eigenvalue();
    println!("{answer}\n\nenergy = {}", -lambda);
    Ok(())
}
