//! Models from the literature, whose λ belongs to a state that a population leaves.

use crate::{
    catalogue::{bistable, disguised::Disguised, focus, halo, kuramoto, occupation, trimer, wind},
    models::{Case, Settings, case, case_with, free, line},
};
use feynman_kac::prelude::*;
use std::f64::consts::TAU;

fn focus(name: &'static str, point: focus::Point) -> Result<Case, Error> {
    let plane = Diffusion::new(Euclidean, focus::drift, point.sigma())?;
    let scheme = FeynmanKacScheme::new(plane, Heun, Current::new(move |q: [f64; 2]| point.current(q)), 0.01)?;
    Ok(case_with((name, (point.eigenvalue, 0.0), 1e-3, 5e7), scheme, |search| {
        search.start(Start::point(focus::START))
    }))
}

fn occupation(name: &'static str, drift: f64, budget: f64) -> Result<Case, Error> {
    line(
        (name, (occupation::eigenvalue(drift), 0.0), 1e-3, budget),
        move |_: f64| drift,
        1.0,
        occupation::weight,
    )
}

fn bistable(name: &'static str, point: bistable::Point) -> Result<Case, Error> {
    let dynamics = Diffusion::new(Domain::mixed(bistable::PERIODS)?, bistable::drift, bistable::SIGMA)?;
    let rule = Trapezoid::new(move |q: [f64; 2]| point.weight(q));
    Ok(case((name, (point.eigenvalue, 0.0), 3e-4, 2e8), FeynmanKacScheme::new(dynamics, Heun, rule, 0.05)?))
}

fn kuramoto() -> Result<Case, Error> {
    let dynamics =
        Diffusion::with_dimension(kuramoto::SITES, Torus::new([TAU])?, kuramoto::drift, kuramoto::SIGMA)?;
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(kuramoto::weight), 0.02)?;
    Ok(case(("kuramoto", (kuramoto::EIGENVALUE, 0.0), 1e-2, 1e7), scheme))
}

fn trimer() -> Result<Case, Error> {
    let dynamics = Diffusion::new(Euclidean, Zero, trimer::VARIANCE.sqrt())?;
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(trimer::weight), 1e-3)?;
    Ok(case_with(("trimer", trimer::EIGENVALUE, 2e-3, 1e8), scheme, |search| {
        search.start(Start::point(trimer::START)).basis(Basis::particles(3))
    }))
}

pub fn disguised(name: &'static str, seed: u64) -> Case {
    let model = Disguised::new(name, seed);
    let Disguised { eigenvalue, tolerance, budget, .. } = model;
    let solve = move |settings: Settings| model.solve(settings.search()?);
    Case { name, exact: (eigenvalue, 0.0), tolerance, budget, solve: Box::new(solve) }
}

pub fn cases() -> Result<Vec<Case>, Error> {
    Ok(vec![
        focus("focus", focus::WARM)?,
        focus("cold focus", focus::COLD)?,
        occupation("occupation", 1.0, 5e7)?,
        occupation("driftless occupation", 0.0, 1e7)?,
        line(("wind", (wind::EIGENVALUE, 0.0), 1e-3, 1e7), |_: f64| wind::DRIFT, 1.0, wind::weight)?,
        free(("halo", (halo::EIGENVALUE, 0.0), 2e-4, 1e8), halo::DIMENSION, halo::weight)?,
        bistable("bistable", bistable::WEAK)?,
        bistable("tilted bistable", bistable::STRONG)?,
        kuramoto()?,
        trimer()?,
    ])
}
