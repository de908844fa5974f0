//! The course of a search: prepare, measure λ in each state that may be the best, then the averages.

use super::{
    Answer, Average,
    answer::ErrorBudget,
    briefing::{Briefing, guided_step},
    fading,
    ladder::Verdict,
    runner::{Measurement, Runner, Targets},
};
use crate::{
    Check, Error,
    learning::{
        Adapter, BEARABLE_TUNNELLING, Candidate, Continuation, Fade, GuidedStepper, Learning, LearntGuide,
        NoGuide, Preparation, Reconnaissance, Scouting, Transform, follow, prepare,
    },
    math::{Real, precision},
    population::{Kernel, Run},
    scheme::Orders,
    stats::{Estimate, Warning, Warnings},
    study::tolerance::Query,
};

/// Two states are told apart once their rates differ by so many combined errors.
const DISTINCT_ERRORS: f64 = 3.0;
/// The share of what is left that λ may take when averages follow.
const EIGENVALUE_SHARE: f64 = 0.5;
/// The share of the rest that is kept for driven averages, when faded ones come first.
const DRIVEN_SHARE: f64 = 0.4;
/// What one of several tunnelling wells may take of the work, beside another candidate. It is only a fallback.
const ONE_WELL_CLAIM: f64 = 0.05;
/// A plain population serves for averages if its log-weights spread by less than this variance in the slowest time.
const EVEN_WEIGHTS: f64 = 0.1;
/// Warnings that say a guide, or the lack of one, has failed, and not only that the budget ran out.
const FAULTS: [Warning; 4] =
    [Warning::SingularWeight, Warning::HeavyTails, Warning::UnstableStep, Warning::CollapsedWeights];

/// λ in one state.
#[derive(Clone, Debug)]
struct Rate {
    /// `None` for the user's scheme from the user's start.
    candidate: Option<Candidate>,
    verdict: Verdict,
    runs: Vec<Run>,
}

impl Rate {
    fn value(&self) -> f64 {
        self.verdict.noisy.value()
    }

    fn is_home(&self) -> bool {
        self.candidate.as_ref().is_none_or(|candidate| candidate.is_home)
    }

    fn is_sound(&self) -> bool {
        self.verdict.noisy.warnings.without(Warning::ShortOfTolerance) == Warnings::default()
            && self.verdict.total().std_error().is_finite()
    }
}

pub(super) struct Search<'r, 's, 'a, F: Real> {
    options: &'r Query<'a, F>,
    runner: Runner<'r, 's, 'a, F>,
    briefing: Briefing,
}

fn is_faulty(verdict: &Verdict) -> bool {
    FAULTS.into_iter().any(|fault| verdict.noisy.warnings.contains(fault))
}

/// What is known of a target that no run has measured.
fn unmeasured(noisy: Estimate) -> Verdict {
    let noisy = noisy.warned(Warnings::default().with(Warning::ShortOfTolerance, true));
    Verdict {
        noisy,
        time_step_error: f64::INFINITY,
        certain_time_step_error: 0.0,
        population_error: 0.0,
        is_off_order: false,
    }
}

impl<'r, 's, 'a, F: Real> Search<'r, 's, 'a, F> {
    pub(super) fn new(options: &'r Query<'a, F>, runner: Runner<'r, 's, 'a, F>) -> Self {
        let (scheme, flat) = (
            runner.model.scheme,
            LearntGuide::flat(runner.model.scheme.domain(), runner.model.scheme.dimension()),
        );
        let guided =
            GuidedStepper::new(Transform::new(runner.model, &flat, scheme.time_step()), None).orders();
        let pair = |orders: Orders| [orders.eigenvalue(), orders.averages()];
        let briefing = Briefing {
            time_step: scheme.time_step(),
            orders: pair(scheme.orders()),
            guided_orders: pair(guided),
            dimension: scheme.dimension(),
            precision: precision::<F>(),
            checks_order: !options.waived.contains(Check::Order),
            counts_unseen: !options.waived.contains(Check::UnseenEvents),
        };
        Self { options, runner, briefing }
    }

