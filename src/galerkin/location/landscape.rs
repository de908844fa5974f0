//! The rate of growth of a path that is held still, U = W − ½ b·a⁻¹b, along lines.
//!
//! The eigenvectors gather near its maxima: for a gradient drift it is the potential of the
//! equivalent Schrödinger operator, up to ½ div b. Lines are sampled at distances in geometric
//! progression, which suits any unit and any origin.

use crate::{
    galerkin::{
        bases::{Coordinate, Point, inner, times},
        operators::{Coefficients, Limit, divide},
    },
    model::Face,
};

/// The powers of 2 between which distances are tried: features of 10⁻⁶ in units of 10⁻¹², to
/// offsets of 10⁹ in units of 10¹².
pub(super) const OCTAVES: [f64; 2] = [-60.0, 70.0];
/// Of the maxima on a line, this many of the highest are followed up.
const MOST_PEAKS: usize = 12;
/// Each round of zooming samples a bracket at this many steps, and keeps two of them.
const ZOOM_STEPS: usize = 24;
const ZOOM_ROUNDS: usize = 14;
/// Zooming ends when depth × step²/a is below this, which is far inside even a shallow well.
const SHARP: f64 = 1e-16;

/// U at a state.
#[derive(Clone, Copy, Debug)]
pub(super) struct Height {
    pub(super) state: Point,
    pub(super) value: f64,
    /// The change in U that rounding could explain.
    pub(super) noise: f64,
    /// The part of the drift that no noise can cancel.
    pub(super) unopposed: Point,
    pub(super) local: Coefficients,
}

/// Distances from `low` to `high`, with `per_octave` of them to each doubling.
pub(super) fn ladder(low: f64, high: f64, per_octave: f64) -> impl Iterator<Item = f64> {
    let ratio = per_octave.recip().exp2();
    std::iter::successors(Some(low), move |distance| Some(distance * ratio))
        .take_while(move |&distance| distance < high)
}

/// The drift along a direction, in the metric of the noise.
fn push(direction: &Point, height: &Height) -> f64 {
    inner(&height.local.drift, &divide(direction, &height.local.covariance))
}

impl Height {
    /// The rate of growth of a path that moves along `direction` at its best speed, which may be 0.
    pub(super) fn moving(&self, direction: &Point) -> f64 {
        let resistance = divide(direction, &self.local.covariance);
        let pull = inner(&self.local.velocity(), &resistance).max(0.0);
        self.value + if pull > 0.0 { 0.5 * pull * pull / inner(direction, &resistance) } else { 0.0 }
    }
}

pub(super) struct Landscape<'a>(pub(super) &'a Limit<'a>);

