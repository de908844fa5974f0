//! The functions v that make each observable plus (L + E − λ)v as flat as they can.
//!
//! They are drawn from the features of a guide. Half the samples fit them, and the other half chooses their richness.

use super::{Probe, update::resolvents};
use crate::{
    guide::{LearntGuide, Richness, doob::Variate, features::Layout},
    math::linear::{self, Kind},
};
use ndarray::{Array2, ArrayView2, Axis, s};

/// A variate for each row of `observed`, if one pays. Its range is not yet known. The `points` are samples under
/// `guide`, and `rate` is near λ.
pub(crate) fn variates(
    probe: &mut dyn Probe,
    layout: &Layout,
    (guide, rate): (&LearntGuide, f64),
    (points, observed): (ArrayView2<'_, f64>, ArrayView2<'_, f64>),
) -> Option<Vec<Option<Variate>>> {
    let (tuning, learning) = (probe.tuning().variates, probe.tuning().learning);
    let (blank, layout) = (guide.blank(), Layout { is_solved: false, ..layout.clone() });
    let (model, observed) = (probe.values(guide, points), centred(observed.to_owned()));
    // Neighbouring rows are different replicas, so the halves are independent however short the run.
    let (fitted, tested) = (s![.., ..;2], s![.., 1..;2]);
    // What each average costs, as its variance times the price of a step.
    let mut costs = observed.slice(tested).var_axis(Axis(1), 0.0) / tuning.least_gain;
    let mut best = vec![None; observed.nrows()];
    for level in 0.. {
        let Some(family) = blank.ansatz().family(&layout, Richness { level, has_trend: true }) else { break };
        let count = family.degrees().len();
        if count > tuning.most_parameters {
            break;
        }
        let [sinks, shifted] = [f64::INFINITY, 1.0].map(|time| {
            resolvents(probe, (points, model.drift.view()), count + 1, &|batch, drift, out| {
                family.resolvents(batch, drift, time, out)
            })
        });
        let sinks = sinks?.slice_move(s![..count, ..]);
        let features = shifted?.slice_move(s![..count, ..]) - &sinks;
        let design = centred(sinks - centred(features.clone()) * (&model.growth - rate));
        let mut gram = linear::gram(design.slice(fitted).to_owned().view());
        gram.diag_mut().mapv_inplace(|entry| entry * (1.0 + tuning.ridge) + f64::MIN_POSITIVE);
        let right = design.slice(fitted).dot(&observed.slice(fitted).t());
        let Some(parameters) = linear::solve(Kind::Semidefinite, gram.view(), right.view()) else { continue };
        let residuals = &observed.slice(tested) - &parameters.t().dot(&design.slice(tested));
        let price = 1.0
            + (observed.nrows() * family.terms()) as f64 / (learning.terms_per_step * points.ncols() as f64);
        for (row, parameters) in parameters.columns().into_iter().enumerate() {
            let cost = price * residuals.row(row).var(0.0);
            if cost < costs[row] {
                let function = blank.with_ansatz(family.member(&parameters.to_vec(), &vec![true; count]));
                (costs[row], best[row]) = (cost, Some(function));
            }
        }
    }
    Some(best.into_iter().map(|function| variate(probe, function?, points)).collect())
}

fn centred(mut rows: Array2<f64>) -> Array2<f64> {
    for mut row in rows.outer_iter_mut() {
        row -= row.mean().unwrap_or(0.0);
    }
    rows
}

fn variate(probe: &mut dyn Probe, function: LearntGuide, points: ArrayView2<'_, f64>) -> Option<Variate> {
    let mut values = Vec::new();
    probe.for_each_batch(points, &mut |_, batch| {
        values.extend(function.ansatz().jet(batch, true).value.numbers(0))
    })?;
    let values = ndarray::aview1(&values);
    Some(Variate { mean: values.mean()?, deviation: values.std(0.0), function, range: 0.0 })
}