    pub(super) fn prepare(&mut self) -> Preparation {
        let Runner { model, sampler, start, .. } = &mut self.runner;
        prepare(&mut Adapter::new(model, sampler, start, self.options.own_seed()), self.options.wishes())
    }

    /// The saved preparation, or else the one that `prepare` makes.
    pub(super) fn prepared(&mut self, prepare: &mut dyn FnMut(&mut Self) -> Preparation) -> Preparation {
        #[cfg(feature = "serde")]
        if let Some(preparation) = self.runner.saved_preparation() {
            return preparation;
        }
        let preparation = prepare(self);
        #[cfg(feature = "serde")]
        self.runner.save_preparation(&preparation);
        preparation
    }

    pub(super) fn solve(mut self) -> Result<Answer, Error> {
        let preparation = self.prepared(&mut Self::prepare);
        Ok(self.conclude(&preparation)?.0)
    }

    /// Prepares with a guide even where none is needed, if one can be had, as that spares the pilots.
    pub(super) fn prepare_briefly(&mut self) -> Preparation {
        let preparation = self.prepare();
        let states: Vec<&Candidate> = preparation.candidates.iter().collect();
        let continuation =
            Continuation { known: None, neighbours: &states, reconnaissance: Reconnaissance::None };
        let followed = (preparation.learning.reason() == Some(NoGuide::NotNeeded))
            .then(|| self.follow(continuation))
            .flatten();
        followed.filter(|followed| !followed.candidates.is_empty()).map_or(preparation.clone(), |followed| {
            Preparation { candidates: followed.candidates, ..preparation.clone() }
        })
    }

    /// Prepares from the states of nearby models, if the scheme allows that.
    pub(super) fn follow(&mut self, continuation: Continuation<'_>) -> Option<Preparation> {
        let Runner { model, sampler, start, .. } = &mut self.runner;
        follow(
            &mut Adapter::new(model, sampler, start, self.options.own_seed()),
            self.options.wishes(),
            continuation,
        )
    }

    /// Why the latest save failed, if it did.
    pub(super) fn checkpoint_failure(&self) -> Option<String> {
        #[cfg(feature = "serde")]
        if let Some(journal) = &self.runner.journal {
            return journal.failure.clone();
        }
        None
    }

    /// Whether the observer has stopped the search, on any rank.
    pub(super) fn is_stopped(&self) -> bool {
        self.runner.sampler.is_stopped
    }

    /// The work so far.
    pub(super) fn work(&self) -> f64 {
        self.runner.sampler.work
    }

