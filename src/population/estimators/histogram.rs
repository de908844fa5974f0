//! Weighted histograms.

use super::{
    Plan,
    collector::{Collector, Diagnosis, Reading, Shape, correlation},
};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    error::{require, require_one_to},
    math::{Real, row::ROW_LEN},
    model::{Block, Observable, Rows, ScalarFn, State, erase},
    population::{
        results::{Histogram, Run},
        selection::TOTAL_WEIGHT,
    },
    stats::{Estimate, series::Series},
    stored::embedded::Axis,
};
use ndarray::ArrayD;
use std::{ops::Range, sync::Arc};

/// The most cells of one histogram.
const MOST_CELLS: usize = 1 << 16;

/// One axis of a histogram: equal bins over a range of an observable.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let scheme = FeynmanKacScheme::new(Diffusion::new(Torus::unit(), Zero, 1.0)?, Heun, Trapezoid::new(Zero), 0.1)?;
/// let bins = Bins::new(|q: f64| q, 0.0..1.0, 10)?;
/// let run = Population::new(1_000).duration(20.0).histogram([bins]).run(&scheme)?;
/// let density = run.histograms()[0].densities()[3];
/// assert!((density.value() - 1.0).abs() < 5.0 * density.std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Bins<'a, X: State> {
    observable: Arc<ScalarFn<'a, X::Scalar>>,
    axis: Axis,
    /// The edges as the observable's type holds them.
    edges: Arc<[X::Scalar]>,
}

opaque_debug!(Bins<'a, X: State>, axis);

impl<'a, X: State> Bins<'a, X> {
    /// `count` equal bins over `range`.
    ///
    /// # Errors
    /// If the range is empty or not finite, or the count is not between 1 and 65,536.
    pub fn new(observable: impl Observable<X> + 'a, range: Range<f64>, count: usize) -> Result<Self, Error> {
        let span = range.end - range.start;
        require(
            span > 0.0 && span.is_finite(),
            "range of the bins",
            &range,
            "a finite range that is not empty",
        )?;
        require_one_to("number of bins", count, MOST_CELLS)?;
        let axis = Axis { low: range.start, high: range.end, count };
        let edges = (0..=count).map(|bin| X::Scalar::from_f64(axis.edge(bin))).collect();
        Ok(Self { observable: erase(observable), axis, edges })
    }

    pub(crate) fn erased(self) -> Bins<'a, Vec<X::Scalar>> {
        Bins { observable: self.observable, axis: self.axis, edges: self.edges }
    }

    /// The bin of a value, given the bins per unit. Arithmetic finds it to within rounding, and the
    /// edges decide.
    #[inline]
    fn bin_of(&self, value: X::Scalar, scale: f64) -> Option<usize> {
        let guess = (((value.into_f64() - self.axis.low) * scale) as usize).min(self.axis.count - 1);
        if self.edges[guess] <= value && value < self.edges[guess + 1] {
            return Some(guess);
        }
        let is_inside = self.edges[0] <= value && value < self.edges[self.axis.count];
        is_inside.then(|| self.edges.partition_point(|&edge| edge <= value) - 1)
    }
}

/// The collector of one histogram.
#[derive(Clone)]
pub(crate) struct Binning<'a, F: Real> {
    axes: Vec<Bins<'a, Vec<F>>>,
    /// Its place among the run's histograms.
    index: usize,
    /// The share of the weight in each cell, and last the share outside.
    cells: Vec<Series>,
}

impl<'a, F: Real> Binning<'a, F> {
    pub(crate) fn new(axes: Vec<Bins<'a, Vec<F>>>, index: usize) -> Self {
        Self { axes, index, cells: Vec::new() }
    }

    fn cells_inside(&self) -> usize {
        self.axes.iter().fold(1, |cells, bins| cells.saturating_mul(bins.axis.count))
    }
}

