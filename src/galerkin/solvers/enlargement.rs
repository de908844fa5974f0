//! Grows a mesh, in extent and in resolution, until two in a row agree.

use super::{
    mesh_level::{DENSE_NODES, MeshLevel, Problem},
    mesh_measure::Law,
    options::Options,
    principal::QUANTITY,
    refinement::{Checked, NOT_SMOOTH},
};
use crate::{
    Error,
    galerkin::{
        bases::{End, Mesh, Truncation, Window},
        linear::dot,
        location::{Focus, Placement},
    },
};

/// In one, two and three dimensions: the fewest and the most nodes along an axis, and the most in all.
const NODES: [[usize; 3]; 3] = [[25, 1575, 1575], [15, 405, 60_000], [11, 135, 270_000]];
/// The factor by which an axis that does not hold the vectors gains nodes.
const GROWTH: [f64; 3] = [1.35, 1.25, 1.2];
/// How many more meshes are tried for a result that is usable but could be better.
const POLISHING_LEVELS: [usize; 3] = [6, 3, 3];
/// How many meshes in a row may fail outright.
const MOST_FAILURES: [usize; 3] = [8, 4, 3];
/// Every cut moves out by this share of its span, so that agreement also tests the extent.
const NUDGE: f64 = 0.015;
/// Vectors that are held to the tolerance are polished no further for moments that miss it by this factor.
const NEARLY: f64 = 3.0;

/// A window, and the nodes wanted along each axis.
#[derive(Clone)]
pub(crate) struct Layout {
    window: Window,
    counts: Vec<f64>,
}

fn odd(count: f64) -> usize {
    (count as usize) | 1
}

impl Layout {
    pub(crate) fn of(mesh: &Mesh) -> Self {
        Self {
            window: mesh.window.clone(),
            counts: mesh.axes.iter().map(|axis| axis.count() as f64).collect(),
        }
    }

    /// The mesh, unless it has more than `most` nodes or is past the limits of its dimension.
    pub(crate) fn mesh(&self, most: usize) -> Option<Mesh> {
        let [_, longest, largest] = NODES[self.counts.len() - 1];
        let counts: Vec<usize> = self.counts.iter().map(|&count| odd(count)).collect();
        let fits = counts.iter().all(|&count| count <= longest)
            && counts.iter().product::<usize>() <= most.min(largest);
        fits.then(|| Mesh::new(self.window.clone(), &counts))
    }

    /// The next layout. It mends the truncations that are above `wanted`, and changes every axis a little.
    pub(crate) fn enlarged(&self, truncations: &[Truncation], wanted: f64) -> Self {
        let mut next = self.clone();
        // Modes that are missing leave ripples everywhere, which are no reason to move a cut.
        let ripples = truncations.iter().map(|truncation| 3.0 * truncation.modes).fold(wanted, f64::max);
        for ((span, count), truncation) in next.window.spans.iter_mut().zip(&mut next.counts).zip(truncations)
        {
            let shares = [0, 1].map(|side| match (span.ends()[side], truncation.rims[side]) {
                (End::Cut, rim) if rim > ripples => (0.012 * (rim / wanted).ln()).clamp(3.0 * NUDGE, 0.25),
                // A steep wall is better not climbed further.
                (End::Cut, rim) if rim < 1e-4 * wanted => 0.1 * NUDGE,
                (End::Cut, _) => NUDGE,
                _ => 0.0,
            });
            // A cut that is too near also leaves a kink, which shows in the modes.
            let is_coarse = truncation.modes > wanted.max(0.01 * truncation.largest());
            let growth = if is_coarse { GROWTH[self.counts.len() - 1] } else { 1.0 };
            *count = (*count * growth * (1.0 + shares[0] + shares[1])).max(odd(*count) as f64 + 2.0);
            *span = span.widened(shares);
        }
        next
    }
}

/// What is assumed of a mesh that gave no solution.
const FAILED: Truncation = Truncation { modes: 1.0, rims: [0.0; 2] };

