//! Local polynomial interpolation of λ(k), with every error carried through.

use super::envelope::Envelope;
use crate::{
    control::beyond_noise,
    math::linear::{Kind, eliminate},
    stats::{Estimate, Warnings, quadrature_sum},
};

/// A measured value of λ or of λ′ at one tilt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Knot {
    pub(super) tilt: f64,
    pub(super) is_slope: bool,
    /// The value with its noise, which is independent between knots, and its bias, which is not.
    pub(super) noisy: Estimate,
    pub(super) bias: Estimate,
}

/// The polynomial through the knots at the few tilts around a point.
pub(super) struct Stencil<'a> {
    /// Nearest first.
    knots: Vec<&'a Knot>,
    /// Knots with slopes resolve a kink by themselves, and have none.
    envelope: Option<Envelope<'a>>,
    tilt: f64,
}

impl<'a> Stencil<'a> {
    /// Six values, or four values with their slopes. The choice depends only on the interval that
    /// holds `tilt`, so the interpolant is continuous.
    pub(super) fn around(knots: &'a [Knot], tilts: &[f64], tilt: f64) -> Self {
        let right = tilts.partition_point(|&node| node <= tilt).clamp(1, tilts.len() - 1);
        let middle = 0.5 * (tilts[right - 1] + tilts[right]);
        let has_slopes = knots.len() > tilts.len();
        let width = if has_slopes { 4 } else { 6 }.min(tilts.len());
        let first = right.saturating_sub(width / 2).min(tilts.len() - width);
        let each = knots.len() / tilts.len();
        let near = &knots[each * first..each * (first + width)];
        // A kink spoils the polynomials of the next intervals too, and shows only with a knot beyond it.
        let wider = first.saturating_sub(1)..(first + width + 1).min(tilts.len());
        let envelope =
            (!has_slopes).then(|| Envelope { first: right - 1 - wider.start, knots: &knots[wider] });
        let mut knots: Vec<&Knot> = near.iter().collect();
        knots.sort_by(|a, b| (a.tilt - middle).abs().total_cmp(&(b.tilt - middle).abs()));
        Self { knots, envelope, tilt }
    }

    /// The weights by which the nearest `count` knots give the value, or the slope; 0 for the rest.
    fn weights(&self, count: usize, slope: bool) -> Option<Vec<f64>> {
        let unit = self.knots.iter().map(|knot| (knot.tilt - self.tilt).abs()).fold(0.0, f64::max);
        // Each row asks that one power of (k − tilt)/unit be reproduced.
        let response = |knot: &Knot, power: i32| match ((knot.tilt - self.tilt) / unit, knot.is_slope) {
            (x, false) => x.powi(power),
            (x, true) => f64::from(power) * x.powi((power - 1).max(0)) / unit,
        };
        let rows = (0..count as i32)
            .flat_map(|power| self.knots[..count].iter().map(move |knot| response(knot, power)));
        let wanted =
            (0..count).map(|power| if slope { f64::from(power == 1) / unit } else { f64::from(power == 0) });
        let mut weights: Vec<f64> = wanted.collect();
        eliminate(Kind::General, count, &mut rows.collect::<Vec<_>>(), &mut weights).then_some(())?;
        weights.resize(self.knots.len(), 0.0);
        Some(weights)
    }

    /// The value or the slope. Its error adds the noise, the time-step bias, and the change from
    /// leaving out the farthest knot or two, and allows for a kink.
    pub(super) fn estimate(&self, slope: bool) -> Option<Estimate> {
        let apply = |weights: &[f64], part: fn(&Knot) -> Estimate| {
            Estimate::linear(weights.iter().zip(&self.knots).map(|(&weight, knot)| (weight, part(knot))))
        };
        let count = self.knots.len();
        let weights = self.weights(count, slope)?;
        let mut truncation: f64 = 0.0;
        // The last term alone can vanish by symmetry, so a quarter of the one before counts too.
        for (fewer, share) in
            [(count - 1, 1.0), (count - 2, 0.25)].into_iter().filter(|&(fewer, _)| fewer >= 2)
        {
            let change: Vec<f64> =
                self.weights(fewer, slope)?.iter().zip(&weights).map(|(short, full)| short - full).collect();
            truncation = truncation.max(share * beyond_noise(apply(&change, |knot| knot.noisy)));
        }
        let noisy = apply(&weights, |knot| knot.noisy);
        let warnings =
            self.knots.iter().fold(Warnings::default(), |all, knot| all.union(knot.noisy.warnings));
        let error = [beyond_noise(apply(&weights, |knot| knot.bias)), truncation]
            .into_iter()
            .fold(noisy.std_error(), quadrature_sum);
        let smooth = noisy.with_error(error).warned(warnings);
        Some(self.envelope.as_ref().map_or(smooth, |envelope| envelope.temper(smooth, self.tilt, slope)))
    }
}
