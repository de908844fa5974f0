//! Checks of hand-written derivatives.

use super::{
    Block, Coefficients, DriftLaplacian, Rows, Scalar, State,
    differences::{default_offset, either_side, power_of_two},
    guide_identity::AppliedGuide,
};
use crate::{
    Error, ModelError,
    error::require,
    math::{Real, precision},
};

/// A function of a block of states.
pub(crate) type Function<'a, F, Y> = &'a dyn Fn(&Rows<F>) -> Result<Block<Y>, ModelError>;

/// A finite difference contradicts a derivative that is this many of its own errors away.
const MARGIN: f64 = 8.0;

/// The offsets of a check run from this share of the states' size, or of 1, down to rounding.
const LONGEST_OFFSET: f64 = 1.0 / 32.0;

/// The shortest offset at the origin, where rounding sets no limit: enough for lengths of 1e-15.
const SHORTEST_OFFSET: f64 = 1e-20;

/// Compares the Laplacian of a drift with finite differences, at states where the drift is smooth.
/// Any unit of length will do.
///
/// ```
/// use feynman_kac::{check_drift_laplacian, prelude::*};
///
/// let quartic = Diffusion::new(Euclidean, |q: f64| -q * q * q, 1.0)?;
/// assert!(check_drift_laplacian(&quartic.clone().with_drift_laplacian(|q: f64| -6.0 * q), &[0.7]).is_ok());
/// assert!(check_drift_laplacian(&quartic.with_drift_laplacian(|q: f64| -3.0 * q), &[0.7]).is_err());
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// [`Error::WrongDerivative`], with the state and both values.
pub fn check_drift_laplacian<S: DriftLaplacian>(dynamics: &S, states: &[S::State]) -> Result<(), Error> {
    let laplacians =
        |states: &Rows<Scalar<S>>| dynamics.scaled_drift_laplacians(states.cast()).map(Block::recast);
    check_drift(dynamics, &laplacians, &singles(states, Coefficients::dimension(dynamics))?)
}

/// Requires `laplacians` to be a:∇∇b.
pub(crate) fn check_drift<F: Real>(
    dynamics: &dyn Coefficients<F>,
    laplacians: Function<'_, F, Vec<F>>,
    states: &[Rows<F>],
) -> Result<(), Error> {
    let extent = states.iter().map(largest_entry).fold(0.0, f64::max);
    let drifts = |states: &Rows<F>| dynamics.drifts(states);
    states.iter().try_for_each(|state| {
        let name = "the Laplacian of the drift (scaled by σ²)";
        let differences = Differences::new(&drifts, state)?;
        compare_laplacian(name, dynamics, &differences, &laplacians(state)?.point(0), extent)
    })
}

/// Requires the derivatives of `guide` to be those of its logarithm.
pub(crate) fn check_guide<F: Real>(
    dynamics: &dyn Coefficients<F>,
    guide: &dyn AppliedGuide<F>,
    states: &[Rows<F>],
) -> Result<(), Error> {
    let extent = states.iter().map(largest_entry).fold(0.0, f64::max);
    let logarithms = |states: &Rows<F>| guide.logarithms(states);
    let about = |state| Differences::of_logarithm(&logarithms, state);
    for state in states {
        let (differences, gradient) = (about(state)?, guide.gradients(state)?.point(0));
        if guide.is_numerical() && gradient.iter().all(|x| x.is_finite()) {
            continue;
        }
        for (index, &given) in gradient.iter().enumerate() {
            let axis = state.unit_vector(index);
            let estimate = |offset| Some(differences.along(&axis, offset)?.slopes);
            if let Some((_, expected)) = contradiction::<F>(&[given], extent, &estimate) {
                return Err(wrong("the gradient of ln ψ", state, &gradient, index, expected));
            }
        }
    }
    for state in states {
        let given = guide.scaled_laplacians(state)?.point(0);
        if !(guide.is_numerical() && given[0].is_finite()) {
            let name = "the Laplacian of ln ψ (scaled by σ²)";
            compare_laplacian(name, dynamics, &about(state)?, &given, extent)?;
        }
    }
    Ok(())
}

