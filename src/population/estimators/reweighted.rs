//! The average of an observable under a reweighted measure.

use super::{
    Average, Plan,
    collector::{Collector, Diagnosis, Reading, Sample, Shape, Watched},
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    math::{Real, ln},
    model::{Block, Measure, Rows},
    population::{parallel::Moment, results::Run, storage::BlockWeights},
    scheme::Reweighting,
};

#[derive(Clone)]
pub(crate) struct ReweightedAverage<'a, F: Real> {
    average: Average<'a, F>,
    reweighting: Reweighting<'a, Vec<F>>,
}

impl<'a, F: Real> ReweightedAverage<'a, F> {
    pub(crate) fn new(mut average: Average<'a, F>, reweighting: Reweighting<'a, Vec<F>>) -> Self {
        average.measure = Measure::Reweighted;
        Self { average, reweighting }
    }

    /// The replicas' weights times the multiplier.
    fn weights(&self, sample: &Sample<'_, F>) -> Result<BlockWeights<F>, Error> {
        let Sample { states, weights, step, .. } = *sample;
        let multipliers = self.reweighting.logarithms(states)?;
        let mut logarithms = Block::<f64>::stale(states.len(), 1);
        let own = Block::zip([&weights.weights], |[weight]| ln(weight));
        for (lane, logarithm) in logarithms.coordinate_mut(0).iter_mut().enumerate() {
            let (own, multiplier) =
                (own.coordinate(0)[lane].into_f64(), multipliers.coordinate(0)[lane].into_f64());
            *logarithm = if own.is_finite() { weights.shift + own + multiplier } else { own };
            if logarithm.is_nan() || *logarithm == f64::INFINITY {
                let quantity = "the logarithm of the reweighting's multiplier".into();
                return Err(Error::NotFinite { quantity, step: Some(step), state: states.point(lane) });
            }
        }
        Ok(BlockWeights::from_logarithms(logarithms.coordinate(0)))
    }
}

impl<F: Real> Collector<F> for ReweightedAverage<'_, F> {
    fn prepare(&mut self, plan: &Plan) -> Result<(), Error> {
        self.reweighting.admit(plan.time_step)
    }

    fn restart(&mut self, windows: usize) {
        self.average.restart(windows);
    }

    fn shape(&self, is_burning_in: bool) -> Shape {
        self.average.shape(is_burning_in)
    }

    fn measure(&self, sample: Sample<'_, F>, moments: &mut [Moment]) -> Result<(), Error> {
        let weights = self.weights(&sample)?;
        self.average.measure(Sample { weights: &weights, ..sample }, moments)
    }

    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64> {
        self.average.accumulate(reading)
    }

    fn watch(&self, watched: &mut Watched) {
        self.average.watch(watched);
    }

    fn evaluate_all(&self, states: &Rows<F>) -> Result<Vec<Block<F>>, Error> {
        let mut values = self.average.evaluate_all(states)?;
        values.push(self.reweighting.logarithms(states)?);
        Ok(values)
    }

    fn seems_constant(&self) -> bool {
        self.average.seems_constant()
    }

    fn report(&self, diagnosis: &Diagnosis, run: &mut Run) -> Option<()> {
        self.average.report(diagnosis, run)
    }

    #[cfg(feature = "serde")]
    fn settings(&self) -> Vec<(&'static str, String)> {
        self.average.settings()
    }

    #[cfg(feature = "serde")]
    fn save(&self, sections: &mut Sections) {
        self.average.save(sections);
    }

    #[cfg(feature = "serde")]
    fn restore(&mut self, sections: &mut Sections) -> Option<()> {
        self.average.restore(sections)
    }
}
