//! The average of an observable at the ends of paths.

use super::{
    Plan,
    collector::{Collector, Diagnosis, Reading, Sample, Shape, Watched},
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    math::Real,
    model::{Block, Measure, Rows, ScalarFn},
    population::{parallel::Moment, results::Run, storage::BlockWeights},
    stats::{Estimate, Warning, Warnings, series::Series},
};
use std::sync::Arc;

/// The other kinds of average build on this one.
#[derive(Clone)]
pub(crate) struct Average<'a, F: Real> {
    observable: Arc<ScalarFn<'a, F>>,
    /// Its place among the run's averages.
    index: usize,
    pub(super) measure: Measure,
    /// One for each weighting of the steps, the plain one first.
    series: Vec<Series>,
}

impl<'a, F: Real> Average<'a, F> {
    pub(crate) fn new(observable: Arc<ScalarFn<'a, F>>, index: usize) -> Self {
        Self { observable, index, measure: Measure::Tilted, series: Vec::new() }
    }

    /// The observable's values on a block, and their sum under `weights`.
    pub(super) fn evaluate(
        &self,
        states: &Rows<F>,
        weights: &BlockWeights<F>,
        step: u64,
    ) -> Result<(Block<F>, Moment), Error> {
        let values = (self.observable)(states)?.with_shape(states.len(), 1)?;
        let name = format_args!("observable {}", self.index);
        weighted_sum(&values, weights, states, name, Some(step)).map(|moment| (values, moment))
    }

    /// The mean under one weighting of the steps.
    pub(super) fn mean(&self, weighting: usize) -> Estimate {
        let too_short = Warnings::default().with(Warning::TooShort, true);
        self.series[weighting].mean().unwrap_or(Estimate::from_parts(0.0, f64::INFINITY, too_short))
    }
}

impl<F: Real> Collector<F> for Average<'_, F> {
    fn prepare(&mut self, plan: &Plan) -> Result<(), Error> {
        self.measure = plan.measure;
        Ok(())
    }

    fn restart(&mut self, windows: usize) {
        self.series = (0..=windows).map(|_| Series::new(Series::FINE)).collect();
    }

    fn shape(&self, _: bool) -> Shape {
        Shape { moments: 1, ..Shape::default() }
    }

    fn measure(&self, sample: Sample<'_, F>, moments: &mut [Moment]) -> Result<(), Error> {
        moments[0] = self.evaluate(sample.states, sample.weights, sample.step)?.1;
        Ok(())
    }

    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64> {
        let moment = reading.moments[0];
        let (log_total, mean) = (moment.log_mean_weight(1), moment.mean());
        for (series, log_weight) in self.series.iter_mut().zip(reading.log_weights) {
            series.push(log_weight + log_total, mean);
        }
        Some(if moment.weight > 0.0 { mean } else { 0.0 })
    }

    fn watch(&self, watched: &mut Watched) {
        watched.results.extend(self.series[0].mean());
    }

    fn evaluate_all(&self, states: &Rows<F>) -> Result<Vec<Block<F>>, Error> {
        Ok(vec![(self.observable)(states)?.with_shape(states.len(), 1)?])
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
        for series in &mut self.series {
            *series = sections.take("average")?;
        }
        Some(())
    }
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
