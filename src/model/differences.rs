//! Central finite differences of ln ψ over blocks, with offsets that suit any unit and origin.

use super::{Block, Dynamics, Scalar, State};
use crate::{
    ModelError,
    math::{Real, precision},
};
use num_traits::Float;

/// An offset within this factor of the best is kept. It loses under two of eight digits in `f64`.
const SLACK: f64 = 8.0;

/// Enough trials to cross 16 decades in `f32`, and then to settle.
const MOST_TRIALS: usize = 14;

/// The largest unit of length that is looked for when every state is at the origin.
const LARGEST_UNIT: f64 = 1e15;

/// The number of replicas whose median chooses the offset of a block.
const SAMPLE: usize = 7;

/// An offset, and a function's values that far ahead and behind.
type Sides<Y> = (f64, [Block<Y>; 2]);

/// The offset that balances rounding against truncation in a second difference, for a function
/// that varies on a scale of 1.
pub(crate) fn default_offset<F: Real>() -> f64 {
    precision::<F>().sqrt().sqrt()
}

/// The largest power of two that is not above `x` > 0. A state moves by it without rounding.
pub(crate) fn power_of_two(x: f64) -> f64 {
    f64::from_bits(x.to_bits() & f64::INFINITY.to_bits())
}

/// A function's values at `states` ± `offset` × `direction`.
pub(super) fn either_side<X: State, Y: State>(
    function: impl Fn(&Block<X>) -> Result<Block<Y>, ModelError>,
    states: &Block<X>,
    direction: &Block<X>,
    offset: f64,
) -> Result<[Block<Y>; 2], ModelError> {
    let at = |offset: f64| function(&Block::combine([(1.0, states), (offset, direction)]));
    Ok([at(offset)?, at(-offset)?])
}

/// The median of `value` over a few replicas of a block of `len`; NaN counts as +∞.
fn typical(len: usize, value: impl Fn(usize) -> f64) -> f64 {
    let mut sample: [f64; SAMPLE] =
        std::array::from_fn(|index| value(index * len / SAMPLE).min(f64::INFINITY));
    sample.sort_unstable_by(f64::total_cmp);
    sample[SAMPLE / 2]
}

/// Σ `term(vector's entry × direction's entry)` for one replica.
fn project<X: State>(vectors: &Block<X>, direction: &Block<X>, lane: usize, term: fn(f64) -> f64) -> f64 {
    let pairs = vectors.rows().iter().zip(direction.rows());
    pairs.map(|(vector, direction)| term((vector.lanes[lane] * direction.lanes[lane]).into_f64())).sum()
}

/// An offset along `direction`, and the values of `function` at that distance on either side.
///
/// The search begins at `nominal`, which suits a length of 1. `excess` tells from a replica's two
/// values how many times too long an offset is. Nothing is remembered, so the result depends on the
/// block alone.
fn search<X: State, Y: State>(
    function: impl Fn(&Block<X>) -> Result<Block<Y>, ModelError>,
    [states, direction]: [&Block<X>; 2],
    nominal: f64,
    excess: impl Fn(f64, &[Block<Y>; 2], usize) -> f64,
) -> Result<Sides<Y>, ModelError> {
    let extent = typical(states.len(), |lane| project(states, direction, lane, f64::abs));
    let (spacing, digits) = (precision::<X::Scalar>() * extent, default_offset::<X::Scalar>());
    // A function that looks flat is probed no further than the states' own size suggests.
    let longest = nominal * if extent > 0.0 { extent.max(1.0) } else { LARGEST_UNIT };
    let shortest = 256.0 * spacing;
    let mut offset = if extent > 0.0 && extent < nominal {
        power_of_two((nominal * extent).max(X::Scalar::min_positive_value().into_f64().sqrt()))
    } else if 16.0 * spacing > digits * nominal {
        power_of_two(nominal.max(shortest))
    } else {
        nominal
    };
    let (mut too_short, mut too_long) = (0.0, f64::INFINITY);
    for _ in 1..MOST_TRIALS {
        let sides = either_side(&function, states, direction, offset);
        let ratio = match &sides {
            Ok(sides) => typical(states.len(), |lane| excess(offset, sides, lane)),
            Err(_) => f64::INFINITY,
        };
        let wanted = (offset / ratio.clamp(digits, digits.recip())).min(longest).max(shortest);
        if wanted <= SLACK * offset && offset <= SLACK * wanted {
            return Ok((offset, sides?));
        }
        *(if wanted > offset { &mut too_short } else { &mut too_long }) = offset;
        let is_bracketed = wanted > 2.0 * too_short && 2.0 * wanted < too_long;
        offset = power_of_two(if is_bracketed { wanted } else { (too_short * too_long).sqrt() });
    }
    Ok((offset, either_side(&function, states, direction, offset)?))
}

