//! A user's own rules and integrator, and generic code that a new bound would break.

use crate::{models::*, *};
use feynman_kac::{Check, Guide, Learning, LearntGuide, Progress, State};
use std::{ops::ControlFlow, path::Path};

/// The trapezoid, with only what a rule must have. Like the others here, it is neither `Clone` nor `'static`.
struct Ends<'w, W>(&'w W);

impl<S: Dynamics, W: Observable<S::State>> WeightRule<S> for Ends<'_, W> {
    fn orders(&self) -> Orders {
        Orders::new(2, 2)
    }

    fn weigh(&self, _: &S, segment: &mut Segment<'_, S::State>) -> Result<Weights<Scalar<S>>, ModelError> {
        let (half, [start, end]) = (0.5 * segment.time_step(), segment.at_ends(|q| self.0.values(q))?);
        Ok(Weights::new(Block::combine([(half, &start), (half, &end)])))
    }
}

/// The same rule, which also shows its W.
struct Shown<'w, W>(&'w W);

impl<S: Dynamics, W: Observable<S::State>> WeightRule<S> for Shown<'_, W> {
    fn orders(&self) -> Orders {
        Orders::new(2, 2)
    }

    fn weigh(
        &self,
        dynamics: &S,
        segment: &mut Segment<'_, S::State>,
    ) -> Result<Weights<Scalar<S>>, ModelError> {
        Ends(self.0).weigh(dynamics, segment)
    }
}

impl<S: Dynamics, W: Observable<S::State>> ContinuousLimit<S> for Shown<'_, W> {
    fn w_values(&self, states: &Block<S::State>) -> Result<Block<Scalar<S>>, ModelError> {
        self.0.values(states)
    }
}

/// Heun's method with a force that the dynamics does not know of. A search that put a built-in
/// integrator in its place would find another λ.
struct Pushed<'f, F>(&'f F);

impl<S: AdditiveNoise, F: Field<S::State>> Integrator<S> for Pushed<'_, F> {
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
        let drift = |q: &Block<S::State>| -> Outcome<Block<S::State>> {
            Ok(Block::combine([(1.0, &dynamics.drifts(q)?), (1.0, &self.0.vectors(q)?)]))
        };
        let (here, noise) = (drift(start)?, dynamics.noises(start, &gaussians.draw(start))?);
        let ahead = drift(&Block::combine([(1.0, start), (dt, &here), (dt.sqrt(), &noise)]))?;
        Ok(Motion::new(Block::combine([(0.5 * dt, &here), (0.5 * dt, &ahead), (dt.sqrt(), &noise)])))
    }
}

fn solve<X, S, I, W>(search: &Tolerance<'_, X>, scheme: &FeynmanKacScheme<S, I, W>) -> Result<Answer, Error>
where
    X: State,
    S: Dynamics<State = X>,
    I: Integrator<S>,
    W: WeightRule<S>,
{
    let answer = search.solve::<S, I, W>(scheme)?;
    assert!(answer.guide().is_some() != answer.learning().reason().is_some());
    Ok(answer)
}

#[expect(dead_code, reason = "it is here for its bounds")]
fn every_setting<'a, X: State>(
    (start, guide, path): (Start<'a, X>, LearntGuide, &Path),
    feature: impl Guide<X> + 'a,
    [ends, middles]: [impl Observable<X> + 'a; 2],
) -> Tolerance<'a, X> {
    let search = Tolerance::new(1e-3, 1e8).seed(1u64).threads(1usize).start(start).checkpoint(path);
    let search = search.basis(Basis::particles(3usize).feature(feature)).guide(guide).waive(Check::Rounding);
    search.without_learning().local().observe(ends, 1e-2).observe_driven(middles, 1e-2).clone()
}

/// The family and the observer are neither `Send` nor `Sync`.
#[expect(dead_code, reason = "it is here for its bounds")]
fn every_question<X, S, I, W>(
    search: &Tolerance<'_, X>,
    family: &dyn Fn(f64) -> Result<FeynmanKacScheme<S, I, W>, Error>,
    observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
    state: &X,
) -> Result<(Answer, [LargeDeviations; 2], f64), Error>
where
    X: State,
    S: Dynamics<State = X>,
    I: Integrator<S>,
    W: WeightRule<S>,
{
    let learning: Learning = search.learn(&family(0.0)?)?;
    let answer = search.solve_with_observer(&family(0.0)?, &mut *observer)?;
    let curves = [
        search.large_deviations(0.0..=1.0, family)?,
        search.large_deviations_with_observer(0.0..=1.0, family, observer)?,
    ];
    Ok((answer, curves, learning.guide().map_or(Ok(0.0), |guide| guide.logarithm(state))?))
}

#[expect(dead_code, reason = "it is here for its bounds")]
fn guided_by<S: AdditiveNoise>(dynamics: S, guide: LearntGuide) -> impl AdditiveNoise<State = S::State> {
    Guided::new(dynamics, guide)
}

#[test]
fn own_rules() -> Outcome {
    let (search, w) = (Tolerance::new(5e-3, 1e9), |q: f64| -0.5 * q * q);
    let free = || Diffusion::new(Euclidean, Zero, 1.0);
    solved(&solve(&search, &FeynmanKacScheme::new(free()?, Heun, Ends(&w), 0.05)?)?, -0.5, 5e-3);
    solved(&solve(&search, &FeynmanKacScheme::new(free()?, Heun, Shown(&w), 0.05)?)?, -0.5, 5e-3);
    Ok(())
}

#[test]
fn an_own_integrator() -> Outcome {
    let (force, rule) = (|q: f64| -q, Trapezoid::new(|q: f64| -q * q));
    let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Pushed(&force), rule, 0.05)?;
    solved(&solve(&Tolerance::new(3e-3, 1e9), &scheme)?, tilted_eigenvalue(-1.0), 3e-3);
    Ok(())
}
