//! This rank's replicas, and the step of the algorithm: move, weigh, measure, resample.

use super::{
    Bins, Resampling, Snapshot, Start,
    group::{Group, Stride, slot},
    histogram,
    moments::{BlockWeights, Moment, Reducer},
    network::Network,
    offspring,
    probes::{Survey, not_finite},
    resampling::{Lottery, quantise},
    stream::Streams,
    workers::Workers,
};
use crate::{
    Error,
    error::require,
    math::{ln, row::Row},
    model::{Block, Observable, State},
    scheme::{Gaussians, stepper::Stepper},
};
use ndarray::{Array2, s};

/// How far an ensemble has come.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Clock {
    pub(super) steps: u64,
    pub(super) time: f64,
    pub(super) resamplings: u64,
    pub(super) log_mass: f64,
    /// The logarithm of the mean of the weights as they are stored.
    pub(super) log_mean_weight: f64,
    pub(super) effective_size: f64,
}

/// What one step found.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    /// The logarithm of the total weight after the step over that before.
    pub(super) log_gain: f64,
    /// The mean of W; NaN if the rule has none.
    pub(super) potential: f64,
    /// The effective size before any resampling.
    pub(super) effective_size: f64,
    pub(super) peak: f64,
    pub(super) hit_hard_wall: bool,
    pub(super) resampled: bool,
    /// The survey's moments, shifted so that the plain ones have a total weight of 1.
    pub(super) moments: Vec<Moment>,
    pub(super) cells: Vec<u64>,
}

/// A step writes to `spare` and touches `groups` only once nothing can fail, so an error leaves the
/// replicas as they were.
#[derive(Clone, Debug)]
pub(super) struct Replicas<X: State> {
    pub(super) network: Network,
    pub(super) workers: Workers,
    pub(super) streams: Streams,
    pub(super) dimension: usize,
    pub(super) clock: Clock,
    pub(super) groups: Vec<Group<X>>,
    pub(super) reading: Reading,
    spare: Vec<Group<X>>,
    /// The scheme whose values the groups keep.
    values_of: Option<u64>,
    /// By block: integer weights, and then running counts of offspring.
    tallies: Vec<Vec<u64>>,
    leaves: Vec<Moment>,
    words: Vec<u64>,
    reducer: Reducer,
}

impl<X: State> Replicas<X> {
    /// Replicas at the origin, not yet weighed.
    pub(super) fn new(
        network: Network,
        threads: Option<usize>,
        streams: Streams,
        (dimension, lineage_rows): (usize, usize),
    ) -> Result<Self, Error> {
        let workers = Workers::new(threads, network.blocks().len(), dimension)?;
        let rows =
            2 * ((dimension + 1) * size_of::<Row<X::Scalar>>() + (lineage_rows + 2) * size_of::<Row<f64>>());
        let bytes = network.blocks().len().saturating_mul(rows);
        let fits = Vec::<u8>::new().try_reserve_exact(bytes).is_ok();
        require(
            fits,
            "number of replicas",
            network.count,
            format_args!("as many as fit in memory; these need {bytes} bytes"),
        )?;
        let share =
            network.replicas_in(network.blocks_of(0)).len().saturating_mul(2 * dimension + lineage_rows + 8);
        let sendable = network.peers().is_none() || share <= i32::MAX as usize;
        require(
            sendable,
            "number of replicas",
            network.count,
            "fewer, or more ranks: MPI counts a rank's numbers in 31 bits",
        )?;
        let lens = || network.blocks().map(|block| network.replicas_in(block..block + 1).len());
        let groups = || lens().map(|len| Group::new(len, dimension, lineage_rows)).collect();
        Ok(Self {
            groups: groups(),
            spare: groups(),
            tallies: lens().map(|len| vec![0; len]).collect(),
            network,
            workers,
            streams,
            dimension,
            clock: Clock::default(),
            reading: Reading::default(),
            values_of: None,
            leaves: Vec::new(),
            words: Vec::new(),
            reducer: Reducer::default(),
        })
    }

