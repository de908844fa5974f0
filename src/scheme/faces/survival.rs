//! The chance that a Brownian bridge meets no absorbing face.

use crate::{
    math::{Real, exp, ln, sin_2pi},
    model::{Block, Face, face::interval},
};
use std::f64::consts::{PI, TAU};

/// Images whose term is below exp(−this) are lost to rounding.
const NEGLIGIBLE_EXPONENT: f64 = 36.0;

/// Below this width, in units of the noise, the images cancel and one sine mode takes over: the
/// next is smaller by exp(−3π²/2).
const NARROW: f64 = 1.0;

/// The log-survival of steps along one coordinate, from `start` by the free `shift`, whose noise has
/// the standard deviation `reach`. The steps have reached `end` after reflection.
pub(super) fn logarithms<F: Real>(
    faces: [Face; 2],
    start: &Block<F>,
    shift: &Block<F>,
    end: &Block<F>,
    reach: &Block<F>,
) -> Block<F> {
    // Distances count inwards from an absorbing face. A mirror opposite shows it a second time.
    let (wall, inward, opposite) = match faces {
        [Face::Absorbing(wall), opposite] => (wall, F::one(), opposite),
        [opposite, _] => (interval(faces)[1], -F::one(), opposite),
    };
    let [low, high] = interval(faces).map(F::from_f64);
    let width = if super::reflects(&opposite) { (high - low) + (high - low) } else { high - low };
    let wall = F::from_f64(wall);
    let from = Block::zip([start], move |[start]| inward * (start - wall));
    let to = Block::zip([&from, shift], move |[from, shift]| from + inward * shift);
    let chance = if opposite == Face::Open {
        Block::zip([&from, &to, reach], one_wall)
    } else {
        two_walls(&from, &to, reach, width)
    };
    let is_shut = super::absorbs(&opposite);
    Block::zip(
        [&chance, &from, &to, end],
        #[inline(always)]
        move |[chance, from, to, end]| {
            let free_is_inside = (from > F::zero()) & (from < width) & (to > F::zero()) & (to < width);
            let end_is_inside = (end != wall) & !(is_shut & (end == high));
            if free_is_inside & end_is_inside & (chance > F::zero()) { ln(chance) } else { F::neg_infinity() }
        },
    )
}

/// exp(−2ab/s²), the term of one image; 0 if there is no noise.
#[inline(always)]
fn image<F: Real>(a: F, b: F, inverse_reach: F) -> F {
    exp(F::from_f64(-2.0) * (a * inverse_reach) * (b * inverse_reach))
}

#[inline(always)]
fn one_wall<F: Real>([from, to, reach]: [F; 3]) -> F {
    F::one() - image(from, to, reach.recip())
}

/// The survival between walls at 0 and `width`, by the method of images.
fn two_walls<F: Real>(from: &Block<F>, to: &Block<F>, reach: &Block<F>, width: F) -> Block<F> {
    let narrowest = width.into_f64() / super::largest(reach);
    let rounds = ((0.5 * NEGLIGIBLE_EXPONENT).sqrt() / narrowest.max(NARROW)).ceil().max(1.0) as u32;
    let mut chance = from.constant(1.0);
    for round in 0..rounds {
        let near = F::from_f64(f64::from(round)) * width;
        let far = near + width;
        chance = Block::zip(
            [&chance, from, to, reach],
            #[inline(always)]
            move |[chance, from, to, reach]| {
                let scale = reach.recip();
                let odd = image(near + from, near + to, scale) + image(far - from, far - to, scale);
                let even = image(far, far + (to - from), scale) + image(far, far - (to - from), scale);
                chance - odd + even
            },
        );
    }
    if narrowest >= NARROW {
        return chance;
    }
    Block::zip([&chance, from, to, reach], move |[chance, from, to, reach]| {
        let [from, to, width] = [from, to, width].map(|length| (length / reach).into_f64());
        if width >= NARROW {
            return chance;
        }
        // The lowest mode of the killed kernel, over the free kernel.
        let shape = 2.0 / width * sin_2pi(0.5 * from / width) * sin_2pi(0.5 * to / width);
        F::from_f64(shape * TAU.sqrt() * exp(0.5 * ((to - from).powi(2) - (PI / width).powi(2))))
    })
}
