//! The wells of a model: the states around which an eigenvector could gather, and their sizes.

use super::landscape::{Height, Landscape, OCTAVES, ladder};
use crate::galerkin::{
    bases::{Coordinate, IDENTITY, MOST_DIMENSIONS, Point, tensor_product},
    linear::{largest, range},
    operators::Limit,
};

/// The most wells that are followed up, highest first.
const MOST_WELLS: usize = 12;
/// The search goes on from this many wells besides the first, and from this many parts of a period.
const MOST_RELAYS: usize = 3;
const PERIOD_PARTS: usize = 4;
/// A well's own eigenvalue exceeds U by at most ½|div b|, which is about its rate. This leaves room.
const CEILING_RATES: f64 = 3.0;
/// Other wells are sought closely up to this many lengths away, and sparsely beyond.
const NEIGHBOURHOOD: f64 = 4096.0;
/// So many states at the end of a line show what paths meet beyond it, since the model may oscillate.
const TAIL: usize = 24;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Well {
    pub(crate) state: Point,
    /// U there, and about the most that an eigenvalue of this well can be.
    pub(crate) height: f64,
    pub(crate) ceiling: f64,
    /// The width of the eigenvectors along each axis, roughly.
    pub(crate) lengths: Point,
    /// The distance at which U levels off, which a shallow well's eigenvectors far exceed.
    pub(crate) cores: Point,
    /// The rate at which noise crosses those lengths.
    pub(crate) rate: f64,
}

impl Well {
    /// About −ln of this well's own eigenvector at a state, as if the well were harmonic.
    pub(crate) fn depth(&self, coordinates: &[Coordinate], state: &Point) -> f64 {
        let square = |(axis, coordinate): (usize, &Coordinate)| match coordinate {
            Coordinate::Periodic(_) => 0.0,
            Coordinate::Between(_) => ((state[axis] - self.state[axis]) / self.lengths[axis]).powi(2),
        };
        std::f64::consts::FRAC_1_SQRT_2 * coordinates.iter().enumerate().map(square).sum::<f64>()
    }
}

/// What a search of the domain found.
pub(crate) struct Wells {
    /// At least one, the highest first.
    pub(crate) found: Vec<Well>,
    /// A rate of growth that paths reach by staying far away or by moving ever further, and the state that shows it.
    pub(crate) horizon: Option<(f64, Point)>,
    /// The highest rate of growth of paths that the drift itself may carry off, or −∞.
    pub(crate) outflow: f64,
    /// The same where the drift leads inwards along no axis, so that it does not merely turn them.
    pub(crate) escape: f64,
}

impl Wells {
    pub(crate) fn of(limit: &Limit<'_>) -> Self {
        let (landscape, coordinates) = (Landscape(limit), &limit.setting.coordinates);
        let mut start = [0.0; MOST_DIMENSIONS];
        for (entry, coordinate) in start.iter_mut().zip(coordinates) {
            let [low, high] = coordinate.limits();
            *entry = if (high - low).is_finite() { 0.5 * (low + high) } else { 0f64.clamp(low, high) };
        }
        let first = landscape.well(landscape.climb(start, false));
        let (mut others, none) = (Vec::new(), f64::NEG_INFINITY);
        let mut wells = Self { found: Vec::new(), horizon: None, outflow: none, escape: none };
        let distances: Vec<f64> =
            ladder(0.25, NEIGHBOURHOOD, 16.0).chain(ladder(NEIGHBOURHOOD, 1e15, 3.0)).collect();
        for direction in landscape.rays(&first, &start) {
            let line = landscape.scan(first.state, &direction, &distances);
            others.extend(landscape.peaks(first.state, &direction, &line));
            wells.look_beyond(&landscape, &first, &direction, line.iter().take(TAIL).collect());
            wells.look_beyond(&landscape, &first, &direction, line.iter().rev().take(TAIL).collect());
        }
        // A well may cling to a face, nearer to it than one step of a line from elsewhere.
        for (axis, coordinate) in
            coordinates.iter().enumerate().filter(|(_, coordinate)| coordinate.has_face())
        {
            for limit in coordinate.limits().into_iter().filter(|limit| limit.is_finite()) {
                let (mut origin, direction) = (first.state, &IDENTITY[axis]);
                origin[axis] = limit;
                others.extend(landscape.search(origin, direction, &landscape.distances(direction, 2.0)));
            }
        }
        let mut found = vec![first];
        landscape.admit(&mut found, others);
        if coordinates.len() > 1 && !limit.setting.is_torus() {
            // A window covers a whole period, but further round it a well may lie elsewhere on a free axis.
            for (axis, coordinate) in coordinates.iter().enumerate() {
                let Coordinate::Periodic(period) = coordinate else { continue };
                for part in 1..PERIOD_PARTS {
                    let turn = period * part as f64 / PERIOD_PARTS as f64;
                    let start = landscape.moved(first.state, &IDENTITY[axis], turn);
                    landscape.add(&mut found, landscape.climb(start, true));
                }
            }
            // A well that differs from the first in two coordinates lies on an axis of a third one.
            for well in found.clone().iter().skip(1).take(MOST_RELAYS) {
                for axis in (0..coordinates.len()).filter(|&axis| !coordinates[axis].is_periodic()) {
                    let direction = IDENTITY[axis].map(|share| share * well.lengths[axis]);
                    landscape.admit(&mut found, landscape.search(well.state, &direction, &distances));
                }
            }
        }
        found.sort_by(|a, b| b.height.total_cmp(&a.height));
        found.truncate(MOST_WELLS);
        Self { found, ..wells }
    }

