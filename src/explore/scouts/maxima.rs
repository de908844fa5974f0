//! Local maxima of the growth rate, by a multi-start search that takes no samples.
//!
//! From points scattered over four decades of distance, some scouts follow the drift to its fixed
//! points and cycles, and others climb the rate Φ at which a replica gains while held at rest. Both
//! adapt their own steps, so they need no units and survive a stiff or failing model.

use super::span::Span;
use crate::{
    executor::Executor,
    explore::Metastable,
    guide::{
        doob::Values,
        features::Spread,
        fit::{
            Probe, Structure,
            cloud::{by_growth, confine, gaussian, pick, spreads, thinned, uniform},
            resting_rates, stand_in_variances,
        },
    },
    math::{exp, ln},
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use rand_pcg::Pcg64Mcg;

/// A point and its rate.
pub(super) type Place = (Array1<f64>, f64);

/// What the scouts found.
pub(super) struct Maxima {
    /// The best point of each of the best few wells, and points on promising cycles. Each has its rate, and the best come first.
    pub(super) wells: Vec<Place>,
    pub(super) cycles: Vec<Place>,
    /// The best point of home's well.
    pub(super) top: Place,
    pub(super) has_runaway: bool,
    /// Whether the drift has any cycle, promising or not.
    pub(super) has_cycles: bool,
}

struct Scouts<'a, 'e> {
    executor: &'a mut Executor<'e>,

    generator: Pcg64Mcg,
    spreads: Vec<Spread>,
    span: Span,
    stand_ins: Array1<f64>,
}

/// Whether the weight has a singularity among the samples, like Coulomb's: climbers then gain without
/// bound while going nowhere.
pub(crate) fn is_singular(executor: &mut Executor<'_>, state: &Metastable) -> bool {
    let tuning = executor.tuning().scouts;
    const CLIMBERS: usize = 4;
    let (samples, mut scouts) = (by_growth(executor, state.points.view()), Scouts::new(executor, state));
    let (growth, starts) = (
        scouts.values(samples.view()).growth,
        samples.slice(s![..CLIMBERS.min(samples.nrows()), ..]).to_owned(),
    );
    let (moves, bar) = (
        tuning.climb_moves + tuning.moves_per_coordinate * samples.ncols().min(16),
        growth[0] + tuning.singular_gain * growth.std(0.0),
    );
    let reach = 4.0 * (samples.ncols() as f64).sqrt();
    scouts.climb(starts, moves).iter().any(|(end, rate)| *rate > bar && scouts.distance(end.view()) < reach)
}

/// The maximum that a climber reaches from `point`, and the rate Φ there.
pub(crate) fn climb_from(
    executor: &mut Executor<'_>,
    structure: &Structure,
    home: &Metastable,
    point: ArrayView1<'_, f64>,
) -> (Array1<f64>, f64) {
    let tuning = executor.tuning().scouts;
    let moves = tuning.climb_moves + tuning.moves_per_coordinate * point.len().min(16);
    let mut scouts = Scouts::new(executor, home);
    let top = scouts.climb(point.insert_axis(Axis(0)).to_owned(), moves);
    scouts.off_plateaus(structure, top).swap_remove(0)
}

/// Whether a `summit` of Φ is too high to be the peak that a state's samples surround. In n dimensions,
/// the top of a Gaussian peak is √(n/2) standard deviations above their mean.
pub(crate) fn stands_out(executor: &mut Executor<'_>, state: &Metastable, summit: f64) -> bool {
    let samples = thinned(state.points.view(), 256);
    let rates: Array1<f64> =
        Scouts::new(executor, state).rates(samples).into_iter().filter(|rate| rate.is_finite()).collect();
    let height = executor.tuning().scouts.peak_heights * (0.5 * samples.ncols() as f64).sqrt();
    rates.mean().is_none_or(|mean| summit - mean > height * rates.std(0.0))
}

/// Searches around `home` with about `allowance` evaluations. If the model `repeats` itself, copies
/// of home are passed over.
pub(super) fn search(
    executor: &mut Executor<'_>,
    structure: &Structure,
    home: &Metastable,
    allowance: f64,
    repeats: bool,
) -> Maxima {
    let tuning = executor.tuning().scouts;
    let samples = home.points.view();
    let mut scouts = Scouts::new(executor, home);
    let share = allowance as usize / 8;
    let starts = scouts.scatter(samples, share.min((1 << 21) / samples.ncols()));
    let [found, mut cycles] = scouts.follow_drift(
        thinned(starts.view(), (3 * share / (2 * tuning.flow_moves)).max(tuning.bands)),
        home.time_step,
    );
    let moves =
        (tuning.climb_moves + tuning.moves_per_coordinate * samples.ncols()).min(4 * share / tuning.bands);
    // The last climber starts at home, to show what Φ reaches there.
    let mut climbers = thinned(starts.view(), (4 * share / moves).max(tuning.bands)).to_owned();
    let _ = climbers.push_row(samples.row(0));
    let climbed = scouts.climb(climbers, moves);
    let (climbed, mut found) =
        (scouts.off_plateaus(structure, climbed), scouts.off_plateaus(structure, found));
    let ((top, summit), rate) = (climbed[climbed.len() - 1].clone(), home.rate());
    found.extend(climbed);
    let mut peaks = scouts.along_axes(top.view(), share);
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    peaks.truncate(tuning.most_wells);
    let peaks = Array2::from_shape_fn((peaks.len(), top.len()), |(row, index)| peaks[row].0[index]);
    let peaks = scouts.climb(peaks, moves);
    found.extend(scouts.off_plateaus(structure, peaks));

    // Fluctuations move λ away from Φ, and may do so further in another well than at home.
    let growth = scouts.values(thinned(samples, 256)).growth;
    let slack = 3.0 * growth.std(0.0) + if summit.is_finite() { (summit - rate).abs() } else { 0.0 };
    let has_run_away = |(point, gain): &Place| {
        *gain > rate
            && (gain - rate > tuning.runaway * slack.max(1e-3 * rate.abs()) && slack > 0.0
                || scouts.distance(point.view()) > tuning.runaway)
    };
    let has_runaway = found.iter().any(has_run_away);

    let bar = if repeats { summit + 1e-2 * slack } else { rate - slack };
    // The hold at the start has shown whether a cluster is bound, so its fragments need no runs.
    let gap = thinned(samples, 256).outer_iter().map(|sample| structure.extent(sample)).fold(0.0, f64::max);
    found.retain(|end| !has_run_away(end) && !structure.is_fragmented(end.0.view(), gap));
    scouts.off_spikes(&mut found, growth.std(0.0));
    found.retain(|&(_, gain)| gain >= bar);
    // A scout that is merely still on its way home has no valley of Φ behind it.
    found.retain(|(point, gain)| {
        *gain > summit + slack
            || scouts.lowest_between(top.view(), point.view()) < gain.min(summit) - 1e-6 * slack
    });
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut wells: Vec<Place> = Vec::new();
    for (point, gain) in found {
        let is_apart =
            |(well, _): &Place| scouts.lowest_between(well.view(), point.view()) < gain - 1e-6 * slack;
        if wells.len() < tuning.most_wells && wells.iter().all(is_apart) {
            wells.push((point, gain));
        }
    }
    let has_cycles = !cycles.is_empty();
    cycles.retain(|(_, gain)| *gain >= rate - slack);
    cycles.sort_by(|a, b| b.1.total_cmp(&a.1));
    // Climbers gain without bound at a singularity that the replicas live with, too.
    Maxima {
        wells,
        cycles,
        has_cycles,
        top: (top, summit),
        has_runaway: has_runaway && !structure.is_cluster() && !is_singular(executor, home),
    }
}

impl<'a, 'e> Scouts<'a, 'e> {
    fn new(executor: &'a mut Executor<'e>, home: &Metastable) -> Self {
        let samples = home.points.view();
        let (generator, spreads) = (executor.stream(), spreads(&executor.outline().domain, samples));
        let stand_ins = stand_in_variances(executor, samples, home.time_step);
        let span = Span::of(samples, &spreads, executor.outline().precision);
        Self { executor, generator, spreads, span, stand_ins }
    }

    fn values(&mut self, points: ArrayView2<'_, f64>) -> Values {
        self.executor.unguided(points)
    }

    fn rates(&mut self, points: ArrayView2<'_, f64>) -> Vec<f64> {
        resting_rates(self.executor, points, &self.stand_ins).to_vec()
    }

    /// The length of a vector, in widths of the samples.
    fn length(&self, vector: impl IntoIterator<Item = f64>) -> f64 {
        let scaled = vector.into_iter().zip(&self.spreads).filter(|(_, spread)| spread.width > 0.0);
        scaled.map(|(x, spread)| (x / spread.width).powi(2)).sum::<f64>().sqrt()
    }

    fn distance(&self, point: ArrayView1<'_, f64>) -> f64 {
        self.length(point.iter().zip(&self.spreads).map(|(&x, spread)| spread.gap(spread.centre, x)))
    }

    /// The least Φ on the straight way between two points.
    fn lowest_between(&mut self, from: ArrayView1<'_, f64>, to: ArrayView1<'_, f64>) -> f64 {
        const STOPS: usize = 16;
        let stop = |(stop, index): (usize, usize)| {
            from[index] + self.spreads[index].gap(from[index], to[index]) * (stop as f64 + 0.5) / STOPS as f64
        };
        let way = Array2::from_shape_fn((STOPS, from.len()), stop);
        self.rates(way.view()).into_iter().fold(f64::INFINITY, f64::min)
    }

    fn is_halted(&self) -> bool {
        self.executor.is_over() || self.executor.is_fragile()
    }

    /// Scatters `count` points, and returns the best of each band of distance and some at random,
    /// so mixed that any even selection has both.
    fn scatter(&mut self, samples: ArrayView2<'_, f64>, count: usize) -> Array2<f64> {
        let tuning = self.executor.tuning().scouts;
        let (dimension, per_band) = (samples.ncols(), count.div_ceil(tuning.bands));
        let mut starts = Array2::zeros((0, dimension));
        for band in 0..tuning.bands {
            let mut points = Array2::zeros((per_band, dimension));
            for (row, mut point) in points.outer_iter_mut().enumerate() {
                let place = (band as f64 + uniform(&mut self.generator)) / tuning.bands as f64;
                let distance = tuning.nearest * exp(place * ln(tuning.farthest / tuning.nearest));
                let (sample, common) = (pick(samples, &mut self.generator), gaussian(&mut self.generator));
                let chosen = (uniform(&mut self.generator) * dimension as f64) as usize;
                for (index, x) in point.iter_mut().enumerate() {
                    // A random direction seldom finds a change of one coordinate, or of all alike.
                    let direction = match row % 4 {
                        0 if index != chosen => 0.0,
                        0 | 1 => common,
                        _ => gaussian(&mut self.generator),
                    };
                    *x = sample[index] + distance * self.spreads[index].width * direction;
                }
                self.span.project(point.view_mut(), sample);
                confine(&self.executor.outline().domain, point, sample);
            }
            if self.is_halted() {
                break;
            }
            let rates = self.rates(points.view());
            let mut order: Vec<usize> = (0..per_band).filter(|&row| rates[row] > f64::NEG_INFINITY).collect();
            let random = order.clone();
            order.sort_by(|&a, &b| rates[b].total_cmp(&rates[a]));
            for row in order.into_iter().zip(random).take(16).flat_map(<[usize; 2]>::from) {
                let _ = starts.push_row(points.row(row));
            }
        }
        // An odd stride through the list then meets both kinds.
        if starts.nrows() % 2 == 0 {
            let _ = starts.push_row(samples.row(0));
        }
        starts
    }

    /// The other maxima of Φ on the lines through `top` along the axes, in about `count` evaluations. A model made of
    /// parts has a well for each choice of a well in each part, and random starts seldom change one part alone.
    fn along_axes(&mut self, top: ArrayView1<'_, f64>, count: usize) -> Vec<Place> {
        let (stops, mut peaks) = (self.executor.tuning().scouts.axis_stops, Vec::new());
        let (stride, reach) =
            (top.len().div_ceil((count / (2 * stops)).max(1)), ln(self.executor.tuning().scouts.axis_reach));
        for index in (0..top.len()).step_by(stride) {
            let (spread, mut line) = (self.spreads[index], Array2::zeros((2 * stops + 1, top.len())));
            for (row, mut point) in line.outer_iter_mut().enumerate() {
                let place = row as f64 / stops as f64 - 1.0;
                point.assign(&top);
                point[index] += match spread.period {
                    Some(period) => 0.6 * period * place,
                    None => (spread.width * (exp(reach * place.abs()) - 1.0)).copysign(place),
                };
                self.span.project(point.view_mut(), top);
                confine(&self.executor.outline().domain, point, top);
            }
            if self.is_halted() {
                break;
            }
            let rates = self.rates(line.view());
            let is_peak =
                |&row: &usize| row.abs_diff(stops) > 1 && rates[row] > rates[row - 1].max(rates[row + 1]);
            peaks.extend((1..2 * stops).filter(is_peak).map(|row| (line.row(row).to_owned(), rates[row])));
        }
        peaks
    }

    /// Follows the unguided drift. Returns the other ends with their Φ, and those on cycles with their mean E.
    fn follow_drift(&mut self, starts: ArrayView2<'_, f64>, time_step: f64) -> [Vec<Place>; 2] {
        let tuning = self.executor.tuning().scouts;
        let (mut points, count) = (starts.to_owned(), starts.nrows());
        let mut steps = Array1::from_elem(count, time_step).insert_axis(Axis(1));
        // Over the last half of the moves: the displacement, the path's length, the time and ∫E dt.
        let (mut shifts, mut sums) = (Array2::<f64>::zeros(points.raw_dim()), vec![[0.0; 3]; count]);
        for moves in 0..tuning.flow_moves {
            let here = self.values(points.view());
            if self.is_halted() || here.drift.iter().all(|&b| b == 0.0) {
                return Default::default();
            }
            let there = self.values((&points + &(&here.drift * &steps)).view()).drift;
            for row in 0..count {
                let (first, second, step) = (here.drift.row(row), there.row(row), steps[[row, 0]]);
                let is_smooth =
                    self.length(&second - &first) <= tuning.flow_change * self.length(first.iter().copied());
                steps[[row, 0]] *= if is_smooth { 1.3 } else { 0.25 };
                if is_smooth {
                    let (shift, before) = ((&first + &second) * (0.5 * step), points.row(row).to_owned());
                    points.row_mut(row).scaled_add(1.0, &shift);
                    confine(&self.executor.outline().domain, points.row_mut(row), before.view());
                    if 2 * moves >= tuning.flow_moves {
                        shifts.row_mut(row).scaled_add(1.0, &shift);
                        let [length, time, gain] = sums[row];
                        sums[row] =
                            [length + self.length(shift), time + step, gain + step * here.growth[row]];
                    }
                }
            }
        }
        let rates = self.rates(points.view());
        let mut ends: [Vec<_>; 2] = Default::default();
        for (row, [length, time, gain]) in sums.into_iter().enumerate() {
            let net = self.length(
                shifts.row(row).iter().zip(&self.spreads).map(|(&shift, spread)| spread.gap(0.0, shift)),
            );
            let cycles = length > 3.0 * net.max(1.0);
            ends[usize::from(cycles)]
                .push((points.row(row).to_owned(), if cycles { gain / time } else { rates[row] }));
        }
        ends
    }

    /// Brings each coordinate that has wandered onto a plateau back to its well, since nothing there leads it home.
    fn off_plateaus(&mut self, structure: &Structure, mut places: Vec<Place>) -> Vec<Place> {
        let tuning = self.executor.tuning().structure;
        for (coordinate, core) in structure.cores() {
            for (point, rate) in &mut places {
                let mut moved = ndarray::stack![Axis(0), *point, *point];
                moved[[0, coordinate]] = core.centre
                    + tuning.far_strides * core.half_width.copysign(point[coordinate] - core.centre);
                moved[[1, coordinate]] = core.centre;
                let rates = self.rates(moved.view());
                if (rates[0] - *rate).abs() < tuning.core_share * core.depth {
                    (point[coordinate], *rate) = (core.centre, rates[1]);
                }
            }
        }
        places
    }

    /// Moves each place that stands many `deviation`s of E above its close surroundings down to them. A singularity is no well.
    fn off_spikes(&mut self, places: &mut [Place], deviation: f64) {
        let reach = self.executor.tuning().scouts.spike_widths;
        for (point, rate) in places {
            let mut beside = point.clone();
            beside
                .iter_mut()
                .zip(&self.spreads)
                .for_each(|(x, spread)| *x += reach * spread.width * gaussian(&mut self.generator));
            self.span.project(beside.view_mut(), point.view());
            confine(&self.executor.outline().domain, beside.view_mut(), point.view());
            let lower = self.rates(beside.view().insert_axis(Axis(0)))[0];
            if lower.is_finite() && *rate - lower > self.executor.tuning().scouts.singular_gain * deviation {
                (*point, *rate) = (beside, lower);
            }
        }
    }

    /// Climbs Φ by random moves of adaptive length.
    fn climb(&mut self, mut points: Array2<f64>, moves: usize) -> Vec<Place> {
        let tuning = self.executor.tuning().scouts;
        let (mut rates, dimension) = (self.rates(points.view()), points.ncols() as f64);
        let mut steps: Vec<f64> =
            points.outer_iter().map(|point| 0.1 * self.distance(point) / dimension + 0.1).collect();
        for _ in 0..moves {
            if self.is_halted() || points.is_empty() {
                break;
            }
            let mut tries = points.clone();
            for ((mut point, inside), step) in tries.outer_iter_mut().zip(points.outer_iter()).zip(&steps) {
                point
                    .iter_mut()
                    .zip(&self.spreads)
                    .for_each(|(x, spread)| *x += step * spread.width * gaussian(&mut self.generator));
                self.span.project(point.view_mut(), inside);
                confine(&self.executor.outline().domain, point, inside);
            }
            for (row, rate) in self.rates(tries.view()).into_iter().enumerate() {
                if rate > rates[row] {
                    points.row_mut(row).assign(&tries.row(row));
                    (rates[row], steps[row]) = (rate, steps[row] * tuning.climb_growth);
                } else {
                    steps[row] /= tuning.climb_growth.sqrt().sqrt();
                }
            }
        }
        points.outer_iter().map(|point| point.to_owned()).zip(rates).collect()
    }
}
