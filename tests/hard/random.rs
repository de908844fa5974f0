//! The generator of random problems, and a slice of its benchmark.

use crate::catalogue::random::Problem;
use feynman_kac::ndarray::{Array1, ArrayView1};
use feynman_kac::rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// Points about the start, as far as the next well.
fn points(problem: &Problem) -> Vec<Vec<f64>> {
    let mut generator = Pcg64::seed_from_u64(problem.seed);
    let mut shift = || 4.0 * (f64::from(generator.next_u32()) / f64::from(u32::MAX) - 0.5);
    let coordinates = || problem.start.iter().zip(problem.lengths());
    (0..4).map(|_| coordinates().map(|(start, length)| start + length * shift()).collect()).collect()
}

/// The derivative along `direction`, by differences of order 4 over a small part of the model's lengths.
fn derivative(
    problem: &Problem,
    function: impl Fn(&[f64]) -> f64,
    q: &[f64],
    direction: ArrayView1<f64>,
) -> f64 {
    let speed =
        direction.iter().zip(problem.lengths()).map(|(v, length)| v.abs() / length).fold(0.0, f64::max);
    if speed == 0.0 {
        return 0.0;
    }
    let step = 2e-3 / speed;
    let at = |steps: f64| {
        function(&q.iter().zip(direction).map(|(q, v)| q + steps * step * v).collect::<Vec<_>>())
    };
    (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12.0 * step)
}

fn vector(field: impl Fn(&[f64], &mut [f64]), q: &[f64]) -> Array1<f64> {
    let mut out = vec![0.0; q.len()];
    field(q, &mut out);
    out.into()
}

#[test]
fn psi_is_an_eigenfunction_of_the_tilted_generator() {
    for problem in (0..500).map(Problem::new) {
        let (sigma, current) = (problem.sigma(), problem.current());
        // v·(∇ + f)ψ / ψ.
        let tilted = |q: &[f64], v: ArrayView1<f64>| {
            derivative(&problem, |q| problem.log_psi(q), q, v) + vector(&current, q).dot(&v)
        };
        for q in points(&problem) {
            let mut terms = vec![problem.weight()(&q), tilted(&q, vector(problem.drift(), &q).view())];
            for column in sigma.columns() {
                terms.push(0.5 * tilted(&q, column).powi(2));
                terms.push(0.5 * derivative(&problem, |q| tilted(q, column), &q, column));
            }
            let miss = terms.iter().sum::<f64>() - problem.eigenvalue;
            let rounding = 1e-9 * terms.iter().map(|term| term.abs()).sum::<f64>();
            assert!(
                miss.abs() < 1e-3 * problem.tolerance + rounding,
                "{miss} in {}, {problem}",
                problem.seed
            );
        }
    }
}

/// A ψ that is not periodic would solve the equation too, with a wrong λ.
#[test]
fn psi_and_the_model_have_the_periods_of_the_domain() {
    for problem in (0..500).map(Problem::new) {
        let values = |q: &[f64]| {
            let fields = vector(problem.drift(), q).into_iter().chain(vector(problem.current(), q));
            fields.chain([problem.log_psi(q), problem.weight()(q)])
        };
        for q in points(&problem) {
            for (index, period) in problem.periods().into_iter().enumerate() {
                let mut image = q.clone();
                image[index] += period.unwrap_or(0.0);
                let agree = |(here, there): (f64, f64)| (here - there).abs() < 1e-8 * (1.0 + here.abs());
                assert!(values(&q).zip(values(&image)).all(agree), "{}, {problem}", problem.seed);
            }
        }
    }
}

#[test]
fn the_first_problems_of_few_dimensions_are_solved() -> Result<(), feynman_kac::Error> {
    let mut solved = 0;
    for problem in (0..).map(Problem::new).filter(|problem| problem.dimension() <= 3).take(20) {
        let lambda = problem.solve(&problem.search().threads(1))?.eigenvalue();
        let (miss, error) = ((lambda.value() - problem.eigenvalue).abs(), lambda.std_error());
        assert!(
            miss <= 4.0 * error && error < 10.0 * problem.tolerance,
            "{lambda} in {}, {problem}",
            problem.seed
        );
        solved += u32::from(lambda.is_reliable());
    }
    assert!(solved >= 18, "{solved}");
    Ok(())
}

/// Each has a faster state that a plain population leaves: a well in a wind beside a stiff coordinate, one upstream
/// on a ring, one on a plateau, and a state that runs only while W is weak.
#[test]
fn a_state_that_a_plain_population_leaves_is_found() -> Result<(), feynman_kac::Error> {
    for problem in [20_019, 20_271, 20_363, 20_585].map(Problem::new) {
        let answer = problem.solve(&problem.search().threads(1))?;
        crate::support::assert_holds(answer.eigenvalue(), problem.eigenvalue, problem.tolerance);
    }
    Ok(())
}
