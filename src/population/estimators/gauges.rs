//! What an automatic burn-in watches besides the results.

use super::collector::{Collector, Diagnosis, Reading, Sample, Shape, Watched};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    math::{Real, cos_2pi, sin_2pi},
    model::{Block, Domain},
    population::{parallel::Moment, results::Run},
    stats::series::Series,
};

/// Two functions of the state whose averages relax with the population, whatever is observed:
/// Σx and Σx², with a sine and a cosine in their place for a periodic coordinate.
#[derive(Clone)]
pub(super) struct Gauges {
    domain: Domain,
    series: [Series; 2],
}

impl Gauges {
    pub(super) fn new(domain: Domain) -> Self {
        Self { domain, series: empty() }
    }
}

fn empty() -> [Series; 2] {
    [Series::new(Series::FINE), Series::new(Series::FINE)]
}

impl<F: Real> Collector<F> for Gauges {
    fn restart(&mut self, _: usize) {
        self.series = empty();
    }

    fn shape(&self, is_burning_in: bool) -> Shape {
        Shape { moments: if is_burning_in { self.series.len() } else { 0 }, ..Shape::default() }
    }

    fn measure(&self, sample: Sample<'_, F>, moments: &mut [Moment]) -> Result<(), Error> {
        let states = sample.states;
        let (mut odd, mut even) = (states.constant(0.0), states.constant(0.0));
        for index in 0..states.dimension() {
            let x = states.row(index);
            if let Some(period) = self.domain.period(index) {
                let inverse = F::from_f64(period.recip());
                odd = Block::zip([&odd, &x], move |[sum, x]| sum + sin_2pi(x * inverse));
                even = Block::zip([&even, &x], move |[sum, x]| sum + cos_2pi(x * inverse));
            } else {
                odd = Block::zip([&odd, &x], |[sum, x]| sum + x);
                even = Block::zip([&even, &x], |[sum, x]| sum + x * x);
            }
        }
        moments.copy_from_slice(&[odd, even].map(|gauge| sample.weights.moment(gauge.coordinate(0))));
        Ok(())
    }

    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64> {
        for (series, moment) in self.series.iter_mut().zip(reading.moments) {
            series.push(0.0, moment.mean());
        }
        None
    }

    fn watch(&self, watched: &mut Watched) {
        watched.gauges.extend(self.series.iter().filter_map(Series::mean));
    }

    fn report(&self, _: &Diagnosis, _: &mut Run) -> Option<()> {
        Some(())
    }

    #[cfg(feature = "serde")]
    fn save(&self, sections: &mut Sections) {
        self.series.iter().for_each(|series| sections.put("gauge", series));
    }

    #[cfg(feature = "serde")]
    fn restore(&mut self, sections: &mut Sections) -> Option<()> {
        // Format version 1 has none once the burn-in is over.
        let [odd, even] = empty();
        self.series = [sections.take_or("gauge", odd)?, sections.take_or("gauge", even)?];
        Some(())
    }
}
