//! Domains with faces, under each back end.

use crate::{models::*, *};
use feynman_kac::Face;

#[test]
fn a_domain_shows_its_faces() -> Outcome {
    let strip: Domain = Euclidean.bounded(0, Face::Absorbing(0.0), Face::Reflecting(1.0))?;
    let strip = strip.bounded(1, Face::Reflecting(2.0), Face::Open)?;
    assert_eq!(strip.faces(0), [Face::Absorbing(0.0), Face::Reflecting(1.0)]);
    assert_eq!(strip.faces(1).map(Face::position), [Some(2.0), None]);
    assert_eq!(Domain::from(Euclidean).faces(0), [Face::Open; 2]);
    assert!(Euclidean.bounded(0, Face::Absorbing(1.0), Face::Absorbing(0.0)).is_err());
    Ok(())
}

#[test]
fn replicas_are_reflected_or_absorbed() -> Outcome {
    let search = |tolerance: f64| Tolerance::new(tolerance, 1e9).start(Start::point(0.4));
    solved(&search(1e-3).solve(&slope(Face::Reflecting)?)?, REFLECTED, 1e-3);
    solved(&search(5e-2).solve(&slope(Face::Absorbing)?)?, ABSORBED, 5e-2);
    let population = Population::new(1_000).start(Start::point(0.4)).duration(20.0);
    let population = population.histogram([Bins::new(|q: f64| q, 0.0..1.0, 2)?]);
    let run = population.run(&slope(Face::Reflecting)?.with_time_step(5e-3)?)?;
    near(run.eigenvalue().value(), REFLECTED, 0.1);
    assert_eq!(run.histograms()[0].edges()[0].to_vec(), [0.0, 0.5, 1.0]);
    Ok(())
}

#[test]
#[cfg(feature = "galerkin")]
fn the_operator_is_solved_in_a_box_and_on_the_line() -> Outcome {
    near(Galerkin::new().continuous(&slope(Face::Absorbing)?)?.eigenvalue(), ABSORBED, 1e-7);
    let reflected = Galerkin::new().continuous(&slope(Face::Reflecting)?)?;
    near(reflected.eigenvalue(), REFLECTED, 1e-7);
    let extent: Vec<[f64; 2]> = reflected.eigenfunction()?.extent();
    near(extent[0][0], 0.0, 1e-9);
    near(extent[0][1], 1.0, 1e-9);
    near(Galerkin::new().continuous(&quartic()?)?.eigenvalue(), QUARTIC, 1e-7);
    let solution = Galerkin::new().continuous(&oscillator()?)?;
    near(solution.average(square)?, 1.0, 1e-6);
    near(solution.driven_average(square)?, 0.5, 1e-6);
    Ok(())
}
