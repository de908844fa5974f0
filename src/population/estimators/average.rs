//! The average of an observable at the ends of paths, under the sampled measure or a reweighted one.

use super::{
    Plan,
    collector::{Collector, Diagnosis, Reading, Sample, Shape, Watched},
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    math::{Real, ln},
    model::{Block, Measure, Rows, ScalarFn, VectorFn},
    population::{parallel::Moment, results::Run, storage::BlockWeights},
    scheme::Reweighting,
    stats::{Estimate, Warning, Warnings, series::Series},
};
use std::sync::Arc;

/// Where an average finds its values, among those that one call gives for all the averages of a run.
#[derive(Clone)]
pub(crate) struct Source<'a, F: Real> {
    pub(crate) function: Arc<VectorFn<'a, F>>,
    pub(crate) row: usize,
    /// The row of a control variate: a function whose average at the ends of paths is zero.
    pub(crate) control: Option<usize>,
}

impl<F: Real> Source<'_, F> {
    fn read(&self, sample: &Sample<'_, F>, row: usize) -> Result<Block<F>, Error> {
        if let Some(known) = sample.shared.get() {
            return Ok(known.row(row));
        }
        let rows = (self.function)(sample.states)?;
        Ok(sample.shared.get_or_init(|| rows).row(row))
    }
}

/// A driven average builds on this one.
#[derive(Clone)]
pub(crate) struct Average<'a, F: Real> {
    observable: Arc<ScalarFn<'a, F>>,
    reweighting: Option<Reweighting<'a, Vec<F>>>,
    source: Option<Source<'a, F>>,
    /// Its place among the run's averages.
    index: usize,
    pub(super) measure: Measure,
    /// One for each weighting of the steps, the plain one first.
    series: Vec<Series>,
}

impl<'a, F: Real> Average<'a, F> {
    pub(crate) fn new(observable: Arc<ScalarFn<'a, F>>, index: usize) -> Self {
        Self {
            observable,
            reweighting: None,
            source: None,
            index,
            measure: Measure::Tilted,
            series: Vec::new(),
        }
    }

    pub(crate) fn reweighted(self, by: Reweighting<'a, Vec<F>>) -> Self {
        Self { reweighting: Some(by), ..self }
    }

    pub(crate) fn reading(self, source: Source<'a, F>) -> Self {
        Self { source: Some(source), ..self }
    }

    pub(super) fn has_control(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.control.is_some())
    }

    /// The observable's values on a block. Writes their sum under `weights`, and then that of any control variate.
    pub(super) fn evaluate(
        &self,
        sample: &Sample<'_, F>,
        weights: &BlockWeights<F>,
        moments: &mut [Moment],
    ) -> Result<Block<F>, Error> {
        let Sample { states, step, .. } = *sample;
        let sum = |values: &Block<F>| {
            weighted_sum(values, weights, states, format_args!("observable {}", self.index), Some(step))
        };
        let values = match &self.source {
            Some(source) => source.read(sample, source.row)?,
            None => (self.observable)(states)?.with_shape(states.len(), 1)?,
        };
        moments[0] = sum(&values)?;
        if let Some(source @ &Source { control: Some(row), .. }) = self.source.as_ref() {
            moments[1] = sum(&source.read(sample, row)?)?;
        }
        Ok(values)
    }

    /// The mean under one weighting of the steps.
    pub(super) fn mean(&self, weighting: usize) -> Estimate {
        let too_short = Warnings::default().with(Warning::TooShort, true);
        self.series[weighting].mean().unwrap_or(Estimate::from_parts(0.0, f64::INFINITY, too_short))
    }
}

impl<F: Real> Collector<F> for Average<'_, F> {
    fn prepare(&mut self, plan: &Plan) -> Result<(), Error> {
        self.measure = if self.reweighting.is_some() { Measure::Reweighted } else { plan.measure };
        self.reweighting.as_ref().map_or(Ok(()), |by| by.admit(plan.time_step))
    }

    fn restart(&mut self, windows: usize) {
        self.series = (0..=windows).map(|_| Series::new(Series::FINE)).collect();
    }

    fn shape(&self, _: bool) -> Shape {
        Shape { moments: 1 + usize::from(self.has_control()), ..Shape::default() }
    }

    fn measure(&self, sample: Sample<'_, F>, moments: &mut [Moment]) -> Result<(), Error> {
        let own = self.reweighting.as_ref().map(|by| multiplied(&sample, by)).transpose()?;
        self.evaluate(&sample, own.as_ref().unwrap_or(sample.weights), moments).map(drop)
    }

    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64> {
        let moment = reading.moments[0];
        let (log_total, mean) = (
            moment.log_mean_weight(1),
            reading.moments.get(1).map_or(moment.mean(), |control| moment.mean() + control.mean()),
        );
        for (series, log_weight) in self.series.iter_mut().zip(reading.log_weights) {
            series.push(log_weight + log_total, mean);
        }
        Some(if moment.weight > 0.0 { mean } else { 0.0 })
    }

    fn watch(&self, watched: &mut Watched) {
        watched.results.extend(self.series[0].mean());
    }

    fn evaluate_all(&self, states: &Rows<F>) -> Result<Vec<Block<F>>, Error> {
        let values = (self.observable)(states)?.with_shape(states.len(), 1);
        std::iter::once(values).chain(self.reweighting.iter().map(|by| by.logarithms(states))).collect()
    }

    fn seems_constant(&self) -> bool {
        self.series[0].is_constant()
    }

    fn report(&self, diagnosis: &Diagnosis, run: &mut Run) -> Option<()> {
        run.push_average(self.mean(diagnosis.weighting).warned(diagnosis.corrected), self.measure);
        Some(())
    }

    #[cfg(feature = "serde")]
    fn settings(&self) -> Vec<(&'static str, String)> {
        let measure = match self.measure {
            Measure::Tilted => "Tilted",
            Measure::Guided => "Guided",
            Measure::Driven => "Driven",
            Measure::Reweighted => "Reweighted",
        };
        vec![("measure of the observables", measure.into())]
    }

    #[cfg(feature = "serde")]
    fn save(&self, sections: &mut Sections) {
        self.series.iter().for_each(|series| sections.put("average", series));
    }

    #[cfg(feature = "serde")]
    fn restore(&mut self, sections: &mut Sections) -> Option<()> {
        sections.take_each("average", &mut self.series)
    }
}

/// The replicas' weights times the multiplier.
fn multiplied<F: Real>(
    sample: &Sample<'_, F>,
    by: &Reweighting<'_, Vec<F>>,
) -> Result<BlockWeights<F>, Error> {
    let Sample { states, weights, step, .. } = *sample;
    let multipliers = by.logarithms(states)?;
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

/// Σw and Σwφ, or the error that names the first replica with weight whose value is not finite.
pub(crate) fn weighted_sum<F: Real>(
    values: &Block<F>,
    weights: &BlockWeights<F>,
    states: &Rows<F>,
    name: std::fmt::Arguments<'_>,
    step: Option<u64>,
) -> Result<Moment, Error> {
    let moment = weights.moment(values.coordinate(0));
    if moment.sum.is_finite() {
        return Ok(moment);
    }
    let mut lanes = weights.weights.coordinate(0).iter().zip(values.coordinate(0));
    let lane = lanes.position(|(weight, value)| weight.into_f64() > 0.0 && !value.into_f64().is_finite());
    Err(Error::NotFinite { quantity: name.to_string(), step, state: states.point(lane.unwrap_or(0)) })
}
