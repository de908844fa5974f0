//! λ changes as it must when a model is written another way.

use crate::{common::*, models::*};
use feynman_kac::{Face, prelude::*};
use proptest::prelude::*;
use std::{f64::consts::TAU, sync::Arc};

/// A model in one dimension, by its numbers.
#[derive(Clone, Copy, Debug)]
struct Case {
    /// The line, a circle, an interval or a half line.
    kind: usize,
    push: f64,
    ripple: f64,
    tilt: f64,
    sigma: f64,
}

impl Case {
    fn model(self) -> Model<1> {
        let Self { kind, push, ripple, tilt, sigma } = self;
        let pull = if kind == 1 { 0.0 } else { 1.0 };
        let drift = move |q: f64| push + ripple * q.sin() - pull * q;
        let model = on_line(drift, move |q| tilt * q.cos() + pull * (tilt * q - 0.1 * q * q)).noise([sigma]);
        match kind {
            0 => model,
            1 => model.on(Torus::new([TAU]).unwrap()).current(move |_| [0.3 * push]),
            2 => model.between(0, Face::Absorbing(-1.0), Face::Reflecting(1.5)),
            _ => model.between(0, Face::Reflecting(-0.5), Face::Open),
        }
    }

    fn eigenvalue(self) -> f64 {
        self.model().solve().unwrap().eigenvalue()
    }
}

prop_compose! {
    fn cases(kinds: usize)(kind in 0..kinds, push in -1.0..1.0, ripple in -0.7..0.7, tilt in -1.0..1.0, sigma in 0.6..1.5) -> Case {
        Case { kind, push, ripple, tilt, sigma }
    }
}

/// Two independent models side by side.
fn joined(first: &Model<1>, second: &Model<1>) -> Model<2> {
    let pair =
        |a: Function<1, [f64; 1]>, b: Function<1, [f64; 1]>| move |[x, y]: [f64; 2]| [a([x])[0], b([y])[0]];
    let (v, w) = (first.w.0.clone(), second.w.0.clone());
    let mut model =
        Model::new(pair(first.drift.clone(), second.drift.clone()), move |[x, y]| v([x]) + w([y]))
            .current(pair(first.field.0.clone(), second.field.0.clone()))
            .noise([first.sigma[0][0], second.sigma[0][0]])
            .on(Domain::mixed([first.domain.period(0), second.domain.period(0)]).unwrap());
    for (axis, part) in
        [first, second].into_iter().enumerate().filter(|(_, part)| part.domain.period(0).is_none())
    {
        let [lower, upper] = part.domain.faces(0);
        model = model.between(axis, lower, upper);
    }
    model
}

/// A model on the plane, in coordinates turned by an angle.
fn turned(model: &Model<2>, angle: f64) -> Model<2> {
    let turn = move |[x, y]: [f64; 2], sign: f64| {
        let (sine, cosine) = (sign * angle).sin_cos();
        [cosine * x - sine * y, sine * x + cosine * y]
    };
    let (drift, w) = (model.drift.clone(), model.w.0.clone());
    let columns = [0, 1].map(|k| turn([model.sigma[0][k], model.sigma[1][k]], 1.0));
    let sigma = [0, 1].map(|row| [columns[0][row], columns[1][row]]);
    Model { sigma, ..Model::new(move |q| turn(drift(turn(q, -1.0)), 1.0), move |q| w(turn(q, -1.0))) }
}

