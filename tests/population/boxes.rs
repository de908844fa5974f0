//! Absorbing and reflecting faces, against closed forms.

use crate::{catalogue::incline, common::*};
use feynman_kac::{
    Face::{self, Absorbing, Open, Reflecting},
    prelude::*,
};
use std::f64::consts::PI;

fn interval(lower: Face, upper: Face, drift: Polynomial, w: Polynomial) -> Result<LineScheme, Error> {
    let dynamics = Diffusion::new(Euclidean.bounded(0, lower, upper)?, drift, 1.0)?;
    FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.01)
}

fn linear(linear: f64) -> Polynomial {
    Polynomial { linear, ..Polynomial::default() }
}

#[test]
fn a_slope_between_two_faces() -> Outcome {
    let population = Population::new(4_000).start(Start::point(0.5)).duration(40.0);
    let run = population.run(&interval(Absorbing(0.0), Absorbing(1.0), linear(0.0), linear(-10.0))?)?;
    assert_agrees(run.eigenvalue(), incline::ABSORBED, 1e-2);
    assert_eq!(run.eigenvalue_from_w(), None);
    let run = population.run(&interval(Reflecting(0.0), Reflecting(1.0), linear(0.0), linear(-10.0))?)?;
    assert_agrees(run.eigenvalue(), incline::REFLECTED, 1e-2);
    Ok(())
}

#[test]
fn half_lines_pick_the_even_and_the_odd_state() -> Outcome {
    let population = Population::new(2_000).start(Start::point(-1.0)).duration(100.0);
    for (face, factor) in [(Reflecting(0.0), 1.0), (Absorbing(0.0), 3.0)] {
        let scheme = interval(Open, face, linear(0.0), quadratic(-0.5))?.with_time_step(0.1)?;
        assert_agrees(population.run(&scheme)?.eigenvalue(), factor * oscillator_eigenvalue(1.0, 0.1), 4e-3);
    }
    Ok(())
}

#[test]
fn a_drift_against_a_reflecting_face_gives_the_barometric_law() -> Outcome {
    // The density is 4 exp(−4q), and a step's reach is more than its scale height.
    let falling = Diffusion::new(Euclidean.bounded(0, Reflecting(0.0), Open)?, |_: f32| -2.0, 1.0)?;
    let scheme = FeynmanKacScheme::new(falling, Heun, Trapezoid::new(Zero), 0.1)?;
    let run = Population::new(2_000).duration(100.0).observe(|q: f32| q).run(&scheme)?;
    assert_agrees(run.averages()[0], 0.25, 6e-4);
    Ok(())
}

#[test]
fn a_current_counts_the_push_of_a_face() -> Outcome {
    // The displacement is bounded, so it adds nothing to λ.
    let dynamics = Diffusion::new(Euclidean.bounded(0, Reflecting(0.0), Reflecting(1.0))?, linear(0.0), 1.0)?;
    let rule = Trapezoid::new(linear(-10.0)) + Current::constant(1.5);
    let run =
        Population::new(2_000).duration(20.0).run(&FeynmanKacScheme::new(dynamics, Heun, rule, 0.01)?)?;
    assert_agrees(run.eigenvalue(), incline::REFLECTED, 2e-2);
    Ok(())
}

#[test]
fn corners_in_any_unit_and_place() -> Outcome {
    for (unit, origin) in [(1.0, 0.0), (1e-12, 3e-10), (1e12, -1e13)] {
        let at = |length: f64| origin + unit * length;
        let domain = Euclidean.bounded(0, Absorbing(at(0.0)), Reflecting(at(1.0)))?;
        let domain = domain.bounded(1, Reflecting(at(0.0)), Absorbing(at(2.0)))?;
        let dynamics = Diffusion::new(domain, Zero, [unit, unit])?;
        let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(Zero), 0.1)?;
        assert_eq!(scheme.orders(), Orders::new(2, 2));
        let population = Population::new(2_000).start(Start::point([at(1.0), at(0.0)])).duration(100.0);
        assert_agrees(population.run(&scheme)?.eigenvalue(), -5.0 * PI * PI / 32.0, 4e-3);
    }
    Ok(())
}

#[test]
fn what_a_box_cannot_take_is_refused() -> Outcome {
    assert_fails(Euclidean.bounded(0, Absorbing(1.0), Reflecting(1.0)), &["empty"]);
    assert_fails(Euclidean.bounded(0, Absorbing(f64::NAN), Open), &["finite"]);
    assert_fails(Domain::from(Torus::unit()).bounded(0, Absorbing(0.0), Open), &["periodic"]);
    let half = |coordinate: usize, face: Face| Euclidean.bounded(coordinate, face, Open);
    assert_fails(Diffusion::<f64, _>::new(half(1, Absorbing(0.0))?, Zero, 1.0), &["bounded coordinate"]);
    assert_fails(Langevin::<f64, _>::new(half(0, Reflecting(0.0))?, Zero, 1.0, 1.0), &["without faces"]);
    for lower in [Absorbing(0.0), Reflecting(0.5)] {
        let scheme = interval(lower, Open, linear(0.0), linear(0.0))?;
        assert_fails(Population::new(10).duration(1.0).run(&scheme), &["invalid start", "Start::point"]);
    }
    let plane = |domain: Domain, sigma: [[f64; 2]; 2]| {
        FeynmanKacScheme::new(Diffusion::new(domain, Zero, sigma)?, Heun, Trapezoid::new(Zero), 0.1)
    };
    let (population, skew) = (Population::<[f64; 2]>::new(10).duration(1.0), [[1.0, 0.0], [0.5, 1.0]]);
    let noiseless = population.run(&plane(half(0, Reflecting(0.0))?, [[0.0, 0.0], [0.0, 1.0]])?);
    assert!(matches!(noiseless, Err(Error::SingularNoise { .. })));
    let oblique = population.run(&plane(half(0, Reflecting(0.0))?, skew)?);
    assert!(matches!(assert_fails(oblique, &["correlated"]), Error::Unsupported { .. }));
    let wedge = half(0, Absorbing(-1.0))?.bounded(1, Absorbing(-1.0), Open)?;
    assert_eq!(plane(wedge, skew)?.orders(), Orders::new(1, 1));
    Ok(())
}

#[test]
fn a_domain_shows_its_faces_and_only_then_changes_its_text() -> Outcome {
    assert_eq!(format!("{:?}", Torus::unit()), "Torus(Domain(Shared(Some(1.0))))");
    let boxed = Euclidean.bounded(2, Open, Absorbing(3.0))?;
    assert_eq!(format!("{boxed:?}"), "Domain(Shared(None), [(2, [Open, Absorbing(3.0)])])");
    assert_eq!(boxed.bounded(2, Open, Open)?, Euclidean.into());
    Ok(())
}

#[test]
fn a_wall_of_no_thickness_stops_the_paths_round_a_ring() -> Outcome {
    let distances: [fn(f64) -> f64; 3] =
        [|q| q.min(1.0 - q), |q| q * (1.0 - q), |q| math::sin(PI * (q - 0.3)).abs()];
    for distance in distances {
        let scheme = FeynmanKacScheme::new(ring_with(0.0, 0.0, 1.0), Heun, Absorption::new(distance), 0.001)?;
        let run = Population::new(1_000).start(Start::point(0.6)).duration(20.0).run(&scheme)?;
        assert_agrees(run.eigenvalue(), -PI * PI / 2.0, 3e-2);
    }
    Ok(())
}