    /// Measures what has been prepared. Returns also the state in which λ was found.
    pub(super) fn conclude(
        &mut self,
        preparation: &Preparation,
    ) -> Result<(Answer, Option<Candidate>), Error> {
        let mut rates = self.rates(preparation)?;
        // A doubtful rate wins only if there is no other, since a flaw may have raised it.
        rates.sort_by(|a, b| a.is_sound().cmp(&b.is_sound()).then(a.value().total_cmp(&b.value())));
        let mut best =
            rates.pop().ok_or_else(|| Error::invalid("budget", self.options.budget, "enough for one run"))?;
        let (mut scouting, mut is_doubtful) = (preparation.scouting.clone(), preparation.is_doubtful);
        let mut is_home = best.is_home();
        let (error, mut widest) = (best.verdict.total().std_error(), 0f64);
        is_doubtful |= preparation.least_rate - best.value() > DISTINCT_ERRORS * error;
        let is_one_well =
            |rate: &Rate| rate.candidate.as_ref().is_some_and(|candidate| self.is_one_well(candidate));
        for rival in &rates {
            let (gap, rival_error) = (best.value() - rival.value(), rival.verdict.total().std_error());
            if !rival.is_sound() {
                is_doubtful |= -gap > DISTINCT_ERRORS * error.hypot(rival.verdict.noisy.std_error());
            } else if is_one_well(rival) && !is_one_well(&best) {
                // The rival is one well of the best.
                is_home |= rival.is_home();
            } else if gap < DISTINCT_ERRORS * error.hypot(rival_error) {
                // The error must cover the rival's being the true one, which puts λ above the best by
                // no more than the rival's own error.
                widest = widest.max((0.5 * gap).min(rival_error.max(0.5 * self.options.tolerance)));
                scouting.rivals += 1;
                is_home |= rival.is_home();
            }
        }
        let noisy = best.verdict.noisy.with_error(best.verdict.noisy.std_error().hypot(widest));
        best.verdict.noisy = noisy;
        let warnings = Warnings::default()
            .with(Warning::ShortOfTolerance, best.verdict.total().std_error() > self.options.tolerance)
            .with(Warning::HiddenState, is_doubtful)
            .with(
                Warning::Unbounded,
                preparation.learning.reason() == Some(NoGuide::Unbounded) && !best.is_sound(),
            );
        best.verdict.noisy = noisy.warned(warnings);
        if !is_home {
            scouting.moved_to = best.candidate.as_ref().map(heaviest);
        }
        let (averages, state) =
            (self.averages(preparation, best.candidate.as_ref())?, best.candidate.clone());
        Ok((self.answer(preparation, scouting, best, averages), state))
    }

    /// λ in each candidate.
    fn rates(&mut self, preparation: &Preparation) -> Result<Vec<Rate>, Error> {
        let (count, mut rates) = (preparation.candidates.len(), Vec::new());
        let for_averages =
            if self.options.averages.is_empty() { 0.0 } else { self.share(1.0 - EIGENVALUE_SHARE) };
        // Rivals must be told apart, or both be covered, within the tolerance.
        let is_alone = count == 1 && preparation.candidates[0].missed_tunnelling == 0.0;
        let tolerance = self.options.tolerance * if is_alone { 1.0 } else { 0.5 };
        let claim = |candidate: &Candidate| if self.is_one_well(candidate) { ONE_WELL_CLAIM } else { 1.0 };
        let claims: Vec<f64> = preparation.candidates.iter().map(claim).collect();
        for (index, candidate) in preparation.candidates.iter().enumerate() {
            let highest = candidate.run.eigenvalue().value() + candidate.margin + self.options.tolerance;
            if rates.iter().any(|rate: &Rate| {
                rate.is_sound() && rate.value() - DISTINCT_ERRORS * rate.verdict.total().std_error() > highest
            }) {
                continue;
            }
            let claims = |from: usize| claims[from..].iter().sum::<f64>();
            let reserve = for_averages + (self.share(1.0) - for_averages) * claims(index + 1) / claims(index);
            let tolerance = tolerance.max(0.5 * candidate.missed_tunnelling);
            rates.extend(self.rate_or_plain(candidate, tolerance, reserve)?);
        }
        if rates.is_empty() {
            rates.extend(self.rate(None, self.options.tolerance, for_averages)?);
        }
        Ok(rates)
    }

    /// Whether a candidate misses more tunnelling than the tolerance allows.
    fn is_one_well(&self, candidate: &Candidate) -> bool {
        candidate.missed_tunnelling > BEARABLE_TUNNELLING * self.options.tolerance
    }

    /// A share of the work that is left, or 0 if that has no limit.
    fn share(&self, share: f64) -> f64 {
        Some(share * self.runner.sampler.work_left()).filter(|work| work.is_finite()).unwrap_or(0.0)
    }

