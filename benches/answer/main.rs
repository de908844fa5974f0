//! The time to an answer on one core, learning and scouting included, beside a peer.
//!
//! `PEER_PYTHONS` may name interpreters, separated by spaces; `peers.py` runs under the first that has
//! the peer. The default is `python3`. Arguments choose problems by name.

mod models;
#[path = "../timing/mod.rs"]
mod timing;

use feynman_kac::{Answer, Error};
use std::process::{Command, Stdio};

const SEEDS: u64 = 5;

struct Problem {
    name: &'static str,
    /// Takes the tolerance, a seed and a number of threads.
    solve: fn(f64, u64, usize) -> Result<Answer, Error>,
    eigenvalue: f64,
    tolerance: f64,
    /// The peer's Python module, and how many times sooner than it the answer should come.
    peer: &'static str,
    target: f64,
}

const PROBLEMS: [Problem; 2] = [
    Problem {
        name: "strong",
        solve: models::strong,
        eigenvalue: 0.552766202057,
        tolerance: 1e-4,
        peer: "blackjax",
        target: 300.0,
    },
    // The tolerance is 0.5 cm⁻¹.
    Problem {
        name: "water",
        solve: models::water,
        eigenvalue: -0.020908199854,
        tolerance: 2.3e-6,
        peer: "pyvibdmc",
        target: 100.0,
    },
];

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// The median seconds on one thread. Two threads are timed too, which takes an idle machine.
fn own_seconds(problem: &Problem) -> Outcome<f64> {
    let (mut times, mut gains) = (Vec::new(), Vec::new());
    for seed in 0..SEEDS {
        let (answer, alone) = timing::time(|| (problem.solve)(problem.tolerance, seed, 1));
        let (shared_answer, shared) = timing::time(|| (problem.solve)(problem.tolerance, seed, 2));
        let answer = answer?;
        if shared_answer?.eigenvalue() != answer.eigenvalue() {
            return Err(format!("seed {seed} depends on the threads").into());
        }
        println!(
            "  seed {seed}: {}, off by {:+.2} tolerances, in {:.2e} replica-steps and {:.3} s",
            answer.eigenvalue(),
            (answer.eigenvalue().value() - problem.eigenvalue) / problem.tolerance,
            answer.work(),
            alone.running
        );
        if answer.meets_tolerance() {
            times.push(alone.running);
        } else {
            println!("  that misses the tolerance, and counts as never done");
            times.push(f64::INFINITY);
        }
        gains.push(alone.elapsed / shared.elapsed);
    }
    let seconds = timing::median(times);
    println!("  median: {seconds:.3} s; two threads are {:.2} times faster", timing::median(gains));
    Ok(seconds)
}

/// The peer's seconds, or `None` if no interpreter has it.
fn peer_seconds(problem: &Problem) -> Outcome<Option<f64>> {
    for python in std::env::var("PEER_PYTHONS").unwrap_or_else(|_| "python3".into()).split_whitespace() {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/answer/peers.py");
        let arguments = [script, problem.peer, &problem.tolerance.to_string()];
        let probe =
            format!("import importlib.util, sys; sys.exit(not importlib.util.find_spec('{}'))", problem.peer);
        if !Command::new(python).args(["-c", &probe]).status().is_ok_and(|status| status.success()) {
            continue;
        }
        let output = Command::new(python).args(arguments).stderr(Stdio::inherit()).output()?;
        let text = String::from_utf8(output.stdout)?;
        let (seconds, method) = text.split_once('\n').ok_or(format!("{} failed", problem.peer))?;
        let seconds: f64 = seconds.trim().parse()?;
        println!("  {}: {seconds:.1} s, for {}", problem.peer, method.trim());
        return Ok(Some(seconds));
    }
    Ok(None)
}

fn main() -> Outcome<()> {
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for problem in &PROBLEMS {
        if !filters.is_empty() && !filters.iter().any(|filter| filter == problem.name) {
            continue;
        }
        println!("{} to {:e}", problem.name, problem.tolerance);
        let own = own_seconds(problem)?;
        match peer_seconds(problem)? {
            Some(seconds) => println!("  {:.0} times sooner (at least {})", seconds / own, problem.target),
            None => println!("  {} is skipped: no interpreter in PEER_PYTHONS has it", problem.peer),
        }
    }
    Ok(())
}
