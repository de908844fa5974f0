//! The user's walls under a guide that vanishes on them.

use super::transform::{Model, Transform};
use crate::{
    Error, ModelError,
    guide::features::{OwnFeature, own_feature},
    math::Real,
    model::{Block, NumericalGuide, Observable, Rows, ScalarFn},
};
use ndarray::{Array2, ArrayView1, ArrayView2};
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
        let mut end = start.clone();
        self.model.outline.domain.translate(start, displacement, &mut end);
        let distances = |states: &Rows<F>| {
            let mut all: Vec<Vec<f64>> = self.doob.guide.walls().face_distances(&states.widened()).collect();
            for wall in &self.model.walls {
                all.push(wall(states)?.with_shape(states.len(), 1)?.numbers(0));
            }
            Ok::<_, ModelError>(all)
        };
        for (before, after) in distances(start)?.into_iter().zip(distances(&end)?) {
            let is_inside = |lane: usize| after[lane] > NEAREST_SHARE * before[lane];
            for lane in (0..start.len()).filter(|&lane| !is_inside(lane)) {
                (0..start.dimension()).for_each(|index| displacement.coordinate_mut(index)[lane] = F::zero());
            }
        }
        Ok(())
    }
}

impl<F: Real> Model<'_, F> {
    /// Whether a wall's distance has a ridge between some `samples`, as the lesser of two distances has. Its second
    /// derivative is then infinite on a surface, which no replica would ever meet.
    pub(super) fn wall_has_ridge(&self, samples: ArrayView2<'_, f64>) -> Result<bool, Error> {
        for wall in &self.walls {
            for row in 1..samples.nrows() {
                if has_kink(&**wall, [samples.row(row - 1), samples.row(row)])? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// Whether the slope of a function jumps on the way between two points. A closer look at its sharpest bend then shows
/// the same change of slope, while a smooth function's falls in proportion.
fn has_kink<F: Real>(
    function: &ScalarFn<'_, F>,
    [from, to]: [ArrayView1<'_, f64>; 2],
) -> Result<bool, Error> {
    const STOPS: usize = 33;
    /// Each look spans an eighth of the last. `f32` resolves three, and seven tell a ridge from a near miss of a point.
    const LOOKS: [usize; 2] = [3, 7];
    let precision = crate::math::precision::<F>();
    let (mut first, mut spacing, mut changes) = (0.0, 1.0 / (STOPS - 1) as f64, Vec::new());
    for _ in 0..LOOKS[usize::from(precision < 1e-10)] {
        let stop = |(stop, index): (usize, usize)| {
            from[index] + (first + spacing * stop as f64) * (to[index] - from[index])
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
