//! The variables of a fit, placed and scaled by the samples.

use super::{
    Structure, couplings::Graph, lattice::Lattice, linear::eigenvectors, pinning::FarField,
    structure::numbered,
};
use crate::learning::{
    LearntGuide,
    cloud::{Spread, project, thinned},
    features::{Chart, Source, Variable},
    guide::{Axis, axis},
    problem::Problem,
};
use ndarray::{Array2, ArrayView2};

/// The scale of a chart on the line, in widths of the samples. Shorter ones bend the modes inside
/// the samples, and longer ones leave them free to swing outside.
const CHART_WIDTHS: f64 = 4.5;
/// A reflecting face this many widths from the samples is never reached.
const OUT_OF_REACH: f64 = 30.0;
/// The most variables that are turned to their principal axes, and the correlation that calls for it.
const MOST_TURNED: usize = 24;
const STRONG_CORRELATION: f64 = 0.5;
const LAPS: f64 = 2.0;
/// Enough points for centres and widths.
const PLACING_POINTS: usize = 2048;

/// One variable, with the functions of it that a guide may use.
#[derive(Clone, Debug)]
pub(super) struct Slot {
    /// The chart of the bounded modes.
    pub(super) bounded: Variable,
    pub(super) is_used: bool,
    pub(super) has_sines: bool,
    /// The standardised variable, if a quadratic in it is allowed.
    pub(super) plain: Option<Variable>,
    /// Slots of one class share their parameters.
    pub(super) class: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(super) slots: Vec<Slot>,
    pub(super) neighbours: Graph,
    pub(super) lattice: Lattice,
    pub(super) ends: Vec<[usize; 2]>,
    /// The spread of each of the structure's sources.
    pub(crate) spreads: Vec<Spread>,
    /// The least and the most time that noise takes to cross a variable's samples.
    pub(crate) times: [f64; 2],
}

/// The period and the reflecting faces of a source that is one coordinate.
fn axis_of(problem: &dyn Problem, source: &Source) -> Axis {
    match source {
        Source::Linear(weights) if weights.len() == 1 => axis(problem.domain(), weights[0].0),
        _ => (None, [None; 2]),
    }
}

/// The spread of each source's values, which are the columns.
pub(crate) fn source_spreads(
    problem: &dyn Problem,
    sources: &[Source],
    values: ArrayView2<'_, f64>,
) -> Vec<Spread> {
    sources
        .iter()
        .zip(values.columns())
        .map(|(source, column)| Spread::of(column, axis_of(problem, source).0))
        .collect()
}

impl Layout {
    pub(crate) fn new(
        problem: &mut dyn Problem,
        structure: &Structure,
        guide: Option<&LearntGuide>,
        points: ArrayView2<'_, f64>,
    ) -> Option<Self> {
        let (values, diffusivities) = project(problem, &structure.sources, thinned(points, PLACING_POINTS))?;
        let spreads = source_spreads(problem, &structure.sources, values.view());
        let classes = classes(&structure.kinds, &spreads);
        let mut pooled = vec![[0.0; 3]; classes.len()];
        for (&class, spread) in classes.iter().zip(&spreads) {
            let [count, centres, widths] = pooled[class];
            pooled[class] = [count + 1.0, centres + spread.centre, widths + spread.width];
        }
        let guide = guide.cloned().unwrap_or_else(|| problem.flat());
        let drift = problem.values(&guide, thinned(points, 128)).drift;
        let slot = |((source, &kind), &class): ((&Source, &usize), &usize)| {
            let [count, centres, widths] = pooled[class];
            let slot =
                Slot::new(source.clone(), axis_of(problem, source), centres / count, widths / count, class);
            match structure.far_fields[kind] {
                FarField::Pinned => slot,
                FarField::Level => {
                    Slot { plain: slot.plain.map(|plain| Variable { chart: Chart::Root, ..plain }), ..slot }
                }
                // Replicas leave any region in which a loose variable has been learnt.
                FarField::Loose | FarField::Unbounded => Slot { plain: None, is_used: false, ..slot },
            }
        };
        let time = |((source, spread), diffusivity): ((&Source, &Spread), &f64)| {
            let diffusive = 2.0 * spread.width * spread.width / diffusivity;
            match (source, spread.period) {
                // Replicas that run round a period have sampled it after a few laps, however small the noise.
                (Source::Linear(weights), Some(period)) if spread.width > 0.1 * period => {
                    diffusive.min(LAPS * period / drift.column(weights[0].0).mean().map_or(0.0, f64::abs))
                }
                _ => diffusive,
            }
        };
        let times = structure
            .sources
            .iter()
            .zip(&spreads)
            .zip(&diffusivities)
            .map(time)
            .zip(&structure.kinds)
            .filter(|(time, kind)| time.is_normal() && structure.far_fields[**kind].is_pinned())
            .map(|(time, _)| time);
        let mut layout = Self {
            slots: structure.sources.iter().zip(&structure.kinds).zip(&classes).map(slot).collect(),
            neighbours: structure.neighbours.clone(),
            lattice: structure.lattice.clone(),
            ends: structure.ends.clone(),
            times: [times.clone().fold(f64::INFINITY, f64::min), times.fold(0.0, f64::max)],
            spreads,
        };
        layout.turn_to_principal_axes(values.view(), &diffusivities);
        Some(layout)
    }

