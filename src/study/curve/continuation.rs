//! Continuation in the tilt: which comes next, and from which neighbours. It makes no run itself.

use crate::{
    Error,
    explore::{Metastable, Scope},
    stats::{Estimate, Warning, Warnings},
    study::{LargeDeviations, envelope::second_difference},
    tuning::CurveTuning,
};
use std::ops::RangeInclusive;

/// The tilts that a stencil of the interpolation takes.
const FEWEST_TILTS: usize = 6;

/// λ at one tilt, and the state in which it was found, if that can be carried to another.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) tilt: f64,
    pub(super) eigenvalue: Estimate,
    pub(super) state: Option<Metastable>,
}

/// A tilt to solve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Visit {
    pub(super) tilt: f64,
    pub(super) scope: Scope,
    /// Whether it leaps ahead of the sweep, so that a failure there proves nothing.
    is_leap: bool,
}

impl Visit {
    fn new(tilt: f64, scope: Scope) -> Self {
        Self { tilt, scope, is_leap: false }
    }
}

/// What a visit found.
#[derive(Clone, Debug)]
pub(super) enum Finding {
    Solved(Box<Point>),
    /// The tilt had been solved before, and its neighbours lead to no better state.
    Unchanged,
    Infinite,
}

#[derive(Clone, Debug)]
pub(super) struct Sweep {
    tuning: CurveTuning,
    span: f64,
    tolerance: f64,
    /// By increasing tilt.
    points: Vec<Point>,
    /// The visits of the sweeps, the next one last.
    queue: Vec<Visit>,
    limits: [Option<f64>; 2],
}

impl Sweep {
    /// The sweeps go out from the tilt nearest to 0, where the user's start is natural, and come back.
    pub(super) fn new(tuning: CurveTuning, tilts: RangeInclusive<f64>, tolerance: f64) -> Self {
        let (span, anchor) = (tilts.end() - tilts.start(), 0f64.clamp(*tilts.start(), *tilts.end()));
        // An anchor too close to an end would leave an interval far shorter than the others.
        let anchor = [*tilts.start(), *tilts.end()]
            .into_iter()
            .find(|end| (end - anchor).abs() < 0.25 * span / tuning.first_intervals)
            .unwrap_or(anchor);
        let visit = Visit::new;
        let mut queue = vec![visit(anchor, Scope::Full)];
        for end in [*tilts.end(), *tilts.start()].into_iter().filter(|&end| end != anchor) {
            let count = (tuning.first_intervals * (end - anchor).abs() / span).ceil() as u32;
            let between =
                (1..count).map(|index| anchor + (end - anchor) * f64::from(index) / f64::from(count));
            // A branch that wins at the end then spares the measurement of the one that it beats.
            queue.push(Visit { is_leap: true, ..visit(end, Scope::Full) });
            queue.extend(between.clone().map(|tilt| visit(tilt, Scope::Brief)));
            queue.push(visit(end, Scope::Full));
            queue.extend(between.rev().chain([anchor]).map(|tilt| visit(tilt, Scope::None)));
        }
        queue.reverse();
        Self { tuning, span, tolerance, points: Vec::new(), queue, limits: [None; 2] }
    }

    /// The point at a tilt, and the nearest on either side, the nearer first.
    pub(super) fn around(&self, tilt: f64) -> (Option<&Point>, Vec<&Point>) {
        let place = self.points.partition_point(|point| point.tilt < tilt);
        let own = self.points.get(place).filter(|point| point.tilt == tilt);
        let sides = [place.checked_sub(1), Some(place + usize::from(own.is_some()))];
        let mut neighbours: Vec<&Point> =
            sides.into_iter().filter_map(|side| self.points.get(side?)).collect();
        neighbours.sort_by(|a, b| (a.tilt - tilt).abs().total_cmp(&(b.tilt - tilt).abs()));
        (own, neighbours)
    }

    /// How many more tilts are expected: those of the sweeps, and as many again for the bends.
    pub(super) fn tilts_left(&self) -> f64 {
        let unsolved = self.queue.iter().filter(|visit| visit.scope != Scope::None).count();
        2.0 * unsolved as f64 + 4.0
    }

    pub(super) fn tilts_solved(&self) -> f64 {
        self.points.len() as f64
    }

    /// The next tilt, or `None` when the curve is finished.
    pub(super) fn next(&self) -> Option<Visit> {
        let tuning = self.tuning;
        if let Some(&visit) = self.queue.last() {
            return Some(visit);
        }
        let ends = [self.points.first()?.tilt, self.points.last()?.tilt];
        let open = self.limits.into_iter().zip(ends).filter_map(|(limit, end)| Some([limit?, end]));
        let mut open = open.filter(|[limit, end]| (limit - end).abs() > tuning.limit_share * self.span);
        let [from, to] = open
            .next()
            .or_else(|| self.worst_interval().filter(|_| self.points.len() < tuning.most_tilts))?;
        Some(Visit::new(from.midpoint(to), Scope::None))
    }

