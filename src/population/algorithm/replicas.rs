//! This rank's replicas, and the step of the algorithm: move, weigh, measure, resample.

use super::mutation::{Mutation, WeightSums};
use crate::{
    Error,
    error::require,
    math::{Real, ln, row::Row},
    model::{Block, Rows, ScalarFn},
    population::{
        Kernel,
        estimators::{Recorder, Totals, weighted_sum},
        parallel::{Moment, Network, Reducer, Streams, Workers},
        selection::{Resampler, Resampling, offspring, quantise},
        storage::{BlockWeights, Group, Snapshot, StartLaw},
    },
    scheme::Gaussians,
    stored::embedded::Clock,
};
use ndarray::{Array2, s};

/// Beyond this a log-weight is rounded by an eighth or more, so weights cannot be compared.
const LARGEST_LOG_GAIN: f64 = (1u64 << 50) as f64;

/// A step writes to `spare` and touches `groups` only once nothing can fail, so an error leaves the
/// replicas as they were.
#[derive(Clone, Debug)]
pub(crate) struct Replicas<F: Real> {
    pub(crate) network: Network,
    pub(crate) workers: Workers,
    pub(crate) streams: Streams,
    pub(crate) dimension: usize,
    pub(crate) clock: Clock,
    pub(crate) groups: Vec<Group<F>>,
    /// What the latest step found.
    pub(crate) totals: Totals,
    spare: Vec<Group<F>>,
    /// The kernel whose values the groups keep.
    values_of: Option<u64>,
    /// By block: integer weights, and then running counts of offspring.
    counts: Vec<Vec<u64>>,
    leaves: Vec<Moment>,
    words: Vec<u64>,
    reducer: Reducer,
}

impl<F: Real> Replicas<F> {
    /// Replicas at the origin, not yet weighed.
    pub(crate) fn new(
        network: Network,
        threads: Option<usize>,
        streams: Streams,
        (dimension, lineage_rows): (usize, usize),
    ) -> Result<Self, Error> {
        let workers = Workers::new(threads, &network, dimension)?;
        let rows = 2 * ((dimension + 1) * size_of::<Row<F>>() + (lineage_rows + 2) * size_of::<Row<f64>>());
        let bytes = network.blocks().len().saturating_mul(rows);
        let fits = Vec::<u8>::new().try_reserve_exact(bytes).is_ok();
        require(
            fits,
            "number of replicas",
            network.count,
            format_args!("as many as fit in memory; these need {bytes} bytes"),
        )?;
        let lens = || network.blocks().map(|block| network.replicas_in(block..block + 1).len());
        let groups = || lens().map(|len| Group::new(len, dimension, lineage_rows)).collect();
        Ok(Self {
            groups: groups(),
            spare: groups(),
            counts: lens().map(|len| vec![0; len]).collect(),
            network,
            workers,
            streams,
            dimension,
            clock: Clock::default(),
            totals: Totals::default(),
            values_of: None,
            leaves: Vec::new(),
            words: Vec::new(),
            reducer: Reducer::default(),
        })
    }

    pub(crate) fn start(&mut self, start: &StartLaw<'_>, kernel: &dyn Kernel<F>) -> Result<(), Error> {
        self.network.agree(start.fill(&mut self.groups, &self.network, kernel.domain(), self.streams))?;
        (self.clock.log_mean_weight, self.clock.effective_size) = self.weigh()?;
        Ok(())
    }

    /// The logarithm of the mean of the weights as they are stored, and their effective size.
    pub(crate) fn weigh(&self) -> Result<(f64, f64), Error> {
        let [mass, squares] = self.sum_up(|group| {
            let weights = BlockWeights::<F>::from_logarithms(&group.log_weights);
            Ok([weights.moment(weights.weights.coordinate(0)), weights.squares()])
        })?;
        Ok((mass.log_mean_weight(self.network.count), mass.weight * mass.weight / squares.weight))
    }

