//! Tunnelling between wells of nearly equal rates, which raises λ above each well's own.
//!
//! A guide that gives the wells the wrong weights hides that gain: its replicas all stay in one well,
//! and report that well's rate with a tiny error. So the gain is estimated from the model alone, and
//! counts as an error until a run shows that the guide weighs the wells as the model does.

use crate::{
    executor::{Executor, ShortRun},
    explore::{
        Metastable,
        basin::Basin,
        learner::{Learner, LearningOptions},
        state::{evenly_weighted, screening},
    },
    guide::{
        features::Spread,
        fit::{
            Probe, Structure,
            cloud::{joined, spreads, thinned},
            resting_rate, stand_in_variances,
        },
    },
    math::exp,
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use std::f64::consts::TAU;

/// The points on the way from one well to the other.
const STOPS: usize = 64;
/// The share of the way that belongs to the well at each end.
const WELL_SHARE: f64 = 0.25;

/// The straight way between two wells.
#[derive(Clone)]
pub(super) struct Tunnel {
    /// The bottom of each well, one to a row.
    ends: Array2<f64>,
    /// From the first to the second, the short way round any period.
    way: Array1<f64>,
    spreads: Vec<Spread>,
    /// What tunnelling adds to λ if the wells are equal: half the splitting.
    pub(super) rate: f64,
    /// Whether that is enough to count, and the most of it that may go unmeasured.
    pub(super) is_counted: bool,
    bearable: f64,
}

impl Tunnel {
    /// `None` if replicas change wells too fast for any run to miss it.
    pub(super) fn new(
        executor: &mut Executor<'_>,
        base: &Metastable,
        [from, to]: [ArrayView1<'_, f64>; 2],
        tolerance: f64,
    ) -> Option<Self> {
        let tuning = executor.tuning().scouts;
        let (samples, errors) = (base.points.view(), executor.tuning().errors);
        let gap = |(index, spread): (usize, &Spread)| spread.gap(from[index], to[index]);
        let spreads = spreads(&executor.outline().domain, samples);
        let way: Array1<f64> = spreads.iter().enumerate().map(gap).collect();
        let stop = |(stop, index): (usize, usize)| from[index] + way[index] * stop as f64 / STOPS as f64;
        let stops = Array2::from_shape_fn((STOPS + 1, way.len()), stop);
        let stand_ins = stand_in_variances(executor, samples, base.time_step);
        let values = executor.unguided(stops.view());
        let rates: Vec<f64> = (0..=STOPS).map(|row| resting_rate(&values, row, &stand_ins)).collect();
        // Lengths are in units of the noise, so that the mass is 1.
        let length = |row: usize| {
            let variances = &values.variances.row(row) + &stand_ins;
            (&way * &way / variances).iter().filter(|square| !square.is_nan()).sum::<f64>().sqrt()
        };
        let speed = |level: f64, row: usize| (2.0 * (level - rates[row])).max(0.0).sqrt();
        let action =
            |level: f64| (0..=STOPS).map(|row| speed(level, row) * length(row)).sum::<f64>() / STOPS as f64;
        let bottom = rates[0].min(rates[STOPS]);
        // That of a quartic double well with this barrier and this length.
        let frequency = (0..=STOPS).map(|row| 4.0 * speed(bottom, row) / length(row)).fold(0.0, f64::max);
        // The zero-point motion of other coordinates makes the WKB formula too high, and a barrier in the
        // drift does the same to the instanton's.
        let wkb = frequency / TAU * exp(-action(base.rate()));
        let instanton = frequency * (12.0 * action(bottom) / TAU).sqrt() * exp(-action(bottom));
        let rate = wkb.min(instanton);
        let ends = joined(from.insert_axis(Axis(0)), to.insert_axis(Axis(0)));
        (tuning.hopping_time / rate > tuning.mixing_steps * base.time_step).then_some(Self {
            ends,
            way,
            spreads,
            rate,
            is_counted: rate > errors.counted_tunnelling * tolerance,
            bearable: errors.bearable_tunnelling * tolerance,
        })
    }

    /// Whether each end is frequented by one of these states.
    pub(super) fn joins(
        &self,
        executor: &mut Executor<'_>,
        structure: &Structure,
        states: &[Metastable],
    ) -> bool {
        let tuning = executor.tuning().scouts;
        // In many variables a population is apt to frequent a maximum by chance.
        let is_small = structure.collectives.len() <= tuning.most_bridged;
        [0, 1].into_iter().all(|end| {
            states.iter().map(|state| thinned(state.points.view(), 512)).any(|points| {
                let near = points
                    .outer_iter()
                    .filter(|point| (self.place(point.view()) - end as f64).abs() < WELL_SHARE);
                // A population that has all but left a well still hides it from the scouts.
                let (is_filled, place) = (
                    near.count() as f64
                        > if is_small { 0.0 } else { tuning.well_share * points.nrows() as f64 },
                    self.ends.select(Axis(0), &[end]),
                );
                Basin::new(executor, structure, points).is_some_and(|basin| {
                    (is_filled && basin.holds(executor, structure, place.view()))
                        || (is_small && basin.frequents(executor, structure, place.view()))
                })
            })
        })
    }

    /// Whether a `slower` state at one end adds much to the `best` at the other, whose guide shuts it out. The gain
    /// is that of two levels with this coupling.
    pub(super) fn feeds(
        &self,
        executor: &mut Executor<'_>,
        structure: &Structure,
        [best, slower]: [&Metastable; 2],
    ) -> bool {
        let half_gap = 0.5 * (best.rate() - slower.rate());
        half_gap.hypot(self.rate) - half_gap.abs() > self.bearable
            && self.joins(executor, structure, &[best.clone(), slower.clone()])
            && !best.rules_out(executor, slower.points.view(), self.bearable)
    }

    /// The log-weight of a population that begins in the second well less that of one from the first,
    /// after `time`. The eigenfunction would make it 0.
    fn imbalance(
        &self,
        executor: &mut Executor<'_>,
        state: &Metastable,
        time: f64,
        allowance: f64,
    ) -> Option<f64> {
        let tuning = executor.tuning().scouts;
        let (replicas, steps) = (executor.tuning().scouts.replicas, (time / state.time_step).ceil());
        if 2.0 * steps * replicas as f64 > allowance
            || !(0.0..tuning.most_imbalance).contains(&noise(state, time, tuning.replicas))
        {
            return None;
        }
        let mut growth = |end: usize| {
            let start = evenly_weighted(self.ends.select(Axis(0), &[end]))?;
            let request = ShortRun {
                guide: state.guide.as_ref(),
                start: Some(&start),
                time_step: state.time_step,
                replicas,
                burn_in_steps: 0,
                samples: 1,
                spacing: steps as u64,
                resamples: true,
            };
            let (run, ..) = executor.sample(request).filter(|(run, ..)| run.is_complete())?;
            Some(time * run.eigenvalue().value())
        };
        Some(growth(1)? - growth(0)?)
    }

    /// The most that a run under a state's guide can be off, if its samples lie in both wells. λ is between the
    /// means of E in the two, unless E is far off on the barrier as well.
    fn spread_of_growth(&self, executor: &mut Executor<'_>, state: &Metastable) -> Option<f64> {
        let (guide, points) = (state.guide.as_ref()?, state.points.view());
        let mut mean_at = |end: f64| {
            let rows: Vec<usize> = (0..points.nrows())
                .filter(|&row| (self.place(points.row(row)) - end).abs() < 2.0 * WELL_SHARE)
                .collect();
            let growth = executor.values(guide, thinned(points.select(Axis(0), &rows).view(), 1024)).growth;
            (rows.len() >= STOPS).then(|| [growth.mean().unwrap_or(0.0), growth.std(0.0)])
        };
        let ([first, first_deviation], [second, second_deviation]) = (mean_at(0.0)?, mean_at(1.0)?);
        let on_barrier = executor.values(guide, self.barrier(points).view()).growth;
        let miss =
            (on_barrier - first).abs().mean()? * state.time_step * executor.tuning().scouts.crossing_steps;
        // The samples' law is off by the step's bias, and by chance.
        let noise = executor.tuning().step.sampling_decorrelation * first_deviation.max(second_deviation);
        Some((second - first).abs() + noise + self.rate * miss.min(1.0))
    }

    /// Notes in a state what its measurement may miss, or else how long that must last. Returns whether
    /// the tolerance can then be met there.
    pub(super) fn assess(
        &self,
        executor: &mut Executor<'_>,
        structure: &Structure,
        state: &mut Metastable,
        allowance: f64,
    ) -> bool {
        let tuning = executor.tuning().scouts;
        let (spread, bearable) = (self.spread_of_growth(executor, state), self.bearable);
        state.missed_tunnelling = spread.map_or(self.rate, |spread| spread.min(self.rate));
        if state.missed_tunnelling <= bearable {
            return true;
        }
        // A guide that shuts out one well shows that in a small part of the time.
        let time = tuning.hopping_time / self.rate;
        let imbalance = self
            .imbalance(executor, state, tuning.glance_share * time, allowance)
            .filter(|glance| glance.abs() < tuning.most_imbalance)
            .and_then(|_| self.imbalance(executor, state, time, allowance));
        let bound = imbalance
            .map_or(f64::INFINITY, |imbalance| imbalance.abs() + noise(state, time, tuning.replicas));
        // λ lies between the rates of the two wells.
        let half_gap = 0.5 * bound / time;
        if half_gap < bearable {
            state.missed_tunnelling = half_gap;
        } else if bound < tuning.most_imbalance && state.guide.is_some() {
            (state.missed_tunnelling, state.slowest_time) = (0.0, tuning.slowest_share * time);
        } else if state.guide.is_none() && self.joins(executor, structure, std::slice::from_ref(state)) {
            // Uneven weights take a large population, which fills both wells.
            state.missed_tunnelling = 0.0;
        }
        state.missed_tunnelling <= bearable
    }

    /// How far along the way a point is, from 0 to 1.
    fn place(&self, point: ArrayView1<'_, f64>) -> f64 {
        let middle = &self.ends.row(0) + &(&self.way * 0.5);
        let terms = self.spreads.iter().enumerate().filter(|(_, spread)| spread.width > 0.0);
        let (along, length) = terms.fold((0.0, 0.0), |(along, length), (index, spread)| {
            let weight = self.way[index] / spread.width.powi(2);
            (along + weight * spread.gap(middle[index], point[index]), length + weight * self.way[index])
        });
        0.5 + along / length
    }

    /// Samples moved along the way, so that a fit sees the barrier.
    fn barrier(&self, samples: ArrayView2<'_, f64>) -> Array2<f64> {
        let mut points = thinned(samples, 4 * STOPS).to_owned();
        let count = points.nrows() as f64;
        for (row, mut point) in points.outer_iter_mut().enumerate() {
            let place = self.place(point.view());
            point.scaled_add((row as f64 + 0.5) / count - place, &self.way);
        }
        points
    }
}

/// The noise of an imbalance.
fn noise(state: &Metastable, time: f64, replicas: usize) -> f64 {
    (2.0 * state.variance * time / replicas as f64).sqrt()
}

/// One guide over all these states. Through a tunnel, it is learnt again until it weighs the wells rightly.
pub(super) fn bridge(
    executor: &mut Executor<'_>,
    structure: &Structure,
    (states, tunnel): (&[Metastable], Option<&Tunnel>),
    options: LearningOptions,
) -> Option<Metastable> {
    let tuning = executor.tuning().scouts;
    let mut wells = Array2::zeros((0, states[0].points.ncols()));
    for state in states {
        wells = joined(wells.view(), thinned(state.points.view(), 1024));
    }
    let anchors =
        tunnel.map_or(wells.clone(), |tunnel| joined(wells.view(), tunnel.barrier(wells.view()).view()));
    let time_step = states.iter().map(|state| state.time_step).fold(f64::INFINITY, f64::min);
    let (began, flat) = (executor.work(), executor.flat());
    // With no guide, replicas would leave a well of short range.
    let guide = states
        .iter()
        .find_map(|state| state.guide.clone())
        .filter(|_| structure.has_plateau())
        .unwrap_or(flat);
    let state =
        Metastable::visit(executor, Some(&guide), &evenly_weighted(wells)?, time_step, screening(executor))?;
    let mut learner = Learner::new(
        executor,
        structure,
        state,
        Some(anchors),
        LearningOptions { least_level: tuning.bridging_level, ..options },
    )?;
    learner.enrich(executor, tuning.bridging_level - 2);
    let mut state = learner.finish(executor, &mut |_, _| false);
    // Every fit has failed, and balancing would only repeat them.
    state.guide.as_ref().filter(|guide| guide.terms() > 0)?;
    let Some(tunnel) = tunnel else { return learner.is_steady.then_some(state) };
    let side = |point: ArrayView1<'_, f64>| {
        let place = tunnel.place(point);
        i8::from(place > 1.0 - WELL_SHARE) - i8::from(place < WELL_SHARE)
    };
    let mut best: Option<Metastable> = None;
    learner.sides = Some(&side);
    for attempt in 1..=tuning.balancing_attempts {
        // A balance so good that runs need not outlast the hopping saves far more than it costs.
        let is_met =
            tunnel.assess(executor, structure, &mut state, options.allowance - (executor.work() - began));
        // A guide that spans the wells with the wrong weights can be further off than one for either well.
        let bar = best.as_ref().map_or(tunnel.rate, |best| best.missed_tunnelling);
        if is_met || state.missed_tunnelling < bar {
            best = Some(state.clone());
        }
        if (is_met && state.slowest_time == 0.0)
            || attempt == tuning.balancing_attempts
            || executor.is_over()
            || executor.work() - began > options.allowance
        {
            break;
        }
        // The imbalance is a small part of the standard deviation of E, and Newton's method takes off about 1 a round.
        learner.enrich(executor, tuning.bridging_level + attempt.min(2));
        learner.hasten(tunnel.rate.recip());
        for _ in 0..tuning.balancing_rounds {
            learner.round(executor);
        }
        state = learner.state.clone();
    }
    best
}
