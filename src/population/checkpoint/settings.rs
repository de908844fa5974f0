//! The settings that a resumed run must share. Their names and spellings are part of the format.

use crate::{
    CheckpointFault,
    math::Real,
    population::{Resampling, Simulation},
    stored::header::Settings,
};

/// The lists that every file has, even when no estimator adds to them.
const MEASURES: &str = "measure of the observables";
const LISTS: [&str; 3] = [MEASURES, "lag in steps", "set of histograms"];

pub(super) fn settings<F: Real>(run: &Simulation<'_, F>) -> Vec<(&'static str, String)> {
    let (plan, options, entries) = (&run.recorder.plan, &run.options, run.recorder.settings());
    let named =
        |name: &'static str| entries.iter().filter(move |entry| entry.0 == name).map(|entry| &entry.1);
    let mut settings = vec![
        ("scalar type", format!("f{}", 8 * size_of::<F>())),
        ("dimension", run.replicas.dimension.to_string()),
        ("time step Δt", plan.time_step.to_string()),
        ("number of observables", named(MEASURES).count().to_string()),
    ];
    for name in LISTS.into_iter().chain(entries.iter().map(|entry| entry.0)) {
        if settings.iter().all(|setting| setting.0 != name) {
            settings.push((name, list(named(name))));
        }
    }
    let method = match options.resampling {
        Resampling::Multinomial => "Multinomial",
        Resampling::Stratified => "Stratified",
        Resampling::Residual => "Residual",
        Resampling::Systematic => "Systematic",
    };
    settings.extend([
        ("number of replicas", plan.replicas.to_string()),
        ("seed", plan.seed.to_string()),
        ("random generator", format!("{:016x}", options.streams.signature)),
        ("resampling method", method.into()),
        ("resampling threshold", plan.threshold.to_string()),
        ("burn-in in steps", plan.burn_in.map_or("automatic".into(), |steps| steps.to_string())),
        ("correction window in steps", list(plan.windows.iter())),
        ("choice to keep the time series", plan.keeps_series.to_string()),
    ]);
    settings
}

fn list(items: impl Iterator<Item = impl ToString>) -> String {
    format!("[{}]", items.map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
}

/// Names the first setting that differs.
pub(super) fn verify(saved: &Settings, current: Vec<(&'static str, String)>) -> Result<(), CheckpointFault> {
    let unknown = saved.iter().find(|(name, _)| current.iter().all(|setting| setting.0 != name));
    for (setting, current) in current {
        let saved = saved.iter().find(|(name, _)| name == setting).map_or("none", |(_, text)| text);
        if !means_the_same(saved, &current) {
            return Err(CheckpointFault::Mismatch { setting, saved: saved.into(), current });
        }
    }
    match unknown {
        Some((name, text)) => {
            let (saved, current) = (format!("{name} {text}"), "none".into());
            Err(CheckpointFault::Mismatch { setting: "set of estimators", saved, current })
        }
        None => Ok(()),
    }
}

/// Compares numbers by value, so that nothing rests on how a compiler prints them.
fn means_the_same(first: &str, second: &str) -> bool {
    let same = |(a, b): (&str, &str)| match (a.parse::<u64>(), b.parse::<u64>()) {
        (Ok(a), Ok(b)) => a == b,
        _ => a == b || a.parse::<f64>().is_ok_and(|a| b.parse() == Ok(a)),
    };
    let is_mark = |character: char| "[](), ".contains(character);
    first.matches(is_mark).eq(second.matches(is_mark))
        && first.split(is_mark).zip(second.split(is_mark)).all(same)
}

#[cfg(test)]
#[test]
fn numbers_are_compared_by_value() {
    assert!(means_the_same("[[(0.0, 1e-7, 4)], []]", "[[(0, 0.0000001, 4)], []]"));
    assert!(!means_the_same("[[(0, 1, 4)], [(0, 1, 4)]]", "[[(0, 1, 4), (0, 1, 4)]]"));
    assert!(!means_the_same("0.1", "0.10000000000000002"));
    assert!(!means_the_same("18446744073709551615", "18446744073709551614"));
}