    /// Notes what paths gain at one end of a line through `well`. The `tail` begins with its last state.
    fn look_beyond(
        &mut self,
        landscape: &Landscape<'_>,
        well: &Well,
        line: &Point,
        tail: Vec<&(f64, Height)>,
    ) {
        let Some((distance, end)) = tail.first() else { return };
        let (direction, is_far) =
            (line.map(|entry| entry * distance.signum()), distance.abs() > NEIGHBOURHOOD);
        // A line stops short at a face, or where the model fails. Only a face stops the paths.
        if !is_far && landscape.is_on_face(&landscape.moved(end.state, line, *distance), |_| true) {
            return;
        }
        let outwards = |there: &Height| {
            [0, 1, 2].map(|axis| there.local.velocity()[axis] * direction[axis] / well.lengths[axis].powi(2))
        };
        for (_, there) in &tail {
            let speeds = outwards(there);
            if speeds.iter().all(|&speed| speed >= 0.0) && speeds.iter().any(|&speed| speed > 0.0) {
                self.escape = self.escape.max(there.local.potential());
            }
        }
        if !is_far {
            return;
        }
        if outwards(end).iter().sum::<f64>() >= 0.0 {
            self.outflow = self.outflow.max(end.local.potential());
        }
        // A path that leaves passes through the whole tail, and is credited with the worst of it.
        let passed = range(tail.iter().map(|(_, there)| there.moving(&direction))).0;
        let staying = landscape.far_rate(well, end, &|there| there.value);
        let leaving = landscape.far_rate(well, end, &|there| there.moving(&direction).min(passed));
        for rate in staying.into_iter().chain(leaving) {
            if self.horizon.is_none_or(|(best, _)| rate > best) {
                self.horizon = Some((rate, end.state));
            }
        }
    }
}

