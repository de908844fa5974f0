//! Identities that hold for any model.

use crate::{common::*, with_integrator};
use feynman_kac::prelude::*;
use proptest::prelude::*;

#[derive(Clone, Debug)]
struct Case {
    ring: Ring,
    w: Wave,
    time_step: f64,
    integrator: &'static str,
}

impl Case {
    /// The operator of one rule, assembled from that rule's own weights.
    fn solve(&self, w: Wave, delta: f64) -> Solution<f64> {
        let rule = Delta::new(w, delta).unwrap();
        with_integrator!(self.integrator, self.ring.clone(), rule, self.time_step, |scheme| Galerkin::new()
            .discrete(scheme))
        .unwrap()
    }
}

prop_compose! {
    fn cases()(
        (offset, sine, sigma) in (-2.0..2.0, -3.0..3.0, 0.5..2.0),
        w in (-5.0..5.0, -10.0..10.0, -10.0..10.0).prop_map(|(offset, sine, square)| Wave { offset, sine, square }),
        time_step in 0.001..0.04,
        integrator in prop::sample::select(&["exact", "euler", "heun", "modified"][..]),
    ) -> Case {
        Case { ring: ring_with(offset, sine, sigma), w, time_step, integrator }
    }
}

proptest! {
    #![proptest_config(seeded_cases(48))]

    #[test]
    fn the_eigenvalue_is_independent_of_delta(case in cases(), first in 0.0..=1.0, second in 0.0..=1.0) {
        assert_near(case.solve(case.w, first).eigenvalue(), case.solve(case.w, second).eigenvalue(), 1e-9);
    }

    #[test]
    fn reweighting_gives_the_other_rules_measure(case in cases(), from in 0.0..=1.0, to in 0.0..=1.0) {
        let scheme = FeynmanKacScheme::new(case.ring.clone(), Heun, Delta::new(case.w, from)?, case.time_step)?;
        let (source, expected) = (case.solve(case.w, from), case.solve(case.w, to).average(phi)?);
        assert_near(source.reweighted_average(phi, &Reweighting::to_delta(&scheme, to)?)?, expected, 1e-9);
        let multiplier = |q: f64| case.w.value(&q).map(|w| ((to - from) * case.time_step * w).exp());
        assert_near(source.reweighted_average(phi, &Reweighting::new(multiplier))?, expected, 1e-9);
    }

    #[test]
    fn no_weight_gives_no_growth(case in cases()) {
        assert_near(case.solve(Wave::default(), 0.5).eigenvalue(), 0.0, 1e-10);
        let scheme = FeynmanKacScheme::new(case.ring, Heun, Trapezoid::new(Wave::default()), case.time_step)?;
        assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), 0.0, 1e-10);
        let lambda = Population::new(100).burn_in(0.0).duration(1.0).run(&scheme)?.eigenvalue();
        prop_assert_eq!((lambda.value(), lambda.std_error()), (0.0, 0.0));
    }

    #[test]
    fn currents_have_the_fluctuation_symmetry(force in -2.0..2.0, sine in -3.0..3.0, sigma in 0.7..2.0f64, k in -2.0..2.0) {
        let lambda = |k: f64| Galerkin::new().continuous(&FeynmanKacScheme::new(ring_with(force, sine, sigma), Heun, Current::constant(k), 0.01)?);
        assert_near(lambda(k)?.eigenvalue(), lambda(-2.0 * force / sigma.powi(2) - k)?.eigenvalue(), 1e-9);
    }

    #[test]
    fn a_gradient_in_the_current_changes_no_eigenvalue(case in cases(), k in -2.0..2.0, sine in -2.0..2.0) {
        let lambda = |sine: f64| {
            let rule = Trapezoid::new(case.w) + Current::new(Wave { offset: k, sine, square: 0.0 });
            Galerkin::new().continuous(&FeynmanKacScheme::new(case.ring.clone(), Heun, rule, 0.01)?)
        };
        assert_near(lambda(sine)?.eigenvalue(), lambda(0.0)?.eigenvalue(), 1e-9);
    }
}