    /// λ in a candidate, without its guide if that fails. Only at home is a failure the user's to see.
    fn rate_or_plain(
        &mut self,
        candidate: &Candidate,
        tolerance: f64,
        reserve: f64,
    ) -> Result<Option<Rate>, Error> {
        let mut outcome = self.rate(Some(candidate), tolerance, reserve);
        if let Err(error @ Error::Checkpoint { .. }) = outcome {
            return Err(error);
        }
        let has_failed = !matches!(&outcome, Ok(Some(rate)) if !is_faulty(&rate.verdict));
        if candidate.guide.is_some() && has_failed && !self.runner.sampler.is_stopped {
            let plain = self.rate(
                Some(&Candidate { guide: None, may_be_singular: true, ..candidate.clone() }),
                tolerance,
                reserve,
            );
            if !matches!(outcome, Ok(Some(_)))
                || matches!(&plain, Ok(Some(rate)) if rate.verdict.noisy.is_reliable())
            {
                outcome = plain;
            }
        }
        let seen = || Rate {
            candidate: Some(candidate.clone()),
            verdict: unmeasured(candidate.run.eigenvalue()),
            runs: vec![candidate.run.clone()],
        };
        match outcome {
            Err(error) if candidate.is_home || matches!(error, Error::Checkpoint { .. }) => Err(error),
            outcome => Ok(Some(outcome.ok().flatten().unwrap_or_else(seen))),
        }
    }

    fn rate(
        &mut self,
        candidate: Option<&Candidate>,
        tolerance: f64,
        reserve: f64,
    ) -> Result<Option<Rate>, Error> {
        let Some(budget) = self.available(reserve) else { return Ok(None) };
        let mut measurement = self.briefing.eigenvalue(candidate, tolerance, budget);
        self.runner.measure(&mut measurement, &Targets::Eigenvalue, reserve)?;
        let Measurement { planner, runs, .. } = measurement;
        Ok(planner.finding(0).map(|finding| {
            let mut verdict = finding.verdict;
            let missed = candidate.map_or(0.0, |candidate| candidate.missed_tunnelling);
            verdict.noisy = verdict.noisy.with_error(verdict.noisy.std_error().hypot(missed));
            if verdict.total().std_error() <= self.options.tolerance
                && verdict.noisy.warnings.without(Warning::ShortOfTolerance) == Warnings::default()
            {
                verdict.noisy.warnings = Warnings::default();
            }
            Rate {
                candidate: candidate.cloned(),
                verdict,
                runs: finding.runs.iter().map(|&index| runs[index].clone()).collect(),
            }
        }))
    }

    /// The work that a measurement may take, if it is worth beginning.
    fn available(&self, reserve: f64) -> Option<f64> {
        /// Enough for a short run of a few replicas.
        const LEAST_WORK: f64 = 1e4;
        Some(self.runner.sampler.work_left() - reserve)
            .filter(|&work| work >= LEAST_WORK && !self.runner.sampler.is_stopped)
    }

    /// The averages in a state, in the order asked.
    fn averages(
        &mut self,
        preparation: &Preparation,
        candidate: Option<&Candidate>,
    ) -> Result<Vec<Verdict>, Error> {
        let all: Vec<&Average<'a, F>> = self.options.averages.iter().collect();
        // Runs with no guide serve both kinds at once.
        let Some(guided @ Candidate { guide: Some(guide), .. }) = candidate else {
            return self.measure_averages(&all, candidate, None, 0.0);
        };
        let (driven, ends): (Vec<_>, Vec<_>) = all.iter().partition(|average| average.is_driven);
        // Fading costs more than it saves where plain weights are even, unless the guided step has a higher order.
        let is_better = |plain: &&Candidate| {
            plain.variance * plain.slowest_time < EVEN_WEIGHTS
                && self.briefing.orders[1] >= self.briefing.guided_orders[1]
        };
        if let Some(plain) = preparation.plain.as_ref().filter(is_better)
            && guided.is_home
            && !ends.is_empty()
        {
            let verdicts = self.measure_averages(&all, Some(plain), None, 0.0)?;
            // A short look can miss heavy tails.
            if !verdicts.iter().any(is_faulty) || self.available(0.0).is_none() {
                return Ok(verdicts);
            }
        }
        let transform = Transform::new(self.runner.model, guide, guided_step(guided));
        let fade = if ends.is_empty() { None } else { Some(fading::choose(transform, guided)?) };
        let reserve = if driven.is_empty() { 0.0 } else { self.share(DRIVEN_SHARE) };
        let mut ends = self.measure_averages(&ends, candidate, fade, reserve)?.into_iter();
        let mut driven = self.measure_averages(&driven, candidate, None, 0.0)?.into_iter();
        Ok(all
            .iter()
            .filter_map(|average| if average.is_driven { driven.next() } else { ends.next() })
            .collect())
    }

