//! `Tolerance` on hard models: work, time, and how often the 95% interval holds the exact λ.
//!
//! `cargo bench --bench hard -- [seeds] [name…]` runs so many seeds, 1 by default, of the models named.
//! The names `speed` and `averages` give ratios of times, and averages beside their exact values.
//! The names `literature` and `bodies` stand for all models of those lists, which run only when they are named.
//! `disguised`, or `disguised wind` and the like, draws other constants, axes and units for each seed.
//! An argument such as `fit.ridge=1e-10` sets a number of `src/tuning`.

mod bodies;
#[path = "../../tests/models/mod.rs"]
mod catalogue;
mod literature;
mod models;
mod ratios;

use feynman_kac::Error;
use models::{Case, Settings};
use std::{borrow::Borrow, time::Instant};

/// `case_of` gives the case for a seed.
fn row<C: Borrow<Case>>(
    case_of: impl Fn(u64) -> C,
    seeds: u64,
    tuning: &'static [(String, f64)],
) -> Result<(), Error> {
    let (mut met, mut covered, mut wrong) = (0, 0, 0);
    let (mut squares, mut most_work, start) = (0.0, 0f64, Instant::now());
    for seed in 0..seeds {
        let case = case_of(seed);
        let case: &Case = case.borrow();
        let answer = (case.solve)(Settings { tuning, ..case.settings(seed) })?;
        let (lambda, (exact, uncertainty)) = (answer.eigenvalue(), case.exact);
        let (miss, error) = (lambda.value() - exact, lambda.std_error().hypot(uncertainty));
        if !lambda.is_reliable() || miss.abs() > 4.0 * error {
            eprintln!("{}, seed {seed}, exact {exact}:\n{answer}", case.name);
        }
        met += u64::from(answer.meets_tolerance() && lambda.is_reliable());
        covered += u64::from(miss.abs() <= 1.96 * error);
        wrong += u64::from(lambda.is_reliable() && miss.abs() > 3.0 * error);
        squares += (miss / case.tolerance).powi(2) / seeds as f64;
        most_work = most_work.max(answer.work());
    }
    let first = case_of(0);
    let (Case { name, tolerance, budget, .. }, time) =
        (first.borrow(), start.elapsed().as_secs_f64() / seeds as f64);
    println!(
        "| {name} | {tolerance:.1e} | {met} of {seeds} | {covered} | {:.2} | {most_work:.1e} | {budget:.0e} | {time:.2} s | {wrong} |",
        f64::sqrt(squares)
    );
    Ok(())
}

fn main() -> Result<(), Error> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    let seeds = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(1);
    let setting = |argument: &String| {
        let (name, value) = argument.split_once('=')?;
        Some((name.to_owned(), value.parse().ok()?))
    };
    let tuning = &*arguments.iter().filter_map(setting).collect::<Vec<_>>().leak();
    let names: Vec<&String> = arguments
        .iter()
        .filter(|argument| argument.parse::<u64>().is_err() && setting(argument).is_none())
        .collect();
    match names.first().map(|name| name.as_str()) {
        Some("speed") => return ratios::speed(),
        Some("averages") => return ratios::averages(seeds),
        _ => {}
    }
    println!(
        "| model | tolerance | met and reliable | intervals that hold λ | RMS error / tolerance | most work | budget | time | reliable and over 3 errors off |"
    );
    let is_named = |name: &str| names.iter().any(|named| *named == name);
    let usual = models::cases()?.into_iter().filter(|case| names.is_empty() || is_named(case.name));
    let further =
        literature::cases()?.into_iter().filter(|case| is_named("literature") || is_named(case.name));
    let bodies = bodies::cases()?.into_iter().filter(|case| is_named("bodies") || is_named(case.name));
    usual.chain(further).chain(bodies).try_for_each(|case| row(|_| &case, seeds, tuning))?;
    let mut disguised = catalogue::disguised::NAMES
        .into_iter()
        .filter(|name| is_named("disguised") || is_named(&format!("disguised {name}")));
    disguised.try_for_each(|name| row(|seed| literature::disguised(name, seed), seeds, tuning))
}
