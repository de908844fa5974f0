//! Curves through exact values.

use crate::{LargeDeviations, stats::Estimate};

fn through(tilts: impl Iterator<Item = f64>, lambda: impl Fn(f64) -> f64) -> LargeDeviations {
    LargeDeviations::through(&tilts.map(|k| (k, Estimate::new(lambda(k), 1e-6).unwrap())).collect::<Vec<_>>())
        .unwrap()
}

#[test]
fn errors_hold_wherever_a_kink_lies_between_the_tilts() {
    for kink in [0.0, 0.003, 0.02, 0.05, 0.09] {
        let lambda = |k: f64| 0.3 * k * k + 2.0 * (k - kink).max(0.0);
        let curve = through((-8..=8).map(|index| 0.1 * f64::from(index)), lambda);
        for k in (-70..70).map(|index| 0.01 * f64::from(index) + 1e-4) {
            let slope = 0.6 * k + 2.0 * f64::from(k > kink);
            let pairs = [
                (curve.eigenvalue(k), lambda(k)),
                (curve.slope(k), slope),
                (curve.rate(slope), k * slope - lambda(k)),
            ];
            for (estimate, exact) in pairs.map(|(estimate, exact)| (estimate.unwrap(), exact)) {
                assert!(
                    (estimate.value() - exact).abs() < 2.5 * estimate.std_error(),
                    "{kink}, {k}: {estimate} for {exact}"
                );
            }
        }
        assert!(
            curve.slope(0.45).unwrap().std_error() < 1e-4
                && curve.eigenvalue(0.05).unwrap().std_error() < 0.04
        );
    }
}

#[test]
fn a_curve_of_very_many_tilts_is_read_in_a_time_linear_in_them() {
    let curve = through((0..200_000).map(|index| 1e-3 * f64::from(index)), |k| 0.5 * k * k);
    assert!((curve.rate(30.0).unwrap().value() - 450.0).abs() < 1e-4);
}
