//! The models of `deserted` with other constants, idle coordinates, other axes and other units, as a seed draws them.

use super::{
    bistable, focus,
    random::{Function, Vector},
    sech,
};
use feynman_kac::{
    ndarray::Array2,
    prelude::*,
    rand_core::{Rng, SeedableRng},
};
use rand_pcg::Pcg64;
use std::{f64::consts::PI, sync::Arc};

pub const NAMES: [&str; 6] = ["focus", "occupation", "driftless occupation", "wind", "halo", "bistable"];

/// Three coordinates and two idle ones.
const MOST: usize = 5;
type Point = [f64; MOST];
type Field = Arc<dyn Fn(&Point) -> Point + Send + Sync>;

/// A model in its own coordinates.
struct Plain {
    drift: Field,
    weight: Arc<dyn Fn(&Point) -> f64 + Send + Sync>,
    current: Option<Field>,
    /// Each coordinate's σ, period and start.
    coordinates: Vec<(f64, Option<f64>, f64)>,
    eigenvalue: f64,
    tolerance: f64,
    budget: f64,
}

struct Dice(Pcg64);

impl Dice {
    fn uniform(&mut self) -> f64 {
        f64::from(self.0.next_u32()) / 2f64.powi(32)
    }

    /// A factor between 1/`most` and `most`.
    fn factor(&mut self, most: f64) -> f64 {
        most.powf(2.0 * self.uniform() - 1.0)
    }

    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }
}

fn padded<const N: usize>(vector: [f64; N]) -> Point {
    std::array::from_fn(|index| vector.get(index).copied().unwrap_or(0.0))
}

