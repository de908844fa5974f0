//! Checkpoints and serialised results.

mod changes;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod resuming;
mod samples;
mod searches;
mod second_looks;
mod stored;
mod stored_searches;

use common::*;
use feynman_kac::prelude::*;

/// A run that uses every kind of running statistic.
fn everything<'a>(replicas: usize, scheme: &RingScheme) -> Result<Population<'a, f64>, Error> {
    let population = Population::new(replicas)
        .seed(3)
        .observe(phi)
        .observe_driven(phi, 0.05)
        .observe_reweighted(phi, &Reweighting::to_delta(scheme, 0.0)?);
    Ok(population
        .histogram([Bins::new(phi, 0.0..2.0, 2)?])
        .bias_correction(BiasCorrection::Window(0.04))
        .keep_time_series())
}
