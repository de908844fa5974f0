//! The planner on made-up runs, whose noise and biases follow given laws.

use super::*;
use crate::stats::Estimate;

const EXACT: f64 = 2.0;

fn options(tolerance: f64) -> MeasurementOptions {
    MeasurementOptions {
        tolerances: vec![tolerance],
        order: 2,
        checks_order: true,
        most_failures: 0,
        dimension: 1,
        time_step: 0.1,
        scales: None,
        lag: 1.0,
        least_replicas: 0.0,
        variance: 0.0,
        is_driven: false,
        patience: None,
        cost: 1.0,
        unseen: 0.0,
        floor: 0.0,
    }
}

/// A run of unit variance and correlation time, with no scatter about its biased value.
fn made_up(task: Task, bias: f64, warnings: Warnings) -> Sample {
    let duration = task.steps * task.time_step;
    let mut estimate =
        Estimate::from_parts(EXACT + bias, (task.replicas * duration).sqrt().recip(), warnings);
    estimate.effective_samples = Some(duration.max(100.0));
    let targets = vec![[estimate, Estimate::from_parts(-0.5 / task.replicas, 0.0, Warnings::default())]];
    let Task { time_step, replicas, steps, .. } = task;
    Sample {
        index: 0,
        time_step,
        replicas,
        steps,
        burn_in: 0.0,
        correlation_time: 1.0,
        decorrelation: 3.0 * time_step,
        is_irregular: false,
        has_strayed: false,
        targets,
    }
}

/// Follows a planner to its end. Returns its last estimate, its tasks and their work.
fn follow(
    options: MeasurementOptions,
    budget: f64,
    run: impl Fn(Task) -> Result<Sample, Error>,
) -> (Estimate, Vec<Task>, f64) {
    let tolerance = options.tolerances[0];
    let (mut planner, mut tasks, mut work) =
        (Planner::new(options, Tuning::default(), budget), Vec::new(), 0.0);
    while let Some(task) = planner.next() {
        work += task.work();
        tasks.push(task);
        assert!(tasks.len() < 200, "the planner does not end");
        planner.record(run(task), budget - work, work >= budget).unwrap();
    }
    (planner.budget(0).unwrap().report(tolerance), tasks, work)
}

fn power_law(coefficient: f64, order: f64) -> impl Fn(Task) -> Result<Sample, Error> {
    move |task| Ok(made_up(task, coefficient * task.time_step.powf(order), Warnings::default()))
}

#[test]
fn the_declared_order_is_removed_for_work_that_goes_as_the_inverse_square() {
    let [coarse, fine] = [1e-3, 1e-4].map(|tolerance| {
        let (lambda, _, work) = follow(options(tolerance), 1e14, power_law(0.05, 2.0));
        assert!(lambda.is_reliable() && (lambda.value() - EXACT).abs() < 1e-12, "{lambda}");
        assert!((0.7 * tolerance..=tolerance).contains(&lambda.std_error()), "{lambda}");
        work
    });
    assert!((70.0..200.0).contains(&(fine / coarse)), "{}", fine / coarse);
}

#[test]
fn a_bias_of_lower_order_is_measured_and_counted() {
    for (coefficient, order) in [(0.1, 0.5), (0.03, 0.5), (1.0, 1.0), (0.1, 1.0), (0.04, 1.0)] {
        let (lambda, ..) = follow(options(1e-3), 1e12, power_law(coefficient, order));
        println!("{coefficient} {order}: {lambda}");
        assert!(
            (lambda.value() - EXACT).abs() < 3.0 * lambda.std_error(),
            "{coefficient}, {order}: {lambda}"
        );
    }
    let (trusting, ..) =
        follow(MeasurementOptions { checks_order: false, ..options(1e-3) }, 1e11, power_law(0.1, 0.5));
    assert!((trusting.value() - EXACT).abs() > 4.0 * trusting.std_error(), "{trusting}");
}

#[test]
fn steps_that_diverge_are_left_behind() {
    let run = |task: Task| match task.time_step > 0.03 {
        true => Err(Error::Diverged { step: 1, time_step: task.time_step, state: Vec::new() }),
        false => power_law(1.0, 2.0)(task),
    };
    let (lambda, tasks, _) = follow(options(1e-2), 1e12, run);
    assert!(lambda.is_reliable() && tasks.iter().any(|task| task.time_step < 0.0075), "{lambda}");
}

#[test]
fn a_small_budget_is_kept_and_named() {
    let (lambda, _, work) = follow(options(1e-6), 1e8, power_law(1.0, 2.0));
    assert!(
        lambda.warnings() == [Warning::ShortOfTolerance] && (5e7..=1e8).contains(&work),
        "{lambda} {work}"
    );
}

#[test]
fn heavy_tails_get_one_larger_population_and_then_end_the_search() {
    let heavy = |task: Task| Ok(made_up(task, 0.0, Warnings::default().with(Warning::HeavyTails, true)));
    let (lambda, tasks, _) = follow(options(1e-2), 1e12, heavy);
    assert!(
        lambda.warnings().contains(&Warning::HeavyTails)
            && tasks.iter().filter(|task| task.replicas > 1e4).count() == 1
    );
}

#[test]
fn unseen_events_set_a_least_replica_time() {
    let replica_time = |unseen: f64| {
        let quiet = |task: Task| {
            let mut sample = made_up(task, 0.0, Warnings::default());
            sample.targets[0] = [sample.targets[0][0].with_error(1e-12), Estimate::linear([])];
            Ok(sample)
        };
        let (lambda, tasks, _) =
            follow(MeasurementOptions { unseen, scales: Some([0.2, 1.0]), ..options(1e-7) }, 1e12, quiet);
        assert!(lambda.is_reliable(), "{lambda}");
        tasks.iter().map(|task| task.replicas * task.steps * task.time_step).sum::<f64>()
    };
    assert!(replica_time(0.0) < 1e5 && (1e7..1e8).contains(&replica_time(1.0)));
}

/// The runs of the table are `bias` off unless they last long, as when replicas are slow to relax.
fn slow_to_relax(bias: f64) -> impl Fn(Task) -> Result<Sample, Error> {
    move |task| {
        Ok(made_up(task, if task.steps * task.time_step < 450.0 { bias } else { 0.0 }, Warnings::default()))
    }
}

#[test]
fn a_bias_that_all_levels_share_is_refuted_and_then_outgrown() {
    let (lambda, tasks, _) = follow(options(1e-3), 1e12, slow_to_relax(1e-2));
    assert!(lambda.is_reliable() && (lambda.value() - EXACT).abs() < 1e-12, "{lambda}");
    assert_eq!(tasks.iter().filter(|task| task.is_confirmation).count(), 2);
}

#[test]
fn a_value_that_is_never_confirmed_is_flagged_and_covers_the_gap() {
    let run =
        |task: Task| Ok(made_up(task, if task.is_confirmation { 0.05 } else { 0.0 }, Warnings::default()));
    let (lambda, ..) = follow(options(1e-3), 1e14, run);
    assert!(!lambda.is_reliable() && lambda.std_error() > 0.01, "{lambda}");
}

#[test]
fn a_confirmation_takes_at_most_a_third_of_the_work() {
    let (lambda, tasks, work) = follow(options(1e-4), 1e14, power_law(0.05, 2.0));
    let last = tasks[tasks.len() - 1];
    assert!(lambda.is_reliable() && last.is_confirmation && last.work() < 0.35 * work, "{last:?} of {work}");
}
