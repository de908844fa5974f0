//! The line, the plane and space, where the solver must find the eigenvectors by itself.

use crate::{
    catalogue::{
        active, clock, cylinder, gyrator, incline, inertial, parabola, quartic, small_noise, stiff,
        washboard, wells,
    },
    common::*,
    models::*,
};
use feynman_kac::prelude::*;
use std::f64::consts::{PI, TAU};

fn free(w: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Model<1> {
    on_line(|_| 0.0, w)
}

/// V = `height` q²(q − 2)², and W = q/2.
fn wells(height: f64) -> Model<1> {
    on_line(move |q| wells::drift_with(height, q), wells::weight)
}

#[test]
fn models_on_the_line_have_their_known_eigenvalues() {
    assert_solves(&free(quartic::weight), quartic::EIGENVALUE);
    assert_solves(&wells(10.0), wells::EIGENVALUE);
    for k in [-3.0, 0.3, 0.4999] {
        assert_solves(&on_line(|q| -q, move |q| k * q * q), parabola::eigenvalue(k));
    }
    // A drift that leads away, against a weight that confines.
    assert_solves(&on_line(|q| q, |q| -q * q), -0.5 - 0.75f64.sqrt());
}

#[test]
fn tails_that_fall_only_exponentially_are_followed() {
    // Pöschl and Teller's wells, down to one that binds over a hundred times its width.
    for order in [2.0, 1.0, 0.2, 0.01] {
        assert_solves(&free(move |q| 0.5 * order * (order + 1.0) / q.cosh().powi(2)), 0.5 * order * order);
    }
    for depth in [8.0, 0.2] {
        let morse = free(move |q| -depth * (1.0 - (-q).exp()).powi(2));
        assert_solves(&morse, 0.125 - (0.5 * depth).sqrt());
        assert_solves(&morse.in_units([1e-10], [2000.0], 1.0), 0.125 - (0.5 * depth).sqrt());
    }
    assert_solves(&on_line(|q| -q.tanh(), |q| 2.0 / q.cosh().powi(2)).in_units([1.0], [1e4], 1.0), 1.5);
    assert_solves(&on_line(|q| -q.tanh(), |_| 1.0).in_units([1e7], [-7654.3], 1.0), 1.0);
    // ĥ = exp(q/4).
    assert_solves(&on_line(|q| -2.0 * q.tanh(), |q| 0.5 * q.tanh()), 0.03125);
}

#[test]
fn the_best_well_is_found_wherever_it_is() -> Outcome {
    let pair =
        |lift: f64, place: f64| free(move |q| (-0.5 * q * q).max(0.5 + lift - 2.0 * (q - place).powi(2)));
    // The second well has the higher W in each, and the higher eigenvalue only if it is lifted.
    for (lift, place, winner) in
        [(0.1, 300.0, 300.0), (-0.1, 300.0, 0.0), (1e-6, -40.0, -40.0), (-1e-6, -40.0, 0.0)]
    {
        let solution = assert_solves(&pair(lift, place), -0.5 + f64::max(lift, 0.0));
        assert_near(solution.average(observable(|[q]| q))?, winner, 1e-7);
    }
    // Nearer, one window holds both, and the coarse model cannot rank them.
    for lift in [1e-6, -1e-6] {
        let blend = |q: f64| 0.5 * (1.0 + (4.0 * (q - 6.0)).tanh());
        let near = free(move |q| {
            (1.0 - blend(q)) * -0.5 * q * q + blend(q) * (0.5 + lift - 2.0 * (q - 10.0).powi(2))
        });
        assert_solves(&near, -0.5 + f64::max(lift, 0.0));
    }
    // A barrier of 200 kT. To second order in the wells' width, ⟨W⟩ = 1 − 3/6400.
    assert_near(wells(100.0).solve()?.eigenvalue(), 1.0 - 3.0 / 6400.0, 3e-6);
    let far = |[x, y]: [f64; 2]| {
        (-0.5 * (x * x + y * y)).max(0.2 - 0.5 * ((x - 30.0).powi(2) + (y + 70.0).powi(2)))
    };
    assert_solves(&Model::new(|_| [0.0; 2], far), -0.8);
    // The highest W is at the origin, and the best well differs from it in both coordinates.
    let (across, along) = (pair(-0.1, -100.0).w.0, pair(-0.1, 3700.0).w.0);
    assert_solves(&Model::new(|_| [0.0; 2], move |[x, y]| across([x - 100.0]) + along([y + 3700.0])), -1.0);
    // The same, half way round a cylinder. The angle adds the same to both wells.
    let ridge = |angle: f64| 200.0 * ((2.0 * angle).cos() - 1.0);
    let round = move |[x, angle]: [f64; 2]| {
        let (near, far) =
            (0.4 - 2.0 * x * x - 1e3 * (-angle.cos()).max(0.0).powi(16), -0.5 * (x - 50.0).powi(2));
        ridge(angle) + near.max(far - 1e3 * angle.cos().max(0.0).powi(16))
    };
    let angular = on_line(|_| 0.0, ridge).on(Torus::new([TAU])?).solve()?.eigenvalue();
    assert_near(Model::new(|_| [0.0; 2], round).on(cylinder()).solve()?.eigenvalue(), angular - 0.5, 1e-8);
    Ok(())
}

#[test]
fn equal_distant_wells_give_their_eigenvalue_and_no_average() -> Outcome {
    let twins = free(|q| -0.5 * (q.abs() - 50.0).powi(2));
    assert_fails(assert_solves(&twins, -0.5).average(observable(|[q]| q)), &["unresolved", "wells"]);
    assert_near(Galerkin::new().spectral_gap(&twins.scheme(0.01))?, 0.0, 1e-10);
    Ok(())
}

#[test]
fn a_narrow_feature_between_the_nodes_is_found() -> Outcome {
    // To first order λ gains the bump's mean under the ground state's density, exp(−q²)/√π.
    // The second order is about the square of that.
    let bump = free(|q| -0.5 * q * q + 1e-3 * (-200.0 * (q - 0.37).powi(2)).exp());
    let mean = 1e-3 * (-0.37f64.powi(2) * 200.0 / 201.0).exp() / 201f64.sqrt();
    assert_near(bump.solve()?.eigenvalue(), mean - 0.5, 2.0 * mean * mean);
    // A kink, whose λ is a zero of the derivative of Airy's function.
    let kinked = free(|q| -q.abs()).scheme(0.01);
    assert_fails(Galerkin::new().continuous(&kinked), &["unresolved", "smooth"]);
    for tolerance in [1e-2, 1e-3, 1e-4] {
        let lambda = Galerkin::new().tolerance(tolerance).continuous(&kinked)?.eigenvalue();
        assert_near(lambda, -1.018792971647471 / 2f64.cbrt(), 5.0 * tolerance);
    }
    Ok(())
}

#[test]
fn models_on_the_plane_have_their_known_eigenvalues() {
    for k in [0.19, -1.1] {
        assert_solves(&gyrator(k), gyrator::eigenvalue(k));
    }
    assert_solves(&Model::new(stiff::drift, stiff::weight), stiff::EIGENVALUE);
    let sigma = [[1.0, 0.0], [0.95, 0.3]];
    let correlated = Model { sigma, ..Model::new(|[x, y]| [-x, -2.0 * y], |[x, y]| x + y) };
    assert_solves(&correlated, 0.5 * (1.475f64.powi(2) + 0.15f64.powi(2)));
    assert_solves(&Model::new(|_| [0.0; 2], |[x, y]| 1.0 / x.cosh().powi(2) - 2.0 * y * y), -0.5);
}

#[test]
fn coordinates_without_noise_are_solved() -> Outcome {
    let active = Model::new(active::drift, active::weight).noise(active::SIGMA).on(cylinder());
    let solution = assert_solves(&active, active::EIGENVALUE);
    assert_near(solution.average(active.w.clone())?, active::EIGENVALUE, 1e-9);
    // ν_W ends at |x| = 1, where no series follows it.
    assert_fails(solution.density(), &["density", "singular"]);
    let clock = Model::new(clock::drift, clock::weight).noise(clock::SIGMA).on(cylinder());
    assert_solves(&clock, clock::EIGENVALUE);
    let kinetic = Trapezoid::new(inertial::weight(inertial::STRONG_TILT));
    let inertial = FeynmanKacScheme::new(inertial::dynamics()?, Baoab, kinetic, 0.1)?;
    assert_near(Galerkin::new().continuous(&inertial)?.eigenvalue(), inertial::STRONG_EIGENVALUE, 1e-9);
    // A tilt of the position gives k²γ/β, and BAOAB samples a harmonic position exactly.
    let tilted = FeynmanKacScheme::new(
        inertial.dynamics().clone(),
        Baoab,
        Trapezoid::new(|s: Phase<f64>| 0.5 * s.position),
        0.2,
    )?;
    let step = Galerkin::new().discrete(&tilted)?;
    assert_near(step.eigenvalue(), 0.25, 0.1 * 0.2 * 0.2);
    let spread =
        step.average(|s: Phase<f64>| s.position.powi(2))? - step.average(|s: Phase<f64>| s.position)?.powi(2);
    assert_near(spread, 1.0, 1e-8);
    Ok(())
}

#[test]
fn three_dimensions_may_mix_every_kind_of_coordinate() -> Outcome {
    let springs = |[x, y, z]: [f64; 3]| {
        -0.5 * (x * x + y * y + z * z + (x - y).powi(2) + (y - z).powi(2) + (z - x).powi(2))
    };
    assert_solves(&Model::new(|_| [0.0; 3], springs), -2.5);
    let mixed = Model::new(|[x, _, _]| [-x, 0.0, 0.0], |[x, _, z]| x - 10.0 * z).on(Domain::mixed([
        None,
        Some(1.0),
        None,
    ])?);
    let walls = [0.0, 1.0].map(feynman_kac::Face::Absorbing);
    assert_solves(&mixed.between(2, walls[0], walls[1]), 0.5 + incline::ABSORBED);
    Ok(())
}

#[test]
fn noise_may_depend_on_the_state() -> Outcome {
    // q = sinh y, for the oscillator's Brownian motion y.
    let motion = Diffusion::new(Euclidean, |q: f64| 0.5 * q, ScalarNoise(|q: f64| q.hypot(1.0)))?;
    let scheme =
        FeynmanKacScheme::new(motion, Platen, Trapezoid::new(|q: f64| -2.0 * q.asinh().powi(2)), 0.01)?;
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), -1.0, 1e-9);
    assert_near(Galerkin::new().discrete(&scheme)?.eigenvalue(), -1.0, 1e-4);
    Ok(())
}

