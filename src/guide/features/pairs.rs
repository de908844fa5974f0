//! Sums of radial functions over the pairs of some particles and fixed centres.

use super::{
    Batch, Covariance, Jet, PACK_LEN, Pack, Radial,
    radial::{Slopes, Table},
};
use crate::math::{cos_2pi, dispatch::vectorised, sin_2pi};
use ndarray::{ArrayView1, ArrayView2, ArrayViewMut2};
use std::f64::consts::PI;

/// What a model's coordinates stand for. This is also its stored form, whose fields never change.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Bodies {
    /// The dimensions of space.
    pub(crate) axes: usize,
    /// The sides of the periodic box, or none in free space.
    pub(crate) sides: Vec<f64>,
    /// That of each particle. Particles that can change places share one, which is the first one's index.
    pub(crate) species: Vec<usize>,
    /// The places of the fixed bodies, which count after the particles. Each is a species of its own.
    pub(crate) centres: Vec<Vec<f64>>,
    /// Whether the model stays the same when all particles move together.
    pub(crate) is_free: bool,
}

impl Bodies {
    /// Each pair that has a particle, ordered by its second body and then its first.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        let count = self.species.len();
        (0..count + self.centres.len()).flat_map(move |j| (0..j.min(count)).map(move |i| [i, j]))
    }

    /// The species of a pair, in rising order.
    pub(crate) fn kind(&self, pair: [usize; 2]) -> [usize; 2] {
        let [first, second] = pair.map(|body| self.species.get(body).copied().unwrap_or(body));
        [first.min(second), first.max(second)]
    }

    pub(crate) fn place(&self, point: ArrayView1<'_, f64>, body: usize, axis: usize) -> f64 {
        match body.checked_sub(self.species.len()) {
            Some(centre) => self.centres[centre][axis],
            None => point[body * self.axes + axis],
        }
    }

    /// The vector from the second body of a pair to the nearest image of the first.
    pub(crate) fn separation(&self, point: ArrayView1<'_, f64>, [i, j]: [usize; 2]) -> Vec<f64> {
        let along = |axis: usize| {
            let gap = self.place(point, i, axis) - self.place(point, j, axis);
            self.sides.get(axis).map_or(gap, |side| gap - side * (gap / side).round_ties_even())
        };
        (0..self.axes).map(along).collect()
    }

    pub(crate) fn distance(&self, point: ArrayView1<'_, f64>, pair: [usize; 2]) -> f64 {
        self.separation(point, pair).iter().map(|gap| gap * gap).sum::<f64>().sqrt()
    }

    /// The distance up to which a pair has one nearest image.
    pub(crate) fn reach(&self) -> f64 {
        0.5 * self.sides.iter().copied().fold(f64::INFINITY, f64::min)
    }
}

/// A radial function for some kinds of pair. This is also its stored form, whose fields never change.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Jastrow {
    pub(crate) bodies: Bodies,
    pub(crate) functions: Vec<([usize; 2], Radial)>,
}

impl Jastrow {
    pub(crate) fn has_core(&self) -> bool {
        self.functions.iter().any(|(_, radial)| !radial.core.is_empty())
    }

    /// The fastest rate at which a core that replicas reach relaxes a distance.
    pub(crate) fn collision_rate(&self, a: &Covariance) -> f64 {
        let Bodies { axes, species, .. } = &self.bodies;
        let variance = |body: usize| if body < species.len() { a.first_entry([body * axes; 2]) } else { 0.0 };
        self.functions
            .iter()
            .map(|([i, j], radial)| (variance(*i) + variance(*j)) * radial.stiffness())
            .fold(0.0, f64::max)
    }

    /// The place among the functions of a pair's own.
    pub(crate) fn function_of(&self, pair: [usize; 2]) -> Option<usize> {
        let kind = self.bodies.kind(pair);
        self.functions.iter().position(|&(other, _)| other == kind)
    }

    /// Whether a factor read from a file can be evaluated in this dimension.
    #[cfg(feature = "serde")]
    pub(crate) fn is_sound(&self, dimension: usize) -> bool {
        let Bodies { axes, ref sides, ref species, ref centres, .. } = self.bodies;
        axes.checked_mul(species.len()) == Some(dimension)
            && (sides.is_empty() || sides.len() == axes)
            && sides.iter().all(|side| side.is_normal())
            && centres.iter().all(|centre| centre.len() == axes && centre.iter().all(|x| x.is_finite()))
            && self.functions.iter().all(|(_, radial)| radial.is_sound())
    }
}

