//! The cost of a replica-step, beside a plain loop, a hand-fused loop and the Python peers.
//!
//! The runs are short and have no burn-in, so their λ is only a rough check. Arguments choose
//! workloads by name. `ROUNDS` sets the number of rounds. `PEER_PYTHONS` may name interpreters,
//! separated by spaces, under which `peers.py` is run.

#[path = "../../tests/models/mod.rs"]
mod catalogue;
mod fused;
mod plain;
#[path = "../timing/mod.rs"]
mod timing;
mod workloads;

use feynman_kac::Error;
use std::{cell::Cell, process::Command};
use timing::{Seconds, median};
use workloads::{
    as_in_the_paper, long_vector, population, ring, rotors, rotors_summed_last, short_array,
    single_precision_ring,
};

const TIME_STEP: f64 = 0.01;
/// 50,000, rounded up to whole batches of the fused loop.
const REPLICAS: usize = 50_176;

const ROUNDS: usize = 11;

/// A name; the replicas, steps and coordinates; and a job that takes the replicas and the steps, and
/// returns λ and an average.
type Workload = (&'static str, [usize; 3], fn(usize, usize) -> Result<[f64; 2], Error>);

const WORKLOADS: &[Workload] = &[
    ("plain", [REPLICAS, 20, 1], |m, n| Ok(plain::ring(m, n))),
    ("paper", [REPLICAS, 150, 1], |m, n| ring(as_in_the_paper(population(m, n)), 1.0)),
    ("fused strong", [REPLICAS, 300, 1], |m, n| Ok(fused::ring(m, n, 1.0))),
    ("strong", [REPLICAS, 300, 1], |m, n| ring(population(m, n), 1.0)),
    ("fused tilted", [REPLICAS, 300, 1], |m, n| Ok(fused::ring(m, n, 40.0))),
    ("tilted", [REPLICAS, 300, 1], |m, n| ring(population(m, n), 40.0)),
    ("tilted, 2 threads", [REPLICAS, 300, 1], |m, n| ring(population(m, n).threads(2), 40.0)),
    ("strong, 2 threads", [REPLICAS, 300, 1], |m, n| ring(population(m, n).threads(2), 1.0)),
    ("f32", [REPLICAS, 300, 1], |m, n| single_precision_ring(population(m, n), 1.0)),
    ("256 replicas", [256, 50_000, 1], |m, n| ring(population(m, n), 1.0)),
    ("10 million", [10_000_000, 20, 1], |m, n| ring(population(m, n), 1.0)),
    ("10 million, 2 threads", [10_000_000, 20, 1], |m, n| ring(population(m, n).threads(2), 1.0)),
    ("plain 8 rotors", [8_192, 20, 8], |m, n| Ok(plain::rotors::<8>(m, n))),
    ("8 rotors", [8_192, 300, 8], |m, n| rotors::<8>(as_in_the_paper(population(m, n)))),
    ("plain 32 rotors", [8_192, 10, 32], |m, n| Ok(plain::rotors::<32>(m, n))),
    ("32 rotors", [8_192, 100, 32], |m, n| rotors::<32>(as_in_the_paper(population(m, n)))),
    ("32 rotors, summed last", [8_192, 100, 32], |m, n| {
        rotors_summed_last::<32>(as_in_the_paper(population(m, n)))
    }),
    ("256 × 8 rotors", [256, 8_000, 8], |m, n| rotors::<8>(population(m, n))),
    ("256 × 8 rotors, 2 threads", [256, 8_000, 8], |m, n| rotors::<8>(population(m, n).threads(2))),
    ("256 × 32 rotors", [256, 2_000, 32], |m, n| rotors::<32>(population(m, n))),
    ("256 × 32 rotors, 2 threads", [256, 2_000, 32], |m, n| rotors::<32>(population(m, n).threads(2))),
    ("array of 8", [1_024, 4_000, 8], |m, n| short_array(population(m, n))),
    ("Vec of 100", [1_024, 300, 100], |m, n| long_vector(population(m, n), 100)),
    ("Vec of 1,000", [1_024, 60, 1_000], |m, n| long_vector(population(m, n), 1_000)),
    ("Vec of 10,000", [1_024, 30, 10_000], |m, n| long_vector(population(m, n), 10_000)),
];

/// The cost of a coordinate in the first workload over that in the second, and its target.
const RATIOS: &[(&str, &str, &str)] = &[
    ("strong", "fused strong", "at most 1.4"),
    ("tilted", "fused tilted", "at most 1.4"),
    ("plain", "paper", "at least 10"),
    ("plain 8 rotors", "8 rotors", "at least 12"),
    ("plain 32 rotors", "32 rotors", "at least 12"),
    ("plain 32 rotors", "32 rotors, summed last", "no target"),
    ("Vec of 100", "array of 8", "at most 2"),
    ("Vec of 1,000", "array of 8", "at most 2"),
    ("Vec of 10,000", "array of 8", "at most 2"),
    ("256 replicas", "strong", "at most 2"),
    ("10 million", "strong", "at most 2"),
    ("strong", "strong, 2 threads", "at least 1.7"),
    ("tilted", "tilted, 2 threads", "at least 1.7"),
    ("10 million", "10 million, 2 threads", "at least 1.7"),
    ("256 × 8 rotors", "256 × 8 rotors, 2 threads", "at least 1.6"),
    ("256 × 32 rotors", "256 × 32 rotors, 2 threads", "at least 1.6"),
    ("strong", "f32", "at least 1.4"),
];

/// The nanoseconds per coordinate and step in each round. Threads are timed by the elapsed time, so
/// their rows need an idle machine.
fn costs((_, size, _): &Workload, times: &[Seconds], has_threads: bool) -> Vec<f64> {
    let work = size.iter().product::<usize>() as f64;
    times.iter().map(|time| 1e9 * if has_threads { time.elapsed } else { time.running } / work).collect()
}

fn has_threads(name: &str) -> bool {
    name.ends_with("threads")
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let rounds = std::env::var("ROUNDS").map_or(Ok(ROUNDS), |rounds| rounds.parse())?.max(1);
    let chosen: Vec<&Workload> = WORKLOADS
        .iter()
        .filter(|(name, ..)| filters.is_empty() || filters.iter().any(|filter| filter == name))
        .collect();
    let results = vec![Cell::new([0.0; 2]); chosen.len()];
    let jobs: Vec<_> = chosen
        .iter()
        .zip(&results)
        .map(|((_, [m, n, _], job), result)| move || result.set(job(*m, *n).expect("the workload runs")))
        .collect();
    let times = timing::in_turns(rounds, &jobs.iter().map(|job| job as &dyn Fn()).collect::<Vec<_>>());
    println!("{:<28} {:>18} {:>10} {:>10}", "workload", "ns per coordinate", "λ", "average");
    for ((workload, times), result) in chosen.iter().zip(&times).zip(&results) {
        let (name, [lambda, average]) = (workload.0, result.get());
        let cost = median(costs(workload, times, has_threads(name)));
        println!("{name:<28} {cost:>18.2} {lambda:>10.4} {average:>10.4}");
    }
    for python in std::env::var("PEER_PYTHONS").unwrap_or_default().split_whitespace() {
        let status = Command::new(python)
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/population/peers.py"))
            .status()?;
        status.success().then_some(()).ok_or(format!("{python} failed"))?;
    }
    for (above, below, target) in RATIOS {
        let costs_of = |name: &str| {
            let place = chosen.iter().position(|workload| workload.0 == name)?;
            Some(costs(chosen[place], &times[place], has_threads(below)))
        };
        if let Some((numerators, denominators)) = costs_of(above).zip(costs_of(below)) {
            let ratio = median(numerators.iter().zip(denominators).map(|(above, below)| above / below));
            println!("{:<46} {ratio:>6.2}   {target}", format!("{above} / {below}"));
        }
    }
    Ok(())
}