#[test]
fn small_noise_is_solved_in_a_gauge() -> Outcome {
    let quartic = on_line(small_noise::drift, small_noise::weight).noise([small_noise::VARIANCE.sqrt()]);
    // ν_W lives elsewhere than the driven measure, and its average of W is λ too.
    assert_near(
        assert_solves(&quartic, small_noise::EIGENVALUE).average(quartic.w.clone())?,
        small_noise::EIGENVALUE,
        1e-7,
    );
    let far = assert_solves(&on_line(|q| -q, |q| 60.0 * q), 1800.0);
    assert_near(far.average(observable(|[q]| q))?, 30.0, 1e-8);
    assert_near(far.driven_average(observable(|[q]| q))?, 60.0, 1e-8);
    for point in [washboard::WARM, washboard::COLD, washboard::LOCKED] {
        assert_solves(&washboard(point.sigma, point.tilt), point.eigenvalue);
    }
    // The fluctuation symmetry, where the eigenvectors span 700 orders of magnitude.
    assert_solves(&washboard(0.05, -500.0), washboard(0.05, 100.0).solve()?.eigenvalue());
    assert_solves(&Model::new(gyrator::drift, |[x, _]| 20.0 * x), 100.0);
    let cold = washboard::COLD;
    let step = Galerkin::new().discrete(&washboard(cold.sigma, cold.tilt).scheme(0.001))?;
    assert_near(step.eigenvalue(), cold.eigenvalue, 1e-5);
    Ok(())
}

