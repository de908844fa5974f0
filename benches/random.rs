//! `Tolerance` on seeded problems with exact answers.
//!
//! `cargo bench --no-default-features --bench random -- <first seed> <count>` prints a line for each problem that
//! is not solved, then totals by kind. A seed without a count prints the whole answer.

#[path = "../tests/models/mod.rs"]
mod catalogue;

use catalogue::random::Problem;
use feynman_kac::{Answer, Error};
use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

/// A problem that takes longer counts as unsolved.
const TIME_LIMIT: Duration = Duration::from_secs(20);

/// How one search ended.
struct Outcome {
    answer: Result<Answer, Error>,
    /// The distance from the exact λ in errors, or NaN with no answer.
    miss: f64,
    seconds: f64,
}

impl Outcome {
    fn of(problem: &Problem) -> Self {
        let start = Instant::now();
        let answer = problem.solve(&problem.search().threads(1).time_limit(TIME_LIMIT));
        let lambda = answer.as_ref().map(Answer::eigenvalue);
        let miss =
            lambda.map_or(f64::NAN, |lambda| (lambda.value() - problem.eigenvalue) / lambda.std_error());
        Self { answer, miss, seconds: start.elapsed().as_secs_f64() }
    }

    fn is_trusted(&self) -> bool {
        self.answer.as_ref().is_ok_and(|answer| answer.meets_tolerance() && answer.eigenvalue().is_reliable())
    }

    fn is_solved(&self) -> bool {
        self.is_trusted() && self.miss.abs() <= 3.0
    }

    fn is_wrong_by(&self, errors: f64) -> bool {
        self.answer.as_ref().is_ok_and(|answer| answer.eigenvalue().is_reliable()) && self.miss.abs() > errors
    }

    fn print(&self, problem: &Problem) {
        let verdict = match &self.answer {
            Err(_) => "error",
            _ if self.is_solved() => "solved",
            _ if self.is_wrong_by(3.0) => "WRONG",
            _ => "flagged",
        };
        let result = match &self.answer {
            Ok(answer) => {
                format!("{:+.1} errors: {} | work {:.1e}", self.miss, answer.eigenvalue(), answer.work())
            }
            Err(error) => error.to_string(),
        };
        let Problem { seed, eigenvalue, tolerance, .. } = problem;
        let (result, seconds) = (result.replace('\n', " "), self.seconds);
        println!(
            "{seed} {verdict} | {problem} | exact {eigenvalue:.6} to {tolerance:.1e} | {result} | {seconds:.1} s"
        );
    }
}

#[derive(Default)]
struct Totals {
    problems: u32,
    solved: u32,
    flagged: u32,
    over_three: u32,
    over_five: u32,
    /// Answers with a finite error bar. An infinite one would hold λ for nothing.
    intervals: u32,
    held: u32,
    seconds: f64,
}

impl Totals {
    fn add(&mut self, outcome: &Outcome) {
        let has_interval =
            outcome.answer.as_ref().is_ok_and(|answer| answer.eigenvalue().std_error().is_finite());
        self.problems += 1;
        self.solved += u32::from(outcome.is_solved());
        self.flagged += u32::from(!outcome.is_solved() && !outcome.is_wrong_by(3.0));
        self.over_three += u32::from(outcome.is_wrong_by(3.0));
        self.over_five += u32::from(outcome.is_wrong_by(5.0));
        self.intervals += u32::from(has_interval);
        self.held += u32::from(has_interval && outcome.miss.abs() <= 1.96);
        self.seconds += outcome.seconds;
    }

    fn print(&self, kind: &str) {
        let Self { problems, solved, flagged, over_three, over_five, seconds, .. } = self;
        let held = 100.0 * f64::from(self.held) / f64::from(self.intervals);
        println!(
            "| {kind} | {problems} | {solved} | {flagged} | {over_three} | {over_five} | {held:.0}% | {seconds:.1} s |"
        );
    }
}

fn survey(first: u64, count: u64) {
    let (mut all, mut by_kind) = (Totals::default(), BTreeMap::<&str, Totals>::new());
    for problem in (first..first + count).map(Problem::new) {
        let outcome = Outcome::of(&problem);
        if !outcome.is_solved() {
            outcome.print(&problem);
        }
        let size = match problem.dimension() {
            1 => "dimension 1",
            2..=4 => "dimension 2 to 4",
            _ => "dimension 5 to 30",
        };
        all.add(&outcome);
        problem.kinds.iter().chain([&size]).for_each(|kind| by_kind.entry(kind).or_default().add(&outcome));
    }
    println!(
        "\n| kind | problems | solved | flagged or error | reliable and over 3 errors off | over 5 | intervals that hold λ | time |"
    );
    all.print("all");
    by_kind.iter().for_each(|(kind, totals)| totals.print(kind));
}

fn inspect(seed: u64) {
    let problem = Problem::new(seed);
    let outcome = Outcome::of(&problem);
    outcome.print(&problem);
    if let Ok(answer) = outcome.answer {
        println!("{answer}");
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    match arguments.map(|argument| argument.parse()).collect::<Result<Vec<u64>, _>>()?[..] {
        [] => survey(0, 100),
        [seed] => inspect(seed),
        [first, count] => survey(first, count),
        _ => return Err("give a seed, or a first seed and a count".into()),
    }
    Ok(())
}
