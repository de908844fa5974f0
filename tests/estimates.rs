//! Error bars of plain series, and how estimates print.

mod common;

use common::*;
use feynman_kac::prelude::*;
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

/// A stationary AR(1) series with unit variance.
fn autoregressive(coefficient: f64, len: usize, seed: u64) -> Vec<f64> {
    let mut noise = StandardNormal.sample_iter(rand_pcg::Pcg64Mcg::seed_from_u64(seed));
    let first: f64 = noise.next().unwrap();
    let next = |x: &f64| Some(coefficient * x + (1.0 - coefficient * coefficient).sqrt() * noise.next()?);
    std::iter::successors(Some(first), next).take(len).collect()
}

#[test]
fn error_bars_match_the_exact_variance() -> Outcome {
    for (coefficient, len) in [(0.0, 1_000), (0.9, 5_000), (0.99, 100_000), (0.9, 300_001)] {
        let exact = ((1.0 + coefficient) / (1.0 - coefficient) / len as f64).sqrt();
        let estimates: Vec<Estimate> = (0..100)
            .map(|seed| Estimate::from_series(&autoregressive(coefficient, len, seed)))
            .collect::<Result<_, _>>()?;
        assert_near(estimates.iter().map(Estimate::std_error).sum::<f64>() / 100.0 / exact, 1.0, 0.08);
        assert!(estimates.iter().filter(|estimate| estimate.is_reliable()).count() >= 99);
    }
    Ok(())
}

#[test]
fn an_oscillation_is_not_counted_as_noise() -> Outcome {
    let len = 20_000;
    for (period, amplitude) in [(37.3, 10.0), (200.0, 3.0), (13.0, 30.0)] {
        let (mut squares, mut errors) = (0.0, 0.0);
        for seed in 0..200 {
            let wave =
                |step: usize| amplitude * (std::f64::consts::TAU * step as f64 / period + seed as f64).sin();
            let series: Vec<f64> =
                autoregressive(0.5, len, seed).iter().enumerate().map(|(step, x)| x + wave(step)).collect();
            let estimate = Estimate::from_series(&series)?;
            assert!(estimate.is_reliable(), "{estimate}");
            squares += estimate.value().powi(2);
            errors += estimate.std_error().powi(2);
        }
        // The true mean is 0. The root of 200 squares is known to 5%.
        assert!((0.8..1.4).contains(&(errors / squares).sqrt()), "{period}: {}", (errors / squares).sqrt());
    }
    Ok(())
}

#[test]
fn degenerate_series_give_no_nan() -> Outcome {
    let last_bit: Vec<f64> =
        autoregressive(0.0, 1000, 1).iter().map(|&x| if x > 0.0 { 0.1f64.next_up() } else { 0.1 }).collect();
    let alternating = (0..1000).map(|index| f64::from(index % 2)).collect();
    for (series, mean) in
        [(vec![0.0; 1000], 0.0), (vec![0.1; 1000], 0.1), (last_bit, 0.1), (alternating, 0.5)]
    {
        let estimate = Estimate::from_series(&series)?;
        assert_near(estimate.value(), mean, 1e-16);
        assert!(estimate.std_error() < 0.02 && estimate.is_reliable(), "{estimate}");
        assert!((1.0..=1000.0).contains(&estimate.effective_samples().unwrap()));
    }
    assert_eq!(Estimate::from_series(&[3.0])?.std_error(), f64::INFINITY);
    assert_fails(Estimate::from_series(&[]), &["samples"]);
    assert_fails(Estimate::from_series(&[1.0, f64::NAN]), &["sample", "finite"]);
    Ok(())
}

#[test]
fn relative_errors_are_free_of_the_unit() -> Outcome {
    let series = autoregressive(0.8, 5000, 1);
    let reference = Estimate::from_series(&series)?;
    for unit in [1e-20, 1e-200, 1e200] {
        let scaled = Estimate::from_series(&series.iter().map(|x| x * unit).collect::<Vec<_>>())?;
        assert_near(scaled.std_error() / unit / reference.std_error(), 1.0, 1e-9);
        assert_near(scaled.effective_samples().unwrap() / reference.effective_samples().unwrap(), 1.0, 1e-9);
    }
    Ok(())
}

#[test]
fn the_mean_uses_every_sample() -> Outcome {
    for len in [1000, 1025, 4099] {
        let mut series = vec![0.0; len];
        series[len - 1] = len as f64;
        let estimate = Estimate::from_series(&series)?;
        assert_near(estimate.value(), 1.0, 1e-12);
        assert_near(estimate.std_error(), 1.0, 0.01);
    }
    Ok(())
}

#[test]
fn short_and_drifting_series_are_flagged() -> Outcome {
    for seed in 0..50 {
        assert_warns(Estimate::from_series(&autoregressive(0.99, 200, seed))?, Warning::TooShort);
        let relaxing =
            (0..).zip(autoregressive(0.5, 20_000, seed)).map(|(step, x)| x + 30.0 * 0.98f64.powi(step));
        assert_warns(Estimate::from_series(&relaxing.collect::<Vec<_>>())?, Warning::NotStationary);
    }
    Ok(())
}

#[test]
fn estimates_print_to_the_digits_of_their_error() -> Outcome {
    let cases = [
        (0.5596538, 3.12e-5, "0.559654 ± 0.000031"),
        (-1234.56, 27.0, "-1235 ± 27"),
        (1.0, 0.0999, "1.00 ± 0.10"),
        (1.2345e-20, 2.5e-23, "1.2345e-20 ± 2.5e-23"),
        (0.0, 1e-9, "0e0 ± 1.0e-9"),
        (0.5, 0.0, "0.5 ± 0"),
        (0.5, 1e-30, "0.5000000000000000 ± 1.0e-30"),
        (2.0, f64::INFINITY, "2.0 ± inf"),
    ];
    for (value, error, text) in cases {
        assert_eq!(Estimate::new(value, error)?.to_string(), text);
    }
    let doubtful = Estimate::from_series(&[1.0, 2.0])?;
    assert!(doubtful.to_string().ends_with("[unreliable: too few independent samples]"), "{doubtful}");
    assert!(!format!("{doubtful:#}").contains('['));
    assert_eq!(format!("{:>16.2}", Estimate::new(1.0, 0.5)?), "     1.00 ± 0.50");
    assert_fails(Estimate::new(1.0, -1.0), &["error"]);
    Ok(())
}
