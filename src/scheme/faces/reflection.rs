//! Reflection of weak order 2, as a function of the free step alone.
//!
//! A mirror is exact where the drift μ normal to the face vanishes, and has order 1 elsewhere. So
//! the mirrored end moves on to the same quantile of the exact law for a constant μ. In units of the
//! step's noise, with ε = μΔt and a start at x, both laws have a distribution function
//!
//! F(y) = Φ(y − x − ε) − exp(2ηy) Φ(−y − x − ε),
//!
//! the mirror's with η = 0 and the exact one with η = ε. The end follows F(y) = constant as η grows.

use super::{fold, largest, reflects};
use crate::{
    Error,
    math::{Real, exp},
    model::{Block, Coefficients, Domain, Face, Rows, face::interval},
};
use std::f64::consts::TAU;

/// The largest |ε| that is corrected for in full. Past it a step leaps over the boundary layer.
const LARGEST_PULL: f64 = 4.0;

/// The largest change of η in one midpoint step, whose error is then below a percent of the shift.
const LARGEST_INCREMENT: f64 = 0.25;

/// A step along one coordinate that has a reflecting face.
pub(super) struct Step<'a, F: Real> {
    pub(super) dynamics: &'a dyn Coefficients<F>,
    pub(super) domain: &'a Domain,
    pub(super) time_step: f64,
    pub(super) start: &'a Rows<F>,
    pub(super) coordinate: usize,
    pub(super) faces: [Face; 2],
    /// The standard deviation of the step's noise along the coordinate.
    pub(super) reach: Block<F>,
}

impl<F: Real> Step<'_, F> {
    /// Writes what the faces add to the `free` displacement to this coordinate of `push`, and
    /// corrects the other coordinates of `free` for the drift that they feel on the reflected path.
    pub(super) fn reflect(&self, free: &mut Rows<F>, push: &mut Rows<F>) -> Result<(), Error> {
        let (start, shift) = (self.start.row(self.coordinate), free.row(self.coordinate));
        let unreflected = Block::combine([(1.0, &start), (1.0, &shift)]);
        let mirrors = interval(self.faces.map(|face| if reflects(&face) { face } else { Face::Open }));
        let mirrors = mirrors.map(F::from_f64);
        let mut end = unreflected.clone();
        fold(end.coordinate_mut(0), mirrors);
        for (face, inward) in self.faces.into_iter().zip([1.0, -1.0]) {
            if let Face::Reflecting(position) = face {
                end = self.follow_drift(&start, end, position, inward)?;
            }
        }
        fold(end.coordinate_mut(0), mirrors);
        push.copy_rows(self.coordinate, Block::combine([(1.0, &end), (-1.0, &unreflected)]).rows());
        if self.start.dimension() > 1 {
            // The trapezoid rule for the drift gave half its weight to the unreflected end.
            let mut point = free.clone();
            self.domain.translate(self.start, free, &mut point);
            let outside = self.drifts(&point)?;
            point.copy_rows(self.coordinate, end.rows());
            let half_step = F::from_f64(0.5 * self.time_step);
            *free = Block::zip([free, &self.drifts(&point)?, &outside], move |[free, inside, outside]| {
                let change = half_step * (inside - outside);
                if change.is_finite() { free + change } else { free }
            });
            free.copy_rows(self.coordinate, shift.rows());
        }
        Ok(())
    }

    fn drifts(&self, states: &Rows<F>) -> Result<Rows<F>, Error> {
        self.dynamics.drifts(states)?.with_shape(states.len(), states.dimension())
    }

    /// Moves the `mirrored` ends to the law that the drift at one face gives them.
    fn follow_drift(
        &self,
        start: &Block<F>,
        mirrored: Block<F>,
        position: f64,
        inward: f64,
    ) -> Result<Block<F>, Error> {
        let [face, inward, time_step, limit, zero] =
            [position, inward, self.time_step, LARGEST_PULL, 0.0].map(F::from_f64);
        let mut on_face = self.start.clone();
        on_face.coordinate_mut(self.coordinate).fill(face);
        let drift = self.drifts(&on_face)?.row(self.coordinate);
        // A drift that is singular at the face, or a noise that vanishes, leaves the plain mirror.
        let pull = Block::zip([&drift, &self.reach], move |[drift, reach]| {
            let pull = inward * drift * time_step / reach;
            if pull.is_finite() { pull.max(-limit).min(limit) } else { zero }
        });
        let steps = (largest(&pull) / LARGEST_INCREMENT).ceil() as u32;
        if steps == 0 {
            return Ok(mirrored);
        }
        let distances =
            |points| Block::zip([points, &self.reach], move |[x, reach]| inward * (x - face) / reach);
        let (from, before) = (distances(start), distances(&mirrored));
        let mut to = before.clone();
        for step in 0..steps {
            let [share, length] = [f64::from(step), 1.0].map(|count| count / f64::from(steps));
            let middle = flow([&to, &to, &from, &pull], share, 0.5 * length);
            to = flow([&to, &middle, &from, &pull], share + 0.5 * length, length);
        }
        Ok(Block::zip([&mirrored, &before, &to, &self.reach], move |[mirrored, before, after, reach]| {
            let change = inward * reach * (after - before);
            if change.is_finite() { mirrored + change } else { mirrored }
        }))
    }
}

