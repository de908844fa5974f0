//! How many offspring each replica gets.
//!
//! Weights are first rounded to integers. Their sums are then exact in any order, so every method
//! gives exactly M offspring, none to a weight of zero, and the same on any number of ranks.

use crate::{
    Error,
    error::require,
    math::{dispatch::vectorised, row::ROW_LEN},
    population::{
        parallel::{Network, Purpose, Streams, Workers, unit_interval},
        storage::relative_weights,
    },
};
use rand_distr::{Binomial, Distribution};

/// How M weighted replicas become M equal ones. Each method is unbiased, and costs O(M).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resampling {
    /// M independent draws, as in the paper. It adds the most noise.
    Multinomial,
    /// One independent draw from each of M equal slices of the total weight.
    Stratified,
    /// The whole part of each expected number of offspring, then independent draws for the rest.
    Residual,
    /// M evenly spaced points with one random offset.
    #[default]
    Systematic,
}

/// When to resample. In between, the replicas carry their weights.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ResampleWhen {
    /// At every step, with observables measured afterwards, as in the paper.
    Always,
    /// When the effective sample size (Σw)²/Σw² falls below this share of M, a number in (0, 1].
    EssBelow(f64),
    /// Never: plain importance sampling, for short times.
    Never,
}

impl Default for ResampleWhen {
    /// `EssBelow(0.5)`.
    fn default() -> Self {
        Self::EssBelow(0.5)
    }
}

impl ResampleWhen {
    /// The share of M below which the effective size triggers a resampling.
    pub(crate) fn threshold(self) -> Result<f64, Error> {
        match self {
            Self::Always => Ok(f64::INFINITY),
            Self::Never => Ok(0.0),
            Self::EssBelow(share) => {
                require(
                    share > 0.0 && share <= 1.0,
                    "ESS threshold",
                    share,
                    "a share of the replicas in (0, 1]",
                )?;
                Ok(share)
            }
        }
    }
}

/// The sum of all integer weights, to within rounding.
pub(crate) const TOTAL_WEIGHT: f64 = (1u64 << 61) as f64;

/// Rounds weights, whose sum over the population is exp(`log_total`), down to integers.
pub(crate) fn quantise(log_weights: &[f64], log_total: f64, integers: &mut [u64]) {
    let shares = relative_weights::<f64>(log_weights, log_total);
    vectorised(
        integers,
        #[inline(always)]
        |integers| {
            for (integer, share) in integers.iter_mut().zip(shares.coordinate(0)) {
                // A shift of the significand, since a saturating cast would not vectorise.
                let (bits, one) = (share.to_bits(), 1f64.to_bits());
                *integer = (bits << 11 | 1 << 63) >> ((one >> 52) + 1 - (bits >> 52)).min(63) >> 1;
            }
        },
    );
}

/// One resampling of this rank's blocks.
pub(crate) struct Resampler<'a> {
    pub(crate) network: &'a Network,
    pub(crate) workers: &'a Workers,
    pub(crate) streams: Streams,
    pub(crate) step: u64,
}

impl Resampler<'_> {
    /// Replaces the integer weights in `counts` with each block's running count of offspring.
    /// `sums` is scratch space.
    pub(crate) fn draw(
        &self,
        method: Resampling,
        counts: &mut [Vec<u64>],
        sums: &mut Vec<u64>,
    ) -> Result<(), Error> {
        let count = self.network.count as u64;
        sums.resize(counts.len(), 0);
        self.workers.each(counts, sums, &|_, weights, sum| {
            sum[0] = weights.iter().sum();
            Ok(())
        })?;
        if method == Resampling::Multinomial {
            return self.multinomial(count, counts, sums, |weight| (0, weight));
        }
        let (before, total) = self.network.scan(sums.iter().sum());
        if method == Resampling::Residual {
            let certain = self.network.scan(self.split_off_certain(total, counts, sums)?).1;
            return self.multinomial(count - certain, counts, sums, unpack);
        }
        sums.iter_mut().fold(before, |before, sum| before + std::mem::replace(sum, before));
        let mut offset = [0];
        self.streams.words(self.step, 0, Purpose::Shares, &mut offset);
        let offset = unit_interval(offset[0]);
        self.workers.each(counts, sums, &|_, weights, before| {
            if method == Resampling::Systematic {
                count_points(weights, before[0], total, count, |_| offset);
            } else {
                let mut strata = (usize::MAX, [0; ROW_LEN]);
                count_points(weights, before[0], total, count, |stratum| {
                    if strata.0 != stratum / ROW_LEN {
                        strata.0 = stratum / ROW_LEN;
                        self.streams.words(self.step, strata.0, Purpose::Picks(0), &mut strata.1);
                    }
                    unit_interval(strata.1[stratum % ROW_LEN])
                });
            }
            Ok(())
        })
    }

    /// Packs each weight as its certain offspring above a 30-bit remainder, sums the remainders
    /// by block, and returns the number of certain offspring.
    fn split_off_certain(&self, total: u64, counts: &mut [Vec<u64>], sums: &mut [u64]) -> Result<u64, Error> {
        self.workers.each(counts, sums, &|_, weights, sum| {
            for weight in weights.iter_mut() {
                let expected = u128::from(*weight) * self.network.count as u128;
                let certain = expected / u128::from(total);
                let rest = (expected - certain * u128::from(total)) as f64 / total as f64;
                *weight = (certain as u64) << 32 | (rest * f64::from(1 << 30)).ceil() as u64;
            }
            sum[0] = weights.iter().map(|&packed| unpack(packed).1).sum();
            Ok(())
        })?;
        Ok(counts.iter().flatten().map(|&packed| unpack(packed).0).sum())
    }

    /// Shares `draws` among the blocks by binomials, then within each by independent picks.
    /// `unpack` splits an entry into certain offspring and a weight, whose sums by block are `sums`.
    fn multinomial(
        &self,
        draws: u64,
        counts: &mut [Vec<u64>],
        sums: &mut Vec<u64>,
        unpack: impl Fn(u64) -> (u64, u64) + Sync,
    ) -> Result<(), Error> {
        let blocks = self.network.blocks();
        self.network.assemble(sums, blocks.clone(), self.network.block_count());
        let (mut draws_left, mut weight_left) = (draws, sums.iter().sum::<u64>());
        self.streams.with_generator(self.step, 0, Purpose::Shares, |generator| {
            for sum in &mut sums[..blocks.end] {
                let binomial = Binomial::new(draws_left, *sum as f64 / weight_left.max(1) as f64);
                weight_left -= *sum;
                *sum = binomial.map_or(0, |binomial| binomial.sample(generator));
                draws_left -= *sum;
            }
        });
        self.workers.each(counts, &mut sums[blocks.clone()], &|index, entries, draws| {
            let mut offspring = [0; ROW_LEN];
            for (offspring, entry) in offspring.iter_mut().zip(entries.iter_mut()) {
                (*offspring, *entry) = unpack(*entry);
            }
            let (mut words, mut draws_left, mut round) = ([0; ROW_LEN], draws[0], 0);
            while draws_left > 0 {
                let words = &mut words[..draws_left.min(ROW_LEN as u64) as usize];
                self.streams.words(self.step, blocks.start + index, Purpose::Picks(round), words);
                let pick = if round == 0 { pick_by_rejection } else { pick_by_search };
                (draws_left, round) = (draws_left - pick(entries, words, &mut offspring), round + 1);
            }
            entries.iter_mut().zip(&offspring).fold(0, |before, (entry, offspring)| {
                *entry = before + offspring;
                *entry
            });
            Ok(())
        })
    }
}

