//! Tunnelling between wells of nearly equal rates, which raises λ above each well's own.
//!
//! A guide that gives the wells the wrong weights hides that gain: its replicas all stay in one well,
//! and report that well's rate with a tiny error. So the gain is estimated from the model alone, and
//! counts as an error until a run shows that the guide weighs the wells as the model does.

use super::{SCREENING, Territory, evenly_weighted};
use crate::{
    learning::{
        cloud::{Spread, joined, spreads, thinned},
        fitting::{Goal, Learner, Structure, resting_rate, stand_in_variances},
        problem::{Problem, Request},
        site::Site,
    },
    math::exp,
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use std::f64::consts::TAU;

/// The points on the way from one well to the other.
const STOPS: usize = 64;
/// The share of the way that belongs to the well at each end, and that of a population that frequents one.
const WELL_SHARE: f64 = 0.25;
const FAIR_SHARE: f64 = 0.1;
/// The share of the tolerance from which tunnelling is counted, and the most that may go unmeasured.
const COUNTED_SHARE: f64 = 0.1;
pub(crate) const BEARABLE_TUNNELLING: f64 = 0.5;
/// Wells that exchange replicas within so many steps are one state to any run.
const MIXING_STEPS: f64 = 48.0;
/// The weights of the wells are compared over this share of 1 / rate, which is half the time in which
/// they even out.
const HOPPING_TIME: f64 = 0.25;
const GLANCE_SHARE: f64 = 0.125;
/// The share of that time which sizes the runs. They then last sixteen times as long as evening out takes.
const SLOWEST_SHARE: f64 = 0.4;
/// With a greater imbalance, less than a sixth of the replicas are in one of two equal wells.
const MOST_IMBALANCE: f64 = 0.4;
/// The level of features that spanning several wells takes.
const BRIDGING_LEVEL: usize = 5;
/// The most times that a guide's balance is tested, and the rounds of learning between two.
const BALANCING_ATTEMPTS: usize = 8;
const BALANCING_ROUNDS: usize = 4;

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
    tolerance: f64,
}

