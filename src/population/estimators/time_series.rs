//! Keeps the figures of every step.

use super::{
    Plan,
    collector::{Collector, Diagnosis, Reading, Shape},
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    math::Real,
    population::results::{Run, TimeSeries},
};

/// It comes after the averages, whose values it lists, and lasts through the burn-in.
#[derive(Clone)]
pub(super) struct Trace {
    time_step: f64,
    rows: Vec<f64>,
}

impl Trace {
    pub(super) fn new(plan: &Plan) -> Self {
        Self { time_step: plan.time_step, rows: Vec::new() }
    }
}

impl<F: Real> Collector<F> for Trace {
    fn restart(&mut self, _: usize) {}

    fn shape(&self, _: bool) -> Shape {
        Shape::default()
    }

    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64> {
        let (rate, size) = (reading.gain.log_gain / self.time_step, reading.gain.effective_size);
        self.rows.extend(TimeSeries::row(reading.time, rate, size, reading.averages));
        None
    }

    fn report(&self, _: &Diagnosis, run: &mut Run) -> Option<()> {
        run.time_series = Some(TimeSeries::from_rows(&self.rows, run.averages.len()));
        Some(())
    }

    #[cfg(feature = "serde")]
    fn save(&self, sections: &mut Sections) {
        sections.put("time series", &self.rows);
    }

    #[cfg(feature = "serde")]
    fn restore(&mut self, sections: &mut Sections) -> Option<()> {
        self.rows = sections.take_or("time series", Vec::new())?;
        self.rows.iter().all(|figure| figure.is_finite()).then_some(())
    }
}
