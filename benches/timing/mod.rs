//! Times workloads side by side.

use std::time::Instant;

/// The median seconds of each job over `rounds` rounds. The jobs take turns, so that a drift in the
/// machine's speed cancels in their ratios.
pub fn medians(rounds: usize, jobs: &[&dyn Fn()]) -> Vec<f64> {
    let mut times = vec![Vec::new(); jobs.len()];
    for _ in 0..rounds {
        for (job, times) in jobs.iter().zip(&mut times) {
            let start = Instant::now();
            job();
            times.push(start.elapsed().as_secs_f64());
        }
    }
    times.iter_mut().map(|times| *times.select_nth_unstable_by(rounds / 2, f64::total_cmp).1).collect()
}
