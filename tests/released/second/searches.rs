//! Searches, their reports and their checkpoints, and curves.

use crate::{models::*, *};
use feynman_kac::{Check, CheckpointFault, NoGuide, Progress, Scouting};
use std::ops::ControlFlow;

#[test]
fn averages_of_both_kinds_come_in_the_order_asked() -> Outcome {
    // An observable may borrow.
    let factor = 2.0;
    let search = Tolerance::new(1e-3, f64::INFINITY).seed(1).threads(1).start(Start::point(0.5));
    let search = search.observe_driven(|q: f64| factor * q * q, 4e-2).observe(square, 2e-2);
    let answer = search.solve(&oscillator()?)?;
    solved(&answer, -0.5, 1e-3);
    let &[middles, ends] = answer.averages() else { panic!("{answer}") };
    agrees(middles, 0.5 * factor, 4e-2);
    agrees(ends, 1.0, 2e-2);
    let parts = [answer.noise(), answer.time_step_error(), answer.population_error()];
    assert!(parts.iter().all(|part| (0.0..=1e-3).contains(part)));
    assert!(answer.work() >= answer.learning().work() + answer.scouting().work());
    assert!(answer == search.threads(2).solve(&oscillator()?)?);
    Ok(())
}

#[test]
fn single_precision() -> Outcome {
    solved(&Tolerance::new(5e-4, 1e8).solve(&single_quartic()?)?, QUARTIC, 5e-4);
    Ok(())
}

#[test]
fn scouts_find_the_better_well_unless_the_search_is_local() -> Outcome {
    let search = Tolerance::new(3e-3, 1e9);
    let answer = search.solve(&wells()?)?;
    solved(&answer, WELLS, 3e-3);
    let scouting: &Scouting = answer.scouting();
    let place: &[f64] = scouting.moved_to().ok_or("the search stayed")?;
    near(place[0], 2.0, 0.9);
    let _: usize = scouting.rivals();
    assert!(!scouting.saw_runaway() && scouting.work() > 0.0, "{scouting}");

    let local = search.local().without_learning().solve(&wells()?)?;
    near(local.eigenvalue().value(), 0.0, 0.05);
    assert!(local.scouting() == &Scouting::default() && local.guide().is_none());
    assert_eq!(local.learning().reason(), Some(NoGuide::TurnedOff));
    Ok(())
}

#[test]
fn an_observer_watches_and_stops() -> Outcome {
    let mut seen: Vec<Progress> = Vec::new();
    let answer = Tolerance::new(1e-9, 1e12).solve_with_observer(&quartic()?, |progress| {
        seen.push(*progress);
        if progress.best().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    assert!(seen.is_sorted_by_key(Progress::work) && seen.iter().all(|p| p.planned_work() >= p.work()));
    assert!(!answer.meets_tolerance() && answer.eigenvalue().warnings().contains(&Warning::ShortOfTolerance));
    near(answer.eigenvalue().value(), QUARTIC, 0.05);
    Ok(())
}

#[test]
fn a_check_refuses_a_model_until_it_is_waived() -> Outcome {
    // The Laplacian should be −0.8. The error adds 0.2 to the weight, and so to λ.
    let psi = AnalyticGuide::new(|q: f64| -0.4 * q * q, |q: f64| -0.8 * q, |_: f64| -0.4);
    let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi);
    let rule = Trapezoid::new(guided.weight(|q: f64| -0.5 * q * q));
    let scheme = FeynmanKacScheme::new(guided, Heun, rule, 0.02)?;
    let (search, population) = (Tolerance::new(3e-3, 1e8), Population::new(200).duration(50.0));
    assert!(matches!(search.solve(&scheme), Err(Error::WrongDerivative { .. })));
    assert!(matches!(population.run(&scheme), Err(Error::WrongDerivative { .. })));
    solved(&search.waive(Check::Derivatives).waive(Check::Order).solve(&scheme)?, -0.3, 3e-3);
    near(population.waive(Check::Derivatives).run(&scheme)?.eigenvalue().value(), -0.3, 0.02);
    Ok(())
}

#[test]
fn a_checkpoint_is_built_on_and_refuses_another_model() -> Outcome {
    let folder = tempfile::tempdir()?;
    let search = |tolerance: f64| Tolerance::new(tolerance, 1e9).checkpoint(folder.path().join("search.fk"));
    let rough = search(5e-4).solve(&quartic()?)?;
    assert!(rough == search(5e-4).solve(&quartic()?)?);
    let fine = search(1e-4).solve(&quartic()?)?;
    solved(&fine, QUARTIC, 1e-4);
    assert!(fine.guide() == rough.guide() && fine.work() >= rough.work());
    let refusal = search(1e-4).solve(&oscillator()?);
    assert!(matches!(refusal, Err(Error::Checkpoint { fault: CheckpointFault::Mismatch { .. }, .. })));
    Ok(())
}

#[test]
fn a_curve_ends_where_its_eigenvalue_does() -> Outcome {
    let search = Tolerance::new(3e-3, 1e9);
    let curve = search.large_deviations(-1.0..=1.0, tilted)?;
    follows(&curve, &[-1.0, -0.7, 0.0, 0.3], 3e-3)?;
    near(curve.slope(0.0)?.value(), 0.5, 0.05);
    near(curve.rate(1.0)?.value(), 0.125, 0.015);
    let [None, Some(limit)] = curve.limits() else { panic!("{curve}") };
    near(limit, 0.5, 0.1);
    assert!(curve.work().is_some_and(|work| work > 0.0 && work <= 1e9));
    assert!(curve.checkpoint_failure().is_none());

    let mut work = 0.0;
    let observed = search.large_deviations_with_observer(-1.0..=1.0, tilted, |progress| {
        work = progress.work();
        ControlFlow::Continue(())
    })?;
    assert!(observed == curve && work > 0.0);
    assert!(matches!(search.large_deviations(0.6..=1.0, tilted), Err(Error::NoEigenvalue { .. })));
    Ok(())
}

#[cfg(feature = "mpi")]
#[expect(dead_code, reason = "it needs a launcher, so it is only compiled")]
fn on_ranks(communicator: &feynman_kac::mpi::topology::SimpleCommunicator) -> Outcome {
    use feynman_kac::Cluster;
    for cluster in [Cluster::world()?, Cluster::new(communicator)?] {
        let search = Tolerance::new(1e-3, 1e9).on(&cluster);
        solved(&search.solve(&quartic()?)?, QUARTIC, 1e-3);
        follows(&search.large_deviations(-1.0..=0.0, tilted)?, &[-0.5], 1e-3)?;
    }
    Ok(())
}
