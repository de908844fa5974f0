//! A program's variables at a pack of states, and the functions that follow from them.

use super::{Batch, Collective, CoordinateMap, Functions, Jet, PACK_LEN, Pack, Variable, program::Program};
use crate::{
    math::{cos_2pi, dispatch::vectorised, exp, ln, sin_2pi},
    model::Rows,
};
use ndarray::{ArrayView2, ArrayViewMut2};
use std::{cell::Cell, f64::consts::TAU};

thread_local!(static TABLES: Cell<Tables> = Cell::default());

impl Functions {
    /// Calls `visit` with the place of each pack in the batch, and its tables.
    fn for_each_pack(&self, batch: &Batch<'_>, visit: &mut dyn FnMut(usize, &Program, &mut Tables)) {
        let program = self.program(batch.covariance);
        let mut tables = TABLES.try_with(Cell::take).unwrap_or_default();
        tables.prepare(program, batch.own.dimension());
        for first in (0..batch.states.len()).step_by(PACK_LEN) {
            load(batch.states, first, &mut tables.states);
            load(batch.own, first, &mut tables.own);
            if let Some(a) = batch.covariance.filter(|a| first == 0 || !a.is_uniform()) {
                tables
                    .entries
                    .iter_mut()
                    .zip(&program.entries)
                    .for_each(|(row, &entry)| *row = a.entry(entry, first));
            }
            tables.fill(program, batch.covariance.is_some());
            visit(first, program, &mut tables);
        }
        // A thread that is shutting down frees its tables.
        let _ = TABLES.try_with(|kept| kept.set(tables));
    }

    /// The jet of the first function.
    pub(crate) fn jet(&self, batch: &Batch<'_>, wants_value: bool) -> Jet {
        let (states, zeros) = (batch.states, || batch.states.constant(0.0));
        let mut jet = Jet {
            value: zeros(),
            gradient: Rows::stale(states.len(), states.dimension()),
            laplacian: zeros(),
        };
        self.for_each_pack(batch, &mut |first, program, tables| {
            if wants_value {
                tables.value(program, 0).store(&mut jet.value.coordinate_mut(0)[first..]);
            }
            let laplacian = tables.differentiate(program, batch.covariance.is_some());
            vectorised(
                &mut jet,
                #[inline(always)]
                |jet| {
                    laplacian.store(&mut jet.laplacian.coordinate_mut(0)[first..]);
                    for (index, row) in tables.gradient[..program.dimension].iter().enumerate() {
                        row.store(&mut jet.gradient.coordinate_mut(index)[first..]);
                    }
                },
            );
        });
        jet
    }

    /// Writes f/τ − Lf to a row of `out` for each function f. L has one `drift` to a row.
    pub(crate) fn resolvents(
        &self,
        batch: &Batch<'_>,
        drift: ArrayView2<'_, f64>,
        time: f64,
        mut out: ArrayViewMut2<'_, f64>,
    ) {
        let (mut drifts, mut results) = (vec![Pack::ZERO; drift.ncols()], vec![Pack::ZERO; out.nrows()]);
        self.for_each_pack(batch, &mut |first, program, tables| {
            for (lane, row) in drift.outer_iter().skip(first).take(PACK_LEN).enumerate() {
                drifts.iter_mut().zip(row).for_each(|(pack, &value)| pack.0[lane] = value);
            }
            tables.resolve(program, &drifts, time.recip(), &mut results);
            for (mut row, result) in out.outer_iter_mut().zip(&results) {
                row.as_slice_mut().into_iter().for_each(|row| result.store(&mut row[first..]));
            }
        });
    }

    /// Writes each variable's z to a row of `out`, and adds the sum of its ⟨θ, θ⟩ to `squares`.
    pub(crate) fn project(&self, batch: &Batch<'_>, mut out: ArrayViewMut2<'_, f64>, squares: &mut [f64]) {
        self.for_each_pack(batch, &mut |first, _, tables| {
            for (index, (mut row, sum)) in out.outer_iter_mut().zip(&mut *squares).enumerate() {
                row.as_slice_mut()
                    .into_iter()
                    .for_each(|row| tables.collectives[index].store(&mut row[first..]));
                *sum += tables.products[index].0.iter().take(batch.states.len() - first).sum::<f64>();
            }
        });
    }
}

