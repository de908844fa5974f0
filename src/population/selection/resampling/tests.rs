use super::*;
use crate::math::ln;
use proptest::prelude::*;
use rand_core::{Infallible, SeedableRng, TryRng};

const METHODS: [Resampling; 4] =
    [Resampling::Multinomial, Resampling::Stratified, Resampling::Residual, Resampling::Systematic];

/// A generator stuck at one word.
struct Stuck<const WORD: u64>;

impl<const WORD: u64> TryRng for Stuck<WORD> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(WORD as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(WORD)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(WORD as u8);
        Ok(())
    }
}

impl<const WORD: u64> SeedableRng for Stuck<WORD> {
    type Seed = [u8; 8];

    fn from_seed(_: [u8; 8]) -> Self {
        Self
    }
}

fn offspring(method: Resampling, weights: &[f64], streams: Streams) -> Vec<u64> {
    let log_weights: Vec<f64> = weights.iter().map(|&weight| ln(weight)).collect();
    let mut tallies: Vec<Vec<u64>> = weights.chunks(ROW_LEN).map(|block| vec![0; block.len()]).collect();
    for (block, tally) in log_weights.chunks(ROW_LEN).zip(&mut tallies) {
        quantise(block, ln(weights.iter().sum()), tally);
    }
    let resampler = Resampler {
        network: &Network::new(weights.len(), None),
        workers: &Workers::Caller,
        streams,
        step: 1,
    };
    resampler.draw(method, &mut tallies, &mut Vec::new()).unwrap();
    tallies
        .iter()
        .flat_map(|tally| tally.iter().scan(0, |before, &born| Some(born - std::mem::replace(before, born))))
        .collect()
}

fn pcg(seed: u64) -> Streams {
    Streams::new::<rand_pcg::Pcg64Mcg>(seed)
}

#[track_caller]
fn assert_sound(weights: &[f64], streams: Streams) {
    for method in METHODS {
        let offspring = offspring(method, weights, streams);
        assert_eq!(offspring.iter().sum::<u64>(), weights.len() as u64, "{method:?}");
        assert!(
            weights.iter().zip(&offspring).all(|(&weight, &count)| weight > 0.0 || count == 0),
            "{method:?}"
        );
    }
}

#[test]
fn extreme_draws_and_awkward_weights_keep_the_count() {
    let cases = [
        [vec![0.1; 10], vec![0.0]].concat(),
        [vec![0.0], vec![0.1; 10]].concat(),
        vec![0.5, 0.0, 0.0, 1e-300, 0.5],
        vec![1.0 / 49.0; 49],
        vec![1.0],
    ];
    for weights in cases {
        for streams in [Streams::new::<Stuck<{ u64::MAX }>>(0), Streams::new::<Stuck<0>>(0), pcg(1)] {
            assert_sound(&weights, streams);
        }
    }
    assert_eq!(offspring(Resampling::Residual, &[1.0 / 49.0; 49], pcg(1)), [1; 49]);
}

/// Over 2,000 seeds, the χ² of the 600 mean counts is about 600 ± 35 for the multinomial method and
/// lower for the others.
#[test]
fn every_method_is_unbiased_and_no_noisier_than_the_multinomial() {
    let weights: Vec<f64> =
        (0..600).map(|index| 1.0 + f64::from(index % 7) + f64::from(index) / 100.0).collect();
    let (total, rounds) = (weights.iter().sum::<f64>(), 2000);
    for method in METHODS {
        let mut sums = vec![0; weights.len()];
        for seed in 0..rounds {
            sums.iter_mut()
                .zip(offspring(method, &weights, pcg(seed)))
                .for_each(|(sum, count)| *sum += count);
        }
        let expected = weights.iter().map(|weight| rounds as f64 * 600.0 * weight / total);
        let chi_squared: f64 = sums
            .iter()
            .zip(expected)
            .map(|(&sum, expected)| (sum as f64 - expected).powi(2) / expected)
            .sum();
        let range = if method == Resampling::Multinomial { 460.0..740.0 } else { 0.0..460.0 };
        assert!(range.contains(&chi_squared), "{method:?}: {chi_squared}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_count_is_kept_and_no_zero_weight_is_picked(
        mut weights in prop::collection::vec(prop_oneof![Just(0.0), 0.0..1.0, (-700.0..30.0).prop_map(f64::exp)], 1..900),
        alive in any::<prop::sample::Index>(),
        seed in any::<u64>(),
    ) {
        *alive.get_mut(&mut weights) += 1e-3;
        assert_sound(&weights, pcg(seed));
    }
}
