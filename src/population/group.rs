//! One block of replicas with all that they carry, and its move.

use super::moments::{BlockWeights, Moment};
use crate::{
    Error,
    math::{
        Real,
        dispatch::vectorised,
        reduce::{max_by, sum_by},
        row::{Lanes, ROW_LEN, Row},
    },
    model::{Block, State},
    scheme::{
        Gaussians,
        stepper::{Origin, Points, Stepper},
    },
};

/// The places of a step's own moments, which come before those of the observables.
pub(super) mod slot {
    /// The weights, with W as value, or NaN if the rule has no W.
    pub const MASS: usize = 0;
    pub const SQUARES: usize = 1;
    /// The largest log-weight of the step, as a shift.
    pub const PEAK: usize = 2;
    /// The number of replicas that W = −∞ killed, as a weight.
    pub const WALLED: usize = 3;
    pub const COUNT: usize = 4;
}

#[derive(Debug)]
pub(super) struct Group<X: State> {
    pub(super) points: Points<X>,
    pub(super) log_weights: Lanes<f64>,
    /// Sums along each replica's line of ancestors, for driven averages.
    pub(super) lineage: Vec<Row<f64>>,
}

impl<X: State> Clone for Group<X> {
    fn clone(&self) -> Self {
        let mut states = Block::lasting(self.len(), self.points.states.dimension());
        states.copy_rows(0, self.points.states.rows());
        let points = Points { states, values: self.points.values.clone() };
        Self { points, log_weights: self.log_weights.clone(), lineage: self.lineage.clone() }
    }
}

/// What all blocks share in one step.
#[derive(Clone, Copy)]
pub(super) struct Stride<'a, X: State> {
    pub(super) scheme: &'a dyn Stepper<X>,
    pub(super) step: u64,
    /// Whether the kept values are those of this scheme.
    pub(super) values_hold: bool,
    /// The logarithm of the mean weight, which the step divides out.
    pub(super) log_mean_weight: f64,
}

impl<X: State> Group<X> {
    pub(super) fn new(len: usize, dimension: usize, lineage_rows: usize) -> Self {
        let points = Points { states: Block::lasting(len, dimension), values: Vec::new() };
        Self { points, log_weights: Lanes::zeros(len), lineage: vec![Row::default(); lineage_rows] }
    }

    pub(super) fn len(&self) -> usize {
        self.log_weights.len()
    }

    /// Moves and weighs the replicas into `next`, and fills the step's own `moments`.
    pub(super) fn advance(
        &self,
        stride: &Stride<'_, X>,
        gaussians: &mut Gaussians<'_, X::Scalar>,
        next: &mut Self,
        moments: &mut [Moment],
    ) -> Result<BlockWeights<X::Scalar>, Error> {
        let origin = Origin {
            states: &self.points.states,
            values: if stride.values_hold { &self.points.values } else { &[] },
            log_weights: &self.log_weights,
            step: Some(stride.step),
        };
        let gained = stride.scheme.advance(origin, gaussians, &mut next.points)?.weights;
        let increments = gained.logarithms.coordinate(0);
        let (mut peak, mut top, sum) = vectorised(
            &mut *next.log_weights,
            #[inline(always)]
            |log_weights| {
                for ((new, old), increment) in log_weights.iter_mut().zip(&*self.log_weights).zip(increments)
                {
                    *new = (old - stride.log_mean_weight) + increment.into_f64();
                }
                let sum = sum_by(log_weights, log_weights, |log_weight, _| log_weight);
                (max_by(increments, Real::into_f64), max_by(log_weights, |log_weight| log_weight), sum)
            },
        );
        let mut killed = 0;
        if !sum.is_finite() {
            (killed, peak) = self.bury(next, increments);
            top = max_by(&next.log_weights, |log_weight| log_weight);
        }
        next.lineage.copy_from_slice(&self.lineage);
        let weights = BlockWeights::below(top, &next.log_weights);
        moments[slot::MASS] = match &gained.potential {
            Some(potential) => weights.moment(potential.coordinate(0)),
            None => Moment { shift: weights.shift, weight: weights.total, sum: f64::NAN },
        };
        moments[slot::SQUARES] = weights.squares();
        moments[slot::PEAK] = Moment { shift: peak, ..Moment::EMPTY };
        let walled = if gained.potential.is_some() { killed } else { 0 };
        moments[slot::WALLED] = Moment { shift: 0.0, weight: f64::from(walled), sum: 0.0 };
        Ok(weights)
    }

    /// Keeps the dead at their last live state, where the model is defined. Returns how many died
    /// in this step, and the largest increment of the living.
    fn bury(&self, next: &mut Self, increments: &[X::Scalar]) -> (u32, f64) {
        let (mut killed, mut peak) = (0, f64::NEG_INFINITY);
        for (lane, log_weight) in next.log_weights.iter_mut().enumerate() {
            if log_weight.is_finite() {
                peak = peak.max(increments[lane].into_f64());
                continue;
            }
            *log_weight = f64::NEG_INFINITY;
            killed += u32::from(self.log_weights[lane].is_finite());
            for (new, old) in next.points.states.rows_mut().iter_mut().zip(self.points.states.rows()) {
                new.lanes[lane] = old.lanes[lane];
            }
        }
        (killed, peak)
    }

    /// Copies `source`'s replicas at `ancestors` to the lanes from `first` on.
    pub(super) fn inherit(&mut self, first: usize, source: &Self, ancestors: &[u16]) {
        fn gather<F: Copy>(targets: &mut [Row<F>], first: usize, sources: &[Row<F>], ancestors: &[u16]) {
            for (target, source) in targets.iter_mut().zip(sources) {
                for (entry, &ancestor) in target.lanes[first..].iter_mut().zip(ancestors) {
                    *entry = source.lanes[usize::from(ancestor) % ROW_LEN];
                }
            }
        }
        self.points.values.reserve_exact(source.points.values.len().saturating_sub(self.points.values.len()));
        self.points.values.resize_with(source.points.values.len(), Row::default);
        gather(self.points.states.rows_mut(), first, source.points.states.rows(), ancestors);
        gather(&mut self.points.values, first, &source.points.values, ancestors);
        gather(&mut self.lineage, first, &source.lineage, ancestors);
    }

    /// One replica as words: its log-weight, coordinates and lineage, then the rule's values.
    pub(super) fn record(&self, lane: usize) -> impl Iterator<Item = u64> {
        let widen = move |row: &Row<X::Scalar>| row.lanes[lane].into_f64();
        std::iter::once(self.log_weights[lane])
            .chain(self.points.states.rows().iter().map(widen))
            .chain(self.lineage.iter().map(move |row| row.lanes[lane]))
            .chain(self.points.values.iter().map(widen))
            .map(f64::to_bits)
    }

    /// The inverse of [`record`](Self::record).
    pub(super) fn restore(&mut self, lane: usize, record: &[u64]) {
        let mut numbers = record.iter().map(|&word| f64::from_bits(word));
        let mut next = || numbers.next().unwrap_or_default();
        self.log_weights[lane] = next();
        self.points
            .states
            .rows_mut()
            .iter_mut()
            .for_each(|row| row.lanes[lane] = X::Scalar::from_f64(next()));
        self.lineage.iter_mut().for_each(|row| row.lanes[lane] = next());
        self.points.values.iter_mut().for_each(|row| row.lanes[lane] = X::Scalar::from_f64(next()));
    }
}
