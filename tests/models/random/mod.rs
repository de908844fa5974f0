//! Seeded problems with exact answers, each built backwards from its eigenfunction ψ = exp u.
//!
//! We choose the driven drift d, u, the current's field f and λ. With g = ∇u + f, the model is b = d − a g and
//! W = λ − b·g − ½ g·a g − ½ a:∇g. The mean weight is then exp(λt) ψ(start) E[1/ψ] under the driven process,
//! so λ is the growth rate if that process is positive recurrent and 1/ψ has a finite stationary mean.
//!
//! A model is a few parts, on coordinates of their own. A part has d = −(a/2 + A)∇U with A antisymmetric, whose
//! stationary density is exp(−U), unless it says otherwise. So U + u must grow, and each part says why it does.
//! Links between parts have bounded gradients. They touch only angles and coordinates on which U + u grows at
//! least quadratically, whose tails a bounded force cannot spoil.

mod builder;
mod model;

use builder::Builder;
use feynman_kac::{ndarray::Array2, prelude::*, rand_core::SeedableRng};
use model::{Frame, Model};
use rand_pcg::Pcg64;
use std::{f64::consts::TAU, fmt, sync::Arc};

const MOST_COORDINATES: usize = 30;

/// Calls keep their points on the stack, in arrays of this length if they fit, since long ones are slow to clear.
const FEW_COORDINATES: usize = 4;
const ORIGIN: [f64; MOST_COORDINATES] = [0.0; MOST_COORDINATES];

pub type Vector = Box<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;
pub type Function = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;
pub type Scheme<R> = FeynmanKacScheme<Diffusion<Vec<f64>, Vector, Array2<f64>>, Heun, R>;

/// A model, its exact λ, and what to ask of a search. It prints its kinds and their constants.
#[derive(Clone)]
pub struct Problem {
    pub seed: u64,
    pub kinds: Vec<&'static str>,
    pub start: Vec<f64>,
    pub eigenvalue: f64,
    pub tolerance: f64,
    pub budget: f64,
    description: String,
    model: Arc<Model>,
    frame: Arc<Frame>,
}

impl Problem {
    pub fn new(seed: u64) -> Self {
        let mut builder = Builder {
            generator: Pcg64::seed_from_u64(seed),
            model: Model::default(),
            linkable: Vec::new(),
            rate: 1.0,
            kinds: Vec::new(),
            description: String::new(),
        };
        builder.compose();
        let (frame, dimension) = (builder.frame(), builder.dimension());
        let (mut x, mut start) = (ORIGIN, vec![0.0; dimension]);
        x.iter_mut().zip(&builder.model.coordinates).for_each(|(x, coordinate)| *x = coordinate.start);
        frame.outer(&mut x, &mut start, |x, scale| x * scale);
        start.iter_mut().zip(&frame.offsets).for_each(|(start, offset)| *start += offset);
        // Errors of independent coordinates add in squares, and a step costs more with each.
        let size = (dimension as f64).sqrt();
        Self {
            seed,
            start,
            eigenvalue: frame.speed * builder.uniform(-2.0, 2.0),
            tolerance: frame.speed * builder.rate * size * builder.log_uniform(2e-3, 5e-3),
            budget: 1e7 / size,
            kinds: builder.kinds,
            description: builder.description,
            model: Arc::new(builder.model),
            frame: Arc::new(frame),
        }
    }

    pub fn dimension(&self) -> usize {
        self.start.len()
    }

    pub fn periods(&self) -> Vec<Option<f64>> {
        let coordinates = self.model.coordinates.iter().zip(&self.frame.scales);
        coordinates.map(|(coordinate, scale)| coordinate.is_angle.then_some(TAU * scale)).collect()
    }

    pub fn sigma(&self) -> Array2<f64> {
        let (mut sigma, mut column) = (Array2::zeros([self.dimension(); 2]), self.start.clone());
        for (j, coordinate) in self.model.coordinates.iter().enumerate() {
            let mut x = ORIGIN;
            x[j] = (self.frame.speed * coordinate.variance).sqrt();
            self.frame.outer(&mut x, &mut column, |x, scale| x * scale);
            column.iter().enumerate().for_each(|(i, &entry)| sigma[[i, j]] = entry);
        }
        sigma
    }

    pub fn drift(&self) -> Vector {
        if self.is_small() { self.drift_in::<FEW_COORDINATES>() } else { self.drift_in::<MOST_COORDINATES>() }
    }

    pub fn weight(&self) -> Function {
        if self.is_small() {
            self.weight_in::<FEW_COORDINATES>()
        } else {
            self.weight_in::<MOST_COORDINATES>()
        }
    }

    fn is_small(&self) -> bool {
        self.dimension() <= FEW_COORDINATES
    }

    fn drift_in<const N: usize>(&self) -> Vector {
        let (model, frame) = (self.model.clone(), self.frame.clone());
        Box::new(move |q, out| {
            let mut b = [0.0; N];
            model.evaluate(&frame.inner(q), &mut b);
            frame.outer(&mut b, out, |b, scale| frame.speed * scale * b);
        })
    }

    fn weight_in<const N: usize>(&self) -> Function {
        let (model, frame, eigenvalue) = (self.model.clone(), self.frame.clone(), self.eigenvalue);
        Box::new(move |q| {
            let mut b = [0.0; N];
            eigenvalue + frame.speed * model.evaluate(&frame.inner(q), &mut b)
        })
    }

    /// The field f, which may be zero.
    pub fn current(&self) -> Vector {
        let (model, frame) = (self.model.clone(), self.frame.clone());
        Box::new(move |q, out| {
            let mut f = ORIGIN;
            model.add_current(&frame.inner::<MOST_COORDINATES>(q), &mut f);
            frame.outer(&mut f, out, |f, scale| f / scale);
        })
    }

    pub fn log_psi(&self, q: &[f64]) -> f64 {
        let x = self.frame.inner::<MOST_COORDINATES>(q);
        self.model.terms.iter().map(|term| term.in_log_psi * term.shape.value(term.argument.value(&x))).sum()
    }

    /// The length of each coordinate over which the model changes.
    pub fn lengths(&self) -> &[f64] {
        &self.frame.scales
    }

    /// The dynamics with a rule, which should weigh [`Self::weight`] and [`Self::current`].
    pub fn scheme<R>(&self, rule: R) -> Result<Scheme<R>, Error>
    where
        R: WeightRule<Diffusion<Vec<f64>, Vector, Array2<f64>>>,
    {
        let domain = Domain::mixed(self.periods())?;
        let dynamics = Diffusion::with_dimension(self.dimension(), domain, self.drift(), self.sigma())?;
        FeynmanKacScheme::new(dynamics, Heun, rule, 0.02 / self.frame.speed)
    }

    pub fn search(&self) -> Tolerance<'static, Vec<f64>> {
        Tolerance::new(self.tolerance, self.budget).seed(self.seed).start(Start::point(self.start.clone()))
    }

    /// Solves with the simplest rule that states the model, as a user would.
    pub fn solve(&self, search: &Tolerance<'_, Vec<f64>>) -> Result<Answer, Error> {
        let (w, mut tilt) = (Trapezoid::new(self.weight()), self.start.clone());
        self.current()(&self.start, &mut tilt);
        if !self.model.linear_current.is_empty() {
            search.solve(&self.scheme(w + Current::new(self.current()))?)
        } else if tilt.iter().any(|&tilt| tilt != 0.0) {
            search.solve(&self.scheme(w + Current::constant(tilt))?)
        } else {
            search.solve(&self.scheme(w)?)
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-D: {}", self.dimension(), self.description)
    }
}
