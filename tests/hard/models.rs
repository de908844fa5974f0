//! Each kind of hard model, within a budget that only a good guide can meet.

use crate::{
    catalogue::{
        active, clock, cylinder, gyrator, incline, inertial, multiplicative, oscillators, quartic, sech,
        small_noise, stiff, strong, water,
    },
    support::*,
};
use feynman_kac::{
    Face, NoGuide,
    math::{cos, exp, sin},
    prelude::*,
};
use std::{convert::identity, f64::consts::PI};

#[test]
fn rings_with_constant_and_varying_noise() -> Outcome {
    assert_solves(&strong_ring()?, strong::EIGENVALUE, (1e-4, 4e6), identity);
    let varying =
        FeynmanKacScheme::new(multiplicative::dynamics()?, Platen, Trapezoid::new(strong::weight), 0.01)?;
    assert_solves(&varying, multiplicative::EIGENVALUE, (1e-4, 4e6), identity);
    Ok(())
}

#[test]
fn small_noise_with_a_strong_tilt() -> Outcome {
    let quartic = on(Euclidean, small_noise::drift, small_noise::VARIANCE.sqrt(), small_noise::weight)?;
    assert_solves(&quartic, small_noise::EIGENVALUE, (1e-3, 1e7), identity);
    Ok(())
}

#[test]
fn oscillators_alike_and_unlike() -> Outcome {
    assert_solves(&free(30, oscillators::weight)?, oscillators::eigenvalue(30), (1e-3, 4e6), identity);
    // A reflection couples every pair, and keeps the frequencies 1 + i/30.
    let reflected = free(30, |q| {
        let normal = |i: usize| sin((i * i + 1) as f64);
        let along = 2.0 * (0..30).map(|i| q[i] * normal(i)).sum::<f64>()
            / (0..30).map(|i| normal(i).powi(2)).sum::<f64>();
        -0.5 * (0..30).map(|i| ((1.0 + i as f64 / 30.0) * (q[i] - along * normal(i))).powi(2)).sum::<f64>()
    })?;
    assert_solves(&reflected, -0.5 * (30.0 + 14.5), (1e-3, 4e6), identity);
    Ok(())
}

/// W = 1 − ½Δψ/ψ on a ring, for ln ψ = Σ −½qᵢ² − cᵢqᵢ⁴ + 0.3 sin(qᵢ₊₁ − qᵢ).
fn lattice(sites: usize, quartic: fn(usize) -> f64) -> Result<Space, Error> {
    free(sites, move |q| {
        let site = |i: usize| {
            let (x, c, ahead, behind) =
                (q[i], quartic(i), q[(i + 1) % sites] - q[i], q[i] - q[(i + sites - 1) % sites]);
            let slope = -x - 4.0 * c * x * x * x + 0.3 * (cos(behind) - cos(ahead));
            slope * slope - 1.0 - 12.0 * c * x * x - 0.3 * (sin(behind) + sin(ahead))
        };
        1.0 - 0.5 * (0..sites).map(site).sum::<f64>()
    })
}

#[test]
fn anharmonic_lattices_uniform_and_disordered() -> Outcome {
    assert_solves(&lattice(16, |_| 0.1)?, 1.0, (2e-3, 1e7), identity);
    assert_solves(&lattice(28, |i| 0.05 + 0.04 * sin((i * i) as f64))?, 1.0, (1e-2, 1e7), identity);
    Ok(())
}

#[test]
fn a_chain_that_floats_is_learnt_in_its_bonds() -> Outcome {
    // W = 1 − ½Δψ/ψ for ln ψ = −Σ cosh(qᵢ₊₁ − qᵢ) along an open chain.
    let chain = free(8, |q| {
        let bond =
            |i: usize| q.get(i + 1).map_or([0.0; 2], |next| [(next - q[i]).sinh(), (next - q[i]).cosh()]);
        let site = |i: usize| {
            let (ahead, behind) = (bond(i), if i > 0 { bond(i - 1) } else { [0.0; 2] });
            (ahead[0] - behind[0]).powi(2) - ahead[1] - behind[1]
        };
        1.0 - 0.5 * (0..8).map(site).sum::<f64>()
    })?;
    let answer = assert_solves(&chain, 1.0, (2e-3, 1e7), identity);
    let (psi, q) = (answer.guide().unwrap(), vec![0.1, -0.3, 0.2, 0.0, 0.5, 0.4, -0.1, 0.3]);
    assert!(
        (psi.logarithm(&q)? - psi.logarithm(&q.iter().map(|x| x + 7.0).collect::<Vec<_>>())?).abs() < 1e-9
    );
    Ok(())
}

