//! How the second release wrote `samples/`.

use crate::{models::*, stored::*, *};
use feynman_kac::{Face, Learning};
use serde::Serialize;
use std::{fs, io::Write, ops::ControlFlow};

/// Fails if the file exists, so that a later release cannot replace a sample by accident.
fn create(name: &str, extension: &str, bytes: &[u8]) -> Outcome {
    Ok(fs::File::create_new(sample(name, extension))?.write_all(bytes)?)
}

fn json(name: &str, value: &impl Serialize) -> Outcome {
    create(name, "json", &serde_json::to_vec(value)?)
}

fn both(name: &str, value: &impl Serialize) -> Outcome {
    json(name, value)?;
    create(name, "postcard", &postcard::to_stdvec(value)?)
}

fn guide(name: &str, learning: Learning, basis: Basis<'_, Vec<f64>>, states: &[Vec<f64>]) -> Outcome {
    let guide = learning.guide().ok_or("no guide")?;
    let values = states.iter().map(|state| Ok((state.clone(), logarithm(guide, &basis, state)?)));
    json(&format!("guide-{name}-values"), &values.collect::<Outcome<Values>>()?)?;
    both(&format!("guide-{name}"), guide)
}

/// The last state of each lies far from where the replicas went, if the domain has such a place.
fn guides() -> Outcome {
    let (search, plain) = (Tolerance::new(1e-4, 1e8).start(Start::point(0.4)), Basis::default);
    let points = |points: [f64; 5]| points.map(|q| vec![q]);
    // This W levels off, so the guide has exponential tails.
    let morse = line(Euclidean, |_| 0.0, 1.0, |q| -3.0 * square(1.0 - math::exp(-0.7 * q)))?;
    guide("line", search.learn(&morse)?, plain(), &points([-4.0, -0.5, 0.3, 2.0, 50.0]))?;
    guide("torus", search.learn(&ring()?)?, plain(), &points([0.0, 0.2, 0.55, 0.9, 3.3]))?;
    guide("box", search.learn(&slope(Face::Reflecting)?)?, plain(), &points([0.0, 0.1, 0.45, 0.8, 1.0]))?;
    let shaken = |state: &[f64]| {
        [0.0, 0.05, 0.15, 1.5].map(|size| {
            state.iter().zip(1..).map(|(x, i)| x + size * math::sin(f64::from(i * i))).collect::<Vec<_>>()
        })
    };
    guide("molecule", water_search(1e-5).learn(&water()?)?, plain(), &shaken(&WATER_AT_REST))?;
    guide("feature", shell_search(1e-2).learn(&shell()?)?, shell_basis(), &shaken(&[1.06; 8]))
}

fn results() -> Outcome {
    let answer =
        Tolerance::new(1e-3, 1e9).observe(square, 2e-2).observe_driven(square, 2e-2).solve(&wells()?)?;
    json("answer-figures", &answer_figures(&answer))?;
    both("answer", &answer)?;
    let curve = Tolerance::new(3e-3, 1e9).large_deviations(-1.0..=1.0, |k| tilted(-k))?;
    json("curve-figures", &curve_figures(&curve)?)?;
    both("curve", &curve)
}

/// Stops a search at ever later calls of its observer, until one falls within a run that follows two whole ones.
fn stopped<S: Dynamics>(
    name: &str,
    search: Tolerance<'_, S::State>,
    scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
) -> Outcome {
    for last in 1.. {
        let (folder, mut calls) = (tempfile::tempdir()?, 0);
        let path = folder.path().join("search.fk");
        let answer = search.clone().checkpoint(&path).solve_with_observer(scheme, |progress| {
            calls += u32::from(progress.best().is_some());
            if calls >= last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if calls < last {
            break;
        }
        let (file, whole) = (fs::read(path)?, answer.runs().iter().filter(|run| run.is_complete()).count());
        // Only a run in progress has a section of this name.
        if whole >= 2 && file.windows(11).any(|bytes| bytes == b"fingerprint") {
            create(name, "postcard", &postcard::to_stdvec(&answer)?)?;
            return create(name, "fk", &file);
        }
    }
    Err(format!("no call of {name} falls within a run").into())
}

fn searches() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("finished.fk");
    create(
        "finished",
        "postcard",
        &postcard::to_stdvec(&finished_search().checkpoint(&path).solve(&ring()?)?)?,
    )?;
    create("finished", "fk", &fs::read(path)?)?;
    // Small budgets keep the files small, and have the observer called within short runs.
    stopped("guided", guided_search(1e6), &slope(Face::Reflecting)?)?;
    stopped("unguided", unguided_search(1e7), &oscillator()?)?;
    stopped("single", single_search(8e5), &single_quartic()?)?;

    let whole = curve_search().large_deviations(-1.0..=0.0, tilted)?.work().ok_or("no work")?;
    let (path, mut work) = (folder.path().join("curve.fk"), 0.0);
    // Too few tilts may be done by then to make a curve, but they are saved all the same.
    let _ = curve_search().checkpoint(&path).large_deviations_with_observer(-1.0..=0.0, tilted, |progress| {
        work = progress.work();
        if work > 0.25 * whole { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    json("stopped-curve-work", &work)?;
    create("stopped-curve", "fk", &fs::read(path)?)
}

#[test]
#[ignore = "the samples are written once"]
fn write_the_samples() -> Outcome {
    guides()?;
    results()?;
    searches()
}
