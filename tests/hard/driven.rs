//! Many bodies out of equilibrium, with no guide from the user.

use crate::{
    catalogue::{chain, kpz, swimmers},
    support::*,
};
use feynman_kac::{MatrixNoise, prelude::*};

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

#[test]
fn an_anharmonic_chain_keeps_the_fluctuation_theorem() -> Outcome {
    // λ is 0 again where the tilt is the difference of the baths' inverse temperatures.
    let point = chain::Point { sites: 4, quartic: 1.0, tilt: -0.5 };
    let dynamics = Diffusion::with_dimension(
        8,
        Euclidean,
        Box::new(move |q: &[f64], b: &mut [f64]| point.drift(q, b)) as Drift,
        point.sigma(),
    )?;
    let flux = Trapezoid::new(Box::new(move |q: &[f64]| point.weight(q)) as Weight);
    assert_solves(&FeynmanKacScheme::new(dynamics, Heun, flux, 0.05)?, 0.0, (2e-3, 1e7), |search| search);
    Ok(())
}

#[test]
fn a_growing_interface_is_guided_by_its_peaks() -> Outcome {
    let dynamics = || Diffusion::with_dimension(kpz::SITES, Euclidean, Box::new(kpz::drift) as Drift, 1.0);
    let height = Current::constant(vec![2.0 / kpz::SITES as f64; kpz::SITES]);
    let answer = assert_solves(
        &FeynmanKacScheme::new(dynamics()?, Heun, height, 0.02)?,
        0.131484,
        (3e-3, 1e7),
        |search| search,
    );
    let profile = (0..kpz::SITES).map(|site| (site as f64).sin()).collect();
    Guided::new(dynamics()?, answer.guide().unwrap().clone()).check_derivatives(&[profile])
}

#[test]
fn swimmers_are_guided_by_their_headings() -> Outcome {
    let (domain, sigma) =
        (Torus::new(swimmers::PERIODS.repeat(3))?, swimmers::VARIANCES.map(f64::sqrt).repeat(3));
    let dynamics = Diffusion::with_dimension(9, domain, Box::new(swimmers::drift) as Drift, sigma)?;
    let scheme =
        FeynmanKacScheme::new(dynamics, Heun, Current::new(Box::new(swimmers::current) as Drift), 0.005)?;
    let start = Start::point(swimmers::start()[..9].to_vec());
    assert_solves(&scheme, 0.0, (2e-2, 5e6), |search| search.start(start));
    Ok(())
}
