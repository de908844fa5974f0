//! Each check on states chosen by hand: what it must find, and what it must leave alone.

use super::{Check, Checks};
use crate::{
    Face,
    math::{Real, cos_2pi, exp, ln, sin_2pi},
    model::{Guide, State},
    prelude::*,
    stats::Warnings,
};
use std::f64::consts::{PI, TAU};

type Function = Box<dyn Fn(f64) -> f64 + Send + Sync>;
type Verdict = Result<Vec<Warning>, Error>;

fn boxed(function: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Function {
    Box::new(function)
}

/// 32 points spread evenly, but out of order, between `low` and `high`.
fn cloud(low: f64, high: f64) -> Vec<f64> {
    (0..32).map(|index| low + (high - low) * (f64::from(index * 13 % 32) + 0.5) / 32.0).collect()
}

trait Audited<X: State> {
    fn audit(&self, states: &Block<X>, waived: Checks) -> Result<Warnings, Error>;
}

impl<S: Dynamics, I: Integrator<S>, W: WeightRule<S>> Audited<S::State> for FeynmanKacScheme<S, I, W> {
    fn audit(&self, states: &Block<S::State>, waived: Checks) -> Result<Warnings, Error> {
        super::audit(self.stepper(), states.cast(), waived)
    }
}

fn audit<X: State>(scheme: &dyn Audited<X>, states: &[X]) -> Verdict {
    Ok(scheme.audit(&Block::from_states(states)?, Checks::default())?.iter().collect())
}

/// Requires an error with these `words`, or a warning, which waiving `check` removes.
#[track_caller]
fn assert_found<X: State>(scheme: &dyn Audited<X>, states: &[X], check: Check, words: &str) {
    let text = audit(scheme, states).map_or_else(|error| error.to_string(), |found| format!("{found:?}"));
    assert!(text.contains(words), "{text}");
    let waived = scheme.audit(&Block::from_states(states).unwrap(), Checks::default().with(check));
    assert_eq!(waived.unwrap().iter().count(), 0);
}

#[track_caller]
fn assert_clean<X: State>(scheme: &dyn Audited<X>, states: &[X]) {
    assert_eq!(audit(scheme, states).unwrap(), []);
}

/// Brownian motion with noise `sigma` under a guide, with W = −(q/σ)²/2.
fn guided(domain: impl Into<Domain>, sigma: f64, guide: impl Guide<f64>) -> impl Audited<f64> {
    let guided = Guided::new(Diffusion::new(domain, Zero, sigma).unwrap(), guide);
    let w = guided.weight(boxed(move |q| -0.5 * (q / sigma).powi(2)));
    FeynmanKacScheme::new(guided, Heun, Trapezoid::new(w), 0.01).unwrap()
}

fn numerical(logarithm: impl Fn(f64) -> f64 + Send + Sync + 'static) -> NumericalGuide<Function> {
    NumericalGuide::new(boxed(logarithm))
}

#[test]
fn wrong_derivatives_are_found_in_any_unit() {
    for unit in [1e-12, 1e-4, 1.0, 1e12] {
        let scheme = |slope: f64, curvature: f64| {
            let psi = AnalyticGuide::new(
                boxed(move |q| math::cos(q / unit)),
                boxed(move |q| -slope * math::sin(q / unit) / unit),
                boxed(move |q| -curvature * math::cos(q / unit) / (unit * unit)),
            );
            guided(Euclidean, unit, psi)
        };
        for states in [cloud(-unit, unit), vec![0.0]] {
            assert_clean(&scheme(1.0, 1.0), &states);
            assert_found(&scheme(1.01, 1.0), &states, Check::Derivatives, "gradient of ln ψ");
            for curvature in [0.0, 1.01, -1.0] {
                assert_found(&scheme(1.0, curvature), &states, Check::Derivatives, "Laplacian of ln ψ");
            }
        }
        let cubic = |factor: f64| {
            let dynamics = Diffusion::new(Euclidean, boxed(move |q| -q * (q / unit).powi(2)), unit).unwrap();
            let dynamics = dynamics.with_drift_laplacian(boxed(move |q| -factor * q / (unit * unit)));
            FeynmanKacScheme::new(dynamics, ModifiedMidpoint, Trapezoid::new(Zero), 0.01).unwrap()
        };
        assert_clean(&cubic(6.0), &cloud(-unit, unit));
        assert_found(&cubic(3.0), &cloud(-unit, unit), Check::Derivatives, "Laplacian of the drift");
    }
}

#[test]
fn a_wrong_laplacian_is_found_in_many_dimensions() -> Result<(), Error> {
    const COUNT: usize = 200;
    let next = |index: usize| (index + 1) % COUNT;
    let scheme = |curvature: f64| {
        let psi = AnalyticGuide::new(
            move |q: &[f64]| (0..COUNT).map(|i| q[i] * (0.2 * q[next(i)] - 0.5 * q[i])).sum::<f64>(),
            move |q: &[f64], out: &mut [f64]| {
                (0..COUNT).for_each(|i| out[next(i)] = 0.2 * (q[i] + q[next(next(i))]) - q[next(i)]);
            },
            move |_: &[f64]| curvature * COUNT as f64,
        );
        let guided = Guided::new(Diffusion::with_dimension(COUNT, Euclidean, Zero, 1.0)?, psi);
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(Zero)), 0.01)
    };
    let states = [(0..COUNT).map(|index| math::sin(index as f64)).collect()];
    assert_clean(&scheme(-1.0)?, &states);
    assert_found(&scheme(-0.95)?, &states, Check::Derivatives, "Laplacian");
    Ok(())
}

