//! What a population allocates. It has its own `main`, so that no other thread allocates meanwhile.

mod common;

use common::*;
use feynman_kac::prelude::*;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use std::{alloc::System, ops::ControlFlow};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn a_replica_takes_at_most_64_bytes() -> Outcome {
    let (scheme, replicas) = (ring_scheme("tilted", 0.01), 200_000);
    let region = Region::new(ALLOCATOR);
    let population = Population::new(replicas).threads(1).burn_in(0.0).duration(1.0).observe(phi);
    let mut ensemble = population.ensemble(&scheme)?;
    assert!(ensemble.run(&scheme)?.resamplings() > 0);
    let bytes = region.change().bytes_allocated - region.change().bytes_deallocated;
    assert!(bytes <= 64 * replicas, "{} bytes per replica", bytes / replicas);
    Ok(())
}

/// Since no step allocates, the memory cannot grow with the duration either.
fn steps_do_not_allocate<S: Dynamics>(
    population: Population<'_, S::State>,
    scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
) -> Outcome {
    for method in METHODS {
        let mut ensemble = population.clone().threads(1).burn_in(0.0).resampling(method).ensemble(scheme)?;
        (0..100).try_for_each(|_| ensemble.step(scheme))?;
        let (region, resamplings) = (Region::new(ALLOCATOR), ensemble.resamplings());
        (0..1_100).try_for_each(|_| ensemble.step(scheme))?;
        assert_eq!((region.change().allocations, region.change().reallocations), (0, 0), "{method:?}");
        assert!(resamplings > 0 && ensemble.resamplings() > resamplings);
    }
    Ok(())
}

/// The observer is called several times within a long run, and nothing is allocated between those calls.
fn guided_steps_do_not_allocate() -> Outcome {
    let w = Trapezoid::new(|q: &[f64]| -q[0].powi(4) - q[1].powi(4) - (q[0] * q[1]).powi(2));
    let scheme = FeynmanKacScheme::new(Diffusion::with_dimension(2, Euclidean, Zero, 1.0)?, Heun, w, 0.05)?;
    let (mut last, mut longest_quiet) = ((0, 0.0), 0f64);
    let answer = Tolerance::new(1e-9, 4e7).threads(1).solve_with_observer(&scheme, |progress| {
        let allocations = ALLOCATOR.stats().allocations;
        if allocations != last.0 {
            last = (allocations, progress.work());
        }
        longest_quiet = longest_quiet.max(progress.work() - last.1);
        if longest_quiet > 1e6 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    assert!(answer.guide().is_some() && longest_quiet > 1e6, "{longest_quiet}\n{answer}");
    Ok(())
}

fn main() -> Outcome {
    // A runner that lists tests first sees one.
    if std::env::args().any(|argument| argument == "--list") {
        if std::env::args().all(|argument| argument != "--ignored") {
            println!("memory: test");
        }
        return Ok(());
    }
    a_replica_takes_at_most_64_bytes()?;
    let everything = Population::new(1_500).observe(phi).observe_driven(phi, 0.1).histogram([Bins::new(
        phi,
        0.0..3.0,
        10,
    )?]);
    steps_do_not_allocate(
        everything.bias_correction(BiasCorrection::Automatic),
        &ring_scheme("tilted", 0.01),
    )?;
    let pull = |q: &[f64], drift: &mut [f64]| drift.iter_mut().zip(q).for_each(|(drift, q)| *drift = -q);
    let chain = FeynmanKacScheme::new(
        Diffusion::with_dimension(20, Euclidean, pull, 1.0)?,
        Heun,
        Trapezoid::new(chain_weight),
        0.1,
    )?;
    steps_do_not_allocate(Population::new(600).observe(chain_weight), &chain)?;
    // Two short blocks, whose Gaussians are made in batches.
    steps_do_not_allocate(Population::new(100).observe(chain_weight), &chain)?;
    guided_steps_do_not_allocate()?;
    println!("memory: ok");
    Ok(())
}
