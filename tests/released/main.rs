//! A user's program against release 0.1.0. It calls the whole API of that release and implements
//! each trait that is not sealed. It must always compile and pass, and is never edited to suit a change.

mod operators;
mod own;
mod sampling;

use feynman_kac::{
    CheckpointFault, DeltaRule, DriftLaplacian, Driftless, FixedState, Guide, GuidedWeight, Laplacian, Noise,
    RuleSum, State, UniformField, check_drift_laplacian, math::Real, ndarray::array, prelude::*,
};

type Outcome = Result<(), ModelError>;

#[track_caller]
fn near(found: f64, exact: f64, tolerance: f64) {
    assert!((found - exact).abs() <= tolerance, "{found} is not {exact}");
}

/// Requires a trusted estimate, within five error bars of `exact` and `bias` more.
#[track_caller]
fn agrees(estimate: Estimate, exact: f64, largest_error: f64, bias: f64) {
    assert!(estimate.is_reliable() && estimate.std_error() < largest_error, "{estimate}");
    near(estimate.value(), exact, 5.0 * estimate.std_error() + bias);
}

fn first_coordinate<X: State + FixedState>(mut state: X) -> f64 {
    *state.coordinate_mut(0) = state.coordinate(0) + X::Scalar::from_f64(state.dimension() as f64);
    state.coordinate(0).into_f64()
}

#[test]
fn states_blocks_and_functions() -> Outcome {
    assert_eq!(first_coordinate(Phase { position: [1f32], momentum: [0.0] }), 3.0);
    let mut q = Block::from_states(&[[1.0, 2.0], [3.0, 4.0]])?;
    q.coordinate_mut(1)[1] = 0.0;
    assert_eq!((q.len(), q.dimension(), q.to_array()), (2, 2, array![[1.0, 2.0], [3.0, 0.0]]));
    let sum = Block::combine([(2.0, &q), (1.0, &Block::zip([&q, &q.zeros_like()], |[a, b]| b - a))]);
    assert_eq!((sum.dot(&q).coordinate(0), q.constant(7.0).coordinate(0)), (&[5.0, 9.0][..], &[7.0; 2][..]));
    assert_eq!(Block::join(&q, &sum).split().momentum.coordinate(0), [1.0, 3.0]);
    let twice = Batched(|q: &Block<f64>, out: &mut Block<f64>| *out = Block::combine([(2.0, q)]));
    let mut out = 0.0;
    twice.vector(&4.0, &mut out)?;
    assert_eq!((twice.value(&3.0)?, out), (6.0, 8.0));
    let cylinder = Domain::mixed([Some(2.0), None])?;
    assert_eq!((cylinder.wrap([3.0, 3.0]), cylinder.period(1)), ([1.0, 3.0], None));
    assert_eq!(Domain::from(Torus::new([1.0])?), Torus::unit().into());
    near(math::ln(math::exp(0.5)) + math::sin(0.0) + math::cos(0.0), 1.5, 1e-15);
    near(math::sin_2pi(0.25) + math::cos_2pi(0.5), 0.0, 0.0);
    Ok(())
}

fn dimension_with<N: Noise<[f64; 2]>>(noise: N) -> Result<usize, Error> {
    Ok(Diffusion::new(Euclidean, Zero, noise)?.dimension())
}

fn orders<S: Dynamics>(dynamics: S, integrator: impl Integrator<S>, rule: impl WeightRule<S>) -> [u32; 2] {
    let orders = integrator.order().min(rule.orders().eigenvalue());
    assert!(dynamics.dimension() > 0);
    [orders, integrator.order().min(rule.orders().averages())]
}

#[test]
fn models_integrators_and_rules() -> Outcome {
    let dimensions = [
        dimension_with(1.0)?,
        dimension_with([1.0, 2.0])?,
        dimension_with(vec![1.0, 2.0])?,
        dimension_with([[1.0, 0.0], [1.0, 0.0]])?,
        dimension_with(array![[1.0, 0.0], [1.0, 1.0]])?,
        dimension_with(ScalarNoise(|[x, _]: [f64; 2]| 1.0 + x * x))?,
        dimension_with(DiagonalNoise(|q: [f64; 2]| q))?,
    ];
    assert_eq!(dimensions, [2; 7]);
    let cubic: Diffusion<f64, _, f64, Laplacian<_>> =
        Diffusion::new(Euclidean, |q: f64| -q * q * q, 1.0)?.with_drift_laplacian(|q: f64| -6.0 * q);
    check_drift_laplacian(&cubic, &[0.3, 1.0])?;
    assert_eq!((cubic.isotropic_variance(), cubic.measure()), (Some(1.0), Measure::Tilted));
    let free = || Diffusion::<f64, _>::new(Euclidean, Zero, 1.0);
    let w = |q: f64| -q * q;
    assert_eq!(orders(cubic, ModifiedMidpoint, Trapezoid::new(w)), [2, 2]);
    assert_eq!(orders(free()?, EulerMaruyama, Delta::new(w, 0.3)?), [1, 1]);
    assert_eq!(orders(free()?, Platen, LeftPoint::new(w)), [2, 1]);
    assert_eq!(orders(free()?, Splitting, Simpson::new(w)), [1, 1]);
    assert_eq!(orders(free()?, ExactHalves, FourthOrder::new(w, |q: f64| -2.0 * q))[0], 4);
    let constant: Current<UniformField<f64>> = Current::constant(0.5);
    let RuleSum(current, wall) = constant + Absorption::new(|q: f64| q);
    let sum = RuleSum(current, wall);
    assert_eq!(orders(free()?, Heun, sum + Current::new(w)), [1, 1]);
    let pull = |q: &[f64], force: &mut [f64]| force.iter_mut().zip(q).for_each(|(force, q)| *force = -q);
    let masses = Langevin::with_dimension(2, Euclidean, pull, 1.0, 1.0)?.with_masses(&[1.0, 2.0])?;
    assert_eq!(orders(masses, Baoab, Trapezoid::new(|s: &Phase<Vec<f64>>| s.momentum[0])), [2, 2]);
    assert_eq!(Langevin::<f32, _>::new(Torus::unit(), Zero, 1.0, 1.0)?.dimension(), 2);
    assert_eq!(Diffusion::with_dimension(5, Euclidean, pull, 1.0)?.dimension(), 5);
    Ok(())
}

