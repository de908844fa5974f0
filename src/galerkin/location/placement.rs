//! Fits a window and a gauge to the eigenvectors of a coarse chain, over and over until both settle.

use super::{
    profile::{Profile, masses_at},
    safeguard,
    sketch::{Focus, HELD, SLACK, Sketch, unresolved},
    wells::Well,
};
use crate::{
    Error,
    galerkin::{
        bases::{Coordinate, End, Fit, IDENTITY, Point, Span, Window},
        operators::{Chain, Limit},
    },
};
use std::sync::Arc;

/// The depth of the first spectral window, in one, two and three dimensions.
const SPECTRAL: [f64; 3] = [27.0, 20.0, 16.0];
/// The least and the most cells along an axis. The chain's cost grows as cells^(3D − 2).
const CELLS: [[usize; 2]; 3] = [[96, 2048], [24, 40], [12, 13]];
/// The first window reaches this many of a well's lengths either way.
const FIRST_REACH: f64 = 7.0;
const MOST_ROUNDS: usize = 60;
/// After this many rounds that all held the vector, the window is as settled as it will be.
const MOST_CALM_ROUNDS: usize = 6;
const MOST_TURNS: usize = 6;
/// A window that is still growing never will hold the vector once it has grown by this factor, or
/// once its slowest rate has fallen to this share of its first, or of its fastest.
const ESCAPE: [f64; 3] = [1e13, 1e7, 1e4];
const SLOWEST: [f64; 3] = [1e-9, 1e-8, 1e-6];
const STIFFEST: f64 = 3e-7;
/// The chain's λ errs by a few per cent of its fastest rate, and by less than this share.
const CHAIN_ERROR: f64 = 0.3;
/// In a window of this many of a well's lengths, the chain may have lost sight of the well's shape.
const VAST: f64 = 200.0;
/// A well at a lesser depth than this is part of the vector's own bulk.
const BULK: f64 = 5.0;

/// Where a spectral solver should start.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    pub(crate) focus: Focus,
    pub(crate) window: Window,
    /// The nodes that each axis seems to need.
    pub(crate) counts: Vec<f64>,
    pub(crate) profiles: Vec<Profile>,
    pub(crate) gauge: Arc<Fit>,
    /// λ, a generous bound on its error, and about the spectral gap.
    pub(crate) eigenvalue: f64,
    pub(crate) error: f64,
    pub(crate) rate: f64,
    /// The peak of the driven measure.
    pub(crate) peak: Point,
    /// Whether this window and gauge also give ν.
    pub(crate) holds_density: bool,
    /// Whether the window holds a second well, which may turn out to have the mass.
    pub(crate) has_rival: bool,
}

/// The search for one placement.
pub(crate) struct Pilot<'a> {
    pub(crate) limit: &'a Limit<'a>,
    pub(crate) well: &'a Well,
    /// Wells that the window must hold whole, once the vector reaches them. The chain is too rough
    /// to say which of two nearly equal wells has the mass.
    pub(crate) rivals: &'a [Well],
    /// A rival counts if its ceiling is above λ less this.
    pub(crate) margin: f64,
}

/// What is kept of each round.
#[derive(Clone, Copy)]
struct Round {
    eigenvalue: f64,
    /// The slowest rate at which noise crosses the vector, and the sum of them.
    slowest: f64,
    fastest: f64,
    /// The least depth at a cut, as a share of what is needed, and at most 1.
    reached: f64,
}