    pub(super) fn record(&mut self, visit: Visit, finding: Finding) -> Result<(), Error> {
        let tuning = self.tuning;
        self.queue.pop();
        let place = self.points.partition_point(|point| point.tilt < visit.tilt);
        let is_known = self.points.get(place).is_some_and(|point| point.tilt == visit.tilt);
        match finding {
            Finding::Solved(point) if visit.is_leap && point.eigenvalue.is_reliable() => {
                self.points.insert(place, *point);
                self.queue
                    .iter_mut()
                    .filter(|later| later.tilt == visit.tilt)
                    .for_each(|later| later.scope = Scope::None);
            }
            _ if visit.is_leap => {}
            Finding::Solved(point) if is_known => {
                let rise = point.eigenvalue.value() - self.points[place].eigenvalue.value();
                // Each value is a state's, so the larger is the nearer to λ.
                if rise > 0.0 || !self.points[place].eigenvalue.is_reliable() && rise > -self.tolerance {
                    self.points[place] = *point;
                }
                if rise > self.tolerance {
                    self.revisit_beside(place);
                }
            }
            Finding::Solved(point) => {
                self.points.insert(place, *point);
                // A point that is too low shows in its neighbours.
                for place in place.saturating_sub(1)..place + 2 {
                    if self.curvature(place).is_some_and(|curvature| {
                        curvature.value() < -tuning.concave_errors * curvature.std_error()
                    }) {
                        self.revisit_beside(place);
                    }
                }
            }
            Finding::Infinite if self.points.is_empty() => {
                return Err(Error::NoEigenvalue {
                    reason: format!("λ(k) looks infinite at k = {}, where the curve begins", visit.tilt),
                });
            }
            Finding::Infinite if !is_known => {
                // λ(k) is convex, so it is finite on one interval. Between solved tilts, the shorter side goes.
                let is_above = 2 * place >= self.points.len();
                let is_kept = |tilt: f64| if is_above { tilt < visit.tilt } else { tilt > visit.tilt };
                self.limits[usize::from(is_above)] = Some(visit.tilt);
                self.queue.retain(|visit| is_kept(visit.tilt));
                self.points.retain(|point| is_kept(point.tilt));
            }
            Finding::Infinite | Finding::Unchanged => {}
        }
        Ok(())
    }

    /// A point that stands above its neighbours has found a branch that may be better for them too.
    fn revisit_beside(&mut self, place: usize) {
        let beside = [place.wrapping_sub(1), place + 1].into_iter().filter_map(|side| self.points.get(side));
        self.queue.extend(beside.map(|point| Visit::new(point.tilt, Scope::None)));
    }

    /// The second divided difference about a point, which is λ″/2.
    fn curvature(&self, place: usize) -> Option<Estimate> {
        let three = self.points.get(place.checked_sub(1)?..place + 2)?;
        Some(second_difference([0, 1, 2].map(|index| (three[index].tilt, three[index].eigenvalue))))
    }

    fn interpolant(&self) -> Result<LargeDeviations, Error> {
        LargeDeviations::through(
            &self.points.iter().map(|point| (point.tilt, point.eigenvalue)).collect::<Vec<_>>(),
        )
    }

    /// The greatest error of the curve in the interval after a point.
    fn error(&self, curve: &LargeDeviations, interval: usize) -> f64 {
        let (from, to) = (self.points[interval].tilt, self.points[interval + 1].tilt);
        let at = |share: f64| {
            curve.eigenvalue(from + share * (to - from)).map_or(f64::INFINITY, |lambda| lambda.std_error())
        };
        [0.1, 0.3, 0.5, 0.7, 0.9].map(at).into_iter().fold(0.0, f64::max)
    }

    /// The interval that most needs another tilt, if any does.
    fn worst_interval(&self) -> Option<[f64; 2]> {
        let tuning = self.tuning;
        let intervals: Vec<[f64; 2]> =
            self.points.windows(2).map(|pair| [pair[0].tilt, pair[1].tilt]).collect();
        let length = |index: usize| intervals.get(index).map_or(f64::INFINITY, |[from, to]| to - from);
        let splittable =
            || (0..intervals.len()).filter(|&index| length(index) > tuning.finest_share * self.span);
        let Some(curve) = self.interpolant().ok().filter(|_| self.points.len() >= FEWEST_TILTS) else {
            return splittable()
                .max_by(|&a, &b| length(a).total_cmp(&length(b)))
                .map(|index| intervals[index]);
        };
        // More tilts cannot bring the curve below the errors of those that it has.
        let bar = |index: usize| {
            let near = &self.points[index.saturating_sub(FEWEST_TILTS / 2)
                ..(index + 1 + FEWEST_TILTS / 2).min(self.points.len())];
            tuning.split_share
                * near
                    .iter()
                    .map(|point| point.eigenvalue.std_error() / tuning.tilt_share)
                    .fold(self.tolerance, f64::max)
        };
        let excess = |index: usize| self.error(&curve, index) / bar(index);
        let worst = splittable()
            .filter(|&index| excess(index) > 1.0)
            .max_by(|&a, &b| excess(a).total_cmp(&excess(b)))?;
        let is_steep = |&index: &usize| {
            length(index) > tuning.most_grading * length(index + 1).min(length(index.wrapping_sub(1)))
        };
        Some(intervals[splittable().find(is_steep).unwrap_or(worst)])
    }

    /// The curve through the points so far, or the `shortfall` if they are too few.
    pub(super) fn curve(&self, work: f64, shortfall: Error) -> Result<LargeDeviations, Error> {
        let Ok(curve) = self.interpolant() else {
            return Err(match self.limits {
                [None, None] => shortfall,
                limits => Error::NoEigenvalue {
                    reason: format!("λ(k) looks infinite at nearly every tilt, as at {limits:?}"),
                },
            });
        };
        // Until the sweeps have come back, a point may be on a lower branch.
        let is_unswept = !self.queue.is_empty();
        let is_rough = (1..self.points.len()).any(|next| self.error(&curve, next - 1) > self.tolerance);
        Ok(curve.reported(
            self.limits,
            work,
            Warnings::default().with(Warning::ShortOfTolerance, is_unswept || is_rough),
        ))
    }
}
