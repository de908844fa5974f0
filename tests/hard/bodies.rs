//! Many bodies with no guide from the user.

use crate::{
    catalogue::{chain, hydrogen, kuramoto, positronium, sutherland},
    support::*,
};
use feynman_kac::{MatrixNoise, prelude::*};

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
fn a_chain_conducts_between_baths_of_its_own() -> Outcome {
    let point = chain::Point { sites: 16, quartic: 0.0, tilt: 0.2 };
    let springs = |q: &[f64], force: &mut [f64]| {
        (0..16).for_each(|i| {
            force[i] = q.get(i + 1).unwrap_or(&0.0) + q.get(i.wrapping_sub(1)).unwrap_or(&0.0) - 2.0 * q[i]
        })
    };
    let (mut frictions, mut temperatures) = ([0.0; 16], [0.0; 16]);
    (frictions[0], frictions[15], temperatures[0], temperatures[15]) = (1.0, 1.0, 2.0, 1.0);
    let chain = Langevin::with_dimension(16, Euclidean, springs, 1.0, 1.0)?;
    assert_refuses(chain.clone().with_baths(&frictions[1..], &temperatures), "one per coordinate");
    assert_refuses(chain.clone().with_baths(&frictions, &[0.0; 16]), "one above 0");
    let flux = Trapezoid::new(|state: &Phase<Vec<f64>>| {
        point.weight(&[&state.position[..], &state.momentum[..]].concat())
    });
    let scheme = FeynmanKacScheme::new(chain.with_baths(&frictions, &temperatures)?, Baoab, flux, 0.05)?;
    assert_solves(&scheme, 0.0608169, (1e-4, 2e7), |search| search);
    Ok(())
}

#[test]
fn hestons_model_has_its_known_moments() -> Outcome {
    // λ(k) = κθ(c − √(c² − ξ²k(k − 1)))/ξ², with c = κ − ρξk (Forde and Jacquier, Finance Stoch. 15, 2011).
    let exact = 0.18 * (2.24 - (2.24f64.powi(2) - 0.08).sqrt()) / 0.04;
    let drift = planar(|[_, v]| [-0.5 * v, 2.0 * (0.09 - v)]);
    let sigma = MatrixNoise(|q: &[f64], sigma: &mut [f64]| {
        sigma.copy_from_slice(&[1.0, 0.0, -0.12, 0.16].map(|x| x * q[1].max(0.0).sqrt()))
    });
    let scheme = FeynmanKacScheme::new(
        Diffusion::with_dimension(2, Euclidean, drift, sigma)?,
        Platen,
        Current::constant(vec![2.0, 0.0]),
        0.05,
    )?;
    assert_solves(&scheme, exact, (2e-4, 1e7), |search| search.start(Start::point(vec![0.0, 0.09])));
    Ok(())
}
