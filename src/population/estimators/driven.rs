//! The average of an observable in the middles of paths, by forward walking.

use super::{
    Average, Plan,
    collector::{Collector, Diagnosis, Reading, Sample, Shape, Watched, correlation},
    steps_in,
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    math::Real,
    model::{Block, Measure, Rows},
    population::{parallel::Moment, results::Run},
    stats::{Warning, Warnings, series::Series},
};

/// The correlation times that a lag must span, after which some 5% of the difference between the
/// ends and the middles is left.
const SHORTEST_LAG: f64 = 3.0;

/// Each replica carries the sum of φ over its ancestors in the current window of one lag, and over
/// those in the window before. At the end of a window the older sum is averaged.
///
/// A control variate has no known average over ancestors. So its averages at the ends, in the same window, are added.
#[derive(Clone)]
pub(crate) struct DrivenAverage<'a, F: Real> {
    /// The average at the ends, which gives the correlation time.
    average: Average<'a, F>,
    lag: f64,
    lag_steps: u64,
    series: Series,
    /// Their sums in the current window and in the one before.
    controls: [f64; 2],
}

impl<'a, F: Real> DrivenAverage<'a, F> {
    pub(crate) fn new(mut average: Average<'a, F>, lag: f64) -> Self {
        average.measure = Measure::Driven;
        Self { average, lag, lag_steps: 1, series: Series::new(Series::FINE), controls: [0.0; 2] }
    }
}

impl<F: Real> Collector<F> for DrivenAverage<'_, F> {
    fn prepare(&mut self, plan: &Plan) -> Result<(), Error> {
        self.lag_steps = steps_in("lag", self.lag, plan.time_step, 1)?;
        Ok(())
    }

    fn restart(&mut self, windows: usize) {
        self.average.restart(windows);
        (self.series, self.controls) = (Series::new(Series::FINE), [0.0; 2]);
    }

    fn shape(&self, _: bool) -> Shape {
        Shape { moments: 2 + usize::from(self.average.has_control()), lineage: 2, cells: 0 }
    }

    fn measure(&self, sample: Sample<'_, F>, moments: &mut [Moment]) -> Result<(), Error> {
        let values = self.average.evaluate(&sample, sample.weights, &mut moments[1..])?;
        let (mut over_ancestors, (current, previous)) = (Moment::EMPTY, sample.lineage.split_at_mut(1));
        let (current, previous) = (&mut current[0], &mut previous[0]);
        if sample.averaged == 1 {
            current.lanes.fill(0.0);
        }
        if sample.averaged > 0 {
            for (sum, value) in current.lanes.iter_mut().zip(values.coordinate(0)) {
                *sum += value.into_f64();
            }
            if sample.averaged.is_multiple_of(self.lag_steps) {
                over_ancestors = sample.weights.moment(&previous.lanes[..values.len()]);
                *previous = std::mem::take(current);
            }
        }
        moments[0] = over_ancestors;
        Ok(())
    }

    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64> {
        let (over_ancestors, at_ends) = (reading.moments[0], &reading.moments[1..2]);
        self.controls[0] += reading.moments.get(2).map_or(0.0, |control| control.mean());
        if over_ancestors.weight > 0.0 {
            if reading.steps >= 2 * self.lag_steps {
                self.series.push(0.0, (over_ancestors.mean() + self.controls[1]) / self.lag_steps as f64);
            }
            self.controls = [0.0, self.controls[0]];
        }
        self.average.accumulate(&Reading { moments: at_ends, ..*reading })
    }

    fn watch(&self, watched: &mut Watched) {
        self.average.watch(watched);
    }

    fn evaluate_all(&self, states: &Rows<F>) -> Result<Vec<Block<F>>, Error> {
        self.average.evaluate_all(states)
    }

    fn seems_constant(&self) -> bool {
        self.average.seems_constant()
    }

    fn report(&self, diagnosis: &Diagnosis, run: &mut Run) -> Option<()> {
        let at_ends = self.average.mean(0);
        let longest = correlation(&at_ends, diagnosis.steps).max(diagnosis.correlation);
        let is_short = (self.lag_steps as f64) < SHORTEST_LAG * longest;
        let unknown =
            at_ends.with_error(f64::INFINITY).warned(Warnings::default().with(Warning::TooShort, true));
        let mean = self.series.mean().unwrap_or(unknown);
        run.push_average(
            mean.warned(diagnosis.uncorrected.with(Warning::ShortLag, is_short)),
            Measure::Driven,
        );
        Some(())
    }

    #[cfg(feature = "serde")]
    fn settings(&self) -> Vec<(&'static str, String)> {
        let mut settings = self.average.settings();
        settings.push(("lag in steps", self.lag_steps.to_string()));
        settings
    }

    #[cfg(feature = "serde")]
    fn save(&self, sections: &mut Sections) {
        self.average.save(sections);
        sections.put("driven", &self.series);
        if self.average.has_control() {
            sections.put("controls", &self.controls);
        }
    }

    #[cfg(feature = "serde")]
    fn restore(&mut self, sections: &mut Sections) -> Option<()> {
        self.series = sections.take("driven")?;
        if self.average.has_control() {
            self.controls = sections.take("controls")?;
        }
        self.average.restore(sections)
    }
}