#[test]
fn a_model_with_no_eigenvalue_says_why() {
    let refuses = |outcome: Result<f64, Error>, words: &[&str]| {
        assert!(matches!(assert_fails(outcome, words), Error::NoEigenvalue { .. }));
    };
    let lambda = |model: Model<1>| model.solve().map(|solution| solution.eigenvalue());
    refuses(lambda(on_line(|q| -q, |q| 0.51 * q * q)), &["infinite"]);
    refuses(lambda(free(|q| -0.5 * q * q - 0.02 * q.powi(3))), &["infinite"]);
    refuses(lambda(free(|_| 0.0)), &["confines"]);
    refuses(lambda(on_line(|_| 1.0, |_| 0.0)), &["confines"]);
    refuses(lambda(free(|q| -(-q * q).exp())), &["confines"]);
    // The operator has the eigenvalue −1, but the weight of these paths stays 1.
    refuses(lambda(on_line(|q| q, |_| 0.0)), &["run off"]);
    refuses(
        Galerkin::new().discrete(&on_line(|q| -q, |q| q * q).scheme(0.05)).map(|s| s.eigenvalue()),
        &["infinite"],
    );
    refuses(Model::new(|[x, _]| [-x, 0.0], |_| 0.0).solve().map(|s| s.eigenvalue()), &["confines"]);
    refuses(gyrator(0.3).solve().map(|s| s.eigenvalue()), &["infinite"]);
}

