//! Solves a problem on windows: finds its wells, solves those that could hold λ, and keeps the best.

use super::{
    mesh_level::{MeshLevel, Problem},
    mesh_measure::Law,
    options::Options,
    principal::QUANTITY,
    refinement::Checked,
};
use crate::{
    Error,
    galerkin::{
        bases::Point,
        location::{Pilot, Placement, Well, Wells, unresolved},
    },
};

/// A solution off the torus, or one on it that needed a gauge.
#[derive(Clone, Debug)]
pub(crate) struct Windowed {
    /// The levels that give λ, ĥ and the driven measure.
    pub(crate) driven: Checked<MeshLevel>,
    /// Those that give ν, or why there are none.
    pub(crate) stationary: Result<Checked<MeshLevel>, String>,
    /// Whether a distant well has the same λ, so that the eigenvectors could be any mixture.
    pub(crate) is_tied: bool,
    pub(crate) peak: Point,
    pub(crate) tolerance: f64,
}

/// A well, solved in a window of its own.
pub(crate) struct Contender {
    well: usize,
    pub(crate) placement: Placement,
    pub(crate) levels: Checked<MeshLevel>,
}

impl Contender {
    pub(crate) fn eigenvalue(&self) -> f64 {
        self.levels.answer.eigenvalue
    }
}

/// Places ν. Without a place, λ could belong to a left eigenvector that is no probability, but only
/// if the drift carries paths off that gain weight as fast. That is the outer error. The inner one
/// leaves λ standing.
fn place_density(
    pilot: &Pilot<'_>,
    driven: &Placement,
    wells: &Wells,
) -> Result<Result<Placement, Error>, Error> {
    let may_escape = wells.outflow >= driven.eigenvalue - driven.error;
    match pilot.place_density(driven) {
        Err(Error::NoEigenvalue { .. }) if may_escape => Err(Error::NoEigenvalue {
            reason: "the paths run off to infinity, so the left eigenvector is not a probability measure"
                .into(),
        }),
        Err(error) if may_escape => Err(error),
        Err(Error::NoEigenvalue { .. }) => Ok(Err(unresolved("no window was found for it"))),
        outcome => Ok(outcome),
    }
}