/// Differences of ln ψ about some states.
pub(super) struct Stencil<'a, X: State, L> {
    logarithms: L,
    states: &'a Block<X>,
    centre: Block<X::Scalar>,
    /// The length over which ln ψ varies, if the user gave it.
    length_scale: Option<f64>,
}

impl<'a, X: State, L: Fn(&Block<X>) -> Result<Block<X::Scalar>, ModelError>> Stencil<'a, X, L> {
    pub(super) fn new(
        logarithms: L,
        states: &'a Block<X>,
        length_scale: Option<f64>,
    ) -> Result<Self, ModelError> {
        Ok(Self { centre: logarithms(states)?, logarithms, states, length_scale })
    }

    fn sides(&self, direction: &Block<X>) -> Result<Sides<X::Scalar>, ModelError> {
        let nominal = default_offset::<X::Scalar>();
        if let Some(offset) = self.length_scale.map(|length| length * nominal) {
            return Ok((offset, either_side(&self.logarithms, self.states, direction, offset)?));
        }
        // A logarithm has no unit, so its length is the one over which it changes by about 1.
        search(&self.logarithms, [self.states, direction], nominal, |_, [ahead, behind], lane| {
            let [ahead, centre, behind] =
                [ahead, &self.centre, behind].map(|f| f.rows()[0].lanes[lane].into_f64());
            let change = (0.5 * (ahead - behind).abs()).max((ahead - centre - centre + behind).abs().sqrt());
            change / (nominal * centre.abs().max(1.0).sqrt().sqrt())
        })
    }

    /// ∇ ln ψ.
    pub(super) fn gradients(&self) -> Result<Block<X>, ModelError> {
        let mut gradient = self.states.zeros_like();
        for index in 0..self.states.dimension() {
            let (offset, sides) = self.sides(&self.states.unit_vector(index))?;
            gradient.copy_rows(index, slope(offset, &sides).rows());
        }
        Ok(gradient)
    }

    /// a:∇∇ ln ψ, for additive noise.
    pub(super) fn scaled_laplacians(
        &self,
        dynamics: &impl Dynamics<State = X>,
    ) -> Result<Block<X::Scalar>, ModelError> {
        sum_over_noise(dynamics, self.states, |direction| {
            let (offset, [ahead, behind]) = self.sides(direction)?;
            let scale = X::Scalar::from_f64(offset.powi(-2));
            Ok(Block::zip([&ahead, &self.centre, &behind], |[ahead, centre, behind]| {
                ((ahead - centre) - (centre - behind)) * scale
            }))
        })
    }
}

/// a:∇∇ ln ψ from differences of ∇ ln ψ, for additive noise.
pub(super) fn scaled_divergences<S: Dynamics>(
    dynamics: &S,
    gradients: impl Fn(&Block<S::State>) -> Result<Block<S::State>, ModelError>,
    states: &Block<S::State>,
) -> Result<Block<Scalar<S>>, ModelError> {
    // A first difference bears a shorter offset than a second.
    let nominal = 0.1 * default_offset::<Scalar<S>>();
    sum_over_noise(dynamics, states, |direction| {
        let (offset, sides) = search(&gradients, [states, direction], nominal, |offset, sides, lane| {
            let [ahead, behind] =
                sides.each_ref().map(|side| 0.5 * offset * project(side, direction, lane, |x| x));
            (ahead + behind).abs().max((ahead - behind).abs().sqrt()) / nominal
        })?;
        Ok(slope(offset, &sides).dot(direction))
    })
}

fn slope<Y: State>(offset: f64, [ahead, behind]: &[Block<Y>; 2]) -> Block<Y> {
    let scale = Y::Scalar::from_f64(0.5 / offset);
    Block::zip([ahead, behind], |[ahead, behind]| (ahead - behind) * scale)
}

/// Σⱼ `term(direction)` × |σⱼ|², where σⱼ runs over the columns of an additive σ and `direction`
/// is its unit vector. With second derivatives as terms this is a:∇∇.
fn sum_over_noise<S: Dynamics>(
    dynamics: &S,
    states: &Block<S::State>,
    term: impl Fn(&Block<S::State>) -> Result<Block<Scalar<S>>, ModelError>,
) -> Result<Block<Scalar<S>>, ModelError> {
    (0..states.dimension()).try_fold(states.constant(0.0), |sum, index| {
        let column = dynamics.noises(states, &states.unit_vector(index))?;
        let variance = column.dot(&column).coordinate(0)[0].into_f64();
        if variance == 0.0 {
            return Ok(sum);
        }
        let direction = Block::combine([(variance.sqrt().recip(), &column)]);
        Ok(Block::combine([(1.0, &sum), (variance, &term(&direction)?)]))
    })
}