/// A Jastrow factor, ready to evaluate.
pub(crate) struct PairSum {
    pub(crate) jastrow: Jastrow,
    tables: Vec<Table>,
    /// Each pair that has a function, with that function's place.
    pairs: Vec<([usize; 2], usize)>,
}

/// The bodies of a pack of states.
struct Positions<'a> {
    bodies: &'a Bodies,
    coordinates: Vec<Pack>,
    /// The separation of the latest pair.
    gaps: Vec<Pack>,
    /// The covariance, the pack's first state, and each body's σ² if that is all there is to it.
    noise: Option<(&'a Covariance, usize, Option<Vec<f64>>)>,
}

impl<'a> Positions<'a> {
    #[inline(always)]
    fn new(bodies: &'a Bodies, batch: &Batch<'a>, first: usize) -> Self {
        let moving =
            (0..batch.states.dimension()).map(|index| Pack::load(&batch.states.coordinate(index)[first..]));
        let coordinates = moving.chain(bodies.centres.iter().flatten().map(|&x| Pack::splat(x))).collect();
        let variances = |a: &Covariance| {
            let Covariance::Diagonal(diagonal) = a else { return None };
            let variance = |index: usize| diagonal.coordinate(index)[0];
            let is_isotropic =
                (0..diagonal.dimension()).all(|i| variance(i) == variance(i - i % bodies.axes));
            let moving = (0..bodies.species.len()).map(|body| variance(body * bodies.axes));
            (a.is_uniform() && is_isotropic)
                .then(|| moving.chain(bodies.centres.iter().map(|_| 0.0)).collect())
        };
        let noise = batch.covariance.map(|a| (a, first, variances(a)));
        Self { bodies, coordinates, gaps: vec![Pack::ZERO; bodies.axes], noise }
    }

    /// Finds the separation of a pair, and returns its square.
    #[inline(always)]
    fn separate(&mut self, [i, j]: [usize; 2]) -> Pack {
        let (axes, mut squares) = (self.bodies.axes, Pack::ZERO);
        for axis in 0..axes {
            let mut gap = self.coordinates[i * axes + axis] - self.coordinates[j * axes + axis];
            if let Some(&side) = self.bodies.sides.get(axis) {
                let inverse = side.recip();
                gap = gap.map(|x| x - side * (x * inverse).round_ties_even());
            }
            squares += gap * gap;
            self.gaps[axis] = gap;
        }
        squares
    }

    /// The trace of the covariance of the latest pair's separation, and its part along that separation.
    #[inline(always)]
    fn diffusivities(&self, [i, j]: [usize; 2], squares: Pack) -> Option<[Pack; 2]> {
        let (axes, (a, first, variances)) = (self.bodies.axes, self.noise.as_ref()?);
        if let Some(variances) = variances {
            let variance = variances[i] + variances[j];
            return Some([Pack::splat(axes as f64 * variance), Pack::splat(variance)]);
        }
        let ([mut trace, mut along], count) = ([Pack::ZERO; 2], self.bodies.species.len());
        for (k, l, sign) in
            [(i, i, 1.0), (j, j, 1.0), (i, j, -2.0)].into_iter().filter(|&(_, l, _)| l < count)
        {
            for (row, column) in (0..axes * axes).map(|entry| (entry / axes, entry % axes)) {
                let entry = a.entry([k * axes + row, l * axes + column], *first) * sign;
                trace += entry * f64::from(row == column);
                along += entry * self.gaps[row] * self.gaps[column];
            }
        }
        Some([trace, along * squares.map(|square| square.max(f64::MIN_POSITIVE).recip())])
    }
}

impl PairSum {
    pub(crate) fn new(jastrow: Jastrow) -> Self {
        let tables = jastrow.functions.iter().map(|(_, radial)| radial.table()).collect();
        let pairs =
            jastrow.bodies.pairs().filter_map(|pair| Some((pair, jastrow.function_of(pair)?))).collect();
        Self { jastrow, tables, pairs }
    }

    /// The number of pairs that have a function.
    pub(crate) fn len(&self) -> usize {
        self.pairs.len()
    }