    /// One verdict for each of these averages, from shared runs.
    fn measure_averages(
        &mut self,
        averages: &[&Average<'a, F>],
        candidate: Option<&Candidate>,
        fade: Option<Fade>,
        reserve: f64,
    ) -> Result<Vec<Verdict>, Error> {
        let unknown = unmeasured(Estimate::from_parts(0.0, f64::INFINITY, Warnings::default()));
        let Some(budget) = self.available(reserve).filter(|_| !averages.is_empty()) else {
            return Ok(vec![unknown; averages.len()]);
        };
        let tolerances = averages.iter().map(|average| average.tolerance).collect();
        let mut measurement = self.briefing.averages(candidate, tolerances, fade, budget);
        let targets = fade.map_or(Targets::Averages(averages), |fade| Targets::Faded(averages, fade));
        self.runner.measure(&mut measurement, &targets, reserve)?;
        let verdict =
            |target: usize| measurement.planner.finding(target).map_or(unknown, |finding| finding.verdict);
        Ok((0..averages.len()).map(verdict).collect())
    }

    fn answer(
        &self,
        preparation: &Preparation,
        scouting: Scouting,
        best: Rate,
        averages: Vec<Verdict>,
    ) -> Answer {
        // An average in one of several equally good states, or in the wrong one, is not the model's.
        let is_ambiguous = scouting.rivals > 0 || best.verdict.noisy.warnings.contains(Warning::HiddenState);
        let doubt = Warnings::default().with(Warning::HiddenState, is_ambiguous);
        Answer {
            eigenvalue: best.verdict.total(),
            budget: ErrorBudget::new(&best.verdict, self.options.tolerance),
            averages: averages.iter().map(|verdict| verdict.total().warned(doubt)).collect(),
            average_budgets: averages
                .iter()
                .zip(&self.options.averages)
                .map(|(verdict, average)| ErrorBudget::new(verdict, average.tolerance))
                .collect(),
            work: self.runner.sampler.work,
            runs: best.runs,
            learning: report(preparation, best.candidate.as_ref()),
            scouting,
            checkpoint_failure: self.checkpoint_failure(),
        }
    }
}

/// What learning did for a candidate.
pub(super) fn report(preparation: &Preparation, candidate: Option<&Candidate>) -> Learning {
    let work = preparation.learning.work;
    let Some(Candidate { guide: Some(guide), variance, .. }) = candidate else {
        return Learning::none(preparation.learning.reason().unwrap_or(NoGuide::Failed), work);
    };
    let gain =
        Some(preparation.plain_variance / variance.max(preparation.plain_variance * f64::EPSILON.powi(2)))
            .filter(|gain| gain.is_finite());
    Learning { guide: Ok(guide.clone()), gain, work }
}

/// The coordinates of a candidate's weightiest replica.
fn heaviest(candidate: &Candidate) -> Vec<f64> {
    let log_weights = candidate.replicas.log_weights();
    let replica =
        (0..log_weights.len()).max_by(|&a, &b| log_weights[a].total_cmp(&log_weights[b])).unwrap_or(0);
    candidate.replicas.states().row(replica).to_vec()
}
