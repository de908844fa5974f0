//! Models that a plain population cannot solve, with their exact eigenvalues.

use feynman_kac::{
    math::{cos, cos_2pi, exp, sin, sin_2pi},
    prelude::*,
};
use std::{
    array::from_fn,
    f64::consts::{SQRT_2, TAU},
};

/// What a benchmark varies.
#[derive(Clone, Copy)]
pub struct Settings {
    pub tolerance: f64,
    pub budget: f64,
    pub seed: u64,
    pub threads: usize,
    pub learns: bool,
    /// The tolerances of the case's average at the ends of paths and in their middles, if it is wanted.
    pub averages: Option<[f64; 2]>,
}

pub struct Case {
    pub name: &'static str,
    /// λ, and the error of that value if it comes from Monte Carlo.
    pub exact: (f64, f64),
    pub tolerance: f64,
    pub budget: f64,
    pub solve: Box<dyn Fn(Settings) -> Result<Answer, Error>>,
}

impl Case {
    pub fn settings(&self, seed: u64) -> Settings {
        Settings {
            tolerance: self.tolerance,
            budget: self.budget,
            seed,
            threads: 1,
            learns: true,
            averages: None,
        }
    }
}

/// exp(cos 2πq) on a ring of one coordinate, and the mean of qᵢ² otherwise.
#[derive(Clone, Copy)]
struct Average;

impl<X: feynman_kac::State<Scalar = f64>> Observable<X> for Average {
    fn value(&self, q: &X) -> Result<f64, ModelError> {
        let square = (0..q.dimension()).map(|i| q.coordinate(i).powi(2)).sum::<f64>() / q.dimension() as f64;
        Ok(if q.dimension() == 1 { exp(cos_2pi(q.coordinate(0))) } else { square })
    }
}

type Row = (&'static str, (f64, f64), f64, f64);

fn case_with<S: Dynamics<State: feynman_kac::State<Scalar = f64>> + 'static>(
    (name, exact, tolerance, budget): Row,
    scheme: FeynmanKacScheme<S, impl Integrator<S> + 'static, impl WeightRule<S> + 'static>,
    adjust: impl Fn(Tolerance<'static, S::State>) -> Tolerance<'static, S::State> + 'static,
) -> Case {
    let solve = move |Settings { tolerance, budget, seed, threads, learns, averages }: Settings| {
        let mut search = adjust(Tolerance::new(tolerance, budget).seed(seed).threads(threads));
        if let Some([ends, middles]) = averages {
            search = search.observe(Average, ends).observe_driven(Average, middles);
        }
        if learns { search.solve(&scheme) } else { search.without_learning().local().solve(&scheme) }
    };
    Case { name, exact, tolerance, budget, solve: Box::new(solve) }
}

fn case<S: Dynamics<State: feynman_kac::State<Scalar = f64>> + 'static>(
    row: Row,
    scheme: FeynmanKacScheme<S, impl Integrator<S> + 'static, impl WeightRule<S> + 'static>,
) -> Case {
    case_with(row, scheme, |search| search)
}

/// A model on the line with b = `drift`, W = `w` and a constant σ.
fn line(
    row: Row,
    drift: impl Field<f64> + 'static,
    sigma: f64,
    w: impl Observable<f64> + 'static,
) -> Result<Case, Error> {
    Ok(case(
        row,
        FeynmanKacScheme::new(Diffusion::new(Euclidean, drift, sigma)?, Heun, Trapezoid::new(w), 0.01)?,
    ))
}

fn free(row: Row, dimension: usize, w: impl Observable<Vec<f64>> + 'static) -> Result<Case, Error> {
    let dynamics = Diffusion::with_dimension(dimension, Euclidean, Zero, 1.0)?;
    Ok(case(row, FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.05)?))
}

/// −Σ (½qᵢ² + ½(qᵢ₊₁ − qᵢ)² + `quartic` qᵢ⁴) round a ring.
#[inline(always)]
fn chain(q: &[f64], quartic: f64) -> f64 {
    let site =
        |(x, next): (&f64, &f64)| 0.5 * (x * x + (next - x) * (next - x)) + quartic * (x * x) * (x * x);
    -q.iter().zip(&q[1..]).map(site).sum::<f64>() - site((&q[q.len() - 1], &q[0]))
}

pub fn phi4(sites: usize) -> Result<Case, Error> {
    let share = sites as f64 / 64.0;
    free(("phi4", (-65.7956 * share, 2e-4 * share), 2e-3 * share, 2e7), sites, |q: &[f64]| chain(q, 1.0))
}

