//! What learning gains and costs in time, and averages to a tolerance.

use crate::{
    catalogue::{oscillators, strong},
    models::{Case, Settings, cases, phi4},
};
use feynman_kac::{Answer, Error};
use std::time::Instant;

fn named(name: &str) -> Result<Case, Error> {
    Ok(cases()?.into_iter().find(|case| case.name == name).expect("a listed model"))
}

fn timed(case: &Case, settings: Settings) -> Result<(Answer, f64), Error> {
    let start = Instant::now();
    Ok(((case.solve)(settings)?, start.elapsed().as_secs_f64()))
}

pub fn speed() -> Result<(), Error> {
    for (name, slack) in [("strong", 3.0), ("water", 30.0), ("helium", 5.0)] {
        let case = named(name)?;
        let (guided, time) = timed(&case, case.settings(0))?;
        let loose =
            Settings { tolerance: slack * case.tolerance, budget: 5e7, learns: false, ..case.settings(0) };
        let (plain, plain_time) = timed(&case, loose)?;
        // The noise of a plain search falls as the root of its work.
        let scale = (plain.noise() / case.tolerance).powi(2);
        let (sooner, less) = (scale * plain_time / time, scale * plain.work() / guided.work());
        println!(
            "{name}: {time:.3} s; {sooner:.0} times sooner and {less:.0} times less work than without learning (scaled)"
        );
    }
    for name in ["strong", "rotors", "phi4"] {
        let case = named(name)?;
        let (guided, time) = timed(&case, case.settings(0))?;
        let (plain, plain_time) = timed(&case, Settings { budget: 2e6, learns: false, ..case.settings(0) })?;
        let ratio = (time / guided.work()) / (plain_time / plain.work());
        println!("{name}: a replica-step with learning, fits included, costs {ratio:.1} plain ones");
    }
    let (small, large) = (phi4(64)?, phi4(640)?);
    let ((_, short), (answer, long)) = (timed(&small, small.settings(0))?, timed(&large, large.settings(0))?);
    println!(
        "phi4: 640 sites take {:.1} times as long as 64, and give {}",
        long / short,
        answer.eigenvalue()
    );
    for case in [small, named("water")?] {
        let [one, two] = [1, 2].map(|threads| timed(&case, Settings { threads, ..case.settings(0) }));
        println!("{}: two threads are {:.2} times faster than one", case.name, one?.1 / two?.1);
    }
    Ok(())
}

/// One seed runs the full tolerances, and more seeds looser ones, to count the intervals that hold.
pub fn averages(seeds: u64) -> Result<(), Error> {
    let strong = ("strong", strong::AVERAGES, [5e-4, 5e-4]);
    let oscillators = ("oscillators", oscillators::mean_squares(100), [1e-2, 2e-3]);
    for (name, exact, tolerances) in [strong, oscillators] {
        let (case, mut covered) = (named(name)?, [0; 2]);
        for seed in 0..seeds {
            let averages =
                Some(tolerances.map(|tolerance| if seeds > 1 { 10.0 * tolerance } else { tolerance }));
            let answer = (case.solve)(Settings { budget: 1e9, averages, ..case.settings(seed) })?;
            for ((average, exact), covered) in answer.averages().iter().zip(exact).zip(&mut covered) {
                *covered += u64::from((average.value() - exact).abs() <= 1.96 * average.std_error());
                if seeds == 1 {
                    println!("{name}: {average} for {exact}, in {:.1e} replica-steps", answer.work());
                }
            }
        }
        println!(
            "{name}: intervals that hold the average at the ends and in the middles: {covered:?} of {seeds}"
        );
    }
    Ok(())
}