/// Under the drift b, the well s(s + 1)/2 × sech²q has the eigenvalue (s² − b²)/2. Paths that leave keep
/// their weight, so it is λ only while it is positive.
#[test]
fn an_eigenvalue_below_the_rate_of_escape_is_refused() {
    let well = |order: f64| move |q: f64| 0.5 * order * (order + 1.0) / q.cosh().powi(2);
    let refuses = |outcome: Result<Solution<[f64; 1]>, Error>| {
        let error = assert_fails(outcome, &["paths"]).to_string();
        assert!(error.contains("leaving for good") || error.contains("run off"), "{error}");
    };
    for (order, drift) in [(1.0, 0.8), (1.0, -0.99), (2.0, 1.5)] {
        assert_solves(&on_line(move |_| drift, well(order)), 0.5 * (order * order - drift * drift));
    }
    for (order, drift) in [(1.0, 1.2), (1.0, -1.2), (1.0, 1.05), (2.0, 2.2), (2.0, 4.0)] {
        let model = on_line(move |_| drift, well(order));
        refuses(model.solve());
        refuses(model.in_units([1e-6], [30.0], 1e4).solve());
    }
    refuses(Galerkin::new().discrete(&on_line(|_| 1.2, well(1.0)).scheme(0.1)));
    // A current rewards leaving, with the rate f²/2.
    assert_solves(&free(well(1.0)).current(|_| [0.8]), 0.5);
    refuses(free(well(1.0)).current(|_| [1.2]).solve());
    // The same well, in a form that is not a number beyond q = 355.
    let overflowing = |q: f64| 4.0 * (2.0 * q).exp() / (1.0 + (2.0 * q).exp()).powi(2);
    assert_solves(&on_line(|_| 0.8, overflowing), 0.18);
    refuses(on_line(|_| 1.2, overflowing).solve());
    // The well has the eigenvalue −5, and its vectors vanish in the moat around it. Beyond that W = −2.
    refuses(on_line(|_| 3.0, |q| -2.0 - (0.5 * q * q - 2.0) * (-(q / 30.0).powi(8)).exp()).solve());
}

