//! The coefficients of the tilted generator at a point, and in a gauge.
//!
//! The generator is ½ a:(∇ + f)(∇ + f) + b·(∇ + f) + W. A gauge g takes it to the similar operator
//! exp(−g) A exp(g), which only adds ∇g to f. Its eigenvectors are exp(−g) ĥ and exp(g) ν.
//!
//! A window reaches beyond the weight, and a model may fail there. It is then continued from the edge
//! of the states that it has, and whoever knows the weight checks that none of it rests on that.

use super::{
    generator::{Limit, motion},
    sampling::{Functions, Setting, Table, block_at},
};
use crate::{
    Error,
    galerkin::bases::{
        Fit, Jet, MOST_DIMENSIONS, Point, Tensor, Window, congruence, contraction, inner, times, transpose,
    },
    math::{
        Real,
        linear::{Kind, eliminate},
        row::ROW_LEN,
    },
    model,
};
use std::borrow::Cow;

/// The edge of a model's states is sought to 2 to the minus this of the way from a window's centre.
const EDGE_HALVINGS: i32 = 16;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Coefficients {
    pub(crate) drift: Point,
    pub(crate) covariance: Tensor,
    /// F = f + ∇g.
    pub(crate) field: Point,
    pub(crate) w: f64,
    /// ∇g, and ½ a:∇∇g.
    pub(crate) steering: Point,
    pub(crate) bend: f64,
    /// ∇ ln ψ of a guide that is already in b and W. Like a gauge, it belongs in the flux through a face.
    pub(crate) guide: Point,
    /// Whether the model fails here, so that its functions are those of another state.
    pub(crate) is_continued: bool,
}

impl Coefficients {
    fn read(table: &Table, dimension: usize, point: usize) -> Self {
        let mut entries = table.iter().map(|(_, values)| values[point]);
        let mut local = Self::default();
        let vectors = [&mut local.drift].into_iter().chain(&mut local.covariance[..dimension]);
        for vector in vectors.chain([&mut local.field]) {
            vector[..dimension].iter_mut().zip(&mut entries).for_each(|(entry, value)| *entry = value);
        }
        Self { w: entries.next().unwrap_or(f64::NAN), ..local }
    }

    /// b + af, the velocity of the first-order term.
    pub(crate) fn velocity(&self) -> Point {
        let push = times(&self.covariance, &self.field);
        [0, 1, 2].map(|axis| self.drift[axis] + push[axis])
    }

    /// The terms W, b·f and ½ f·af, which have no derivative.
    pub(crate) fn potentials(&self) -> [f64; 3] {
        [
            self.w,
            inner(&self.drift, &self.field),
            0.5 * inner(&self.field, &times(&self.covariance, &self.field)),
        ]
    }

    pub(crate) fn potential(&self) -> f64 {
        self.potentials().iter().sum()
    }
}

/// A solution x of a x = `vector`, as far as the covariance a reaches.
pub(crate) fn divide(vector: &Point, covariance: &Tensor) -> Point {
    if [covariance[0][1], covariance[0][2], covariance[1][2]] == [0.0; 3] {
        let variances = [0, 1, 2].map(|axis| covariance[axis][axis]);
        return [0, 1, 2]
            .map(|axis| if variances[axis] > 0.0 { vector[axis] / variances[axis] } else { 0.0 });
    }
    let (mut matrix, mut solution) = (*covariance, *vector);
    eliminate(Kind::Semidefinite, solution.len(), matrix.as_flattened_mut(), &mut solution);
    solution
}

