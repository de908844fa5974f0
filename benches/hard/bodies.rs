//! Models of many bodies from the literature: quantum particles, and systems out of equilibrium.

use crate::{
    catalogue::{chain, helium, hydrogen, kpz, liquid, neon, positronium, stretch, sutherland, swimmers},
    models::{Case, Row, case, case_with},
};
use feynman_kac::{Face, Noise, prelude::*};
use std::f64::consts::PI;

type Free<N> = Diffusion<Vec<f64>, Zero, N>;

/// Particles with no drift, in so many `axes`.
fn particles<N: Noise<Vec<f64>> + 'static>(
    row: Row,
    (domain, sigma, time_step): (Domain, N, f64),
    rule: impl WeightRule<Free<N>> + 'static,
    (axes, start): (usize, Vec<f64>),
) -> Result<Case, Error>
where
    Heun: Integrator<Free<N>>,
{
    let scheme = FeynmanKacScheme::new(
        Diffusion::with_dimension(start.len(), domain, Zero, sigma)?,
        Heun,
        rule,
        time_step,
    )?;
    Ok(case_with(row, scheme, move |search| {
        search.start(Start::point(start.clone())).basis(Basis::particles(axes))
    }))
}

fn atom(
    name: &'static str,
    (eigenvalue, budget): (f64, f64),
    rule: impl WeightRule<Free<f64>> + 'static,
    start: &[f64],
) -> Result<Case, Error> {
    particles(
        (name, (eigenvalue, 0.0), 2e-4, budget),
        (Euclidean.into(), 1.0, 0.02),
        rule,
        (3, start.to_vec()),
    )
}

fn water(
    name: &'static str,
    eigenvalue: f64,
    rule: impl WeightRule<Free<Vec<f64>>> + 'static,
) -> Result<Case, Error> {
    particles(
        (name, (eigenvalue, 0.0), 3e-3, 2e7),
        (Euclidean.into(), stretch::sigma().to_vec(), 0.01),
        rule,
        (3, stretch::START.to_vec()),
    )
}

fn ring(name: &'static str, count: usize) -> Result<Case, Error> {
    let (row, start) =
        ((name, (sutherland::eigenvalue(count), 0.0), 1e-2, 1e7), (0..count).map(|i| i as f64).collect());
    particles(
        row,
        (Torus::new([count as f64])?.into(), 1.0, 0.01),
        Trapezoid::new(sutherland::weight),
        (1, start),
    )
}

fn interval() -> Result<Case, Error> {
    let free = Diffusion::new(Euclidean.bounded(0, Face::Absorbing(0.0), Face::Absorbing(1.0))?, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(free, Heun, Trapezoid::new(Zero), 0.01)?;
    Ok(case_with(("interval", (-0.5 * PI * PI, 0.0), 1e-4, 1e7), scheme, |search| {
        search.start(Start::point(0.5))
    }))
}

fn disc(name: &'static str, distance: fn([f64; 2]) -> f64) -> Result<Case, Error> {
    let scheme =
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Absorption::new(distance), 0.01)?;
    Ok(case((name, (-2.8915930, 0.0), 1e-4, 1e7), scheme))
}

fn liquid() -> Result<Case, Error> {
    let (atoms, (value, error)) = (liquid::ATOMS as f64, liquid::EIGENVALUE);
    let setting = (Torus::new([liquid::side()])?.into(), liquid::VARIANCE.sqrt(), 1e-3);
    particles(
        ("liquid", (atoms * value, atoms * error), 0.01 * atoms, 2e7),
        setting,
        Trapezoid::new(Batched(liquid::weights)),
        (3, liquid::start()),
    )
}

fn chain(row: Row, sites: usize, quartic: f64, tilt: f64) -> Result<Case, Error> {
    let point = chain::Point { sites, quartic, tilt };
    let drift = move |q: &[f64], b: &mut [f64]| point.drift(q, b);
    let dynamics = Diffusion::with_dimension(2 * sites, Euclidean, drift, point.sigma())?;
    Ok(case(
        row,
        FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(move |q: &[f64]| point.weight(q)), 0.05)?,
    ))
}

fn kpz(name: &'static str, tilt: f64, eigenvalue: f64) -> Result<Case, Error> {
    let dynamics = Diffusion::with_dimension(kpz::SITES, Euclidean, kpz::drift, 1.0)?;
    let rule = Current::constant(vec![tilt / kpz::SITES as f64; kpz::SITES]);
    Ok(case((name, (eigenvalue, 0.0), 3e-3, 3e7), FeynmanKacScheme::new(dynamics, Heun, rule, 0.02)?))
}

fn swimmers() -> Result<Case, Error> {
    let (domain, sigma) = (
        Torus::new(swimmers::PERIODS.repeat(swimmers::COUNT))?,
        swimmers::VARIANCES.map(f64::sqrt).repeat(swimmers::COUNT),
    );
    let dynamics = Diffusion::with_dimension(sigma.len(), domain, swimmers::drift, sigma)?;
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Current::new(swimmers::current), 0.005)?;
    Ok(case_with(("swimmers", (0.0, 0.0), 1e-2, 5e7), scheme, |search| {
        search.start(Start::point(swimmers::start()))
    }))
}

pub fn cases() -> Result<Vec<Case>, Error> {
    let triplet = Trapezoid::new(helium::weight) + Absorption::new(helium::node);
    let neon_row = ("neon", neon::EIGENVALUE, 1e-2, 2e6);
    Ok(vec![
        atom("atom", (helium::EIGENVALUE, 5e7), Trapezoid::new(helium::weight), &helium::START)?,
        atom("hydrogen", (hydrogen::EIGENVALUE, 5e7), Trapezoid::new(hydrogen::weight), &hydrogen::START)?,
        atom(
            "positronium",
            (positronium::EIGENVALUE, 1e8),
            Trapezoid::new(positronium::weight),
            &positronium::START,
        )?,
        atom("triplet", (helium::TRIPLET, 1e8), triplet, &helium::START)?,
        water("molecule", stretch::GROUND, Trapezoid::new(stretch::weight))?,
        water(
            "stretch",
            stretch::EIGENVALUE,
            Trapezoid::new(stretch::weight) + Absorption::new(stretch::node),
        )?,
        interval()?,
        disc("disc", |[x, y]| 1.0 - (x * x + y * y).sqrt())?,
        disc("smooth disc", |[x, y]| 1.0 - x * x - y * y)?,
        ring("sutherland 5", 5)?,
        ring("sutherland 16", 16)?,
        particles(
            neon_row,
            (Euclidean.into(), neon::VARIANCE.sqrt(), 0.01),
            Trapezoid::new(neon::weight),
            (3, neon::start()),
        )?,
        liquid()?,
        chain(("conduction 16", (0.0608169, 3e-8), 1e-4, 2e7), 16, 0.0, 0.2)?,
        chain(("conduction 32", (0.0608169, 3e-8), 1e-4, 2e7), 32, 0.0, 0.2)?,
        chain(("fpu", (0.0305, 4e-4), 1e-3, 3e7), 8, 1.0, 0.1)?,
        chain(("reversed fpu", (0.0, 0.0), 1e-3, 3e7), 8, 1.0, -0.5)?,
        chain(("mirrored fpu", (0.0305, 4e-4), 1e-3, 3e7), 8, 1.0, -0.6)?,
        kpz("kpz", 2.0, 0.131484)?,
        kpz("strong kpz", 4.0, 1.3425116)?,
        swimmers()?,
    ])
}