#[test]
fn a_well_that_paths_all_but_never_leave_keeps_its_eigenvalue() {
    assert_solves(&on_line(|q| -q + 0.02 * q.powi(3), |_| 0.0), 0.0);
    assert_solves(&on_line(|q| 1.0 - 11.0 / q.cosh().powi(2), |_| 0.0), 0.0);
}

#[test]
fn bad_models_and_calls_that_need_a_torus_are_named() -> Outcome {
    assert_fails(free(|q| -q * q + q.sqrt()).solve(), &["W", "not finite"]);
    assert_fails(free(|q| -q * q).in_units([1.0], [1e13], 1.0).solve(), &["rounding", "shift"]);
    let aperiodic = Model::new(|[x, angle]| [-x, -angle], |_| 0.0).on(cylinder());
    assert_fails(aperiodic.solve(), &["drift", "not periodic", "1"]);
    let (solver, scheme) = (Galerkin::new(), oscillator(0.1));
    assert_fails(solver.modes(3).continuous(&scheme), &["unresolved"]);
    assert_fails(solver.modes(usize::MAX).continuous(&scheme), &["too large"]);
    assert_eq!(solver.modes(40).continuous(&scheme)?.modes(), 40);
    let errors = [
        solver.poisson(&scheme, quadratic(1.0)).err(),
        solver.adjoint_poisson(&scheme, quadratic(1.0)).err(),
        solver.leading_terms(&scheme).err(),
        solver.mixing(&scheme).err(),
        solver.semigroup(&scheme, &InitialLaw::point(0.0), quadratic(1.0), 3).err(),
    ];
    for error in errors {
        assert!(matches!(assert_fails(error.map_or(Ok(()), Err), &["Torus"]), Error::Unsupported { .. }));
    }
    Ok(())
}

#[test]
fn a_model_may_fail_far_from_its_paths() -> Outcome {
    let w = |q: f64| if q.abs() < 1e3 { Ok(-q.powi(4)) } else { Err("out of the table's range") };
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, Trapezoid::new(w), 0.01)?;
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), quartic::EIGENVALUE, 1e-10);
    Ok(())
}

#[test]
fn a_model_may_fail_wherever_there_is_no_weight() -> Outcome {
    let within = |reach: f64, w: fn(f64) -> f64| free(move |q| if q.abs() < reach { w(q) } else { f64::NAN });
    for reach in [6.0, 4.0, 3.5] {
        assert_solves(&within(reach, quartic::weight), quartic::EIGENVALUE);
    }
    let harmonic = within(7.0, |q| -0.5 * q * q);
    assert_near(assert_solves(&harmonic, -0.5).average(observable(|[q]| q * q))?, 1.0, 1e-8);
    assert_near(Galerkin::new().spectral_gap(&harmonic.scheme(0.01))?, 1.0, 1e-8);
    let step = Galerkin::new().discrete(&harmonic.scheme(0.1))?;
    assert_near(step.eigenvalue(), oscillator_eigenvalue(1.0, 0.1), 1e-10);
    let table = |q: f64| if q.abs() < 4.0 { Ok(-q.powi(4)) } else { Err("out of the table's range") };
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, Trapezoid::new(table), 0.01)?;
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), quartic::EIGENVALUE, 1e-10);
    // The corners of any window lie outside this disc.
    let disc = |[x, y]: [f64; 2]| if x * x + y * y < 49.0 { [-x - y, x - y] } else { [f64::NAN; 2] };
    assert_solves(&Model::new(disc, |[x, _]| x), 0.25);
    Ok(())
}