fn load(block: &Rows<f64>, first: usize, rows: &mut [Pack]) {
    vectorised(
        rows,
        #[inline(always)]
        |rows| {
            for (index, row) in rows[..block.dimension()].iter_mut().enumerate() {
                *row = Pack::load(&block.coordinate(index)[first..]);
            }
        },
    );
}

/// Rows of working memory. The caller fills the first three.
#[derive(Debug, Default)]
struct Tables {
    states: Vec<Pack>,
    /// For each of the user's features its value, its a:∇∇ and its gradient.
    own: Vec<Pack>,
    /// The entries of a that the program needs.
    entries: Vec<Pack>,
    gradient: Vec<Pack>,
    modes: Vec<Pack>,
    partials: Vec<Pack>,
    /// For each variable: z, dθ/dz, a:∇∇θ and Lθ.
    collectives: Vec<Pack>,
    rates: Vec<Pack>,
    curvatures: Vec<Pack>,
    velocities: Vec<Pack>,
    /// ⟨θₖ, θₗ⟩ for each pair.
    products: Vec<Pack>,
}

impl Tables {
    /// Makes room for `program`, and writes what is the same at every state.
    fn prepare(&mut self, program: &Program, own_rows: usize) {
        let (dimension, variables) = (program.dimension, program.variables.len());
        for (rows, count) in [
            (&mut self.states, dimension),
            (&mut self.own, own_rows),
            (&mut self.entries, program.entries.len()),
            (&mut self.gradient, dimension),
            (&mut self.modes, program.places.last().map_or(0, |place| place.modes.end)),
            (&mut self.partials, program.coordinates.len()),
            (&mut self.collectives, variables),
            (&mut self.rates, variables),
            (&mut self.curvatures, variables),
            (&mut self.velocities, variables),
            (&mut self.products, program.pairs.len()),
        ] {
            rows.resize(count.max(rows.len()), Pack::ZERO);
        }
        for (variable, place) in program.variables.iter().zip(&program.places) {
            if let Collective::Linear(weights) = &variable.collective {
                for (row, &(_, weight)) in place.partials.clone().zip(weights) {
                    self.partials[row] = Pack::splat(weight);
                }
            }
        }
    }

