//! Whether a model has the continuous limit that its Doob transform assumes.

use super::transform::Model;
use crate::{
    Error,
    math::{Real, precision, row::ROW_LEN},
    model::{Block, Face, Rows},
    scheme::{
        Gaussians,
        stepper::{Origin, Points},
    },
};
use ndarray::{ArrayView2, Axis};

impl<F: Real> Model<'_, F> {
    /// Whether f is not zero on a reflecting face, where each contact would have a weight.
    pub(super) fn current_meets_face(&self, samples: ArrayView2<'_, f64>) -> Result<bool, Error> {
        for &(coordinate, faces) in self.outline.domain.bounds() {
            for face in faces {
                let Face::Reflecting(position) = face else { continue };
                for points in samples.axis_chunks_iter(Axis(0), ROW_LEN) {
                    let mut states = Rows::from_points(points);
                    states.coordinate_mut(coordinate).fill(F::from_f64(position));
                    if self
                        .field(&states)?
                        .is_some_and(|f| f.dot(&f).numbers(0).iter().any(|&size| size != 0.0))
                    {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    /// A jump in f puts a δ-function in E, which no sample would find, but which a wide difference sees.
    pub(super) fn current_jumps(
        &self,
        samples: ArrayView2<'_, f64>,
        time_step: f64,
        reach: f64,
    ) -> Result<bool, Error> {
        if self.currents.iter().all(|&(_, is_constant)| is_constant) {
            return Ok(false);
        }
        let largest = |block: &Block<F>| block.numbers(0).iter().fold(0.0, |largest, x| x.abs().max(largest));
        let (root, mut gap, mut size) = (time_step.sqrt(), 0f64, 0f64);
        for points in samples.axis_chunks_iter(Axis(0), ROW_LEN) {
            let states = Rows::from_points(points);
            let [wide, narrow] = [reach, reach / 16.0].map(|share| self.divergences(&states, share * root));
            gap = gap.max(largest(&Block::combine([(1.0, &wide?), (-1.0, &narrow?)])));
            if let Some(f) = self.field(&states)? {
                size = size.max(largest(&f.dot(&self.scheme.dynamics().covariances(&states, &f)?)));
            }
        }
        // A jump as large as f gives a gap of |σᵀf|/(2 × reach), and a smooth f one far below |σᵀf|/step.
        Ok(gap * root > 0.25 * size.sqrt())
    }

    /// Compares the log-weights of very short steps with Δt W + f·Δq. A guided run never calls the
    /// user's rule, so a limit that was stated wrongly would otherwise give a wrong λ.
    pub(super) fn weighs_as_stated(&self, states: &Rows<F>, time_step: f64) -> Result<bool, Error> {
        /// The step shrinks by this factor, which leaves terms of about its root and of itself.
        const SHRINKING: f64 = 1e-4;
        if !self.is_stated {
            return Ok(true);
        }
        let (scheme, w) = (self.scheme.rescaled(SHRINKING * time_step)?, self.potentials(states)?);
        let (short, mut size) = (scheme.time_step(), 0f64);
        let mut excess = |kick: f64| {
            let mut source = |row: &mut [F; ROW_LEN], _: usize| row.fill(F::from_f64(kick));
            let mut end = Points::like(states);
            let step = scheme.advance(Origin::fresh(states), &mut Gaussians::new(&mut source), &mut end)?;
            let middle = Block::combine([(1.0, states), (0.5, &step.displacement)]);
            let current =
                self.field(&middle)?.map_or_else(|| states.constant(0.0), |f| f.dot(&step.displacement));
            size = current
                .numbers(0)
                .iter()
                .fold(size, |size, x| size.max(x.abs() / (short * time_step).sqrt()));
            Ok::<_, Error>(
                Block::combine([
                    (1.0 / short, step.weights.logarithms()),
                    (-1.0, &w),
                    (-1.0 / short, &current),
                ])
                .numbers(0),
            )
        };
        let (ahead, behind, w) = (excess(1.0)?, excess(-1.0)?, ndarray::Array1::from(w.numbers(0)));
        let size = size + w.std(0.0);
        let differs = |&lane: &usize| {
            let rounding = 64.0 * precision::<F>() * (w[lane].abs() + size / SHRINKING.sqrt());
            let (odd, even) = (0.5 * (ahead[lane] - behind[lane]), 0.5 * (ahead[lane] + behind[lane]));
            odd.abs() > 10.0 * SHRINKING.sqrt() * size + rounding
                || even.abs() > 10.0 * SHRINKING * size + rounding
        };
        // One state may sit beside a jump of W, or a face.
        Ok((0..states.len()).filter(differs).count() <= 1)
    }
}
