//! A loop written by hand for the ring alone, which bounds what a generic library can reach. It
//! shares one cosine between W and φ, fuses multiplications with additions, and checks nothing.

use crate::TIME_STEP;
use pulp::{Arch, Simd, WithSimd};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::f64::consts::{LN_2, LOG2_E, SQRT_2, TAU};

const WIDTH: usize = 512;
type Lanes = [f64; WIDTH];

/// Adding this leaves the nearest whole number in the low bits.
const TO_WHOLE: f64 = 1.5 / f64::EPSILON;

/// Σ `term(k)` xᵏ over an even number of terms, taken in pairs.
#[inline(always)]
fn power_series<const TERMS: usize>(x: f64, terms: [f64; TERMS]) -> f64 {
    let pair = |k: usize| terms[2 * k + 1].mul_add(x, terms[2 * k]);
    (0..TERMS / 2 - 1).rev().fold(pair(TERMS / 2 - 1), |sum, k| sum.mul_add(x * x, pair(k)))
}

/// The numbers (±`scale`)ⁿ/n! for n = `first`, `first` + `gap`, …, alternating in sign if `gap` is 2.
const fn taylor<const TERMS: usize>(scale: f64, first: usize, gap: usize) -> [f64; TERMS] {
    let (mut terms, mut value, mut power) = ([0.0; TERMS], 1.0, 0);
    while power < first + gap * TERMS {
        if power >= first && (power - first).is_multiple_of(gap) {
            terms[(power - first) / gap] = if gap == 2 && power % 4 == 3 { -value } else { value };
        }
        power += 1;
        value *= scale / power as f64;
    }
    terms
}

/// sin 2πx.
#[inline(always)]
fn sine(x: f64) -> f64 {
    let half_turns = 2f64.mul_add(x, TO_WHOLE);
    let rest = 0.5f64.mul_add(TO_WHOLE - half_turns, x);
    let rest = f64::from_bits(rest.to_bits() ^ half_turns.to_bits() << 63);
    rest * power_series::<10>(rest * rest, const { taylor(TAU, 1, 2) })
}

#[inline(always)]
fn exponential(x: f64) -> f64 {
    let octaves = LOG2_E.mul_add(x, TO_WHOLE);
    let factor = power_series::<12>(LN_2.mul_add(TO_WHOLE - octaves, x), const { taylor(1.0, 0, 1) });
    f64::from_bits(factor.to_bits().wrapping_add(octaves.to_bits() << 52))
}

#[inline(always)]
fn logarithm(x: f64) -> f64 {
    let octaves = ((x * SQRT_2).to_bits() >> 52).wrapping_sub(1023);
    let near_one = f64::from_bits(x.to_bits().wrapping_sub(octaves << 52));
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    let series = power_series(
        ratio * ratio,
        [1.0, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0, 17.0, 19.0].map(|odd: f64| 2.0 / odd),
    );
    LN_2.mul_add(f64::from(octaves as i32), ratio * series)
}

#[inline(always)]
fn total(values: &Lanes) -> f64 {
    let add = |sums: [f64; 16], part: &[f64; 16]| std::array::from_fn(|lane| sums[lane] + part[lane]);
    std::hint::black_box(values.as_chunks().0.iter().fold([0.0; 16], add)).iter().sum()
}

#[derive(Clone)]
#[repr(align(64))]
struct Batch {
    positions: Lanes,
    potentials: Lanes,
    weights: Lanes,
}

