//! Places and scales the variables of a fit by its samples.

use super::{
    Probe, Structure,
    cloud::{project, thinned},
    pinning::{Core, FarField},
    riccati,
    spheres::Sphere,
    structure::numbered,
};
use crate::{
    guide::{
        LearntGuide,
        ansatz::{Axis as Faces, axis},
        features::{Bodies, Collective, CoordinateMap, Layout, Slot, Spread, Variable},
    },
    math::{cos_2pi, sin_2pi},
    stats::quadrature_sum,
    tuning::StructureTuning,
};
use ndarray::{ArrayView1, ArrayView2};
use std::f64::consts::TAU;

/// The period and the reflecting faces of a collective that is one coordinate.
fn axis_of(probe: &dyn Probe, collective: &Collective) -> Faces {
    match collective {
        Collective::Linear(weights) if weights.len() == 1 => axis(&probe.outline().domain, weights[0].0),
        _ => (None, [None; 2]),
    }
}

/// The spread of each collective's values, which are the columns.
pub(crate) fn collective_spreads(
    probe: &dyn Probe,
    collectives: &[Collective],
    values: ArrayView2<'_, f64>,
) -> Vec<Spread> {
    collectives
        .iter()
        .zip(values.columns())
        .map(|(collective, column)| Spread::of(column, axis_of(probe, collective).0))
        .collect()
}

