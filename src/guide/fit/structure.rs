//! What probing a model reveals: which variables matter, which interact, and which are alike.

use super::{
    Probe, bodies, bonds,
    cloud::{is_line, project, thinned},
    couplings::{self, Baseline},
    pinning::{Core, FarField, core, far_field, stand_in_variances},
    spheres::{self, Sphere},
};
use crate::guide::{
    LearntGuide,
    features::{
        Bodies, Collective, CoordinateMap, Expansion, Graph, Jastrow, Lattice, Mode, Product, Variable,
        is_dense,
    },
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use std::{collections::BTreeMap, f64::consts::FRAC_1_SQRT_2, ops::Range};

#[derive(Clone, Debug, Default)]
pub(crate) struct Structure {
    pub(crate) collectives: Vec<Collective>,
    /// Variables that a symmetry of the model exchanges have the same kind.
    pub(super) kinds: Vec<usize>,
    pub(super) neighbours: Graph,
    pub(super) lattice: Lattice,
    /// Whether the drift is linear and E quadratic.
    pub(crate) is_linear: bool,
    /// For a molecule, the particles at the ends of each distance. Fixed centres count last.
    pub(super) ends: Vec<[usize; 2]>,
    /// What the model does far along each kind of collective.
    pub(super) far_fields: Vec<FarField>,
    /// For each kind whose far field is level, where its well is.
    pub(super) cores: BTreeMap<usize, Core>,
    pub(super) spheres: Vec<Sphere>,
    /// The collectives that are differences of others, and so need no trend.
    pub(super) bonds: Range<usize>,
    /// For a field that drifts as a whole, the root mean square of the differences between neighbours.
    roughness: Option<f64>,

    pub(super) bodies: Option<Bodies>,
    is_cluster: bool,
}

/// Numbers the distinct keys in the order of their first appearance.
pub(super) fn numbered<K: Ord>(keys: impl IntoIterator<Item = K>) -> Vec<usize> {
    let mut numbers = BTreeMap::new();
    let number = |key: K| {
        let next = numbers.len();
        *numbers.entry(key).or_insert(next)
    };
    keys.into_iter().map(number).collect()
}

impl Structure {
    /// Probes the model near `points`, whose coordinates are those of particles if `axes` is given.
    pub(crate) fn probe(
        probe: &mut dyn Probe,
        points: ArrayView2<'_, f64>,
        time_step: f64,
        axes: Option<usize>,
    ) -> Self {
        let (tuning, base) = (probe.tuning().structure, probe.flat());
        let plain = |bodies: Bodies| Jastrow::new(bodies, Vec::new());
        let jastrow = base.jastrow().cloned().or_else(|| bodies::find(probe, points, axes).map(plain));
        let mut structure = match jastrow {
            // On a line, distances serve only bodies that cannot pass each other.
            Some(jastrow)
                if jastrow.bodies.sides.is_empty() && (jastrow.bodies.axes > 1 || jastrow.has_core()) =>
            {
                Self::of_molecule(&jastrow)
            }
            Some(jastrow) if base.jastrow().is_some() && !jastrow.bodies.sides.is_empty() => {
                Self::of_fluid(jastrow.bodies)
            }
            _ => {
                let points = grounded(probe, points);
                Self::of_coordinates(probe, points.view())
            }
        };
        structure.lattice = Lattice::of(&structure.neighbours);
        // A tilt may raise one peak or dig one trough, which can stand anywhere. No sum of local terms follows that.
        if let Some(roughness) = structure.roughness.filter(|roughness| roughness.is_normal()) {
            for factor in [1.0, -1.0, 2.0, -2.0, 4.0, -4.0] {
                structure.push(Collective::Peak(factor * tuning.bluntest_peak / roughness), 0..0);
            }
        }
        for own in 0..probe.outline().own_features {
            let index = structure.collectives.len();
            let others = if index <= tuning.few_variables { 0..index } else { index - own..index };
            structure.push(Collective::Own(own), others);
        }

        let stand_ins = stand_in_variances(probe, points, time_step);
        for (index, (collective, &kind)) in structure.collectives.iter().zip(&structure.kinds).enumerate() {
            if kind == structure.far_fields.len() {
                structure.far_fields.push(match collective {
                    _ if structure.bonds.contains(&index) => FarField::Pinned,
                    Collective::Linear(weights) if probe.outline().domain.period(weights[0].0).is_none() => {
                        let far_field = far_field(probe, points, &stand_ins, weights[0].0);
                        if far_field == FarField::Level && weights.len() == 1 {
                            let core = core(probe, (points, &stand_ins), weights[0].0, time_step);
                            structure.cores.extend(core.map(|core| (kind, core)));
                        }
                        far_field
                    }
                    _ => FarField::Pinned,
                });
            }
        }
        structure.spheres = spheres::find(probe, &structure, (points, &stand_ins), time_step);
        structure
    }

    /// Adds a variable that is a kind of its own.
    fn push(&mut self, collective: Collective, neighbours: Range<usize>) {
        neighbours.clone().for_each(|other| self.neighbours[other].push(self.collectives.len()));
        self.neighbours.push(neighbours.collect());
        self.kinds.push(self.kinds.iter().max().map_or(0, |last| last + 1));
        self.collectives.push(collective);
    }

    /// Every coordinate by itself, for a model whose weight cannot be probed.
    pub(crate) fn of_hidden(dimension: usize) -> Self {
        let (collectives, kinds) = ((0..dimension).map(Collective::coordinate).collect(), vec![0; dimension]);
        Self {
            collectives,
            kinds,
            neighbours: vec![Vec::new(); dimension],
            far_fields: vec![FarField::Pinned],
            ..Self::default()
        }
    }

    /// Each coordinate whose far field is level, with its well.
    pub(crate) fn cores(&self) -> impl Iterator<Item = (usize, Core)> {
        self.collectives.iter().zip(&self.kinds).filter_map(|(collective, kind)| {
            let core = *self.cores.get(kind)?;
            Some((collective.support(0)[0], core))
        })
    }

    pub(super) fn far_field(&self, collective: usize) -> FarField {
        self.far_fields[self.kinds[collective]]
    }

    /// Whether it costs ever more to go far along a collective.
    pub(crate) fn is_pinned(&self, collective: usize) -> bool {
        self.far_field(collective) == FarField::Pinned
    }

    /// Whether replicas can wander off along some variable, as in a periodic potential on the line.
    pub(crate) fn is_loose(&self) -> bool {
        self.far_fields.contains(&FarField::Loose)
    }

    /// Whether nothing but a finite cost keeps replicas from leaving along some variable.
    pub(crate) fn is_open(&self) -> bool {
        self.is_loose() || self.has_plateau()
    }

    pub(crate) fn has_plateau(&self) -> bool {
        self.far_fields.contains(&FarField::Level)
    }

    /// Whether no variable depends on a coordinate.
    pub(crate) fn ignores(&self, coordinate: usize) -> bool {
        self.collectives.iter().all(|collective| {
            let Collective::Linear(weights) = collective else { return false };
            weights.iter().all(|&(index, _)| index != coordinate)
        })
    }

    /// Whether the weight outgrows the drift's pull, at every distance from the samples.
    pub(crate) fn looks_unbounded(&self) -> bool {
        self.far_fields.contains(&FarField::Unbounded)
    }

    /// Whether the model is one of particles in a periodic box.
    pub(crate) fn is_fluid(&self) -> bool {
        self.bodies.as_ref().is_some_and(|bodies| !bodies.sides.is_empty())
    }

    /// Whether bodies whose forces all die away have fallen into groups that are more than `gap` apart.
    pub(crate) fn is_fragmented(&self, point: ArrayView1<'_, f64>, gap: f64) -> bool {
        let Some(bodies) = self.bodies.as_ref().filter(|_| {
            self.is_cluster && (0..self.ends.len()).all(|index| self.far_field(index) == FarField::Level)
        }) else {
            return false;
        };
        // The fixed centres make one group.
        let mut graph = vec![Vec::new(); bodies.species.len() + usize::from(!bodies.centres.is_empty())];
        for pair in bodies.pairs().filter(|&pair| bodies.distance(point, pair) < gap) {
            let [i, j] = pair.map(|body| body.min(bodies.species.len()));
            graph[i].push(j);
            graph[j].push(i);
        }
        components(&graph).len() > 1
    }

    /// The longest distance between two bodies at a point; 0 if the model has none.
    pub(crate) fn extent(&self, point: ArrayView1<'_, f64>) -> f64 {
        self.bodies
            .as_ref()
            .map_or(0.0, |bodies| bodies.pairs().map(|pair| bodies.distance(point, pair)).fold(0.0, f64::max))
    }

    /// Whether the model is one of bodies in free space, some of which have cusps or cores.
    pub(crate) fn is_cluster(&self) -> bool {
        self.is_cluster
    }

    /// The `base` with a tail exp(−r/ℓ) for each particle that could leave, where ℓ is the mean distance. Newton's method
    /// loosens such a guide until it is right, but would never bind a flat one.
    pub(crate) fn with_tails(
        &self,
        probe: &mut dyn Probe,
        base: &LearntGuide,
        points: ArrayView2<'_, f64>,
    ) -> Option<LearntGuide> {
        let (values, _) = project(probe, &self.collectives, thinned(points, 256))?;
        let (mut tails, partners) = (Expansion::default(), self.ends.last()?[1] as f64);
        let scale = values.slice(s![.., ..self.ends.len()]).mean()?;
        for index in (0..self.ends.len()).filter(|&index| self.far_field(index) == FarField::Level) {
            let modes = vec![Mode { variable: tails.variables.len(), index: 1 }];
            tails.products.push(Product { coefficient: -FRAC_1_SQRT_2 / partners, modes });
            tails.variables.push(Variable {
                collective: self.collectives[index].clone(),
                map: CoordinateMap::Root,
                centre: 0.0,
                scale,
            });
        }
        Some(base.with_expansion(tails, Expansion::default()))
    }

    pub(crate) fn is_molecule(&self) -> bool {
        !self.ends.is_empty()
    }

    /// The distances between bodies in free space.
    fn of_molecule(jastrow: &Jastrow) -> Self {
        let (bodies @ Bodies { axes, species, centres, .. }, count) =
            (&jastrow.bodies, jastrow.bodies.species.len());
        let ends: Vec<[usize; 2]> = bodies.pairs().collect();
        let collective = |&[i, j]: &[usize; 2]| match j.checked_sub(count).map(|centre| &centres[centre]) {
            Some(centre) if centre.iter().any(|&x| x != 0.0) => Collective::Radius(
                (i * axes..).zip(centre).map(|(index, &x)| (vec![(index, 1.0)], x)).collect(),
            ),
            centre => Collective::Distance {
                first: i * axes,
                second: centre.is_none().then_some(j * axes),
                axes: *axes,
            },
        };
        let kinds = numbered(ends.iter().map(|&pair| bodies.kind(pair)));
        let mut far_fields = Vec::new();
        for (&pair, &kind) in ends.iter().zip(&kinds) {
            if kind == far_fields.len() {
                // Forces that are singular at a contact die away at a distance.
                far_fields.push(if jastrow.function_of(pair).is_some() {
                    FarField::Level
                } else {
                    FarField::Pinned
                });
            }
        }
        Self {
            collectives: ends.iter().map(collective).collect(),
            neighbours: sharing(
                &ends.iter().map(|ends| ends.to_vec()).collect::<Vec<_>>(),
                species.len() + centres.len(),
            ),
            kinds,
            ends,
            far_fields,

            bodies: Some(bodies.clone()),
            is_cluster: jastrow.has_core(),
            ..Self::default()
        }
    }

    /// Particles in a periodic box. Their pairs are the Jastrow factor's, so only a field that is fixed in the box
    /// gives them variables.
    fn of_fluid(bodies: Bodies) -> Self {
        let coordinates = 0..if bodies.is_free { 0 } else { bodies.axes * bodies.species.len() };
        Self {
            collectives: coordinates.clone().map(Collective::coordinate).collect(),
            kinds: numbered(
                coordinates.clone().map(|index| (bodies.species[index / bodies.axes], index % bodies.axes)),
            ),
            neighbours: vec![Vec::new(); coordinates.len()],
            bodies: Some(bodies),
            ..Self::default()
        }
    }

    fn of_coordinates(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Self {
        let tuning = probe.tuning().structure;
        let (mut baseline, dimension) = (Baseline::new(probe, points), points.ncols());
        let (mut graph, mut matters) = couplings::find(probe, &baseline);
        // Both of the baseline's samples may lie on a plateau of one coordinate.
        if (0..dimension)
            .filter(|&index| !matters[index] && baseline.look_closer(probe, points, index))
            .count()
            > 0
        {
            (graph, matters) = couplings::find(probe, &baseline);
        }
        let floats = floating(probe, points, &baseline, &matters);
        // Riccati's equation gives a linear model its exact guide, whose range may be the whole lattice.
        let is_linear = baseline.is_linear(probe);
        let is_solvable = dimension <= tuning.most_solved && !floats.contains(&true) && is_linear;
        let kinds = if dimension <= tuning.few_variables || is_solvable {
            (0..dimension).collect()
        } else {
            kinds(probe, points, &graph)
        };
        // Coordinates that can shift together for free enter through their differences alone, since a
        // slope along such a shift would change λ.
        let mut supports: Vec<Vec<usize>> =
            (0..dimension).filter(|&i| matters[i] && !floats[i]).map(|i| vec![i]).collect();
        for i in (0..dimension).filter(|&i| floats[i]) {
            // A difference that two shorter ones add up to would only make the fit singular.
            let gap = |a: usize, b: usize| a.abs_diff(b).min(dimension - a.abs_diff(b));
            let is_chord = |j: usize| {
                graph[i]
                    .iter()
                    .any(|&k| floats[k] && gap(i, k).max(gap(k, j)) < gap(i, j) && graph[k].contains(&j))
            };
            let partners = graph[i].iter().filter(|&&j| j > i && floats[j] && !is_chord(j));
            supports.extend(
                partners.take(if is_dense(&graph, &tuning) { 1 } else { usize::MAX }).map(|&j| vec![i, j]),
            );
        }
        let is_field = !is_linear
            && !floats.contains(&false)
            && kinds.iter().all(|&kind| kind == 0)
            && !graph[0].is_empty()
            && dimension > tuning.few_variables;
        let first_bond = supports.len();
        if !is_linear && !is_dense(&graph, &tuning) {
            let candidates: Vec<bool> = (0..dimension).map(|i| matters[i] && !floats[i]).collect();
            supports.extend(bonds::find(probe, &baseline, &graph, &candidates).into_iter().map(Vec::from));
        }
        let mut owners = vec![Vec::new(); dimension];
        for (variable, support) in supports.iter().enumerate() {
            support.iter().for_each(|&index| owners[index].push(variable));
        }
        let mut neighbours = sharing(&supports, dimension);
        for (variable, support) in supports.iter().enumerate() {
            let coupled = support
                .iter()
                .flat_map(|&i| graph[i].iter().filter(|&&j| !(floats[support[0]] && floats[j])));
            neighbours[variable].extend(coupled.flat_map(|&j| &owners[j]));
            neighbours[variable].sort_unstable();
            neighbours[variable].dedup();
        }
        let collective =
            |support: &Vec<usize>| Collective::Linear(support.iter().copied().zip([1.0, -1.0]).collect());
        // The difference that closes a ring runs the other way, so it is a kind of its own.
        let kind = |support: &Vec<usize>| {
            (
                support.iter().map(|&index| kinds[index]).collect::<Vec<_>>(),
                support[support.len() - 1] - support[0],
            )
        };
        Self {
            collectives: supports.iter().map(collective).collect(),
            kinds: numbered(supports.iter().map(kind)),
            roughness: is_field
                .then(|| (&points.column(0) - &points.column(graph[0][0])).pow2().mean().map(f64::sqrt))
                .flatten(),
            bonds: first_bond..supports.len(),
            neighbours,
            is_linear,
            ..Self::default()
        }
    }
}

/// The nodes of each connected part of a graph, in increasing order.
pub(super) fn components(graph: &Graph) -> Vec<Vec<usize>> {
    let (mut is_seen, mut parts) = (vec![false; graph.len()], Vec::new());
    for start in 0..graph.len() {
        let (mut part, mut front) = (Vec::new(), vec![start]);
        while let Some(node) = front.pop() {
            if !std::mem::replace(&mut is_seen[node], true) {
                part.push(node);
                front.extend(&graph[node]);
            }
        }
        part.sort_unstable();
        parts.extend(Some(part).filter(|part| !part.is_empty()));
    }
    parts
}

/// The graph of the sets that share one of `count` members.
fn sharing(sets: &[Vec<usize>], count: usize) -> Graph {
    let mut owners = vec![Vec::new(); count];
    for (index, set) in sets.iter().enumerate() {
        set.iter().for_each(|&member| owners[member].push(index));
    }
    let others = |(index, set): (usize, &Vec<usize>)| {
        set.iter().flat_map(|&member| &owners[member]).copied().filter(|&other| other != index).collect()
    };
    sets.iter().enumerate().map(others).collect()
}

/// Whether several coordinates can shift together for free, as those of a chain with open ends do; and whether some
/// have bonds.
pub(super) fn differences(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> [bool; 2] {
    let (baseline, all) = (Baseline::new(probe, points), vec![true; points.ncols()]);
    let floats = floating(probe, points, &baseline, &all).iter().filter(|&&floats| floats).count() > 1;
    let (graph, _) = couplings::find(probe, &baseline);
    [floats, !floats && !bonds::find(probe, &baseline, &graph, &all).is_empty()]
}

/// The points, shifted to one height if that is free. Probes mix the coordinates of two, and a field that drifts as a whole
/// would then be torn.
pub(super) fn grounded(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Array2<f64> {
    let (baseline, mut points) = (Baseline::new(probe, points), points.to_owned());
    let floats = floating(probe, points.view(), &baseline, &vec![true; points.ncols()]);
    let set: Vec<usize> = (0..floats.len()).filter(|&index| floats[index]).collect();
    let field = points.select(Axis(1), &set);
    let Some(heights) = field.mean_axis(Axis(1)) else { return points };
    // Particles that only diffuse together spread no further than each does by itself.
    if heights.std(0.0) > (&field - &heights.view().insert_axis(Axis(1))).std(0.0) {
        set.iter().for_each(|&index| points.column_mut(index).scaled_add(-1.0, &heights));
    }
    points
}

/// Which coordinates can shift together without changing the model: all the free ones, or the
/// noiseless ones, which are the positions of an inertial model.
fn floating(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    baseline: &Baseline,
    matters: &[bool],
) -> Vec<bool> {
    let (domain, dimension) = (probe.outline().domain.clone(), points.ncols());
    let is_free = |index: usize| matters[index] && is_line(&domain, index);
    for needs_silence in [false, true] {
        let set: Vec<bool> =
            (0..dimension).map(|i| is_free(i) && (!needs_silence || baseline.variances[i] == 0.0)).collect();
        let Some(first) = set.iter().position(|&is_in| is_in) else { continue };
        let width = points.column(first).std(0.0);
        // A short shift may stay on a plateau, which the way to the other sample does not.
        let is_free = [width, baseline.other[first] - baseline.base[first]].into_iter().all(|shift| {
            baseline.is_unchanged(
                probe,
                &baseline.base + &Array1::from_shape_fn(dimension, |i| if set[i] { shift } else { 0.0 }),
            )
        });
        if is_free {
            return set;
        }
    }
    vec![false; dimension]
}

/// Sorts coordinates by how the model answers to moving each, from a point where all are equal. A
/// wrong match costs variance, never correctness.
fn kinds(probe: &mut dyn Probe, points: ArrayView2<'_, f64>, graph: &Graph) -> Vec<usize> {
    let tuning = probe.tuning().structure;
    let (dimension, domain) = (points.ncols(), probe.outline().domain.clone());
    let (level, width) = (points[[0, 0]], points.column(0).std(0.0));
    let mut signatures = Array2::zeros((dimension, 6));
    let mut size: f64 = 0.0;
    for (column, offset) in [(0, 0.7 * width), (3, -0.4 * width)] {
        couplings::for_each_point(
            probe,
            (dimension, dimension),
            &|index, mut point| {
                point.fill(level);
                point[index] += offset;
            },
            &mut |index, values, row| {
                size = size.max(values.growth[row].abs());
                let answer = [values.growth[row], values.drift[[row, index]], values.variances[[row, index]]];
                signatures.slice_mut(s![index, column..column + 3]).assign(&ndarray::aview1(&answer));
            },
        );
    }
    let rounding = probe.rounding();
    let are_alike = |i: usize, j: usize| {
        let mut pairs = signatures.row(i).into_iter().zip(signatures.row(j)).enumerate();
        (domain.period(i), domain.faces(i), graph[i].len())
            == (domain.period(j), domain.faces(j), graph[j].len())
            && pairs.all(|(column, (a, b))| {
                (a - b).abs() <= rounding * if column % 3 == 0 { size } else { a.abs() }
            })
    };
    let (mut leaders, mut kinds) = (Vec::new(), Vec::new());
    for index in 0..dimension {
        let kind = leaders.iter().position(|&leader| are_alike(leader, index)).unwrap_or(leaders.len());
        if kind == tuning.most_kinds {
            return (0..dimension).collect();
        } else if kind == leaders.len() {
            leaders.push(index);
        }
        kinds.push(kind);
    }
    // An end or an impurity sets its neighbours apart, and then theirs. Only a long lattice has a bulk.
    kinds = refined(&kinds, graph);
    loop {
        let finer = refined(&kinds, graph);
        if finer != kinds && dimension <= tuning.most_fully_coupled {
            return (0..dimension).collect();
        } else if finer == kinds || finer.iter().any(|&kind| kind >= tuning.most_layers) {
            return kinds;
        }
        kinds = finer;
    }
}

/// Splits each kind by the kinds of its members' neighbours.
fn refined(kinds: &[usize], graph: &Graph) -> Vec<usize> {
    numbered(graph.iter().zip(kinds).map(|(neighbours, &kind)| {
        let mut around: Vec<usize> = neighbours.iter().map(|&other| kinds[other]).collect();
        around.sort_unstable();
        (kind, around)
    }))
}
