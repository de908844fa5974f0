//! Central finite differences over blocks.

use super::{Block, Dynamics, State};
use crate::{
    ModelError,
    math::{Real, precision},
};

/// The offset that balances rounding against truncation in a second difference, for a function
/// that varies on a scale of 1.
pub(crate) fn default_offset<F: Real>() -> f64 {
    precision::<F>().sqrt().sqrt()
}

/// A function's values at `states` ± `offset` × `direction`.
fn either_side<X: State, Y: State>(
    function: impl Fn(&Block<X>) -> Result<Block<Y>, ModelError>,
    states: &Block<X>,
    direction: &Block<X>,
    offset: f64,
) -> Result<[Block<Y>; 2], ModelError> {
    let at = |offset: f64| function(&Block::combine([(1.0, states), (offset, direction)]));
    Ok([at(offset)?, at(-offset)?])
}

/// The derivative of `function` along `direction`.
pub(crate) fn slope<X: State, Y: State>(
    function: impl Fn(&Block<X>) -> Result<Block<Y>, ModelError>,
    states: &Block<X>,
    direction: &Block<X>,
    offset: f64,
) -> Result<Block<Y>, ModelError> {
    let [ahead, behind] = either_side(function, states, direction, offset)?;
    let scale = Y::Scalar::from_f64(0.5 / offset);
    Ok(Block::zip([&ahead, &behind], |[ahead, behind]| (ahead - behind) * scale))
}

pub(crate) fn gradient<X: State>(
    function: impl Fn(&Block<X>) -> Result<Block<X::Scalar>, ModelError>,
    states: &Block<X>,
    offset: f64,
) -> Result<Block<X>, ModelError> {
    let mut gradient = states.zeros_like();
    for index in 0..states.dimension() {
        let partial = slope(&function, states, &states.unit_vector(index), offset)?;
        gradient.copy_rows(index, partial.rows());
    }
    Ok(gradient)
}

/// Σⱼ `term(direction)` × |σⱼ|², where σⱼ runs over the columns of an additive σ and `direction`
/// is its unit vector. With second derivatives as terms this is a:∇∇.
pub(crate) fn sum_over_noise<S: Dynamics, Y: State>(
    dynamics: &S,
    states: &Block<S::State>,
    zero: Block<Y>,
    term: impl Fn(&Block<S::State>) -> Result<Block<Y>, ModelError>,
) -> Result<Block<Y>, ModelError> {
    (0..states.dimension()).try_fold(zero, |sum, index| {
        let column = dynamics.noises(states, &states.unit_vector(index))?;
        let variance = column.dot(&column).coordinate(0)[0].into_f64();
        if variance == 0.0 {
            return Ok(sum);
        }
        let direction = Block::combine([(variance.sqrt().recip(), &column)]);
        Ok(Block::combine([(1.0, &sum), (variance, &term(&direction)?)]))
    })
}

/// a:∇∇ `function`, for additive noise.
pub(crate) fn noise_laplacian<S: Dynamics, Y: State>(
    dynamics: &S,
    function: impl Fn(&Block<S::State>) -> Result<Block<Y>, ModelError>,
    states: &Block<S::State>,
    offset: f64,
) -> Result<Block<Y>, ModelError> {
    let centre = function(states)?;
    let scale = Y::Scalar::from_f64(offset.powi(-2));
    sum_over_noise(dynamics, states, centre.zeros_like(), |direction| {
        let [ahead, behind] = either_side(&function, states, direction, offset)?;
        Ok(Block::zip([&ahead, &centre, &behind], |[ahead, centre, behind]| {
            ((ahead - centre) - (centre - behind)) * scale
        }))
    })
}
