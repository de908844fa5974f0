//! The paper's theorems, each against another route to the same number.

use crate::{
    catalogue::{strong, tilted},
    common::*,
};
use feynman_kac::{
    Discretisation, FourierSeries,
    math::{cos_2pi, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

/// The first and second derivatives, by differences of fourth order.
fn derivatives(function: impl Fn(f64) -> f64, q: f64) -> (f64, f64) {
    let h = 1e-3;
    let [far_left, left, centre, right, far_right] = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|k| function(q + k * h));
    (
        (8.0 * (right - left) - (far_right - far_left)) / (12.0 * h),
        (16.0 * (right + left) - (far_right + far_left) - 30.0 * centre) / (12.0 * h * h),
    )
}

fn at(series: &FourierSeries<f64>) -> impl Fn(f64) -> f64 + Copy {
    |q| series.value(&q).unwrap()
}

#[test]
fn poisson_equations_hold_pointwise() -> Outcome {
    let (solver, scheme) = (Galerkin::new(), ring_scheme("tilted", 0.01));
    let (drift, w) = (strong::drift, tilted::weight);
    let solution = solver.continuous(&scheme)?;
    let (lambda, mean) = (solution.eigenvalue(), solution.average(phi)?);
    let direct = solver.poisson(&scheme, |q: f64| phi(q) - mean)?;
    assert_near(solution.average(direct.clone())?, 0.0, 1e-11);

    let unweighted = solver.continuous(&FeynmanKacScheme::new(
        ring("tilted"),
        Heun,
        Trapezoid::new(weight(0.0)),
        0.01,
    )?)?;
    let (invariant, eigenfunction) = (unweighted.density()?, solution.eigenfunction()?);
    let (nu, h) = (at(&invariant), at(&eigenfunction));
    let adjoint_mean = unweighted.average(|q: f64| phi(q) * h(q))? / unweighted.average(h)?;
    let adjoint = solver.adjoint_poisson(&scheme, |q: f64| phi(q) - adjoint_mean)?;
    let (u, v) = (at(&direct), at(&adjoint));
    assert_near(unweighted.average(|q: f64| v(q) * h(q))?, 0.0, 1e-11);
    for q in [0.0, 0.17, 0.5, 0.83] {
        let (slope, curvature) = derivatives(u, q);
        assert_near(drift(q) * slope + curvature + (w(q) - lambda) * u(q), phi(q) - mean, 1e-6);
        let flow = derivatives(|q| nu(q) * v(q), q).1 - derivatives(|q| drift(q) * nu(q) * v(q), q).0;
        assert_near(flow / nu(q) + (w(q) - lambda) * v(q), phi(q) - adjoint_mean, 1e-6);
    }

    for (outcome, expected) in
        [(solver.poisson(&scheme, phi), mean), (solver.adjoint_poisson(&scheme, phi), adjoint_mean)]
    {
        let Error::NotCentred { mean, .. } = assert_fails(outcome, &["not centred"]) else {
            panic!("another error")
        };
        assert_near(mean, expected, 1e-10);
    }
    assert_fails(solver.poisson(&scheme, |_: f64| 1.0), &["not centred"]);
    assert_eq!(solver.poisson(&scheme, Zero)?.value(&0.3)?, 0.0);
    Ok(())
}

#[test]
fn a_constant_weight_costs_the_poisson_equations_no_digits() -> Outcome {
    // With b = 1 and σ = √2, L and L* send cos 2πq to −4π² cos 2πq ∓ 2π sin 2πq.
    let ring = Diffusion::new(Torus::unit(), |_: f64| 1.0, 2f64.sqrt())?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|_: f64| 3.0), 0.01)?;
    let source = |sign: f64| move |q: f64| -TAU * TAU * cos_2pi(q) + sign * TAU * sin_2pi(q);
    let solver = Galerkin::new();
    for solution in [solver.poisson(&scheme, source(-1.0))?, solver.adjoint_poisson(&scheme, source(1.0))?] {
        assert_near(solution.value(&0.1)?, cos_2pi(0.1), 1e-12);
    }
    Ok(())
}

