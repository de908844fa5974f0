//! The operator back end, on Brownian motion with W = k cos 2πq.

use crate::{own::*, *};
use feynman_kac::{Discretisation, FourierGuide, FourierSeries, LeadingTerms, LinearAlgebra};
use std::f64::consts::PI;

fn ring(k: f64) -> Result<FeynmanKacScheme<Brownian, Corrector, Ends<Cosine>>, Error> {
    FeynmanKacScheme::new(Brownian, Corrector, Ends(Cosine(k)), 0.01)
}

/// λ for k = 1, from the series of Mathieu's a₀.
const LAMBDA: f64 = 0.025_301_9;

fn discrete<D: Discretisation<State = f64>>(scheme: &D) -> Result<Solution<f64>, Error> {
    Galerkin::default().discrete(scheme)
}

#[test]
fn solutions() -> Outcome {
    let (scheme, galerkin) = (ring(1.0)?, Galerkin::new().tolerance(1e-9));
    let solution = galerkin.modes(12).linear_algebra(LinearAlgebra::Faer).continuous(&scheme)?;
    near(solution.eigenvalue(), LAMBDA, 1e-7);
    near(solution.average(Cosine(1.0))?, LAMBDA, 1e-7);
    near(solution.driven_average(Cosine(1.0))?, 2.0 * LAMBDA, 1e-4);
    near(solution.reweighted_average(Cosine(1.0), &Reweighting::new(|_: f64| 2.0))?, LAMBDA, 1e-7);
    assert_eq!((solution.modes(), solution.measure()), (12, Measure::Tilted));
    let density: FourierSeries<f64> = solution.density()?;
    near(density.on_grid(32)?.sum() / 32.0, 1.0, 1e-9);
    assert!(solution.eigenfunction()?.value(&0.0)? > solution.eigenfunction()?.value(&0.5)?);
    let guide: FourierGuide<f64> = solution.guide()?;
    near(Guided::new(Brownian, guide).weight(Cosine(1.0)).value(&0.3)?, LAMBDA, 1e-4);
    near(discrete(&scheme)?.eigenvalue(), LAMBDA, 2e-4);
    near(discrete(&ExactFlow::of(&scheme))?.eigenvalue(), discrete(&scheme)?.eigenvalue(), 1e-8);
    Ok(())
}

#[test]
fn analyses() -> Outcome {
    let (scheme, free, galerkin) = (ring(1.0)?, ring(0.0)?, Galerkin::new());
    near(galerkin.spectral_gap(&free)?, 2.0 * PI * PI, 1e-7);
    near(galerkin.poisson(&free, Cosine(1.0))?.value(&0.0)?.abs(), 0.5 / (PI * PI), 1e-9);
    near(galerkin.adjoint_poisson(&free, Cosine(1.0))?.value(&0.0)?.abs(), 0.5 / (PI * PI), 1e-9);
    let check = galerkin.check_orders(&scheme, Cosine(1.0))?;
    assert!(check.passes() && check.declared() == Orders::new(2, 2));
    assert!(check.eigenvalue_order() > Some(1.9) && check.average_order() > Some(1.9));
    let terms: LeadingTerms<f64> = galerkin.leading_terms(&scheme)?;
    near(terms.eigenvalue_coefficient().value() * 1e-4, discrete(&scheme)?.eigenvalue() - LAMBDA, 1e-6);
    assert!(terms.order() == 2 && terms.average_coefficient(Cosine(1.0))?.value() > 0.0);
    assert!(terms.correction()?.value(&0.0)?.is_finite());
    let mixing = galerkin.mixing(&scheme.with_time_step(0.2)?)?;
    assert!(mixing.minorisation() > 0.5 && mixing.dobrushin() > 0.5);
    for start in [InitialLaw::point(0.0), InitialLaw::density(|_: f64| 1.0)] {
        let semigroup = galerkin.semigroup(&scheme, &start, Cosine(1.0), 100)?;
        near((semigroup.log_masses()[100] - semigroup.log_masses()[99]) / 0.01, LAMBDA, 2e-4);
        near(semigroup.averages()[100], LAMBDA, 2e-4);
    }
    near(galerkin.large_deviations(&[0.0, 1.0, 2.0], ring)?.eigenvalue(1.0)?.value(), LAMBDA, 1e-7);
    Ok(())
}
