//! Tells a function that is constant from one that was constant only where the replicas went.

use crate::{
    Error,
    math::{Real, precision},
    model::{Block, Domain, Measure, Rows},
    population::{
        Kernel,
        estimators::{Collector, Doubts},
        responses::{if_defined, trial_step},
    },
    scheme::stepper::Origin,
    stats::Warning,
};

/// The cloud of replicas is doubled in size up to so many times. A guided weight is a difference of
/// terms that may grow exponentially, and is believed only near the cloud.
const DOUBLINGS: i32 = 6;
const GUIDED_DOUBLINGS: i32 = 2;

/// A change counts if it is so many times the rounding seen within the cloud, after allowing for
/// terms that cancel and grow as fast as the fourth power of the distance.
const MARGIN: f64 = 16.0;
const FASTEST_GROWTH: i32 = 4;

#[derive(Clone, Copy, Default)]
struct Change {
    rises: bool,
    falls: bool,
}

/// A weight that falls where no replica went can take from λ only the rate of going there, which the
/// run bounds. One that rises can add any amount, unless a guide already accounts for it.
pub(super) fn in_weight<F: Real>(kernel: &dyn Kernel<F>, states: &Rows<F>, doubts: &mut Doubts) {
    let is_guided = kernel.measure() == Measure::Guided;
    let log_weights = |states: &Rows<F>| Ok(trial_step(kernel, Origin::fresh(states))?.weights.logarithms);
    let doublings = if is_guided { GUIDED_DOUBLINGS } else { DOUBLINGS };
    let change = change_further_out(&log_weights, kernel.domain(), states, doublings);
    doubts.unseen_rate |= change.rises || change.falls;
    doubts.warnings = doubts.warnings.with(Warning::UnseenEvent, change.rises && !is_guided);
}

/// Whether the observable of a collector changes further out.
pub(super) fn in_collector<F: Real>(collector: &dyn Collector<F>, domain: &Domain, states: &Rows<F>) -> bool {
    let observable = |states: &Rows<F>| {
        Ok(collector.evaluate_all(states)?.into_iter().next().unwrap_or_else(|| states.constant(0.0)))
    };
    let change = change_further_out(&observable, domain, states, DOUBLINGS);
    change.rises || change.falls
}

type Function<'a, F> = dyn Fn(&Rows<F>) -> Result<Block<F>, Error> + 'a;

fn change_further_out<F: Real>(
    function: &Function<'_, F>,
    domain: &Domain,
    states: &Rows<F>,
    doublings: i32,
) -> Change {
    let range = |states: &Rows<F>| {
        let values = if_defined(|| function(states))?.numbers(0).into_iter();
        Some((values.clone().fold(f64::INFINITY, f64::min), values.fold(f64::NEG_INFINITY, f64::max)))
    };
    let mut change = Change::default();
    let Some((low, high)) = range(states) else { return change };
    if low == f64::NEG_INFINITY {
        return Change { falls: true, ..change };
    }
    let rounding = (high - low).max(precision::<F>() * high.abs());
    for factor in (1..=doublings).map(|doubling| f64::from(1 << doubling)) {
        let margin = MARGIN * rounding * factor.powi(FASTEST_GROWTH);
        for factor in [factor, -factor] {
            let Some((lowest, highest)) = range(&dilated(states, domain, factor)) else { return change };
            change.falls |= lowest < low - margin;
            change.rises |= highest > high + margin;
        }
    }
    change
}

/// The states, `factor` times as far from their centre. A coordinate that would cross a face stays.
fn dilated<F: Real>(states: &Rows<F>, domain: &Domain, factor: f64) -> Rows<F> {
    let mut dilated = states.clone();
    for index in 0..states.dimension() {
        let centre = states.numbers(index).iter().sum::<f64>() / states.len() as f64;
        let [low, high] = domain.faces(index).map(|face| face.position());
        for x in dilated.coordinate_mut(index) {
            let far = centre + factor * (x.into_f64() - centre);
            if low.is_none_or(|low| far > low) && high.is_none_or(|high| far < high) {
                *x = F::from_f64(domain.period(index).map_or(far, |period| far.rem_euclid(period)));
            }
        }
    }
    dilated
}