    /// Whether some slots share their parameters.
    pub(super) fn is_tied(&self) -> bool {
        self.slots.iter().enumerate().any(|(index, slot)| slot.class != index)
    }

    /// Products of modes fit a narrow ridge badly, so a few variables that are strongly correlated
    /// give way to their normal modes.
    fn turn_to_principal_axes(&mut self, values: ArrayView2<'_, f64>, diffusivities: &[f64]) {
        let is_free = |&index: &usize| {
            matches!(
                self.slots[index].plain,
                Some(Variable { chart: Chart::Plain, source: Source::Linear(_), .. })
            )
        };
        let free: Vec<usize> = (0..self.slots.len()).filter(is_free).collect();
        if self.is_tied() || free.len() > MOST_TURNED {
            return;
        }
        let has_noise = free.iter().all(|&index| diffusivities[index] > 0.0);
        let units: Vec<f64> = free
            .iter()
            .map(|&index| if has_noise { diffusivities[index].sqrt() } else { self.spreads[index].width })
            .collect();
        let entry =
            |(row, k): (usize, usize)| (values[[row, free[k]]] - self.spreads[free[k]].centre) / units[k];
        let centred = Array2::from_shape_fn((values.nrows(), free.len()), entry);
        let covariance = centred.t().dot(&centred) / values.nrows() as f64;
        let is_strong = |((k, l), entry): ((usize, usize), &f64)| {
            k < l
                && entry * entry
                    > STRONG_CORRELATION * STRONG_CORRELATION * covariance[[k, k]] * covariance[[l, l]]
        };
        if !covariance.indexed_iter().any(is_strong) {
            return;
        }
        let sources: Vec<Source> =
            free.iter().map(|&index| self.slots[index].bounded.source.clone()).collect();
        for (&index, vector) in free.iter().zip(eigenvectors(covariance.clone()).columns()) {
            let (mut weights, mut centre) = (std::collections::BTreeMap::new(), 0.0);
            for (k, source) in sources.iter().enumerate() {
                let Source::Linear(terms) = source else { continue };
                terms.iter().for_each(|&(coordinate, weight)| {
                    *weights.entry(coordinate).or_insert(0.0) += weight * vector[k] / units[k]
                });
                centre += self.spreads[free[k]].centre * vector[k] / units[k];
            }
            let width = vector.dot(&covariance.dot(&vector)).max(0.0).sqrt();
            self.slots[index] = Slot::new(
                Source::Linear(weights.into_iter().collect()),
                (None, [None; 2]),
                centre,
                width,
                index,
            );
        }
        let count = self.slots.len();
        self.neighbours = (0..count).map(|k| (0..count).filter(|&l| l != k).collect()).collect();
    }
}

impl Slot {
    fn new(source: Source, (period, mirrors): Axis, centre: f64, width: f64, class: usize) -> Self {
        // A variable that does not vary gets no weight in a fit, whatever its scale.
        let width = if width.is_normal() { width } else { 1.0 };
        let variable =
            |chart: Chart, centre: f64, scale: f64| Variable { source: source.clone(), chart, centre, scale };
        let (bounded, plain) = match (
            period,
            mirrors.map(|face| face.filter(|face| (face - centre).abs() < OUT_OF_REACH * width)),
        ) {
            (Some(period), _) => (variable(Chart::Circle, 0.0, period), None),
            (None, [Some(lower), Some(upper)]) => {
                (variable(Chart::Circle, lower, 2.0 * (upper - lower)), None)
            }
            (None, [Some(face), None] | [None, Some(face)]) => {
                (variable(Chart::Mirror, face, (face - centre).abs() + width), None)
            }
            (None, [None, None]) => (
                variable(Chart::Line, centre, CHART_WIDTHS * width),
                Some(variable(Chart::Plain, centre, width)),
            ),
        };
        Self { bounded, is_used: true, has_sines: period.is_some(), plain, class }
    }
}

/// Splits each kind where the samples have broken its symmetry, by sitting apart.
fn classes(kinds: &[usize], spreads: &[Spread]) -> Vec<usize> {
    /// The gap that splits a kind, in widths. Noise alone leaves small ones, so those count only if
    /// the kind's centres range over the last figure.
    const GAPS: [f64; 2] = [1.0, 0.03];
    const BROKEN_RANGE: f64 = 6.0;
    let mut is_broken = vec![false; kinds.len()];
    for (&kind, spread) in kinds.iter().zip(spreads) {
        let first = kinds.iter().position(|&other| other == kind).map_or(*spread, |index| spreads[index]);
        is_broken[kind] |=
            spread.gap(first.centre, spread.centre).abs() > BROKEN_RANGE * first.width.max(spread.width);
    }
    let mut order: Vec<usize> = (0..kinds.len()).collect();
    order.sort_by(|&a, &b| kinds[a].cmp(&kinds[b]).then(spreads[a].centre.total_cmp(&spreads[b].centre)));
    let mut groups = vec![0; kinds.len()];
    for pair in order.windows(2) {
        let (before, after) = (spreads[pair[0]], spreads[pair[1]]);
        let is_apart = !after.fills_period()
            && after.gap(before.centre, after.centre).abs()
                > GAPS[usize::from(is_broken[kinds[pair[1]]])] * before.width.max(after.width);
        groups[pair[1]] = groups[pair[0]] + usize::from(is_apart || kinds[pair[0]] != kinds[pair[1]]);
    }
    numbered(groups)
}
