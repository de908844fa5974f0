//! One population over the ranks of an MPI job. At this step the exact value is 23.990768.
//!
//! ```sh
//! cargo build --release --features mpi --example cluster
//! mpirun --bind-to none -np 2 target/release/examples/cluster
//! ```

use feynman_kac::{
    Cluster,
    math::{cos_2pi, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

fn main() -> Result<(), Error> {
    let cluster = Cluster::world()?;
    let ring = Diffusion::new(Torus::unit(), |q: f64| TAU * sin_2pi(q) + 1.0, SQRT_2)?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|q: f64| 40.0 * cos_2pi(q).powi(2)), 0.01)?;
    let run = Population::new(200_000).on(&cluster).duration(10.0).run(&scheme)?;
    if cluster.rank() == 0 {
        println!("eigenvalue = {}", run.eigenvalue());
    }
    Ok(())
}