impl Pilot<'_> {
    /// Places the driven measure of the well.
    pub(crate) fn place(&self) -> Result<Placement, Error> {
        let (well, setting) = (self.well, &self.limit.setting);
        let span = |(axis, &coordinate): (usize, &Coordinate)| {
            let (centre, reach) = (well.state[axis], FIRST_REACH * well.lengths[axis]);
            let span = Span::new(coordinate, centre, [centre - reach, centre + reach]);
            let is_shallow = well.cores[axis] < well.lengths[axis] && !span.is_periodic();
            if is_shallow { Span { stretch: 2.0 * well.cores[axis], ..span } } else { span }
        };
        let window = Window::new(setting.coordinates.iter().enumerate().map(span).collect());
        let gauge = Fit::zero(&window);
        let sparse = Chain::new(self.limit, &window, &gauge, &vec![7; window.dimension()])?;
        let sound = sparse.states.iter().zip(&sparse.locals).filter(|(_, local)| !local.is_continued);
        self.limit
            .functions
            .require_periodic(setting, &sound.map(|(state, _)| *state).collect::<Vec<_>>())?;
        for (axis, coordinate) in setting.coordinates.iter().enumerate() {
            if coordinate.has_face() && sparse.locals.iter().all(|local| local.covariance[axis][axis] == 0.0)
            {
                return Err(Error::SingularNoise { needed_by: "a face on a coordinate without noise" });
            }
        }
        self.settle(window, gauge, Focus::Driven)
    }

    /// Places ν, from where the driven measure is.
    pub(crate) fn place_density(&self, driven: &Placement) -> Result<Placement, Error> {
        let open = |span: &Span| Span { is_trapping: false, ..*span };
        let window = driven.window.with_spans(driven.window.spans.iter().map(open).collect());
        self.settle(window, Fit::clone(&driven.gauge), Focus::Stationary)
    }

    fn settle(&self, mut window: Window, mut gauge: Fit, focus: Focus) -> Result<Placement, Error> {
        let (dimension, first_extent, first_degree) = (window.dimension(), window.extent(), gauge.degree());
        // A circle cannot be trimmed to a narrow vector, so it starts with more cells.
        let is_circle = dimension == 1 && window.spans[0].is_periodic();
        let mut counts = vec![CELLS[dimension - 1][0] * if is_circle { 3 } else { 1 }; dimension];
        let (mut rounds, mut met) = (Vec::<Round>::new(), vec![false; self.rivals.len()]);
        let (mut calm_rounds, mut turns) = (0, 0);
        while rounds.len() < MOST_ROUNDS {
            let (target, rate) = match rounds.last() {
                Some(round) => (round.eigenvalue.max(self.well.height), round.fastest),
                None => (self.well.height, self.well.rate),
            };
            let mut chain = Chain::new(self.limit, &window, &gauge, &counts)?;
            if focus == Focus::Driven {
                safeguard::enforce(self.limit, &mut chain, &mut gauge, [target, rate], calm_rounds == 0)?;
            }
            let mut sketch = Sketch::new(chain, &gauge, focus, target + CHAIN_ERROR * rate)?;
            // The chain is rough, so it refuses only a failure in the bulk. A mesh judges the tails.
            let Chain { states, locals, .. } = &sketch.chain;
            self.limit.require_weightless_failures(
                states,
                locals,
                &masses_at(&sketch.depths),
                (-2.0 * BULK).exp(),
            )?;
            let has_rival = self.include_rivals(&mut sketch, &mut met);
            let (profiles, data, trapped) = (sketch.profiles(), sketch.data(), sketch.trapped());
            let round = Round::of(&sketch, &profiles);
            let is_growing = round.reached < 1.0;
            // Nothing guards the gauge of ν, and a high degree goes astray in the corners of a wider window.
            let is_exposed = focus == Focus::Stationary && dimension > 1 && is_growing;
            let fitted =
                Fit::new(&trapped, &data, if is_exposed { first_degree.max(2) } else { usize::MAX }, &[]);
            let is_gauged = gauge.misfit(&data) <= 2.0 * fitted.misfit(&data).max(1.0)
                || rounds
                    .last()
                    .is_some_and(|last| (last.eigenvalue - round.eigenvalue).abs() < 1e-4 * round.slowest);
            let (next, is_snug) = self.resized(&sketch, &profiles, is_growing, &mut counts);
            let turned = sketch.turned().filter(|_| turns < MOST_TURNS);
            calm_rounds = if is_growing { 0 } else { calm_rounds + 1 };
            if (!is_growing && is_gauged && is_snug && turned.is_none()) || calm_rounds >= MOST_CALM_ROUNDS {
                let (spans, counts) = self.spectral_spans(&sketch, &trapped, &profiles);
                return Ok(Placement {
                    focus,
                    window: window.with_spans(spans),
                    counts,
                    profiles,
                    gauge: Arc::new(fitted),
                    eigenvalue: round.eigenvalue,
                    error: CHAIN_ERROR * round.fastest,
                    rate: round.slowest,
                    peak: sketch.peak,
                    holds_density: sketch.holds_density,
                    has_rival,
                });
            }
            rounds.push(round);
            turns += usize::from(turned.is_some());
            (window, gauge) = (turned.unwrap_or(next), fitted);
            let has_escaped = |(now, first): (&[f64; 2], &[f64; 2])| {
                now[1] - now[0] > ESCAPE[dimension - 1] * (first[1] - first[0])
            };
            let has_spread =
                round.slowest < (STIFFEST * round.fastest).max(SLOWEST[dimension - 1] * rounds[0].slowest);
            if is_growing && (has_spread || window.extent().iter().zip(&first_extent).any(has_escaped)) {
                break;
            }
        }
        Err(diagnose(&rounds))
    }

    /// Raises the vector at each rival that it has `met`, now or before. Returns whether one lies
    /// beyond a barrier.
    fn include_rivals(&self, sketch: &mut Sketch, met: &mut [bool]) -> bool {
        let coordinates = &self.limit.setting.coordinates;
        let doubt = 0.2 * CHAIN_ERROR * sketch.moments.total_rate();
        let mut has_rival = false;
        for (rival, met) in self.rivals.iter().zip(met) {
            let depth = sketch.depth_at(rival, coordinates);
            *met |= depth < SLACK * HELD[coordinates.len() - 1];
            if *met && rival.ceiling + self.margin + doubt >= sketch.eigenvalue {
                let state = [0, 1, 2].map(|axis| 0.5 * (rival.state[axis] + self.well.state[axis]));
                has_rival |= depth > BULK || sketch.depth_at(&Well { state, ..*rival }, coordinates) > BULK;
                if depth > BULK {
                    sketch.include(rival, coordinates);
                }
            }
        }
        has_rival
    }

    /// The next window, grown where it is short or else trimmed, and whether it is much like this one.
    fn resized(
        &self,
        sketch: &Sketch,
        profiles: &[Profile],
        is_growing: bool,
        counts: &mut [usize],
    ) -> (Window, bool) {
        /// A window that keeps this share of its length, and whose cells need not be half as many again, is snug.
        const KEPT: f64 = 0.6;
        let (mut window, mut is_snug) = (sketch.chain.window.clone(), true);
        let (held, [fewest, most]) = (HELD[profiles.len() - 1], CELLS[profiles.len() - 1]);
        for (axis, (span, profile)) in window.spans.iter_mut().zip(profiles).enumerate() {
            let next = match is_growing {
                true => grown(*span, profile.edges().map(|edge| edge / held)),
                false => profile.trimmed(*span, SLACK * held),
            };
            let [low, high] = next.bounds.map(|z| span.places()(z)[0]);
            let (next, needed) = self.mapped(sketch, profile, axis, next, held);
            // On a line cells are cheap, and the count falls slowly so that it does not oscillate.
            let count =
                if profiles.len() == 1 { (1.5 * needed).max(0.7 * counts[axis] as f64) } else { needed };
            let count = (count as usize).clamp(fewest, most);
            is_snug &= high - low > KEPT && 2 * count <= 3 * counts[axis];
            (*span, counts[axis]) = (next, count);
        }
        (window, is_snug)
    }

    /// The best map of a span, and the nodes that it needs to a depth.
    fn mapped(&self, sketch: &Sketch, profile: &Profile, axis: usize, span: Span, depth: f64) -> (Span, f64) {
        let (well, chain) = (self.well, &sketch.chain);
        let is_measured = well.rate > 0.0 && chain.locals[0].covariance[axis][axis] > 0.0;
        let is_lost = is_measured && span.length() > VAST * well.lengths[axis];
        let core = if is_lost { well.cores[axis].min(well.lengths[axis]) } else { well.cores[axis] };
        let is_known = chain.window.from_state[axis] == IDENTITY[axis] && core.is_finite();
        let core = (is_known && (span.bounds[0]..=span.bounds[1]).contains(&well.state[axis]))
            .then_some([well.state[axis], core]);
        profile.mapped(span, depth, 0.5 / sketch.power, core)
    }

    fn spectral_spans(
        &self,
        sketch: &Sketch,
        window: &Window,
        profiles: &[Profile],
    ) -> (Vec<Span>, Vec<f64>) {
        let depth = SPECTRAL[window.dimension() - 1];
        let span = |(axis, profile): (usize, &Profile)| match window.spans[axis] {
            span if span.is_trapping => (Span { stretch: f64::INFINITY, ..span }, 0.0),
            span => self.mapped(sketch, profile, axis, profile.trimmed(span, depth), depth),
        };
        profiles.iter().enumerate().map(span).unzip()
    }
}