impl Problem<'_> {
    /// The tolerance, or what rounding allows: far from the origin, states are coarse beside the window.
    pub(crate) fn reachable(&self, options: &Options, placement: &Placement) -> Result<f64, Error> {
        /// Nodes that rounding moves by more than this share of the window no longer carry a spectral method.
        const COARSEST: f64 = 1e-7;
        let (setting, window) = (&self.limit.setting, &placement.window);
        let size = |row: &[f64; 3]| row.iter().zip(placement.peak).map(|(m, q)| (m * q).abs()).sum::<f64>();
        let offsets = window
            .spans
            .iter()
            .zip(&window.from_state)
            .map(|(span, row)| size(row) / span.at(0.5).1.min(span.stretch));
        let grain = setting.precision * offsets.fold(0.0, f64::max);
        if grain > options.reachable(setting).max(COARSEST) {
            let reason =
                "the eigenvectors are so far from the origin that rounding blurs them: shift the model"
                    .into();
            return Err(Error::Unresolved { quantity: QUANTITY, modes: 0, reason });
        }
        let differences = if setting.has_differences { 10.0 * setting.precision.sqrt() } else { 0.0 };
        Ok(options.reachable(setting).max(10.0 * grain).max(differences))
    }

    /// Solves at the solver's fixed N and checks that on a larger mesh, or refines.
    pub(crate) fn refine(
        &self,
        options: &Options,
        placement: &Placement,
    ) -> Result<Checked<MeshLevel>, Error> {
        let (dimension, tolerance) = (placement.counts.len(), self.reachable(options, placement)?);
        let [fewest, longest, _] = NODES[dimension - 1];
        let most = if self.step.is_some() { DENSE_NODES[1] } else { usize::MAX };
        let count = |&needed: &f64| match options.modes {
            Some(modes) => 2.0 * modes.max(2) as f64 + 1.0,
            None => needed
                .clamp(fewest as f64, (longest as f64).min((most as f64).powf(1.0 / dimension as f64)) / 2.0),
        };
        let mut layout =
            Layout { window: placement.window.clone(), counts: placement.counts.iter().map(count).collect() };
        let mut failure = Error::TooLarge {
            limit: format!("{:.0?} nodes along the axes, with room for more", layout.counts),
        };
        let (mut previous, mut usable, mut polished, mut failures) = (None::<MeshLevel>, None, 0, 0);
        let (mut least_flaw, mut may_trim) = (f64::INFINITY, options.modes.is_none() && !placement.has_rival);
        while let Some(mesh) = layout.mesh(most) {
            let witness = previous.take();
            let level = match self.level(placement, mesh, witness.as_ref()) {
                Ok(level) => level,
                Err(error @ Error::Unresolved { .. }) => {
                    (failure, failures) = (error, failures + 1);
                    if failures == MOST_FAILURES[dimension - 1] || usable.is_some() || options.modes.is_some()
                    {
                        break;
                    }
                    layout = layout.enlarged(&vec![FAILED; dimension], tolerance);
                    continue;
                }
                Err(Error::TooLarge { .. }) if witness.is_some() || failures > 0 => break,
                Err(error) => return usable.ok_or(error),
            };
            if let Some(window) = std::mem::take(&mut may_trim).then(|| trimmed(&level, placement)).flatten()
            {
                layout.window = window;
                continue;
            }
            let mut truncations = level.truncations.clone();
            if let Some(witness) = witness {
                match self.compare(&level, &witness, tolerance, usable.is_none(), &mut truncations) {
                    Ok(()) if options.modes.is_some() => {
                        return Ok(Checked { answer: witness, witness: level });
                    }
                    Ok(()) => {
                        let flaw = roughness(&level, &witness, placement, tolerance);
                        // Rounding sets a floor, above all under the high moments of a long tail.
                        let has_stalled =
                            (flaw > 0.5 * least_flaw || flaw < NEARLY) && witness.truncation() <= tolerance;
                        if flaw <= least_flaw || usable.is_none() {
                            (usable, least_flaw) = (Some(Checked { answer: level.clone(), witness }), flaw);
                        }
                        if flaw <= 1.0 || has_stalled {
                            break;
                        }
                    }
                    Err(error @ Error::Unresolved { .. }) if options.modes.is_none() => failure = error,
                    Err(error) => return Err(error),
                }
            }
            polished += usize::from(usable.is_some());
            if polished > POLISHING_LEVELS[dimension - 1] {
                break;
            }
            // Averages weigh the tails, so polishing asks more of the vectors than λ did.
            let wanted = tolerance * 0.03f64.powi(polished.saturating_sub(usize::from(dimension > 1)) as i32);
            (layout, previous, failures) = (layout.enlarged(&truncations, wanted), Some(level), 0);
        }
        // A model that is continued has a kink. If that kept the meshes apart, its failure is the cause to name.
        if let (None, Some(last)) = (&usable, &previous) {
            last.sample(self.limit, last.nodal(Law::Driven), tolerance + (10.0 * last.truncation()).powi(2))?;
        }
        usable.ok_or(failure)
    }

    /// Requires two levels to agree on λ for a good reason. Axes that must gain nodes are marked in `truncations`.
    fn compare(
        &self,
        level: &MeshLevel,
        witness: &MeshLevel,
        tolerance: f64,
        audits: bool,
        truncations: &mut [Truncation],
    ) -> Result<(), Error> {
        let refuse = |reason: String| Err(level.mesh.unresolved(QUANTITY, format!("{reason}; {NOT_SMOOTH}")));
        let allowed = tolerance * level.scale + level.rounding.max(witness.rounding);
        let excess = (level.eigenvalue - witness.eigenvalue).abs() / allowed;
        // The error of λ is about the square of the vectors'. Agreement with less than that is chance.
        let truncation = level.truncation();
        if excess > 1.0 || excess.is_nan() {
            if truncation <= tolerance {
                truncations.fill(FAILED);
            }
            return refuse(format!("two meshes differ by {excess:.1e} times the tolerance"));
        }
        if truncation > tolerance.sqrt() {
            return refuse(format!("the mesh leaves out {truncation:.1e} of an eigenvector"));
        }
        if audits && level.misses_features(self.limit, 3.0 * tolerance)? {
            truncations.fill(FAILED);
            return refuse("the model has features between the nodes".into());
        }
        Ok(())
    }
}

