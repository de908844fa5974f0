//! Fits in the time step.

use crate::{
    catalogue::{strong, tilted},
    common::*,
};
use feynman_kac::{Extrapolation, prelude::*};

fn from_the_table(integrator: &str, steps: &[f64], error: f64) -> Result<Vec<(f64, Estimate)>, Error> {
    let rows = table("discrete");
    let wanted = rows.iter().filter(|row| {
        (row.text("case"), row.text("integrator"), row.text("delta")) == ("strong", integrator, "0.5")
    });
    wanted
        .filter(|row| steps.contains(&row.number("dt")))
        .map(|row| Ok((row.number("dt"), Estimate::new(row.number("eigenvalue"), error)?)))
        .collect()
}

#[test]
fn small_steps_give_the_limit_and_the_leading_coefficient() -> Outcome {
    for (integrator, order, coefficient) in [("heun", 2, 65.0002), ("euler", 1, -2.97597)] {
        let fit = Extrapolation::fit(order, &from_the_table(integrator, &[0.005, 0.002, 0.001], 1e-9)?)?;
        assert_agrees(fit.limit(), strong::EIGENVALUE, 1e-4);
        assert!(fit.time_step_error() > 10.0 * fit.noise());
        assert_near(fit.coefficient().value() / coefficient, 1.0, 0.03);
    }
    Ok(())
}

#[test]
fn large_steps_are_not_asymptotic() -> Outcome {
    let four = Extrapolation::fit(2, &from_the_table("heun", &[0.05, 0.02, 0.01, 0.005], 1e-5)?)?;
    assert_warns(four.limit(), Warning::NotAsymptotic);
    assert!(four.chi_squared() > 100.0 && four.degrees_of_freedom() == 1, "{four}");
    assert_warns(
        Extrapolation::fit(1, &from_the_table("euler", &[0.1, 0.05, 0.02], 1e-5)?)?.limit(),
        Warning::NotAsymptotic,
    );
    Ok(())
}

#[test]
fn exact_data_and_bad_input() -> Outcome {
    let exact = [0.4, 0.2, 0.1, 0.05].map(|step| (step, Estimate::new(0.0, 0.0).unwrap()));
    for order in [2, u32::MAX] {
        assert_agrees(Extrapolation::fit(order, &exact)?.limit(), 0.0, 0.0);
    }
    assert_fails(Extrapolation::fit(0, &exact), &["order"]);
    assert_fails(Extrapolation::fit(2, &[exact[0], exact[1], exact[1]]), &["three different"]);
    assert_fails(
        Extrapolation::fit(2, &[exact[0], exact[1], (0.1, Estimate::from_series(&[1.0])?)]),
        &["error bar"],
    );
    assert_fails(Population::new(10).duration(1.0).extrapolate(&oscillator(0.1), &[0.1, -0.2, 0.3]), &["Δt"]);
    Ok(())
}

#[test]
fn a_population_extrapolates_the_eigenvalue_and_averages() -> Outcome {
    let scheme = FeynmanKacScheme::new(ring("tilted"), Heun, Trapezoid::new(weight(40.0)), 0.01)?;
    let study = Population::new(10_000)
        .duration(10.0)
        .observe(phi)
        .extrapolate(&scheme, &[0.008, 0.006, 0.004, 0.002])?;
    assert_agrees(study.eigenvalue().limit(), tilted::EIGENVALUE, 0.03);
    assert_agrees(study.averages()[0].limit(), 0.747607204155, 2e-3);
    assert!((study.runs()[0].eigenvalue().value() - tilted::EIGENVALUE).abs() > 0.3, "{study}");
    Ok(())
}
