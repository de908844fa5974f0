//! The files in `samples/`, which every later release must open whole. They are never rewritten.

use crate::{models::*, *};
use feynman_kac::{Face, Guide, LearntGuide, Progress};
use serde::{Serialize, de::DeserializeOwned};
use std::{
    fs,
    ops::ControlFlow,
    path::{Path, PathBuf},
};

pub fn sample(name: &str, extension: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/released/second/samples/{name}.{extension}"))
}

pub fn finished_search() -> Tolerance<'static, f64> {
    Tolerance::new(2e-4, 1e9).seed(1).observe(bump, 2e-2).observe_driven(bump, 2e-2)
}

pub fn guided_search(budget: f64) -> Tolerance<'static, f64> {
    Tolerance::new(5e-6, budget).seed(12).start(Start::point(0.4))
}

pub fn unguided_search(budget: f64) -> Tolerance<'static, f64> {
    Tolerance::new(1.5e-3, budget).seed(13).without_learning().local()
}

pub fn single_search(budget: f64) -> Tolerance<'static, f32> {
    Tolerance::new(2e-4, budget).seed(14)
}

pub fn curve_search() -> Tolerance<'static, f64> {
    Tolerance::new(3e-3, 1e9).seed(15)
}

/// ln ψ at some states.
pub type Values = Vec<(Vec<f64>, f64)>;

pub fn logarithm(guide: &LearntGuide, basis: &Basis<'_, Vec<f64>>, state: &[f64]) -> Outcome<f64> {
    Ok(guide.with_features(basis).logarithms(&Block::from_states(&[state.to_vec()])?)?.coordinate(0)[0])
}

fn json<T: DeserializeOwned>(name: &str) -> Outcome<T> {
    Ok(serde_json::from_slice(&fs::read(sample(name, "json"))?)?)
}

/// Opens both forms of a value, and stores it again. The bytes may differ then, but not the value.
fn opened<T: Serialize + DeserializeOwned + PartialEq>(name: &str) -> Outcome<T> {
    let (value, bytes) = (json::<T>(name)?, fs::read(sample(name, "postcard"))?);
    let (binary, rest) = postcard::take_from_bytes::<T>(&bytes)?;
    assert!(value == binary && rest.is_empty(), "{name}");
    assert!(value == serde_json::from_str(&serde_json::to_string(&value)?)?, "{name}");
    assert!(value == postcard::from_bytes(&postcard::to_stdvec(&value)?)?, "{name}");
    Ok(value)
}

/// All the numbers that an answer shows. A reader that dropped one from both forms would pass `opened`.
pub fn answer_figures(answer: &Answer) -> Vec<f64> {
    let (learning, scouting) = (answer.learning(), answer.scouting());
    let mut figures =
        vec![answer.noise(), answer.time_step_error(), answer.population_error(), answer.work()];
    figures.extend([learning.work(), scouting.work(), scouting.rivals() as f64]);
    figures.extend(learning.gain().iter().chain(scouting.moved_to().unwrap_or_default()));
    figures.extend(answer.guide().and_then(|guide| guide.logarithm(&1.9).ok()));
    figures.extend(answer.runs().iter().flat_map(|run| [run.time_step(), run_work(run)]));
    let estimates = [answer.eigenvalue()].into_iter().chain(answer.averages().iter().copied());
    for estimate in estimates.chain(answer.runs().iter().map(Run::eigenvalue)) {
        figures.extend([estimate.value(), estimate.std_error()]);
    }
    figures
}

/// The same for a curve, at its tilts: between them a later release may interpolate better.
pub fn curve_figures(curve: &LargeDeviations) -> Outcome<Vec<f64>> {
    let mut figures: Vec<f64> = curve.limits().into_iter().flatten().chain(curve.work()).collect();
    for &tilt in curve.tilts() {
        figures.extend([tilt, curve.eigenvalue(tilt)?.value()]);
    }
    Ok(figures)
}

#[track_caller]
fn are_recorded(found: &[f64], name: &str) -> Outcome {
    let recorded: Vec<f64> = json(&format!("{name}-figures"))?;
    assert_eq!(found.len(), recorded.len());
    found.iter().zip(recorded).for_each(|(&found, recorded)| near(found, recorded, 1e-9 * recorded.abs()));
    Ok(())
}

#[test]
fn an_answer_from_another_well_opens_whole() -> Outcome {
    let answer: Answer = opened("answer")?;
    solved(&answer, WELLS, 1e-3);
    assert!(
        answer.guide().is_some() && answer.scouting().moved_to().is_some() && answer.averages().len() == 2
    );
    are_recorded(&answer_figures(&answer), "answer")
}

#[test]
fn a_curve_with_a_lower_limit_opens_whole() -> Outcome {
    let curve: LargeDeviations = opened("curve")?;
    assert!(matches!(curve.limits(), [Some(_), None]));
    near(curve.eigenvalue(0.7)?.value(), tilted_eigenvalue(-0.7), 1e-2);
    near(curve.rate(-1.0)?.value(), 0.125, 0.015);
    are_recorded(&curve_figures(&curve)?, "curve")
}

