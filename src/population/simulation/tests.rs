//! Each instruction set's path against the portable one.

use crate::{
    State,
    math::{cos, cos_2pi, dispatch::forced::on_each_instruction_set, exp, ln, sin, sin_2pi},
    prelude::*,
};
use ndarray::ArrayView1;

/// The vector paths must give the same bits. The portable one has no fused multiply-add, and agrees
/// to within rounding, which a few steps amplify. On every path, and so also where there is only one,
/// the average must be that of `observable` over the replicas, summed one by one.
fn compare<X: State>(
    tolerance: f64,
    observable: impl Fn(ArrayView1<'_, f64>) -> f64,
    run: impl Fn() -> Result<Ensemble<'static, X>, Error>,
) {
    let numbers = || {
        let ensemble = run().unwrap();
        let (run, snapshot) = (ensemble.results().unwrap(), ensemble.snapshot());
        assert!(run.resamplings() > 0);
        let states = snapshot.states().rows().into_iter();
        let by_hand: f64 =
            states.zip(snapshot.weights()).map(|(state, weight)| weight * observable(state)).sum();
        let last = *run.time_series().unwrap().averages().last().unwrap();
        assert!((last - by_hand).abs() <= tolerance, "{last} is not {by_hand}");
        let estimates = [run.eigenvalue(), run.averages()[0]].map(|estimate| estimate.value());
        snapshot.states().iter().copied().chain(estimates).collect::<Vec<f64>>()
    };
    let results = on_each_instruction_set(numbers);
    let (portable, vectorised) = results.split_first().unwrap();
    #[cfg(target_arch = "x86_64")]
    assert_eq!(vectorised.is_empty(), pulp::x86::V3::try_new().is_none());
    assert!(vectorised.windows(2).all(|pair| pair[0] == pair[1]));
    for result in vectorised {
        assert!(result.iter().zip(portable).all(|(wide, portable)| (wide - portable).abs() <= tolerance));
    }
}

#[test]
fn populations_agree() {
    fn stepped<S: AdditiveNoise>(
        (dynamics, replicas): (S, usize),
        rule: impl WeightRule<S>,
        observable: impl Observable<S::State> + 'static,
    ) -> Result<Ensemble<'static, S::State>, Error> {
        let scheme = FeynmanKacScheme::new(dynamics, Heun, rule, 0.05)?;
        let population =
            Population::new(replicas).threads(1).resample_when(ResampleWhen::Always).keep_time_series();
        let mut ensemble = population.burn_in(0.0).duration(0.4).observe(observable).ensemble(&scheme)?;
        ensemble.run(&scheme).map(|_| ensemble)
    }
    compare(
        1e-11,
        |state| state[0] * state[1],
        || {
            let dynamics = Diffusion::new(
                Torus::unit(),
                |[x, y]: [f64; 2]| [sin_2pi(y), cos_2pi(x)],
                [[1.0, 0.5], [0.0, 1.0]],
            )?;
            let rule = Trapezoid::new(|[x, _]: [f64; 2]| 5.0 * cos_2pi(x))
                + Absorption::new(|[_, y]: [f64; 2]| y.min(1.0 - y));
            stepped((dynamics, 1_237), rule, |[x, y]: [f64; 2]| x * y)
        },
    );
    compare(
        1e-3,
        |state| state[0].exp(),
        || {
            stepped(
                (Diffusion::new(Euclidean, |q: f32| -sin(q), 1.0)?, 101),
                Trapezoid::new(|q: f32| 5.0 * q),
                exp::<f32>,
            )
        },
    );
}

#[test]
fn elementary_functions_give_the_same_bits() {
    let arguments: Vec<f64> =
        (-200..200).map(|k| f64::from(k).powi(3) / 7e3).chain([f64::INFINITY, 1e-310, 1e300]).collect();
    let block = Block::from_states(&arguments).unwrap();
    let all = |x: f64| [exp(x), ln(x), sin(x), cos(x), sin_2pi(x), cos_2pi(x)];
    let bits = |value: f64| if value.is_nan() { 0 } else { value.to_bits() };
    for index in 0..6 {
        let scalar: Vec<u64> = arguments.iter().map(|&x| bits(all(x)[index])).collect();
        for values in on_each_instruction_set(|| (|x: f64| all(x)[index]).values(&block).unwrap()) {
            assert_eq!(values.coordinate(0).iter().copied().map(bits).collect::<Vec<_>>(), scalar);
        }
    }
}
