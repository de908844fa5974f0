//! The observables of a search, and the control variates that take most of the noise out of their averages.
//!
//! Replicas under a guide settle to a left eigenvector of L + E. So (L + E − λ)v has the average zero for any smooth
//! v, and may be added to an observable (Assaraf and Caffarel, Phys. Rev. Lett. 83, 1999).

use super::{
    Doob,
    transform::{Model, Transform},
};
use crate::{
    ModelError,
    guide::LearntGuide,
    math::Real,
    model::{Block, Rows, VectorFn},
    population::{Estimator, Source},
};
use std::{collections::BTreeMap, sync::Arc};

/// One of the values that a function of the user's gives.
#[derive(Clone)]
pub(crate) struct Observed<'a, F: Real> {
    pub(crate) function: Arc<VectorFn<'a, F>>,
    pub(crate) row: usize,
}

pub(super) type Observables<'a, F> = [Observed<'a, F>];

/// The control variates of a measurement.
#[derive(Clone, Debug)]
pub(crate) struct Controls {
    /// The guide of L and E, a step at which it was sampled, and λ.
    pub(crate) guide: LearntGuide,
    pub(crate) time_step: f64,
    pub(crate) eigenvalue: f64,
    /// By the observable's place.
    pub(crate) variates: BTreeMap<usize, Variate>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variate {
    /// v is the logarithm of this, less its `mean`.
    pub(crate) function: LearntGuide,
    pub(crate) mean: f64,
    /// The standard deviation of v. An error in λ moves the average by less than so many times itself.
    pub(crate) deviation: f64,
    /// The most by which the controlled observable changes in a rare event.
    pub(crate) range: f64,
}

impl<F: Real> Model<'_, F> {
    /// A row for the observable at each of the `places`, and then, if there are `controls`, one for each variate.
    pub(super) fn observed(
        &self,
        places: &[usize],
        controls: Option<&Controls>,
        states: &Rows<F>,
    ) -> Result<Rows<F>, ModelError> {
        let count = places.len() * (1 + usize::from(controls.is_some()));
        let (mut rows, mut latest) = (Rows::filled(states.len(), count, F::zero()), None);
        for (target, &place) in places.iter().enumerate() {
            let Observed { function, row } = &self.observables[place];
            let values = match latest.take().filter(|(known, _)| Arc::ptr_eq(*known, function)) {
                Some((_, values)) => values,
                None => function(states)?,
            };
            rows.copy_rows(target, &values.rows()[*row..=*row]);
            latest = Some((function, values));
        }
        let Some(controls) = controls else { return Ok(rows) };
        let local =
            Transform { model: self, doob: Doob::new(&controls.guide, controls.time_step) }.local(states)?;
        let excess = Block::combine([(1.0, &local.growth), (-1.0, &states.constant(controls.eigenvalue))]);
        for (target, place) in places.iter().enumerate() {
            let Some(Variate { function, mean, .. }) = controls.variates.get(place) else { continue };
            let jet = self.with_covariance(states, |a| {
                function.jet(states, &self.own, Some((self.scheme.dynamics(), a)), true)
            })?;
            let (mean, half) = (F::from_f64(*mean), F::from_f64(0.5));
            let control = Block::zip(
                [&local.drift.dot(&jet.gradient), &jet.laplacian, &excess, &jet.value],
                |[transport, laplacian, excess, v]| transport + half * laplacian + excess * (v - mean),
            );
            rows.copy_rows(places.len() + target, control.rows());
        }
        Ok(rows)
    }

    /// The estimators of the averages at these places, each with its lag if it is driven.
    pub(super) fn estimators<'a>(
        &'a self,
        averages: &[(usize, Option<f64>)],
        controls: Option<&'a Controls>,
    ) -> Vec<Estimator<'a, F>> {
        let places: Vec<usize> = averages.iter().map(|&(place, _)| place).collect();
        let function: Arc<VectorFn<'a, F>> = Arc::new(move |states| self.observed(&places, controls, states));
        let estimator = |(row, &(place, lag)): (usize, &(usize, Option<f64>))| {
            let control = controls
                .filter(|controls| controls.variates.contains_key(&place))
                .map(|_| averages.len() + row);
            let alone = move |states: &Rows<F>| Ok(self.observed(&[place], None, states)?.recast());
            Estimator::Shared(Arc::new(alone), lag, Source { function: function.clone(), row, control })
        };
        averages.iter().enumerate().map(estimator).collect()
    }
}