/// A product of reflections, which is an orthogonal matrix with no zero.
fn rotated(q: &[f64]) -> Vec<f64> {
    let mut turned = q.to_vec();
    for mirror in 0..6 {
        let normal = |index: usize| sin((index * index + 1) as f64 * (0.37 + f64::from(mirror)));
        let (along, square) = turned
            .iter()
            .enumerate()
            .fold((0.0, 0.0), |(a, s), (i, x)| (a + x * normal(i), s + normal(i).powi(2)));
        turned.iter_mut().enumerate().for_each(|(i, x)| *x -= 2.0 * along / square * normal(i));
    }
    turned
}

fn washboard(row: Row, sigma: f64, tilt: f64) -> Result<Case, Error> {
    let ring = Diffusion::new(Torus::new([TAU])?, |q: f64| 0.5 + sin(q), sigma)?;
    Ok(case(row, FeynmanKacScheme::new(ring, Heun, Current::constant(tilt), 0.05)?))
}

fn gyrator(name: &'static str, k: f64) -> Result<Case, Error> {
    let plane = Diffusion::new(Euclidean, |[x, y]: [f64; 2]| [-x - y, x - y], 1.0)?;
    let scheme = FeynmanKacScheme::new(
        plane,
        Heun,
        Current::new(move |[x, y]: [f64; 2]| [-2.0 * k * y, 2.0 * k * x]),
        0.02,
    )?;
    Ok(case((name, (1.0 - (1.0 - 4.0 * k * (1.0 + k)).sqrt(), 0.0), 1e-3, 1e8), scheme))
}

fn rotors() -> Result<Case, Error> {
    const D: usize = 32;
    let drift = |q: [f64; D]| {
        let pull: [f64; D] = from_fn(|i| sin_2pi(q[(i + 1) % D] - q[i]));
        from_fn(|i| 0.5 + pull[i] - pull[(i + D - 1) % D])
    };
    let w = |q: [f64; D]| 10.0 * q.iter().map(|&x| cos_2pi(x)).sum::<f64>();
    let scheme =
        FeynmanKacScheme::new(Diffusion::new(Torus::unit(), drift, 1.0)?, Heun, Trapezoid::new(w), 0.002)?;
    Ok(case(("rotors", (109.21, 0.02), 0.05, 5e7), scheme))
}

#[inline(always)]
fn length([x, y, z]: [f64; 3]) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

fn water() -> Result<Case, Error> {
    let w = |q: [f64; 9]| {
        let (first, second): ([f64; 3], [f64; 3]) =
            (from_fn(|i| q[i] - q[6 + i]), from_fn(|i| q[3 + i] - q[6 + i]));
        let (r, s) = (length(first), length(second));
        let cosine = (first[0] * second[0] + first[1] * second[1] + first[2] * second[2]) / (r * s);
        let morse = |r: f64| 0.185 * (1.0 - exp(-1.21 * (r - 1.78))).powi(2);
        -(morse(r) + morse(s) + 0.077 * (cosine + 0.3).powi(2))
    };
    let sigma: [f64; 9] = from_fn(|i| if i < 6 { 1837f64 } else { 29157.0 }.sqrt().recip());
    let scheme =
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, sigma)?, Heun, Trapezoid::new(w), 5.0)?;
    let start = [1.78, 0.0, 0.0, -0.53, 1.7, 0.0, 0.0, 0.0, 0.0];
    Ok(case_with(("water", (-0.020908199854, 0.0), 2.3e-6, 5e7), scheme, move |search| {
        search.start(Start::point(start)).basis(Basis::particles(3))
    }))
}

fn helium() -> Result<Case, Error> {
    const BETA: f64 = 0.15;
    #[inline(always)]
    fn vectors(q: [f64; 6]) -> [[f64; 3]; 3] {
        [from_fn(|i| q[i]), from_fn(|i| q[3 + i]), from_fn(|i| q[i] - q[3 + i])]
    }
    let lengths = |q: [f64; 6]| vectors(q).map(length);
    let logarithm = move |q: [f64; 6]| {
        let [r, s, d] = lengths(q);
        -2.0 * (r + s) + 0.5 * d / (1.0 + BETA * d)
    };
    let gradient = move |q: [f64; 6]| {
        let ([first, second, apart], [r, s, d]) = (vectors(q), lengths(q));
        let push = 0.5 / (d * (1.0 + BETA * d).powi(2));
        from_fn(|i| {
            if i < 3 {
                push * apart[i] - 2.0 * first[i] / r
            } else {
                -push * apart[i - 3] - 2.0 * second[i - 3] / s
            }
        })
    };
    let laplacian = move |q: [f64; 6]| {
        let [r, s, d] = lengths(q);
        -4.0 / r - 4.0 / s + 2.0 / (d * (1.0 + BETA * d).powi(3))
    };
    let guided = Guided::new(
        Diffusion::new(Euclidean, Zero, 1.0)?,
        AnalyticGuide::new(logarithm, gradient, laplacian),
    );
    let w = guided.weight(move |q: [f64; 6]| {
        let [r, s, d] = lengths(q);
        2.0 / r + 2.0 / s - 1.0 / d
    });
    let (scheme, start) =
        (FeynmanKacScheme::new(guided, Heun, Trapezoid::new(w), 0.02)?, [0.5, 0.1, -0.2, -0.4, 0.3, 0.6]);
    Ok(case_with(("helium", (2.903724377, 0.0), 2e-4, 2e9), scheme, move |search| {
        search.start(Start::point(start)).basis(Basis::particles(3))
    }))
}