/// Advances `y` over the share `length` of ε, at the rate d ln y/dη found at `at` and η = `share` × ε.
fn flow<F: Real>([y, at, start, pull]: [&Block<F>; 4], share: f64, length: f64) -> Block<F> {
    let [share, length, two] = [share, length, 2.0].map(F::from_f64);
    let hazard = Block::zip(
        [at, start, pull],
        #[inline(always)]
        |[at, start, pull]| normal_hazard(at + start + pull),
    );
    Block::zip(
        [y, at, start, pull, &hazard],
        #[inline(always)]
        move |[y, at, start, pull, hazard]| {
            let eta = share * pull;
            let rate = two / (hazard * (F::one() + exp(two * at * (start + pull - eta))) - two * eta);
            y * exp(length * pull * rate)
        },
    )
}

/// φ(u)/Φ(−u), the inverse of Mills' ratio, to a relative 1e-5.
#[inline(always)]
fn normal_hazard<F: Real>(u: F) -> F {
    /// (|u| + 3) times Mills' ratio, interpolated in t = 3/(|u| + 3) at Chebyshev's points of [0, 1].
    const POLYNOMIAL: [f64; 8] =
        [1.0, 1.0000033, 0.8882655, 0.6799624, 0.2680303, 0.4399444, -0.7661532, 0.249894];
    let scale = (u.abs() + F::from_f64(3.0)).recip();
    let t = F::from_f64(3.0) * scale;
    let mut polynomial = F::zero();
    for power in (0..POLYNOMIAL.len()).rev() {
        polynomial = polynomial * t + F::from_f64(POLYNOMIAL[power]);
    }
    let ratio = scale * polynomial;
    let whole = F::from_f64(TAU.sqrt()) * exp(F::from_f64(0.5) * u * u);
    (if u < F::zero() { whole - ratio } else { ratio }).recip()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hazard_agrees_with_quadrature() {
        for u in [-4.0, -1.3, -0.2, 0.0, 0.4, 1.0, 2.5, 7.0, 30.0] {
            // Mills' ratio is the integral of exp(−ut − t²/2) over t > 0.
            let points = (0..200_000).map(|index| (f64::from(index) + 0.5) * 1e-4);
            let ratio: f64 = points.map(|t| 1e-4 * (-u * t - 0.5 * t * t).exp()).sum();
            assert!((normal_hazard(u) * ratio - 1.0).abs() < 1e-5, "{u}");
        }
    }
}