impl Landscape<'_> {
    pub(super) fn coordinates(&self) -> &[Coordinate] {
        &self.0.setting.coordinates
    }

    /// The state `distance` along `direction`, wrapped, or put on any face that it would pass.
    pub(super) fn moved(&self, mut state: Point, direction: &Point, distance: f64) -> Point {
        for (axis, coordinate) in self.coordinates().iter().enumerate() {
            let (target, [low, high]) = (state[axis] + distance * direction[axis], coordinate.limits());
            state[axis] = match coordinate {
                Coordinate::Periodic(period) => target.rem_euclid(*period),
                Coordinate::Between(_) => target.clamp(low, high),
            };
        }
        state
    }

    /// Whether a state is on a face of some kind.
    pub(super) fn is_on_face(&self, state: &Point, is_kind: impl Fn(&Face) -> bool) -> bool {
        self.coordinates().iter().zip(state).any(|(coordinate, &q)| match coordinate {
            Coordinate::Between(faces) => {
                faces.iter().any(|face| is_kind(face) && face.position() == Some(q))
            }
            Coordinate::Periodic(_) => false,
        })
    }

    /// U wherever it is finite.
    pub(super) fn heights(&self, states: &[Point]) -> Vec<Option<Height>> {
        let locals = self.0.probe(states);
        states.iter().zip(locals).map(|(&state, local)| self.height(state, local?)).collect()
    }

    /// U at each of these distances along a line.
    pub(super) fn along(
        &self,
        origin: Point,
        direction: &Point,
        distances: impl IntoIterator<Item = f64>,
    ) -> Vec<(f64, Option<Height>)> {
        let (distances, states): (Vec<f64>, Vec<Point>) =
            distances.into_iter().map(|distance| (distance, self.moved(origin, direction, distance))).unzip();
        distances.into_iter().zip(self.heights(&states)).collect()
    }

    fn height(&self, state: Point, local: Coefficients) -> Option<Height> {
        let (mut drift, mut cost) = (local.drift, 0.0);
        for (axis, coordinate) in self.coordinates().iter().enumerate() {
            let Coordinate::Between(faces) = coordinate else { continue };
            for (face, outwards) in faces.iter().zip([-1.0, 1.0]) {
                match *face {
                    // Hardy's inequality gives the least cost of keeping off a wall.
                    Face::Absorbing(wall) => {
                        cost += local.covariance[axis][axis] / (8.0 * (state[axis] - wall).powi(2))
                    }
                    Face::Reflecting(wall) if wall == state[axis] && outwards * drift[axis] > 0.0 => {
                        drift[axis] = 0.0
                    }
                    _ => {}
                }
            }
        }
        let control = divide(&drift, &local.covariance);
        cost += 0.5 * inner(&drift, &control);
        let opposed = times(&local.covariance, &control);
        let unopposed =
            [0, 1, 2].map(|axis| if control[axis] == 0.0 { drift[axis] - opposed[axis] } else { 0.0 });
        let noise = 64.0 * self.0.setting.precision * (local.w.abs() + cost);
        noise.is_finite().then_some(Height { state, value: local.w - cost, noise, unopposed, local })
    }

    /// U on a line through `origin`, at 0 and at each of the rising `distances` either way, in order.
    /// Steps that rounding or a face swallows are left out.
    pub(super) fn scan(&self, origin: Point, direction: &Point, distances: &[f64]) -> Vec<(f64, Height)> {
        let signed =
            distances.iter().rev().map(|distance| -distance).chain([0.0]).chain(distances.iter().copied());
        let mut line: Vec<(f64, Point)> = Vec::with_capacity(2 * distances.len() + 1);
        for distance in signed {
            let state = self.moved(origin, direction, distance);
            match line.last_mut() {
                Some(last) if last.1 == state => last.0 = if distance <= 0.0 { distance } else { last.0 },
                _ => line.push((distance, state)),
            }
        }
        let heights = self.heights(&line.iter().map(|(_, state)| *state).collect::<Vec<_>>());
        line.iter().zip(heights).filter_map(|(&(distance, _), height)| Some((distance, height?))).collect()
    }

    /// The [`peaks`](Self::peaks) of a [`scan`](Self::scan).
    pub(super) fn search(&self, origin: Point, direction: &Point, distances: &[f64]) -> Vec<(f64, Height)> {
        self.peaks(origin, direction, &self.scan(origin, direction, distances))
    }

    /// The resting places on a scanned line, each with its distance: the zeros of a drift that no
    /// noise opposes, if there are any, and otherwise the maxima of U and the zeros of the drift.
    pub(super) fn peaks(
        &self,
        origin: Point,
        direction: &Point,
        line: &[(f64, Height)],
    ) -> Vec<(f64, Height)> {
        let takes =
            |axis: usize, sign: f64| line.iter().any(|(_, height)| sign * height.unopposed[axis] > 0.0);
        let pinned = (0..self.coordinates().len()).find(|&axis| takes(axis, 1.0) && takes(axis, -1.0));
        let merit = |height: &Height| match pinned {
            Some(axis) => (-height.unopposed[axis].abs(), 1e-6 * height.unopposed[axis].abs()),
            None => (height.value, height.noise),
        };
        // A line that ends on a face may peak there. One that is open has not shown its peak.
        let beyond = |index: usize, sign: f64| line[index].0 + 0.5 * sign * line[index].0.abs();
        let is_closed = |index: usize, sign: f64| {
            let (distance, state) = (line[index].0, line[index].1.state);
            let is_stopped = self.moved(origin, direction, distance + sign * OCTAVES[1].exp2()) == state;
            // U has no value on an absorbing face, so such a line ends a step short of it.
            is_stopped
                || self.is_on_face(&self.moved(origin, direction, beyond(index, sign)), |face| {
                    matches!(face, Face::Absorbing(_))
                })
        };
        let Some(last) = line.len().checked_sub(1) else { return Vec::new() };
        let (mut is_rising, mut extreme, mut tops) = (is_closed(0, -1.0), 0, Vec::new());
        for index in 1..=last {
            let ((value, noise), (record, other)) = (merit(&line[index].1), merit(&line[extreme].1));
            let gain = if is_rising { value - record } else { record - value };
            if gain < -noise.max(other) {
                tops.extend(is_rising.then_some(extreme));
                (is_rising, extreme) = (!is_rising, index);
            } else if gain > 0.0 {
                extreme = index;
            }
        }
        tops.extend((is_rising && is_closed(last, 1.0)).then_some(extreme));
        tops.sort_by(|&a, &b| merit(&line[b].1).0.total_cmp(&merit(&line[a].1).0));
        let bracket = |top: usize| {
            [
                if top == 0 { beyond(top, -1.0) } else { line[top - 1].0 },
                if top == last { beyond(top, 1.0) } else { line[top + 1].0 },
            ]
        };
        let zoom = |best: (f64, Height), bracket: [f64; 2]| {
            self.zoom(origin, direction, best, bracket, &merit, pinned.is_none())
        };
        let mut peaks: Vec<_> =
            tops.iter().take(MOST_PEAKS).map(|&top| zoom(line[top], bracket(top))).collect();
        // A drift that saturates leaves U level on both sides of a well, but it changes sign there.
        let is_unseen = |index: &usize| !tops.contains(index) && !tops.contains(&(index + 1));
        let push_at = |index: usize| push(direction, &line[index].1);
        let turns =
            (0..last).filter(|&index| pinned.is_none() && push_at(index) > 0.0 && push_at(index + 1) < 0.0);
        for index in turns.filter(is_unseen).take(MOST_PEAKS) {
            peaks.push(self.rest(origin, direction, line[index], line[index + 1].0));
        }
        if peaks.is_empty() {
            // A line that only rises to a plateau may have stepped over a peak at the plateau's edge.
            let is_level = |index: &usize, end: usize| {
                (merit(&line[*index].1).0 - merit(&line[end].1).0).abs() <= merit(&line[end].1).1
            };
            let edges = [
                ((1..=last).take_while(|index| is_level(index, 0)).last(), 1.0),
                ((0..last).rev().take_while(|index| is_level(index, last)).last(), -1.0),
            ];
            for (edge, onwards) in
                edges.into_iter().filter_map(|(edge, onwards)| Some((line[edge?], onwards)))
            {
                let (level, noise) = merit(&edge.1);
                let found = zoom(edge, [edge.0, edge.0 + onwards * edge.0.abs()]);
                peaks.extend((merit(&found.1).0 > level + 100.0 * noise).then_some(found));
            }
        }
        peaks
    }

    /// The point at which the drift stops pushing onwards, between `behind` and the distance `ahead`.
    fn rest(&self, origin: Point, direction: &Point, mut behind: (f64, Height), ahead: f64) -> (f64, Height) {
        let mut step = ahead - behind.0;
        for _ in 0..ZOOM_ROUNDS * 3 / 4 {
            step /= ZOOM_STEPS as f64;
            let points = self.along(origin, direction, (1..ZOOM_STEPS).map(|k| behind.0 + k as f64 * step));
            let points = points.into_iter().filter_map(|(distance, height)| Some((distance, height?)));
            behind = points.take_while(|(_, height)| push(direction, height) > 0.0).last().unwrap_or(behind);
        }
        behind
    }

    /// Narrows a bracket onto the peak of `merit`, which comes with its noise. Of equal points it takes
    /// the last, so on a plateau it seeks the edge that faces the bracket's second end.
    fn zoom(
        &self,
        origin: Point,
        direction: &Point,
        mut best: (f64, Height),
        mut bracket: [f64; 2],
        merit: &dyn Fn(&Height) -> (f64, f64),
        is_rate: bool,
    ) -> (f64, Height) {
        for _ in 0..ZOOM_ROUNDS {
            let step = (bracket[1] - bracket[0]) / ZOOM_STEPS as f64;
            let (distances, mut lowest) =
                ((0..=ZOOM_STEPS).map(|k| bracket[0] + k as f64 * step), f64::INFINITY);
            for (distance, height) in self.along(origin, direction, distances) {
                let value = height.as_ref().map_or(f64::MIN, |height| merit(height).0);
                lowest = lowest.min(value);
                if let Some(height) = height.filter(|_| value >= merit(&best.1).0) {
                    best = (distance, height);
                }
            }
            // Noise blurs a well over the length at which its depth matches a/length².
            let stiffness = inner(direction, &divide(direction, &best.1.local.covariance));
            let (depth, noise) = (merit(&best.1).0 - lowest, merit(&best.1).1);
            if depth <= noise || (is_rate && stiffness > 0.0 && depth * stiffness * step * step < SHARP) {
                break;
            }
            bracket = [best.0 - step, best.0 + step];
        }
        best
    }
}
