//! A program's variables at a pack of states, and the functions that follow from them.

use super::{Chart, Pack, Source, Variable, program::Program};
use crate::math::{cos_2pi, dispatch::vectorised, sin_2pi};
use std::f64::consts::TAU;

/// Rows of working memory. The caller fills the first three.
#[derive(Debug, Default)]
pub(crate) struct Tables {
    pub(super) states: Vec<Pack>,
    /// For each of the user's features its value, its a:∇∇ and its gradient.
    pub(super) own: Vec<Pack>,
    /// The entries of a that the program needs.
    pub(super) entries: Vec<Pack>,
    pub(super) gradient: Vec<Pack>,
    modes: Vec<Pack>,
    partials: Vec<Pack>,
    /// For each variable: z, dθ/dz, a:∇∇θ and Lθ.
    sources: Vec<Pack>,
    rates: Vec<Pack>,
    curvatures: Vec<Pack>,
    velocities: Vec<Pack>,
    /// ⟨θₖ, θₗ⟩ for each pair.
    products: Vec<Pack>,
}

impl Tables {
    /// Makes room for `program`, and writes what is the same at every state.
    pub(super) fn prepare(&mut self, program: &Program, own_features: usize) {
        let (dimension, variables) = (program.dimension, program.variables.len());
        for (rows, count) in [
            (&mut self.states, dimension),
            (&mut self.own, own_features * (dimension + 2)),
            (&mut self.entries, program.entries.len()),
            (&mut self.gradient, dimension),
            (&mut self.modes, program.places.last().map_or(0, |place| place.modes.end)),
            (&mut self.partials, program.coordinates.len()),
            (&mut self.sources, variables),
            (&mut self.rates, variables),
            (&mut self.curvatures, variables),
            (&mut self.velocities, variables),
            (&mut self.products, program.pairs.len()),
        ] {
            rows.resize(count.max(rows.len()), Pack::ZERO);
        }
        for (variable, place) in program.variables.iter().zip(&program.places) {
            if let Source::Linear(weights) = &variable.source {
                for (row, &(_, weight)) in place.partials.clone().zip(weights) {
                    self.partials[row] = Pack::splat(weight);
                }
            }
        }
    }

    /// Evaluates the variables at `states`; with `is_second_order`, also what a:∇∇ needs.
    pub(super) fn fill(&mut self, program: &Program, is_second_order: bool) {
        vectorised(
            self,
            #[inline(always)]
            |tables| {
                for (k, (variable, place)) in program.variables.iter().zip(&program.places).enumerate() {
                    let z = tables.source(program, k);
                    let (rate, bend) = chart(variable, z, &mut tables.modes[place.modes.clone()]);
                    tables.rates[k] = rate;
                    if is_second_order {
                        let square = tables.product(program, k);
                        tables.sources[k] = z;
                        tables.products[k] = rate * rate * square;
                        tables.curvatures[k] = match variable.source {
                            Source::Linear(_) => bend * square,
                            Source::Distance { axes, .. } => {
                                bend * square
                                    + rate * (tables.trace(program, k, axes) - square) * z.map(f64::recip)
                            }
                            Source::Own(index) => {
                                bend * square + rate * tables.own[index * (program.dimension + 2) + 1]
                            }
                        };
                    }
                }
                if is_second_order {
                    for pair in program.variables.len()..program.pairs.len() {
                        let [k, l] = program.pairs[pair].variables;
                        tables.products[pair] =
                            tables.rates[k] * tables.rates[l] * tables.product(program, pair);
                    }
                }
            },
        );
    }

    /// Returns z, and writes its partial derivatives.
    #[inline(always)]
    fn source(&mut self, program: &Program, variable: usize) -> Pack {
        let partials = &mut self.partials[program.places[variable].partials.clone()];
        let mut sum = Pack::ZERO;
        match program.variables[variable].source {
            Source::Linear(ref weights) => {
                for &(index, weight) in weights {
                    sum += self.states[index] * weight;
                }
                sum
            }
            Source::Distance { first, second, axes } => {
                for (axis, partial) in partials[..axes].iter_mut().enumerate() {
                    *partial = match second {
                        Some(second) => self.states[first + axis] - self.states[second + axis],
                        None => self.states[first + axis],
                    };
                    sum += *partial * *partial;
                }
                // Particles that start at one point get no direction, rather than NaN.
                let distance = (sum + Pack::splat(f64::MIN_POSITIVE)).map(f64::sqrt);
                let inverse = distance.map(f64::recip);
                for axis in 0..axes {
                    partials[axis] = partials[axis] * inverse;
                    if second.is_some() {
                        partials[axes + axis] = partials[axis] * -1.0;
                    }
                }
                distance
            }
            Source::Own(index) => {
                let rows = &self.own[index * (program.dimension + 2)..][..program.dimension + 2];
                partials.copy_from_slice(&rows[2..]);
                rows[0]
            }
        }
    }

    /// ⟨z, z′⟩ for a pair.
    #[inline(always)]
    fn product(&self, program: &Program, pair: usize) -> Pack {
        let mut sum = Pack::ZERO;
        for link in &program.pairs[pair].links {
            sum +=
                self.partials[link.partials[0]] * self.entries[link.entry] * self.partials[link.partials[1]];
        }
        sum
    }

