//! What may change between a save and its resumption, in the program and around the file.

use crate::common::*;
use feynman_kac::prelude::*;
use std::fs;

#[test]
fn a_moved_wall_or_a_changed_observable_is_refused() -> Outcome {
    let folder = tempfile::tempdir()?;
    let scheme = |wall: f64| {
        let rule = Trapezoid::new(quadratic(-0.1)) + Absorption::new(move |q: f64| wall - q);
        FeynmanKacScheme::new(line(1.0), Heun, rule, 0.002)
    };
    // Each change touches only the few replicas beyond q = 1.5.
    let population = |[plain, driven, multiplier, binned]: [f64; 4]| {
        let capped = |cap: f64| move |q: f64| q.min(cap).exp();
        let population = Population::new(3_000).burn_in(0.0).duration(2.0).observe(capped(plain));
        let population = population
            .observe_driven(capped(driven), 0.1)
            .observe_reweighted(phi, &Reweighting::new(capped(multiplier)));
        Ok::<_, Error>(
            population
                .histogram([Bins::new(capped(binned), 0.0..1.0, 2)?])
                .checkpoint(folder.path().join("run.fk"), 10_000),
        )
    };
    let first = population([9.0; 4])?.run(&scheme(2.0)?)?;
    let saved = fs::read(folder.path().join("run.fk"))?;
    for wall in [1.8, 2.05, 9.0] {
        assert_fails(population([9.0; 4])?.run(&scheme(wall)?), &["another model"]);
    }
    for changed in 0..4 {
        let caps = std::array::from_fn(|index| if index == changed { 1.5 } else { 9.0 });
        assert_fails(population(caps)?.run(&scheme(2.0)?), &["another formula of an observable"]);
    }
    assert!(fs::read(folder.path().join("run.fk"))? == saved);
    // A difference of rounding is no change.
    assert_eq!(population([9.0; 4])?.run(&scheme(2f64.next_up())?)?, first);
    Ok(())
}

#[test]
fn an_extended_run_keeps_its_automatic_burn_in() -> Outcome {
    let (scheme, folder) = (oscillator(0.1), tempfile::tempdir()?);
    let population = Population::new(500).observe(phi);
    let saved = population.clone().checkpoint(folder.path().join("run.fk"), 10_000);
    let burn_in = saved.clone().duration(40.0).run(&scheme)?.burn_in_steps();
    let extended = saved.duration(200.0).run(&scheme)?;
    assert_eq!(extended, population.burn_in(burn_in as f64 * 0.1).duration(200.0).run(&scheme)?);
    Ok(())
}

#[test]
fn what_the_checks_found_survives_a_restart() -> Outcome {
    let hidden = Trapezoid::new(|q: f64| if q > 5.0 { 50.0 } else { 0.0 });
    let (scheme, folder) = (FeynmanKacScheme::new(line(1.0), Heun, hidden, 0.05)?, tempfile::tempdir()?);
    let population = Population::new(1_100).burn_in(0.5).duration(3.0);
    let whole = population.clone().threads(2).run(&scheme)?;
    assert_warns(whole.eigenvalue(), Warning::UnseenEvent);
    for stop in [5, 10, 27, 69, 70] {
        let (path, mut first) = (folder.path().join(stop.to_string()), population.ensemble(&scheme)?);
        (0..stop).try_for_each(|_| first.step(&scheme))?;
        first.save(&path, &scheme)?;
        let mut second = population.clone().checkpoint(&path, 1_000).ensemble(&scheme)?;
        assert_eq!(second.results(), first.results());
        assert_eq!(second.run(&scheme)?, whole);
    }
    Ok(())
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_modes_stay() -> Outcome {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (scheme, folder) = (oscillator(0.1), tempfile::tempdir()?);
    let [link, next, target] = ["link", "store/next", "store/run.fk"].map(|name| folder.path().join(name));
    fs::create_dir(folder.path().join("store"))?;
    symlink("store/next", &link)?;
    symlink("run.fk", &next)?;
    let population = Population::new(50).burn_in(0.0);
    population.clone().checkpoint(&link, 5).duration(1.0).run(&scheme)?;
    for (mode, steps) in [(0o600, 20), (0o664, 30)] {
        fs::set_permissions(&target, fs::Permissions::from_mode(mode))?;
        population.clone().checkpoint(&link, 5).duration(0.1 * steps as f64).run(&scheme)?;
        assert!(link.is_symlink() && next.is_symlink());
        assert_eq!(fs::metadata(&target)?.permissions().mode() & 0o777, mode);
        assert_eq!(population.clone().checkpoint(&target, 5).ensemble(&scheme)?.steps(), steps);
    }
    Ok(())
}

#[test]
fn runs_pool_after_a_parser_has_moved_their_settings_by_a_bit() -> Outcome {
    let population = Population::new(200).duration(20.0).histogram([Bins::new(phi, 0.1..2.3, 2)?]);
    let [first, second] = [1, 2].map(|seed| population.clone().seed(seed).run(&oscillator(0.07)).unwrap());
    let parsed = |time_step: f64| {
        let mut json = serde_json::to_value(&second)?;
        json["time_step"] = time_step.into();
        json["histograms"][0]["axes"][0]["high"] = 2.3f64.next_down().into();
        serde_json::from_value::<Run>(json)
    };
    let expected = Run::pooled(&[first.clone(), second.clone()])?;
    assert_eq!(Run::pooled(&[first.clone(), parsed(0.07f64.next_up())?])?, expected);
    assert_fails(Run::pooled(&[first, parsed(0.070_000_1)?]), &["Δt"]);
    Ok(())
}
