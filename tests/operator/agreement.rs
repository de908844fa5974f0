//! Populations against the operator, off the torus.

use crate::{common::*, models::*};
use feynman_kac::{
    Face::{Absorbing, Open, Reflecting},
    prelude::*,
};

/// Compares λ and an average. At these sizes the population's own bias is far inside the error bar.
#[track_caller]
fn compare<const D: usize>(
    scheme: &Scheme<D>,
    solution: &Solution<[f64; D]>,
    start: [f64; D],
    errors: [f64; 2],
) -> Outcome {
    let phi = observable(|q: [f64; D]| q[0] + 0.5 * q[D - 1].powi(2));
    let population =
        Population::new(1_000).seed(1).start(Start::point(start)).duration(3_000.0 * scheme.time_step());
    let run = population.observe(phi.clone()).run(scheme)?;
    assert_agrees(run.eigenvalue(), solution.eigenvalue(), errors[0]);
    assert_agrees(run.averages()[0], solution.average(phi)?, errors[1]);
    Ok(())
}

#[test]
fn they_agree_on_the_line_and_the_plane_at_a_coarse_step() -> Outcome {
    let line = on_line(|q| 0.5 - q - q.sin(), |q| q - 0.1 * q.powi(4)).scheme(0.3);
    let solution = Galerkin::new().discrete(&line)?;
    compare(&line, &solution, [0.0], [1e-3, 2e-3])?;
    // The step's own error is many error bars, so this tests the very operator.
    assert!((solution.eigenvalue() - Galerkin::new().continuous(&line)?.eigenvalue()).abs() > 5e-3);
    let plane = gyrator(0.04).scheme(0.2);
    compare(&plane, &Galerkin::new().discrete(&plane)?, [0.0; 2], [1e-3, 3e-3])
}

#[test]
fn they_agree_in_each_kind_of_box() -> Outcome {
    // Steps have order 2 at the faces, so at this Δt their error is far inside the error bars.
    let interval = on_line(|q| 1.0 - 2.0 * q, |q| -3.0 * q);
    let faces = [
        [Absorbing(0.0), Absorbing(2.0)],
        [Reflecting(0.0), Reflecting(2.0)],
        [Absorbing(0.0), Reflecting(2.0)],
        [Reflecting(0.0), Open],
        [Absorbing(0.0), Open],
    ];
    for [lower, upper] in faces {
        let model = interval.clone().between(0, lower, upper);
        compare(&model.scheme(0.01), &model.solve()?, [1.0], [2e-2, 5e-3])?;
    }
    let rectangle =
        Model::new(|[x, y]| [0.5 - x, 1.0 - y], |[x, y]| -x * y).between(0, Absorbing(0.0), Reflecting(1.0));
    let rectangle = rectangle.between(1, Reflecting(0.0), Absorbing(2.0));
    compare(&rectangle.scheme(0.01), &rectangle.solve()?, [0.5, 1.0], [2e-2, 5e-3])
}

#[test]
fn the_operators_guide_steers_a_population() -> Outcome {
    let slope = on_line(|_| 0.0, |q| -10.0 * q);
    let cases = [
        (on_line(|_| 0.0, |q| -q.powi(4)), 1e-4),
        (slope.clone().between(0, Reflecting(0.0), Reflecting(1.0)), 1e-3),
        (slope.between(0, Reflecting(0.0), Absorbing(1.0)), 1e-2),
    ];
    for (model, error) in cases {
        let solution = model.solve()?;
        let guided = Guided::new(model.motion(), solution.guide()?);
        let scheme = FeynmanKacScheme::new(
            guided.clone(),
            Heun,
            Trapezoid::new(guided.weight(model.w.clone())),
            0.002,
        )?;
        let run = Population::new(100).seed(1).start(Start::point([0.5])).duration(6.0).run(&scheme)?;
        assert!(run.eigenvalue().std_error() < error, "{}", run.eigenvalue());
        assert_near(run.eigenvalue().value(), solution.eigenvalue(), 4.0 * error);
    }
    Ok(())
}