/// The layout of samples under a guide; `None` if the model fails at them.
pub(crate) fn lay_out(
    probe: &mut dyn Probe,
    structure: &Structure,
    guide: Option<&LearntGuide>,
    points: ArrayView2<'_, f64>,
) -> Option<Layout> {
    let tuning = probe.tuning().structure;
    let few = thinned(points, probe.tuning().learning.fewest_points);
    let (values, diffusivities) = project(probe, &structure.collectives, few)?;
    let spreads = collective_spreads(probe, &structure.collectives, values.view());
    let classes = classes(&structure.kinds, &spreads, &tuning);
    let mut pooled = vec![[0.0; 3]; classes.len()];
    for (&class, spread) in classes.iter().zip(&spreads) {
        let [count, centres, widths] = pooled[class];
        pooled[class] = [count + 1.0, centres + spread.centre, widths + spread.width];
    }
    let guide = guide.cloned().unwrap_or_else(|| probe.flat());
    let drift = probe.values(&guide, thinned(points, 128)).drift;
    let first_wall = probe.outline().users_features();
    let slot = |index: usize| {
        let (collective, kind, class) =
            (&structure.collectives[index], structure.kinds[index], classes[index]);
        let [count, centres, widths] = pooled[class];
        let mut slot = Slot::new(
            collective.clone(),
            axis_of(probe, collective),
            centres / count,
            widths / count,
            class,
            &tuning,
        );
        if let Some(core) = structure.cores.get(&kind).filter(|_| slot.bounded.map == CoordinateMap::Line) {
            (slot.bounded.centre, slot.bounded.scale) = (core.centre, core.scale(slot.bounded.scale));
        }
        if structure.is_cluster() && !matches!(collective, Collective::Own(_)) {
            // A distance spreads by a share of itself, and has a long tail. A wider map would leave the modes free there.
            let (mean, width) = (centres / count, widths / count);
            slot.bounded.scale = slot.bounded.scale.min(tuning.map_distances * mean);
            slot.bounded.centre = mean - (tuning.map_distances * width).min(0.5 * mean);
        }
        if structure.bodies.as_ref().is_some_and(|bodies| bodies.axes == 1)
            && index < structure.ends.len()
            && structure.is_pinned(index)
        {
            // Two bodies on a line that have no core pass each other. A slope there would put a δ in E, which no run would see.
            let size = quadrature_sum(centres, widths) / count;
            let slot = Slot::radial(collective, [tuning.map_radii * size, size], true, class);
            return Slot {
                plain: slot.plain.map(|plain| Variable { map: CoordinateMap::Plain, ..plain }),
                ..slot
            };
        }
        match structure.far_fields[kind] {
            // The other variables decide the tails. A wall's distance may be a sum of them.
            _ if structure.bonds.contains(&index)
                || matches!(*collective, Collective::Own(own) if own >= first_wall) =>
            {
                Slot { plain: None, ..slot }
            }
            _ if matches!(collective, Collective::Peak(_)) => Slot { powers: 0..1, ..slot },
            FarField::Pinned => slot,
            FarField::Level => {
                Slot { plain: slot.plain.map(|plain| Variable { map: CoordinateMap::Root, ..plain }), ..slot }
            }
            // Replicas leave any region in which a loose variable has been learnt.
            FarField::Loose | FarField::Unbounded => Slot { plain: None, is_used: false, ..slot },
        }
    };
    let time = |((collective, spread), &diffusivity): ((&Collective, &Spread), &f64)| {
        let diffusive = 2.0 * spread.width * spread.width / diffusivity;
        match (collective, spread.period) {
            // Replicas that run round a period, or swing through it, have sampled it after a few laps.
            (Collective::Linear(weights), Some(period)) if spread.width > 0.1 * period => {
                let drift = drift.column(weights[0].0);
                let speed = if diffusivity > 0.0 { drift.mean() } else { drift.abs().mean() };
                diffusive.min(tuning.laps * period / speed.map_or(0.0, f64::abs))
            }
            _ => diffusive,
        }
    };
    let mut times: Vec<f64> =
        structure.collectives.iter().zip(&spreads).zip(&diffusivities).map(time).collect();
    let mut layout = Layout {
        is_solved: false,
        tuning: (tuning, probe.tuning().fit),
        slots: (0..classes.len()).map(slot).collect(),
        neighbours: structure.neighbours.clone(),
        lattice: structure.lattice.clone(),
        ends: structure.ends.clone(),
        bodies: structure.bodies.clone(),
        times: [0.0; 2],
        spreads,
    };

    for sphere in &structure.spheres {
        let (radii, _) = project(probe, std::slice::from_ref(&sphere.radius), few)?;
        let (spread, first) = (Spread::of(radii.column(0), None), sphere.members[0]);
        let is_level = structure.far_field(first) == FarField::Level;
        let core = structure
            .cores
            .get(&structure.kinds[first])
            .map(|core| Core { half_width: core.half_width / diffusivities[first].sqrt(), ..*core });
        layout.add_radius(sphere, spread, core, is_level);
        if sphere.is_isotropic && !is_level {
            sphere.members.iter().for_each(|&member| times[member] = 2.0 * spread.width * spread.width);
        }
    }
    let counts = |&(index, time): &(usize, f64)| time.is_normal() && structure.far_field(index).is_pinned();
    let times = times.into_iter().enumerate().filter(counts).map(|(_, time)| time);
    layout.times = [times.clone().fold(f64::INFINITY, f64::min), times.fold(0.0, f64::max)];
    if let Some(bodies) = structure.bodies.as_ref().filter(|_| structure.is_fluid()) {
        // Noise takes a particle a part of the way to its neighbour, and evens out the longest wave of density.
        let variance = probe.unguided(thinned(points, 1)).variances.mean()?;
        let (longest, spacing) =
            (bodies.sides[..bodies.space()].iter().copied().fold(0.0, f64::max), bodies.spacing());
        let [fast, slow] = [0.25 * spacing, longest].map(|length| 2.0 * (length / TAU).powi(2) / variance);
        // Under the eigenfunction, a wave that is stiff relaxes sooner (Feynman, Phys. Rev. 94, 1954).
        layout.times = [fast, (slow * structure_factor(bodies, few)).max(fast)];
    }
    layout.is_solved = riccati::covered(&layout).is_some();
    Some(layout)
}

/// The largest S(k) among the longest waves along each axis, for any one species.
fn structure_factor(bodies: &Bodies, points: ArrayView2<'_, f64>) -> f64 {
    let of_wave = |species: usize, axis: usize| {
        let members: Vec<usize> =
            (0..bodies.species.len()).filter(|&particle| bodies.species[particle] == species).collect();
        let power = |point: ArrayView1<'_, f64>| {
            let turns =
                members.iter().map(|&particle| bodies.place(point, particle, axis) / bodies.sides[axis]);
            turns.clone().map(cos_2pi).sum::<f64>().powi(2) + turns.map(sin_2pi).sum::<f64>().powi(2)
        };
        points.outer_iter().map(power).sum::<f64>() / (points.nrows() * members.len()) as f64
    };
    let species = (0..bodies.species.len()).filter(|&particle| bodies.species[particle] == particle);
    species
        .flat_map(|species| (0..bodies.space()).map(move |axis| of_wave(species, axis)))
        .fold(0.0, f64::max)
        .min(1.0)
}

