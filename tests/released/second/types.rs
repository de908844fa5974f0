//! What the compiler infers of the public types, which a private field can take away.

use crate::{models::*, *};
use feynman_kac::{
    Check, CheckpointFault, Extrapolation, Face, GuidedWeight, Histogram, Laplacian, Learning, LearntGuide,
    NoGuide, Progress, RuleSum, Scouting, State, StepStudy, TimeSeries, UniformField,
};
use serde::{Serialize, de::DeserializeOwned};
use std::{
    fmt::{Debug, Display},
    hash::Hash,
    panic::{RefUnwindSafe, UnwindSafe},
};

fn sent<T: Debug + Send + Sync + Unpin>() {}
fn shared<T: Clone + Debug + Send + Sync + Unpin>() {}
fn plain<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
fn copied<T: Copy>() {}
fn compared<T: PartialEq>() {}
fn hashed<T: Eq + Hash>() {}
fn stored<T: Serialize + DeserializeOwned>() {}
fn shown<T: Display>() {}

macro_rules! each {
    ($requirement:ident: $($name:ty),+) => { $($requirement::<$name>();)+ };
}

fn settings_of_any_state<X: State>() {
    fn shared<T: Clone + Debug + Send + Sync>() {}
    each!(shared: Tolerance<'_, X>, Population<'_, X>, Ensemble<'_, X>, Start<'_, X>);
    each!(shared: Basis<'_, X>, Bins<'_, X>, Reweighting<'_, X>);
}

#[test]
fn settings_keep_their_traits() {
    macro_rules! on_states {
        ($($state:ty),+) => {$(
            settings_of_any_state::<$state>();
            each!(shared: Tolerance<'_, $state>, Population<'_, $state>, Ensemble<'_, $state>);
            each!(shared: Start<'_, $state>, Basis<'_, $state>, Bins<'_, $state>, Reweighting<'_, $state>);
            each!(plain: Block<$state>, Motion<$state>);
        )+};
    }
    on_states!(f64, f32, [f64; 3], Vec<f64>, Phase<f64>, Phase<Vec<f32>>);
    #[cfg(feature = "mpi")]
    each!(shared: feynman_kac::Cluster);
}

#[test]
fn results_keep_their_traits() {
    each!(plain: Answer, Learning, LearntGuide, NoGuide, Scouting, Progress, LargeDeviations, Estimate);
    each!(plain: Run, Snapshot, Histogram, TimeSeries, StepStudy, Extrapolation, Warning, Measure, Orders);
    each!(sent: Error, CheckpointFault);
    each!(copied: Progress, NoGuide, Check, Face);
    each!(compared: Answer, Learning, LearntGuide, NoGuide, Scouting, LargeDeviations, Face);
    each!(hashed: Check, Warning);
    each!(stored: Answer, LearntGuide, NoGuide, LargeDeviations);
    each!(shown: Answer, Learning, NoGuide, Scouting, LargeDeviations);
}

#[test]
fn models_keep_their_traits() {
    type Free = Diffusion<f64, Zero>;
    each!(plain: Domain, Euclidean, Torus, Face, Check, Zero, Phase<f64>, Weights<f64>);
    each!(plain: BiasCorrection, Resampling, ResampleWhen);
    each!(plain: Baoab, EulerMaruyama, Heun, ModifiedMidpoint, Platen);
    each!(plain: Line, Line<f32>, Space, Langevin<f64, Zero>, Diffusion<f64, Zero, f64, Laplacian<Zero>>);
    each!(plain: ScalarNoise<Function>, DiagonalNoise<Function>, Batched<Function>);
    each!(plain: LeftPoint<Zero>, Delta<Zero>, Simpson<Zero>, FourthOrder<Zero, Zero>, Absorption<Zero>);
    each!(plain: RuleSum<Trapezoid<Zero>, Current<UniformField<f64>>>);
    each!(plain: AnalyticGuide<Zero, Zero, Zero>, NumericalGuide<Zero>);
    each!(plain: Guided<Free, LearntGuide>, GuidedWeight<Free, LearntGuide, Zero>);
}

#[test]
#[cfg(feature = "galerkin")]
fn operators_keep_their_traits() {
    use feynman_kac::{FourierGuide, FourierSeries, Mixing, OrderCheck, Semigroup};
    each!(plain: Galerkin, Mixing, OrderCheck, Semigroup);
    each!(plain: Solution<f64>, FourierSeries<f64>, FourierGuide<f64>);
}

/// Settings that borrow for long may stand where a shorter borrow is wanted.
macro_rules! covariant {
    ($($name:ident),+) => {$(
        const _: () = {
            #[allow(dead_code)]
            fn shorten<'short, 'long: 'short, X: State>(value: $name<'long, X>) -> $name<'short, X> {
                value
            }
        };
    )+};
}

covariant!(Tolerance, Population, Ensemble, Start, Basis, Bins, Reweighting);

/// Casts show these numbers to users, and postcard stores those of `NoGuide` and `Warning`.
#[test]
fn variants_keep_their_numbers() {
    use {Check::*, NoGuide::*};
    let checks = [Derivatives, GuideZeros, GuideTerm, Periodicity, Rounding, UnseenEvents, Order, Stability];
    assert!(checks.map(|check| check as u8).into_iter().eq(0..8));
    let reasons = [
        TurnedOff,
        NoTime,
        NotNeeded,
        DoesNotPay,
        Failed,
        Unbounded,
        OwnIntegrator,
        OwnRule,
        Wall,
        RoughCurrent,
    ];
    assert!(reasons.map(|reason| reason as u8).into_iter().eq(0..10));
    let warnings = [
        Warning::GuideZero,
        Warning::Rounding,
        Warning::UnseenEvent,
        Warning::ShortWindow,
        Warning::UnstableStep,
        Warning::HiddenState,
        Warning::Unbounded,
    ];
    assert!(warnings.map(|warning| warning as u8).into_iter().eq(12..19));
}

#[expect(dead_code, reason = "it is here for its patterns")]
fn cause(error: &Error) -> Option<&str> {
    match error {
        Error::NoEigenvalue { reason, .. } => Some(reason),
        Error::Unsupported { what, remedy, .. } => Some(if remedy.is_empty() { what } else { remedy }),
        Error::SingularNoise { needed_by, .. } => Some(needed_by),
        Error::RanksDiffer { what, .. } => Some(what),
        _ => None,
    }
}
