//! The weights of one block, and sums under them.

use crate::{
    math::{
        Real,
        dispatch::{Interleave, vectorised, with_fusion},
        reduce::{max_by, sum_by},
    },
    model::Block,
    population::parallel::Moment,
};

/// The weights of one block, in units of exp(`shift`).
pub(crate) struct BlockWeights<F: Real> {
    pub(crate) weights: Block<F>,
    pub(crate) shift: f64,
    pub(crate) total: f64,
}

impl<F: Real> BlockWeights<F> {
    pub(crate) fn new(weights: Block<F>, shift: f64) -> Self {
        let lanes = weights.coordinate(0);
        let total = vectorised(
            &mut (),
            #[inline(always)]
            |()| sum_by(lanes, lanes, |weight, _| weight.into_f64()),
        );
        Self { weights, shift, total }
    }

    pub(crate) fn from_logarithms(logarithms: &[f64]) -> Self {
        Self::below(
            vectorised(
                &mut (),
                #[inline(always)]
                |()| max_by(logarithms, |logarithm| logarithm),
            ),
            logarithms,
        )
    }

    /// From logarithms whose largest is `shift`.
    pub(crate) fn below(shift: f64, logarithms: &[f64]) -> Self {
        Self::new(relative_weights(logarithms, shift.max(f64::MIN)), shift)
    }

    /// Σw and Σwφ; a value with no weight may be anything.
    pub(crate) fn moment<V: Real>(&self, values: &[V]) -> Moment {
        let sum = vectorised(
            &mut (),
            #[inline(always)]
            |()| {
                sum_by(self.weights.coordinate(0), values, |weight, value| {
                    let product = V::from_f64(weight.into_f64()) * value;
                    if weight > F::zero() { product } else { V::zero() }.into_f64()
                })
            },
        );
        Moment { shift: self.shift, weight: self.total, sum }
    }

    /// Σw², as the weight of a moment.
    pub(crate) fn squares(&self) -> Moment {
        Moment { shift: 2.0 * self.shift, weight: self.moment(self.weights.coordinate(0)).sum, sum: 0.0 }
    }
}

/// exp(logarithm − `top`), for logarithms that are at most about `top`.
pub(crate) fn relative_weights<F: Real>(logarithms: &[f64], top: f64) -> Block<F> {
    let mut weights = Block::<F>::stale(logarithms.len(), 1);
    with_fusion!(decay::<F>(logarithms, top, weights.coordinate_mut(0)));
    weights
}

fn decay<F: Real, const FUSED: bool>(logarithms: &[f64], top: f64, weights: &mut [F]) {
    vectorised(
        weights,
        #[inline(always)]
        move |weights| {
            let mut interleave = Interleave::default();
            for (weight, logarithm) in weights.iter_mut().zip(logarithms) {
                *weight = interleave.pass(F::from_f64(logarithm - top).lane_decay::<FUSED>());
            }
            interleave.finish();
        },
    );
}