#[test]
fn a_failure_under_the_weight_is_fatal_to_what_rests_on_it() {
    let within = |reach: f64| free(move |q| if q.abs() < reach { -0.5 * q * q } else { f64::NAN });
    for reach in [1.0, 3.0, 4.0] {
        assert_fails(within(reach).solve(), &["W", "not finite"]);
    }
    assert_fails(
        free(|q| if (q - 0.4).abs() < 0.01 { f64::NAN } else { -q * q }).solve(),
        &["W", "not finite"],
    );
    // Beyond 5.2 the driven measure has a mass of 2·10⁻¹³, and ν_W one of 2·10⁻⁷.
    assert_fails(assert_solves(&within(5.2), -0.5).average(observable(|[q]| q * q)), &["ν_W", "not finite"]);
}

#[test]
fn the_step_of_the_oscillator_has_its_closed_forms() -> Outcome {
    for time_step in [1e-4, 0.1, 1.0, 4.0] {
        let solution = Galerkin::new().discrete(&oscillator(time_step))?;
        assert_near(solution.eigenvalue(), oscillator_eigenvalue(1.0, time_step), 1e-10);
        let square = (1.0 + 0.25 * time_step * time_step).powf(-0.5);
        assert_near(solution.average(quadratic(1.0))?, square, 1e-9);
        assert_near(solution.driven_average(quadratic(1.0))?, 0.5 * square, 1e-9);
        let exact = Galerkin::new().discrete(&ExactFlow::of(&oscillator(time_step)))?;
        assert_near(exact.eigenvalue(), oscillator_eigenvalue(1.0, time_step), 1e-9);
    }
    let slanted = Model::new(|_| [0.0; 2], |[x, y]| -0.25 * (x + y).powi(2) - (x - y).powi(2));
    let sum = oscillator_eigenvalue(1.0, 0.2) + oscillator_eigenvalue(2.0, 0.2);
    assert_near(Galerkin::new().discrete(&slanted.scheme(0.2))?.eigenvalue(), sum, 1e-10);
    Ok(())
}

#[test]
fn the_eigenvectors_are_the_known_ones() -> Outcome {
    // For b = −q and W = kq, ν_W is normal with mean k/2 and variance ½, and ĥ_W ∝ exp(kq).
    for k in [1.0, 8.0] {
        let scheme = line_scheme(1.0, Polynomial { linear: k, ..Polynomial::default() }, 0.05);
        let solution = Galerkin::new().continuous(&scheme)?;
        let (density, eigenfunction) = (solution.density()?, solution.eigenfunction()?);
        let normal = |q: f64| (-(q - 0.5 * k).powi(2)).exp() / PI.sqrt();
        for offset in [-2.0, -0.3, 0.0, 1.7] {
            assert_near(density.value(&(0.5 * k + offset))?, normal(0.5 * k + offset), 1e-9);
            assert_near(eigenfunction.value(&(k + offset))?.ln(), k * (k + offset) - 0.75 * k * k, 1e-7);
        }
        assert_eq!(density.value(&1e6)?, 0.0);
        let [low, high] = density.extent()[0];
        assert_near(density.on_grid(64)?[40], normal(low + (high - low) * 40.0 / 64.0), 1e-9);
        assert_near(Galerkin::new().spectral_gap(&scheme)?, 1.0, 1e-8);
        assert_fails(solution.average(|q: f64| (2.0 * q * q).exp()), &["average"]);
    }
    // On a slanted plane, in small units.
    let slanted = Model::new(|_| [0.0; 2], |[x, y]| -0.25 * (x + y).powi(2) - 4.0 * (x - y).powi(2))
        .in_units([1e-3; 2], [0.0; 2], 1.0);
    let solution = slanted.solve()?;
    assert_near(solution.density()?.value(&[1e-3; 2])? * 1e-6, (-1f64).exp() / PI, 1e-8);
    assert_near(solution.eigenfunction()?.value(&[0.0; 2])?, 2.0, 1e-7);
    assert_near(Galerkin::new().spectral_gap(&gyrator(0.0).scheme(0.01))?, 1.0, 1e-7);
    assert_fails(
        Galerkin::new().spectral_gap(&on_line(|q| -q.tanh(), |_| 0.0).scheme(0.01)),
        &["gap", "continuous"],
    );
    Ok(())
}

