//! Models from closures, behind one type for each dimension so that the tests compile quickly.

use crate::catalogue::{gyrator, washboard};
use feynman_kac::{Face, RuleSum, prelude::*};
use std::sync::Arc;

pub type Function<const D: usize, T> = Arc<dyn Fn([f64; D]) -> T + Send + Sync>;

/// dq = b dt + σ dB, with the weight ∫W dt + ∫f∘dq.
#[derive(Clone)]
pub struct Model<const D: usize> {
    pub domain: Domain,
    pub drift: Function<D, [f64; D]>,
    pub sigma: [[f64; D]; D],
    pub w: Weight<D>,
    pub field: Flux<D>,
}

#[derive(Clone)]
pub struct Weight<const D: usize>(pub Function<D, f64>);

#[derive(Clone)]
pub struct Flux<const D: usize>(pub Function<D, [f64; D]>);

impl<const D: usize> Observable<[f64; D]> for Weight<D> {
    fn value(&self, q: &[f64; D]) -> Result<f64, ModelError> {
        Ok(self.0(*q))
    }
}

impl<const D: usize> Field<[f64; D]> for Flux<D> {
    fn vector(&self, q: &[f64; D], out: &mut [f64; D]) -> Result<(), ModelError> {
        *out = self.0(*q);
        Ok(())
    }
}

pub type Paths<const D: usize> = Diffusion<[f64; D], Flux<D>, [[f64; D]; D]>;
pub type Scheme<const D: usize> =
    FeynmanKacScheme<Paths<D>, Heun, RuleSum<Trapezoid<Weight<D>>, Current<Flux<D>>>>;

pub fn observable<const D: usize>(function: impl Fn([f64; D]) -> f64 + Send + Sync + 'static) -> Weight<D> {
    Weight(Arc::new(function))
}

/// The model on the line with σ = 1.
pub fn on_line(
    drift: impl Fn(f64) -> f64 + Send + Sync + 'static,
    w: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> Model<1> {
    Model::new(move |[q]| [drift(q)], move |[q]| w(q))
}

/// b = 0.5 + sin q on a circle of length 2π, with a constant current.
pub fn washboard(sigma: f64, k: f64) -> Model<1> {
    on_line(washboard::drift, |_| 0.0)
        .on(Torus::new([std::f64::consts::TAU]).unwrap())
        .noise([sigma])
        .current(move |_| [k])
}

pub fn gyrator(k: f64) -> Model<2> {
    Model::new(gyrator::drift, |_| 0.0).current(move |q| gyrator::current(k, q))
}

impl<const D: usize> Model<D> {
    /// On Euclidean space, with σ = 1 and no current.
    pub fn new(
        drift: impl Fn([f64; D]) -> [f64; D] + Send + Sync + 'static,
        w: impl Fn([f64; D]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let (field, sigma) = (Flux(Arc::new(|_| [0.0; D])), [[0.0; D]; D]);
        Self { domain: Euclidean.into(), drift: Arc::new(drift), sigma, w: observable(w), field }
            .noise([1.0; D])
    }

    pub fn on(self, domain: impl Into<Domain>) -> Self {
        Self { domain: domain.into(), ..self }
    }

    pub fn between(self, coordinate: usize, lower: Face, upper: Face) -> Self {
        Self { domain: self.domain.bounded(coordinate, lower, upper).unwrap(), ..self }
    }

    pub fn noise(self, sigma: [f64; D]) -> Self {
        Self {
            sigma: std::array::from_fn(|i| std::array::from_fn(|j| if i == j { sigma[i] } else { 0.0 })),
            ..self
        }
    }

    pub fn current(self, field: impl Fn([f64; D]) -> [f64; D] + Send + Sync + 'static) -> Self {
        Self { field: Flux(Arc::new(field)), ..self }
    }

    /// The same model in the coordinates `lengths` × (q + `shifts`) and the time `time` × t, whose λ is
    /// this one's over `time`. A period is not shifted.
    pub fn in_units(&self, lengths: [f64; D], shifts: [f64; D], time: f64) -> Self {
        let old = move |x: [f64; D]| std::array::from_fn(|i| x[i] / lengths[i] - shifts[i]);
        let mut domain =
            Domain::mixed((0..D).map(|i| self.domain.period(i).map(|period| period * lengths[i]))).unwrap();
        for i in (0..D).filter(|&i| self.domain.period(i).is_none()) {
            let [lower, upper] = self.domain.faces(i).map(|face| match face {
                Face::Absorbing(at) => Face::Absorbing(lengths[i] * (at + shifts[i])),
                Face::Reflecting(at) => Face::Reflecting(lengths[i] * (at + shifts[i])),
                open => open,
            });
            domain = domain.bounded(i, lower, upper).unwrap();
        }
        let (drift, w, field) = (self.drift.clone(), self.w.0.clone(), self.field.0.clone());
        let drift = move |x| {
            let b = drift(old(x));
            std::array::from_fn(|i| b[i] * lengths[i] / time)
        };
        let field = move |x| {
            let f = field(old(x));
            std::array::from_fn(|i| f[i] / lengths[i])
        };
        let sigma = std::array::from_fn(|i| self.sigma[i].map(|entry| entry * lengths[i] / time.sqrt()));
        Self { sigma, ..Self::new(drift, move |x| w(old(x)) / time).on(domain).current(field) }
    }

    pub fn motion(&self) -> Paths<D> {
        Diffusion::new(self.domain.clone(), Flux(self.drift.clone()), self.sigma).unwrap()
    }

    pub fn scheme(&self, time_step: f64) -> Scheme<D> {
        let rule = Trapezoid::new(self.w.clone()) + Current::new(self.field.clone());
        FeynmanKacScheme::new(self.motion(), Heun, rule, time_step).unwrap()
    }

    pub fn solve(&self) -> Result<Solution<[f64; D]>, Error> {
        Galerkin::new().continuous(&self.scheme(0.01))
    }
}

/// Requires λ to 10⁻⁹, relative where it is above 1, with default options.
#[track_caller]
pub fn assert_solves<const D: usize>(model: &Model<D>, exact: f64) -> Solution<[f64; D]> {
    let solution = model.solve().unwrap_or_else(|error| panic!("{error}, where λ = {exact}"));
    approx::assert_abs_diff_eq!(solution.eigenvalue(), exact, epsilon = 1e-9 * exact.abs().max(1.0));
    solution
}
