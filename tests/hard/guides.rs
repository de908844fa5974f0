//! The learnt guide as a value, the report on it, and its part in a search.

use crate::{
    catalogue::{oscillators, quartic, strong},
    support::*,
};
use feynman_kac::{Face, LearntGuide, NoGuide, prelude::*};
use std::{
    convert::identity,
    ops::ControlFlow,
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering},
    },
    thread::{self, ThreadId},
};

fn quartic(strength: f64) -> Result<Line, Error> {
    line(|_| 0.0, move |q| strength * quartic::weight(q))
}

fn learnt() -> Result<LearntGuide, Error> {
    Ok(Tolerance::new(1e-4, 4e6).learn(&quartic(1.0)?)?.guide().unwrap().clone())
}

#[test]
fn the_report_gives_the_gain_and_the_cost() -> Outcome {
    let answer = assert_solves(&quartic(1.0)?, quartic::EIGENVALUE, (1e-4, 4e6), identity);
    let learning = answer.learning();
    assert!(learning.gain() > Some(1e3) && learning.reason().is_none() && answer.guide() == Some(&learnt()?));
    assert!(learning.work() > 1e4 && learning.work() + answer.scouting().work() < answer.work());
    assert!(
        answer.scouting().work() < 0.2 * answer.work() && answer.to_string().contains("times less variance")
    );
    Ok(())
}

#[test]
fn a_loose_tolerance_costs_less_than_without_learning_or_than_a_tight_one() -> Outcome {
    let ring = strong_ring()?;
    let plain =
        assert_solves(&ring, strong::EIGENVALUE, (1e-2, 1e9), |search| search.without_learning().local());
    assert_eq!(plain.learning().reason(), Some(NoGuide::TurnedOff));
    assert!(assert_solves(&ring, strong::EIGENVALUE, (1e-2, 1e9), identity).work() < plain.work());
    let oscillators = free(100, |q| q.iter().map(|&q| quartic::weight(q)).sum())?;
    let [loose, tight] = [7e-2, 7e-3].map(|tolerance| {
        assert_solves(&oscillators, 100.0 * quartic::EIGENVALUE, (tolerance, 1e8), identity).work()
    });
    assert!(loose < 1.5 * tight);
    let constant = assert_solves(&line(|q| -q, |_| 2.0)?, 2.0, (1e-3, 1e8), identity);
    assert_eq!(constant.learning().reason(), Some(NoGuide::NotNeeded));
    Ok(())
}

#[test]
fn threads_change_no_bit() -> Outcome {
    let scheme = free(12, |q| oscillators::weight(q) - q[0].powi(4))?;
    let solve = |threads: usize| Tolerance::new(3e-3, 1e7).seed(5).threads(threads).solve(&scheme);
    let answer = solve(1)?;
    assert!(answer.guide().is_some() && answer == solve(3)?);
    Ok(())
}

#[test]
fn one_thread_calls_the_model_throughout() -> Outcome {
    static CALLERS: Mutex<Vec<ThreadId>> = Mutex::new(Vec::new());
    let watched = free(12, |q| {
        let mut callers = CALLERS.lock().unwrap();
        if !callers.contains(&thread::current().id()) {
            callers.push(thread::current().id());
        }
        oscillators::weight(q)
    })?;
    let answer = Tolerance::new(3e-3, 1e7).threads(1).solve(&watched)?;
    assert!(answer.guide().is_some() && CALLERS.lock().unwrap().len() == 1);
    Ok(())
}

#[test]
fn learning_reports_its_work_and_can_be_stopped() -> Outcome {
    let mut seen = Vec::new();
    let answer = Tolerance::new(1e-7, 1e9).solve_with_observer(&quartic(1.0)?, |progress| {
        seen.push(progress.work());
        if progress.work() > 1.2e5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    assert!(
        seen.len() > 3 && seen.is_sorted() && !answer.meets_tolerance() && answer.work() < 1.5e5,
        "{answer}"
    );
    assert!((answer.eigenvalue().value() - quartic::EIGENVALUE).abs() < 0.05, "{answer}");
    Ok(())
}

#[test]
fn w_is_evaluated_once_a_step() -> Outcome {
    static CALLS: AtomicU64 = AtomicU64::new(0);
    let counted = line(
        |_| 0.0,
        |q| {
            CALLS.fetch_add(1, Ordering::Relaxed);
            quartic::weight(q)
        },
    )?;
    let answer = assert_solves(&counted, quartic::EIGENVALUE, (1e-5, 1e8), identity);
    assert!(answer.guide().is_some() && (CALLS.load(Ordering::Relaxed) as f64) < 1.1 * answer.work());
    Ok(())
}

#[test]
fn a_guide_serves_a_plain_population_and_a_nearby_model() -> Outcome {
    let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, learnt()?);
    guided.check_derivatives(&[-2.0, 0.1, 0.7, 30.0])?;
    let scheme = FeynmanKacScheme::new(
        guided.clone(),
        Heun,
        Trapezoid::new(guided.weight(boxed(quartic::weight))),
        0.02,
    )?;
    assert_holds(
        Population::new(200).burn_in(3.0).duration(100.0).run(&scheme)?.eigenvalue(),
        quartic::EIGENVALUE,
        1e-4,
    );

    // λ grows as the cube root of the strength.
    let (nearby, exact, psi) = (quartic(1.1)?, quartic::EIGENVALUE * 1.1f64.cbrt(), learnt()?);
    let warm = assert_solves(&nearby, exact, (1e-4, 4e6), |search| search.guide(psi));
    assert!(warm.learning().work() < assert_solves(&nearby, exact, (1e-4, 4e6), identity).learning().work());
    Ok(())
}

#[test]
fn a_guide_of_the_user_is_improved() -> Outcome {
    let psi = AnalyticGuide::new(boxed(|q| -0.4 * q * q), boxed(|q| -0.8 * q), boxed(|_| -0.8));
    let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi);
    let scheme = FeynmanKacScheme::new(
        guided.clone(),
        Heun,
        Trapezoid::new(guided.weight(boxed(quartic::weight))),
        0.02,
    )?;
    assert!(
        assert_solves(&scheme, quartic::EIGENVALUE, (1e-4, 4e6), identity).learning().gain() > Some(100.0)
    );
    Ok(())
}

