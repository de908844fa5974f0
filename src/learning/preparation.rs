//! All that comes before a measurement: a first look, a guide, and scouts.

use super::{
    Adapter, Learning, LearntGuide, Model, NoGuide, Scouting,
    candidate::{Candidate, REACH, ripple, shortlist},
    fitting::{Goal, Learner, Structure},
    problem::Problem,
    scouts::{self, Findings, Orders},
    site::{Effort, Site},
};
use crate::{
    math::Real,
    model::Face,
    scheme::terms::{Equation, Term},
};

/// With a smaller budget nothing is learnt.
const LEAST_LEARNING_BUDGET: f64 = 3e5;
/// The fewest and the most replicas of a short run, and the budget that each takes.
const REPLICAS: [f64; 2] = [32.0, 256.0];
const BUDGET_PER_REPLICA: f64 = 8e3;
/// The steps of the first look, which judges the user's own scheme.
const FIRST_STEPS: u64 = 192;
/// It tells what a plain measurement would cost only if it lasts so many of the slowest times.
const SETTLING_TIMES: f64 = 4.0;
/// The share of the budget that learning one site may take, and that all preparation may.
const LEARNING_SHARE: f64 = 0.3;
const PREPARING_SHARE: f64 = 0.6;
/// A plain measurement whose noise costs less than this is paid for by its pilots.
const NEEDLESS_WORK: f64 = 1e6;
/// Learning may take the first share of what a plain measurement would, within these bounds.
const PLAIN_SHARE: f64 = 0.3;
const LEARNING_WORK: [f64; 2] = [1.5e6, 3e7];
/// Learning is given up once so many guides have led the replicas to a slower state.
const MOST_FALLS: usize = 3;
/// The evaluations of the scouts' search: this share of the work so far, within these bounds.
const SCOUTING_SHARE: f64 = 0.1;
const SCOUTING_WORK: [f64; 2] = [4e4, 4e5];

/// What the user has asked of the preparation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wishes<'a> {
    pub(crate) tolerance: f64,
    pub(crate) budget: f64,
    pub(crate) learns: bool,
    pub(crate) scouts: bool,
    /// Whether averages are wanted too, which need even weights whatever the tolerance on λ.
    pub(crate) has_averages: bool,
    pub(crate) axes: Option<usize>,
    pub(crate) guide: Option<&'a LearntGuide>,
}

#[derive(Clone, Debug)]
pub(crate) struct Preparation {
    /// The states that may be the best, the likeliest first. With none, nothing is known.
    pub(crate) candidates: Vec<Candidate>,
    /// The first look, if it was long enough and its weights even enough to be believed.
    pub(crate) plain: Option<Candidate>,
    pub(crate) plain_variance: f64,
    /// The reports so far. The guide is that near the start.
    pub(crate) learning: Learning,
    pub(crate) scouting: Scouting,
    /// Whether a better state was seen and not confirmed.
    pub(crate) is_doubtful: bool,
    /// What λ is at least, by a state that cannot be measured.
    pub(crate) least_rate: f64,
}

/// What in a scheme keeps a guide from being learnt, if anything.
pub(super) fn obstacle<F: Real>(model: &Model<'_, F>) -> Option<NoGuide> {
    let (continuous, domain) = (model.scheme.continuous(), model.scheme.domain());
    let reflects = |index: usize| domain.faces(index).iter().any(|face| matches!(face, Face::Reflecting(_)));
    if continuous.equation == Equation::Hidden {
        Some(NoGuide::OwnIntegrator)
    } else if continuous.terms.iter().any(|term| matches!(term, Term::Hidden)) {
        Some(NoGuide::OwnRule)
    } else if continuous.terms.iter().any(|term| matches!(term, Term::Wall(_))) {
        Some(NoGuide::Wall)
    } else {
        (model.has_current() && (0..model.scheme.dimension()).any(reflects)).then_some(NoGuide::RoughCurrent)
    }
}