/// Where a function that `is_past` its root on the right has it.
fn bisect([mut low, mut high]: [f64; 2], is_past: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = low.midpoint(high);
        *(if is_past(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

/// λ of the focus, as that of a radial Schrödinger problem, by finite volumes and Sturm's bisection.
pub fn focus_eigenvalue(epsilon: f64, k: f64) -> f64 {
    let potential = |r: f64| {
        let (radial, divergence) = ((1.0 - r * r) * r, 2.0 - 4.0 * r * r);
        (k * (1.0 + k) * r * r - 0.25 * radial * radial) / epsilon - 0.5 * divergence
    };
    radial_eigenvalue(epsilon, potential)
}

/// The largest eigenvalue of ε∇² + `potential` in the plane, for one that confines to r < 2.
pub fn radial_eigenvalue(epsilon: f64, potential: impl Fn(f64) -> f64) -> f64 {
    let on_grid = |count: usize| {
        let step = 2.0 / count as f64;
        let hop = epsilon / (step * step);
        bisect([-1e3, 1e3], |lambda| {
            let mut pivot = f64::INFINITY;
            (0..count).map(|cell| cell as f64).all(|cell| {
                let coupling = hop * hop * cell * cell / (cell * cell - 0.25);
                pivot = lambda - potential((cell + 0.5) * step) + 2.0 * hop - coupling / pivot;
                pivot > 0.0
            })
        })
    };
    (4.0 * on_grid(2000) - on_grid(1000)) / 3.0
}

fn on_line(
    drift: f64,
    weight: impl Fn(f64) -> f64 + Send + Sync + 'static,
    binding: f64,
    budget: f64,
) -> Plain {
    Plain {
        drift: Arc::new(move |_| padded([drift])),
        weight: Arc::new(move |x| weight(x[0])),
        current: None,
        coordinates: vec![(1.0, None, 0.0)],
        eigenvalue: binding - 0.5 * drift * drift,
        tolerance: 1e-3,
        budget,
    }
}

/// A state stays bound: each drift, and the halo's depth, is varied by what it leaves of the binding.
fn plain(name: &str, dice: &mut Dice) -> Plain {
    let (first, second) = (dice.factor(2.0), dice.factor(2.0));
    let exponent = |depth: f64| 0.5 * ((1.0 + 8.0 * depth).sqrt() - 1.0);
    match name {
        "focus" => {
            let (epsilon, tilt) = (0.01 * first, -0.03 * second);
            let point = focus::Point { epsilon, tilt, eigenvalue: focus_eigenvalue(epsilon, tilt) };
            Plain {
                drift: Arc::new(|x| padded(focus::drift([x[0], x[1]]))),
                weight: Arc::new(|_| 0.0),
                current: Some(Arc::new(move |x| padded(point.current([x[0], x[1]])))),
                coordinates: focus::START.map(|start| (point.sigma(), None, start)).into(),
                eigenvalue: point.eigenvalue,
                tolerance: 1e-3,
                budget: 5e7,
            }
        }
        "occupation" | "driftless occupation" => {
            let wave = bisect([0.0, 0.5 * PI], |wave| wave / wave.cos() > (2.0 * first).sqrt());
            let binding = first - 0.5 * wave * wave;
            let (share, budget) = if name == "occupation" { (0.172 * second, 5e7) } else { (1.0, 1e7) };
            on_line(
                (2.0 * binding * (1.0 - share)).sqrt(),
                move |q| first * f64::from(q.abs() < 1.0),
                binding,
                budget,
            )
        }
        "wind" => {
            let binding = 0.5 * exponent(first).powi(2);
            on_line(
                (2.0 * binding * (1.0 - 0.36 * second)).sqrt(),
                move |q| first * sech::weight(q),
                binding,
                1e7,
            )
        }
        "halo" => {
            let depth = 1.0 + 0.155 * first;
            Plain {
                weight: Arc::new(move |x| {
                    depth * sech::weight(x[..3].iter().map(|x| x * x).sum::<f64>().sqrt())
                }),
                coordinates: vec![(1.0, None, 0.0); 3],
                tolerance: 2e-4,
                ..on_line(0.0, |_| 0.0, 0.5 * (exponent(depth) - 1.0).powi(2), 1e8)
            }
        }
        // Its λ has no closed form, so only the two published tilts are drawn.
        _ => {
            let point = if first < 1.0 { bistable::WEAK } else { bistable::STRONG };
            Plain {
                drift: Arc::new(|x| padded(bistable::drift([x[0], x[1]]))),
                weight: Arc::new(move |x| point.weight([x[0], x[1]])),
                current: None,
                coordinates: (0..2).map(|i| (bistable::SIGMA[i], bistable::PERIODS[i], 0.0)).collect(),
                eigenvalue: point.eigenvalue,
                tolerance: 3e-4,
                budget: 2e8,
            }
        }
    }
}

fn times(matrix: &[Point; MOST], vector: &[f64]) -> Point {
    matrix.map(|row| row.iter().zip(vector).map(|(entry, x)| entry * x).sum())
}

/// A model in the coordinates q = Mx.
pub struct Disguised {
    pub eigenvalue: f64,
    pub tolerance: f64,
    pub budget: f64,
    plain: Plain,
    /// The rates at which the idle coordinates are pulled back. With 0 one is free.
    pulls: Point,
    /// M, M⁻¹, and the transpose of that.
    matrices: [[Point; MOST]; 3],
    periods: Vec<Option<f64>>,
}

impl Disguised {
    /// `name` is one of [`NAMES`].
    pub fn new(name: &str, seed: u64) -> Self {
        let mut dice = Dice(Pcg64::seed_from_u64(seed));
        let (mut plain, mut pulls) = (plain(name, &mut dice), [0.0; MOST]);
        for _ in 0..dice.below(3) {
            pulls[plain.coordinates.len()] = dice.below(2) as f64 * dice.factor(2.0);
            plain.coordinates.push((1.0, None, 0.0));
        }
        let size = plain.coordinates.len();
        let mut periods: Vec<Option<f64>> = plain.coordinates.iter().map(|coordinate| coordinate.1).collect();
        let mut turn: [Point; MOST] = std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
        let is_rotated = dice.below(2) == 0;
        for (i, j) in (0..size).flat_map(|j| (0..j).map(move |i| (i, j))) {
            if is_rotated && periods[i].or(periods[j]).is_none() {
                let ((sin, cos), [a, b]) = ((2.0 * PI * dice.uniform()).sin_cos(), [turn[i], turn[j]]);
                [turn[i], turn[j]] =
                    [[cos, -sin], [sin, cos]].map(|[x, y]| std::array::from_fn(|k| x * a[k] + y * b[k]));
            } else if dice.below(2) == 0 {
                turn.swap(i, j);
                periods.swap(i, j);
            }
        }
        let scales: Point = std::array::from_fn(|_| dice.factor(30.0));
        periods
            .iter_mut()
            .zip(scales)
            .for_each(|(period, scale)| *period = period.map(|period| period * scale));
        let matrix = |entry: &dyn Fn(usize, usize) -> f64| {
            std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)))
        };
        let matrices = [
            matrix(&|i, j| scales[i] * turn[i][j]),
            matrix(&|i, j| turn[j][i] / scales[j]),
            matrix(&|i, j| turn[i][j] / scales[i]),
        ];
        Self {
            eigenvalue: plain.eigenvalue,
            tolerance: plain.tolerance,
            budget: plain.budget,
            plain,
            pulls,
            matrices,
            periods,
        }
    }

    /// Adds the start to a `search`, and solves with it.
    pub fn solve(&self, search: Tolerance<'_, Vec<f64>>) -> Result<Answer, Error> {
        let (Plain { drift, weight, current, coordinates, .. }, size) = (&self.plain, self.periods.len());
        let ([matrix, inverse, transposed], pulls, drift, weight) =
            (self.matrices, self.pulls, drift.clone(), weight.clone());
        let drift: Vector = Box::new(move |q, out| {
            let x = times(&inverse, q);
            let mut b = drift(&x);
            (0..size).for_each(|i| b[i] -= pulls[i] * x[i]);
            out.copy_from_slice(&times(&matrix, &b)[..size]);
        });
        let weight: Function = Box::new(move |q| weight(&times(&inverse, q)));
        let sigma = Array2::from_shape_fn((size, size), |(i, j)| matrix[i][j] * coordinates[j].0);
        let start: Vec<f64> = coordinates.iter().map(|coordinate| coordinate.2).collect();
        let search = search.start(Start::point(times(&matrix, &start)[..size].to_vec()));
        let dynamics = Diffusion::with_dimension(size, Domain::mixed(self.periods.clone())?, drift, sigma)?;
        let Some(current) = current.clone() else {
            return search.solve(&FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(weight), 0.02)?);
        };
        let field: Vector = Box::new(move |q, out| {
            out.copy_from_slice(&times(&transposed, &current(&times(&inverse, q)))[..size])
        });
        search.solve(&FeynmanKacScheme::new(
            dynamics,
            Heun,
            Trapezoid::new(weight) + Current::new(field),
            0.02,
        )?)
    }
}
