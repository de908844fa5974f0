//! Every row of the reference tables.

use crate::{common::*, solvers, with_integrator};
use feynman_kac::{
    Solution, State,
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

#[test]
fn continuous() -> Outcome {
    for (solver, row) in
        solvers().into_iter().flat_map(|solver| table("continuous").into_iter().map(move |row| (solver, row)))
    {
        let scheme = ring_scheme(row.text("case"), 0.01);
        for solution in [solver.continuous(&scheme)?, solver.modes(30).continuous(&scheme)?] {
            row.check("eigenvalue", solution.eigenvalue(), 1e-10);
            row.check("eigenvalue", solution.average(weight(1.0))?, 1e-10);
            row.check("average_phi", solution.average(phi)?, 1e-10);
            row.check("driven_average_phi", solution.driven_average(phi)?, 1e-10);
        }
        row.check("spectral_gap", solver.spectral_gap(&scheme)?, 1e-7);
    }
    Ok(())
}

#[test]
fn discrete() -> Outcome {
    for solver in solvers() {
        for row in table("discrete") {
            let (ring, rule) = (ring(row.text("case")), Delta::new(weight(1.0), row.number("delta"))?);
            let solution =
                with_integrator!(row.text("integrator"), ring, rule, row.number("dt"), |scheme| solver
                    .discrete(scheme))?;
            row.check("eigenvalue", solution.eigenvalue(), 1e-9);
            row.check("average_phi", solution.average(phi)?, 1e-9);
            row.check("average_w", solution.average(weight(1.0))?, 1e-9);
        }
    }
    Ok(())
}

#[test]
fn currents() -> Outcome {
    for solver in solvers() {
        for row in table("current") {
            let scheme = FeynmanKacScheme::new(
                ring(row.text("case")),
                Heun,
                Current::constant(row.number("k")),
                row.number("dt"),
            )?;
            row.check("eigenvalue", solver.continuous(&scheme)?.eigenvalue(), 1e-9);
            row.check("heun_eigenvalue", solver.discrete(&scheme)?.eigenvalue(), 1e-9);
        }
    }
    Ok(())
}

#[test]
fn finite_time() -> Outcome {
    for row in table("finite_time") {
        let (start, steps) = (InitialLaw::point(row.number("start")), row.number("steps") as usize);
        let semigroup = Galerkin::new().semigroup(
            &ring_scheme(row.text("case"), row.number("dt")),
            &start,
            phi,
            steps,
        )?;
        row.check("log_mass", semigroup.log_masses()[steps], 1e-9);
        row.check("average_phi", semigroup.averages()[steps], 1e-9);
    }
    Ok(())
}

#[test]
fn mixing() -> Outcome {
    for row in table("mixing") {
        let mixing = Galerkin::new().mixing(&ring_scheme(row.text("case"), row.number("dt")))?;
        row.check("epsilon", mixing.minorisation(), 1e-5);
        row.check("dobrushin_unweighted", mixing.dobrushin(), 1e-5);
    }
    Ok(())
}

#[test]
fn leading_terms() -> Outcome {
    for solver in solvers() {
        for row in table("leading_terms") {
            let (ring, rule) = (ring(row.text("case")), Delta::new(weight(1.0), row.number("delta"))?);
            let terms = with_integrator!(row.text("integrator"), ring, rule, 0.01, |scheme| solver
                .leading_terms(scheme))?;
            row.check("order", terms.order().into(), 0.0);
            let found = [
                ("eigenvalue_coefficient", terms.eigenvalue_coefficient()),
                ("average_phi_coefficient", terms.average_coefficient(phi)?),
            ];
            for (column, coefficient) in found {
                row.check(column, coefficient.value(), 1e-4 * row.number(column).abs().max(1.0));
            }
        }
    }
    Ok(())
}

fn check_other<X: State>(row: &Row, solution: Solution<X>, phi: impl Observable<X>) -> Outcome {
    let tolerance = if ["deep_well", "cube"].contains(&row.text("case")) { 1e-7 } else { 1e-9 };
    row.check("eigenvalue", solution.eigenvalue(), tolerance);
    row.check("average_phi", solution.average(phi)?, tolerance);
    Ok(())
}

#[test]
fn other_circles() -> Outcome {
    for solver in solvers() {
        for row in table("other").iter().filter(|row| !["plane", "cube"].contains(&row.text("case"))) {
            let (case, step, w) = (row.text("case"), row.text("dt").parse().unwrap_or(0.01), weight(1.0));
            let solution = match (case, row.text("scheme")) {
                ("tilted", "") => solver.continuous(&ring_scheme(case, step)),
                ("tilted", "heun_trapezoid") => solver.discrete(&ring_scheme(case, step)),
                ("tilted", _) => solver.discrete(&FeynmanKacScheme::new(
                    ring(case),
                    ModifiedMidpoint,
                    Trapezoid::new(weight(40.0)),
                    step,
                )?),
                (_, "simpson_splitting") => {
                    solver.discrete(&FeynmanKacScheme::new(ring(case), Splitting, Simpson::new(w), step)?)
                }
                (_, "fourth_order") => {
                    let rule = FourthOrder::new(w, |q: f64| -TAU * sin_2pi(2.0 * q));
                    solver.discrete(&FeynmanKacScheme::new(
                        Diffusion::new(Torus::unit(), Zero, SQRT_2)?,
                        ExactHalves,
                        rule,
                        step,
                    )?)
                }
                ("multiplicative", _) => {
                    let noise = ScalarNoise(Wave { offset: SQRT_2, sine: 0.3 * SQRT_2, square: 0.0 });
                    let dynamics =
                        Diffusion::new(Torus::unit(), Wave { offset: 1.0, sine: TAU, square: 0.0 }, noise)?;
                    solver.continuous(&FeynmanKacScheme::new(dynamics, Platen, Trapezoid::new(w), step)?)
                }
                ("small_noise", _) => solver.continuous(&FeynmanKacScheme::new(
                    ring_with(0.3, 1.0, 0.1),
                    Heun,
                    Trapezoid::new(w),
                    step,
                )?),
                ("deep_well", _) => {
                    let rule = Trapezoid::new(|q: f64| 500.0 * cos_2pi(q));
                    solver.continuous(&FeynmanKacScheme::new(ring_with(0.0, 0.0, 0.3), Heun, rule, step)?)
                }
                _ => panic!("unknown row {row:?}"),
            };
            check_other(row, solution?, phi)?;
        }
    }
    Ok(())
}

#[test]
fn plane() -> Outcome {
    let drift = |[x, y]: [f64; 2]| [sin_2pi(x) + cos_2pi(y), 0.5 - sin_2pi(x + y)];
    let rule = Trapezoid::new(|[x, y]: [f64; 2]| 2.0 * cos_2pi(x) * sin_2pi(y));
    let scheme = FeynmanKacScheme::new(Diffusion::new(Torus::unit(), drift, 1.0)?, Heun, rule, 0.02)?;
    for solver in solvers() {
        for row in table("other").iter().filter(|row| row.text("case") == "plane") {
            let solution = if row.text("scheme").is_empty() {
                solver.continuous(&scheme)
            } else {
                solver.discrete(&scheme)
            };
            check_other(row, solution?, |[x, y]: [f64; 2]| exp(cos_2pi(x - y)))?;
        }
    }
    Ok(())
}

#[test]
fn cube() -> Outcome {
    let drift = |[x, y, z]: [f64; 3]| [sin_2pi(y), cos_2pi(z), 0.5 + sin_2pi(x)];
    let rule = Trapezoid::new(|[x, y, z]: [f64; 3]| 2.0 * cos_2pi(x) * sin_2pi(y) + cos_2pi(z));
    let scheme = FeynmanKacScheme::new(Diffusion::new(Torus::unit(), drift, 1.0)?, Heun, rule, 0.02)?;
    let row = table("other").into_iter().find(|row| row.text("case") == "cube").unwrap();
    solvers()
        .into_iter()
        .try_for_each(|solver| check_other(&row, solver.continuous(&scheme)?, |[x, _, _]: [f64; 3]| phi(x)))
}
