//! The five figures of Ferré and Stoltz, as SVG with their data as CSV.

mod cases;
#[path = "../plot/mod.rs"]
mod plot;

use cases::{Case, Effort, Errors, Method};
use indicatif::{ProgressBar, ProgressStyle};
use plot::{Curve, GREY, Panel, Style};

const USAGE: &str = "usage: paper [--out DIR] [--full]
  --out DIR   the folder for the figures; the current one by default
  --full      the paper's sizes: 50,000 replicas, T = 500 and 30 realisations";

const QUICK: Effort =
    Effort { replicas: 50_000, burn_in: 0.5, duration: |step| 380.0 * step.sqrt(), realisations: 1 };
const FULL: Effort = Effort { replicas: 50_000, burn_in: 250.0, duration: |_| 250.0, realisations: 30 };

const ZERO: Case = Case { depth: 0.0, force: 0.0 };
const STRONG: Case = Case { depth: 1.0, force: 1.0 };
const WEAK: Case = Case { depth: 0.02, force: 1.0 };

/// The steps of the Monte Carlo runs: on the flat and weak rings, and on the strong one.
const LARGE_STEPS: [f64; 6] = [0.1, 0.07, 0.05, 0.03, 0.02, 0.01];
const SMALL_STEPS: [f64; 5] = [0.02, 0.014, 0.01, 0.005, 0.0025];

/// The paper's Monte Carlo schemes: name, integrator and δ.
const SCHEMES: [(&str, Method, f64); 3] = [
    ("first order", Method::Euler, 0.0),
    ("hybrid", Method::Modified, 0.0),
    ("second order", Method::Modified, 0.5),
];
const DRIFTLESS_SCHEMES: [(&str, Method, f64); 2] =
    [("first order", Method::Euler, 0.0), ("second order", Method::Euler, 0.5)];

/// One curve on each of two panels: the errors of λ, and those of the average.
struct Pair {
    label: String,
    colour: usize,
    style: Style,
    errors: Errors,
}

/// Steps from `largest` down to 0.001, evenly spaced in the logarithm.
fn dense_steps(largest: f64) -> Vec<f64> {
    (0..=40).map(|index| largest * (0.001 / largest).powf(f64::from(index) / 40.0)).collect()
}

/// The paper's Galerkin curves: the two rules on the exact flow.
fn exact_flow(case: Case, largest_step: f64) -> Result<Vec<Pair>, feynman_kac::Error> {
    let curves = [
        ("Galerkin, first order", 3, Style::Solid, 0.0),
        ("Galerkin, second order", 4, Style::Dashed(14), 0.5),
    ];
    let pair = |(label, colour, style, delta): (&str, usize, Style, f64)| {
        Ok(Pair {
            label: label.into(),
            colour,
            style,
            errors: case.operator(Method::ExactFlow, delta, delta, &dense_steps(largest_step))?,
        })
    };
    curves.into_iter().map(pair).collect()
}

/// Each scheme's Monte Carlo points, and the curve of its own operator.
fn sampled(
    case: Case,
    schemes: &[(&str, Method, f64)],
    steps: &[f64],
    effort: Effort,
    bar: &ProgressBar,
) -> Result<Vec<Pair>, feynman_kac::Error> {
    let mut pairs = Vec::new();
    for (colour, &(name, method, delta)) in schemes.iter().enumerate() {
        // The last scheme often coincides with the one before, so it is drawn to let that show.
        let (line, marker) = if colour + 1 == schemes.len() {
            (Style::Dashed(14), Style::Markers(7))
        } else {
            (Style::Solid, Style::Markers(4))
        };
        let errors = case.operator(method, delta, delta, &dense_steps(steps[0]))?;
        pairs.push(Pair { label: format!("{name}, its operator"), colour, style: line, errors });
        let errors = case.population(method, delta, steps, effort, bar)?;
        pairs.push(Pair { label: format!("{name}, Monte Carlo"), colour, style: marker, errors });
    }
    Ok(pairs)
}