#[test]
fn lattices_with_two_sides_or_with_ends() -> Outcome {
    // W = 1 − ½Δψ/ψ for ln ψ = −Σ (½qᵢ² + 0.1qᵢ⁴) − 0.1 Σ (qᵢ − qⱼ)² over the bonds.
    let bonded = |sites: usize, neighbours: fn(usize) -> Vec<usize>| {
        let table: Vec<Vec<usize>> = (0..sites).map(neighbours).collect();
        free(sites, move |q| {
            let site = |(&x, around): (&f64, &Vec<usize>)| {
                let slope = -x - 0.4 * x * x * x + 0.2 * around.iter().map(|&j| q[j] - x).sum::<f64>();
                slope * slope - 1.0 - 1.2 * x * x - 0.2 * around.len() as f64
            };
            1.0 - 0.5 * q.iter().zip(&table).map(site).sum::<f64>()
        })
    };
    let grid =
        bonded(36, |i| vec![i / 6 * 6 + (i + 1) % 6, i / 6 * 6 + (i + 5) % 6, (i + 6) % 36, (i + 30) % 36])?;
    let chain = bonded(12, |i| [i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < 12).collect())?;
    for scheme in [grid, chain] {
        assert_solves(&scheme, 1.0, (2e-3, 2e6), identity);
    }
    // Each site drives the next, so the slope of ln ĥ falls by 0.8 from one to another.
    let drive = |q: &[f64], b: &mut [f64]| {
        (0..10).for_each(|i| b[i] = if i > 0 { 0.8 * q[i - 1] } else { 0.0 } - q[i])
    };
    let exact = 0.5 * (0..10).map(|k| 0.64f64.powi(k)).sum::<f64>();
    assert_solves(&space(10, drive, |q| q[9])?, exact, (1e-3, 2e6), identity);
    Ok(())
}

/// W levels off, so the eigenfunction's tails are only exponential.
#[test]
fn bonds_that_can_break() -> Outcome {
    let morse = line(|_| 0.0, |q| -3.0 * (1.0 - exp(-0.7 * q)).powi(2))?;
    assert_solves(&morse, 0.49 / 8.0 - 0.35 * 6f64.sqrt(), (1e-4, 1e7), identity);
    let answer = assert_solves(&line(|_| 0.0, sech::weight)?, sech::EIGENVALUE, (1e-4, 1e7), identity);
    let psi = answer.guide().unwrap();
    let fall = psi.logarithm(&2e3)? / psi.logarithm(&1e3)?;
    assert!((1.9..2.1).contains(&fall), "{fall}");
    let slopes = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi.clone());
    slopes.check_derivatives(&[-7.0, 0.3, 1.5])
}

#[test]
fn currents_move_into_the_drift() -> Outcome {
    let plane = Diffusion::with_dimension(
        2,
        Euclidean,
        |q: &[f64], b: &mut [f64]| b.copy_from_slice(&gyrator::drift([q[0], q[1]])),
        1.0,
    )?;
    for k in [0.19, -1.1] {
        let current = Current::new(move |q: &[f64], f: &mut [f64]| {
            f.copy_from_slice(&gyrator::current(k, [q[0], q[1]]))
        });
        let exact = gyrator::eigenvalue(k);
        let answer = assert_solves(
            &FeynmanKacScheme::new(plane.clone(), Heun, current, 0.02)?,
            exact,
            (1e-4, 1e7),
            identity,
        );
        assert!(answer.scouting().work() < 0.2 * answer.work());
    }
    Ok(())
}