impl Core {
    /// The scale of modes that must follow both the core and samples whose own map has this `scale`.
    fn scale(self, scale: f64) -> f64 {
        scale.min((scale * self.half_width).sqrt())
    }
}

impl Layout {
    /// Gives a sphere a slot of its own. Outside a well that `is_level`, its radius carries the trend.
    fn add_radius(&mut self, sphere: &Sphere, spread: Spread, core: Option<Core>, is_level: bool) {
        let size = quadrature_sum(spread.centre, spread.width);

        let scale = self.tuning.0.map_radii * size;
        for &member in &sphere.members {
            let slot = &mut self.slots[member];
            if is_level {
                slot.plain.iter_mut().for_each(|plain| plain.map = CoordinateMap::Plain);
                slot.powers = 0..1;
            }
            if sphere.is_isotropic {
                (slot.is_used, self.spreads[member]) = (false, spread);
            }
        }
        self.neighbours.push(Vec::new());
        let scale = core.map_or(scale, |core| core.scale(scale));
        self.slots.push(Slot::radial(&sphere.radius, [scale, size], is_level, self.slots.len()));
    }
}

impl Slot {
    /// That of a distance, whose functions have no slope at zero. The `scales` are those of its modes and its trend.
    fn radial(collective: &Collective, scales: [f64; 2], has_trend: bool, class: usize) -> Self {
        let variable = |map: CoordinateMap, scale: f64| Variable {
            collective: collective.clone(),
            map,
            centre: 0.0,
            scale,
        };
        let (bounded, plain) =
            (variable(CoordinateMap::Mirror, scales[0]), variable(CoordinateMap::Root, scales[1]));
        Self {
            bounded,
            is_used: true,
            has_sines: false,
            plain: has_trend.then_some(plain),
            powers: 1..2,
            class,
        }
    }

    fn new(
        collective: Collective,
        (period, mirrors): Faces,
        centre: f64,
        width: f64,
        class: usize,
        tuning: &StructureTuning,
    ) -> Self {
        // A variable that does not vary gets no weight in a fit, whatever its scale.
        let width = if width.is_normal() { width } else { 1.0 };
        let variable = |map: CoordinateMap, centre: f64, scale: f64| Variable {
            collective: collective.clone(),
            map,
            centre,
            scale,
        };
        let (bounded, plain) = match (
            period,
            mirrors.map(|face| face.filter(|face| (face - centre).abs() < tuning.out_of_reach * width)),
        ) {
            (Some(period), _) => (variable(CoordinateMap::Circle, 0.0, period), None),
            (None, [Some(lower), Some(upper)]) => {
                (variable(CoordinateMap::Circle, lower, 2.0 * (upper - lower)), None)
            }
            (None, [Some(face), None] | [None, Some(face)]) => {
                (variable(CoordinateMap::Mirror, face, (face - centre).abs() + width), None)
            }
            (None, [None, None]) => (
                variable(CoordinateMap::Line, centre, tuning.map_widths * width),
                Some(variable(CoordinateMap::Plain, centre, width)),
            ),
        };
        Self { bounded, is_used: true, has_sines: period.is_some(), plain, powers: 0..2, class }
    }
}

/// Splits each kind where the samples have broken its symmetry, by sitting apart.
fn classes(kinds: &[usize], spreads: &[Spread], tuning: &StructureTuning) -> Vec<usize> {
    let mut is_broken = vec![false; kinds.len()];
    for (&kind, spread) in kinds.iter().zip(spreads) {
        let first = kinds.iter().position(|&other| other == kind).map_or(*spread, |index| spreads[index]);
        is_broken[kind] |= spread.gap(first.centre, spread.centre).abs()
            > tuning.broken_range * first.width.max(spread.width);
    }
    let mut order: Vec<usize> = (0..kinds.len()).collect();
    order.sort_by(|&a, &b| kinds[a].cmp(&kinds[b]).then(spreads[a].centre.total_cmp(&spreads[b].centre)));
    let mut groups = vec![0; kinds.len()];
    for pair in order.windows(2) {
        let (before, after) = (spreads[pair[0]], spreads[pair[1]]);
        let is_apart = !after.fills_period()
            && after.gap(before.centre, after.centre).abs()
                > if is_broken[kinds[pair[1]]] { tuning.broken_gap } else { 1.0 }
                    * before.width.max(after.width);
        groups[pair[1]] = groups[pair[0]] + usize::from(is_apart || kinds[pair[0]] != kinds[pair[1]]);
    }
    numbered(groups)
}
