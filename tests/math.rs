//! The stated accuracy of `math`, against the standard library in double precision.

use feynman_kac::math::{self, Real};
use rand_core::{Rng, SeedableRng};
use std::f64::consts::TAU;

/// Every bit pattern is as likely as any other in one half; the other half lies in ±`span`.
fn samples<F: Real>(span: f64) -> impl Iterator<Item = F> {
    let mut generator = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let draws = (0..1_000_000).map(move |index| match (index % 2, generator.next_u64()) {
        (0, word) => span * (word as i64 as f64 / i64::MAX as f64),
        (_, word) if size_of::<F>() == 8 => f64::from_bits(word),
        (_, word) => f32::from_bits(word as u32).into(),
    });
    draws.map(F::from_f64).filter(|x| x.is_finite())
}

/// sin 2π(x + `quarters`/4), with an exact reduction to an eighth of a turn.
fn turn_sine(x: f64, quarters: i64) -> f64 {
    let fraction = x % 1.0;
    let nearest = (4.0 * fraction).round();
    let angle = TAU * (fraction - nearest / 4.0);
    [angle.sin(), angle.cos(), -angle.sin(), -angle.cos()][(nearest as i64 + quarters).rem_euclid(4) as usize]
}

fn check_accuracy<F: Real>() {
    let epsilon = F::epsilon().into_f64();
    let check = |name: &str, x: F, found: F, exact: f64, allowed: f64| {
        let is_same_limit = found == F::from_f64(exact) || (found.is_nan() && exact.is_nan());
        assert!(
            is_same_limit || (found.into_f64() - exact).abs() <= allowed,
            "{name}({x:?}) = {found:?}, not {exact:?}"
        );
    };
    for x in
        samples::<F>(2.0).chain(samples(-1.1 * F::min_positive_value().into_f64().ln())).chain(samples(1e8))
    {
        let wide = x.into_f64();
        check(
            "exp",
            x,
            math::exp(x),
            wide.exp(),
            epsilon * (2.0 * wide.exp()).max(F::min_positive_value().into_f64()),
        );
        check("ln", x, math::ln(x), wide.ln(), 2.0 * epsilon * wide.ln().abs());
        let radian_error = epsilon * if wide.abs() <= 1e8 { 3.0 } else { 2.0 * wide.abs() };
        check("sin", x, math::sin(x), wide.sin(), radian_error);
        check("cos", x, math::cos(x), wide.cos(), radian_error);
        check("sin_2pi", x, math::sin_2pi(x), turn_sine(wide, 0), 3.0 * epsilon);
        check("cos_2pi", x, math::cos_2pi(x), turn_sine(wide, 1), 3.0 * epsilon);
        assert!(
            [math::sin, math::cos, math::sin_2pi, math::cos_2pi]
                .iter()
                .all(|function| function(x).abs() <= F::one()),
            "{x:?}"
        );
    }
}

fn check_special_values<F: Real>() {
    let (zero, one, infinity) = (F::zero(), F::one(), F::infinity());
    for periodic in [math::sin, math::cos, math::sin_2pi, math::cos_2pi] {
        assert!([F::nan(), infinity, -infinity].into_iter().all(|x| periodic(x).is_nan()));
    }
    assert!(
        [math::exp(F::nan()), math::ln(F::nan()), math::ln(-one), math::ln(-infinity)]
            .iter()
            .all(|y| y.is_nan())
    );
    assert_eq!(
        [-infinity, F::min_value(), zero, F::max_value(), infinity].map(math::exp),
        [zero, zero, one, infinity, infinity]
    );
    assert_eq!([zero, -zero, one, infinity].map(math::ln), [-infinity, -infinity, zero, infinity]);
    for quarters in -9i32..9 {
        let (x, cycle) = (F::from_f64(f64::from(quarters) / 4.0), [zero, one, zero, -one]);
        assert_eq!(
            [math::sin_2pi(x), math::cos_2pi(x)],
            [0, 1].map(|shift| cycle[(quarters + shift).rem_euclid(4) as usize])
        );
    }
}

#[test]
fn double_precision() {
    check_accuracy::<f64>();
    check_special_values::<f64>();
}

#[test]
fn single_precision() {
    check_accuracy::<f32>();
    check_special_values::<f32>();
}
