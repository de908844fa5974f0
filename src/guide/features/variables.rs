//! Sums of products of functions of a few collective variables, as plain data.
//!
//! These types are also the first stored form of a guide. Their fields never change, and new
//! variants come last.

use ndarray::ArrayView2;

/// A collective variable z.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Collective {
    /// Σ weight × coordinate.
    Linear(Vec<(usize, f64)>),
    /// The distance between the particles whose coordinates begin at `first` and at `second`, or
    /// from the first to the origin.
    Distance { first: usize, second: Option<usize>, axes: usize },
    /// One of the user's features.
    Own(usize),
    /// The length of a vector, each of whose components is Σ weight × coordinate − centre.
    Radius(Vec<(Vec<(usize, f64)>, f64)>),
    /// A soft maximum of the coordinates above their mean, ln Σ exp γ(qᵢ − q̄) over γ. It is a minimum if γ < 0.
    Peak(f64),
}

/// The map from z to the argument of a variable's modes. With x = (z − centre)/scale:
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum CoordinateMap {
    /// x itself, whose modes are x and x².
    Plain,
    /// The angle θ = arccot x. Its cosines are the rational Chebyshev functions (Boyd, J. Comput.
    /// Phys. 69, 1987), which level off outside the samples.
    Line,
    /// The angle θ = 2πx.
    Circle,
    /// The angle θ = 2 arccot x, whose cosines are even in x, as a reflecting face needs.
    Mirror,
    /// y = x/(1 + x²/2)^¼, whose modes are y and y². That grows as |x|, as ln ĥ does where W levels off.
    Root,
}

impl CoordinateMap {
    /// Whether the modes are two powers, which are unbounded, and not harmonics.
    pub(crate) fn is_trend(self) -> bool {
        matches!(self, Self::Plain | Self::Root)
    }
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Variable {
    #[cfg_attr(feature = "serde", serde(rename = "source"))]
    pub(crate) collective: Collective,
    #[cfg_attr(feature = "serde", serde(rename = "chart"))]
    pub(crate) map: CoordinateMap,
    pub(crate) centre: f64,
    pub(crate) scale: f64,
}

/// One function of one variable. By `index` these are cos θ, sin θ, cos 2θ, …, or x and x².
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Mode {
    pub(crate) variable: usize,
    pub(crate) index: usize,
}

/// A coefficient times up to three modes of different variables.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Product {
    pub(crate) coefficient: f64,
    pub(crate) modes: Vec<Mode>,
}

#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Expansion {
    pub(crate) variables: Vec<Variable>,
    pub(crate) products: Vec<Product>,
}

impl Collective {
    pub(crate) fn coordinate(index: usize) -> Self {
        Self::Linear(vec![(index, 1.0)])
    }

    /// The coordinates on which z depends.
    pub(crate) fn support(&self, dimension: usize) -> Vec<usize> {
        match *self {
            Self::Linear(ref weights) => weights.iter().map(|&(index, _)| index).collect(),
            Self::Distance { first, second, axes } => {
                [first].into_iter().chain(second).flat_map(|start| start..start + axes).collect()
            }
            Self::Own(_) | Self::Peak(_) => (0..dimension).collect(),
            Self::Radius(ref components) => {
                components.iter().flat_map(|(weights, _)| weights).map(|&(index, _)| index).collect()
            }
        }
    }

    /// z(Mq) as a function of q, if it can be written as one.
    fn composed(&self, matrix: ArrayView2<'_, f64>) -> Option<Self> {
        let compose = |weights: &Vec<(usize, f64)>| {
            let entry = |index: usize| {
                let terms = weights.iter().map(|&(row, weight)| weight * matrix[[row, index]]);
                let (sum, size) = (terms.clone().sum::<f64>(), terms.map(f64::abs).sum::<f64>());
                (sum.abs() > 1e3 * f64::EPSILON * size).then_some((index, sum))
            };
            (0..matrix.ncols()).filter_map(entry).collect()
        };
        match self {
            Self::Linear(weights) => Some(Self::Linear(compose(weights))),
            Self::Radius(components) => Some(Self::Radius(
                components.iter().map(|(weights, centre)| (compose(weights), *centre)).collect(),
            )),
            Self::Distance { .. } | Self::Own(_) | Self::Peak(_) => None,
        }
    }
}