#[test]
fn a_current_that_jumps_stays_in_the_weight() -> Outcome {
    // A gradient adds nothing to λ, but its δ-function in E would be missed.
    let rule =
        Trapezoid::new(boxed(|q| -0.5 * q * q)) + Current::new(boxed(|q| if q > 0.0 { 0.2 } else { -0.2 }));
    let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, boxed(|_| 0.0), 1.0)?, Heun, rule, 0.05)?;
    let answer = assert_solves(&scheme, -0.5, (1e-2, 1e8), identity);
    assert_eq!(answer.learning().reason(), Some(NoGuide::RoughCurrent));
    Ok(())
}

#[test]
fn inertia_near_its_limit() -> Outcome {
    let kinetic = Trapezoid::new(inertial::weight(inertial::STRONG_TILT));
    let scheme = FeynmanKacScheme::new(inertial::dynamics()?, Baoab, kinetic, 0.05)?;
    assert_solves(&scheme, inertial::STRONG_EIGENVALUE, (1e-3, 1e7), identity);
    Ok(())
}

#[test]
fn a_stiff_drift() -> Outcome {
    let stiff = space(2, planar(stiff::drift), |q| stiff::weight([q[0], q[1]]))?;
    for seed in 0..4 {
        assert_solves(&stiff.with_time_step(1e-3)?, stiff::EIGENVALUE, (1e-3, 1e7), |search| {
            search.seed(seed)
        });
    }
    Ok(())
}

#[test]
fn noiseless_coordinates() -> Outcome {
    let solve = |b: Drift, sigma: [f64; 2], w: fn([f64; 2]) -> f64, exact: f64| -> Outcome {
        let w: Weight = Box::new(move |q| w([q[0], q[1]]));
        let dynamics = Diffusion::with_dimension(2, cylinder(), b, sigma.to_vec())?;
        assert_solves(
            &FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.05)?,
            exact,
            (1e-3, 1e7),
            identity,
        );
        Ok(())
    };
    solve(planar(active::drift), active::SIGMA, active::weight, active::EIGENVALUE)?;
    solve(planar(clock::drift), clock::SIGMA, clock::weight, clock::EIGENVALUE)
}

#[test]
fn a_noise_matrix() -> Outcome {
    // In x = σ⁻¹q these are two quartic oscillators.
    let sigma = feynman_kac::ndarray::array![[1.0, 0.0], [0.8, 0.6]];
    let w: Weight = Box::new(|q| -q[0].powi(4) - ((q[1] - 0.8 * q[0]) / 0.6).powi(4));
    let scheme = FeynmanKacScheme::new(
        Diffusion::with_dimension(2, Euclidean, Zero, sigma)?,
        Heun,
        Trapezoid::new(w),
        0.02,
    )?;
    assert_solves(&scheme, 2.0 * quartic::EIGENVALUE, (5e-4, 1e7), identity);
    Ok(())
}

#[test]
fn water_is_learnt_in_its_distances() -> Outcome {
    let dynamics = Diffusion::with_dimension(9, Euclidean, Zero, water::sigma().to_vec())?;
    let (w, start): (Weight, _) = (Box::new(water::weight), water::START.to_vec());
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), water::TIME_STEP)?;
    let answer = assert_solves(&scheme, water::EIGENVALUE, (1e-5, 1e7), |search| {
        search.start(Start::point(start.clone())).basis(Basis::particles(3))
    });
    let moved: Vec<f64> = start
        .chunks(3)
        .flat_map(|r| [0.6 * r[0] - 0.8 * r[2] + 5.0, r[1] - 2.0, 0.8 * r[0] + 0.6 * r[2]])
        .collect();
    let psi = answer.guide().unwrap();
    assert!((psi.logarithm(&start)? - psi.logarithm(&moved)?).abs() < 1e-9);
    Ok(())
}