    /// The trace of the covariance of the vector whose length is the distance `variable`.
    #[inline(always)]
    fn trace(&self, program: &Program, variable: usize, axes: usize) -> Pack {
        let mut sum = Pack::ZERO;
        for link in &program.pairs[variable].links {
            let gap = link.partials[0].abs_diff(link.partials[1]);
            if gap % axes == 0 {
                sum += self.entries[link.entry] * if gap == 0 { 1.0 } else { -1.0 };
            }
        }
        sum
    }

    /// The value of a function.
    pub(crate) fn value(&self, program: &Program, function: usize) -> Pack {
        vectorised(
            &mut (),
            #[inline(always)]
            |()| program.functions[function].value.evaluate(&self.modes),
        )
    }

    /// Writes the gradient of the first function. With `is_second_order`, returns its a:∇∇.
    pub(super) fn differentiate(&mut self, program: &Program, is_second_order: bool) -> Pack {
        vectorised(
            self,
            #[inline(always)]
            |tables| {
                let (function, mut laplacian) = (&program.functions[0], Pack::ZERO);
                tables.gradient[..program.dimension].fill(Pack::ZERO);
                for (k, sum) in &function.firsts {
                    let first = sum.evaluate(&tables.modes);
                    if is_second_order {
                        laplacian += first * tables.curvatures[*k];
                    }
                    let slope = first * tables.rates[*k];
                    for row in program.places[*k].partials.clone() {
                        tables.gradient[program.coordinates[row]] += slope * tables.partials[row];
                    }
                }
                if is_second_order {
                    for (pair, sum) in &function.seconds {
                        laplacian += sum.evaluate(&tables.modes) * tables.products[*pair];
                    }
                }
                laplacian
            },
        )
    }

    /// Writes f/τ − Lf for each function f, where L is the generator with this drift.
    pub(crate) fn resolve(
        &mut self,
        program: &Program,
        drift: &[Pack],
        inverse_time: f64,
        results: &mut [Pack],
    ) {
        vectorised(
            self,
            #[inline(always)]
            |tables| {
                for (k, place) in program.places.iter().enumerate() {
                    let mut transport = Pack::ZERO;
                    for row in place.partials.clone() {
                        transport += drift[program.coordinates[row]] * tables.partials[row];
                    }
                    tables.velocities[k] = transport * tables.rates[k] + tables.curvatures[k] * 0.5;
                }
                for (function, result) in program.functions.iter().zip(results) {
                    let mut generated = Pack::ZERO;
                    for (k, sum) in &function.firsts {
                        generated += sum.evaluate(&tables.modes) * tables.velocities[*k];
                    }
                    for (pair, sum) in &function.seconds {
                        generated += sum.evaluate(&tables.modes) * tables.products[*pair] * 0.5;
                    }
                    *result = function.value.evaluate(&tables.modes) * inverse_time - generated;
                }
            },
        );
    }

    /// A variable's z, and ⟨θ, θ⟩.
    pub(crate) fn variable(&self, variable: usize) -> (Pack, Pack) {
        (self.sources[variable], self.products[variable])
    }
}

/// Writes a variable's modes at z, and returns dθ/dz and d²θ/dz².
#[inline(always)]
fn chart(variable: &Variable, z: Pack, modes: &mut [Pack]) -> (Pack, Pack) {
    let (one, unit) = (Pack::splat(1.0), variable.scale.recip());
    let x = (z - Pack::splat(variable.centre)) * unit;
    let (cosine, sine, rate, bend) = match variable.chart {
        Chart::Plain => (x, x * x, Pack::splat(unit), Pack::ZERO),
        Chart::Root => {
            let (half_square, inverse) = (x * x * 0.5, (one + x * x * 0.5).map(f64::recip));
            let root = inverse.map(f64::sqrt).map(f64::sqrt);
            let rate = root * inverse * (one + half_square * 0.5) * unit;
            let bend =
                x * root * inverse * inverse * (Pack::splat(6.0) + half_square) * (-0.125 * unit * unit);
            (x * root, x * x * root * root, rate, bend)
        }
        Chart::Line => {
            let sine = (one + x * x).map(f64::sqrt).map(f64::recip);
            let rate = sine * sine * -unit;
            (x * sine, sine, rate, rate * rate * x * 2.0)
        }
        Chart::Circle => (x.map(cos_2pi), x.map(sin_2pi), Pack::splat(TAU * unit), Pack::ZERO),
        Chart::Mirror => {
            let twice = (one + x * x).map(f64::recip) * 2.0;
            let rate = twice * -unit;
            (one - twice, x * twice, rate, rate * rate * x)
        }
    };
    if let [first, second, ..] = modes {
        (*first, *second) = (cosine, sine);
    }
    if let [_, _, third, fourth, ..] = modes {
        let double = cosine * 2.0;
        (*third, *fourth) = (double * cosine - one, double * sine);
        for row in 4..modes.len() {
            modes[row] = double * modes[row - 2] - modes[row - 4];
        }
    }
    (rate, bend)
}
