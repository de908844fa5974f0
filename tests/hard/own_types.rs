//! A user's own rule or integrator gets a guide if, and only if, it states its limit rightly.

use crate::support::*;
use feynman_kac::{Face, NoGuide, prelude::*};
use std::convert::identity;

/// Δt W at the middle of the chord, with W = −q²/2, and k times the displacement.
struct Chord {
    tilt: f64,
    /// What it claims: a constant added to W, and k.
    claim: Option<[f64; 2]>,
}

impl<S: Dynamics<State = f64>> WeightRule<S> for Chord {
    fn orders(&self) -> Orders {
        Orders::new(1, 1)
    }

    fn weigh(&self, _: &S, segment: &mut Segment<'_, f64>) -> Result<Weights<f64>, ModelError> {
        let (half, tilt) = (0.5 * segment.time_step(), self.tilt);
        let weight = |[q, step]: [f64; 2]| tilt * step - half * (q + 0.5 * step).powi(2);
        Ok(Weights::new(Block::zip([segment.start(), segment.displacement()], weight)))
    }

    fn continuous_limit(&self) -> Option<&dyn ContinuousLimit<S>> {
        self.claim.map(|_| self as _)
    }
}

impl<S: Dynamics<State = f64>> ContinuousLimit<S> for Chord {
    fn w_values(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(Block::zip([states], |[q]| self.claim.unwrap_or_default()[0] - 0.5 * q * q))
    }

    fn current_fields(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        Ok(states.constant(self.claim.unwrap_or_default()[1]))
    }
}

/// Heun's step, which may say what it solves.
struct Own(bool);

impl<S: AdditiveNoise> Integrator<S> for Own {
    fn order(&self) -> u32 {
        2
    }

    fn tends_to_dynamics(&self) -> bool {
        self.0
    }

    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        dt: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError> {
        Heun.step(dynamics, start, dt, gaussians)
    }
}

/// λ is −½ for any k, since that current is a gradient, and also with a mirror at 0.
fn solve(domain: Domain, integrator: Own, rule: Chord, tolerance: f64) -> Result<Answer, Error> {
    let scheme = FeynmanKacScheme::new(Diffusion::new(domain, Zero, 1.0)?, integrator, rule, 0.05)?;
    Ok(assert_solves(&scheme, -0.5, (tolerance, 2e8), identity))
}

#[test]
fn a_stated_limit_gets_a_guide() -> Outcome {
    let half_line = Euclidean.bounded(0, Face::Reflecting(0.0), Face::Open)?;
    for (domain, tilt) in [(Euclidean.into(), 0.0), (Euclidean.into(), 0.7), (half_line, 0.0)] {
        let answer = solve(domain, Own(true), Chord { tilt, claim: Some([0.0, tilt]) }, 3e-4)?;
        assert!(answer.guide().is_some(), "{answer}");
    }
    Ok(())
}

#[test]
fn a_limit_that_is_missing_or_wrong_gets_none_and_the_answer_is_still_right() -> Outcome {
    for claim in [None, Some([0.01, 0.3]), Some([0.0, 0.0])] {
        let answer = solve(Euclidean.into(), Own(true), Chord { tilt: 0.3, claim }, 3e-3)?;
        assert_eq!(answer.learning().reason(), Some(NoGuide::OwnRule));
    }
    let answer = solve(Euclidean.into(), Own(false), Chord { tilt: 0.0, claim: Some([0.0; 2]) }, 3e-3)?;
    assert_eq!(answer.learning().reason(), Some(NoGuide::OwnIntegrator));
    Ok(())
}
