use crate::{
    ModelError,
    math::Real,
    model::{Block, Coefficients, Dynamics, Rows, Scalar},
    scheme::{Gaussians, Integrator, Motion, terms::Equation},
};

/// A derivative-free scheme of weak order 2 for Itô noise that depends on the state, after Platen.
///
/// With ξ = √Δt G, y = q + b(q)Δt/2, the Euler point e and the columns σₖ of σ(q):
///
/// q′ = q + (b(q) + b(e))Δt/2 + (1 − D/2)σ(y)ξ + Σₖ Σ± σ(y ± √Δt σₖ)(ξ/4 ± Jₖ/(2√Δt)).
///
/// Jₖₗ = (Δt/2)(GₖGₗ − δₖₗ + sign(k − l)(Gₖ² − 1)(Gₗ² − 1)/2) stands for the double Itô integral. Its
/// last term has the moments of Lévy's area that order 2 needs, so the noise need not commute. A
/// step in D dimensions draws D Gaussians and evaluates σ 3D + 2 times. For additive noise it
/// equals [`Heun`](crate::Heun), which is cheaper.
#[derive(Clone, Copy, Debug, Default)]
pub struct Platen;

impl<S: Dynamics> Integrator<S> for Platen {
    fn order(&self) -> u32 {
        2
    }

    fn solved_equation(&self) -> Equation {
        Equation::General
    }

    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        dt: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError> {
        platen_step(dynamics, start.cast(), dt, gaussians).map(Motion::recast)
    }
}

/// The step on rows, which a guided kernel takes too.
pub(crate) fn platen_step<F: Real>(
    dynamics: &dyn Coefficients<F>,
    start: &Rows<F>,
    dt: f64,
    gaussians: &mut Gaussians<'_, F>,
) -> Result<Motion<Vec<F>>, ModelError> {
    let (root, normal) = (dt.sqrt(), gaussians.draw(start));
    let here = dynamics.drifts(start)?;
    let euler = Block::combine([(1.0, start), (dt, &here), (root, &dynamics.noises(start, &normal)?)]);
    let centre = Block::combine([(1.0, start), (0.5 * dt, &here)]);
    let mut displacement = Block::combine([
        (0.5 * dt, &here),
        (0.5 * dt, &dynamics.drifts(&euler)?),
        (root * (1.0 - 0.5 * start.dimension() as f64), &dynamics.noises(&centre, &normal)?),
    ]);
    for k in 0..start.dimension() {
        let column = dynamics.noises(start, &start.unit_vector(k))?;
        let integrals = double_integrals(&normal, k);
        for side in [1.0, -1.0] {
            let support = Block::combine([(1.0, &centre), (side * root, &column)]);
            let noise = dynamics.noises(&support, &Block::combine([(1.0, &normal), (side, &integrals)]))?;
            displacement = Block::combine([(1.0, &displacement), (0.25 * root, &noise)]);
        }
    }
    Ok(Motion::new(displacement))
}

/// The vector 2Jₖ/Δt.
fn double_integrals<F: Real>(normal: &Rows<F>, k: usize) -> Rows<F> {
    let one = F::from_f64(1.0);
    let mut integrals = normal.clone();
    for l in 0..normal.dimension() {
        let diagonal = F::from_f64(f64::from(k == l));
        let area = F::from_f64(0.5 * f64::from(k.cmp(&l) as i8));
        for (entry, &g_k) in integrals.coordinate_mut(l).iter_mut().zip(normal.coordinate(k)) {
            let g_l = *entry;
            *entry = g_k * g_l - diagonal + area * (g_k * g_k - one) * (g_l * g_l - one);
        }
    }
    integrals
}
