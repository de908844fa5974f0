//! Correlations of three particles, at the cost of pairs: u = c Σᵢ |Gᵢ|², with Gᵢ = Σⱼ ξ(rᵢⱼ) (xᵢ − xⱼ).
//!
//! This is the form of what pair functions leave in E, which is the square of each particle's drift (Schmidt, Kalos,
//! Lee and Chester, Phys. Rev. Lett. 45, 1980).

use super::{
    Batch, Bodies, Jet,
    pack::{NARROW_LEN, Narrow},
    positions::{Derivatives, Positions},
};
use crate::math::dispatch::vectorised;
use ndarray::{ArrayView2, ArrayViewMut2};

/// The range of ξ in spacings of the particles, which takes in the first shell of neighbours.
const SPACINGS: f64 = 1.6;

/// This is also its stored form, whose fields never change.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Triplets {
    pub(crate) strength: f64,
    /// ξ is t⁴ + `steepness` t¹², where t = 1 − r²/`range`². More freedom would leave a fit ill posed.
    steepness: f64,
    range: f64,
}

impl Triplets {
    /// The strength and the steepness.
    pub(crate) const PARAMETERS: usize = 2;

    /// A factor of no strength, if the bodies can have one.
    pub(crate) fn new(bodies: &Bodies) -> Option<Self> {
        let is_suited =
            (1..=3).contains(&bodies.sides.len()) && bodies.species.len() > 2 && !bodies.has_heading;
        is_suited.then(|| Self {
            strength: 0.0,
            steepness: 0.0,
            range: bodies.reach().min(SPACINGS * bodies.spacing()),
        })
    }

    /// The factor after these `changes` of its parameters.
    pub(crate) fn changed(self, changes: &[f64]) -> Self {
        // A fit takes u to be linear in the steepness, which holds only nearby.
        let most = 0.5 * (1.0 + self.steepness.abs());
        Self {
            strength: self.strength + changes[0],
            steepness: self.steepness + changes[1].clamp(-most, most),
            ..self
        }
    }

    #[cfg(feature = "serde")]
    pub(super) fn is_sound(&self, bodies: &Bodies) -> bool {
        Self::new(bodies).is_some() && self.range.is_normal() && (self.strength + self.steepness).is_finite()
    }

    /// ξ and its first two derivatives by r².
    #[inline(always)]
    fn profile(&self, squares: Narrow) -> [Narrow; 3] {
        let unit = -self.range.powi(-2);
        let t = squares.map(|square| (1.0 + unit * square).max(0.0));
        let (second, fourth) = (t * t, t * t * (t * t));
        let steep = fourth * fourth * self.steepness;
        [
            fourth * (steep + Narrow::splat(1.0)),
            second * t * (steep * (12.0 * unit) + Narrow::splat(4.0 * unit)),
            second * (steep * (132.0 * unit * unit) + Narrow::splat(12.0 * unit * unit)),
        ]
    }

    /// The a:∇∇ is NaN unless each particle has a noise of its own that is the same along every axis.
    fn derivatives(&self, positions: &Positions<'_, NARROW_LEN>) -> Derivatives<NARROW_LEN> {
        match positions.bodies.axes {
            1 => vectorised(
                &mut (),
                #[inline(always)]
                |()| self.in_space::<1>(positions),
            ),
            2 => vectorised(
                &mut (),
                #[inline(always)]
                |()| self.in_space::<2>(positions),
            ),
            _ => vectorised(
                &mut (),
                #[inline(always)]
                |()| self.in_space::<3>(positions),
            ),
        }
    }

