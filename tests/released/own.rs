//! A user's own impl of each trait.

use crate::*;

/// Brownian motion on the unit circle.
#[derive(Clone)]
pub struct Brownian;

impl Dynamics for Brownian {
    type State = f64;

    fn domain(&self) -> Domain {
        Torus::unit().into()
    }

    fn drift(&self, _: &f64, _: &mut f64) -> Result<(), ModelError> {
        Ok(())
    }

    fn noise(&self, _: &f64, increment: &f64, out: &mut f64) -> Result<(), ModelError> {
        *out = *increment;
        Ok(())
    }
}

impl AdditiveNoise for Brownian {}

impl Driftless for Brownian {}

impl DriftLaplacian for Brownian {
    fn scaled_drift_laplacians(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(states.zeros_like())
    }
}

/// b = −q on the line, with every method that has a default written out.
pub struct Spring;

impl Dynamics for Spring {
    type State = f64;

    fn domain(&self) -> Domain {
        Euclidean.into()
    }

    fn drift(&self, q: &f64, out: &mut f64) -> Result<(), ModelError> {
        Pull.vector(q, out)
    }

    fn noise(&self, _: &f64, increment: &f64, out: &mut f64) -> Result<(), ModelError> {
        *out = *increment;
        Ok(())
    }

    fn dimension(&self) -> usize {
        1
    }

    fn drifts(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Pull.vectors(states)
    }

    fn noises(&self, _: &Block<f64>, increments: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(increments.clone())
    }

    fn covariances(&self, _: &Block<f64>, vectors: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(vectors.clone())
    }

    fn isotropic_variance(&self) -> Option<f64> {
        Some(1.0)
    }

    fn measure(&self) -> Measure {
        Measure::Tilted
    }
}

impl AdditiveNoise for Spring {}

pub struct Pull;

impl Field<f64> for Pull {
    fn vector(&self, q: &f64, out: &mut f64) -> Result<(), ModelError> {
        *out = -q;
        Ok(())
    }

    fn vectors(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(Block::combine([(-1.0, states)]))
    }
}

/// The function cq.
#[derive(Clone, Copy)]
pub struct Linear(pub f64);

impl Observable<f64> for Linear {
    fn value(&self, q: &f64) -> Result<f64, ModelError> {
        Ok(self.0 * q)
    }

    fn values(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(Block::combine([(self.0, states)]))
    }
}

/// The function c cos 2πq.
#[derive(Clone, Copy)]
pub struct Cosine(pub f64);

impl Observable<f64> for Cosine {
    fn value(&self, q: &f64) -> Result<f64, ModelError> {
        Ok(self.0 * math::cos_2pi(*q))
    }
}

/// ln ψ = cq.
pub struct Slope(pub f64);

impl Guide<f64> for Slope {
    fn logarithms(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Linear(self.0).values(states)
    }

    fn gradients(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(states.constant(self.0))
    }

    fn scaled_laplacians<S: AdditiveNoise<State = f64>>(
        &self,
        _: &S,
        states: &Block<f64>,
    ) -> Result<Block<f64>, ModelError> {
        Ok(states.constant(0.0))
    }
}

/// Heun's method, written out.
pub struct Corrector;

impl<S: AdditiveNoise> Integrator<S> for Corrector {
    fn order(&self) -> u32 {
        2
    }

    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        dt: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError> {
        let (drift, noise) = (dynamics.drifts(start)?, dynamics.noises(start, &gaussians.draw(start))?);
        let ahead = dynamics.drifts(&Block::combine([(1.0, start), (dt, &drift), (dt.sqrt(), &noise)]))?;
        let motion =
            Motion::new(Block::combine([(0.5 * dt, &drift), (0.5 * dt, &ahead), (dt.sqrt(), &noise)]));
        let half = Block::combine([(0.5, motion.displacement())]);
        Ok(motion.with_midpoint(half))
    }
}

/// The trapezoid, written out.
pub struct Ends<W>(pub W);

impl<S: Dynamics, W: Observable<S::State>> WeightRule<S> for Ends<W> {
    fn orders(&self) -> Orders {
        Orders::new(2, 2)
    }

    fn weigh(&self, _: &S, segment: &mut Segment<'_, S::State>) -> Result<Weights<Scalar<S>>, ModelError> {
        let blocks = [segment.start(), segment.end(), segment.displacement(), segment.midpoint()?];
        assert!(blocks.iter().all(|block| block.len() == blocks[0].len()));
        let (half, [start, end]) = (0.5 * segment.time_step(), segment.at_ends(|q| self.0.values(q))?);
        let weights = Weights::new(Block::combine([(half, &start), (half, &end)]));
        assert_eq!(weights.logarithms().len(), end.len());
        Ok(weights.with_w(end))
    }
}

impl<S: Dynamics, W: Observable<S::State>> ContinuousLimit<S> for Ends<W> {
    fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        self.0.values(states)
    }

    fn current_fields(&self, states: &Block<S::State>) -> Result<Block<S::State>, ModelError> {
        Ok(states.zeros_like())
    }
}

impl<S: Dynamics, W: Observable<S::State>> DeltaRule<S> for Ends<W> {
    fn delta(&self) -> f64 {
        0.5
    }
}