/// How far two levels are from agreeing on what later questions may need, in units of what is allowed.
fn roughness(level: &MeshLevel, witness: &MeshLevel, placement: &Placement, tolerance: f64) -> f64 {
    let is_driven = placement.focus == Focus::Driven;
    let laws = [(Law::Driven, is_driven), (Law::Stationary, !is_driven || placement.holds_density)];
    let moments = laws
        .into_iter()
        .filter(|(_, is_held)| *is_held)
        .map(|(law, _)| level.moments_apart(witness, law) / (8.0 * tolerance));
    moments.fold(witness.truncation() / (0.02 * tolerance.sqrt()), f64::max)
}

/// A narrower window, if a first mesh shows that the chain overstated the vector's width. A chain does
/// so along a slow direction, to which a fast one lends its numerical diffusion.
fn trimmed(level: &MeshLevel, placement: &Placement) -> Option<Window> {
    /// The standard deviations of the driven measure within which a Gaussian vector falls to 10⁻¹¹.
    const REACH: f64 = 10.0;
    let (masses, mut window) = (level.nodal(Law::Driven).normalised().0, level.mesh.window.clone());
    let mut is_trimmed = false;
    for (index, (span, axis)) in window.spans.iter_mut().zip(&level.mesh.axes).enumerate() {
        let marginal = level.mesh.shape.marginal(index, masses.iter().map(|mass| mass.abs()));
        let mean = dot(&marginal, &axis.nodes) / marginal.iter().sum::<f64>();
        let variance: f64 = marginal.iter().zip(&axis.nodes).map(|(mass, z)| mass * (z - mean).powi(2)).sum();
        let reach = REACH * variance.sqrt().max(0.5 * span.length() / axis.count() as f64);
        let is_coarse = level.truncations[index].modes > 1e-3 && placement.focus == Focus::Driven;
        if is_coarse
            && span.stretch.is_infinite()
            && span.ends() == [End::Cut; 2]
            && span.length() > 2.6 * reach
            && level.mesh.axes.len() > 1
        {
            *span = span.covering([(mean - reach).max(span.bounds[0]), (mean + reach).min(span.bounds[1])]);
            is_trimmed = true;
        }
    }
    is_trimmed.then_some(window)
}