#[test]
fn the_guide_keeps_the_eigenvalue_and_levels_the_weight() -> Outcome {
    let model = free(quartic::weight).in_units([1e-6], [50.0], 1.0);
    let solution = model.solve()?;
    let guided = Guided::new(model.motion(), solution.guide()?);
    let weight = guided.weight(model.w.clone());
    for q in [49.0, 50.0, 50.5] {
        assert_near(weight.value(&[1e-6 * q])?, quartic::EIGENVALUE, 1e-2);
    }
    let scheme = FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(weight), 0.01)?;
    let steered = Galerkin::new().continuous(&scheme)?;
    assert_near(steered.eigenvalue(), quartic::EIGENVALUE, 1e-9);
    let square = observable(|[q]| (1e6 * q - 50.0).powi(2));
    assert_near(steered.driven_average(square.clone())?, solution.driven_average(square)?, 1e-8);
    Ok(())
}

#[test]
fn a_guide_by_finite_differences_is_solved_to_their_accuracy() -> Outcome {
    let guided = Guided::new(line(0.0), NumericalGuide::new(quadratic(-0.4)));
    let scheme =
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(quadratic(-0.5))), 0.01)?;
    let solution = Galerkin::new().continuous(&scheme)?;
    assert_near(solution.eigenvalue(), -0.5, 1e-6);
    assert_near(
        solution.reweighted_average(quadratic(1.0), &Reweighting::without_guide(&guided))?,
        1.0,
        1e-5,
    );
    assert_near(Galerkin::new().discrete(&scheme)?.eigenvalue(), -0.5, 1e-4);
    Ok(())
}

#[test]
fn orders_and_large_deviations_are_measured_on_the_line() -> Outcome {
    let motion = on_line(|q| -q - 0.5 * q.sin() + 0.3, |_| 0.0).motion();
    let (w, phi) = (observable(|[q]| q - 0.2 * q * q), observable(|[q]| (q + 0.4).sin()));
    let second = Galerkin::new().check_orders(
        &FeynmanKacScheme::new(motion.clone(), Heun, Trapezoid::new(w.clone()), 0.1)?,
        phi.clone(),
    )?;
    let first = Galerkin::new()
        .check_orders(&FeynmanKacScheme::new(motion, EulerMaruyama, Trapezoid::new(w), 0.1)?, phi)?;
    for (check, order) in [(second, 2.0), (first, 1.0)] {
        assert!(check.passes(), "{check}");
        assert_near(check.eigenvalue_order().unwrap(), order, 0.05);
        assert_near(check.average_order().unwrap(), order, 0.05);
    }
    let tilts = [-0.4, -0.2, 0.0, 0.1, 0.2, 0.3, 0.35, 0.4];
    let curve = Galerkin::new().large_deviations(&tilts, |k| Ok(line_scheme(1.0, quadratic(k), 0.1)))?;
    assert_agrees(curve.rate(0.7)?, 0.35 - 0.5 + 1.0 / 5.6, 1e-5);
    Ok(())
}

#[test]
fn single_precision_states_are_solved_on_the_line() -> Outcome {
    let motion = Diffusion::new(Euclidean, |q: f32| 3.0 - q, 1.0f32)?;
    let scheme = FeynmanKacScheme::new(motion, Heun, Trapezoid::new(|q: f32| q), 0.01)?;
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), 3.5, 1e-4);
    assert_near(Galerkin::new().discrete(&scheme)?.eigenvalue(), 3.5, 1e-3);
    Ok(())
}
