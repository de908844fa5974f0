//! Models that a plain population cannot solve, with their exact eigenvalues.

use crate::catalogue::{
    active, clock, cubic, cylinder, gyrator, inertial, multiplicative, oscillators, phi4, rotors,
    small_noise, stiff, strong, washboard, water, wells,
};
use feynman_kac::{
    math::{cos_2pi, sin, sin_2pi},
    prelude::*,
};
use std::{array::from_fn, f64::consts::TAU};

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
    /// Numbers of the search's tuning, by name.
    pub tuning: &'static [(String, f64)],
}

impl Settings {
    pub fn search<X: feynman_kac::State>(self) -> Result<Tolerance<'static, X>, Error> {
        let search = Tolerance::new(self.tolerance, self.budget).seed(self.seed).threads(self.threads);
        self.tuning.iter().try_fold(search, |search, (name, value)| search.tuned(name, *value))
    }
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
            tuning: &[],
        }
    }
}

/// exp(cos 2πq) on a ring of one coordinate, and the mean of qᵢ² otherwise.
#[derive(Clone, Copy)]
struct Average;

impl<X: feynman_kac::State<Scalar = f64>> Observable<X> for Average {
    fn value(&self, q: &X) -> Result<f64, ModelError> {
        let square = (0..q.dimension()).map(|i| q.coordinate(i).powi(2)).sum::<f64>() / q.dimension() as f64;
        Ok(if q.dimension() == 1 { strong::phi(q.coordinate(0)) } else { square })
    }
}

pub type Row = (&'static str, (f64, f64), f64, f64);

pub fn case_with<S: Dynamics<State: feynman_kac::State<Scalar = f64>> + 'static>(
    (name, exact, tolerance, budget): Row,
    scheme: FeynmanKacScheme<S, impl Integrator<S> + 'static, impl WeightRule<S> + 'static>,
    adjust: impl Fn(Tolerance<'static, S::State>) -> Tolerance<'static, S::State> + 'static,
) -> Case {
    let solve = move |settings: Settings| {
        let (mut search, Settings { learns, averages, .. }) = (adjust(settings.search()?), settings);
        if let Some([ends, middles]) = averages {
            search = search.observe(Average, ends).observe_driven(Average, middles);
        }
        if learns { search.solve(&scheme) } else { search.without_learning().local().solve(&scheme) }
    };
    Case { name, exact, tolerance, budget, solve: Box::new(solve) }
}

pub fn case<S: Dynamics<State: feynman_kac::State<Scalar = f64>> + 'static>(
    row: Row,
    scheme: FeynmanKacScheme<S, impl Integrator<S> + 'static, impl WeightRule<S> + 'static>,
) -> Case {
    case_with(row, scheme, |search| search)
}

/// A model on the line with b = `drift`, W = `w` and a constant σ.
pub fn line(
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

pub fn free(row: Row, dimension: usize, w: impl Observable<Vec<f64>> + 'static) -> Result<Case, Error> {
    let dynamics = Diffusion::with_dimension(dimension, Euclidean, Zero, 1.0)?;
    Ok(case(row, FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.05)?))
}

pub fn phi4(sites: usize) -> Result<Case, Error> {
    let (share, (exact, error)) = (sites as f64 / phi4::SITES as f64, phi4::EIGENVALUE);
    free(("phi4", (exact * share, error * share), 2e-3 * share, 2e7), sites, phi4::weight)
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

fn washboard(
    name: &'static str,
    point: washboard::Point,
    tolerance: f64,
    budget: f64,
) -> Result<Case, Error> {
    let ring = Diffusion::new(Torus::new([TAU])?, washboard::drift, point.sigma)?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Current::constant(point.tilt), 0.05)?;
    Ok(case((name, (point.eigenvalue, 0.0), tolerance, budget), scheme))
}