#[test]
fn guides() -> Outcome {
    let free = Diffusion::<f64, _>::new(Euclidean, Zero, 1.0)?;
    let by_hand = AnalyticGuide::new(|q: f64| -0.5 * q * q, |q: f64| -q, |_: f64| -1.0).scaled_by_noise();
    let guided = Guided::new(free.clone(), by_hand);
    guided.check_derivatives(&[0.5, -1.0])?;
    let weight: GuidedWeight<_, _, _> = guided.weight(|q: f64| -0.5 * q * q);
    near(weight.value(&0.7)?, -0.5, 1e-14);
    let numerical = NumericalGuide::new(|q: f64| -0.5 * q * q).with_length_scale(2.0)?;
    let at = Block::from_states(&[0.7])?;
    near(numerical.gradients(&at)?.coordinate(0)[0], -0.7, 1e-6);
    near(numerical.scaled_laplacians(&free, &at)?.coordinate(0)[0], -1.0, 1e-5);
    Ok(())
}

/// Names each variant and field, as a user's `match` may.
fn describe(error: &Error) -> String {
    match error {
        Error::InvalidArgument { name, value, expected, .. } => format!("{name} {value} {expected}"),
        Error::NotFinite { quantity, step, state, .. } => format!("{quantity} {step:?} {state:?}"),
        Error::Diverged { step, time_step, state, .. } => format!("{step} {time_step} {state:?}"),
        Error::Extinct { step, time, .. } => format!("{step} {time}"),
        Error::Model(own) => own.to_string(),
        Error::WrongDerivative { derivative, state, given, expected, .. } => {
            format!("{derivative} {state:?} {given} {expected}")
        }
        Error::Unresolved { quantity, modes, reason, .. } => format!("{quantity} {modes} {reason}"),
        Error::NotPeriodic { quantity, coordinate, .. } => format!("{quantity} {coordinate}"),
        Error::NotCentred { mean, measure, .. } => format!("{mean} {measure}"),
        Error::TooLarge { limit, .. } => limit.clone(),
        Error::OtherRank { rank, message, .. } => format!("{rank} {message}"),
        Error::Checkpoint { path, fault, .. } => match fault {
            CheckpointFault::Io(cause) => format!("{} {cause}", path.display()),
            CheckpointFault::Newer(version) => version.to_string(),
            CheckpointFault::Mismatch { setting, saved, current, .. } => {
                format!("{setting} {saved} {current}")
            }
            CheckpointFault::Foreign | CheckpointFault::Truncated | CheckpointFault::Corrupt => "bad".into(),
            other => other.to_string(),
        },
        other => other.to_string(),
    }
}

#[test]
fn errors_warnings_and_estimates() -> Outcome {
    assert!(describe(&Torus::new([-1.0]).unwrap_err()).contains("period"));
    assert_eq!(describe(&Error::from(ModelError::from("mine"))), "mine");
    let warnings = [
        Warning::TooShort,
        Warning::NotStationary,
        Warning::CollapsedWeights,
        Warning::PopulationBias,
        Warning::SingularWeight,
        Warning::HardWall,
        Warning::HeavyTails,
        Warning::Inconsistent,
        Warning::ShortLag,
        Warning::NotAsymptotic,
        Warning::ShortOfTolerance,
        Warning::NotConvex,
    ];
    assert!(warnings.into_iter().enumerate().all(|(number, warning)| warning as usize == number));
    let short = Estimate::from_series(&[1.0, 2.0, 3.0])?;
    assert!(short.warnings() == [Warning::TooShort] && short.effective_samples() <= Some(3.0));
    assert_eq!((-Estimate::new(1.0, 0.25)?).to_string(), "-1.00 ± 0.25");
    Ok(())
}

/// Users keep these in other threads, print them and clone them.
#[test]
fn types_keep_their_traits() {
    use feynman_kac::{
        Extrapolation, Histogram, Mixing, OrderCheck, Progress, Semigroup, StepStudy, TimeSeries,
    };
    use std::{fmt::Debug, panic::UnwindSafe};
    fn shared<T: Clone + Debug + Send + Sync>() {}
    fn copied<T: Copy + Debug + Send + Sync>() {}
    fn stored<
        T: Clone + PartialEq + Send + Sync + UnwindSafe + serde::Serialize + serde::de::DeserializeOwned,
    >() {
    }
    shared::<(Population<'_, f64>, Ensemble<'_, f64>, Tolerance<'_, f64>, Start<'_, f64>, Bins<'_, f64>)>();
    shared::<(Reweighting<'_, f64>, Galerkin, Domain, Block<f64>, Motion<f64>, Weights<f64>)>();
    copied::<(Estimate, Extrapolation, Progress, Orders, Measure, Warning)>();
    copied::<(BiasCorrection, Resampling, ResampleWhen, Heun, Zero, Euclidean)>();
    stored::<(Run, Answer, LargeDeviations, StepStudy, Extrapolation, Snapshot, Histogram, TimeSeries)>();
    stored::<(Estimate, Warning, Measure, Orders, Mixing, OrderCheck, Semigroup)>();
}
