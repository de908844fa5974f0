//! Particles and fixed centres: what they are, and where they are in a pack of states.

use super::{Batch, Covariance, Jet, pack::Lanes};
use crate::math::{exp, ln};
use ndarray::{ArrayView1, ArrayView2};

/// What a model's coordinates stand for. This is also its stored form, whose fields never change.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Bodies {
    /// The coordinates of a particle.
    pub(crate) axes: usize,
    /// The sides of the periodic box, or none in free space.
    pub(crate) sides: Vec<f64>,
    /// That of each particle. Particles that can change places share one, which is the first one's index.
    pub(crate) species: Vec<usize>,
    /// The places of the fixed bodies, which count after the particles. Each is a species of its own.
    pub(crate) centres: Vec<Vec<f64>>,
    /// Whether the model stays the same when all particles move together.
    pub(crate) is_free: bool,
    /// Whether the last of three axes is the angle of a heading in the plane of the others.
    pub(crate) has_heading: bool,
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
        (0..self.space()).map(along).collect()
    }

    pub(crate) fn distance(&self, point: ArrayView1<'_, f64>, pair: [usize; 2]) -> f64 {
        self.separation(point, pair).iter().map(|gap| gap * gap).sum::<f64>().sqrt()
    }

    /// The distance up to which a pair has one nearest image.
    pub(crate) fn reach(&self) -> f64 {
        0.5 * self.sides.iter().take(self.space()).copied().fold(f64::INFINITY, f64::min)
    }

    /// The dimensions of space.
    pub(crate) fn space(&self) -> usize {
        self.axes - usize::from(self.has_heading)
    }

    /// In a box, the side of a cube that holds one particle.
    pub(crate) fn spacing(&self) -> f64 {
        let volume: f64 = self.sides.iter().take(self.space()).product();
        exp(ln(volume / self.species.len() as f64) / self.space() as f64)
    }
}

/// The bodies of a pack of states.
pub(super) struct Positions<'a, const LEN: usize> {
    pub(super) bodies: &'a Bodies,
    pub(super) coordinates: Vec<Lanes<LEN>>,
    /// The separation of the latest pair.
    pub(super) gaps: Vec<Lanes<LEN>>,
    /// The place of the pack in its batch.
    first: usize,
    covariance: Option<&'a Covariance>,
    /// Each body's σ² in space. They are NaN unless that is all there is to the covariance.
    variances: Vec<f64>,
}

impl<'a, const LEN: usize> Positions<'a, LEN> {
    #[inline(always)]
    pub(super) fn new(bodies: &'a Bodies, batch: &Batch<'a>, first: usize) -> Self {
        let moving =
            (0..batch.states.dimension()).map(|index| Lanes::load(&batch.states.coordinate(index)[first..]));
        let coordinates = moving.chain(bodies.centres.iter().flatten().map(|&x| Lanes::splat(x))).collect();
        let mut variances = vec![f64::NAN; bodies.species.len()];
        if let Some(Covariance::Diagonal(diagonal)) = batch.covariance.filter(|a| a.is_uniform()) {
            let variance = |index: usize| diagonal.coordinate(index)[0];
            if (0..diagonal.dimension())
                .all(|i| i % bodies.axes >= bodies.space() || variance(i) == variance(i - i % bodies.axes))
            {
                variances = (0..bodies.species.len()).map(|body| variance(body * bodies.axes)).collect();
            }
        }
        variances.extend(bodies.centres.iter().map(|_| 0.0));
        Self {
            bodies,
            coordinates,
            gaps: vec![Lanes::ZERO; bodies.axes],
            first,
            covariance: batch.covariance,
            variances,
        }
    }

    /// `None` if no second derivatives are wanted.
    pub(super) fn variances(&self) -> Option<&[f64]> {
        self.covariance.map(|_| &self.variances[..])
    }

    /// That of one coordinate, or else 0.
    pub(super) fn variance(&self, index: usize) -> f64 {
        self.covariance.map_or(0.0, |a| a.first_entry([index; 2]))
    }

    /// The pack's part of the batch's `drift`, which has a row for each state.
    pub(super) fn drifts(&self, drift: ArrayView2<'_, f64>) -> Vec<Lanes<LEN>> {
        let mut drifts = vec![Lanes::ZERO; self.coordinates.len()];
        for (lane, drift) in drift.outer_iter().skip(self.first).take(LEN).enumerate() {
            drifts.iter_mut().zip(drift).for_each(|(pack, &entry)| pack.0[lane] = entry);
        }
        drifts
    }