/// A panel of the errors of λ (`quantity` 0) or of the average (1), with slopes 1 and 2 below them.
fn panel<'a>(title: &str, quantity: usize, pairs: impl IntoIterator<Item = &'a Pair>) -> Panel {
    let curve = |pair: &Pair| Curve {
        style: pair.style,
        ..Curve::measured(
            &pair.label,
            pair.colour,
            pair.errors.iter().map(|(step, errors)| (*step, errors[quantity])),
        )
    };
    let mut curves: Vec<Curve> = pairs.into_iter().map(curve).collect();
    let finest = curves.iter().filter_map(|curve| curve.points.last()).filter(|[_, _, error]| *error == 0.0);
    let lowest = finest.map(|[_, y, _]| y.abs()).fold(f64::MAX, f64::min);
    for (slope, dash) in [(1, 2), (2, 7)] {
        let points =
            [1.0, 4.0].map(|factor: f64| [0.0025 * factor, 0.3 * lowest * factor.powi(slope), 0.0]).into();
        curves.push(Curve {
            label: format!("slope {slope}"),
            colour: GREY,
            style: Style::Dashed(dash),
            points,
        });
    }
    Panel::logarithmic(
        title,
        ["time step Δt", ["error of the eigenvalue", "error of the average of φ"][quantity]],
        curves,
    )
}

fn both_panels(name: &str, pairs: &[Pair]) -> [Panel; 2] {
    [panel(&format!("{name}: eigenvalue"), 0, pairs), panel(&format!("{name}: average"), 1, pairs)]
}

fn effort() -> Effort {
    let (mut arguments, mut effort) = (std::env::args().skip(1), QUICK);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--full" => effort = FULL,
            "--out" if arguments.next().is_some() => {}
            other => {
                eprintln!("{USAGE}");
                std::process::exit(if matches!(other, "-h" | "--help") { 0 } else { 2 });
            }
        }
    }
    effort
}

fn main() -> plot::Outcome {
    let effort = effort();
    plot::folder()?;
    let steps_of = |steps: &[f64]| {
        effort.realisations * steps.iter().map(|&step| effort.steps_of_a_run(step)).sum::<u64>()
    };
    let total = (DRIFTLESS_SCHEMES.len() + SCHEMES.len()) as u64 * steps_of(&LARGE_STEPS)
        + SCHEMES.len() as u64 * steps_of(&SMALL_STEPS);
    let bar = ProgressBar::new(total)
        .with_style(ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left")?);
    let save = |name: &str, panels: &[Panel]| bar.suspend(|| plot::save(name, panels));

    let mut galerkin = exact_flow(ZERO, 0.1)?;
    let errors = ZERO.operator(Method::ExactFlow, 0.0, 0.5, &[0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001])?;
    galerkin.push(Pair {
        label: "first order with the TU correction".into(),
        colour: 0,
        style: Style::Markers(4),
        errors,
    });
    save("figure1", &both_panels("No potential", &galerkin))?;

    save(
        "figure2",
        &both_panels("No potential", &sampled(ZERO, &DRIFTLESS_SCHEMES, &LARGE_STEPS, effort, &bar)?),
    )?;

    let (strong, galerkin) =
        (sampled(STRONG, &SCHEMES, &SMALL_STEPS, effort, &bar)?, exact_flow(STRONG, SMALL_STEPS[0])?);
    save("figure3", &[panel("Strong potential: eigenvalue", 0, strong.iter().chain(&galerkin))])?;
    save(
        "figure4",
        &[
            panel("Strong potential: average", 1, strong.iter().chain(&galerkin)),
            panel("The Galerkin curves alone", 1, &galerkin),
        ],
    )?;

    let mut weak = sampled(WEAK, &SCHEMES, &LARGE_STEPS, effort, &bar)?;
    weak.extend(exact_flow(WEAK, 0.1)?);
    save("figure5", &both_panels("Weak potential", &weak))?;
    bar.finish_and_clear();
    Ok(())
}
