//! The features of a fit, in levels of growing richness.

use super::{CoordinateMap, Layout, Mode, Product, Slot, Variable, is_dense};
use std::collections::BTreeMap;

/// How rich the features are.
#[derive(Clone, Copy, Debug)]
struct Level {
    /// The highest total degree of the bounded modes in one variable, in two and in three.
    degrees: [usize; 3],
    /// How many couplings apart two variables may be in a bounded product, and in the quadratic.
    reach: usize,
    quadratic_reach: usize,
}

/// Each level has about twice the parameters of the last. The first is a quadratic alone.
const LEVELS: [Level; 9] = [
    Level { degrees: [0, 0, 0], reach: 0, quadratic_reach: 3 },
    Level { degrees: [4, 3, 3], reach: 1, quadratic_reach: 4 },
    Level { degrees: [8, 4, 4], reach: 2, quadratic_reach: 6 },
    Level { degrees: [14, 6, 5], reach: 2, quadratic_reach: 8 },
    Level { degrees: [22, 9, 6], reach: 3, quadratic_reach: 12 },
    Level { degrees: [34, 13, 8], reach: 3, quadratic_reach: 16 },
    Level { degrees: [52, 18, 11], reach: 4, quadratic_reach: 16 },
    Level { degrees: [80, 24, 14], reach: 4, quadratic_reach: 16 },
    Level { degrees: [80, 32, 14], reach: 4, quadratic_reach: 16 },
];

/// Functions with one parameter each. Each is a sum of the products that a symmetry exchanges.
#[derive(Clone, Debug)]
pub(crate) struct Features {
    pub(crate) variables: Vec<Variable>,
    pub(crate) functions: Vec<Vec<Product>>,
    /// The first so many are the trend, which is unbounded. The others are the details.
    pub(crate) trend: usize,
}

/// Collects products under keys that say which share a parameter.
struct Builder<'a> {
    layout: &'a Layout,
    classes: Vec<usize>,
    functions: BTreeMap<Vec<usize>, Vec<Product>>,
}

impl Features {
    /// The features of a level, or of as much of it as is affordable; `None` past the last level.
    /// With no `has_trend` it is empty.
    pub(crate) fn new(layout: &Layout, level: usize, has_trend: bool) -> Option<Self> {
        let fit = layout.tuning.1;
        let (mut richness, slots) = (*LEVELS.get(level)?, &layout.slots);
        let products = |functions: &[Vec<Product>]| functions.iter().map(Vec::len).sum::<usize>();
        let is_affordable = |functions: &[Vec<Product>], share: usize| {
            share * functions.len() <= fit.most_parameters
                && products(functions) <= fit.most_products + fit.products_per_variable * slots.len()
        };
        let own_classes: Vec<usize> = slots.iter().map(|slot| slot.class).collect();
        // A model too large and disordered for a parameter each is taken to be alike at its own scales.
        let shapes: Vec<usize> =
            slots.iter().map(|slot| 2 * slot.bounded.map as usize + usize::from(slot.has_sines)).collect();
        let build = |classes: &[usize], part: &dyn Fn(&mut Builder<'_>)| {
            let mut builder = Builder { layout, classes: classes.to_vec(), functions: BTreeMap::new() };
            part(&mut builder);
            builder.functions.into_values().collect::<Vec<_>>()
        };
        let reaches = (0..=if layout.is_solved { 0 } else { richness.quadratic_reach }).rev();
        let choices = reaches.map(|reach| (&own_classes, reach)).chain([(&shapes, 1), (&shapes, 0)]);
        let mut trends = choices
            .filter(|_| has_trend)
            .map(|(classes, reach)| build(classes, &|builder| builder.trend(reach)));
        let mut functions = trends.find(|trend| is_affordable(trend, 2)).unwrap_or_default();
        let trend = functions.len();
        let singles = slots.iter().map(|slot| slot.modes(richness.degrees[0]).count());
        let classes = if layout.is_tied() || 2 * singles.sum::<usize>() <= fit.most_parameters {
            &own_classes
        } else {
            &shapes
        };
        loop {
            functions.truncate(trend);
            functions.extend(build(classes, &|builder| builder.details(richness)));
            // The costliest part gives way first.
            match richness.degrees {
                _ if is_affordable(&functions, 1) => break,
                [_, pairs, triples] if triples >= 3 && 2 * triples >= pairs => richness.degrees[2] -= 1,
                [_, pairs, _] if pairs >= 2 => richness.degrees[1] -= 1,
                [0, ..] => break,
                _ => richness.degrees = [richness.degrees[0] - 1, 0, 0],
            }
        }
        // On a wide map, modes of high degree would spend most of their oscillations outside the samples.
        let shrinking = (fit.widest_degree / richness.degrees[0] as f64).min(1.0).sqrt();
        let bounded = |slot: &Slot| match slot.bounded.map {
            CoordinateMap::Line => Variable { scale: shrinking * slot.bounded.scale, ..slot.bounded.clone() },
            _ => slot.bounded.clone(),
        };
        let straight = |variable: Variable| Variable { map: CoordinateMap::Plain, ..variable };
        let plain = slots.iter().map(|slot| slot.plain.clone().unwrap_or_else(|| slot.bounded.clone()));
        Some(Self {
            variables: plain.clone().chain(slots.iter().map(bounded)).chain(plain.map(straight)).collect(),
            functions,
            trend,
        })
    }