impl Round {
    fn of(sketch: &Sketch, profiles: &[Profile]) -> Self {
        let (dimension, mut reached) = (profiles.len(), 1f64);
        for (span, profile) in sketch.chain.window.spans.iter().zip(profiles) {
            for side in span.sides(End::Cut) {
                reached = reached.min(profile.edges()[side] / HELD[dimension - 1]);
            }
        }
        let (slowest, fastest) = (sketch.moments.slowest(), sketch.moments.total_rate());
        Self { eigenvalue: sketch.eigenvalue, slowest, fastest, reached }
    }
}

/// Extends the short sides of a span: the further, the less of the depth that each has `reached`.
fn grown(span: Span, reached: [f64; 2]) -> Span {
    let is_short = |side: usize| span.ends()[side] == End::Cut && reached[side] < 1.0;
    let shares =
        [0, 1].map(|side| if is_short(side) { (0.6 * (SLACK - reached[side])).min(0.5) } else { 0.0 });
    // Under a curved map a share of t can be a leap in z, to where a model overflows.
    let ([low, high], leap) = (span.widened(shares).bounds, 4.0 * span.length());
    span.covering([low.max(span.bounds[0] - leap), high.min(span.bounds[1] + leap)])
}

/// Why no window settled.
fn diagnose(rounds: &[Round]) -> Error {
    /// A vector that is still this near its peak at a cut has not begun to fall.
    const LEVEL: f64 = 0.4;
    let late = &rounds[rounds.len() / 2..];
    if 2 * late.iter().filter(|round| round.reached < LEVEL).count() < late.len() {
        return unresolved(
            "no window holds them: their tails may fall too slowly, or some direction lack noise",
        );
    }
    let has_soared = |round: &Round| round.eigenvalue - rounds[0].eigenvalue > 1e4 * rounds[0].fastest;
    let reason = if late.iter().any(has_soared) {
        "λ is infinite: it grows without bound with the region that paths may visit"
    } else {
        "nothing confines the weighted paths, so the eigenvectors spread over any region that they are given"
    };
    Error::NoEigenvalue { reason: reason.into() }
}