/// Each state as a block.
pub(super) fn singles<X: State>(states: &[X], dimension: usize) -> Result<Vec<Rows<X::Scalar>>, Error> {
    require(!states.is_empty(), "number of states", 0, "at least 1")?;
    states.iter().map(|state| Block::single(state).with_shape(1, dimension).map(Block::recast)).collect()
}

fn largest_entry<F: Real>(single: &Rows<F>) -> f64 {
    single.point(0).iter().fold(0.0, |largest, x| x.abs().max(largest))
}

fn compare_laplacian<F: Real, Y: State>(
    name: &str,
    dynamics: &dyn Coefficients<F>,
    differences: &Differences<'_, F, Y>,
    given: &[f64],
    extent: f64,
) -> Result<(), Error> {
    let state = differences.states;
    let column = |index| dynamics.noises(state, &state.unit_vector(index));
    let mut sigma = 0f64;
    for index in 0..state.dimension() {
        sigma = sigma.max(largest_entry(&column(index)?));
    }
    // Offsets in proportion to the columns of σ suit coordinates that have different units.
    let estimate = |offset: f64| differences.laplacians(dynamics, offset / sigma);
    match contradiction::<F>(given, extent, &estimate) {
        Some((index, expected)) => Err(wrong(name, state, given, index, expected)),
        None => Ok(()),
    }
}

fn wrong<F: Real>(name: &str, state: &Rows<F>, given: &[f64], index: usize, expected: f64) -> Error {
    let derivative = if given.len() > 1 { format!("component {index} of {name}") } else { name.into() };
    Error::WrongDerivative { derivative, state: state.point(0), given: given[index], expected }
}

/// The first entry of `given` that finite differences contradict, with their value for it.
/// `estimate` gives them for an offset, unless the model fails there.
fn contradiction<F: Real>(
    given: &[f64],
    extent: f64,
    estimate: &dyn Fn(f64) -> Option<Vec<Difference>>,
) -> Option<(usize, f64)> {
    let tolerance = default_offset::<F>();
    let is_close = |(found, &given): (&Difference, &f64)| {
        (found.value - given).abs() + found.rounding <= tolerance * found.size
    };
    let usual = estimate(tolerance);
    if usual.as_ref().is_some_and(|usual| usual.iter().zip(given).all(is_close)) {
        return None;
    }
    let longest = power_of_two(LONGEST_OFFSET * extent.max(1.0));
    let shortest = (precision::<F>() * extent).max(SHORTEST_OFFSET);
    let offsets = std::iter::successors(Some(longest), |offset| Some(0.25 * offset));
    let levels: Vec<Vec<Difference>> =
        offsets.take_while(|&offset| offset > shortest).filter_map(estimate).collect();
    given.iter().enumerate().find_map(|(index, &given)| {
        let ladder: Vec<Difference> = levels.iter().filter_map(|level| level.get(index).copied()).collect();
        if !given.is_finite() {
            let found = usual.as_ref().and_then(|usual| usual.get(index));
            return Some((index, found.map_or(f64::NAN, |found| found.value)));
        }
        Some((index, contradicting_value(given, &ladder, tolerance)?))
    })
}

/// The most precise value of a `ladder`, of ever shorter offsets, that contradicts `given`.
fn contradicting_value(given: f64, ladder: &[Difference], tolerance: f64) -> Option<f64> {
    let miss = |level: usize| (ladder[level].value - given).abs();
    let error = |level: usize| (ladder[level].value - ladder[level - 1].value).abs() + ladder[level].rounding;
    let contradicts = |&level: &usize| miss(level) > MARGIN * error(level) + tolerance * ladder[level].size;
    // Long offsets leap over a feature, and short ones drown in a function's own noise. Both tend to
    // give a steady 0, which proves nothing if another level finds the given value.
    let is_overruled = |level: usize| {
        (0..ladder.len()).any(|other| {
            let is_nearer = miss(other) + ladder[other].rounding < 0.5 * miss(level);
            is_nearer && (other > level || MARGIN * miss(other) < given.abs())
        })
    };
    let relative_error = |level: usize| error(level) / ladder[level].value.abs();
    let standing = (1..ladder.len()).filter(contradicts).filter(|&level| !is_overruled(level));
    standing
        .min_by(|&a, &b| relative_error(a).abs().total_cmp(&relative_error(b).abs()))
        .map(|level| ladder[level].value)
}