fn gyrator(name: &'static str, k: f64) -> Result<Case, Error> {
    let plane = Diffusion::new(Euclidean, gyrator::drift, 1.0)?;
    let current = Current::new(move |q: [f64; 2]| gyrator::current(k, q));
    Ok(case(
        (name, (gyrator::eigenvalue(k), 0.0), 1e-3, 1e8),
        FeynmanKacScheme::new(plane, Heun, current, 0.02)?,
    ))
}

fn rotors() -> Result<Case, Error> {
    const D: usize = 32;
    let drift = |q: [f64; D]| rotors::drift(q, sin_2pi);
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
    Ok(case_with(("water", (water::EIGENVALUE, 0.0), 2.3e-6, 5e7), water::scheme()?, |search| {
        search.start(Start::point(water::START)).basis(Basis::particles(3))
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
    let ring_w = Trapezoid::new(strong::weight);
    let strong = FeynmanKacScheme::new(strong::dynamics()?, Heun, ring_w, 0.01)?;
    let kinetic = Trapezoid::new(inertial::weight(inertial::STRONG_TILT));
    let stiff = Diffusion::new(Euclidean, stiff::drift, 1.0)?;
    let active = Diffusion::new(cylinder(), active::drift, active::SIGMA)?;
    let clock = Diffusion::new(cylinder(), clock::drift, clock::SIGMA)?;
    let oscillators = (oscillators::eigenvalue(100), 0.0);
    Ok(vec![
        case(("strong", (strong::EIGENVALUE, 0.0), 1e-4, 4e6), strong),
        free(("oscillators", oscillators, 1e-3, 2e7), 100, oscillators::weight)?,
        free(("rotated", oscillators, 1e-2, 5e7), 100, {
            let columns: Vec<Vec<f64>> =
                (0..100).map(|i| rotated(&(0..100).map(|j| f64::from(i == j)).collect::<Vec<_>>())).collect();
            move |q: &[f64]| {
                let mut turned = [0.0; 100];
                q.iter().zip(&columns).for_each(|(x, column)| {
                    turned.iter_mut().zip(column).for_each(|(sum, entry)| *sum += x * entry)
                });
                oscillators::weight(&turned)
            }
        })?,
        phi4(phi4::SITES)?,
        rotors()?,
        gyrator("gyrator", 0.19)?,
        gyrator("reversed gyrator", -1.1)?,
        washboard("washboard", washboard::WARM, 1e-3, 1e8)?,
        washboard("cold washboard", washboard::COLD, 1e-3, 1e8)?,
        line(
            ("quartic", (small_noise::EIGENVALUE, 0.0), 1e-3, 1e8),
            small_noise::drift,
            small_noise::VARIANCE.sqrt(),
            small_noise::weight,
        )?,
        case(
            ("inertial", (inertial::STRONG_EIGENVALUE, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(inertial::dynamics()?, Baoab, kinetic, 0.05)?,
        ),
        case(
            ("stiff", (stiff::EIGENVALUE, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(stiff, Heun, Trapezoid::new(stiff::weight), 1e-3)?,
        ),
        case(
            ("multiplicative", (multiplicative::EIGENVALUE, 0.0), 1e-4, 2e7),
            FeynmanKacScheme::new(multiplicative::dynamics()?, Platen, ring_w, 0.01)?,
        ),
        helium()?,
        water()?,
        line(("wells", (wells::EIGENVALUE, 0.0), 1e-3, 1e8), wells::drift, 1.0, wells::weight)?,
        washboard("locked washboard", washboard::LOCKED, 2e-3, 3e8)?,
        case(
            ("active", (active::EIGENVALUE, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(active, Heun, Trapezoid::new(active::weight), 0.05)?,
        ),
        case(
            ("clock", (clock::EIGENVALUE, 0.0), 1e-3, 1e8),
            FeynmanKacScheme::new(clock, Heun, Trapezoid::new(clock::weight), 0.05)?,
        ),
        line(("cubic", cubic::EIGENVALUE, 1e-3, 1e9), Zero, 1.0, cubic::weight)?,
    ])
}