impl Landscape<'_> {
    fn is_new(&self, found: &[Well], state: &Point) -> bool {
        found.iter().all(|well| well.depth(self.coordinates(), state) > 1.0)
    }

    /// Adds the well at a state, unless it is known.
    fn add(&self, found: &mut Vec<Well>, state: Point) {
        if self.is_new(found, &state) {
            found.push(self.well(state));
        }
    }

    /// Climbs from the highest of some peaks on lines, and adds the wells that they lead to.
    fn admit(&self, found: &mut Vec<Well>, mut peaks: Vec<(f64, Height)>) {
        peaks.retain(|(_, peak)| self.is_new(found, &peak.state));
        peaks.sort_by(|(_, a), (_, b)| b.value.total_cmp(&a.value));
        for (_, Height { state, .. }) in peaks.into_iter().take(2 * MOST_WELLS) {
            self.add(found, if self.coordinates().len() == 1 { state } else { self.climb(state, true) });
        }
    }

    /// The distances at which to scan an axis, or a line across axes that are not periodic.
    fn distances(&self, direction: &Point, per_octave: f64) -> Vec<f64> {
        let period =
            self.coordinates().iter().zip(direction).find_map(|(coordinate, &share)| match coordinate {
                Coordinate::Periodic(period) if share != 0.0 => Some(*period),
                _ => None,
            });
        match period {
            Some(period) => ladder(1e-6 * period, 0.75 * period, per_octave).collect(),
            None => ladder(OCTAVES[0].exp2(), OCTAVES[1].exp2(), per_octave).collect(),
        }
    }

    /// Climbs U by Powell's method, whose conjugate directions follow a narrow ridge. On each line it
    /// goes to the highest peak, or to the nearest.
    fn climb(&self, mut state: Point, stays_near: bool) -> Point {
        let dimension = self.coordinates().len();
        let search = |state: Point, direction: &Point| {
            let distances = self.distances(direction, if stays_near { 2.0 } else { 6.0 });
            let merit =
                |(distance, height): &(f64, Height)| if stays_near { -distance.abs() } else { height.value };
            let peaks = self.search(state, direction, &distances).into_iter();
            peaks.max_by(|a, b| merit(a).total_cmp(&merit(b))).map_or(state, |(_, height)| height.state)
        };
        let mut directions = IDENTITY[..dimension].to_vec();
        state = directions.iter().fold(state, search);
        for _ in 0..2 * (dimension - 1) {
            let from = state;
            state = directions.iter().fold(state, search);
            let stride = self.unwrapped([0, 1, 2].map(|axis| state[axis] - from[axis]));
            if stride == [0.0; MOST_DIMENSIONS] {
                break;
            }
            state = search(state, &stride);
            directions.push(stride);
            // The axes stay, since conjugate directions can collapse onto one another.
            if directions.len() == 2 * dimension {
                directions.remove(dimension);
            }
        }
        state
    }

    /// A direction without its periodic components.
    fn unwrapped(&self, mut direction: Point) -> Point {
        for (entry, coordinate) in direction.iter_mut().zip(self.coordinates()) {
            if coordinate.is_periodic() {
                *entry = 0.0;
            }
        }
        direction
    }

    /// The lines on which other wells are sought, in units of the well's lengths: its axes, its
    /// diagonals, and the way back to where the search began.
    fn rays(&self, well: &Well, start: &Point) -> Vec<Point> {
        let dimension = self.coordinates().len();
        let reach: i32 = if dimension == 2 { 2 } else { 1 };
        let mut shares = tensor_product(&vec![(-reach..=reach).collect::<Vec<i32>>(); dimension]);
        shares.retain(|share| *share > [0; MOST_DIMENSIONS] && share.iter().any(|entry| entry.abs() == 1));
        let scaled = |share: &[i32; 3]| [0, 1, 2].map(|axis| f64::from(share[axis]) * well.lengths[axis]);
        let mut rays: Vec<Point> = shares.iter().map(scaled).collect();
        let lengths_away = well.depth(self.coordinates(), start).sqrt();
        if dimension > 1 && lengths_away > 1.0 {
            rays.push(self.unwrapped([0, 1, 2].map(|axis| (start[axis] - well.state[axis]) / lengths_away)));
        }
        rays.retain(|ray| *ray == self.unwrapped(*ray));
        rays
    }

    /// A lower bound on the `rate` of paths that keep near a far state: within half its distance from the
    /// well, or within the well's length across. There is none where a drift cannot be opposed.
    fn far_rate(&self, well: &Well, end: &Height, rate: &dyn Fn(&Height) -> f64) -> Option<f64> {
        let (mut lowest, mut cost) = (rate(end) - 1e6 * end.noise, 0.0);
        for (axis, direction) in IDENTITY[..self.coordinates().len()].iter().enumerate() {
            let room = well.lengths[axis].max(0.5 * (end.state[axis] - well.state[axis]).abs());
            // Further out the model may overflow, and a path can keep to the near side.
            let inwards = (well.state[axis] - end.state[axis]).signum();
            let sides = [room, if room > well.lengths[axis] { 0.0 } else { -room }];
            for there in self.heights(&sides.map(|offset| self.moved(end.state, direction, inwards * offset)))
            {
                let there = there.filter(|there| there.unopposed == [0.0; MOST_DIMENSIONS])?;
                let variance = Some(there.local.covariance[axis][axis]).filter(|&variance| variance > 0.0)?;
                lowest = lowest.min(rate(&there) - 1e6 * there.noise);
                cost += (CEILING_RATES * variance / room + there.local.drift[axis].abs()) / room;
            }
        }
        Some(lowest - cost)
    }

    fn well(&self, state: Point) -> Well {
        let (dimension, here) = (self.coordinates().len(), self.heights(&[state])[0]);
        let local = here.map(|height| height.local).unwrap_or_default();
        let (mut lengths, mut cores) = ([f64::INFINITY; MOST_DIMENSIONS], [f64::INFINITY; MOST_DIMENSIONS]);
        for (axis, coordinate) in self.coordinates().iter().enumerate() {
            if let Some(here) = &here {
                (lengths[axis], cores[axis]) = self.measure(here, axis);
            }
            let [low, high] = coordinate.limits();
            lengths[axis] = lengths[axis].min(0.25 * (high - low));
        }
        let rate: f64 = (0..dimension).map(|axis| local.covariance[axis][axis] / lengths[axis].powi(2)).sum();
        // An axis that showed no length gets the distance that it drifts or diffuses at that rate.
        for axis in (0..dimension).cycle().take(dimension * dimension) {
            if lengths[axis].is_infinite() {
                let known = (0..dimension).filter(|&other| lengths[other].is_finite());
                let nearby: Vec<Point> =
                    known.map(|other| self.moved(state, &IDENTITY[other], lengths[other])).collect();
                let locals = self.0.probe(&nearby).into_iter().flatten();
                let speed = largest(locals.map(|there| there.drift[axis] - local.drift[axis]));
                let length = speed / rate + (local.covariance[axis][axis] / rate).sqrt();
                lengths[axis] = if length > 0.0 { length } else { f64::INFINITY };
            }
        }
        // With no length at all, any start will do: the window grows or shrinks from it.
        let lengths = lengths.map(|length| if length.is_finite() { length } else { 1.0 });
        let height = here.map_or(f64::NEG_INFINITY, |height| height.value);
        let [below, above] =
            [-1.0, 1.0].map(|sign| self.0.probe(&[self.moved(state, &IDENTITY[0], sign * lengths[0])])[0]);
        let repulsion = below
            .zip(above)
            .map_or(0.0, |(below, above)| 0.5 * (above.drift[0] - below.drift[0]) / lengths[0]);
        // Inside a line with constant noise the operator is a Schrödinger one, whose eigenvalue is below the peak of U − ½b′.
        let is_additive =
            [below, above].iter().all(|side| side.is_some_and(|side| side.covariance == local.covariance));
        let is_line = dimension == 1 && is_additive && !self.is_on_face(&state, |_| true);
        let slack = if repulsion == 0.0 { 0.0 } else { 0.5 * rate };
        let headroom = if is_line { slack - 0.5 * repulsion } else { CEILING_RATES * rate };
        Well { state, height, ceiling: height + headroom, lengths, cores, rate }
    }

    /// Along one axis, the distance d at which U has changed by a/d², and that at which it levels off.
    fn measure(&self, here: &Height, axis: usize) -> (f64, f64) {
        let distances = self.distances(&IDENTITY[axis], 2.0);
        let side = |sign: f64| self.along(here.state, &IDENTITY[axis], distances.iter().map(|d| sign * d));
        let (below, above) = (side(-1.0), side(1.0));
        let (mut core, mut bends) = (f64::INFINITY, Vec::new());
        for (index, &distance) in distances.iter().enumerate() {
            let sides = [below[index].1, above[index].1];
            let variance =
                sides.iter().flatten().map(|there| there.local.covariance[axis][axis]).fold(0.0, f64::max);
            let changes = sides.map(|there| {
                let there = there.filter(|there| there.state != here.state)?;
                Some(there.value - here.value).filter(|change| change.abs() > there.noise + here.noise)
            });
            let quantum = variance / (distance * distance);
            if variance > 0.0 && changes.iter().flatten().any(|change| change.abs() >= quantum) {
                return (distance, core);
            }
            // A well bends as d². It has levelled off where doubling d no longer doubles the bend.
            bends.push(changes[0].zip(changes[1]).map_or(0.0, |(below, above)| (below + above).abs()));
            let earlier = bends[index.saturating_sub(2)];
            if core.is_infinite()
                && variance > 0.0
                && earlier > 1e-8 * quantum
                && bends[index] < 1.8 * earlier
            {
                core = 0.5 * distance;
            }
        }
        (f64::INFINITY, core)
    }
}