    #[inline(always)]
    fn gap(&self, [i, j]: [usize; 2], axis: usize) -> Lanes<LEN> {
        let gap =
            self.coordinates[i * self.bodies.axes + axis] - self.coordinates[j * self.bodies.axes + axis];
        let Some(&side) = self.bodies.sides.get(axis) else { return gap };
        let inverse = side.recip();
        gap.map(|x| x - side * (x * inverse).round_ties_even())
    }

    /// The separation of a pair in a space of so many dimensions, and its square.
    #[inline(always)]
    pub(super) fn gaps<const AXES: usize>(&self, pair: [usize; 2]) -> ([Lanes<LEN>; AXES], Lanes<LEN>) {
        let (mut gaps, mut squares) = ([Lanes::ZERO; AXES], Lanes::ZERO);
        for (axis, gap) in gaps.iter_mut().enumerate() {
            *gap = self.gap(pair, axis);
            squares += *gap * *gap;
        }
        (gaps, squares)
    }

    /// Finds the separation of a pair, and returns its square.
    #[inline(always)]
    pub(super) fn separate(&mut self, pair: [usize; 2]) -> Lanes<LEN> {
        let mut squares = Lanes::ZERO;
        for axis in 0..self.bodies.axes {
            let gap = self.gap(pair, axis);
            squares += gap * gap;
            self.gaps[axis] = gap;
        }
        squares
    }

    /// The trace of the covariance of the latest pair's separation, and its part along that separation.
    #[inline(always)]
    pub(super) fn diffusivities(&self, [i, j]: [usize; 2], squares: Lanes<LEN>) -> Option<[Lanes<LEN>; 2]> {
        let (axes, a, variance) = (self.bodies.axes, self.covariance?, self.variances[i] + self.variances[j]);
        if !variance.is_nan() {
            return Some([Lanes::splat(axes as f64 * variance), Lanes::splat(variance)]);
        }
        let ([mut trace, mut along], count) = ([Lanes::ZERO; 2], self.bodies.species.len());
        for (k, l, sign) in
            [(i, i, 1.0), (j, j, 1.0), (i, j, -2.0)].into_iter().filter(|&(_, l, _)| l < count)
        {
            for (row, column) in (0..axes * axes).map(|entry| (entry / axes, entry % axes)) {
                let entry = a.entry([k * axes + row, l * axes + column], self.first) * sign;
                trace += entry * f64::from(row == column);
                along += entry * self.gaps[row] * self.gaps[column];
            }
        }
        Some([trace, along * squares.map(|square| square.max(f64::MIN_POSITIVE).recip())])
    }
}

/// A function on a pack of states: u, ∇u and a:∇∇u.
pub(super) struct Derivatives<const LEN: usize> {
    pub(super) value: Lanes<LEN>,
    pub(super) gradient: Vec<Lanes<LEN>>,
    pub(super) laplacian: Lanes<LEN>,
}

impl<const LEN: usize> Derivatives<LEN> {
    pub(super) fn zeros(dimension: usize) -> Self {
        Self { value: Lanes::ZERO, gradient: vec![Lanes::ZERO; dimension], laplacian: Lanes::ZERO }
    }

    /// Adds them to the states of a `jet` from the `first` on.
    #[inline(always)]
    pub(super) fn add_to(&self, jet: &mut Jet, first: usize) {
        let add = |sum: Lanes<LEN>, row: &mut [f64]| (Lanes::load(row) + sum).store(row);
        for (index, &sum) in self.gradient[..jet.gradient.dimension()].iter().enumerate() {
            add(sum, &mut jet.gradient.coordinate_mut(index)[first..]);
        }
        add(self.value, &mut jet.value.coordinate_mut(0)[first..]);
        add(self.laplacian, &mut jet.laplacian.coordinate_mut(0)[first..]);
    }

    /// u/τ − Lu, where L has these `drifts`.
    pub(super) fn resolvent(&self, drifts: &[Lanes<LEN>], time: f64) -> Lanes<LEN> {
        let still = self.value * time.recip() - self.laplacian * 0.5;
        self.gradient.iter().zip(drifts).fold(still, |sum, (&slope, &drift)| sum - slope * drift)
    }
}
