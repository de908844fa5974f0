//! A population against the operator, off the torus: a tilted double well on the line, and the same
//! between an absorbing face and a reflecting one. The figure goes to `off_torus.svg`, or to the folder
//! after `--out`.

mod plot;

use feynman_kac::{Face, prelude::*};
use plot::{Curve, Panel};

fn main() -> plot::Outcome {
    let interval = Euclidean.bounded(0, Face::Absorbing(-1.5), Face::Reflecting(1.0))?;
    let mut panels = Vec::new();
    for (title, domain, range) in [("The line", Euclidean.into(), -2.2..2.2), ("A box", interval, -1.5..1.0)]
    {
        let dynamics = Diffusion::new(domain, |q: f64| 2.0 * q * (1.0 - q * q), 1.0)?;
        let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(|q: f64| -0.15 * q), 0.01)?;
        // The solver is given no box, centre or scale.
        let solution = Galerkin::new().continuous(&scheme)?;
        let bins = Bins::new(|q: f64| q, range.clone(), 25)?;
        let run = Population::new(5_000).duration(200.0).histogram([bins]).run(&scheme)?;
        println!(
            "{title}: λ = {:.9} by the operator, {} by a population",
            solution.eigenvalue(),
            run.eigenvalue()
        );

        let (density, histogram) = (solution.density()?, &run.histograms()[0]);
        let exact = Curve::function("operator", 1, range, |q| density.value(&q).unwrap_or(f64::NAN));
        let sampled = histogram.centres().remove(0).into_iter().zip(histogram.densities().iter().copied());
        panels.push(Panel::linear(
            title,
            ["q", "density of ν"],
            vec![exact, Curve::measured("population", 0, sampled)],
        ));
    }
    plot::save("off_torus", &panels)
}