#[test]
fn cusps_coarse_tables_and_failing_probes_raise_no_alarm() {
    let cusp = AnalyticGuide::new(boxed(|q| -q.abs()), boxed(|q| -q.signum()), boxed(|_| 0.0));
    assert_clean(&guided(Euclidean, 1.0, cusp), &[0.0]);
    let single = |q: f64| f64::from(-0.4 * (q as f32).powi(2));
    let coarse = AnalyticGuide::new(boxed(single), boxed(|q| -0.8 * q), boxed(|_| -0.8));
    assert_clean(&guided(Euclidean, 1.0, coarse), &cloud(-2.0, 2.0));
    // A run never evaluates ln ψ itself.
    let absent = AnalyticGuide::new(|_: f64| Err::<f64, _>("no table"), |q: f64| -q, |_: f64| -0.9);
    assert_clean(&guided(Euclidean, 1.0, absent), &cloud(-1.0, 1.0));
    let undefined = AnalyticGuide::new(boxed(|_| f64::NAN), boxed(|q| -q), boxed(|_| -0.9));
    assert_clean(&guided(Euclidean, 1.0, undefined), &cloud(-1.0, 1.0));
}

#[test]
fn zeros_of_a_guide_are_found_if_replicas_can_reach_them() -> Result<(), Error> {
    for (unit, power) in [(1.0, 1.0), (1e-9, 1.0), (1e9, 0.7), (1.0, 2.0)] {
        let node = numerical(move |q| power * ln((q / unit).abs()) - 0.4 * (q / unit).powi(2));
        let states = cloud(0.3 * unit, 2.0 * unit);
        assert_found(&guided(Euclidean, unit, node), &states, Check::GuideZeros, "GuideZero");
    }
    let sine =
        |margin: f64| numerical(move |q| ln(math::sin(PI * (q + margin) / (1.0 + 2.0 * margin)).abs()));
    let slab = Euclidean.bounded(0, Face::Absorbing(0.0), Face::Absorbing(1.0))?;
    assert_found(&guided(slab.clone(), 1.0, sine(0.0)), &cloud(0.2, 0.8), Check::GuideZeros, "GuideZero");
    assert_clean(&guided(slab, 1.0, sine(0.05)), &cloud(0.2, 0.8));
    let harmless = [
        numerical(|q| ln((q - 4.0).abs()) - q * q),
        numerical(|q| ln(0.1 + q * q) - q * q),
        numerical(|q| q.abs() - q * q),
        numerical(|q| -(q * q - 1.0).powi(2)),
    ];
    harmless.into_iter().for_each(|guide| assert_clean(&guided(Euclidean, 1.0, guide), &cloud(-1.5, 1.5)));
    let exact = AnalyticGuide::new(
        boxed(|q| ln(q.abs()) - 0.5 * q * q),
        boxed(|q| 1.0 / q - q),
        boxed(|q| -1.0 - q.powi(-2)),
    );
    assert_clean(&guided(Euclidean, 1.0, exact), &cloud(0.3, 2.0));
    Ok(())
}