impl<'a> Problem<'a> {
    fn pilot(&self, wells: &'a [Well], index: usize, margin: f64) -> Pilot<'a> {
        let rivals = if wells.len() > 1 { wells } else { &[] };
        Pilot { limit: self.limit, well: &wells[index], rivals, margin }
    }

    /// Every well whose eigenvalue could be within `margin` of λ, the highest first. No window holds
    /// the peak of a later one.
    pub(crate) fn contenders(
        &self,
        options: &Options,
        wells: &Wells,
        margin: f64,
    ) -> Result<Vec<Contender>, Error> {
        let first = &wells.found[0];
        let beyond_horizon = |eigenvalue: f64, rate: f64| match wells.horizon {
            Some((far, state)) if far > eigenvalue => {
                let state: Vec<String> =
                    state[..self.limit.setting.dimension()].iter().map(|q| format!("{q:.0e}")).collect();
                let cause = match far > eigenvalue + 1e6 * rate {
                    true => "λ is infinite: paths gain weight ever faster on their way to",
                    false => "paths gain weight fastest by leaving for good, towards",
                };
                Err(Error::NoEigenvalue { reason: format!("{cause} ({})", state.join(", ")) })
            }
            _ => Ok(()),
        };
        if first.rate > 0.0 {
            beyond_horizon(first.ceiling + 1e7 * first.rate, first.rate)?;
        }
        // U knows nothing of weight that is gained by circling. Other wells are credited with the first one's.
        let (mut solved, mut floor, mut credit) = (Vec::<Contender>::new(), f64::NEG_INFINITY, 0.0);
        for (index, well) in wells.found.iter().enumerate() {
            let is_covered = solved.iter().any(|other| other.placement.window.contains(&well.state));
            if is_covered || well.ceiling + credit + margin < floor {
                continue;
            }
            let pilot = self.pilot(&wells.found, index, margin);
            let placement = pilot.place()?;
            if placement.eigenvalue + placement.error + margin < floor {
                continue;
            }
            let levels = match self.refine(options, &placement) {
                Ok(levels) => levels,
                // Paths that run off are a likely cause, and the more useful one to name.
                Err(error) if index == 0 && !placement.holds_density => {
                    return Err(place_density(&pilot, &placement, wells).err().unwrap_or(error));
                }
                Err(error) => return Err(error),
            };
            // The wells' ceilings are those of the limit, and a step has an eigenvalue of its own.
            let eigenvalue = levels.answer.eigenvalue;
            floor = floor.max(
                eigenvalue
                    - self.step.map_or(0.0, |_| (eigenvalue - placement.eigenvalue).abs() + placement.error),
            );
            if index == 0 {
                let expected = if self.limit.setting.dimension() == 1 { well.ceiling } else { well.height };
                credit = (floor - expected).max(0.0);
            }
            solved.push(Contender { well: index, levels, placement });
        }
        solved.sort_by(|a, b| b.eigenvalue().total_cmp(&a.eigenvalue()));
        let mut distinct = Vec::<Contender>::new();
        for contender in solved {
            if !distinct.iter().any(|kept| kept.levels.answer.mesh.window.contains(&contender.placement.peak))
            {
                distinct.push(contender);
            }
        }
        let Some(best) = distinct.first() else {
            return Err(Error::NoEigenvalue { reason: "no well has a finite eigenvalue".into() });
        };
        // A step of a scheme has an eigenvalue of its own, so the horizon is compared with the limit's.
        let eigenvalue = if self.step.is_some() {
            best.placement.eigenvalue + best.placement.error
        } else {
            best.eigenvalue()
        };
        beyond_horizon(eigenvalue, best.placement.rate)?;
        Ok(distinct)
    }

    pub(crate) fn on_windows(&self, options: &Options) -> Result<Windowed, Error> {
        let wells = Wells::of(self.limit);
        let mut contenders = self.contenders(options, &wells, 0.0)?;
        let Contender { well, placement, levels } = contenders.remove(0);
        let tolerance = self.reachable(options, &placement)?;
        let is_same = |other: &MeshLevel| {
            let best = &levels.answer;
            (best.eigenvalue - other.eigenvalue).abs()
                <= 10.0 * (tolerance * best.scale.max(other.scale) + best.rounding + other.rounding)
        };
        let found = if placement.holds_density {
            Ok(levels.clone())
        } else {
            let place = place_density(&self.pilot(&wells.found, well, 0.0), &placement, &wells)?;
            place.and_then(|place| self.refine(&Options { modes: None, ..*options }, &place))
        };
        // ν may reach further than the driven measure, to where the model fails.
        let audited = found.and_then(|found| {
            found.answer.sample(self.limit, found.answer.nodal(Law::Stationary), 10.0 * tolerance)?;
            Ok(found)
        });
        let stationary = match audited {
            Ok(found) if is_same(&found.answer) => Ok(found),
            Ok(_) => Err("a window that holds ν_W gives another eigenvalue".into()),
            Err(
                error @ (Error::Unresolved { .. }
                | Error::TooLarge { .. }
                | Error::NotFinite { .. }
                | Error::Model(_)),
            ) => Err(format!("where ν_W lives, {error}")),
            Err(error) => return Err(error),
        };
        // λ is at least the rate of the paths that leave, and only a ν that is a probability rules them out.
        if stationary.is_err() && wells.escape > levels.answer.eigenvalue {
            let reason = "paths that run off to infinity seem to gain weight faster than those that stay, \
                          so there may be no bound state";
            return Err(levels.answer.mesh.unresolved(QUANTITY, reason));
        }
        let is_tied = contenders.iter().any(|other| is_same(&other.levels.answer));
        Ok(Windowed { driven: levels, stationary, is_tied, peak: placement.peak, tolerance })
    }
}
