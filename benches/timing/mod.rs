//! Times workloads side by side.

#![allow(dead_code, reason = "each benchmark uses a part")]

use std::time::Instant;

/// How long a job took.
#[derive(Clone, Copy)]
pub struct Seconds {
    pub elapsed: f64,
    /// The time that the calling thread ran, which other programs on the machine do not lengthen.
    /// Where the system does not tell it, this is the elapsed time.
    pub running: f64,
}

/// The seconds for which this thread has run, on Linux.
fn thread_clock() -> Option<f64> {
    // The kernel brings the count up to date when the thread yields.
    std::thread::yield_now();
    let counts = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    let nanoseconds: u64 = counts.split_whitespace().next()?.parse().ok()?;
    (nanoseconds > 0).then_some(1e-9 * nanoseconds as f64)
}

pub fn time<R>(job: impl FnOnce() -> R) -> (R, Seconds) {
    let (before, start) = (thread_clock(), Instant::now());
    let result = job();
    let elapsed = start.elapsed().as_secs_f64();
    let running = thread_clock().zip(before).map_or(elapsed, |(after, before)| after - before);
    (result, Seconds { elapsed, running })
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The times of each job in `rounds` rounds. The jobs take turns, so that a drift in the machine's
/// speed cancels in their ratios.
pub fn in_turns(rounds: usize, jobs: &[&dyn Fn()]) -> Vec<Vec<Seconds>> {
    let mut times = vec![Vec::new(); jobs.len()];
    for _ in 0..rounds {
        for (job, times) in jobs.iter().zip(&mut times) {
            times.push(time(job).1);
        }
    }
    times
}

/// The median elapsed seconds of each job.
pub fn medians(rounds: usize, jobs: &[&dyn Fn()]) -> Vec<f64> {
    in_turns(rounds, jobs).iter().map(|times| median(times.iter().map(|time| time.elapsed))).collect()
}