#[test]
fn a_guide_must_be_level_at_a_reflecting_face() -> Result<(), Error> {
    let half_line = Euclidean.bounded(0, Face::Reflecting(0.0), Face::Open)?;
    let scheme =
        |centre: f64| guided(half_line.clone(), 1.0, numerical(move |q| -0.4 * (q - centre).powi(2)));
    assert_clean(&scheme(0.0), &cloud(0.0, 2.0));
    assert_found(&scheme(0.3), &cloud(0.0, 2.0), Check::GuideTerm, "reflecting face");
    assert_clean(&scheme(20.0), &cloud(19.0, 21.0));
    Ok(())
}

#[test]
fn jumps_at_a_seam_are_found_unless_they_are_meant_or_out_of_reach() -> Result<(), Error> {
    let wave = || boxed(|q| 2.0 + cos_2pi(q));
    let ring = |[b, sigma, w, f]: [Function; 4]| {
        let dynamics = Diffusion::new(Torus::unit(), b, ScalarNoise(sigma)).unwrap();
        FeynmanKacScheme::new(dynamics, Platen, Trapezoid::new(w) + Current::new(f), 1e-4).unwrap()
    };
    let everywhere = cloud(0.0, 1.0);
    for (index, name) in ["drift", "noise", "function W", "current"].into_iter().enumerate() {
        let with =
            |odd: fn(f64) -> f64| ring(std::array::from_fn(|i| if i == index { boxed(odd) } else { wave() }));
        assert_found(&with(math::cos), &everywhere, Check::Periodicity, name);
        assert_clean(&with(math::cos), &cloud(0.45, 0.55));
        assert_clean(&with(|q| 1.0 + (q - 0.5).powi(2)), &everywhere);
        assert_clean(&with(|q| 1.0 + q - q.floor()), &everywhere);
        assert_clean(&with(|q| 2.0 + math::sin(TAU * 1.000002 * q)), &everywhere);
    }
    assert_clean(&ring([wave(), wave(), boxed(|q| f64::from(q < 0.5)), wave()]), &everywhere);

    let steered = |logarithm: fn(f64) -> f64| {
        let guided = Guided::new(Diffusion::new(Torus::unit(), Zero, 1.0)?, numerical(logarithm));
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(wave())), 0.01)
    };
    assert_found(&steered(|q| -(q - 0.5).powi(2))?, &everywhere, Check::Periodicity, "slope of the guide");
    assert_found(&steered(|q| 0.3 * q)?, &everywhere, Check::Periodicity, "the guide");
    assert_clean(&steered(sin_2pi)?, &everywhere);

    let walled = |distance: fn(f64) -> f64| {
        FeynmanKacScheme::new(
            Diffusion::new(Torus::unit(), Zero, 1.0)?,
            Heun,
            Absorption::new(distance),
            1e-3,
        )
    };
    assert_found(&walled(|q| q)?, &everywhere, Check::Periodicity, "wall");
    assert_clean(&walled(|q| q.min(1.0 - q))?, &everywhere);
    assert_clean(&walled(|q| (q - 0.3).abs() - 0.1)?, &everywhere);
    Ok(())
}

#[test]
fn rounding_is_found_in_either_scalar_type() {
    fn well<F: Real>(centre: f64) -> (impl Audited<F>, [F; 1]) {
        let centre = F::from_f64(centre);
        let dynamics = Diffusion::new(Euclidean, move |q: F| centre - q, 1.0).unwrap();
        let rule = Trapezoid::new(move |q: F| -(q - centre).powi(2));
        (FeynmanKacScheme::new(dynamics, Heun, rule, 0.05).unwrap(), [centre])
    }
    for centre in [1e6, 1e7, -1e12] {
        let (scheme, states) = well::<f32>(centre);
        assert_found(&scheme, &states, Check::Rounding, "Rounding");
        let (scheme, states) = well::<f64>(centre);
        assert_clean(&scheme, &states);
        let (scheme, states) = well::<f64>(1e9 * centre);
        assert_found(&scheme, &states, Check::Rounding, "Rounding");
    }
    let (scheme, states) = well::<f32>(1e3);
    assert_clean(&scheme, &states);
}