    /// Takes one step, and leaves in `totals` what the `recorder` asks for.
    pub(crate) fn step(
        &mut self,
        kernel: &dyn Kernel<F>,
        method: Resampling,
        recorder: &Recorder<'_, F>,
    ) -> Result<(), Error> {
        let (count, step, shape) = (self.network.count, self.clock.steps + 1, recorder.shape());
        let measures_offspring = recorder.plan.threshold == f64::INFINITY;
        self.advance(kernel, Some(recorder).filter(|_| !measures_offspring))?;
        let resampled = self.totals.gain.effective_size < recorder.plan.threshold * count as f64;
        if resampled || shape.cells > 0 {
            if self.totals.gain.log_gain.abs() > LARGEST_LOG_GAIN {
                return Err(self.diverged(step, kernel.time_step()));
            }
            let log_total = self.totals.gain.log_gain + ln(count as f64);
            self.workers.for_weights(&self.network).each(
                &mut self.counts,
                &mut vec![(); self.spare.len()],
                &|index, weights, _| {
                    quantise(&self.spare[index].log_weights, log_total, weights);
                    Ok(())
                },
            )?;
        }
        if shape.cells > 0 {
            self.count_cells(recorder, step)?;
        }
        if resampled {
            let workers = self.workers.for_weights(&self.network);
            let resampler = Resampler { network: &self.network, workers, streams: self.streams, step };
            resampler.draw(method, &mut self.counts, &mut self.words)?;
            if measures_offspring && shape.moments > 0 {
                self.measure_offspring(recorder, step)?;
            }
            offspring::place(
                &self.network,
                &self.workers,
                (&self.spare, &self.counts),
                &mut self.groups,
                &mut self.words,
            )?;
        } else {
            std::mem::swap(&mut self.groups, &mut self.spare);
        }
        self.totals.gain.resampled = resampled;
        self.values_of = Some(kernel.identity());
        self.clock = Clock {
            steps: step,
            time: self.clock.time + kernel.time_step(),
            resamplings: self.clock.resamplings + u64::from(resampled),
            log_mass: self.clock.log_mass + self.totals.gain.log_gain,
            log_mean_weight: if resampled { 0.0 } else { self.totals.gain.log_gain },
            effective_size: if resampled { count as f64 } else { self.totals.gain.effective_size },
        };
        Ok(())
    }

    fn diverged(&self, step: u64, time_step: f64) -> Error {
        Error::Diverged {
            step,
            time_step,
            state: self.sample(1).map_or_else(Vec::new, |block| block.point(0)),
        }
    }

    /// Moves and weighs every block, and lets the `recorder` measure it while it is in the cache.
    fn advance(&mut self, kernel: &dyn Kernel<F>, recorder: Option<&Recorder<'_, F>>) -> Result<(), Error> {
        let (step, first_block) = (self.clock.steps + 1, self.network.blocks().start);
        let values_hold = self.values_of == Some(kernel.identity());
        let mutation = Mutation {
            kernel,
            step,
            time: self.clock.time,
            values_hold,
            log_mean_weight: self.clock.log_mean_weight,
        };
        let width = WeightSums::LEN + recorder.map_or(0, |recorder| recorder.shape().moments);
        self.leaves.resize(width * self.groups.len(), Moment::EMPTY);
        let outcome = self.workers.each(&mut self.spare, &mut self.leaves, &|index, next, moments| {
            let mut source = self.streams.gaussians_in_batches(step, first_block + index, self.dimension);
            let (weights, sums) =
                mutation.apply(&self.groups[index], &mut Gaussians::new(&mut source), next)?;
            let (own, observed) = moments.split_at_mut(WeightSums::LEN);
            own.copy_from_slice(&sums.to_moments());
            recorder.map_or(Ok(()), |recorder| recorder.measure(next, &weights, step, observed))
        });
        let (own, observed) =
            self.reducer.total(&self.network, outcome, &self.leaves, width)?.split_at(WeightSums::LEN);
        let sums = WeightSums::from_moments(own);
        if sums.mass.weight == 0.0 {
            return Err(Error::Extinct { step, time: self.clock.time + kernel.time_step() });
        }
        self.totals.gain = sums.gain(self.network.count);
        normalise(observed, sums.mass.log_mean_weight(1), &mut self.totals.moments);
        Ok(())
    }

    /// Measures the parents, each weighted by its number of offspring: the same as measuring the
    /// offspring, but before the step is final.
    fn measure_offspring(&mut self, recorder: &Recorder<'_, F>, step: u64) -> Result<(), Error> {
        let width = recorder.shape().moments;
        self.leaves.resize(width * self.groups.len(), Moment::EMPTY);
        let outcome = self.workers.each(&mut self.spare, &mut self.leaves, &|index, parents, moments| {
            let counts = offspring::counts(&self.counts[index]);
            recorder.measure(parents, &BlockWeights::new(counts, 0.0), step, moments)
        });
        let totals = self.reducer.total(&self.network, outcome, &self.leaves, width)?;
        normalise(totals, ln(self.network.count as f64), &mut self.totals.moments);
        Ok(())
    }

