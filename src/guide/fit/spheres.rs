//! Groups of coordinates that act through their distance from a centre.
//!
//! Products of modes follow a function of the radius badly, and outside a well of short range no sum of terms in
//! single coordinates falls as ln ĥ does, in proportion to the distance.

use super::{
    Probe, Structure,
    cloud::{by_growth, is_line},
    pinning::{FarField, resting_rates},
    structure::components,
};
use crate::{
    guide::features::Collective,
    math::linear::{Kind, solve},
};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

#[derive(Clone, Debug)]
pub(super) struct Sphere {
    /// Its places among the structure's collectives.
    pub(super) members: Vec<usize>,
    /// In units of the noise, so that its diffusivity is 1.
    pub(super) radius: Collective,
    /// Whether the model depends on its members in no other way.
    pub(super) is_isotropic: bool,
}

/// The coordinates of a group, each with its σ.
struct Group<'a> {
    axes: Vec<(usize, f64)>,
    /// The samples with the highest weights.
    points: ArrayView2<'a, f64>,
    stand_ins: &'a Array1<f64>,
    /// The distance that noise covers in a step, in its own units.
    stride: f64,
}

pub(super) fn find(
    probe: &mut dyn Probe,
    structure: &Structure,
    (points, stand_ins): (ArrayView2<'_, f64>, &Array1<f64>),
    time_step: f64,
) -> Vec<Sphere> {
    let (tuning, domain) = (probe.tuning().structure, probe.outline().domain.clone());
    let mut parts = components(&structure.neighbours);
    parts.retain(|part| (2..=tuning.most_turned).contains(&part.len()));
    if parts.is_empty() || structure.is_linear || structure.is_molecule() || !probe.outline().is_additive {
        return Vec::new();
    }
    let ranked = by_growth(probe, points);
    let points = ranked.slice(s![..ranked.nrows().min(2 * tuning.curvature_points), ..]);
    let (variances, mut spheres) = (probe.unguided(points).variances, Vec::new());
    let axis = |member: usize| match structure.collectives[member] {
        Collective::Linear(ref weights) if weights.len() == 1 && is_line(&domain, weights[0].0) => {
            Some((weights[0].0, variances[[0, weights[0].0]].sqrt())).filter(|&(_, sigma)| sigma > 0.0)
        }
        _ => None,
    };
    for part in parts {
        let with = |far_field: FarField| -> Vec<usize> {
            part.iter()
                .copied()
                .filter(|&member| structure.far_field(member) == far_field && axis(member).is_some())
                .collect()
        };
        let (level, pinned) = (with(FarField::Level), with(FarField::Pinned));
        let (is_level, members) = if level.len() > 1 { (true, level) } else { (false, pinned) };
        let axes = members.iter().filter_map(|&member| axis(member)).collect();
        let group = Group { axes, points, stand_ins, stride: time_step.sqrt() };
        let exact = (members.len() == part.len()).then(|| group.centre_of_symmetry(probe)).flatten();
        let is_isotropic = exact.is_some();
        if let Some(centre) = exact.or_else(|| is_level.then(|| group.centre_of_well(probe))?) {
            let component =
                |(&(index, sigma), centre): (&(usize, f64), f64)| (vec![(index, sigma.recip())], centre);
            let radius = Collective::Radius(group.axes.iter().zip(centre).map(component).collect());
            spheres.push(Sphere { members, radius, is_isotropic });
        }
    }
    spheres
}

impl Group<'_> {
    /// The group's coordinates at each point, in units of the noise.
    fn scaled(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.points.nrows(), self.axes.len()), |(row, k)| {
            self.points[[row, self.axes[k].0]] / self.axes[k].1
        })
    }

    /// The points, with the group's coordinates at other `scaled` values.
    fn moved(&self, scaled: &Array2<f64>) -> Array2<f64> {
        let mut points = self.points.to_owned();
        for (&(index, sigma), column) in self.axes.iter().zip(scaled.columns()) {
            points.column_mut(index).assign(&(&column * sigma));
        }
        points
    }

    fn rates(&self, probe: &mut dyn Probe, scaled: &Array2<f64>) -> Array1<f64> {
        resting_rates(probe, self.moved(scaled).view(), self.stand_ins)
    }

    /// The point where the gradients of Φ meet, if turning about it changes neither Φ nor E.
    fn centre_of_symmetry(&self, probe: &mut dyn Probe) -> Option<Array1<f64>> {
        let (scaled, size, reach) = (self.scaled(), self.axes.len(), probe.rounding().cbrt() * self.stride);
        let mut gradients = Array2::zeros(scaled.raw_dim());
        for (mut column, unit) in
            gradients.columns_mut().into_iter().zip(Array2::<f64>::eye(size).outer_iter())
        {
            column.assign(
                &(self.rates(probe, &(&scaled + &(&unit * reach)))
                    - self.rates(probe, &(&scaled - &(&unit * reach)))),
            );
        }
        let (mut matrix, mut right) = (Array2::<f64>::zeros((size, size)), Array1::<f64>::zeros(size));
        for (gradient, point) in gradients.outer_iter().zip(scaled.outer_iter()) {
            let across = Array2::<f64>::eye(size) * gradient.dot(&gradient)
                - &gradient * &gradient.insert_axis(Axis(1));
            right += &across.dot(&point);
            matrix += &across;
        }
        let centre =
            solve(Kind::Semidefinite, matrix.view(), right.view().insert_axis(Axis(1)))?.remove_axis(Axis(1));
        let mut turned = &scaled - &centre;
        for (row, k) in (1..size).flat_map(|k| (0..scaled.nrows()).map(move |row| (row, k))) {
            let (x, y) = (turned[[row, k - 1]], turned[[row, k]]);
            (turned[[row, k - 1]], turned[[row, k]]) = (0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y);
        }
        let both = [scaled, turned + &centre];
        let rates = both.each_ref().map(|scaled| self.rates(probe, scaled));
        let growths = both.each_ref().map(|scaled| probe.unguided(self.moved(scaled).view()).growth);
        // Other parts of the model add to both, so the scale is that of the change over a stride.
        let slack = probe.tuning().structure.weak_coupling * gradients.abs().mean()? * self.stride / reach;
        let is_same =
            |[before, after]: [Array1<f64>; 2]| (after - before).iter().all(|change| change.abs() <= slack);
        (is_same(rates) && is_same(growths)).then_some(centre)
    }

    /// The middle of the well, if leaving it along any one coordinate leaves it for good.
    fn centre_of_well(&self, probe: &mut dyn Probe) -> Option<Array1<f64>> {
        let (tuning, scaled) = (probe.tuning().structure, self.scaled());
        let (distance, size) = (tuning.far_strides * self.stride, self.axes.len());
        let (inside, outside) = (self.rates(probe, &scaled)[0], self.rates(probe, &(&scaled + distance))[0]);
        let leaves = |unit: ndarray::ArrayView1<'_, f64>| {
            (self.rates(probe, &(&scaled + &(&unit * distance)))[0] - outside).abs()
                < tuning.core_share * (inside - outside)
        };
        Array2::eye(size).outer_iter().all(leaves).then(|| scaled.mean_axis(Axis(0)))?
    }
}
