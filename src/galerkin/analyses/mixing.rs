//! The mixing constants of one step.

use crate::{
    Error,
    galerkin::{
        Galerkin,
        bases::Grid,
        linear::{Matrix, farthest, largest, range},
        operators::{Discretisation, Family, Propagate, Propagator},
        solvers::Refinement,
    },
    math::{dispatch::vectorised, reduce::sum_by},
};

/// How fast a scheme forgets its start, from [`Galerkin::mixing`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Mixing {
    minorisation: f64,
    dobrushin: f64,
}

impl Mixing {
    /// The largest ε with ε η(φ) ≤ Qφ ≤ η(φ)/ε for every φ ≥ 0, where η is uniform. After n steps
    /// from any law, the distance in total variation to ν_{W,Δt} is at most 2(1 − ε²)ⁿ.
    pub fn minorisation(&self) -> f64 {
        self.minorisation
    }

    /// Dobrushin's coefficient α of the unweighted step: the least overlap ∫min(P(q, ·), P(q′, ·)).
    /// That step contracts total variation by 1 − α.
    pub fn dobrushin(&self) -> f64 {
        self.dobrushin
    }
}

/// One step's transition density with respect to the uniform probability, over exp(`step.log_scale`).
#[derive(Clone)]
struct Kernel {
    grid: Grid,
    step: Propagator,
}

impl Kernel {
    /// Its values from `starts` even points, one to a row, to `ends` even points.
    fn sample(&self, starts: usize, ends: usize) -> Matrix {
        let interpolation = |points: usize| {
            let mut matrix = Matrix::zeros(points, self.grid.side);
            for (index, row) in matrix.entries.chunks_mut(self.grid.side).enumerate() {
                self.grid.interpolation_weights(0, self.grid.with_side(points).point(index, 0.0)[0], row);
            }
            matrix
        };
        let rows = Matrix::product(interpolation(starts).view(), self.step.matrix.view());
        Matrix::product(rows.view(), interpolation(ends).view().transpose()).scaled(self.grid.side as f64)
    }
}

impl Galerkin {
    /// The minorisation constant and Dobrushin's coefficient of a scheme on the circle, to about
    /// 10⁻⁵. Both vanish quickly as Δt shrinks, and a value lost in the error is given as 0.
    ///
    /// # Errors
    /// [`Error::TooLarge`] in more than one dimension, and [`Error::Unresolved`] also if the step
    /// has no bounded density.
    pub fn mixing<D: Discretisation>(&self, scheme: &D) -> Result<Mixing, Error> {
        self.mixing_of(&scheme.family())
    }

    fn mixing_of(&self, family: &Family<'_>) -> Result<Mixing, Error> {
        let member = family.at(family.time_step)?;
        member.limit().setting.torus("the mixing constants")?;
        if member.limit().setting.dimension() > 1 {
            return Err(Error::TooLarge { limit: "mixing constants are computed on the circle only".into() });
        }
        let noise = 100.0 * self.options.reachable(&member.limit().setting);
        let above_noise = |value: f64, size: f64| if value > noise * size { value } else { 0.0 };
        let weighted = self.kernel(&*member, true)?;
        let (low, high) = range(&weighted.sample(2048, 2048).entries);
        let log_scale = weighted.step.log_scale;
        let minorisation = (above_noise(low, high).ln() + log_scale).min(-high.ln() - log_scale).exp();
        let markov = self.kernel(&*member, false)?.sample(512, 1024);
        let overlap = vectorised(
            &mut (),
            #[inline(always)]
            |()| {
                let mut least = f64::INFINITY;
                for (index, first) in markov.rows().enumerate() {
                    for second in markov.rows().take(index) {
                        least = least.min(sum_by(first, second, |a, b| if a < b { a } else { b }));
                    }
                }
                least
            },
        );
        Ok(Mixing { minorisation, dobrushin: above_noise(overlap / markov.columns as f64, 1.0).min(1.0) })
    }

    fn kernel(&self, member: &dyn Propagate, weighted: bool) -> Result<Kernel, Error> {
        let solve = |grid: &Grid| Ok(Kernel { grid: grid.clone(), step: member.propagator(grid, weighted)? });
        let compare = |a: &Kernel, b: &Kernel| {
            let (unit, a) = ((b.step.log_scale - a.step.log_scale).exp(), a.sample(128, 128).entries);
            let difference = farthest(&a, &b.sample(128, 128).scaled(unit).entries);
            (difference / (100.0 * self.options.reachable(&member.limit().setting) * largest(a))).into()
        };
        let refinement = Refinement::new("the density of a step", member.limit(), Some(member))?;
        Ok(refinement.run(&self.options, solve, compare)?.answer)
    }
}