    /// A pair at the separation d adds ξd to Gᵢ, and so the matrix M = ξ + 2ξ′ddᵀ to its derivative Sᵢ by xᵢ.
    #[inline(always)]
    fn in_space<const AXES: usize>(&self, positions: &Positions<'_, NARROW_LEN>) -> Derivatives<NARROW_LEN> {
        let (count, variances) = (positions.bodies.species.len(), positions.variances());
        let (mut fields, mut slopes) = (vec![[Narrow::ZERO; AXES]; count], Vec::new());
        slopes.resize(if variances.is_some() { count } else { 0 }, [[Narrow::ZERO; AXES]; AXES]);
        for i in 0..count {
            for j in 0..i {
                let (gaps, squares) = positions.gaps::<AXES>([i, j]);
                let [value, slope, _] = self.profile(squares);
                for axis in 0..AXES {
                    fields[i][axis] += value * gaps[axis];
                    fields[j][axis] = fields[j][axis] - value * gaps[axis];
                }
                if variances.is_some() {
                    for row in 0..AXES {
                        for column in 0..=row {
                            let entry = slope * 2.0 * gaps[row] * gaps[column];
                            let entry = if row == column { entry + value } else { entry };
                            slopes[i][row][column] += entry;
                            slopes[j][row][column] += entry;
                        }
                    }
                }
            }
        }
        let (mut sums, twice) = (Derivatives::zeros(count * AXES), 2.0 * self.strength);
        for i in 0..count {
            for j in 0..i {
                let (gaps, squares) = positions.gaps::<AXES>([i, j]);
                let ([value, slope, bend], mut along) = (self.profile(squares), Narrow::ZERO);
                for axis in 0..AXES {
                    along += gaps[axis] * (fields[i][axis] - fields[j][axis]);
                }
                for axis in 0..AXES {
                    let pull = (value * (fields[i][axis] - fields[j][axis])
                        + slope * 2.0 * along * gaps[axis])
                        * twice;
                    sums.gradient[i * AXES + axis] += pull;
                    sums.gradient[j * AXES + axis] = sums.gradient[j * AXES + axis] - pull;
                }
                if let Some(variances) = &variances {
                    let (stretch, axes) = (slope * squares * 2.0, AXES as f64);
                    let norm = value * value * axes + stretch * (value * 2.0 + stretch);
                    let spread = bend * squares * 4.0 + slope * (2.0 * axes + 4.0);
                    sums.laplacian += (norm + spread * along) * (twice * (variances[i] + variances[j]));
                }
            }
            for row in 0..AXES {
                sums.value += fields[i][row] * fields[i][row] * self.strength;
                if let Some(variances) = &variances {
                    for (column, &entry) in slopes[i][row][..=row].iter().enumerate() {
                        let copies = if row == column { 1.0 } else { 2.0 };
                        sums.laplacian += entry * entry * (copies * twice * variances[i]);
                    }
                }
            }
        }
        sums
    }

    pub(super) fn add_to(&self, bodies: &Bodies, jet: &mut Jet, batch: &Batch<'_>) {
        for first in (0..batch.states.len()).step_by(NARROW_LEN) {
            self.derivatives(&Positions::new(bodies, batch, first)).add_to(jet, first);
        }
    }

    /// Writes f/τ − Lf to a row of `out` for the derivative f of u by each parameter.
    pub(crate) fn resolvents(
        &self,
        bodies: &Bodies,
        batch: &Batch<'_>,
        (drift, time): (ArrayView2<'_, f64>, f64),
        mut out: ArrayViewMut2<'_, f64>,
    ) {
        /// u is quadratic in the steepness, so a difference of this size is off by as much.
        const OFFSET: f64 = 1e-4;
        for first in (0..batch.states.len()).step_by(NARROW_LEN) {
            let positions = Positions::new(bodies, batch, first);
            let drifts = positions.drifts(drift);
            let [own, steeper] = [0.0, OFFSET].map(|offset| {
                Self { strength: 1.0, steepness: self.steepness + offset, ..*self }
                    .derivatives(&positions)
                    .resolvent(&drifts, time)
            });
            for (mut row, result) in
                out.outer_iter_mut().zip([own, (steeper - own) * (self.strength / OFFSET)])
            {
                // Under a noise that this form cannot follow, the fit leaves it out.
                row.iter_mut()
                    .skip(first)
                    .zip(result.0)
                    .for_each(|(entry, x)| *entry = if x.is_nan() { 0.0 } else { x });
            }
        }
    }
}
