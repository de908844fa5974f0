//! An exploration in a checkpoint. The names of its figures are part of the format.

use super::{Exploration, Metastable};
use crate::{
    executor::{
        Settings,
        journal::schema::{self, figure, figures, flag},
    },
    guide::NoGuide,
};

/// Whether a new exploration would do no better than a `saved` one.
pub(super) fn serves(saved: &schema::Exploration, settings: &Settings<'_>) -> bool {
    settings.tolerance >= figure(&saved.figures, "least tolerance", 0.0)
        && settings.budget <= figure(&saved.figures, "most budget", f64::INFINITY)
}

impl Exploration {
    pub(super) fn stored(&self, work: f64, settings: &Settings<'_>) -> schema::Exploration {
        let tuning = settings.tuning.learning;
        let was_passed_over = self.has_wells
            || self.is_unbound
            || matches!(self.refusal, Some(NoGuide::NotNeeded | NoGuide::DoesNotPay));
        let tightening = if was_passed_over { tuning.slight_change } else { tuning.guide_range };
        let was_short = self.is_doubtful || matches!(self.refusal, Some(NoGuide::NoTime | NoGuide::Failed));
        let any_guide = || self.states.iter().find_map(|state| state.guide.clone()).ok_or(NoGuide::Failed);
        schema::Exploration {
            states: self.states.iter().map(Into::into).collect(),
            plain: self.plain.as_ref().map(Into::into),
            guide: self.refusal.map_or_else(any_guide, Err),
            work,
            figures: figures([
                ("plain variance", self.plain_variance),
                ("learning work", self.learning_work),
                ("scouting work", self.scouting_work),
                ("has runaway", self.has_runaway.into()),
                ("is doubtful", self.is_doubtful.into()),
                ("least rate", self.lower_bound),
                ("is unbound", self.is_unbound.into()),
                ("has met failure", self.has_met_failure.into()),
                ("is open", self.is_open.into()),
                ("refinements", self.refinements.into()),
                ("has wells", self.has_wells.into()),
                ("least tolerance", settings.tolerance / tightening),
                (
                    "most budget",
                    if was_short { tuning.slight_change * settings.budget } else { f64::INFINITY },
                ),
            ]),
        }
    }
}

impl From<&schema::Exploration> for Exploration {
    fn from(schema::Exploration { states, plain, guide, figures, .. }: &schema::Exploration) -> Self {
        Self {
            states: states.iter().map(Into::into).collect(),
            plain: plain.as_ref().map(Into::into),
            plain_variance: figure(figures, "plain variance", f64::NAN),
            refusal: guide.as_ref().err().copied(),
            learning_work: figure(figures, "learning work", 0.0),
            scouting_work: figure(figures, "scouting work", 0.0),
            has_runaway: flag(figures, "has runaway", false),
            is_doubtful: flag(figures, "is doubtful", false),
            has_met_failure: flag(figures, "has met failure", false),
            is_open: flag(figures, "is open", false),
            refinements: figure(figures, "refinements", 0.0) as u32,
            has_wells: flag(figures, "has wells", false),
            is_unbound: flag(figures, "is unbound", false),
            lower_bound: figure(figures, "least rate", f64::NEG_INFINITY),
        }
    }
}

impl From<&Metastable> for schema::State {
    fn from(state: &Metastable) -> Self {
        Self {
            guide: state.guide.clone(),
            is_home: state.is_home,
            replicas: state.replicas.clone(),
            time_step: state.time_step,
            run: state.run.clone(),
            figures: figures([
                ("variance", state.variance),
                ("margin", state.margin),
                ("deviation", state.deviation),
                ("slowest time", state.slowest_time),
                ("near ripple", state.residuals[0]),
                ("far ripple", state.residuals[1]),
                ("is reserve", state.is_reserve.into()),
                ("missed tunnelling", state.missed_tunnelling),
                ("may be singular", state.may_be_singular.into()),
            ]),
        }
    }
}

impl From<&schema::State> for Metastable {
    fn from(schema::State { guide, is_home, replicas, time_step, run, figures }: &schema::State) -> Self {
        Self {
            is_home: *is_home,
            is_reserve: flag(figures, "is reserve", false),
            variance: figure(figures, "variance", f64::INFINITY),
            margin: figure(figures, "margin", f64::INFINITY),
            deviation: figure(figures, "deviation", f64::INFINITY),
            slowest_time: figure(figures, "slowest time", *time_step),
            residuals: ["near ripple", "far ripple"].map(|name| figure(figures, name, f64::INFINITY)),
            missed_tunnelling: figure(figures, "missed tunnelling", 0.0),
            may_be_singular: flag(figures, "may be singular", true),
            ..Self::of(guide.clone(), run.clone(), replicas.clone(), *time_step)
        }
    }
}
