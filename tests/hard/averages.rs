//! Averages to a tolerance, under the measures of the user's scheme.

use crate::{
    catalogue::{oscillators, strong},
    support::*,
};
use feynman_kac::prelude::*;

#[test]
fn both_kinds_in_the_order_asked() -> Outcome {
    let (strong, phi) = (strong_ring()?, || boxed(strong::phi));
    let answer = assert_solves(&strong, strong::EIGENVALUE, (1e-4, 1e8), |search| {
        search.observe_driven(phi(), 4e-3).observe(phi(), 3e-3).observe(boxed(|_| 2.0), 1e-6)
    });
    let expected = [(strong::AVERAGES[1], 4e-3), (strong::AVERAGES[0], 3e-3), (2.0, 1e-6)];
    assert_eq!(answer.averages().len(), 3);
    answer
        .averages()
        .iter()
        .zip(expected)
        .for_each(|(&average, (exact, tolerance))| assert_holds(average, exact, tolerance));
    assert_eq!(answer.to_string().matches("time-step bias").count(), 4);
    Ok(())
}

/// The guide makes λ exact, and dividing it out at once would have an infinite variance.
#[test]
fn a_guide_fades_out_for_the_ends_of_paths() -> Outcome {
    let square = |q: &[f64]| q.iter().map(|x| x * x).sum::<f64>() / q.len() as f64;
    let (exact, [ends, middles]) = (oscillators::eigenvalue(20), oscillators::mean_squares(20));
    let answer = assert_solves(&free(20, oscillators::weight)?, exact, (1e-3, 1e8), |search| {
        search.observe(square, 5e-3).observe_driven(square, 1e-3)
    });
    assert_holds(answer.averages()[0], ends, 5e-3);
    assert_holds(answer.averages()[1], middles, 1e-3);
    Ok(())
}

/// The gains of a fade's steps then differ by orders of magnitude.
#[test]
fn a_guide_fades_out_in_a_hundred_dimensions() -> Outcome {
    let square = |q: &[f64]| q.iter().map(|x| x * x).sum::<f64>() / 100.0;
    let exact = oscillators::eigenvalue(100);
    let answer = assert_solves(&free(100, oscillators::weight)?, exact, (1e-3, 2e7), |search| {
        search.observe(square, 1e-2)
    });
    assert_holds(answer.averages()[0], oscillators::mean_squares(100)[0], 1e-2);
    Ok(())
}

/// The plain weights have an infinite variance, though some first looks find them even.
#[test]
fn heavy_tails_that_a_first_look_misses() -> Outcome {
    let (scheme, root) = (line(|q| -q, |q| 0.4 * q * q)?, 0.2f64.sqrt());
    for seed in 0..8 {
        let search = Tolerance::new(1e-3, 1e9).seed(seed).observe(boxed(|q| q * q), 2e-2);
        let answer = search.observe_driven(boxed(|q| q * q), 2e-2).solve(&scheme)?;
        assert_holds(answer.averages()[0], 1.0 / (1.0 + root), 2e-2);
        assert_holds(answer.averages()[1], 0.5 / root, 2e-2);
    }
    Ok(())
}

#[test]
fn the_measure_is_that_of_the_scheme_with_a_guide_of_the_user_or_no_learning() -> Outcome {
    let psi = AnalyticGuide::new(boxed(|q| -0.25 * q * q), boxed(|q| -0.5 * q), boxed(|_| -0.5));
    let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi);
    let scheme = FeynmanKacScheme::new(
        guided.clone(),
        Heun,
        Trapezoid::new(guided.weight(boxed(|q| -0.5 * q * q))),
        0.02,
    )?;
    let ask = |search: Tolerance<'static, f64>| {
        search.observe(boxed(|q| q * q), 5e-3).observe_driven(boxed(|q| q * q), 5e-3)
    };
    for answer in [
        assert_solves(&scheme, -0.5, (1e-3, 1e8), ask),
        assert_solves(&scheme, -0.5, (1e-3, 1e9), |search| ask(search).without_learning()),
    ] {
        assert_holds(answer.averages()[0], 1.0 / 1.5, 5e-3);
        assert_holds(answer.averages()[1], 0.5, 5e-3);
    }
    Ok(())
}