impl Tunnel {
    /// `None` if replicas change wells too fast for any run to miss it.
    pub(super) fn new(
        problem: &mut dyn Problem,
        base: &Site,
        [from, to]: [ArrayView1<'_, f64>; 2],
        tolerance: f64,
    ) -> Option<Self> {
        let samples = base.trial.points.view();
        let gap = |(index, spread): (usize, &Spread)| spread.gap(from[index], to[index]);
        let spreads = spreads(problem.domain(), samples);
        let way: Array1<f64> = spreads.iter().enumerate().map(gap).collect();
        let stop = |(stop, index): (usize, usize)| from[index] + way[index] * stop as f64 / STOPS as f64;
        let stops = Array2::from_shape_fn((STOPS + 1, way.len()), stop);
        let stand_ins = stand_in_variances(problem, samples, base.time_step);
        let values = problem.values(&problem.flat(), stops.view());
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
        (HOPPING_TIME / rate > MIXING_STEPS * base.time_step).then_some(Self {
            ends,
            way,
            spreads,
            rate,
            tolerance,
        })
    }

    pub(super) fn is_counted(&self) -> bool {
        self.rate > COUNTED_SHARE * self.tolerance
    }

    /// Whether each end is frequented by one of these sites.
    pub(super) fn joins(&self, problem: &mut dyn Problem, structure: &Structure, sites: &[Site]) -> bool {
        [0, 1].into_iter().all(|end| {
            sites.iter().map(|site| thinned(site.trial.points.view(), 512)).any(|points| {
                let near = points
                    .outer_iter()
                    .filter(|point| (self.place(point.view()) - end as f64).abs() < WELL_SHARE);
                near.count() as f64 > FAIR_SHARE * points.nrows() as f64
                    && Territory::new(problem, structure, points).is_some_and(|territory| {
                        territory.holds(problem, structure, self.ends.select(Axis(0), &[end]).view())
                    })
            })
        })
    }

    /// The log-weight of a population that begins in the second well less that of one from the first,
    /// after `time`. The eigenfunction would make it 0.
    fn imbalance(&self, problem: &mut dyn Problem, site: &Site, time: f64, allowance: f64) -> Option<f64> {
        let (replicas, steps) = (SCREENING.replicas, (time / site.time_step).ceil());
        if 2.0 * steps * replicas as f64 > allowance || !(0.0..MOST_IMBALANCE).contains(&noise(site, time)) {
            return None;
        }
        let mut growth = |end: usize| {
            let start = evenly_weighted(self.ends.select(Axis(0), &[end]))?;
            let request = Request {
                guide: site.guide.as_ref(),
                start: Some(&start),
                time_step: site.time_step,
                replicas,
                burn_in_steps: 0,
                samples: 1,
                spacing: steps as u64,
            };
            let trial = problem.trial(request).ok().filter(|trial| trial.run.is_complete())?;
            Some(time * trial.run.eigenvalue().value())
        };
        Some(growth(1)? - growth(0)?)
    }

    /// Notes in a site what its measurement may miss, or else how long that must last. Returns whether
    /// the tolerance can then be met there.
    pub(super) fn assess(
        &self,
        problem: &mut dyn Problem,
        structure: &Structure,
        site: &mut Site,
        allowance: f64,
    ) -> bool {
        site.missed_tunnelling = self.rate;
        let bearable = BEARABLE_TUNNELLING * self.tolerance;
        if self.rate <= bearable {
            return true;
        }
        // A guide that shuts out one well shows that in a small part of the time.
        let time = HOPPING_TIME / self.rate;
        let imbalance = self
            .imbalance(problem, site, GLANCE_SHARE * time, allowance)
            .filter(|glance| glance.abs() < MOST_IMBALANCE)
            .and_then(|_| self.imbalance(problem, site, time, allowance));
        let bound = imbalance.map_or(f64::INFINITY, |imbalance| imbalance.abs() + noise(site, time));
        // λ lies between the rates of the two wells.
        let half_gap = 0.5 * bound / time;
        if half_gap < bearable {
            site.missed_tunnelling = half_gap;
        } else if bound < MOST_IMBALANCE && site.guide.is_some() {
            (site.missed_tunnelling, site.hopping_time) = (0.0, SLOWEST_SHARE * time);
        } else if site.guide.is_none() && self.joins(problem, structure, std::slice::from_ref(site)) {
            // Uneven weights take a large population, which fills both wells.
            site.missed_tunnelling = 0.0;
        }
        site.missed_tunnelling <= bearable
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
fn noise(site: &Site, time: f64) -> f64 {
    (2.0 * site.variance() * time / SCREENING.replicas as f64).sqrt()
}

/// One guide over all these sites. Through a tunnel, it is learnt again until it weighs the wells rightly.
pub(super) fn bridge(
    problem: &mut dyn Problem,
    structure: &Structure,
    (sites, tunnel): (&[Site], Option<&Tunnel>),
    goal: Goal,
) -> Option<Site> {
    let mut wells = Array2::zeros((0, sites[0].trial.points.ncols()));
    for site in sites {
        wells = joined(wells.view(), thinned(site.trial.points.view(), 1024));
    }
    let anchors =
        tunnel.map_or(wells.clone(), |tunnel| joined(wells.view(), tunnel.barrier(wells.view()).view()));
    let time_step = sites.iter().map(|site| site.time_step).fold(f64::INFINITY, f64::min);
    let (began, flat) = (problem.work(), problem.flat());
    let site = Site::visit(problem, Some(&flat), &evenly_weighted(wells)?, time_step, SCREENING)?;
    let mut learner =
        Learner::new(problem, structure, site, Some(anchors), Goal { least_level: BRIDGING_LEVEL, ..goal })?;
    learner.enrich(BRIDGING_LEVEL - 2);
    let mut site = learner.finish(problem, &mut |_, _| false);
    let is_steady = learner.is_steady;
    let Some(tunnel) = tunnel else { return is_steady.then_some(site) };
    let side = |point: ArrayView1<'_, f64>| {
        let place = tunnel.place(point);
        i8::from(place > 1.0 - WELL_SHARE) - i8::from(place < WELL_SHARE)
    };
    let mut balanced = None;
    learner.sides = Some(&side);
    for attempt in 1..=BALANCING_ATTEMPTS {
        // A balance so good that runs need not outlast the hopping saves far more than it costs.
        if tunnel.assess(problem, structure, &mut site, goal.allowance) {
            balanced = Some(site.clone());
            if site.hopping_time == 0.0 {
                break;
            }
        }
        if attempt == BALANCING_ATTEMPTS || problem.is_over() || problem.work() - began > goal.allowance {
            break;
        }
        // The imbalance is a small part of the scatter of E, and Newton's method takes off about 1 a round.
        learner.enrich(BRIDGING_LEVEL + attempt.min(2));
        learner.hasten(tunnel.rate.recip());
        for _ in 0..BALANCING_ROUNDS {
            learner.round(problem);
        }
        site = learner.site.clone();
    }
    balanced.or(is_steady.then_some(site))
}
