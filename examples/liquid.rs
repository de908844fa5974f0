//! Liquid helium-4 at zero temperature and pressure, in kelvin and Å: its energy, and its pair distribution g(r).
//!
//! `cargo run --release --example liquid -- 64` takes 64 atoms; the default is 32. Experiment gives −7.17 K an atom,
//! and this potential about −7.3 K. The figure goes to `liquid.svg`, or to the folder after `--out`.

mod plot;
mod progress;

use feynman_kac::{Block, math::exp, prelude::*};
use plot::{Curve, Panel};
use std::f64::consts::PI;

/// Atoms in each Å³, and ħ²/m.
const DENSITY: f64 = 0.02186;
const VARIANCE: f64 = 12.12;
const BINS: usize = 28;

/// The potential HFD-B at a distance with this `square` (Aziz, McCourt and Wong, Mol. Phys. 61, 1987).
#[inline(always)]
fn aziz(square: f64) -> f64 {
    let (x, y) = (square.sqrt() / 2.963, 2.963 * 2.963 / square);
    let damping = exp(-(1.4826 * x * y - 1.0).max(0.0).powi(2));
    let dispersion = y * y * y * (1.36745214 + y * (0.42123807 + y * 0.17473318));
    10.948 * (1.8443101e5 * exp(-10.43329537 * x - 2.27965105 * x * x) - damping * dispersion)
}

fn pairs(atoms: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..atoms).flat_map(|i| (0..i).map(move |j| (3 * i, 3 * j)))
}

/// The square of the distance to the nearest image.
#[inline(always)]
fn square(gaps: [f64; 3], side: f64) -> f64 {
    let image = |gap: f64| (gap - side * (gap * side.recip()).round_ties_even()).powi(2);
    image(gaps[0]) + image(gaps[1]) + image(gaps[2])
}

/// W, with the potential shifted to end at half the side. Each pair is evaluated for a whole block of replicas.
fn weights(states: &Block<Vec<f64>>, sum: &mut Block<f64>, side: f64) {
    let row = |index: usize| {
        let mut row = states.constant(0.0);
        row.coordinate_mut(0).copy_from_slice(states.coordinate(index));
        row
    };
    let (rows, cutoff) = ((0..states.dimension()).map(row).collect::<Vec<_>>(), 0.25 * side * side);
    let shift = aziz(cutoff);
    for (i, j) in pairs(rows.len() / 3) {
        *sum = Block::zip(
            [&*sum, &rows[i], &rows[i + 1], &rows[i + 2], &rows[j], &rows[j + 1], &rows[j + 2]],
            #[inline(always)]
            |[sum, x, y, z, a, b, c]| sum + shift - aziz(square([x - a, y - b, z - c], side).min(cutoff)),
        );
    }
}

fn main() -> plot::Outcome {
    let atoms = std::env::args().skip(1).find_map(|argument| argument.parse::<usize>().ok()).unwrap_or(32);
    let (count, side) = (atoms as f64, (atoms as f64 / DENSITY).cbrt());
    let scheme = FeynmanKacScheme::new(
        Diffusion::with_dimension(3 * atoms, Torus::new([side])?, Zero, VARIANCE.sqrt())?,
        Heun,
        Trapezoid::new(Batched(|states: &Block<Vec<f64>>, sum: &mut Block<f64>| weights(states, sum, side))),
        1e-3,
    )?;
    // A cubic lattice, which melts at once.
    let row = (count - 0.5).cbrt().ceil() as usize;
    let sites = (0..atoms).flat_map(|atom| [atom % row, atom / row % row, atom / row / row]);
    let start: Vec<f64> = sites.map(|site| site as f64 * side / row as f64).collect();

    // A pair adds to its bin the inverse of the number that a uniform gas has there.
    let width = 0.5 * side / BINS as f64;
    let uniform =
        |bin: usize| 2.0 / 3.0 * PI * DENSITY * count * width.powi(3) * (3 * bin * (bin + 1) + 1) as f64;
    let histogram = |q: &[f64], g: &mut [f64]| {
        for (i, j) in pairs(atoms) {
            let bin = (square([0, 1, 2].map(|axis| q[i + axis] - q[j + axis]), side).sqrt() / width) as usize;
            g.get_mut(bin).into_iter().for_each(|g| *g += uniform(bin).recip());
        }
    };
    let search = Tolerance::new(0.03 * count, 3e7).start(Start::point(start)).basis(Basis::particles(3));
    let answer =
        search.observe_many_driven(BINS, histogram, 0.1).solve_with_observer(&scheme, progress::bar())?;
    println!("{}", answer.energy(1.0 / count, "K an atom")?);

    // The pairs within the cutoff get their shift back, and those beyond count as uniform.
    let inside: f64 = answer.averages().iter().enumerate().map(|(bin, g)| g.value() * uniform(bin)).sum();
    let shells = (0..10_000).map(|shell| (0.5 * side + 0.01 * (f64::from(shell) + 0.5)).powi(2));
    let tail = 0.02 * PI * DENSITY * shells.map(|square| square * aziz(square)).sum::<f64>();
    let energy = (inside * aziz(0.25 * side * side) - answer.eigenvalue().value()) / count + tail;
    println!("\nwith the tail: {energy:.3} ± {:.3} K an atom", answer.eigenvalue().std_error() / count);

    let points = answer.averages().iter().enumerate().map(|(bin, &g)| ((bin as f64 + 0.5) * width, g));
    let curve = Curve::measured(&format!("{atoms} atoms"), 0, points);
    plot::save(
        "liquid",
        &[Panel::linear("Pair distribution of liquid helium", ["r in Å", "g(r)"], vec![curve])],
    )
}
