//! Zeros of a guide within reach of the replicas.
//!
//! Few steps cross a zero, so a few dozen would show nothing. Instead ln ψ is followed along chords
//! through the cloud, and each dip is magnified to see whether it falls like a logarithm.

use super::trial::{Trial, range};
use crate::{
    math::{Real, ln, precision, row::ROW_LEN},
    model::{Block, Rows, face::interval, guide_identity::AppliedGuide},
    scheme::terms::Term,
};

/// The number of points at which a stretch of a chord is sampled.
const POINTS: usize = 17;

/// A zero two deviations from the centre of the cloud cuts about one chord in six.
const CHORDS: usize = 2 * (ROW_LEN / POINTS);

/// Each magnification is eightfold, so these locate a dip to 2⁻¹⁶ of its chord.
const MAGNIFICATIONS: usize = 4;

/// The distances from a dip, as shares of its chord, at which the power of the zero is read.
const DISTANCES: [f64; 3] = [1.0 / 4096.0, 1.0 / 512.0, 1.0 / 64.0];

/// If ψ vanishes like dᵖ, crossings leave an error of order p − ½. These powers spoil order 2.
const HARMFUL_POWERS: std::ops::Range<f64> = 0.05..2.5;

/// A zero is out of reach if, besides the zero itself, ln ψ falls by this much on the way there.
const LARGEST_DESCENT: f64 = 3.0;

/// A stretch of a chord, from the share `from` of it to the share `to`.
#[derive(Clone, Copy)]
struct Stretch {
    chord: usize,
    from: f64,
    to: f64,
}

impl Stretch {
    fn point(self, index: usize) -> f64 {
        self.from + (self.to - self.from) * index as f64 / (POINTS - 1) as f64
    }
}

/// Whether steps can cross a zero of `guide`, and λ depends on it.
pub(super) fn are_crossed<F: Real>(trial: &Trial<'_, F>, guide: &dyn AppliedGuide<F>) -> bool {
    // Under an exact eigenfunction every path has the same weight, whatever it crosses.
    let rounding = precision::<F>().sqrt() * trial.log_weights[0].abs();
    if range(&trial.log_weights) <= rounding && !trial.scheme.has_walls() {
        return false;
    }
    let chords = Chords { trial, guide };
    let whole: Vec<Stretch> = (0..CHORDS).map(|chord| Stretch { chord, from: 0.0, to: 1.0 }).collect();
    whole.chunks(ROW_LEN / POINTS).any(|stretches| chords.meet_a_zero(stretches.to_vec()).unwrap_or(false))
}

struct Chords<'a, F: Real> {
    trial: &'a Trial<'a, F>,
    guide: &'a dyn AppliedGuide<F>,
}

impl<F: Real> Chords<'_, F> {
    /// `None` if the model fails on the way.
    fn meet_a_zero(&self, mut stretches: Vec<Stretch>) -> Option<bool> {
        for _ in 0..=MAGNIFICATIONS {
            let points =
                stretches.iter().flat_map(|&s| (0..POINTS).map(move |index| (s.chord, s.point(index))));
            let values = self.logarithms(&points.collect::<Vec<_>>())?;
            stretches = stretches.iter().zip(values.chunks(POINTS)).filter_map(around_first_dip).collect();
            if stretches.is_empty() {
                return Some(false);
            }
        }
        let mut points = Vec::new();
        for stretch in &stretches {
            let dip = 0.5 * (stretch.from + stretch.to);
            points.extend(DISTANCES.map(|distance| (stretch.chord, dip - distance)));
            points.push((stretch.chord, 0.0));
        }
        let values = self.logarithms(&points)?;
        Some(stretches.iter().zip(values.as_chunks().0).any(|(stretch, &[near, middle, far, start])| {
            let power = (middle - near) / ln(DISTANCES[1] / DISTANCES[0]);
            // A smooth dip or a cusp would fall at least eight times as much over the outer stretch.
            let is_logarithmic = ((far - middle) / (middle - near) - 1.0).abs() < 0.5;
            let descent = start - far - power * ln(stretch.to / DISTANCES[2]);
            is_logarithmic && HARMFUL_POWERS.contains(&power) && descent < LARGEST_DESCENT
        }))
    }

    /// ln ψ at a share of each chord; NaN beyond a face or a wall.
    fn logarithms(&self, points: &[(usize, f64)]) -> Option<Vec<f64>> {
        let Trial { scheme, ends, displacements, .. } = self.trial;
        let count = ends.len();
        let starts = ends.select(&points.iter().map(|(chord, _)| chord % count).collect::<Vec<_>>());
        // A chord spans two other replicas and half as much again, and a few steps in case they coincide.
        let shifts = Block::from_fn(points.len(), ends.dimension(), |lane, index| {
            let (chord, share) = points[lane];
            let [head, tail] = [3 * chord + 1, 7 * chord + 2 + chord / count].map(|other| other % count);
            let (ends, step) = (ends.coordinate(index), displacements.coordinate(index)[head].into_f64());
            F::from_f64(share * (1.5 * (ends[head] - ends[tail]).into_f64() + 3.0 * step))
        });
        let mut states = starts.clone();
        scheme.domain().translate(&starts, &shifts, &mut states);

        let mut is_beyond = vec![false; points.len()];
        let mut exclude = |states: &mut Rows<F>, is_inside: Vec<bool>| {
            for lane in (0..points.len()).filter(|&lane| is_inside.get(lane) != Some(&true)) {
                is_beyond[lane] = true;
                (0..states.dimension())
                    .for_each(|index| states.coordinate_mut(index)[lane] = starts.coordinate(index)[lane]);
            }
        };
        for &(coordinate, faces) in scheme.domain().bounds() {
            let [low, high] = interval(faces);
            let is_inside = states.numbers(coordinate).iter().map(|&x| low < x && x < high).collect();
            exclude(&mut states, is_inside);
        }
        for term in scheme.continuous().terms {
            if let Term::Wall(distance) = term {
                let is_inside = distance(&states).ok()?.numbers(0).iter().map(|&d| d > 0.0).collect();
                exclude(&mut states, is_inside);
            }
        }
        let values = self.guide.logarithms(&states).ok()?.with_shape(points.len(), 1).ok()?.numbers(0);
        let pairs = values.into_iter().zip(is_beyond);
        Some(pairs.map(|(value, is_beyond)| if is_beyond { f64::NAN } else { value }).collect())
    }
}

/// The two cells around the first minimum of `values`, or the first point where they end.
fn around_first_dip((&stretch, values): (&Stretch, &[f64])) -> Option<Stretch> {
    let is_minimum = |index: usize| {
        values[index] <= values[index - 1] && values.get(index + 1).is_some_and(|&next| values[index] < next)
    };
    let dip = (1..POINTS).find(|&index| !values[index].is_finite() || is_minimum(index))?;
    Some(Stretch { from: stretch.point(dip - 1), to: stretch.point(dip + 1), ..stretch })
}