impl Product {
    /// The derivative by the argument of `variable`'s modes; `None` if it is zero.
    pub(crate) fn derivative(&self, variable: usize, map: CoordinateMap) -> Option<Self> {
        let place = self.modes.iter().position(|mode| mode.variable == variable)?;
        let (mut result, index) = (self.clone(), self.modes[place].index);
        if !map.is_trend() {
            let frequency = (index / 2 + 1) as f64;
            result.coefficient *= if index % 2 == 0 { -frequency } else { frequency };
            result.modes[place].index ^= 1;
        } else if index == 0 {
            result.modes.remove(place);
        } else {
            result.coefficient *= 2.0;
            result.modes[place].index = 0;
        }
        Some(result)
    }

    /// `factor` times this product, in a list of variables that has `shift` others before its own.
    pub(crate) fn shifted(&self, shift: usize, factor: f64) -> Self {
        let modes = self.modes.iter().map(|mode| Mode { variable: mode.variable + shift, ..*mode }).collect();
        Self { coefficient: factor * self.coefficient, modes }
    }
}

impl Expansion {
    /// This sum and `factor` times another.
    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.products
            .extend(other.products.iter().map(|product| product.shifted(self.variables.len(), factor)));
        sum.variables.extend_from_slice(&other.variables);
        sum
    }

    /// u(Mq) as a function of q, if it can be written as one.
    pub(crate) fn composed(&self, matrix: ArrayView2<'_, f64>) -> Option<Self> {
        let compose = |variable: &Variable| {
            Some(Variable { collective: variable.collective.composed(matrix)?, ..*variable })
        };
        Some(Self {
            variables: self.variables.iter().map(compose).collect::<Option<_>>()?,
            products: self.products.clone(),
        })
    }

    /// The same sum, without the variables that no product uses.
    pub(crate) fn compacted(mut self) -> Self {
        let mut is_used = vec![false; self.variables.len()];
        self.products
            .iter()
            .flat_map(|product| &product.modes)
            .for_each(|mode| is_used[mode.variable] = true);
        let (mut variables, mut places) = (Vec::new(), Vec::new());
        for (variable, is_used) in self.variables.into_iter().zip(is_used) {
            places.push(variables.len());
            if is_used {
                variables.push(variable);
            }
        }
        for mode in self.products.iter_mut().flat_map(|product| &mut product.modes) {
            mode.variable = places[mode.variable];
        }
        Self { variables, products: self.products }
    }

    /// Whether an expansion read from a file can be evaluated in this dimension.
    #[cfg(feature = "serde")]
    pub(crate) fn is_sound(&self, dimension: usize) -> bool {
        /// Far more than any fit uses; it bounds the tables that a damaged file could ask for.
        const MOST_MODES: usize = 1 << 10;
        const MOST_FACTORS: usize = 3;
        let fits = |start: usize, axes: usize| {
            axes > 0 && start.checked_add(axes).is_some_and(|end| end <= dimension)
        };
        let are_sound = |weights: &[(usize, f64)]| {
            weights.iter().all(|&(index, weight)| index < dimension && weight.is_finite())
        };
        let variable_is_sound = |variable: &Variable| {
            let source_is_sound = match variable.collective {
                Collective::Linear(ref weights) => are_sound(weights),
                Collective::Radius(ref components) => {
                    components.iter().all(|(weights, centre)| are_sound(weights) && centre.is_finite())
                }
                Collective::Distance { first, second, axes } => {
                    fits(first, axes) && second.is_none_or(|second| fits(second, axes))
                }
                Collective::Own(index) => index < MOST_MODES,
                Collective::Peak(sharpness) => sharpness.is_normal(),
            };
            source_is_sound && variable.centre.is_finite() && variable.scale.is_normal()
        };
        let mode_is_sound = |mode: &Mode| {
            let variable = self.variables.get(mode.variable);
            variable.is_some_and(|variable| mode.index < if variable.map.is_trend() { 2 } else { MOST_MODES })
        };
        self.variables.iter().all(variable_is_sound)
            && self.products.iter().all(|Product { coefficient, modes }| {
                coefficient.is_finite()
                    && modes.len() <= MOST_FACTORS
                    && modes.iter().all(mode_is_sound)
                    && modes.is_sorted_by(|left, right| left.variable < right.variable)
            })
    }
}
