//! Many bodies with no guide from the user.

use crate::{
    catalogue::{helium, hydrogen, kuramoto, positronium, sutherland},
    support::*,
};
use feynman_kac::prelude::*;

fn particles(
    axes: usize,
    start: &[f64],
) -> impl FnOnce(Tolerance<'static, Vec<f64>>) -> Tolerance<'static, Vec<f64>> {
    move |search| search.start(Start::point(start.to_vec())).basis(Basis::particles(axes))
}

fn in_a_box(count: usize, side: f64, b: Drift, sigma: f64, w: Weight) -> Result<Space, Error> {
    FeynmanKacScheme::new(
        Diffusion::with_dimension(count, Torus::new([side])?, b, sigma)?,
        Heun,
        Trapezoid::new(w),
        0.01,
    )
}

#[test]
fn nuclei_and_cusps_are_found_from_the_weight() -> Outcome {
    let answer = assert_solves(
        &free(6, hydrogen::weight)?,
        hydrogen::EIGENVALUE,
        (1e-3, 5e7),
        particles(3, &hydrogen::START),
    );
    // Kato's slope of −1 at a proton, less the smooth part.
    let at = |y: f64| answer.guide().unwrap().logarithm(&vec![0.70055, y, 0.0, -0.5, 0.0, 0.6]);
    let cusp = (at(1e-3)? + at(-1e-3)? - 2.0 * at(0.0)?) / 2e-3;
    assert!((cusp + 1.0).abs() < 0.1, "{cusp}");
    Ok(())
}

#[test]
fn a_weakly_bound_ion_stays_together() -> Outcome {
    assert_solves(
        &free(9, positronium::weight)?,
        positronium::EIGENVALUE,
        (5e-4, 1e8),
        particles(3, &positronium::START),
    );
    Ok(())
}

#[test]
fn a_core_is_met_in_a_periodic_box() -> Outcome {
    let scheme = in_a_box(5, 5.0, Box::new(|_, _| {}), 1.0, Box::new(sutherland::weight))?;
    let answer = assert_solves(
        &scheme,
        sutherland::eigenvalue(5),
        (1e-2, 1e7),
        particles(1, &[0.0, 1.0, 2.0, 3.0, 4.0]),
    );
    let at = |gap: f64| answer.guide().unwrap().logarithm(&vec![0.0, gap, 2.0, 3.0, 4.0]);
    assert!((at(2e-3)? - at(1e-3)? - 4f64.ln()).abs() < 1e-2);
    Ok(())
}

#[test]
fn angles_that_all_interact_are_taken_for_particles() -> Outcome {
    let scheme = in_a_box(
        kuramoto::SITES,
        std::f64::consts::TAU,
        Box::new(kuramoto::drift),
        kuramoto::SIGMA,
        Box::new(kuramoto::weight),
    )?;
    assert_solves(&scheme, kuramoto::EIGENVALUE, (2e-2, 1e7), |search| search);
    Ok(())
}

#[test]
fn a_start_with_two_particles_in_one_place_is_named() -> Outcome {
    let start = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0];
    assert_refuses(
        particles(3, &start)(Tolerance::new(1e-3, 1e6)).solve(&free(9, positronium::weight)?),
        "particles 1 and 2 on top of each other",
    );
    Ok(())
}

#[test]
fn what_is_declared_is_checked_against_the_weight() -> Outcome {
    let (atom, start) = (free(6, helium::weight)?, || Start::point(helium::START.to_vec()));
    let electrons = || Basis::particles(3).species([0, 0]).charges([-1.0; 2]);
    assert_solves(&atom, helium::EIGENVALUE, (1e-3, 5e7), |search| {
        search.start(start()).basis(electrons().centre([0.0; 3], 2.0))
    });
    for (basis, cause) in [
        (electrons().centre([0.0; 3], 3.0), "product of two charges"),
        (electrons().centre([0.0; 2], 2.0), "fixed centre"),
        (electrons().charges([1.0]), "number of charges"),
        (Basis::default().species([0, 0]), "Basis::particles"),
    ] {
        assert_refuses(Tolerance::new(1e-3, 1e6).start(start()).basis(basis).solve(&atom), cause);
    }
    let alike = particles(3, &positronium::START)(Tolerance::new(1e-3, 1e6))
        .basis(Basis::particles(3).species([0; 3]));
    assert_refuses(alike.solve(&free(9, positronium::weight)?), "exchange changes W");
    Ok(())
}

/// A guide with a slope in their distance would have a kink where they meet.
#[test]
fn particles_on_a_line_may_pass_each_other() -> Outcome {
    // ψ = (1 + (x − y)²) exp(−(x² + y²)/2).
    let weight = |q: &[f64]| 2.0 - 4.0 / (1.0 + (q[0] - q[1]).powi(2)) - 0.5 * (q[0] * q[0] + q[1] * q[1]);
    assert_solves(&free(2, weight)?, -1.0, (2e-4, 2e7), particles(1, &[0.5, -0.4]));
    Ok(())
}

/// Calogero, J. Math. Phys. 12 (1971). These cannot pass each other, but they do pass the centre of their trap.
#[test]
fn a_step_into_a_core_does_not_throw_a_pair_apart() -> Outcome {
    let weight = |q: &[f64]| {
        (0..4)
            .map(|i| -0.5 * q[i] * q[i] - q[..i].iter().map(|x| 2.0 / (q[i] - x).powi(2)).sum::<f64>())
            .sum()
    };
    assert_solves(&free(4, weight)?, -14.0, (5e-3, 1e7), particles(1, &[-2.0, -0.6, 0.7, 2.1]));
    Ok(())
}