fn unpack(packed: u64) -> (u64, u64) {
    (packed >> 32, packed & u64::from(u32::MAX))
}

/// The high and low words of a product: for a uniform `word`, a uniform number below `limit` and a
/// nearly independent uniform word.
fn spread_over(word: u64, limit: u64) -> (u64, u64) {
    let product = u128::from(word) * u128::from(limit);
    ((product >> 64) as u64, product as u64)
}

/// Lets each word propose a replica, and accepts it in proportion to its weight. That is quick, and
/// nearly always succeeds when resampling is frequent. Returns the number of picks.
fn pick_by_rejection(weights: &[u64], words: &[u64], offspring: &mut [u64; ROW_LEN]) -> u64 {
    let heaviest = vectorised(
        &mut (),
        #[inline(always)]
        |()| weights.iter().fold(0, |heaviest, &weight| weight.max(heaviest)),
    );
    let propose = |word: u64| {
        let (lane, rest) = spread_over(word, weights.len() as u64);
        (lane as usize % ROW_LEN, u64::from(spread_over(rest, heaviest).0 < weights[lane as usize]))
    };
    // A load waits for the address of any earlier store, so a batch is proposed before it is counted.
    let (batches, rest) = words.as_chunks::<8>();
    let mut picks = 0;
    let mut count = |(lane, accepted): (usize, u64)| {
        offspring[lane] += accepted;
        picks += accepted;
    };
    for batch in batches {
        let mut proposals = [(0, 0); 8];
        proposals.iter_mut().zip(batch).for_each(|(proposal, &word)| *proposal = propose(word));
        proposals.iter().copied().for_each(&mut count);
    }
    rest.iter().map(|&word| propose(word)).for_each(count);
    picks
}

/// Makes a pick of each word, by a search of the cumulative weights.
fn pick_by_search(weights: &[u64], words: &[u64], offspring: &mut [u64; ROW_LEN]) -> u64 {
    let (mut cumulative, mut total) = ([u64::MAX; ROW_LEN], 0);
    for (cumulative, weight) in cumulative.iter_mut().zip(weights) {
        total += weight;
        *cumulative = total;
    }
    for &word in words {
        let point = spread_over(word, total).0;
        offspring[cumulative.partition_point(|&sum| sum <= point)] += 1;
    }
    words.len() as u64
}

/// Replaces each weight with the number of points that fall on it or on earlier ones of the block.
/// Point j lies at (j + `offset(j)`)/`count` of the `total`, and the block starts at `before`.
fn count_points(
    weights: &mut [u64],
    before: u64,
    total: u64,
    count: u64,
    mut offset: impl FnMut(usize) -> f64,
) {
    let scale = count as f64 / total as f64;
    let mut points_below = |cumulative: u64| {
        let position = cumulative as i64 as f64 * scale;
        let stratum = position as i64;
        let points = stratum as u64 + u64::from(offset(stratum as usize) < position - stratum as f64);
        if cumulative == total { count } else { points.min(count) }
    };
    let (first, mut cumulative) = (points_below(before), before);
    for weight in weights {
        cumulative += *weight;
        *weight = points_below(cumulative) - first;
    }
}

#[cfg(test)]
mod tests;
