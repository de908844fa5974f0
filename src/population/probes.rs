//! The observables of a run, measured on one block.

use super::{
    group::Group,
    moments::{BlockWeights, Moment},
};
use crate::{
    Error,
    math::{Real, cos_2pi, sin_2pi},
    model::{Block, Domain, Observable, State},
    scheme::Reweighting,
};
use std::sync::Arc;

/// An observable, and the measure under which it is wanted.
#[derive(Clone)]
pub(super) struct Probe<'a, X: State> {
    pub(super) observable: Arc<dyn Observable<X> + 'a>,
    pub(super) kind: Kind<'a, X>,
}

#[derive(Clone, Debug)]
pub(super) enum Kind<'a, X: State> {
    Plain,
    Reweighted(Reweighting<'a, X>),
    /// With the lag as a time.
    Driven(f64),
}

opaque_debug!(Probe<'a, X: State>, kind);

/// The rows of lineage that each driven observable needs: the sum of φ over the ancestors in the
/// current window, and over those in the window before.
pub(super) const LINEAGE_ROWS: usize = 2;

/// The number of moments that `gauges` gives.
pub(super) const GAUGES: usize = 2;

/// What is measured in one step. The moments are, in order: one per probe; one per driven probe;
/// and the gauges, if the burn-in is being watched.
pub(super) struct Survey<'a, X: State> {
    pub(super) probes: &'a [Probe<'a, X>],
    pub(super) step: u64,
    /// The lag of each driven probe in steps, and the steps averaged once this one is; 0 in burn-in.
    pub(super) lags: &'a [u64],
    pub(super) averaged: u64,
    pub(super) gauged_domain: Option<&'a Domain>,
}

impl<X: State> Survey<'_, X> {
    pub(super) fn width(&self) -> usize {
        self.probes.len() + self.lags.len() + self.gauged_domain.map_or(0, |_| GAUGES)
    }

    pub(super) fn measure(
        &self,
        group: &mut Group<X>,
        weights: &BlockWeights<X::Scalar>,
        moments: &mut [Moment],
    ) -> Result<(), Error> {
        let states = &group.points.states;
        let (plain, rest) = moments.split_at_mut(self.probes.len());
        let (driven, gauges) = rest.split_at_mut(self.lags.len());
        let mut lineages =
            group.lineage.as_chunks_mut::<LINEAGE_ROWS>().0.iter_mut().zip(self.lags).zip(driven);
        for (index, (probe, moment)) in self.probes.iter().zip(plain).enumerate() {
            let values = probe.observable.values(states)?.with_shape(states.len(), 1)?;
            *moment = match &probe.kind {
                Kind::Reweighted(reweighting) => {
                    self.reweighted(reweighting, states, weights)?.moment(values.coordinate(0))
                }
                _ => weights.moment(values.coordinate(0)),
            };
            if !moment.sum.is_finite() {
                return Err(not_finite(
                    format!("observable {index}"),
                    Some(self.step),
                    states,
                    weights,
                    &values,
                ));
            }
            let Kind::Driven(_) = probe.kind else { continue };
            let Some((([current, previous], &lag), moment)) = lineages.next() else { continue };
            *moment = Moment::EMPTY;
            if self.averaged == 1 {
                current.lanes.fill(0.0);
            }
            if self.averaged > 0 {
                current
                    .lanes
                    .iter_mut()
                    .zip(values.coordinate(0))
                    .for_each(|(sum, value)| *sum += value.into_f64());
                if self.averaged.is_multiple_of(lag) {
                    *moment = weights.moment(&previous.lanes[..states.len()]);
                    *previous = std::mem::take(current);
                }
            }
        }
        if let Some(domain) = self.gauged_domain {
            for (moment, gauge) in gauges.iter_mut().zip(gauge_values(states, domain)) {
                *moment = weights.moment(gauge.coordinate(0));
            }
        }
        Ok(())
    }

    fn reweighted(
        &self,
        reweighting: &Reweighting<'_, X>,
        states: &Block<X>,
        weights: &BlockWeights<X::Scalar>,
    ) -> Result<BlockWeights<X::Scalar>, Error> {
        let multipliers = reweighting.logarithms(states)?;
        let mut logarithms = Block::<f64>::stale(states.len(), 1);
        let own = Block::zip([&weights.weights], |[weight]| crate::math::ln(weight));
        for (lane, logarithm) in logarithms.coordinate_mut(0).iter_mut().enumerate() {
            let (own, multiplier) =
                (own.coordinate(0)[lane].into_f64(), multipliers.coordinate(0)[lane].into_f64());
            *logarithm = if own.is_finite() { weights.shift + own + multiplier } else { own };
            if logarithm.is_nan() || *logarithm == f64::INFINITY {
                let quantity = "the logarithm of the reweighting's multiplier".into();
                return Err(Error::NotFinite { quantity, step: Some(self.step), state: states.point(lane) });
            }
        }
        Ok(BlockWeights::from_logarithms(logarithms.coordinate(0)))
    }
}

/// The error for the first replica with weight whose value is not finite.
pub(super) fn not_finite<X: State>(
    quantity: String,
    step: Option<u64>,
    states: &Block<X>,
    weights: &BlockWeights<X::Scalar>,
    values: &Block<X::Scalar>,
) -> Error {
    let mut lanes = weights.weights.coordinate(0).iter().zip(values.coordinate(0));
    let lane = lanes.position(|(weight, value)| weight.into_f64() > 0.0 && !value.into_f64().is_finite());
    Error::NotFinite { quantity, step, state: states.point(lane.unwrap_or(0)) }
}

/// Two functions of the state whose averages relax with the population, whatever is observed:
/// Σx and Σx², with a sine and a cosine in their place for a periodic coordinate.
fn gauge_values<X: State>(states: &Block<X>, domain: &Domain) -> [Block<X::Scalar>; GAUGES] {
    (0..states.dimension()).fold([states.constant(0.0), states.constant(0.0)], |[odd, even], index| {
        let x = Block::<X::Scalar>::from_rows(states.len(), &states.rows()[index..=index]);
        match domain.period(index).map(|period| X::Scalar::from_f64(period.recip())) {
            Some(inverse) => [
                Block::zip([&odd, &x], move |[sum, x]| sum + sin_2pi(x * inverse)),
                Block::zip([&even, &x], move |[sum, x]| sum + cos_2pi(x * inverse)),
            ],
            None => {
                [Block::zip([&odd, &x], |[sum, x]| sum + x), Block::zip([&even, &x], |[sum, x]| sum + x * x)]
            }
        }
    })
}
