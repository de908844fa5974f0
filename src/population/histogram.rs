//! Weighted histograms.

use super::{group::Group, resampling::TOTAL_WEIGHT};
use crate::{
    Error,
    error::require,
    math::{Real, row::ROW_LEN},
    model::{Observable, State},
    stats::{Estimate, Warnings, series::Series},
};
use ndarray::{Array1, ArrayD};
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
    observable: Arc<dyn Observable<X> + 'a>,
    pub(super) axis: Axis,
}

opaque_debug!(Bins<'a, X: State>, axis);

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Axis {
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) count: usize,
}

impl Axis {
    fn width(self) -> f64 {
        (self.high - self.low) / self.count as f64
    }
}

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
        require(
            (1..=MOST_CELLS).contains(&count),
            "number of bins",
            count,
            format_args!("1 to {MOST_CELLS}"),
        )?;
        Ok(Self { observable: Arc::new(observable), axis: Axis { low: range.start, high: range.end, count } })
    }
}

/// The number of cells, with one more for all that falls outside.
pub(super) fn cell_count(axes: &[Axis]) -> Result<usize, Error> {
    let cells = axes.iter().fold(1, |cells: usize, axis| cells.saturating_mul(axis.count));
    require(cells <= MOST_CELLS, "number of histogram cells", cells, format_args!("at most {MOST_CELLS}"))?;
    Ok(cells + 1)
}

/// Adds a block's integer `weights` to the `cells` of each histogram in turn.
pub(super) fn deposit<X: State>(
    histograms: &[Vec<Bins<'_, X>>],
    (group, weights): (&Group<X>, &[u64]),
    step: u64,
    mut cells: &mut [u64],
) -> Result<(), Error> {
    let states = &group.points.states;
    for (number, axes) in histograms.iter().enumerate() {
        let mut places = [Some(0); ROW_LEN];
        for Bins { observable, axis } in axes {
            let values = observable.values(states)?.with_shape(states.len(), 1)?;
            let scale = axis.width().recip();
            for (lane, (place, value)) in places.iter_mut().zip(values.coordinate(0)).enumerate() {
                let value = value.into_f64();
                if value.is_nan() && weights[lane] > 0 {
                    let quantity = format!("an axis of histogram {number}");
                    return Err(Error::NotFinite { quantity, step: Some(step), state: states.point(lane) });
                }
                let bin = (((value - axis.low) * scale) as usize).min(axis.count - 1);
                *place = place
                    .filter(|_| (axis.low..axis.high).contains(&value))
                    .map(|row| row * axis.count + bin);
            }
        }
        let outside: usize = axes.iter().map(|bins| bins.axis.count).product();
        places.iter().zip(weights).for_each(|(place, weight)| cells[place.unwrap_or(outside)] += weight);
        cells = &mut cells[outside + 1..];
    }
    Ok(())
}

/// The share of the total weight that an integer weight is.
pub(super) fn share(weight: u64) -> f64 {
    weight as f64 / TOTAL_WEIGHT
}

/// The probability density of one or two observables under the sampled measure, averaged over a
/// run. [`BiasCorrection`](crate::BiasCorrection) does not apply to it.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Histogram {
    pub(super) axes: Vec<Axis>,
    pub(super) densities: ArrayD<Estimate>,
    pub(super) outside: Estimate,
}

impl Histogram {
    /// From the series of each cell's share of the weight; `None` before the first sample.
    pub(super) fn new(axes: &[Axis], cells: &[Series], warnings: Warnings) -> Option<Self> {
        let (outside, inside) = cells.split_last()?;
        let volume: f64 = axes.iter().map(|axis| axis.width()).product();
        let densities = inside.iter().map(|cell| Some(cell.mean()?.scaled(volume.recip()).warned(warnings)));
        let shape: Vec<usize> = axes.iter().map(|axis| axis.count).collect();
        let densities = ArrayD::from_shape_vec(shape, densities.collect::<Option<_>>()?).ok()?;
        Some(Self { axes: axes.to_vec(), densities, outside: outside.mean()?.warned(warnings) })
    }

    /// The mean density in each cell, indexed as `[i]` or `[[i, j]]`.
    pub fn densities(&self) -> &ArrayD<Estimate> {
        &self.densities
    }

    /// The centres of the bins, for each axis.
    pub fn centres(&self) -> Vec<Array1<f64>> {
        let centres = |axis: &Axis| {
            Array1::from_shape_fn(axis.count, |bin| axis.low + (bin as f64 + 0.5) * axis.width())
        };
        self.axes.iter().map(centres).collect()
    }

    /// The probability outside the ranges.
    pub fn outside(&self) -> Estimate {
        self.outside
    }
}