proptest! {
    #![proptest_config(seeded_cases(40))]

    #[test]
    fn units_and_the_origin_only_rescale_it(case in cases(4), length in -12.0..=12.0f64, time in -12.0..=12.0f64, shift in -1e4..1e4) {
        let (length, time) = (10f64.powf(length), 10f64.powf(time));
        let moved = case.model().in_units([length], [shift], time);
        assert_near(moved.solve()?.eigenvalue() * time, case.eigenvalue(), 1e-9);
        if case.kind < 2 {
            let step = |model: &Model<1>, time_step: f64| Galerkin::new().discrete(&model.scheme(time_step));
            assert_near(step(&moved, 0.1 * time)?.eigenvalue() * time, step(&case.model(), 0.1)?.eigenvalue(), 1e-9);
        }
    }

    #[test]
    fn a_constant_in_the_weight_is_added_to_it(case in cases(4), constant in -1e4..1e4) {
        let (model, w) = (case.model(), case.model().w.0);
        let raised = Model { w: observable(move |q| w(q) + constant), ..model };
        assert_near(raised.solve()?.eigenvalue() - constant, case.eigenvalue(), 1e-9);
    }

    #[test]
    fn a_guide_does_not_change_it(case in cases(4), wave in -1.0..1.0f64, width in 0.0..0.5) {
        let (model, width) = (case.model(), if case.kind == 1 { 0.0 } else { width });
        let psi = AnalyticGuide::new(
            observable(move |[q]| wave * q.sin() - 0.5 * width * q * q),
            Flux(Arc::new(move |[q]| [wave * q.cos() - width * q])),
            observable(move |[q]| -case.sigma.powi(2) * (wave * q.sin() + width)),
        );
        let guided = Guided::new(model.motion(), psi.scaled_by_noise());
        let rule = Trapezoid::new(guided.weight(model.w.clone()));
        let steered = Galerkin::new().continuous(&FeynmanKacScheme::new(guided, Heun, rule, 0.01)?)?;
        assert_near(steered.eigenvalue(), model.current(|_| [0.0]).solve()?.eigenvalue(), 1e-9);
    }

    #[test]
    fn a_gradient_in_the_current_does_not_change_it(case in cases(4), wave in -2.0..2.0, slope in -1.0..0.2) {
        let (model, slope) = (case.model(), if case.kind == 1 { 0.0 } else { slope });
        let field = model.field.0.clone();
        let shifted = model.current(move |[q]| [field([q])[0] + wave * q.cos() + slope * q]);
        assert_near(shifted.solve()?.eigenvalue(), case.eigenvalue(), 1e-9);
    }

    #[test]
    fn on_the_line_it_is_independent_of_delta(case in cases(1), from in 0.0..=1.0, to in 0.0..=1.0, time_step in 0.01..0.3) {
        let (model, phi) = (case.model(), observable(|[q]| q + q.sin()));
        let scheme = |delta: f64| FeynmanKacScheme::new(model.motion(), Heun, Delta::new(model.w.clone(), delta)?, time_step);
        let (source, target) = (Galerkin::new().discrete(&scheme(from)?)?, Galerkin::new().discrete(&scheme(to)?)?);
        assert_near(source.eigenvalue(), target.eigenvalue(), 1e-9);
        let reweighting = Reweighting::to_delta(&scheme(from)?, to)?;
        assert_near(source.reweighted_average(phi.clone(), &reweighting)?, target.average(phi)?, 1e-8);
    }
}

proptest! {
    #![proptest_config(seeded_cases(8))]

    #[test]
    fn those_of_independent_models_add_in_either_order(first in cases(4), second in cases(4), lengths in [-12.0..=12.0f64, -12.0..=12.0f64]) {
        let sum = first.eigenvalue() + second.eigenvalue();
        assert_near(joined(&first.model(), &second.model()).solve()?.eigenvalue(), sum, 1e-9);
        let swapped = joined(&second.model(), &first.model()).in_units(lengths.map(|power| 10f64.powf(power)), [70.0, -900.0], 1.0);
        assert_near(swapped.solve()?.eigenvalue(), sum, 1e-9);
    }

    #[test]
    fn a_rotation_does_not_change_it(first in cases(1), second in cases(1), angle in 0.0..TAU) {
        let plane = turned(&joined(&first.model(), &second.model()), angle);
        assert_near(plane.solve()?.eigenvalue(), first.eigenvalue() + second.eigenvalue(), 1e-9);
    }
}
