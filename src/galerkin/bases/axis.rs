//! A spectral basis on one span.
//!
//! A period, or a span that is cut at both ends, has even nodes and trigonometric interpolation:
//! what is negligible at both ends is as good as periodic. Any other span has Lobatto's nodes and
//! polynomials, without the node at an end where functions vanish.

use super::{
    legendre::{gauss, legendre, lobatto},
    span::{End, Span},
};
use crate::{
    galerkin::linear::Matrix,
    math::{cos_2pi, dispatch::vectorised, reduce::sum_by, sin_2pi},
};
use std::{f64::consts::PI, ops::Range};

/// The nodes in one panel of the composite Gauss rule.
const PANEL: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(crate) span: Span,
    /// The places u of all nodes, their barycentric weights, and those that carry a value.
    places: Vec<f64>,
    barycentric: Vec<f64>,
    kept: Range<usize>,
    /// cos πu and sin πu of each node, if the interpolation is trigonometric.
    turns: Option<Vec<[f64; 2]>>,
    /// z at the nodes that carry a value, and their weights in ∫dz.
    pub(crate) nodes: Vec<f64>,
    pub(crate) weights: Vec<f64>,
}

impl Axis {
    /// The basis with an odd number of nodes, at least 5.
    pub(crate) fn new(span: Span, count: usize) -> Self {
        let (places, barycentric, kept, turns);
        if Self::is_trigonometric(&span) {
            places = (0..count).map(|k| (k as f64 + 0.5) / count as f64).collect::<Vec<_>>();
            barycentric = (0..count).map(|k| if k % 2 == 0 { 1.0 } else { -1.0 }).collect::<Vec<_>>();
            (kept, turns) = (0..count, Some(places.iter().map(|&place| turn(place)).collect()));
        } else {
            let values;
            (places, values) = lobatto(count);
            barycentric = values.iter().map(|value| value.recip()).collect();
            let [first, last] = span.ends().map(|end| usize::from(end != End::Closed));
            (kept, turns) = (first..count - last, None);
        }
        let mut axis =
            Self { span, places, barycentric, kept, turns, nodes: Vec::new(), weights: Vec::new() };
        (axis.nodes, axis.weights) = axis.kept.clone().map(|k| axis.node(k)).unzip();
        axis
    }

    pub(crate) fn is_trigonometric(span: &Span) -> bool {
        matches!(span.ends(), [End::Seam, _] | [End::Cut, End::Cut])
    }

    /// The number of nodes, with any that carry no value.
    pub(crate) fn count(&self) -> usize {
        self.places.len()
    }

    /// The places u of the nodes that carry a value.
    pub(crate) fn places(&self) -> &[f64] {
        &self.places[self.kept.clone()]
    }

    fn node(&self, index: usize) -> (f64, f64) {
        let (count, (z, slope)) = (self.count() as f64, self.span.at(self.places[index]));
        let share = if self.turns.is_some() { 1.0 } else { self.barycentric[index].powi(2) / (count - 1.0) };
        (z, slope * share / count)
    }