    /// Adds the sum's derivatives to a `jet`, and its value if that is wanted.
    pub(crate) fn add_to(&self, jet: &mut Jet, batch: &Batch<'_>, wants_value: bool) {
        let bodies = &self.jastrow.bodies;
        let add = |sum: Pack, row: &mut [f64]| (Pack::load(row) + sum).store(row);
        vectorised(
            jet,
            #[inline(always)]
            |jet| {
                for first in (0..batch.states.len()).step_by(PACK_LEN) {
                    let mut positions = Positions::new(bodies, batch, first);
                    let mut gradient = vec![Pack::ZERO; positions.coordinates.len()];
                    let [mut sum, mut laplacian] = [Pack::ZERO; 2];
                    for &(pair @ [i, j], function) in &self.pairs {
                        let squares = positions.separate(pair);
                        let Slopes { value, pull, bend } = self.tables[function].at(squares, wants_value);
                        for (axis, &gap) in positions.gaps.iter().enumerate() {
                            gradient[i * bodies.axes + axis] += pull * gap;
                            gradient[j * bodies.axes + axis] += pull * gap * -1.0;
                        }
                        if let Some([trace, along]) = positions.diffusivities(pair, squares) {
                            laplacian += trace * pull + along * bend;
                        }
                        if wants_value {
                            sum += value;
                        }
                    }
                    for (index, &sum) in gradient[..batch.states.dimension()].iter().enumerate() {
                        add(sum, &mut jet.gradient.coordinate_mut(index)[first..]);
                    }
                    add(sum, &mut jet.value.coordinate_mut(0)[first..]);
                    add(laplacian, &mut jet.laplacian.coordinate_mut(0)[first..]);
                }
            },
        );
    }

    /// Writes f/τ − Lf to a row of `out` for each of the first `count` cosines of each function in turn.
    pub(crate) fn resolvents(
        &self,
        batch: &Batch<'_>,
        (drift, time): (ArrayView2<'_, f64>, f64),
        count: usize,
        mut out: ArrayViewMut2<'_, f64>,
    ) {
        let bodies = &self.jastrow.bodies;
        for first in (0..batch.states.len()).step_by(PACK_LEN) {
            let mut positions = Positions::new(bodies, batch, first);
            let mut drifts = vec![Pack::ZERO; positions.coordinates.len()];
            for (lane, drift) in drift.outer_iter().skip(first).take(PACK_LEN).enumerate() {
                drifts.iter_mut().zip(drift).for_each(|(pack, &entry)| pack.0[lane] = entry);
            }
            let mut sums = vec![Pack::ZERO; count * self.tables.len()];
            vectorised(
                &mut sums[..],
                #[inline(always)]
                |sums| {
                    for &(pair @ [i, j], function) in &self.pairs {
                        let (squares, range) =
                            (positions.separate(pair), self.jastrow.functions[function].1.range);
                        let [trace, along] =
                            positions.diffusivities(pair, squares).unwrap_or([Pack::ZERO; 2]);
                        let (distances, mut outward) = (squares.map(f64::sqrt), (trace - along) * 0.5);
                        for (axis, &gap) in positions.gaps.iter().enumerate() {
                            outward +=
                                (drifts[i * bodies.axes + axis] - drifts[j * bodies.axes + axis]) * gap;
                        }
                        // L moves r at this speed, and spreads it with this variance.
                        let speed = outward * distances.map(|r| if r > 0.0 { r.recip() } else { 0.0 });
                        let variance = along * distances.map(|r| f64::from(r < range));
                        let turns = distances.map(|r| 0.5 * (r / range).min(1.0));
                        let turn = [turns.map(cos_2pi), turns.map(sin_2pi)];
                        let [mut cosine, mut sine] = turn;
                        for (k, sum) in (1u32..).zip(&mut sums[count * function..][..count]) {
                            let wavenumber = f64::from(k) * PI / range;
                            let decay =
                                Pack::splat(time.recip()) + variance * (0.5 * wavenumber * wavenumber);
                            *sum += cosine * decay + sine * speed * wavenumber;
                            [cosine, sine] =
                                [cosine * turn[0] - sine * turn[1], sine * turn[0] + cosine * turn[1]];
                        }
                    }
                },
            );
            for (mut row, sum) in out.outer_iter_mut().zip(sums) {
                row.iter_mut().skip(first).zip(sum.0).for_each(|(entry, sum)| *entry = sum);
            }
        }
    }
}

#[cfg(test)]
mod tests;