impl Limit<'_> {
    /// The coefficients in the coordinates of `window`, and in a gauge.
    pub(crate) fn gauged(
        &self,
        window: &Window,
        gauge: &Fit,
        states: &[Point],
    ) -> Result<Vec<Coefficients>, Error> {
        let (mut sources, pull) = (Cow::Borrowed(states), transpose(&window.to_state));
        let table = match self.functions.table(states) {
            Err(Error::NotFinite { .. } | Error::Model(_)) => {
                self.retreat(sources.to_mut(), &window.centre());
                self.functions.table(&sources)?
            }
            outcome => outcome?,
        };
        let guides =
            self.guides.as_ref().map(|guides| guides.table(&sources)).transpose()?.unwrap_or_default();
        let at = |(point, jet): (usize, &Jet)| {
            let local = Coefficients::read(&table, window.dimension(), point);
            Coefficients {
                drift: times(&window.from_state, &local.drift),
                covariance: congruence(&window.from_state, &local.covariance),
                field: times(&pull, &[0, 1, 2].map(|axis| local.field[axis] + jet.gradient[axis])),
                w: local.w,
                is_continued: sources[point] != states[point],
                guide: times(
                    &pull,
                    &[0, 1, 2].map(|axis| guides.get(axis).map_or(0.0, |(_, row)| row[point])),
                ),
                steering: times(&pull, &jet.gradient),
                bend: 0.5 * contraction(&local.covariance, &jet.hessian),
            }
        };
        Ok(gauge.jets(states).iter().enumerate().map(at).collect())
    }

    /// Moves each state at which the model fails towards `centre`, until it does not.
    fn retreat(&self, states: &mut [Point], centre: &Point) {
        let failures = self.probe(states).into_iter().enumerate().filter(|(_, local)| local.is_none());
        let (indices, mut outside): (Vec<usize>, Vec<Point>) =
            failures.map(|(index, _)| (index, states[index])).unzip();
        indices.iter().for_each(|&index| states[index] = *centre);
        for _ in 0..EDGE_HALVINGS {
            let middle = |(&index, far): (&usize, &Point)| {
                [0, 1, 2].map(|axis| 0.5 * (states[index][axis] + far[axis]))
            };
            let middles: Vec<Point> = indices.iter().zip(&outside).map(middle).collect();
            for (k, local) in self.probe(&middles).into_iter().enumerate() {
                *(if local.is_some() { &mut states[indices[k]] } else { &mut outside[k] }) = middles[k];
            }
        }
    }

    /// The model's own error, if the states at which it was continued have more mass than is `allowed`.
    pub(crate) fn require_weightless_failures(
        &self,
        states: &[Point],
        locals: &[Coefficients],
        masses: &[f64],
        allowed: f64,
    ) -> Result<(), Error> {
        let continued = || (0..states.len()).filter(|&point| locals[point].is_continued);
        match continued().max_by(|&a, &b| masses[a].total_cmp(&masses[b])) {
            Some(heaviest) if continued().map(|point| masses[point]).sum::<f64>().abs() > allowed => {
                self.functions.table(&[states[heaviest]]).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// The coefficients wherever the model has them. A search visits states far from any path, so a
    /// model that fails or overflows there is not at fault.
    pub(crate) fn probe(&self, states: &[Point]) -> Vec<Option<Coefficients>> {
        let mut found = Vec::with_capacity(states.len());
        for block in states.chunks(ROW_LEN) {
            match self.functions.unchecked(block) {
                Ok(table) => found.extend((0..block.len()).map(|point| {
                    let is_finite = table.iter().all(|(_, values)| values[point].is_finite());
                    is_finite.then(|| Coefficients::read(&table, self.setting.dimension(), point))
                })),
                Err(_) if block.len() == 1 => found.push(None),
                Err(_) => {
                    found.extend(block.chunks(block.len().div_ceil(8)).flat_map(|part| self.probe(part)))
                }
            }
        }
        found
    }
}

impl<'a> Limit<'a> {
    /// The continuous problem that a scheme tends to, for a rule that need not declare one.
    /// `log_weights(states, draw, g)` gives the log-weights of a vanishing step, `time_step`, in which
    /// only that draw is not 0. They are Δt (W + f·b) + √Δt g (σᵀf), if draws are the axes of σ.
    pub(crate) fn tangent<F: Real>(
        dynamics: &'a dyn model::Coefficients<F>,
        time_step: f64,
        log_weights: impl Fn(&[Point], usize, f64) -> Result<(Table, usize), Error> + Sync + 'a,
    ) -> Result<Self, Error> {
        let (setting, dimension) = (Setting::of(dynamics)?, dynamics.dimension());
        let functions = Functions::new(dimension, move |points| {
            let states = block_at::<Vec<F>>(points, dimension);
            let mut table = motion(dynamics, &states)?;
            let (mut still, draws) = log_weights(points, 0, 0.0)?;
            let (mut w, mut pushes) =
                (still.swap_remove(dimension).1, vec![[0.0; MOST_DIMENSIONS]; points.len()]);
            // Each draw moves the state by √Δt σₖ and the log-weight by √Δt σₖ·f, and Σ σₖ (σₖ·f) = af.
            for draw in 0..draws {
                let (ahead, behind) = (log_weights(points, draw, 1.0)?.0, log_weights(points, draw, -1.0)?.0);
                for (point, push) in pushes.iter_mut().enumerate() {
                    let slope =
                        |row: usize| 0.5 * (ahead[row].1[point] - behind[row].1[point]) / time_step.sqrt();
                    (0..dimension).for_each(|axis| push[axis] += slope(axis) * slope(dimension));
                }
            }
            let mut fields = vec![Vec::with_capacity(points.len()); dimension];
            for (point, push) in pushes.iter().enumerate() {
                let local = Coefficients::read(&table, dimension, point);
                let field = divide(push, &local.covariance);
                w[point] = w[point] / time_step - inner(&field, &local.drift);
                fields.iter_mut().zip(field).for_each(|(row, entry)| row.push(entry));
            }
            table.extend(fields.into_iter().chain([w]).map(|row| ("the weight", row)));
            Ok(table)
        });
        Ok(Self { setting, functions, guides: None })
    }
}