    /// The matrices D of d/dz and −DᵀD of its square, on values times the roots of their weights.
    /// The square is that of the weak form, so a closed end needs no condition of its own.
    pub(crate) fn derivatives(&self) -> [Matrix; 2] {
        let (count, kept) = (self.count(), self.kept.clone());
        let roots: Vec<f64> = (0..count).map(|k| self.node(k).1.sqrt()).collect();
        let sine = |steps: usize| sin_2pi(0.5 * (steps as f64 - count as f64) / count as f64) / PI;
        let sines: Vec<f64> = (0..2 * count).map(sine).collect();
        let (mut all, mut row) = (Matrix::zeros(count, kept.len()), vec![0.0; count]);
        for (i, entries) in all.entries.chunks_mut(kept.len()).enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                let gap =
                    if self.turns.is_some() { sines[count + i - j] } else { self.places[i] - self.places[j] };
                *entry = if i == j { 0.0 } else { self.barycentric[j] / (self.barycentric[i] * gap) };
            }
            row[i] = -row.iter().sum::<f64>();
            let factor = roots[i] / self.span.at(self.places[i]).1;
            for (entry, j) in entries.iter_mut().zip(kept.clone()) {
                *entry = factor * row[j] / roots[j];
            }
        }
        let second = Matrix::product(all.view().transpose(), all.view()).scaled(-1.0);
        let entries = all.entries[kept.start * kept.len()..kept.end * kept.len()].to_vec();
        [Matrix { columns: kept.len(), entries }, second]
    }

    /// Whether a place is in the span. Rounding may put a point of a face just beyond it.
    pub(crate) fn covers(&self, place: f64) -> bool {
        self.span.is_periodic() || (place - 0.5).abs() <= 0.5 + 1e-12
    }

    /// Writes the weights by which the values give their interpolant at a place, or 0 beyond an end.
    pub(crate) fn interpolate(&self, place: f64, weights: &mut [f64]) {
        if !self.covers(place) {
            return weights.fill(0.0);
        }
        let (kept, turn) = (self.kept.clone(), turn(place));
        let dropped = (0..kept.start).chain(kept.end..self.count());
        let rest: f64 = dropped.map(|k| term(self.barycentric[k], place - self.places[k])).sum();
        vectorised(
            weights,
            #[inline(always)]
            |weights| {
                let entries = weights.iter_mut().zip(&self.barycentric[kept.clone()]);
                if let Some(turns) = &self.turns {
                    for ((weight, &sign), [cosine, sine]) in entries.zip(turns) {
                        *weight = term(sign, turn[1] * cosine - turn[0] * sine);
                    }
                } else {
                    for ((weight, &factor), node) in entries.zip(&self.places[kept]) {
                        *weight = term(factor, place - node);
                    }
                }
                let factor = (rest + sum_by(weights, weights, |weight, _| weight)).recip();
                weights.iter_mut().for_each(|weight| *weight *= factor);
            },
        );
    }

    /// The matrix that takes the values to their interpolant at these z.
    pub(crate) fn interpolation(&self, targets: &[f64]) -> Matrix {
        let (mut matrix, place) = (Matrix::zeros(targets.len(), self.nodes.len()), self.span.places());
        for (row, &z) in matrix.entries.chunks_mut(self.nodes.len()).zip(targets) {
            self.interpolate(place(z)[0], row);
        }
        matrix
    }

    /// Rows that take values, times the roots of their weights, to their highest coefficients in an
    /// orthonormal basis. There are two degrees, since a symmetric function lacks every other one.
    pub(crate) fn highest_modes(&self) -> Matrix {
        let (count, places) = (self.count(), self.places());
        let unit = |k: usize| (self.weights[k] / self.span.at(places[k]).1).sqrt();
        let modes: Vec<Vec<f64>> = if self.turns.is_some() {
            let wave = |mode: usize, phase: f64| {
                places.iter().map(|u| 2f64.sqrt() * cos_2pi(mode as f64 * u + phase)).collect()
            };
            [count / 2, count / 2 - 1]
                .into_iter()
                .flat_map(|mode| [wave(mode, 0.0), wave(mode, 0.25)])
                .collect()
        } else {
            let points: Vec<f64> = places.iter().map(|u| 2.0 * u - 1.0).collect();
            let normalised =
                |values: Vec<f64>| values.iter().map(|p| p * (2.0 * count as f64).sqrt()).collect();
            legendre(count - 1, &points).map(normalised).into()
        };
        let entries = modes.iter().flat_map(|mode| mode.iter().enumerate().map(|(k, value)| value * unit(k)));
        Matrix { columns: places.len(), entries: entries.collect() }
    }

    /// The nodes and weights of a quadrature with at least `count` nodes, none on an end.
    pub(crate) fn quadrature(&self, count: usize) -> (Vec<f64>, Vec<f64>) {
        // Panels also suit an observable that is smooth on the cell without being periodic.
        let (places, weights) = gauss(if self.span.ends() == [End::Cut; 2] { 1 } else { PANEL });
        let panels = count.div_ceil(places.len());
        let node = |index: usize| {
            let (panel, k) = (index / places.len(), index % places.len());
            let (z, slope) = self.span.at((panel as f64 + places[k]) / panels as f64);
            (z, slope * weights[k] / panels as f64)
        };
        (0..panels * places.len()).map(node).unzip()
    }
}

/// A term of the barycentric formula. On a node, it gives that node all the weight.
#[inline(always)]
fn term(weight: f64, gap: f64) -> f64 {
    weight / if gap == 0.0 { 1e-100 } else { gap }
}

fn turn(place: f64) -> [f64; 2] {
    [cos_2pi(0.5 * place), sin_2pi(0.5 * place)]
}