    fn count_cells(&mut self, recorder: &Recorder<'_, F>, step: u64) -> Result<(), Error> {
        let (len, parts) = (recorder.shape().cells, self.workers.parts());
        let (cells, share) = (&mut self.totals.cells, self.spare.len().div_ceil(parts));
        cells.clear();
        cells.resize(len * parts, 0);
        let outcome = self.workers.each(&mut vec![(); parts], cells, &|part, (), cells| {
            let mut blocks = self.spare.iter().zip(&self.counts).skip(part * share).take(share);
            blocks.try_for_each(|(group, weights)| recorder.count(&group.points.states, weights, step, cells))
        });
        self.network.agree(outcome)?;
        (len..cells.len()).for_each(|index| cells[index % len] += cells[index]);
        cells.truncate(len);
        self.network.peers().inspect(|peers| peers.sum(cells));
        Ok(())
    }

    /// Totals over the population of `N` moments of each block.
    pub(crate) fn sum_up<const N: usize>(
        &self,
        moments: impl Fn(&Group<F>) -> Result<[Moment; N], Error> + Sync,
    ) -> Result<[Moment; N], Error> {
        let mut leaves = vec![Moment::EMPTY; N * self.groups.len()];
        let outcome = self.workers.each(&mut vec![(); self.groups.len()], &mut leaves, &|index, (), leaf| {
            leaf.copy_from_slice(&moments(&self.groups[index])?);
            Ok(())
        });
        let mut reducer = Reducer::default();
        let totals = reducer.total(&self.network, outcome, &leaves, N)?;
        Ok(std::array::from_fn(|index| totals[index]))
    }

    pub(crate) fn average(&self, observable: &ScalarFn<'_, F>) -> Result<f64, Error> {
        let [moment] = self.sum_up(|group| {
            let (states, weights) = (&group.points.states, BlockWeights::from_logarithms(&group.log_weights));
            let values = observable(states)?.with_shape(states.len(), 1)?;
            Ok([weighted_sum(&values, &weights, states, format_args!("the observable"), None)?])
        })?;
        Ok(moment.mean())
    }

    /// At most `count` live replicas from all over the population, the same on every rank.
    pub(crate) fn sample(&self, count: usize) -> Option<Rows<F>> {
        let (total, width) = (self.network.count, 1 + self.dimension);
        let count = count.min(total);
        // For each place: 1 if a replica was found, and its coordinates.
        let mut words = vec![0; count * width];
        for (place, words) in words.chunks_mut(width).enumerate() {
            let replica = (place as u64 * total as u64 / count as u64) as usize;
            let block = (replica / self.network.block_len).checked_sub(self.network.blocks().start);
            let Some(group) = block.and_then(|block| self.groups.get(block)) else { continue };
            let mut lanes = (replica % self.network.block_len..group.len()).chain(0..group.len());
            let Some(lane) = lanes.find(|&lane| group.log_weights[lane].is_finite()) else { continue };
            words[0] = 1;
            for (word, row) in words[1..].iter_mut().zip(group.points.states.rows()) {
                *word = row.lanes[lane].into_f64().to_bits();
            }
        }
        self.network.peers().inspect(|peers| peers.sum(&mut words));
        let found: Vec<&[u64]> =
            words.chunks(width).filter(|words| words[0] == 1).map(|words| &words[1..]).collect();
        let entry = |replica: usize, index: usize| F::from_f64(f64::from_bits(found[replica][index]));
        (!found.is_empty()).then(|| Block::from_fn(found.len(), self.dimension, entry))
    }

    /// The first `width` words of each of this rank's replicas' records.
    pub(crate) fn records(&self, width: usize) -> impl Iterator<Item = u64> {
        self.groups
            .iter()
            .flat_map(move |group| (0..group.len()).flat_map(move |lane| group.record(lane).take(width)))
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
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

/// Copies `moments`, in units where the weight exp(`log_total`) is 1.
fn normalise(moments: &[Moment], log_total: f64, normalised: &mut Vec<Moment>) {
    normalised.clear();
    normalised.extend(moments.iter().map(|moment| Moment { shift: moment.shift - log_total, ..*moment }));
}
