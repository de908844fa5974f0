//! The pair functions that cancel what W does when two bodies meet.
//!
//! Near a contact only the pair matters. With A the sum of their σ², v their potential and x = ln r, the slope
//! p = du/dx of the pair's own ground state solves dp/dx + p² + (d − 2)p = 2r²(v − e)/A. For v = c/r this is Kato's
//! cusp (Commun. Pure Appl. Math. 10, 1957).

use super::{
    Probe,
    cloud::{confine, thinned},
};
use crate::{
    guide::features::{Bodies, Jastrow, KNOT_STEP, Radial},
    math::{exp, ln},
    tuning::ParticleTuning,
};
use ndarray::{Array1, Array2, ArrayView2, Axis};
use std::collections::BTreeMap;

/// A function for each kind of pair that needs one: all in a box, and else those with a singularity.
pub(super) fn jastrow(probe: &mut dyn Probe, points: ArrayView2<'_, f64>, bodies: Bodies) -> Jastrow {
    let mut kinds = BTreeMap::<[usize; 2], Vec<[usize; 2]>>::new();
    bodies
        .pairs()
        .filter(|_| !bodies.has_heading)
        .for_each(|pair| kinds.entry(bodies.kind(pair)).or_default().push(pair));
    let tuning = probe.tuning().particles;
    let may_probe = kinds.len() <= tuning.most_kinds;
    let contacts: Vec<Option<Contact>> = kinds
        .values()
        .map(|pairs| may_probe.then(|| Contact::probe(probe, points, &bodies, pairs))?)
        .collect();
    // The atoms of a molecule never feel their cores.
    let is_bonded = contacts.iter().flatten().any(|contact| contact.is_rigid);
    let function = |(kind, contact): ([usize; 2], Option<Contact>)| {
        let plain = Radial { range: bodies.reach(), core: Vec::new(), cosines: Vec::new() };
        let cored = contact.and_then(|contact| contact.core(&tuning, is_bonded));
        Some((kind, cored.or(plain.range.is_finite().then_some(plain))?))
    };
    let functions = kinds.into_keys().zip(contacts).filter_map(function).collect();
    Jastrow::new(bodies, functions)
}

