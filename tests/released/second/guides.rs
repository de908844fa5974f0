//! Learning, bases, and a learnt guide as a value.

use crate::{models::*, *};
use feynman_kac::{Guide, Learning, LearntGuide, State};

/// It outlives the guide and the basis that it is made of.
fn completed<'a, X: State>(guide: LearntGuide, basis: Basis<'a, X>) -> impl Guide<X> {
    guide.with_features(&basis)
}

#[test]
fn a_learnt_guide_serves_a_population_and_a_search() -> Outcome {
    let learning: Learning = Tolerance::new(1e-4, 1e8).learn(&quartic()?)?;
    assert!(
        learning.reason().is_none() && learning.gain() > Some(10.0) && learning.work() > 0.0,
        "{learning}"
    );
    let psi: &LearntGuide = learning.guide().ok_or("no guide")?;
    let _: usize = psi.terms();
    assert!(psi.logarithm(&0.0)? > psi.logarithm(&1.0)? && psi.logarithm(&[0.0; 2]).is_err());
    near(psi.logarithm(&[0.5])?, psi.logarithm(&vec![0.5])?, 1e-9);
    near(psi.logarithm(&0.5f32)?, psi.logarithm(&0.5)?, 1e-3);

    let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi.clone());
    guided.check_derivatives(&[-1.0, 0.1, 0.7])?;
    let rule = Trapezoid::new(guided.weight(|q: f64| -q.powi(4)));
    let run = Population::new(200).duration(50.0).run(&FeynmanKacScheme::new(guided, Heun, rule, 0.02)?)?;
    near(run.eigenvalue().value(), QUARTIC, 3e-3);

    let search = Tolerance::new(1e-4, 1e8).guide(psi.clone());
    solved(&search.solve(&quartic()?)?, QUARTIC, 1e-4);
    assert!(matches!(search.solve(&ring()?), Err(Error::InvalidArgument { .. })));
    Ok(())
}

#[test]
fn a_guide_of_particles_ignores_where_the_molecule_is() -> Outcome {
    let answer = water_search(2e-5).solve(&water()?)?;
    solved(&answer, WATER, 2e-5);
    let psi = answer.guide().ok_or("no guide")?;
    let moved: Vec<f64> = WATER_AT_REST.chunks(3).flat_map(|r| [r[1] + 5.0, r[2], r[0] - 2.0]).collect();
    near(psi.logarithm(&moved)?, psi.logarithm(&WATER_AT_REST)?, 1e-6);
    Ok(())
}

#[test]
fn a_feature_of_the_user_is_learnt_in() -> Outcome {
    let answer = shell_search(1e-2).solve(&shell()?)?;
    solved(&answer, 1.0, 1e-2);
    let psi = completed(answer.guide().ok_or("no guide")?.clone(), shell_basis());
    let states = Block::from_states(&[vec![1.06; 8], vec![1.2; 8]])?;
    let logarithms = psi.logarithms(&states)?;
    near(logarithms.coordinate(0)[0] - logarithms.coordinate(0)[1], 1.59, 0.5);
    assert!(psi.gradients(&states)?.coordinate(0)[1] < 0.0);
    assert!(psi.scaled_laplacians(shell()?.dynamics(), &states)?.coordinate(0)[0] < 0.0);
    Ok(())
}
