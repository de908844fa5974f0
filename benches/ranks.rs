//! A million replicas and a large search over the ranks of an MPI job, each beside one rank, and the
//! traffic of a step. Run the executable under `mpirun`.

#[path = "../tests/models/mod.rs"]
mod catalogue;
mod timing;

use catalogue::{strong, tilted};
use feynman_kac::{Cluster, prelude::*};
use std::cell::Cell;

const STEPS: u32 = 200;

fn main() -> Result<(), Error> {
    let cluster = Cluster::world()?;
    let scheme = FeynmanKacScheme::new(strong::dynamics()?, Heun, Trapezoid::new(tilted::weight), 0.01)?;
    let alone = Population::new(1_000_000)
        .threads(1)
        .burn_in(0.0)
        .duration(0.01 * f64::from(STEPS))
        .observe(strong::phi);
    let together = alone.clone().on(&cluster);
    // While the first rank runs alone, the others wait for it in the tiny run that follows.
    let on_one = || {
        (cluster.rank() == 0).then(|| alone.run(&scheme).expect("the run succeeds"));
        Population::new(1).on(&cluster).duration(0.01).run(&scheme).expect("the run succeeds");
    };
    let seconds = timing::medians(7, &[&on_one, &|| _ = together.run(&scheme).expect("the run succeeds")]);

    // The steps, collective calls and bytes sent, without and with a resampling.
    let (mut ensemble, mut traffic) = (together.ensemble(&scheme)?, [[0; 3]; 2]);
    for _ in 0..STEPS {
        let before = [ensemble.resamplings(), cluster.collective_calls(), cluster.bytes_sent()];
        ensemble.step(&scheme)?;
        let [steps, calls, bytes] = &mut traffic[(ensemble.resamplings() - before[0]) as usize];
        (*steps, *calls, *bytes) = (
            *steps + 1,
            *calls + cluster.collective_calls() - before[1],
            *bytes + cluster.bytes_sent() - before[2],
        );
    }
    if cluster.rank() == 0 {
        let (one, all) = (1e3 * seconds[0] / f64::from(STEPS), 1e3 * seconds[1] / f64::from(STEPS));
        println!(
            "one rank {one:.2} ms a step, {} ranks {all:.2} ms: {:.2} times faster (at least 1.7 on two)",
            cluster.size(),
            one / all
        );
        for (kind, [steps, calls, bytes]) in ["plain", "resampling"].into_iter().zip(traffic) {
            println!(
                "{steps} {kind} steps, each with {} collective calls and {} bytes from this rank",
                calls / steps.max(1),
                bytes / steps.max(1)
            );
        }
    }
    search(&cluster)
}

/// The same ring to a tolerance that takes some 10⁹ replica-steps, with learning and scouts.
fn search(cluster: &Cluster) -> Result<(), Error> {
    let scheme = FeynmanKacScheme::new(strong::dynamics()?, Heun, Trapezoid::new(tilted::weight), 0.01)?;
    let alone = Tolerance::new(1e-3, 1e9).threads(1).observe_driven(strong::phi, 1e-4);
    let (together, work) = (alone.clone().on(cluster), Cell::new(0.0));
    let on_one = || {
        (cluster.rank() == 0).then(|| alone.solve(&scheme).expect("the search succeeds"));
        Population::new(1).on(cluster).duration(0.01).run(&scheme).expect("the run succeeds");
    };
    let on_all = || work.set(together.solve(&scheme).expect("the search succeeds").work());
    let seconds = timing::medians(3, &[&on_one, &on_all]);
    if cluster.rank() == 0 {
        println!(
            "a search of {:.1e} replica-steps: one rank {:.1} s, {} ranks {:.1} s: {:.2} times faster (at least 1.7 on two)",
            work.get(),
            seconds[0],
            cluster.size(),
            seconds[1],
            seconds[0] / seconds[1]
        );
    }
    Ok(())
}