impl Batch {
    /// Steps the batch, and returns Σw, Σw² and Σwφ.
    #[inline(always)]
    fn step(&mut self, generators: &mut [Pcg64Mcg; 2], tilt: f64, rescale: f64) -> [f64; 3] {
        let mut scratch = Self { positions: [0.0; WIDTH], potentials: [0.0; WIDTH], weights: [0.0; WIDTH] };
        let Self { positions: kicks, potentials: first, weights: second } = &mut scratch;
        for pair in first.as_chunks_mut::<2>().0 {
            *pair = [0, 1].map(|twin| f64::from_bits(1f64.to_bits() | generators[twin].next_u64() >> 12));
        }
        let (radii, angles) = first.split_at_mut(WIDTH / 2);
        radii.iter_mut().for_each(|radius| *radius = (-4.0 * TIME_STEP * logarithm(2.0 - *radius)).sqrt());
        for lane in 0..WIDTH / 2 {
            kicks[lane] = radii[lane] * sine(angles[lane]);
            kicks[lane + WIDTH / 2] = radii[lane] * sine(angles[lane] + 0.25);
        }
        for lane in 0..WIDTH {
            let (push, free) = (TAU * TIME_STEP * sine(self.positions[lane]), kicks[lane] + TIME_STEP);
            first[lane] = 0.5f64.mul_add(push + free, self.positions[lane]);
            self.positions[lane] += (-0.25 * TAU * TAU * TIME_STEP).mul_add(push, free);
        }
        for (position, middle) in self.positions.iter_mut().zip(&*first) {
            let end = (TAU * TIME_STEP).mul_add(sine(*middle), *position);
            *position = end - end.floor();
        }
        first.iter_mut().zip(&self.positions).for_each(|(cosine, position)| *cosine = sine(position + 0.25));
        for lane in 0..WIDTH {
            let potential = 0.5 * TIME_STEP * tilt * first[lane] * first[lane];
            self.weights[lane] *=
                rescale * exponential(potential + std::mem::replace(&mut self.potentials[lane], potential));
            second[lane] = self.weights[lane] * self.weights[lane];
        }
        first.iter_mut().zip(&self.weights).for_each(|(value, weight)| *value = weight * exponential(*value));
        [total(&self.weights), total(second), total(first)]
    }
}

/// Systematic resampling of weights that sum to `mass`.
#[inline(always)]
fn resample(parents: &[Batch], children: &mut [Batch], mass: f64, offset: f64, eldest: &mut [u32]) {
    let (count, mut slot) = (parents.len() * WIDTH, offset);
    let scale = count as f64 / mass;
    eldest.fill(0);
    for (batch, parent) in (0..).zip(parents) {
        for (lane, weight) in (0..).zip(&parent.weights) {
            eldest[count.min(slot as u32 as usize)] = batch * WIDTH as u32 + lane;
            slot += weight * scale;
        }
    }
    let mut parent = 0;
    for (child, eldest) in children.iter_mut().zip(eldest.chunks(WIDTH)) {
        for (lane, &candidate) in eldest.iter().enumerate() {
            parent = parent.max(candidate as usize);
            child.positions[lane] = parents[parent / WIDTH].positions[parent % WIDTH];
            child.potentials[lane] = parents[parent / WIDTH].potentials[parent % WIDTH];
        }
        child.weights.fill(1.0);
    }
}

struct Ring {
    batches: usize,
    steps: usize,
    tilt: f64,
}

impl WithSimd for Ring {
    type Output = [f64; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> [f64; 2] {
        let mut generators = [0, 1].map(Pcg64Mcg::seed_from_u64);
        let mut batches =
            vec![
                Batch { positions: [0.25; WIDTH], potentials: [0.0; WIDTH], weights: [1.0; WIDTH] };
                self.batches
            ];
        let (mut spare, mut eldest, count) =
            (batches.clone(), vec![0; self.batches * WIDTH + 1], (self.batches * WIDTH) as f64);
        let (mut rescale, mut gains, mut averages) = (1.0, 0.0, 0.0);
        for _ in 0..self.steps {
            let mut sums = [0.0; 3];
            for batch in &mut batches {
                let parts = batch.step(&mut generators, self.tilt, rescale);
                sums = [0, 1, 2].map(|index| sums[index] + parts[index]);
            }
            let [mass, squares, weighted] = sums;
            (rescale, gains, averages) = (count / mass, gains + mass / count, averages + weighted / mass);
            if 2.0 * mass * mass < count * squares {
                resample(
                    &batches,
                    &mut spare,
                    mass,
                    f64::from(generators[0].next_u32()) / 2f64.powi(32),
                    &mut eldest,
                );
                (batches, spare, rescale) = (spare, batches, 1.0);
            }
        }
        [(gains / self.steps as f64).ln() / TIME_STEP, averages / self.steps as f64]
    }
}

/// λ and the average of φ, for a number of replicas that is a multiple of 512.
pub fn ring(replicas: usize, steps: usize, tilt: f64) -> [f64; 2] {
    Arch::new().dispatch(Ring { batches: replicas / WIDTH, steps, tilt })
}