#[test]
fn an_average_out_of_reach_is_marked_and_bad_ones_are_refused() -> Outcome {
    let (oscillator, search) = (line(|_| 0.0, |q| -0.5 * q * q)?, || Tolerance::new(1e-3, 1e7));
    let answer = search().observe(boxed(|q| q * q), 1e-6).solve(&oscillator)?;
    assert_holds(answer.eigenvalue(), -0.5, 1e-3);
    let average = answer.averages()[0];
    assert!(
        !answer.meets_tolerance()
            && answer.work() <= 1e7
            && average.warnings().contains(&Warning::ShortOfTolerance),
        "{answer}"
    );
    assert!(
        (average.value() - 1.0).abs() < 4.0 * average.std_error() && average.std_error() < 0.02,
        "{answer}"
    );
    assert_refuses(search().observe(boxed(|q| q), 0.0).solve(&oscillator), "tolerance of an average");
    assert_refuses(search().observe(boxed(f64::sqrt), 0.1).solve(&oscillator), "not finite");
    Ok(())
}

#[test]
fn control_variates_take_out_the_noise() -> Outcome {
    let answer = assert_solves(&strong_ring()?, strong::EIGENVALUE, (1e-4, 3e7), |search| {
        search.observe(boxed(strong::phi), 5e-4).observe_driven(boxed(strong::phi), 5e-4)
    });
    (0..2).for_each(|place| assert_holds(answer.averages()[place], strong::AVERAGES[place], 5e-4));
    Ok(())
}

/// A variate makes q² constant, and the shortest runs never meet the rest.
#[test]
fn a_control_variate_hides_no_rare_event() -> Outcome {
    let observable = boxed(|q| q * q + if q.abs() > 3.0 { 300.0 } else { 0.0 });
    let answer = assert_solves(&line(|_| 0.0, |q| -0.5 * q * q)?, -0.5, (1e-3, 1e8), |search| {
        search.observe_driven(observable, 1e-3)
    });
    // erfc 3.
    assert_holds(answer.averages()[0], 0.5 + 300.0 * 2.2090497e-5, 1e-3);
    Ok(())
}

#[test]
fn a_histogram_comes_from_one_set_of_runs_with_its_empty_bins() -> Outcome {
    let (oscillator, count) = (line(|_| 0.0, |q| -0.5 * q * q)?, |q: &[f64], bins: &mut [f64]| {
        bins[(q[0].abs() as usize).min(7)] = 1.0
    });
    let answer = assert_solves(&oscillator, -0.5, (1e-3, 1e8), |search| {
        search.observe_many(8, count, 5e-3).observe_many_driven(8, count, 3e-3)
    });
    let ends = [0.6826895, 0.2718102, 0.0428005, 2.63645e-3, 6.27692e-5, 5.7133e-7, 2e-9, 0.0];
    let middles = [0.8427008, 0.1526215, 4.65564e-3, 2.20751e-5, 1.54e-8, 0.0, 0.0, 0.0];
    for (&average, exact) in answer.averages().iter().zip([ends, middles].concat()) {
        assert_holds(average, exact, 5e-3);
    }
    assert_eq!(answer.to_string().matches("average ").count(), 16);
    assert_refuses(
        Tolerance::new(1e-3, 1e7).observe_many(0, count, 0.1).solve(&oscillator),
        "number of observables",
    );
    let failing = |_: &[f64], _: &mut [f64]| Err::<(), _>("no table");
    assert_refuses(
        Tolerance::new(1e-3, 1e7).observe_many_driven(2, failing, 0.1).solve(&oscillator),
        "no table",
    );
    Ok(())
}

#[test]
#[ignore = "takes over ten minutes"]
fn a_hundred_seeds() -> Outcome {
    let strong = strong_ring()?;
    let [ring, square]: [fn(f64) -> f64; 2] = [strong::phi, |q| q * q];
    // Under b = −q and W = 0.4q², ln ĥ = cq² with c = (1 − √0.2)/2.
    let (root, oscillator) = (0.2f64.sqrt(), line(|_| 0.0, |q| -0.5 * q * q)?);
    for (name, scheme, phi, exact) in [
        ("strong", strong, ring, strong::AVERAGES),
        ("oscillator", oscillator, square, [1.0, 0.5]),
        ("tilted well", line(|q| -q, |q| 0.4 * q * q)?, square, [1.0 / (1.0 + root), 0.5 / root]),
    ] {
        let mut covered = [0; 2];
        for seed in 0..100 {
            let search = Tolerance::new(1e-3, 1e9).seed(seed).threads(1);
            let answer = search.observe(boxed(phi), 2e-2).observe_driven(boxed(phi), 2e-2).solve(&scheme)?;
            for ((average, exact), covered) in answer.averages().iter().zip(exact).zip(&mut covered) {
                *covered += u32::from(
                    average.is_reliable() && (average.value() - exact).abs() <= 1.96 * average.std_error(),
                );
            }
        }
        println!("{name}: {covered:?}");
        assert!(covered.iter().all(|&covered| covered >= 90), "{name}: {covered:?}");
    }
    Ok(())
}