/// A finite difference.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Difference {
    pub(crate) value: f64,
    /// A bound on its error from rounding.
    pub(crate) rounding: f64,
    /// The size beside which an error of the derivative is small or large.
    pub(crate) size: f64,
}

/// First and second differences along a direction, component by component and then replica by replica.
pub(crate) struct Directional {
    pub(crate) slopes: Vec<Difference>,
    pub(crate) curvatures: Vec<Difference>,
}

/// Takes differences of a function about some states.
pub(crate) struct Differences<'a, F: Real, Y: State> {
    function: Function<'a, F, Y>,
    states: &'a Rows<F>,
    centre: Vec<f64>,
    /// Whether the function is a logarithm: it then has no unit, and is rounded like a number near 1.
    is_logarithm: bool,
}

impl<'a, F: Real, Y: State> Differences<'a, F, Y> {
    pub(crate) fn new(function: Function<'a, F, Y>, states: &'a Rows<F>) -> Result<Self, ModelError> {
        Ok(Self { function, states, centre: entries(&function(states)?), is_logarithm: false })
    }

    pub(crate) fn of_logarithm(
        function: Function<'a, F, Y>,
        states: &'a Rows<F>,
    ) -> Result<Self, ModelError> {
        Ok(Self { is_logarithm: true, ..Self::new(function, states)? })
    }

    /// The derivatives along `direction`, unless the model fails `offset` times as far away.
    pub(crate) fn along(&self, direction: &Rows<F>, offset: f64) -> Option<Directional> {
        let [ahead, behind] =
            either_side(self.function, self.states, direction, offset).ok()?.map(|f| entries(&f));
        // How many times the direction fits into each state, whose rounding moves the function too.
        let lengths = (0..self.states.len()).map(|lane| {
            let (state, direction) = (self.states.point(lane), direction.point(lane));
            let squares: f64 = direction.iter().map(|d| d * d).sum();
            let overlap: f64 = state.iter().zip(&direction).map(|(x, d)| (x * d).abs()).sum();
            if squares > 0.0 { overlap / squares } else { 0.0 }
        });
        let lengths: Vec<f64> = lengths.collect();
        let one = f64::from(self.is_logarithm);
        let (mut slopes, mut curvatures) = (Vec::new(), Vec::new());
        for (index, ((ahead, behind), centre)) in ahead.iter().zip(&behind).zip(&self.centre).enumerate() {
            let slope = 0.5 * (ahead - behind) / offset;
            let curvature = ((ahead - centre) - (centre - behind)) / (offset * offset);
            let magnitude = one + ahead.abs() + behind.abs() + slope.abs() * lengths[index % lengths.len()];
            let rounding = precision::<F>() * magnitude / offset;
            let second_rounding = 4.0 * rounding / offset;
            // Sizes count only what stands above rounding.
            let (steepness, bend) =
                ((slope.abs() - rounding).max(0.0), (curvature.abs() - second_rounding).max(0.0));
            slopes.push(Difference { value: slope, rounding, size: steepness.max(one * bend.sqrt()) });
            let size = bend + one * steepness * steepness;
            curvatures.push(Difference { value: curvature, rounding: second_rounding, size });
        }
        Some(Directional { slopes, curvatures })
    }

    /// a:∇∇ of the function, from differences over `offset` times each column of an additive σ.
    pub(crate) fn laplacians(&self, dynamics: &dyn Coefficients<F>, offset: f64) -> Option<Vec<Difference>> {
        let mut sums = vec![Difference::default(); self.centre.len()];
        for index in 0..self.states.dimension() {
            let column = dynamics.noises(self.states, &self.states.unit_vector(index)).ok()?;
            for (sum, term) in sums.iter_mut().zip(self.along(&column, offset)?.curvatures) {
                sum.value += term.value;
                sum.rounding += term.rounding;
                sum.size += term.size;
            }
        }
        Some(sums)
    }
}

/// The numbers of a block, coordinate by coordinate.
pub(crate) fn entries<Y: State>(block: &Block<Y>) -> Vec<f64> {
    (0..block.dimension()).flat_map(|index| block.coordinate(index)).map(|x| x.into_f64()).collect()
}