    pub(super) fn start(&mut self, start: &Start<'_, X>, scheme: &dyn Stepper<X>) -> Result<(), Error> {
        let share = (self.network.blocks().start, self.network.count);
        self.network.agree(start.fill(&mut self.groups, share, scheme.domain(), self.streams))?;
        let [mass, squares] =
            self.sum_up(|_, weights| Ok([weights.moment(weights.weights.coordinate(0)), weights.squares()]))?;
        self.clock.log_mean_weight = mass.log_mean_weight(self.network.count);
        self.clock.effective_size = mass.weight * mass.weight / squares.weight;
        Ok(())
    }

    /// Takes one step, and leaves what it found in `reading`. `threshold` is the share of the
    /// replicas below which the effective size triggers a resampling.
    pub(super) fn step(
        &mut self,
        scheme: &dyn Stepper<X>,
        (method, threshold): (Resampling, f64),
        survey: &Survey<'_, X>,
        histograms: &[Vec<Bins<'_, X>>],
    ) -> Result<(), Error> {
        let (count, measures_offspring) = (self.network.count, threshold == f64::INFINITY);
        self.advance(scheme, Some(survey).filter(|_| !measures_offspring))?;
        let resampled = self.reading.effective_size < threshold * count as f64;
        if resampled || !histograms.is_empty() {
            let log_total = self.reading.log_gain + ln(count as f64);
            self.workers.each(&mut self.tallies, &mut vec![(); self.spare.len()], &|index, tally, _| {
                quantise(&self.spare[index].log_weights, log_total, tally);
                Ok(())
            })?;
        }
        if !histograms.is_empty() {
            self.fill_histograms(histograms, survey.step)?;
        }
        if resampled {
            let lottery = Lottery {
                network: &self.network,
                workers: &self.workers,
                streams: self.streams,
                step: survey.step,
            };
            lottery.draw(method, &mut self.tallies, &mut self.words)?;
            if measures_offspring && survey.width() > 0 {
                self.measure_offspring(survey)?;
            }
            offspring::place(
                &self.network,
                &self.workers,
                (&self.spare, &self.tallies),
                &mut self.groups,
                &mut self.words,
            )?;
        } else {
            std::mem::swap(&mut self.groups, &mut self.spare);
        }
        self.reading.resampled = resampled;
        self.values_of = Some(scheme.identity());
        self.clock = Clock {
            steps: survey.step,
            time: self.clock.time + scheme.time_step(),
            resamplings: self.clock.resamplings + u64::from(resampled),
            log_mass: self.clock.log_mass + self.reading.log_gain,
            log_mean_weight: if resampled { 0.0 } else { self.reading.log_gain },
            effective_size: if resampled { count as f64 } else { self.reading.effective_size },
        };
        Ok(())
    }

    fn advance(&mut self, scheme: &dyn Stepper<X>, survey: Option<&Survey<'_, X>>) -> Result<(), Error> {
        let (step, first_block) = (self.clock.steps + 1, self.network.blocks().start);
        let values_hold = self.values_of == Some(scheme.identity());
        let stride = Stride { scheme, step, values_hold, log_mean_weight: self.clock.log_mean_weight };
        let width = slot::COUNT + survey.map_or(0, Survey::width);
        self.leaves.resize(width * self.groups.len(), Moment::EMPTY);
        let outcome = self.workers.each(&mut self.spare, &mut self.leaves, &|index, next, moments| {
            let mut source = self.streams.gaussians(step, first_block + index);
            let (own, observed) = moments.split_at_mut(slot::COUNT);
            let weights = self.groups[index].advance(&stride, &mut Gaussians::new(&mut source), next, own)?;
            survey.map_or(Ok(()), |survey| survey.measure(next, &weights, observed))
        });
        let totals = self.reducer.total(&self.network, outcome, &self.leaves, width)?;
        let mass = totals[slot::MASS];
        if mass.weight == 0.0 {
            return Err(Error::Extinct { step, time: self.clock.time + scheme.time_step() });
        }
        let reading = &mut self.reading;
        reading.log_gain = mass.log_mean_weight(self.network.count);
        reading.potential = mass.mean();
        reading.effective_size = mass.weight * mass.weight / totals[slot::SQUARES].weight;
        reading.peak = totals[slot::PEAK].shift;
        reading.hit_hard_wall = totals[slot::WALLED].weight > 0.0;
        reading.keep(&totals[slot::COUNT..], mass.log_mean_weight(1));
        Ok(())
    }

    /// Measures the parents, each weighted by its number of offspring: the same as measuring the
    /// offspring, but before the step is final.
    fn measure_offspring(&mut self, survey: &Survey<'_, X>) -> Result<(), Error> {
        self.leaves.resize(survey.width() * self.groups.len(), Moment::EMPTY);
        let outcome = self.workers.each(&mut self.spare, &mut self.leaves, &|index, parents, moments| {
            let counts = offspring::counts(&self.tallies[index]);
            survey.measure(parents, &BlockWeights::new(counts, 0.0), moments)
        });
        let totals = self.reducer.total(&self.network, outcome, &self.leaves, survey.width())?;
        self.reading.keep(totals, ln(self.network.count as f64));
        Ok(())
    }

    fn fill_histograms(&mut self, histograms: &[Vec<Bins<'_, X>>], step: u64) -> Result<(), Error> {
        let cells_of =
            |axes: &Vec<Bins<'_, X>>| axes.iter().map(|bins| bins.axis.count).product::<usize>() + 1;
        let (len, parts) = (histograms.iter().map(cells_of).sum::<usize>(), self.workers.parts());
        let (cells, share) = (&mut self.reading.cells, self.spare.len().div_ceil(parts));
        cells.clear();
        cells.resize(len * parts, 0);
        let outcome = self.workers.each(&mut vec![(); parts], cells, &|part, (), cells| {
            let mut blocks = self.spare.iter().zip(&self.tallies).skip(part * share).take(share);
            blocks.try_for_each(|(group, weights)| {
                histogram::deposit(histograms, (group, weights), step, cells)
            })
        });
        self.network.agree(outcome)?;
        (len..cells.len()).for_each(|index| cells[index % len] += cells[index]);
        cells.truncate(len);
        self.network.peers().inspect(|peers| peers.sum(cells));
        Ok(())
    }

    /// Totals over the population of `N` moments of each block.
    fn sum_up<const N: usize>(
        &self,
        moments: impl Fn(&Block<X>, &BlockWeights<X::Scalar>) -> Result<[Moment; N], Error> + Sync,
    ) -> Result<[Moment; N], Error> {
        let mut leaves = vec![Moment::EMPTY; N * self.groups.len()];
        let outcome = self.workers.each(&mut vec![(); self.groups.len()], &mut leaves, &|index, (), leaf| {
            let group = &self.groups[index];
            leaf.copy_from_slice(&moments(
                &group.points.states,
                &BlockWeights::from_logarithms(&group.log_weights),
            )?);
            Ok(())
        });
        let mut reducer = Reducer::default();
        let totals = reducer.total(&self.network, outcome, &leaves, N)?;
        Ok(std::array::from_fn(|index| totals[index]))
    }

    pub(super) fn average(&self, observable: &dyn Observable<X>) -> Result<f64, Error> {
        let [moment] = self.sum_up(|states, weights| {
            let values = observable.values(states)?.with_shape(states.len(), 1)?;
            let moment = weights.moment(values.coordinate(0));
            if moment.sum.is_finite() {
                Ok([moment])
            } else {
                Err(not_finite("the observable".into(), None, states, weights, &values))
            }
        })?;
        Ok(moment.mean())
    }

    /// The first `width` words of each of this rank's replicas' records.
    pub(super) fn records(&self, width: usize) -> impl Iterator<Item = u64> {
        self.groups
            .iter()
            .flat_map(move |group| (0..group.len()).flat_map(move |lane| group.record(lane).take(width)))
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let (width, own) = (1 + self.dimension, self.network.replicas_in(self.network.blocks()));
        let mut words = self.records(width).collect();
        self.network.assemble(&mut words, own.start * width..own.end * width, self.network.count * width);
        let table = Array2::from_shape_fn((self.network.count, width), |(row, column)| {
            f64::from_bits(words[row * width + column])
        });
        Snapshot {
            states: table.slice(s![.., 1..]).to_owned(),
            log_weights: &table.column(0) - self.clock.log_mean_weight,
        }
    }
}

impl Reading {
    fn keep(&mut self, moments: &[Moment], log_total: f64) {
        self.moments.clear();
        self.moments
            .extend(moments.iter().map(|moment| Moment { shift: moment.shift - log_total, ..*moment }));
    }
}