/// Compares the theorems' constants with those of a fit of Δtᵖ and Δtᵖ⁺¹ through two small steps.
fn check_against_fit<D>(step: f64, scheme_at: impl Fn(f64) -> Result<D, Error>) -> Outcome
where
    D: Discretisation<State = f64>,
    D::Rule: ContinuousLimit<D::Dynamics>,
{
    let solver = Galerkin::new();
    let (terms, limit) = (solver.leading_terms(&scheme_at(step)?)?, solver.continuous(&scheme_at(step)?)?);
    let quotients = |step: f64| -> Result<[f64; 2], Error> {
        let solution = solver.discrete(&scheme_at(step)?)?;
        let errors =
            [solution.eigenvalue() - limit.eigenvalue(), solution.average(phi)? - limit.average(phi)?];
        Ok(errors.map(|error| error / step.powi(terms.order() as i32)))
    };
    let (coarse, fine) = (quotients(step)?, quotients(0.5 * step)?);
    let average = terms.average_coefficient(phi)?;
    for (index, predicted) in [terms.eigenvalue_coefficient(), average].into_iter().enumerate() {
        let fitted = 2.0 * fine[index] - coarse[index];
        assert_near(predicted.value(), fitted, 0.02 * fitted.abs());
        assert!(predicted.std_error() < 0.02 * fitted.abs(), "{predicted}");
    }
    let f = terms.correction()?;
    assert_near(limit.average(f.clone())?, 0.0, 1e-8);
    assert_near(limit.average(|q: f64| phi(q) * at(&f)(q))?, average.value(), 1e-6 * average.value().abs());
    Ok(())
}

/// Half the noise, a midpoint step of the drift, and the other half of the noise.
struct Strang;

impl Integrator<Ring> for Strang {
    fn order(&self) -> u32 {
        2
    }

    fn step(
        &self,
        ring: &Ring,
        start: &Block<f64>,
        dt: f64,
        gaussians: &mut Gaussians<'_, f64>,
    ) -> Result<Motion<f64>, ModelError> {
        let (first, second) =
            (ring.noises(start, &gaussians.draw(start))?, ring.noises(start, &gaussians.draw(start))?);
        let root = (0.5 * dt).sqrt();
        let kicked = Block::combine([(1.0, start), (root, &first)]);
        let drift = ring.drifts(&Block::combine([(1.0, &kicked), (0.5 * dt, &ring.drifts(&kicked)?)]))?;
        Ok(Motion::new(Block::combine([(root, &first), (dt, &drift), (root, &second)])))
    }
}

#[test]
fn leading_terms_match_fits_of_small_steps() -> Outcome {
    let w = weight(1.0);
    check_against_fit(4e-4, |step| Ok(ring_scheme("tilted", step)))?;
    check_against_fit(4e-4, |step| FeynmanKacScheme::new(ring("strong"), Strang, Trapezoid::new(w), step))?;
    check_against_fit(4e-4, |step| FeynmanKacScheme::new(ring("strong"), Splitting, Simpson::new(w), step))?;
    check_against_fit(4e-4, |step| {
        FeynmanKacScheme::new(ring("strong"), Heun, Current::constant(1.0), step)
    })?;
    let rule = FourthOrder::new(weight(30.0), |q: f64| -30.0 * TAU * sin_2pi(2.0 * q));
    check_against_fit(1e-3, |step| {
        FeynmanKacScheme::new(Diffusion::new(Torus::unit(), Zero, SQRT_2)?, ExactHalves, rule, step)
    })
}

#[test]
fn the_semigroup_converges_at_the_rate_of_the_gap() -> Outcome {
    let (solver, scheme) = (Galerkin::new(), ring_scheme("zero", 0.001));
    let (gap, stationary) = (solver.spectral_gap(&scheme)?, solver.discrete(&scheme)?.average(phi)?);
    for start in [InitialLaw::point(0.1), InitialLaw::density(|q: f64| 3.0 + 3.0 * cos_2pi(q))] {
        let semigroup = solver.semigroup(&scheme, &start, phi, 300)?;
        let error = |step: usize| semigroup.averages()[step] - stationary;
        assert_near((error(200) / error(300)).ln() / 0.1, gap, 0.01);
        assert_eq!(semigroup.log_masses().len(), 301);
    }
    assert_fails(solver.semigroup(&scheme, &InitialLaw::density(cos_2pi::<f64>), phi, 3), &["density"]);
    Ok(())
}