impl<F: Real> Collector<F> for Binning<'_, F> {
    fn prepare(&mut self, _: &Plan) -> Result<(), Error> {
        let cells = self.cells_inside();
        require(cells <= MOST_CELLS, "number of histogram cells", cells, format_args!("at most {MOST_CELLS}"))
    }

    fn restart(&mut self, _: usize) {
        self.cells = (0..=self.cells_inside()).map(|_| Series::new(Series::COARSE)).collect();
    }

    fn shape(&self, _: bool) -> Shape {
        Shape { cells: self.cells.len(), ..Shape::default() }
    }

    fn count(&self, states: &Rows<F>, weights: &[u64], step: u64, cells: &mut [u64]) -> Result<(), Error> {
        let mut places = [Some(0); ROW_LEN];
        for bins in &self.axes {
            let values = (bins.observable)(states)?.with_shape(states.len(), 1)?;
            let scale = bins.axis.width().recip();
            for (lane, (place, value)) in places.iter_mut().zip(values.coordinate(0)).enumerate() {
                if value.into_f64().is_nan() && weights[lane] > 0 {
                    let quantity = format!("an axis of histogram {}", self.index);
                    return Err(Error::NotFinite { quantity, step: Some(step), state: states.point(lane) });
                }
                *place = place.zip(bins.bin_of(*value, scale)).map(|(row, bin)| row * bins.axis.count + bin);
            }
        }
        let outside = cells.len() - 1;
        places.iter().zip(weights).for_each(|(place, weight)| cells[place.unwrap_or(outside)] += weight);
        Ok(())
    }

    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64> {
        for (series, &weight) in self.cells.iter_mut().zip(reading.cells) {
            series.push(0.0, weight as f64 / TOTAL_WEIGHT);
        }
        None
    }

    fn evaluate_all(&self, states: &Rows<F>) -> Result<Vec<Block<F>>, Error> {
        self.axes.iter().map(|bins| (bins.observable)(states)?.with_shape(states.len(), 1)).collect()
    }

    fn report(&self, diagnosis: &Diagnosis, run: &mut Run) -> Option<()> {
        let shares: Vec<Estimate> = self.cells.iter().map(Series::mean).collect::<Option<_>>()?;
        // A cell that no replica entered is not known to be empty. A visit lasts a correlation time.
        let longest = shares.iter().map(|share| correlation(share, diagnosis.steps)).fold(0.0, f64::max);
        let unseen = 2.0 * longest * diagnosis.unseen_chance;
        let share = |&share: &Estimate| {
            let error = if share.value() == 0.0 { share.std_error().max(unseen) } else { share.std_error() };
            share.with_error(error).warned(diagnosis.uncorrected)
        };
        let (outside, inside) = shares.split_last()?;
        let axes: Vec<Axis> = self.axes.iter().map(|bins| bins.axis).collect();
        let volume: f64 = axes.iter().map(|axis| axis.width()).product();
        let densities = inside.iter().map(|cell| share(cell).scaled(volume.recip()));
        let shape: Vec<usize> = axes.iter().map(|axis| axis.count).collect();
        let densities = ArrayD::from_shape_vec(shape, densities.collect()).ok()?;
        run.histograms.push(Histogram { axes, densities, outside: outside.warned(diagnosis.uncorrected) });
        Some(())
    }

    #[cfg(feature = "serde")]
    fn settings(&self) -> Vec<(&'static str, String)> {
        let spell =
            |Bins { axis, .. }: &Bins<'_, Vec<F>>| format!("({}, {}, {})", axis.low, axis.high, axis.count);
        vec![(
            "set of histograms",
            format!("[{}]", self.axes.iter().map(spell).collect::<Vec<_>>().join(", ")),
        )]
    }

    #[cfg(feature = "serde")]
    fn save(&self, sections: &mut Sections) {
        self.cells.iter().for_each(|series| sections.put("cell", series));
    }

    #[cfg(feature = "serde")]
    fn restore(&mut self, sections: &mut Sections) -> Option<()> {
        sections.take_each("cell", &mut self.cells)
    }
}