pub fn cases() -> Result<Vec<Case>, Error> {
    let (ring_drift, ring_w) = (|q: f64| TAU * sin_2pi(q) + 1.0, Trapezoid::new(|q: f64| cos_2pi(q).powi(2)));
    let strong =
        FeynmanKacScheme::new(Diffusion::new(Torus::unit(), ring_drift, SQRT_2)?, Heun, ring_w, 0.01)?;
    let varying =
        Diffusion::new(Torus::unit(), ring_drift, ScalarNoise(|q: f64| SQRT_2 * (1.0 + 0.3 * sin_2pi(q))))?;
    let kinetic = Trapezoid::new(|s: Phase<f64>| 0.24 * s.momentum * s.momentum);
    let stiff = Diffusion::new(Euclidean, |[x, y]: [f64; 2]| [-x, -1000.0 * (y - x)], 1.0)?;
    let cylinder = || Domain::mixed([None, Some(TAU)]);
    let active = Diffusion::new(cylinder()?, |[x, angle]: [f64; 2]| [cos(angle) - x, 0.0], [0.0, SQRT_2])?;
    let clock = Diffusion::new(cylinder()?, |[x, _]: [f64; 2]| [-x, 1.0], [1.0, 0.0])?;
    let oscillators = (-83.88049859311, 0.0);
    Ok(vec![
        case(("strong", (0.552766202057, 0.0), 1e-4, 4e6), strong),
        free(("oscillators", oscillators, 1e-3, 2e7), 100, |q: &[f64]| chain(q, 0.0))?,
        free(("rotated", oscillators, 1e-2, 5e7), 100, {
            let columns: Vec<Vec<f64>> =
                (0..100).map(|i| rotated(&(0..100).map(|j| f64::from(i == j)).collect::<Vec<_>>())).collect();
            move |q: &[f64]| {
                let mut turned = [0.0; 100];
                q.iter().zip(&columns).for_each(|(x, column)| {
                    turned.iter_mut().zip(column).for_each(|(sum, entry)| *sum += x * entry)
                });
                chain(&turned, 0.0)
            }
        })?,
        phi4(64)?,
        rotors()?,
        gyrator("gyrator", 0.19)?,
        gyrator("reversed gyrator", -1.1)?,
        washboard(("washboard", (0.28702056074, 0.0), 1e-3, 1e8), 0.3, 3.0)?,
        washboard(("cold washboard", (6.48958987168, 0.0), 1e-3, 1e8), 0.15, 20.0)?,
        line(
            ("quartic", (189.36392758773, 0.0), 1e-3, 1e8),
            |q: f64| -q * q * q,
            0.02f64.sqrt(),
            |q: f64| 100.0 * q * (q + 1.0),
        )?,
        case(
            ("inertial", (0.4, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(Langevin::new(Euclidean, |q: f64| -q, 1.0, 1.0)?, Baoab, kinetic, 0.05)?,
        ),
        case(
            ("stiff", (0.125000125, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(stiff, Heun, Trapezoid::new(|[_, y]: [f64; 2]| 0.5 * y), 1e-3)?,
        ),
        case(
            ("multiplicative", (0.538710221451, 0.0), 1e-4, 2e7),
            FeynmanKacScheme::new(varying, Platen, ring_w, 0.01)?,
        ),
        helium()?,
        water()?,
        line(
            ("wells", (0.99509562697, 0.0), 1e-3, 1e8),
            |q: f64| -40.0 * q * (q - 1.0) * (q - 2.0),
            1.0,
            |q: f64| 0.5 * q,
        )?,
        washboard(("locked washboard", (0.14164394969, 0.0), 2e-3, 3e8), 0.15, 10.0)?,
        case(
            ("active", (0.11378465103, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(active, Heun, Trapezoid::new(|[x, _]: [f64; 2]| 0.5 * x), 0.05)?,
        ),
        case(
            ("clock", (0.125, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(clock, Heun, Trapezoid::new(|[x, angle]: [f64; 2]| x * cos(angle)), 0.05)?,
        ),
        line(("cubic", (-0.49945, 5e-6), 1e-3, 1e9), Zero, 1.0, |q: f64| -0.5 * q * q - 0.02 * q * q * q)?,
    ])
}