#[test]
fn a_feature_of_the_user_finds_what_the_coordinates_miss() -> Outcome {
    // A thin spherical shell: W = 1 − ½Δψ/ψ for ln ψ = −(r² − 9)²/4, in 8 dimensions.
    let square = |q: &[f64]| q.iter().map(|x| x * x).sum::<f64>();
    let shell =
        free(8, move |q| 1.0 - 0.5 * ((square(q) - 9.0).powi(2) * square(q) - 10.0 * square(q) + 72.0))?;
    let basis = Basis::default().feature(NumericalGuide::new(square));
    let answer = assert_solves(&shell, 1.0, (1e-2, 1e7), |search| {
        search.start(Start::point(vec![1.0; 8])).basis(basis.clone())
    });
    let (psi, states) = (answer.guide().unwrap(), Block::from_states(&[vec![1.06; 8], vec![1.2; 8]])?);
    assert_refuses(psi.logarithm(&vec![1.0; 8]), "with_features");
    let logarithms = feynman_kac::Guide::logarithms(&psi.with_features(&basis), &states)?;
    assert!((logarithms.coordinate(0)[0] - logarithms.coordinate(0)[1] - 1.59).abs() < 0.1, "{logarithms:?}");
    Ok(())
}

#[test]
fn a_basis_or_a_guide_that_does_not_fit_is_refused() -> Outcome {
    let (scheme, ring) = (free(4, oscillators::weight)?, on(Torus::unit(), |_| 0.0, 1.0, |_| 0.0)?);
    for axes in [0, 3] {
        assert_refuses(Tolerance::new(1e-3, 1e7).basis(Basis::particles(axes)).solve(&scheme), "basis");
    }
    let segment =
        on(Euclidean.bounded(0, Face::Reflecting(-1.0), Face::Reflecting(1.0))?, |_| 0.0, 1.0, |_| 0.0)?;
    assert_refuses(Tolerance::new(1e-3, 1e7).basis(Basis::particles(1)).solve(&segment), "basis");
    assert_refuses(Tolerance::new(1e-3, 1e7).guide(learnt()?).solve(&scheme), "dimension of the guide");
    assert_refuses(Tolerance::new(1e-3, 1e7).guide(learnt()?).solve(&ring), "domain of the guide");
    assert_refuses(learnt()?.logarithm(&vec![0.0; 2]), "dimension");
    Ok(())
}

#[test]
fn where_no_guide_is_learnt_the_report_says_why() -> Outcome {
    let (dynamics, w) = (|| Diffusion::new(Euclidean, boxed(|_| 0.0), 1.0), || boxed(|q| -0.5 * q * q));
    let walled = FeynmanKacScheme::new(
        dynamics()?,
        Heun,
        Trapezoid::new(w()) + Absorption::new(boxed(|q| q.min(3.0 - q))),
        0.05,
    )?;
    let walled = assert_solves(&walled, ground_state(|q| -0.5 * q * q, 0.0..3.0), (2e-2, 1e8), |search| {
        search.start(Start::point(1.0))
    });
    assert_eq!(walled.learning().reason(), Some(NoGuide::Wall));
    let reason =
        |scheme: Line, budget: f64| Ok::<_, Error>(Tolerance::new(1e-3, budget).learn(&scheme)?.reason());
    assert_eq!(reason(quartic(1.0)?, 1e5)?, Some(NoGuide::NoTime));
    assert_eq!(reason(line(|q| -q, |q| 0.6 * q * q)?, 1e7)?, Some(NoGuide::Unbounded));
    Ok(())
}