#[test]
fn short_steps_are_harmless_at_rest_or_where_nothing_depends_on_them() -> Result<(), Error> {
    let plane = |rate: fn(f32) -> f32, w: fn([f32; 2]) -> f32| {
        let dynamics = Diffusion::new(Euclidean, move |[x, y]: [f32; 2]| [-x, rate(y)], [1.0, 0.0])?;
        FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.01)
    };
    assert_clean(&plane(|y| 1.0 - y, |[x, y]| x * y)?, &[[0.0, 1.00001]]);
    assert_clean(&plane(|_| 1.0, |[x, _]| exp(-x * x))?, &[[0.0, 1e6]]);
    assert_found(&plane(|_| 1.0, |[x, y]| x * math::cos(y))?, &[[0.0, 1e6]], Check::Rounding, "Rounding");
    Ok(())
}

#[test]
fn a_seam_that_only_the_start_reaches_does_no_harm() -> Result<(), Error> {
    let well = |pull: f64, depth: f64| {
        let dynamics = Diffusion::new(Torus::unit(), move |q: f64| pull * (0.4 - q), 0.05)?;
        FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(move |q: f64| -depth * (q - 0.4).powi(2)), 0.02)
    };
    assert_clean(&well(1.0, 0.0)?, &cloud(0.0, 1.0));
    assert_clean(&well(0.0, 200.0)?, &cloud(0.0, 1.0));
    assert_found(&well(0.0, -200.0)?, &cloud(0.0, 1.0), Check::Periodicity, "function W");
    Ok(())
}

/// A user's rule, which tells nothing of its W.
struct Own<W>(W);

impl<S: Dynamics, W: Observable<S::State>> WeightRule<S> for Own<W> {
    fn orders(&self) -> Orders {
        Orders::new(2, 1)
    }

    fn weigh(&self, _: &S, segment: &mut Segment<'_, S::State>) -> Result<Weights<Scalar<S>>, ModelError> {
        Ok(Weights::new(Block::combine([(segment.time_step(), &self.0.values(segment.start())?)])))
    }
}

/// A wrapper that forwards the hidden method of 0.1.0.
struct Forwarding<W>(W);

impl<W: Observable<f64>> Observable<f64> for Forwarding<W> {
    fn value(&self, state: &f64) -> Result<f64, ModelError> {
        self.0.value(state)
    }

    fn guide_mark(&self) -> usize {
        self.0.guide_mark()
    }
}

#[test]
fn a_guides_term_is_followed_into_a_users_own_types() -> Result<(), Error> {
    let (free, psi) = (Diffusion::new(Euclidean, Zero, 1.0)?, NumericalGuide::new(|q: f64| -0.4 * q * q));
    let (guided, other) = (Guided::new(free.clone(), psi), Guided::new(free.clone(), psi));
    let w = |q: f64| -0.5 * q * q;
    let own = |weight| FeynmanKacScheme::new(guided.clone(), Heun, Own(weight), 0.1);
    let forwarding =
        |weight| FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(Forwarding(weight)), 0.1);
    assert_clean(&own(guided.weight(w))?, &[0.0]);
    assert_clean(&forwarding(guided.weight(w))?, &[0.0]);
    let faulty: [&dyn Audited<f64>; 4] = [
        &FeynmanKacScheme::new(guided.clone(), Heun, Own(w), 0.1)?,
        &FeynmanKacScheme::new(free, Heun, Own(guided.weight(w)), 0.1)?,
        &own(other.weight(w))?,
        &forwarding(other.weight(w))?,
    ];
    faulty.into_iter().for_each(|scheme| assert_found(scheme, &[0.0], Check::GuideTerm, "guided.weight(w)"));
    Ok(())
}

#[test]
fn clocks_that_agree_reach_their_seam() -> Result<(), Error> {
    let driven = |frequency: f64| {
        let dynamics =
            Diffusion::new(Domain::mixed([None, Some(TAU)])?, |[x, _]: [f64; 2]| [-x, 1.0], [1.0, 0.0])?;
        let w = move |[x, theta]: [f64; 2]| x * math::cos(frequency * theta);
        FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.001)
    };
    assert_clean(&driven(2.0)?, &[[0.0, 2.0]]);
    assert_found(&driven(1.3)?, &[[0.0, 2.0]], Check::Periodicity, "function W");
    Ok(())
}