/// The potential of one kind of pair, up to the distance at which they usually pass.
struct Contact {
    axes: usize,
    /// The distance at the last knot, and the knots that follow it up to the function's range.
    distance: f64,
    outer_knots: usize,
    /// 2(v − v at that distance)/A at each knot.
    potentials: Vec<f64>,
    mean_distance: f64,
    /// Whether the pair keeps its distance, as the atoms of a molecule do.
    is_rigid: bool,
    /// 2c/A, if the user has given the charges.
    coulomb: Option<f64>,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl Contact {
    /// Draws the closest pair of each of some samples together. Other bodies on the way spoil only a few lines.
    fn probe(
        probe: &mut dyn Probe,
        points: ArrayView2<'_, f64>,
        bodies: &Bodies,
        pairs: &[[usize; 2]],
    ) -> Option<Self> {
        let (tuning, axes) = (probe.tuning().particles, bodies.axes);
        let samples = thinned(points, tuning.lines);
        let separation =
            |sample: usize, pair: [usize; 2]| Array1::from(bodies.separation(samples.row(sample), pair));
        let distances = Array2::from_shape_fn((samples.nrows(), pairs.len()), |(sample, pair)| {
            bodies.distance(samples.row(sample), pairs[pair])
        });
        let closest = |sample: usize| {
            (0..pairs.len()).min_by(|&a, &b| distances[[sample, a]].total_cmp(&distances[[sample, b]]))
        };
        let closest: Vec<usize> = (0..samples.nrows()).filter_map(closest).collect();
        let (mean_distance, spread) =
            (distances.mean()?, (distances.std_axis(Axis(0), 0.0) / distances.mean_axis(Axis(0))?).mean()?);
        // The distance within which a body has about one such neighbour.
        let mut sorted: Vec<f64> = distances.iter().copied().collect();
        sorted.sort_by(f64::total_cmp);
        let rank = 0.5 * sorted.len() as f64 / (pairs.len() as f64).sqrt();
        let usual = sorted[rank as usize].min(0.5 * bodies.reach());
        let range = bodies.reach().min(tuning.free_range * mean_distance);
        let outer_knots = (ln(range / usual) / KNOT_STEP).ceil();
        let distance = range * exp(-KNOT_STEP * outer_knots);
        if !distance.is_normal() || probe.is_fragile() {
            return None;
        }
        let knots = (-ln(probe.outline().precision.cbrt()) / KNOT_STEP) as usize;
        let (mut lines, mut variance) = (Vec::new(), 0.0);
        for (sample, &pair) in closest.iter().enumerate() {
            let (point, [i, j]) = (samples.row(sample), pairs[pair]);
            let direction = separation(sample, [i, j]) / distances[[sample, pair]];
            let mut line = point.broadcast((knots, point.len()))?.to_owned();
            for (knot, mut moved) in line.outer_iter_mut().enumerate() {
                let r = distance * exp(-KNOT_STEP * (knots - 1 - knot) as f64);
                (0..axes).for_each(|axis| {
                    moved[i * axes + axis] = bodies.place(point, j, axis) + r * direction[axis]
                });
                confine(&probe.outline().domain, moved, point);
            }
            let values = probe.unguided(line.view());
            variance = [i, j].iter().filter_map(|body| values.variances.get([knots - 1, body * axes])).sum();
            lines.push(values.growth[knots - 1] - &values.growth);
        }
        let potential = |knot: usize| 2.0 / variance * median(lines.iter().map(|line| line[knot]).collect());
        Some(Self {
            coulomb: probe.declared().coulomb(pairs[0]).map(|product| 2.0 * product / variance),
            axes,
            distance,
            outer_knots: outer_knots as usize,
            potentials: (0..knots).map(potential).collect(),
            mean_distance,
            is_rigid: spread < tuning.rigid_share && bodies.sides.is_empty(),
        })
    }

    fn radius(&self, knot: usize) -> f64 {
        self.distance * exp(KNOT_STEP * (knot as f64 + 1.0 - self.potentials.len() as f64))
    }

    fn knots(&self) -> usize {
        self.potentials.len() + self.outer_knots
    }

    fn core(&self, tuning: &ParticleTuning, is_bonded: bool) -> Option<Radial> {
        let mut core = self.cusp(tuning).or_else(|| self.repulsion(tuning).filter(|_| !is_bonded))?;
        // The slope must end at zero. This takes what is left of it off the last third of the range.
        let (last, len) = (core.last()?[0], core.len());
        for (knot, [p, slope]) in core.iter_mut().enumerate() {
            let rest = last * exp(-4.0 * KNOT_STEP * (len - 1 - knot) as f64);
            (*p, *slope) = (*p - rest, *slope - 4.0 * rest);
        }
        let radial = Radial { range: self.radius(self.knots() - 1), core, cosines: Vec::new() };
        radial.core.as_flattened().iter().all(|entry| entry.is_finite()).then_some(radial)
    }

    /// u = γr/(1 + r/L), if the potential goes as 1/r.
    fn cusp(&self, tuning: &ParticleTuning) -> Option<Vec<[f64; 2]>> {
        // Differences cancel the constant that other bodies add.
        let charge = |knot: usize| {
            let other = knot + tuning.octave_knots;
            (self.potentials[knot] - self.potentials[other])
                / (self.radius(knot).recip() - self.radius(other).recip())
        };
        let (inner, outer) = (charge(0), charge(tuning.octave_knots));
        let is_coulomb = (inner - outer).abs() < tuning.coulomb_share * inner.abs()
            && inner.abs() * self.distance > tuning.least_cusp;
        let (cusp, length) = (
            self.coulomb.unwrap_or(inner) / (self.axes as f64 - 1.0),
            tuning.cusp_range * self.mean_distance,
        );
        let at = |knot: usize| {
            let (r, damping) = (self.radius(knot), (1.0 + self.radius(knot) / length).recip());
            let p = cusp * r * damping * damping;
            [p, p * (2.0 * damping - 1.0)]
        };
        (is_coulomb && self.axes > 1).then(|| (0..self.knots()).map(at).collect())
    }

    /// The pair's own solution, if it repels strongly enough to keep them apart.
    fn repulsion(&self, tuning: &ParticleTuning) -> Option<Vec<[f64; 2]>> {
        let source = |knot: usize| self.radius(knot).powi(2) * self.potentials[knot];
        let inner = self.potentials.len();
        let deep = inner.checked_sub(tuning.deep_knots)?;
        let first = (0..inner)
            .rfind(|&knot| source(knot).is_nan() || source(knot).abs() > tuning.deepest_source)
            .map_or(0, |knot| knot + 1);
        let is_steep = first > deep || source(deep) > tuning.least_source;
        if !is_steep {
            return None;
        }
        // In a deep well the solution at this energy would have a node, so it must end sooner.
        (first + 2..inner)
            .rev()
            .step_by(tuning.octave_knots / 4)
            .find_map(|last| self.solution(tuning, first..=last))
    }

    /// p from the first of the `knots` on, at the energy v of the last. Past that it dies away.
    fn solution(
        &self,
        tuning: &ParticleTuning,
        knots: std::ops::RangeInclusive<usize>,
    ) -> Option<Vec<[f64; 2]>> {
        let (first, last, linear) = (*knots.start(), *knots.end(), self.axes as f64 - 2.0);
        let source = |knot: usize| {
            self.radius(knot).powi(2) * (self.potentials[knot.min(last)] - self.potentials[last])
        };
        // Where the source is a power of r, so is p.
        let power = ln(source(first + 1) / source(first)) / KNOT_STEP;
        let mut p = 0.5 * (((linear + power).powi(2) + 4.0 * source(first)).sqrt() - linear - power);
        let mut core = vec![[p, source(first) - p * p - linear * p]];
        for knot in first + 1..self.knots() {
            let share = exp(-(KNOT_STEP * knot.saturating_sub(last) as f64 / tuning.fading).powi(2));
            let damping = share * linear + (1.0 - share) * tuning.tail_power;
            // The trapezoid rule, which is implicit since the core is stiff.
            let known = p + 0.5 * KNOT_STEP * (core[core.len() - 1][1] + source(knot));
            let factor = 1.0 + 0.5 * KNOT_STEP * damping;
            p = 2.0 * known / (factor + (factor * factor + 2.0 * KNOT_STEP * share * known).sqrt());
            core.push([p, source(knot) - share * p * p - damping * p]);
        }
        core.iter().all(|&[p, _]| p > -1.0).then_some(core)
    }
}
