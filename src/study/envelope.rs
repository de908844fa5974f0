//! What convexity alone says of λ(k) between its tilts. At a transition that is more than a polynomial can.

#[cfg(test)]
mod tests;

use super::interpolation::Knot;
use crate::stats::Estimate;

/// In an interval of length h, a polynomial misses a kink by about this share of h² times the jump of the curvature.
const KINK_SHARE: f64 = 0.25;
/// Next to a kink, it misses the slope by so many times that over h.
const SLOPE_FACTOR: f64 = 8.0;
/// The truth often lies at one of the bounds, which is then so many errors from their middle.
const ERRORS_TO_BOUND: f64 = 1.5;

/// The values of λ about one interval, by increasing tilt.
pub(super) struct Envelope<'a> {
    pub(super) knots: &'a [Knot],
    /// The interval begins at this knot.
    pub(super) first: usize,
}

impl Envelope<'_> {
    /// The `smooth` estimate of λ or its slope at a tilt, widened by what a kink may do to it, or else the middle
    /// of the bounds, if they are tighter.
    pub(super) fn temper(&self, smooth: Estimate, tilt: f64, is_slope: bool) -> Estimate {
        let (from, to) = (self.knots[self.first].tilt, self.knots[self.first + 1].tilt);
        let share = (tilt - from) / (to - from);
        let shape = if is_slope { SLOPE_FACTOR / (to - from) } else { 2.0 * (share * (1.0 - share)).sqrt() };
        let miss = KINK_SHARE * (to - from).powi(2) * self.roughness() * shape;
        let [lower, upper] = self.bounds(tilt, is_slope);
        let half_width = 0.5 * (upper - lower).abs() / ERRORS_TO_BOUND;
        let (value, error) =
            if half_width < miss { (lower.midpoint(upper), half_width) } else { (smooth.value(), miss) };
        Estimate::linear([
            (1.0, smooth),
            (1.0, Estimate::from_parts(value - smooth.value(), error, smooth.warnings)),
        ])
    }

    fn chord(&self, first: usize) -> Option<Estimate> {
        let [left, right] = self.knots.get(first..)?.first_chunk::<2>()?;
        let length = right.tilt - left.tilt;
        Some(Estimate::linear([(length.recip(), right.noisy), (-length.recip(), left.noisy)]))
    }

    /// λ lies below its chord, and above those on either side when they are extended.
    fn bounds(&self, tilt: f64, is_slope: bool) -> [f64; 2] {
        let (left, right) = (self.knots[self.first], self.knots[self.first + 1]);
        let (since, until) = (tilt - left.tilt, right.tilt - tilt);
        let [before, within, after] = [self.first.wrapping_sub(1), self.first, self.first + 1]
            .map(|first| self.chord(first).map(|chord| chord.value()));
        let (before, after) = (before.unwrap_or(f64::NEG_INFINITY), after.unwrap_or(f64::INFINITY));
        let (left, right) = (left.noisy.value(), right.noisy.value());
        let upper = left + within.unwrap_or(0.0) * since;
        let lower = (left + before * since).max(right - after * until).min(upper);
        if is_slope {
            [before.max((lower - left) / since), after.min((right - lower) / until)]
        } else {
            [lower, upper]
        }
    }

    /// The jump of λ″/2 from one knot to the next, as far as it is neither noise nor a smooth change.
    fn roughness(&self) -> f64 {
        // Each divided difference, at the mean of its tilts.
        let curvature = |three: &[Knot]| {
            let weight = |index: usize| {
                [1, 2]
                    .map(|other| three[index].tilt - three[(index + other) % 3].tilt)
                    .iter()
                    .product::<f64>()
                    .recip()
            };
            let place = three.iter().map(|knot| knot.tilt).sum::<f64>() / 3.0;
            (place, Estimate::linear((0..3).map(|index| (weight(index), three[index].noisy))))
        };
        let curvatures: Vec<(f64, Estimate)> = self.knots.windows(3).map(curvature).collect();
        let sure = |change: Estimate| (change.value().abs() - 2.0 * change.std_error()).max(0.0);
        let step = |pair: &[(f64, Estimate)]| (pair[1].1.value() - pair[0].1.value()).abs();
        let bend = |three: &[(f64, Estimate)]| {
            let share = (three[2].0 - three[1].0) / (three[2].0 - three[0].0);
            2.0 * sure(Estimate::linear(
                [share, -1.0, 1.0 - share].into_iter().zip(three.iter().map(|pair| pair.1)),
            ))
        };
        let (step, bend) = (
            curvatures.windows(2).map(step).fold(0.0, f64::max),
            curvatures.windows(3).map(bend).fold(0.0, f64::max),
        );
        // On a smooth curve each order of differences is much smaller than the last.
        if bend > 0.0 { bend * (bend / step).min(1.0) } else { 0.0 }
    }
}
