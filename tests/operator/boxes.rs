//! Faces, as boundary conditions.

use crate::{catalogue::incline, common::*, models::*};
use feynman_kac::{
    Face::{Absorbing, Open, Reflecting},
    prelude::*,
};
use std::f64::consts::PI;

/// The first zeros of Airy's function and of its derivative, negated.
const AIRY: [f64; 2] = [2.338107410459767, 1.018792971647471];

fn slope(k: f64) -> Model<1> {
    on_line(|_| 0.0, move |q| -k * q)
}

#[test]
fn intervals_have_their_known_eigenvalues() {
    assert_solves(&slope(10.0).between(0, Absorbing(0.0), Absorbing(1.0)), incline::ABSORBED);
    assert_solves(&slope(10.0).between(0, Reflecting(0.0), Reflecting(1.0)), incline::REFLECTED);
    assert_solves(&slope(0.0).between(0, Reflecting(-1.0), Absorbing(1.0)), -PI * PI / 32.0);
    // The eigenvectors span 170 orders of magnitude.
    assert_solves(
        &on_line(|_| 200.0, |_| 0.0).between(0, Absorbing(0.0), Absorbing(1.0)),
        -2e4 - 0.5 * PI * PI,
    );
    // They fill a hundredth of the box, and a thousandth.
    assert_solves(&slope(1e6).between(0, Absorbing(0.0), Reflecting(1.0)), -1e4 * AIRY[0] / 2f64.cbrt());
    assert_solves(&on_line(|_| 0.0, |q| -0.5 * q * q).between(0, Absorbing(-1e3), Reflecting(1e4)), -0.5);
    // The displacement between two reflecting faces is bounded, so its tilt does nothing to λ.
    assert_solves(
        &on_line(|_| 1.0, |_| 1.0).current(|_| [3.0]).between(0, Reflecting(0.0), Reflecting(1.0)),
        1.0,
    );
}

#[test]
fn half_lines_have_their_known_eigenvalues() {
    assert_solves(&slope(1.0).between(0, Absorbing(0.0), Open), -AIRY[0] / 2f64.cbrt());
    assert_solves(&slope(-1.0).between(0, Open, Reflecting(0.0)), -AIRY[1] / 2f64.cbrt());
    // Hydrogen's radial equation: W is never evaluated on an absorbing face.
    assert_solves(&on_line(|_| 0.0, |q| 1.0 / q).between(0, Absorbing(0.0), Open), 0.5);
    assert_solves(&on_line(|_| -1.0, |_| 1.0).between(0, Reflecting(5.0), Open), 1.0);
    for unbound in [slope(0.0), on_line(|_| -1.0, |_| 0.0)] {
        let error = assert_fails(unbound.between(0, Absorbing(0.0), Open).solve(), &[]);
        assert!(matches!(error, Error::NoEigenvalue { .. }), "{error}");
    }
}

#[test]
fn a_well_that_clings_to_a_face_is_found() {
    // A harmonic well whose λ is 500 below that of a steep slope far from it.
    for (face, zero) in [(Absorbing(0.0), AIRY[0]), (Reflecting(0.0), AIRY[1])] {
        let top = 1e4 * zero / 2f64.cbrt();
        let model = on_line(|_| 0.0, move |q| (-5e5 * (q - 2.0).powi(2)).max(top - 1e6 * q) + 1e4);
        assert_solves(&model.between(0, face, Absorbing(3.0)), 1e4);
    }
}

#[test]
fn corners_work() {
    let rectangle = Model::new(|_| [0.0; 2], |_| 0.0).between(0, Absorbing(0.0), Reflecting(1.0));
    assert_solves(&rectangle.between(1, Reflecting(0.0), Absorbing(2.0)), -5.0 * PI * PI / 32.0);
    let quadrant = Model::new(|_| [0.0; 2], |[x, y]| -0.5 * (x * x + y * y)).between(0, Absorbing(0.0), Open);
    assert_solves(&quadrant.between(1, Open, Reflecting(0.0)), -2.0);
    let cube = Model::new(|_| [0.0; 3], |_| 0.0).between(0, Absorbing(0.0), Absorbing(1.0));
    let cube = cube.between(1, Absorbing(0.0), Reflecting(1.0)).between(2, Reflecting(0.0), Reflecting(1.0));
    assert_solves(&cube, -0.625 * PI * PI);
}

#[test]
fn the_eigenvectors_meet_their_faces() -> Outcome {
    let scheme = slope(0.0).between(0, Absorbing(0.0), Reflecting(1.0)).scheme(0.01);
    let solution = Galerkin::new().continuous(&scheme)?;
    let (density, eigenfunction) = (solution.density()?, solution.eigenfunction()?);
    assert_eq!(density.extent(), [[0.0, 1.0]]);
    for q in [-0.1, 0.0, 0.3, 1.0, 1.1] {
        let wave = if q <= 1.0 { (0.5 * PI * q).sin().max(0.0) } else { 0.0 };
        assert_near(density.value(&[q])?, 0.5 * PI * wave, 1e-10);
        assert_near(eigenfunction.value(&[q])?, 4.0 / PI * wave, 1e-10);
    }
    assert_near(solution.average(observable(|[q]| q))?, 2.0 / PI, 1e-10);
    assert_near(solution.driven_average(observable(|[q]| q))?, 0.5 + 2.0 / (PI * PI), 1e-10);
    assert_near(Galerkin::new().spectral_gap(&scheme)?, PI * PI, 1e-8);
    Ok(())
}

#[test]
fn a_guide_changes_no_eigenvalue_in_a_box() -> Outcome {
    let model = slope(10.0).between(0, Reflecting(0.0), Reflecting(1.0));
    // This one slopes across both faces.
    let psi = AnalyticGuide::new(
        observable(|[q]| q * q - 3.0 * q),
        |[q]: [f64; 1]| [2.0 * q - 3.0],
        observable(|_| 2.0),
    );
    let guided = Guided::new(model.motion(), psi);
    let scheme =
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(model.w.clone())), 0.01)?;
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), incline::REFLECTED, 1e-9);
    Ok(())
}

#[test]
fn a_face_is_never_ignored() -> Outcome {
    let model = slope(10.0).between(0, Absorbing(0.0), Absorbing(1.0));
    let scheme = FeynmanKacScheme::new(model.motion(), Heun, Trapezoid::new(model.w.clone()), 0.001)?;
    let solver = Galerkin::new();
    assert_near(solver.discrete(&ExactFlow::of(&scheme))?.eigenvalue(), incline::ABSORBED, 1e-5);
    let errors = [
        solver.discrete(&scheme).err(),
        solver.check_orders(&scheme, model.w.clone()).err(),
        solver.poisson(&scheme, model.w.clone()).err(),
        solver.mixing(&scheme).err(),
    ];
    assert!(errors.iter().all(|error| matches!(error, Some(Error::Unsupported { .. }))), "{errors:?}");
    let noiseless =
        Model::new(|[_, y]| [y, -y], |_| 0.0).noise([0.0, 1.0]).between(0, Absorbing(0.0), Absorbing(1.0));
    assert!(matches!(noiseless.solve(), Err(Error::SingularNoise { .. })));
    Ok(())
}