    /// Evaluates the variables at `states`; with `is_second_order`, also what a:∇∇ needs.
    fn fill(&mut self, program: &Program, is_second_order: bool) {
        vectorised(
            self,
            #[inline(always)]
            |tables| {
                for (k, (variable, place)) in program.variables.iter().zip(&program.places).enumerate() {
                    let z = tables.collective(program, k);
                    let (rate, bend) = map_to_modes(variable, z, &mut tables.modes[place.modes.clone()]);
                    tables.rates[k] = rate;
                    if is_second_order {
                        let square = tables.product(program, k);
                        tables.collectives[k] = z;
                        tables.products[k] = rate * rate * square;
                        tables.curvatures[k] = match variable.collective {
                            Collective::Linear(_) => bend * square,
                            Collective::Distance { .. } | Collective::Radius(_) => {
                                bend * square + rate * (tables.trace(program, k) - square) * z.map(f64::recip)
                            }
                            Collective::Peak(sharpness) => {
                                bend * square + rate * tables.scatter(program, k) * sharpness
                            }
                            Collective::Own(index) => {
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
    fn collective(&mut self, program: &Program, variable: usize) -> Pack {
        let partials = &mut self.partials[program.places[variable].partials.clone()];
        let mut sum = Pack::ZERO;
        match program.variables[variable].collective {
            Collective::Linear(ref weights) => {
                for &(index, weight) in weights {
                    sum += self.states[index] * weight;
                }
                sum
            }
            Collective::Distance { first, second, axes } => {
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
            Collective::Radius(ref components) => {
                let mut rows = partials.iter_mut();
                for (weights, centre) in components {
                    let mut component = Pack::splat(-centre);
                    for &(index, weight) in weights {
                        component += self.states[index] * weight;
                    }
                    sum += component * component;
                    for (&(_, weight), partial) in weights.iter().zip(&mut rows) {
                        *partial = component * weight;
                    }
                }
                let radius = (sum + Pack::splat(f64::MIN_POSITIVE)).map(f64::sqrt);
                let inverse = radius.map(f64::recip);
                for partial in partials {
                    *partial = *partial * inverse;
                }
                radius
            }
            Collective::Peak(sharpness) => {
                let (heights, even) = (&self.states[..program.dimension], (program.dimension as f64).recip());
                let (mut top, mut total) = (heights[0] * sharpness, Pack::ZERO);
                for &height in heights {
                    (top, sum) = (top.zip(height * sharpness, f64::max), sum + height * even);
                }
                for (share, &height) in partials.iter_mut().zip(heights) {
                    *share = (height * sharpness - top).map(exp);
                    total += *share;
                }
                let inverse = total.map(f64::recip);
                for share in partials {
                    *share = *share * inverse - Pack::splat(even);
                }
                (top + total.map(ln)) * sharpness.recip() - sum
            }
            Collective::Own(index) => {
                let rows = &self.own[index * (program.dimension + 2)..][..program.dimension + 2];
                partials.copy_from_slice(&rows[2..]);
                rows[0]
            }
        }
    }

    /// ⟨z, z′⟩ for a pair.
    #[inline(always)]
    fn product(&self, program: &Program, pair: usize) -> Pack {
        let mut sum = Pack::splat(program.pairs[pair].constant.unwrap_or(0.0));
        for link in &program.pairs[pair].links {
            sum +=
                self.partials[link.partials[0]] * self.entries[link.entry] * self.partials[link.partials[1]];
        }
        sum
    }

    /// Σ aᵢⱼ (δᵢⱼ pᵢ − pᵢ pⱼ), where p are the shares of the coordinates in a peak.
    #[inline(always)]
    fn scatter(&self, program: &Program, variable: usize) -> Pack {
        let (mut sum, even) = (Pack::ZERO, Pack::splat((program.dimension as f64).recip()));
        for link in &program.pairs[variable].links {
            let [left, right] = link.partials;
            let own = Pack::splat(f64::from(left == right)) - self.partials[right] - even;
            sum += (self.partials[left] + even) * own * self.entries[link.entry];
        }
        sum
    }

    /// The trace of the covariance of the vector whose length is `variable`.
    #[inline(always)]
    fn trace(&self, program: &Program, variable: usize) -> Pack {
        let mut sum = Pack::ZERO;
        for &(factor, entry) in &program.places[variable].trace {
            sum += self.entries[entry] * factor;
        }
        sum
    }

    /// The value of a function.
    fn value(&self, program: &Program, function: usize) -> Pack {
        vectorised(
            &mut (),
            #[inline(always)]
            |()| program.functions[function].value.evaluate(&self.modes),
        )
    }

    /// Writes the gradient of the first function. With `is_second_order`, returns its a:∇∇.
    fn differentiate(&mut self, program: &Program, is_second_order: bool) -> Pack {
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
    fn resolve(&mut self, program: &Program, drift: &[Pack], inverse_time: f64, results: &mut [Pack]) {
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
}

/// Writes a variable's modes at z, and returns dθ/dz and d²θ/dz².
#[inline(always)]
fn map_to_modes(variable: &Variable, z: Pack, modes: &mut [Pack]) -> (Pack, Pack) {
    let (one, unit) = (Pack::splat(1.0), variable.scale.recip());
    let x = (z - Pack::splat(variable.centre)) * unit;
    let (cosine, sine, rate, bend) = match variable.map {
        CoordinateMap::Plain => (x, x * x, Pack::splat(unit), Pack::ZERO),
        CoordinateMap::Root => {
            let (half_square, inverse) = (x * x * 0.5, (one + x * x * 0.5).map(f64::recip));
            let root = inverse.map(f64::sqrt).map(f64::sqrt);
            let rate = root * inverse * (one + half_square * 0.5) * unit;
            let bend =
                x * root * inverse * inverse * (Pack::splat(6.0) + half_square) * (-0.125 * unit * unit);
            (x * root, x * x * root * root, rate, bend)
        }
        CoordinateMap::Line => {
            let sine = (one + x * x).map(f64::sqrt).map(f64::recip);
            let rate = sine * sine * -unit;
            (x * sine, sine, rate, rate * rate * x * 2.0)
        }
        CoordinateMap::Circle => (x.map(cos_2pi), x.map(sin_2pi), Pack::splat(TAU * unit), Pack::ZERO),
        CoordinateMap::Mirror => {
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
