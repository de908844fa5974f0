//! One block of replicas with all that they carry.

use crate::{
    math::{
        Real,
        row::{Lanes, ROW_LEN, Row},
    },
    model::Block,
    scheme::stepper::Points,
};

#[derive(Debug)]
pub(crate) struct Group<F: Real> {
    pub(crate) points: Points<F>,
    pub(crate) log_weights: Lanes<f64>,
    /// What the estimators keep of each replica's line of ancestors.
    pub(crate) lineage: Vec<Row<f64>>,
}

impl<F: Real> Clone for Group<F> {
    fn clone(&self) -> Self {
        let mut states = Block::lasting(self.len(), self.points.states.dimension());
        states.copy_rows(0, self.points.states.rows());
        let points = Points { states, values: self.points.values.clone() };
        Self { points, log_weights: self.log_weights.clone(), lineage: self.lineage.clone() }
    }
}

impl<F: Real> Group<F> {
    pub(crate) fn new(len: usize, dimension: usize, lineage_rows: usize) -> Self {
        let points = Points { states: Block::lasting(len, dimension), values: Vec::new() };
        Self { points, log_weights: Lanes::zeros(len), lineage: vec![Row::default(); lineage_rows] }
    }

    pub(crate) fn len(&self) -> usize {
        self.log_weights.len()
    }

    /// Copies `source`'s replicas at `ancestors` to the lanes from `first` on.
    pub(crate) fn inherit(&mut self, first: usize, source: &Self, ancestors: &[u16]) {
        self.points.values.reserve_exact(source.points.values.len().saturating_sub(self.points.values.len()));
        self.points.values.resize_with(source.points.values.len(), Row::default);
        gather(self.points.states.rows_mut(), first, source.points.states.rows(), ancestors);
        gather(&mut self.points.values, first, &source.points.values, ancestors);
        gather(&mut self.lineage, first, &source.lineage, ancestors);
    }

    /// One replica as words: its log-weight, coordinates and lineage, then the rule's values.
    pub(crate) fn record(&self, lane: usize) -> impl Iterator<Item = u64> {
        let widen = move |row: &Row<F>| row.lanes[lane].into_f64();
        std::iter::once(self.log_weights[lane])
            .chain(self.points.states.rows().iter().map(widen))
            .chain(self.lineage.iter().map(move |row| row.lanes[lane]))
            .chain(self.points.values.iter().map(widen))
            .map(f64::to_bits)
    }

    /// The inverse of [`record`](Self::record).
    pub(crate) fn restore(&mut self, lane: usize, record: &[u64]) {
        let mut numbers = record.iter().map(|&word| f64::from_bits(word));
        let mut next = || numbers.next().unwrap_or_default();
        self.log_weights[lane] = next();
        self.points.states.rows_mut().iter_mut().for_each(|row| row.lanes[lane] = F::from_f64(next()));
        self.lineage.iter_mut().for_each(|row| row.lanes[lane] = next());
        self.points.values.iter_mut().for_each(|row| row.lanes[lane] = F::from_f64(next()));
    }
}

/// Copies the lanes at `ancestors` of each row of `sources` to the lanes from `first` on of `targets`.
fn gather<F: Copy>(targets: &mut [Row<F>], first: usize, sources: &[Row<F>], ancestors: &[u16]) {
    /// The rows that share one reading of the ancestors.
    const BAND: usize = 4;
    let ((target_bands, target_rest), (source_bands, source_rest)) =
        (targets.as_chunks_mut::<BAND>(), sources.as_chunks::<BAND>());
    for (targets, sources) in target_bands.iter_mut().zip(source_bands) {
        for (lane, &ancestor) in (first..ROW_LEN).zip(ancestors) {
            for (target, source) in targets.iter_mut().zip(sources) {
                target.lanes[lane] = source.lanes[usize::from(ancestor) % ROW_LEN];
            }
        }
    }
    for (target, source) in target_rest.iter_mut().zip(source_rest) {
        for (entry, &ancestor) in target.lanes[first..].iter_mut().zip(ancestors) {
            *entry = source.lanes[usize::from(ancestor) % ROW_LEN];
        }
    }
}