/// Never fails: what goes wrong here is left for the measurement to meet and report.
pub(crate) fn prepare<F: Real>(problem: &mut Adapter<'_, '_, '_, F>, wishes: Wishes<'_>) -> Preparation {
    let (model, began) = (problem.model(), problem.work());
    let obstacle = obstacle(model);
    let mut refusal = if wishes.learns { obstacle } else { Some(NoGuide::TurnedOff) };
    if refusal.is_some() && !wishes.scouts {
        return Preparation::empty(refusal.unwrap_or(NoGuide::TurnedOff), 0.0);
    } else if wishes.budget < LEAST_LEARNING_BUDGET {
        refusal = refusal.or(Some(NoGuide::NoTime));
    }
    let replicas = (wishes.budget / BUDGET_PER_REPLICA).clamp(REPLICAS[0], REPLICAS[1]) as usize;
    let effort = Effort { replicas, steps: FIRST_STEPS, points: 8 * replicas };
    // A search that is stopped at once should still have an estimate to return.
    let first =
        problem.unobserved(|problem| Site::explore(problem, None, None, model.scheme.time_step(), effort));
    let Some(first) = first else {
        return Preparation::empty(refusal.unwrap_or(NoGuide::Failed), problem.work() - began);
    };
    let is_learnable = obstacle.is_none() && problem.currents_are_smooth(first.trial.points.view());
    if !is_learnable {
        refusal = refusal.or(Some(NoGuide::RoughCurrent));
    }
    let structure = match obstacle {
        Some(NoGuide::OwnRule | NoGuide::Wall) => Structure::of_hidden(model.scheme.dimension()),
        _ => Structure::probe(problem, first.trial.points.view(), first.time_step, wishes.axes),
    };
    let has_current = is_learnable && model.has_current();
    let preparer = Preparer { wishes, structure: &structure, replicas, has_current };
    preparer.prepare(problem, first, refusal, began)
}

impl Preparation {
    pub(crate) fn empty(reason: NoGuide, work: f64) -> Self {
        let (learning, scouting) = (Learning::none(reason, work), Scouting::default());
        Self {
            candidates: Vec::new(),
            plain: None,
            plain_variance: f64::NAN,
            learning,
            scouting,
            is_doubtful: false,
            least_rate: f64::NEG_INFINITY,
        }
    }
}

struct Preparer<'a> {
    wishes: Wishes<'a>,
    structure: &'a Structure,
    replicas: usize,
    /// Whether there is a current that can be moved into the drift.
    has_current: bool,
}

