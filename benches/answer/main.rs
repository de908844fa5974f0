//! The time to an answer on one core, learning and scouting included, beside a peer.
//!
//! `PEER_PYTHONS` may name interpreters, separated by spaces; `peers.py` runs under the first that has
//! the peer. The default is `python3`. Arguments choose problems by name.

#[path = "../../tests/models/mod.rs"]
mod catalogue;
mod models;
#[path = "../timing/mod.rs"]
mod timing;

use catalogue::{phi4, strong, water};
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
    peer: Option<(&'static str, f64)>,
}

const PROBLEMS: [Problem; 3] = [
    Problem {
        name: "strong",
        solve: models::strong,
        eigenvalue: strong::EIGENVALUE,
        tolerance: 1e-4,
        peer: Some(("blackjax", 300.0)),
    },
    // The tolerance is 0.5 cm⁻¹.
    Problem {
        name: "water",
        solve: models::water,
        eigenvalue: water::EIGENVALUE,
        tolerance: 2.3e-6,
        peer: Some(("pyvibdmc", 100.0)),
    },
    // This eigenvalue comes from Monte Carlo, with an error of a tenth of the tolerance.
    Problem {
        name: "phi4",
        solve: models::phi4,
        eigenvalue: phi4::EIGENVALUE.0,
        tolerance: 2e-3,
        peer: None,
    },
];

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// The median seconds on one thread. Two threads are timed too, which takes an idle machine.
fn own_seconds(problem: &Problem) -> Outcome<f64> {
    let (mut times, mut gains, mut shares) = (Vec::new(), Vec::new(), Vec::new());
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
        // The calling thread sleeps while the two others work, so its own time is the serial part.
        shares.push(shared.running / alone.running);
    }
    let seconds = timing::median(times);
    println!("  median: {seconds:.3} s");
    println!(
        "  two threads are {:.2} times faster, with {:.0}% of the work left serial",
        timing::median(gains),
        100.0 * timing::median(shares)
    );
    Ok(seconds)
}

/// The peer's seconds, or `None` if no interpreter has it.
fn peer_seconds(peer: &str, tolerance: f64) -> Outcome<Option<f64>> {
    for python in std::env::var("PEER_PYTHONS").unwrap_or_else(|_| "python3".into()).split_whitespace() {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/answer/peers.py");
        let arguments = [script, peer, &tolerance.to_string()];
        let probe = format!("import importlib.util, sys; sys.exit(not importlib.util.find_spec('{peer}'))");
        if !Command::new(python).args(["-c", &probe]).status().is_ok_and(|status| status.success()) {
            continue;
        }
        let output = Command::new(python).args(arguments).stderr(Stdio::inherit()).output()?;
        let text = String::from_utf8(output.stdout)?;
        let (seconds, method) = text.split_once('\n').ok_or(format!("{peer} failed"))?;
        let seconds: f64 = seconds.trim().parse()?;
        println!("  {peer}: {seconds:.1} s, for {}", method.trim());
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
        let Some((peer, target)) = problem.peer else { continue };
        match peer_seconds(peer, problem.tolerance)? {
            Some(seconds) => println!("  {:.0} times sooner (at least {target})", seconds / own),
            None => println!("  {peer} is skipped: no interpreter in PEER_PYTHONS has it"),
        }
    }
    Ok(())
}