    /// The total degree of a function's modes.
    pub(crate) fn degree(&self, function: usize) -> usize {
        let degree = |mode: &Mode| {
            if self.variables[mode.variable].map.is_trend() { mode.index + 1 } else { mode.index / 2 + 1 }
        };
        self.functions[function][0].modes.iter().map(degree).sum()
    }
}

impl Slot {
    /// The index and the degree of each bounded mode, up to a degree.
    fn modes(&self, degree: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..if self.is_used { 2 * degree } else { 0 })
            .step_by(if self.has_sines { 1 } else { 2 })
            .map(|index| (index, index / 2 + 1))
    }
}

impl Builder<'_> {
    /// The polynomial of degree 2 in the free variables. A slope may also turn with an angle.
    fn trend(&mut self, reach: usize) {
        let (slots, count) = (&self.layout.slots, self.layout.slots.len());
        let reach = if count <= self.layout.tuning.0.most_fully_coupled && reach > 0 { count } else { reach };
        for k in (0..count).filter(|&k| slots[k].plain.is_some()) {
            slots[k].powers.clone().for_each(|index| self.add(&[(k, index)], 0));
            if slots[k].powers.len() < 2 {
                continue;
            }
            if slots[k].plain.as_ref().is_some_and(|plain| plain.map == CoordinateMap::Root) {
                // In a wind, ln ψ has another slope on each side.
                self.add(&[(k, 0)], 2 * count);
            }
            for (l, apart) in self.within(k, reach) {
                if slots[l].plain.is_some() && slots[l].powers.len() == 2 && l > k {
                    self.add(&[(k, 0), (l, 0)], 0);
                } else if slots[l].has_sines && apart == 1 {
                    // The first variables of an angle are bounded too, as it has no plain form.
                    slots[l].modes(2).for_each(|(index, _)| self.add(&[(k, 0), (l, index)], 0));
                }
            }
        }
    }

    fn details(&mut self, Level { degrees: [single, pair, triple], reach, .. }: Level) {
        let (slots, count) = (&self.layout.slots, self.layout.slots.len());
        let is_few = count <= self.layout.tuning.0.few_variables;
        for k in 0..count {
            slots[k].modes(single).for_each(|(index, _)| self.add(&[(k, index)], count));
            let near: Vec<(usize, usize)> = self
                .within(k, if is_few { count } else { reach })
                .into_iter()
                .filter(|&(l, _)| l > k)
                .collect();
            for &(l, apart) in &near {
                // Each further coupling weakens a term as about two more degrees do.
                let pair = if is_few { pair } else { pair.saturating_sub(2 * (apart - 1)) };
                let thirds: Vec<usize> = near
                    .iter()
                    .map(|&(m, _)| m)
                    .filter(|&m| m > l && (is_few || self.side(k, l) == Some(m)))
                    .collect();
                for (first, degree) in slots[k].modes(pair) {
                    for (second, more) in slots[l].modes(pair - degree) {
                        self.add(&[(k, first), (l, second)], count);
                        for &m in &thirds {
                            for (third, _) in slots[m].modes(triple.saturating_sub(degree + more)) {
                                self.add(&[(k, first), (l, second), (m, third)], count);
                            }
                        }
                    }
                }
            }
        }
    }

    /// The slots within so many couplings of `start`, and how many each is away.
    fn within(&self, start: usize, reach: usize) -> Vec<(usize, usize)> {
        let graph = &self.layout.neighbours;
        let is_large = graph.len() > self.layout.tuning.0.most_fully_coupled;
        let reach = match (is_large, self.layout.ends.is_empty()) {
            (true, true) if is_dense(graph, &self.layout.tuning.0) => 0,
            (true, false) => reach.min(1),
            _ => reach,
        };
        let (mut found, mut front) = (BTreeMap::from([(start, 0)]), vec![start]);
        for apart in 1..=reach {
            let next: Vec<usize> = front.iter().flat_map(|&k| graph[k].iter().copied()).collect();
            front = next.into_iter().filter(|&l| !found.contains_key(&l)).collect();
            front.sort_unstable();
            front.dedup();
            found.extend(front.iter().map(|&l| (l, apart)));
        }
        found.into_iter().filter(|&(l, _)| l != start).collect()
    }

    /// The distance that closes a triangle with two others, in a molecule.
    fn side(&self, k: usize, l: usize) -> Option<usize> {
        let (first, second) = (self.layout.ends.get(k)?, self.layout.ends.get(l)?);
        let i = *first.iter().find(|end| !second.contains(end))?;
        let j = *second.iter().find(|end| !first.contains(end))?;
        let side = self.layout.ends.binary_search_by_key(&[i.max(j), i.min(j)], |&[low, high]| [high, low]);
        side.ok().filter(|_| first.iter().any(|end| second.contains(end)))
    }

    /// The species of the body at which two distances meet, or a number that is none.
    fn meeting(&self, k: usize, l: usize) -> usize {
        let (ends, bodies) = (&self.layout.ends, self.layout.bodies.as_ref());
        let shared = ends
            .get(k)
            .zip(ends.get(l))
            .and_then(|(first, second)| first.iter().find(|end| second.contains(end)));
        shared.zip(bodies).map_or(usize::MAX, |(&body, bodies)| bodies.kind([body; 2])[0])
    }

    /// Adds the product of these modes of these slots, whose variables come after `shift` others.
    fn add(&mut self, factors: &[(usize, usize)], shift: usize) {
        let mut labels: Vec<[usize; 2]> =
            factors.iter().map(|&(slot, index)| [self.classes[slot], index]).collect();
        let mut key = vec![factors.len(), shift];
        if !self.layout.ends.is_empty() {
            // Two products are alike if their distances meet at alike bodies.
            let meetings = |&(k, _): &(usize, usize)| {
                let mut all: Vec<[usize; 3]> = factors
                    .iter()
                    .zip(&labels)
                    .filter(|((l, _), _)| *l != k)
                    .map(|(&(l, _), label)| [self.meeting(k, l), label[0], label[1]])
                    .collect();
                all.sort_unstable();
                all
            };
            let mut described: Vec<_> = labels.iter().copied().zip(factors.iter().map(meetings)).collect();
            described.sort_unstable();
            key.extend(described.iter().flat_map(|(_, meetings)| meetings.as_flattened()));
            labels.sort_unstable();
            if let [(k, _), (l, _)] = *factors {
                key.push(self.side(k, l).map_or(usize::MAX, |side| self.classes[side]));
            }
        } else {
            // Alike sites of a lattice see each other at the same offsets, the short way round a ring.
            let lattice = &self.layout.lattice;
            key.extend(factors[1..].iter().map(|&(slot, _)| lattice.offset(factors[0].0, slot)));
            if let [(k, _), (l, _)] = *factors
                && lattice.offset(l, k) < key[2]
            {
                key[2] = lattice.offset(l, k);
                labels.reverse();
            }
        }
        key.extend(labels.into_iter().flatten());
        let mut modes: Vec<Mode> =
            factors.iter().map(|&(slot, index)| Mode { variable: slot + shift, index }).collect();
        modes.sort_unstable();
        self.functions.entry(key).or_default().push(Product { coefficient: 1.0, modes });
    }
}