impl Preparer<'_> {
    fn prepare(
        &self,
        problem: &mut dyn Problem,
        first: Site,
        refusal: Option<NoGuide>,
        began: f64,
    ) -> Preparation {
        let Wishes { budget, tolerance, .. } = self.wishes;
        let refusal = refusal.or(self.structure.looks_unbounded().then_some(NoGuide::Unbounded));
        // A guide good enough for this tolerance leaves the weights even over a correlation time.
        let tolerance =
            if self.wishes.has_averages { tolerance.min(1e-4 / first.time_step) } else { tolerance };
        let plain = Some(Candidate::new(problem, self.structure, &first, true)).filter(|plain| {
            first.is_healthy() && FIRST_STEPS as f64 * plain.time_step > SETTLING_TIMES * plain.slowest_time
        });
        let plain_work = if plain.is_some() { first.measuring_work(tolerance) } else { f64::INFINITY };
        let allowance =
            (PLAIN_SHARE * plain_work).clamp(LEARNING_WORK[0], LEARNING_WORK[1]).min(LEARNING_SHARE * budget);
        let goal = Goal { tolerance, allowance, replicas: self.replicas, least_level: 0 };
        let learnt = match refusal {
            Some(reason) => Err(reason),
            None if plain_work < NEEDLESS_WORK && self.wishes.guide.is_none() => Err(NoGuide::NotNeeded),
            None => self.learn(problem, &first, plain_work, goal),
        };
        let learning_work = problem.work() - began;
        let home = learnt.as_ref().unwrap_or(&first);

        let mut findings = Findings::none(home);
        if self.wishes.scouts && !problem.is_over() {
            // A quadratic that flattens E far out has solved a linear model, which has no other state.
            let is_exact = self.has_current && ripple(problem, home, REACH[1]) < first.scatter;
            let goal = Goal {
                allowance: (LEARNING_SHARE * 0.5 * budget).min(LEARNING_WORK[1]).min(4.0 * allowance),
                ..goal
            };
            let may_run = self.has_current && !is_exact && budget >= LEAST_LEARNING_BUDGET;
            // Replicas that neither settle nor take a guide wander along a symmetry, as a molecule turns.
            let wanders = plain.is_none() && matches!(learnt, Err(NoGuide::Failed));
            let orders = Orders {
                repeats: wanders || self.structure.is_loose(),
                allowance: (SCOUTING_SHARE * learning_work)
                    .clamp(SCOUTING_WORK[0], SCOUTING_WORK[1])
                    .min(SCOUTING_SHARE * budget),
                goal: refusal.is_none().then_some(goal),
                tolerance,
                running: (may_run && matches!(refusal, None | Some(NoGuide::TurnedOff))).then_some(goal),
                deadline: began + PREPARING_SHARE * budget,
            };
            findings = scouts::search(problem, self.structure, home, orders);
        }
        let scouting_work = problem.work() - began - learning_work;

        let sites = findings.rivals.iter().map(|site| (site, false)).chain([(&findings.home, true)]);
        Preparation {
            candidates: shortlist(
                sites.map(|(site, is_home)| Candidate::new(problem, self.structure, site, is_home)).collect(),
                tolerance,
            ),
            plain,
            plain_variance: first.variance(),
            learning: Learning {
                guide: learnt.clone().and_then(|site| site.guide.ok_or(NoGuide::Failed)),
                gain: None,
                work: learning_work,
            },
            scouting: Scouting {
                has_runaway: findings.has_runaway,
                work: scouting_work,
                ..Scouting::default()
            },
            is_doubtful: findings.is_doubtful,
            least_rate: findings.least_rate,
        }
    }

    /// Takes rounds from `start`. If a guide leads the replicas to a slower state than that of the `first`
    /// look, they begin again from there.
    fn fit(
        &self,
        problem: &mut dyn Problem,
        first: &Site,
        mut start: Site,
        goal: Goal,
    ) -> Option<(Learner<'_>, Site)> {
        let (began, mut is_confirmed) = (problem.work(), None);
        for _ in 0..MOST_FALLS {
            let goal = Goal { allowance: goal.allowance - (problem.work() - began), ..goal };
            let mut learner = Learner::new(problem, self.structure, start, None, goal)?;
            let mut has_fallen = |problem: &mut dyn Problem, site: &Site| {
                site.is_below(first)
                    && *is_confirmed.get_or_insert_with(|| site.has_fallen_from(problem, first))
            };
            let site = learner.finish(problem, &mut has_fallen);
            if !has_fallen(problem, &site) {
                return Some((learner, site));
            }
            start = first.clone();
        }
        None
    }

    /// The guided site near the start, if its guide saves some of the `plain_work`.
    fn learn(
        &self,
        problem: &mut dyn Problem,
        first: &Site,
        plain_work: f64,
        goal: Goal,
    ) -> Result<Site, NoGuide> {
        let effort =
            Effort { replicas: self.replicas, steps: FIRST_STEPS / 4, points: first.trial.points.nrows() };
        let given = self
            .wishes
            .guide
            .and_then(|guide| Site::visit(problem, Some(guide), &first.trial.end, first.time_step, effort));
        let site = given.filter(|site| site.scatter < first.scatter).unwrap_or_else(|| first.clone());
        let (learner, mut site) = self.fit(problem, first, site, goal).ok_or(NoGuide::Failed)?;
        if site.guide.is_none() && self.has_current && !learner.has_leaked {
            // Moving the current into the drift may pay by itself.
            let flat = problem.flat();
            site = learner.visit(problem, &flat).unwrap_or(site);
        }
        if site.guide.is_none() {
            return Err(if problem.is_over() { NoGuide::NoTime } else { NoGuide::Failed });
        }
        let guided_work = site.step_cost() * site.measuring_work(goal.tolerance);
        let saves_work = guided_work < first.measuring_work(goal.tolerance)
            || (site.is_healthy() && plain_work.is_infinite());
        let grows_faster = site.rate() - site.margin() > first.rate() + first.margin();
        if learner.has_leaked {
            Err(NoGuide::Unbounded)
        } else if saves_work || grows_faster {
            Ok(site)
        } else {
            Err(NoGuide::DoesNotPay)
        }
    }
}
