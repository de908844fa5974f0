//! What convexity alone says of λ(k) between its tilts. At a transition that is more than a polynomial can.

#[cfg(test)]
mod tests;

use super::interpolation::Knot;
use crate::stats::Estimate;

/// In an interval of length h, a polynomial misses a kink by up to this share of h² times the spike of the curvature.
const KINK_SHARE: f64 = 0.7;
/// Next to a kink, it misses the slope by so many times that over h.
const SLOPE_FACTOR: f64 = 6.0;
/// The truth often lies at one of the bounds, which is then so many errors from their middle.
const ERRORS_TO_BOUND: f64 = 1.5;

/// The second divided difference of λ at three tilts, which is λ″/2.
pub(super) fn second_difference(three: [(f64, Estimate); 3]) -> Estimate {
    let gap = |index: usize, other: usize| three[index].0 - three[(index + other) % 3].0;
    Estimate::linear((0..3).map(|index| ((gap(index, 1) * gap(index, 2)).recip(), three[index].1)))
}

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
        let (shift, error) = if half_width < miss {
            (lower.midpoint(upper) - smooth.value(), half_width)
        } else {
            ((smooth.value().max(lower).min(upper) - smooth.value()).max(-miss).min(miss), miss)
        };
        Estimate::linear([(1.0, smooth), (1.0, Estimate::from_parts(shift, error, smooth.warnings))])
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

    /// The height of a spike in λ″/2, as far as it is neither noise nor a smooth change.
    fn roughness(&self) -> f64 {
        // Each divided difference, at the mean of its tilts.
        let curvature = |three: &[Knot]| {
            let place = three.iter().map(|knot| knot.tilt).sum::<f64>() / 3.0;
            (place, second_difference([0, 1, 2].map(|index| (three[index].tilt, three[index].noisy))))
        };
        let curvatures: Vec<(f64, Estimate)> = self.knots.windows(3).map(curvature).collect();
        let step = curvatures
            .windows(2)
            .map(|pair| (pair[1].1.value() - pair[0].1.value()).abs())
            .fold(0.0, f64::max);
        // On a smooth curve each order of differences is much smaller than the last.
        let spike = |three: &[(f64, Estimate)], (sign, sharpness): (f64, i32)| {
            let share = (three[2].0 - three[1].0) / (three[2].0 - three[0].0);
            let peak =
                Estimate::linear([-share, 1.0, share - 1.0].into_iter().zip(three.iter().map(|pair| pair.1)));
            let height = 2.0 * (sign * peak.value() - 2.0 * peak.std_error());
            if height > 0.0 { height * (height / step).min(1.0).powi(sharpness) } else { 0.0 }
        };
        // At an end of the curve only half of a spike shows, and a limit of λ looks much the same.
        let is_at_end = self.first == 0 || self.first + 2 == self.knots.len();
        let kinds = [(1.0, 2), (-1.0, 8)].into_iter().take(1 + usize::from(is_at_end));
        kinds.flat_map(|kind| curvatures.windows(3).map(move |three| spike(three, kind))).fold(0.0, f64::max)
    }
}