#[test]
fn guides_open_as_the_same_functions() -> Outcome {
    for name in ["line", "torus", "box", "molecule", "feature"] {
        let guide: LearntGuide = opened(&format!("guide-{name}"))?;
        let basis = if name == "feature" { shell_basis() } else { Basis::default() };
        for (state, recorded) in json::<Values>(&format!("guide-{name}-values"))? {
            let found = if name == "feature" {
                logarithm(&guide, &basis, &state)?
            } else {
                guide.logarithm(&state)?
            };
            near(found, recorded, 1e-9 * recorded.abs().max(1.0));
        }
    }
    Ok(())
}

#[test]
fn stored_guides_begin_new_searches() -> Outcome {
    let search = Tolerance::new(1e-3, 1e9).start(Start::point(0.4));
    solved(&search.clone().guide(json("guide-torus")?).solve(&ring()?)?, RING, 1e-3);
    solved(&search.guide(json("guide-box")?).solve(&slope(Face::Reflecting)?)?, REFLECTED, 1e-3);
    solved(&water_search(5e-5).guide(json("guide-molecule")?).solve(&water()?)?, WATER, 5e-5);
    solved(&shell_search(1e-2).guide(json("guide-feature")?).solve(&shell()?)?, 1.0, 1e-2);
    Ok(())
}

fn run_work(run: &Run) -> f64 {
    run.replicas() as f64 * run.steps() as f64
}

/// Does a `job` on a copy of a checkpoint. Also returns the work first seen by its observer, if it was called.
fn on_copy<R>(
    name: &str,
    job: impl FnOnce(&Path, &mut dyn FnMut(&Progress) -> ControlFlow<()>) -> Result<R, Error>,
) -> Outcome<(R, Option<f64>)> {
    let (folder, mut first) = (tempfile::tempdir()?, None);
    let path = folder.path().join("search.fk");
    fs::write(&path, fs::read(sample(name, "fk"))?)?;
    let result = job(&path, &mut |progress| {
        first = first.or(Some(progress.work()));
        ControlFlow::Continue(())
    })?;
    Ok((result, first))
}

/// Resumes a search, and requires it to build on the answer that it gave when it was saved.
fn resumed<S: Dynamics>(
    name: &str,
    search: Tolerance<'_, S::State>,
    scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
) -> Outcome<Answer> {
    let saved: Answer = postcard::from_bytes(&fs::read(sample(name, "postcard"))?)?;
    let (answer, first) =
        on_copy(name, |path, observer| search.checkpoint(path).solve_with_observer(scheme, observer))?;
    assert!(answer.guide() == saved.guide() && saved.runs().iter().any(|run| answer.runs().contains(run)));
    // A later planner may give up the run in progress, or want more of λ before it turns to averages.
    let runs: f64 = saved.runs().iter().filter(|run| run.is_complete()).map(run_work).sum();
    let kept = saved.learning().work() + saved.scouting().work() + 0.5 * runs;
    assert!(first.unwrap_or(answer.work()) >= kept && answer.work() >= 0.5 * saved.work(), "{answer}");
    Ok(answer)
}

#[test]
fn a_finished_search_gives_its_averages() -> Outcome {
    let answer = resumed("finished", finished_search(), &ring()?)?;
    solved(&answer, RING, 2e-4);
    assert!(answer.guide().is_some() && answer.averages().len() == 2);
    answer.averages().iter().zip(BUMP).for_each(|(&average, exact)| agrees(average, exact, 2e-2));
    Ok(())
}

#[test]
fn searches_that_were_stopped_within_a_run_go_on() -> Outcome {
    let guided = resumed("guided", guided_search(1e10), &slope(Face::Reflecting)?)?;
    solved(&guided, REFLECTED, 5e-6);
    let unguided = resumed("unguided", unguided_search(1e10), &oscillator()?)?;
    solved(&unguided, -0.5, 1.5e-3);
    let single = resumed("single", single_search(1e10), &single_quartic()?)?;
    solved(&single, QUARTIC, 2e-4);
    assert!(guided.guide().is_some() && unguided.guide().is_none() && single.guide().is_some());
    Ok(())
}

#[test]
fn a_curve_that_was_stopped_goes_on() -> Outcome {
    let (curve, first) = on_copy("stopped-curve", |path, observer| {
        curve_search().checkpoint(path).large_deviations_with_observer(-1.0..=0.0, tilted, observer)
    })?;
    follows(&curve, &[-1.0, -0.7, -0.2, 0.0], 3e-3)?;
    // A later release may choose other tilts, but it too begins with the one nearest to 0.
    let saved: f64 = json("stopped-curve-work")?;
    assert!(first.or(curve.work()) >= Some(0.2 * saved) && curve.work() >= Some(0.5 * saved));
    Ok(())
}
