//! The cost of a replica-step, beside a plain loop, a hand-fused loop and the Python peers.
//!
//! The runs are short and have no burn-in, so their λ is only a rough check. Arguments choose
//! workloads by name. `PEER_PYTHONS` may name interpreters, separated by spaces, under which `peers.py` is run.

mod fused;
mod plain;
#[path = "../timing/mod.rs"]
mod timing;
mod workloads;

use feynman_kac::Error;
use std::{cell::Cell, process::Command};
use workloads::{as_in_the_paper, population, ring, rotors, single_precision_ring};

const TIME_STEP: f64 = 0.01;
/// 50,000, rounded up to whole batches of the fused loop.
const REPLICAS: usize = 50_176;

/// A name, the replicas and steps, and a job that takes those and returns λ and an average.
type Workload = (&'static str, usize, usize, fn(usize, usize) -> Result<[f64; 2], Error>);

const WORKLOADS: &[Workload] = &[
    ("plain", REPLICAS, 20, |m, n| Ok(plain::ring(m, n))),
    ("fused strong", REPLICAS, 600, |m, n| Ok(fused::ring(m, n, 1.0))),
    ("strong", REPLICAS, 600, |m, n| ring(population(m, n), 1.0)),
    ("fused tilted", REPLICAS, 600, |m, n| Ok(fused::ring(m, n, 40.0))),
    ("tilted", REPLICAS, 600, |m, n| ring(population(m, n), 40.0)),
    ("tilted, 2 threads", REPLICAS, 600, |m, n| ring(population(m, n).threads(2), 40.0)),
    ("strong, 2 threads", REPLICAS, 600, |m, n| ring(population(m, n).threads(2), 1.0)),
    ("paper", REPLICAS, 300, |m, n| ring(as_in_the_paper(population(m, n)), 1.0)),
    ("f32", REPLICAS, 600, |m, n| single_precision_ring(population(m, n), 1.0)),
    ("256 replicas", 256, 100_000, |m, n| ring(population(m, n), 1.0)),
    ("10 million", 10_000_000, 20, |m, n| ring(population(m, n), 1.0)),
    ("10 million, 2 threads", 10_000_000, 20, |m, n| ring(population(m, n).threads(2), 1.0)),
    ("plain 8 rotors", 8_192, 40, |m, n| Ok(plain::rotors::<8>(m, n))),
    ("8 rotors", 8_192, 400, |m, n| rotors::<8>(as_in_the_paper(population(m, n)))),
    ("plain 32 rotors", 8_192, 10, |m, n| Ok(plain::rotors::<32>(m, n))),
    ("32 rotors", 8_192, 100, |m, n| rotors::<32>(as_in_the_paper(population(m, n)))),
];

/// The cost of the first workload over that of the second, and its target.
const RATIOS: &[(&str, &str, &str)] = &[
    ("plain", "strong", "at least 15"),
    ("strong", "fused strong", "at most 1.4"),
    ("tilted", "fused tilted", "at most 1.4"),
    ("plain", "paper", "at least 10"),
    ("plain 8 rotors", "8 rotors", "at least 12"),
    ("plain 32 rotors", "32 rotors", "at least 5"),
    ("256 replicas", "strong", "at most 2"),
    ("10 million", "strong", "at most 2"),
    ("strong", "strong, 2 threads", "at least 1.7"),
    ("tilted", "tilted, 2 threads", "at least 1.7"),
    ("10 million", "10 million, 2 threads", "at least 1.7"),
    ("strong", "f32", "at least 1.4"),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let chosen: Vec<&Workload> = WORKLOADS
        .iter()
        .filter(|(name, ..)| filters.is_empty() || filters.iter().any(|filter| filter == name))
        .collect();
    let results = vec![Cell::new([0.0; 2]); chosen.len()];
    let jobs: Vec<_> = chosen
        .iter()
        .zip(&results)
        .map(|((_, m, n, job), result)| move || result.set(job(*m, *n).expect("the workload runs")))
        .collect();
    let seconds = timing::medians(21, &jobs.iter().map(|job| job as &dyn Fn()).collect::<Vec<_>>());
    let costs: Vec<(&str, f64)> = chosen
        .iter()
        .zip(seconds)
        .map(|((name, m, n, _), seconds)| (*name, 1e9 * seconds / (m * n) as f64))
        .collect();
    println!("{:<28} {:>18} {:>10} {:>10}", "workload", "ns per replica-step", "λ", "average");
    for ((name, cost), [lambda, average]) in costs.iter().zip(results.iter().map(Cell::get)) {
        println!("{name:<28} {cost:>18.2} {lambda:>10.4} {average:>10.4}");
    }
    for python in std::env::var("PEER_PYTHONS").unwrap_or_default().split_whitespace() {
        let status = Command::new(python)
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/population/peers.py"))
            .status()?;
        status.success().then_some(()).ok_or(format!("{python} failed"))?;
    }
    let cost = |wanted: &str| costs.iter().find(|(name, _)| *name == wanted).map(|(_, cost)| cost);
    for (above, below, target) in RATIOS {
        if let Some((numerator, denominator)) = cost(above).zip(cost(below)) {
            println!("{:<46} {:>6.2}   {target}", format!("{above} / {below}"), numerator / denominator);
        }
    }
    Ok(())
}