/// A seventh coordinate hides that this is a molecule. Its natural axes still lead to the length of its bond.
#[test]
fn a_molecule_with_no_basis() -> Outcome {
    let morse = |q: &[f64]| {
        let length = (0..3).map(|i| (q[i] - q[i + 3]).powi(2)).sum::<f64>().sqrt();
        -100.0 * (1.0 - math::exp(3.0 - length)).powi(2)
    };
    // Morse's ground state, for ω = 20.
    for dimension in [6, 7] {
        let start = Start::point((0..dimension).map(|i| if i == 0 { 3.0 } else { 0.0 }).collect());
        let answer =
            assert_solves(&free(dimension, morse)?, -9.75, (2e-3, 5e7), |search| search.start(start));
        assert!(answer.learning().gain() > Some(1e3));
    }
    Ok(())
}

#[test]
fn single_precision() -> Outcome {
    let scheme = FeynmanKacScheme::new(
        Diffusion::new(Euclidean, Zero, 1.0)?,
        Heun,
        Trapezoid::new(|q: f32| -q.powi(4)),
        0.05,
    )?;
    assert_solves(&scheme, quartic::EIGENVALUE, (2e-4, 4e6), identity);
    Ok(())
}

#[test]
fn boxes() -> Outcome {
    let interval = |face: fn(f64) -> Face| {
        on(Euclidean.bounded(0, face(0.0), face(1.0))?, |_| 0.0, 1.0, incline::weight)
    };
    let inside = |search: Tolerance<'static, f64>| search.start(Start::point(0.4));
    assert_solves(&interval(Face::Absorbing)?, incline::ABSORBED, (2e-2, 1e8), inside);
    let answer = assert_solves(&interval(Face::Reflecting)?, incline::REFLECTED, (1e-4, 1e7), inside);
    let psi = answer.guide().unwrap();
    assert!(
        [0.0, 1.0]
            .iter()
            .all(|face| (psi.logarithm(&(face + 1e-3)).unwrap() - psi.logarithm(&(face - 1e-3)).unwrap())
                .abs()
                < 1e-12)
    );
    // Half an oscillator has the λ of a whole one.
    let half = on(
        Euclidean.bounded(0, Face::Reflecting(0.0), Face::Open)?,
        |_| 0.0,
        1.0,
        |q| -0.5 * PI * PI * q * q,
    )?;
    assert_solves(&half, -0.5 * PI, (1e-3, 1e7), inside);
    Ok(())
}

/// A slope of ln ψ would shift λ here, since nothing holds the replicas.
#[test]
fn a_periodic_model_left_on_the_line() -> Outcome {
    let scheme = on(Euclidean, strong::drift, strong::SIGMA, strong::weight)?;
    let lambda = Tolerance::new(2e-3, 3e7).solve(&scheme)?.eigenvalue();
    assert!(
        (lambda.value() - strong::EIGENVALUE).abs() < 4.0 * lambda.std_error() && lambda.std_error() < 1e-2,
        "{lambda}"
    );
    Ok(())
}

#[test]
fn a_box_with_corners() -> Outcome {
    let domain = Euclidean.bounded(0, Face::Absorbing(0.0), Face::Open)?.bounded(
        1,
        Face::Reflecting(0.0),
        Face::Open,
    )?;
    let dynamics =
        Diffusion::with_dimension(2, domain, Box::new(|_: &[f64], _: &mut [f64]| {}) as Drift, 1.0)?;
    let w: Weight = Box::new(|q| -0.5 * (q[0] * q[0] + q[1] * q[1]));
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.02)?;
    // The first odd state of one oscillator, and the ground state of another.
    assert_solves(&scheme, -2.0, (1e-2, 1e8), |search| search.start(Start::point(vec![1.0; 2])));
    Ok(())
}

#[test]
fn a_batched_weight() -> Outcome {
    let w = Batched(|states: &Block<f64>, values: &mut Block<f64>| {
        values
            .coordinate_mut(0)
            .iter_mut()
            .zip(states.coordinate(0))
            .for_each(|(value, q)| *value = -q.powi(4));
    });
    let scheme = FeynmanKacScheme::new(
        Diffusion::new(Euclidean, boxed(|_| 0.0), 1.0)?,
        Heun,
        Trapezoid::new(w),
        0.05,
    )?;
    assert!(assert_solves(&scheme, quartic::EIGENVALUE, (1e-4, 4e6), identity).guide().is_some());
    Ok(())
}