#[test]
fn the_minorisation_constant_bounds_the_distance_to_equilibrium() -> Outcome {
    let (solver, scheme) = (Galerkin::new(), ring_scheme("weak", 0.05));
    let (epsilon, stationary) = (solver.mixing(&scheme)?.minorisation(), solver.discrete(&scheme)?);
    assert!((0.5..1.0).contains(&epsilon));
    // The Fourier coefficients of μₙ − ν give its density, and so the total variation.
    let grid: Vec<f64> = (0..200).map(|point| f64::from(point) / 200.0).collect();
    let mut differences = vec![vec![0.0; grid.len()]; 7];
    for (mode, phase) in (1..=6).flat_map(|mode| [(f64::from(mode), 0.0), (f64::from(mode), 0.25)]) {
        let wave = |q: f64| cos_2pi(mode * q + phase);
        let (semigroup, limit) =
            (solver.semigroup(&scheme, &InitialLaw::point(0.2), wave, 6)?, stationary.average(wave)?);
        for (difference, average) in differences.iter_mut().zip(semigroup.averages()) {
            difference
                .iter_mut()
                .zip(&grid)
                .for_each(|(density, &q)| *density += 2.0 * (average - limit) * wave(q));
        }
    }
    for (steps, difference) in (0..).zip(differences).skip(1) {
        let distance = 0.5 * difference.iter().map(|density| density.abs()).sum::<f64>() / grid.len() as f64;
        assert!(
            distance > 0.0 && distance <= 2.0 * (1.0 - epsilon * epsilon).powi(steps),
            "{distance} after {steps}"
        );
    }
    Ok(())
}

#[test]
fn a_product_of_circles_with_other_periods_adds_their_eigenvalues() -> Outcome {
    // `strong` stretched threefold along x, and `zero` shrunk by half along y.
    let drift = |[x, _]: [f64; 2]| [3.0 * (1.0 + TAU * sin_2pi(x / 3.0)), 0.0];
    let dynamics = Diffusion::new(Torus::new([3.0, 0.5])?, drift, [3.0 * SQRT_2, 0.5 * SQRT_2])?;
    let rule = Trapezoid::new(|[x, y]: [f64; 2]| cos_2pi(x / 3.0).powi(2) + cos_2pi(2.0 * y).powi(2));
    let scheme = FeynmanKacScheme::new(dynamics, Heun, rule, 0.002)?;
    let (solver, along_x) = (Galerkin::new(), |[x, _]: [f64; 2]| phi(x / 3.0));
    let limit = solver.continuous(&scheme)?;
    assert_near(limit.eigenvalue(), strong::EIGENVALUE + 0.500791568275, 1e-9);
    assert_near(limit.driven_average(along_x)?, 0.795225934549, 1e-9);
    assert_near(solver.spectral_gap(&scheme)?, 39.2290114363, 1e-7);
    assert_near(limit.density()?.on_grid(50)?.mean().unwrap() * 1.5, 1.0, 1e-12);
    let circles = solver.discrete(&ring_scheme("strong", 0.002))?.eigenvalue() + 0.500798137073;
    assert_near(solver.discrete(&scheme)?.eigenvalue(), circles, 1e-9);
    let mean = limit.average(along_x)?;
    let on_the_circle = solver.poisson(&ring_scheme("strong", 0.01), |q: f64| phi(q) - mean)?.value(&0.2)?;
    let zero = solver.continuous(&ring_scheme("zero", 0.01))?.eigenfunction()?;
    let source = |[x, y]: [f64; 2]| (phi(x / 3.0) - mean) * at(&zero)(2.0 * y);
    assert_near(solver.poisson(&scheme, source)?.value(&[0.6, 0.1])?, on_the_circle * at(&zero)(0.2), 1e-9);
    Ok(())
}

#[test]
fn the_gap_of_a_cube_is_that_of_its_slowest_circle() -> Outcome {
    let dynamics = Diffusion::new(
        Torus::unit(),
        |[x, _, _]: [f64; 3]| [1.0 + 0.02 * TAU * sin_2pi(x), 0.0, 0.0],
        [SQRT_2, 2.0, 3.0],
    )?;
    let scheme = FeynmanKacScheme::new(
        dynamics,
        Heun,
        Trapezoid::new(|[x, _, _]: [f64; 3]| cos_2pi(x).powi(2)),
        0.01,
    )?;
    assert_near(Galerkin::new().spectral_gap(&scheme)?, 39.4816629534, 1e-6);
    Ok(())
}
