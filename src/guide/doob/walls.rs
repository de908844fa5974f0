//! The user's walls under a guide that vanishes on them.

use super::transform::{Model, Transform};
use crate::{
    Error, ModelError,
    guide::features::{OwnFeature, own_feature},
    math::{Real, irregular},
    model::{Block, Domain, Face, NumericalGuide, Observable, Rows, ScalarFn},
};
use ndarray::{Array2, ArrayView1, ArrayView2, s};
use std::sync::Arc;

/// A step may take a replica to this share of its distance from a wall, and no nearer. Paths under the guide almost
/// never do more, and what the fit leaves of 1/s in E stays tame.
const NEAREST_SHARE: f64 = 0.1;

struct Distance<'a, F: Real>(Arc<ScalarFn<'a, F>>);

impl<F: Real> Observable<Vec<F>> for Distance<'_, F> {
    fn value(&self, state: &Vec<F>) -> Result<F, ModelError> {
        Ok(self.values(&Block::single(state))?.coordinate(0)[0])
    }

    fn values(&self, states: &Rows<F>) -> Result<Block<F>, ModelError> {
        self.0(states)
    }
}

/// The distance to a wall as a variable of guides.
pub(super) fn feature<'a, F: Real>(distance: &Arc<ScalarFn<'a, F>>) -> Arc<OwnFeature<'a, F>> {
    own_feature::<Vec<F>>(NumericalGuide::new(Distance(distance.clone())))
}

impl<F: Real> Transform<'_, F> {
    /// Undoes each `displacement` that would end on a wall or beyond.
    pub(super) fn keep_inside(&self, start: &Rows<F>, displacement: &mut Rows<F>) -> Result<(), ModelError> {
        let (walls, len) = (self.doob.guide.walls(), start.len());
        let moved = |displacement: &Rows<F>| {
            let mut end = start.clone();
            self.model.outline.domain.translate(start, displacement, &mut end);
            end
        };
        let (end, mut are_inside) = (moved(displacement), vec![true; len]);
        let mut compare = |before: &[f64], after: &[f64]| {
            (0..len).for_each(|lane| are_inside[lane] &= after[lane] > NEAREST_SHARE * before[lane])
        };
        for (before, after) in
            walls.face_distances(&start.widened()).zip(walls.face_distances(&end.widened()))
        {
            compare(&before, &after);
        }
        for wall in &self.model.walls {
            let distances =
                |states: &Rows<F>| Ok::<_, ModelError>(wall(states)?.with_shape(len, 1)?.numbers(0));
            let (before, after) = (distances(start)?, distances(&end)?);
            compare(&before, &after);
            // A wall with the inside on both of its sides would cut the step in the ratio of the distances.
            let shares = Block::from_fn(len, 1, |lane, _| {
                F::from_f64(before[lane] / (before[lane] + after[lane].max(0.0)))
            });
            let between = distances(&moved(&displacement.scaled_by(&shares)))?;
            compare(
                &before.iter().zip(after).map(|(before, after)| before.min(after)).collect::<Vec<_>>(),
                &between,
            );
        }
        for lane in (0..len).filter(|&lane| !are_inside[lane]) {
            (0..start.dimension()).for_each(|index| displacement.coordinate_mut(index)[lane] = F::zero());
        }
        Ok(())
    }
}

impl<F: Real> Model<'_, F> {
    /// Whether the distances to the walls can be factors of a guide, as far as some `samples` show.
    pub(super) fn walls_can_guide(&self, samples: ArrayView2<'_, f64>) -> Result<bool, Error> {
        let (domain, states) =
            (&self.outline.domain, Rows::from_points(samples.slice(s![..samples.nrows().min(64), ..])));
        for wall in &self.walls {
            // A guide steers through the noise, so it cannot turn back a coordinate that has none.
            let kick =
                Block::from_fn(states.len(), states.dimension(), |_, index| F::from_f64(irregular(index)));
            let kicked = Block::combine([
                (1.0, &states),
                (0.01 * self.outline.time_step.sqrt(), &self.scheme.dynamics().noises(&states, &kick)?),
            ]);
            // Nor may a guide slope across a mirror.
            if wall(&states)?.numbers(0) == wall(&kicked)?.numbers(0)
                || domain
                    .bounds()
                    .iter()
                    .any(|(_, faces)| faces.iter().any(|face| matches!(face, Face::Reflecting(_))))
            {
                return Ok(false);
            }
            // On a ridge, as the lesser of two distances has, E is infinite, and no replica would ever meet it.
            for row in 1..samples.nrows() {
                if has_kink(&**wall, domain, [samples.row(row - 1), samples.row(row)])? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

/// Whether the slope of a function jumps on the short way between two points. A closer look at its sharpest bend then shows
/// the same change of slope, while a smooth function's falls in proportion.
fn has_kink<F: Real>(
    function: &ScalarFn<'_, F>,
    domain: &Domain,
    [from, to]: [ArrayView1<'_, f64>; 2],
) -> Result<bool, Error> {
    const STOPS: usize = 33;
    /// Each look spans an eighth of the last. `f32` resolves three, and seven tell a ridge from a near miss of a point.
    const LOOKS: [usize; 2] = [3, 7];
    let precision = crate::math::precision::<F>();
    let (mut first, mut spacing, mut changes) = (0.0, 1.0 / (STOPS - 1) as f64, Vec::new());
    for _ in 0..LOOKS[usize::from(precision < 1e-10)] {
        let stop = |(stop, index): (usize, usize)| {
            let gap = to[index] - from[index];
            let gap = domain.period(index).map_or(gap, |period| gap - period * (gap / period).round());
            domain.wrap_coordinate(index, from[index] + (first + spacing * stop as f64) * gap)
        };
        let way = Array2::from_shape_fn((STOPS, from.len()), stop);
        let values = function(&Rows::from_points(way.view()))?.with_shape(STOPS, 1)?.numbers(0);
        let rounding = 16.0 * precision * values.iter().fold(0f64, |size, value| size.max(value.abs()));
        // Only what lies inside matters.
        let bend = |stop: usize| match values[stop] > 0.0 {
            true => ((values[stop - 1] - 2.0 * values[stop] + values[stop + 1]).abs() - rounding).max(0.0),
            false => 0.0,
        };
        let sharpest = (1..STOPS - 1).max_by(|&a, &b| bend(a).total_cmp(&bend(b))).unwrap_or(1);
        changes.push(bend(sharpest) / spacing);
        (first, spacing) = (first + spacing * (sharpest as f64 - 2.0), spacing / 8.0);
    }
    Ok(changes[changes.len() - 1] > 0.2 * changes[0] && changes[0] > 0.0)
}
