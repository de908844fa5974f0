//! Runs at several time steps, extrapolated to zero.

#[cfg(feature = "serde")]
use crate::stored::v1;
use crate::{
    Error,
    control::{Extrapolation, require_steps},
    model::{Dynamics, State},
    population::{Population, Run},
    scheme::{FeynmanKacScheme, Integrator, WeightRule},
    stats::Estimate,
};
use std::fmt;

/// The runs of [`Population::extrapolate`], and their limits as Δt → 0. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "v1::StepStudy<Run>", from = "v1::StepStudy<Run>")
)]
pub struct StepStudy {
    runs: Vec<Run>,
    eigenvalue: Extrapolation,
    averages: Vec<Extrapolation>,
}

impl StepStudy {
    /// From at least one run, all with the same observables.
    pub(super) fn new(runs: Vec<Run>) -> Result<Self, Error> {
        let fit = |order: u32, part: &dyn Fn(&Run) -> Estimate| {
            Extrapolation::fit(
                order,
                &runs.iter().map(|run| (run.time_step(), part(run))).collect::<Vec<_>>(),
            )
        };
        let (orders, observables) = (runs[0].orders(), runs[0].averages().len());
        let averages = (0..observables)
            .map(|index| fit(orders.averages(), &|run| run.averages()[index]))
            .collect::<Result<_, _>>()?;
        Ok(Self { eigenvalue: fit(orders.eigenvalue(), &Run::eigenvalue)?, averages, runs })
    }

    /// The fit of λ_Δt.
    pub fn eigenvalue(&self) -> &Extrapolation {
        &self.eigenvalue
    }

    /// The fit of each average.
    pub fn averages(&self) -> &[Extrapolation] {
        &self.averages
    }

    /// The run at each step, in the order given.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }
}

#[cfg(feature = "serde")]
impl From<StepStudy> for v1::StepStudy<Run> {
    fn from(study: StepStudy) -> Self {
        let averages = study.averages.into_iter().map(Into::into).collect();
        Self { runs: study.runs, eigenvalue: study.eigenvalue.into(), averages }
    }
}

#[cfg(feature = "serde")]
impl From<v1::StepStudy<Run>> for StepStudy {
    fn from(study: v1::StepStudy<Run>) -> Self {
        let averages = study.averages.into_iter().map(Into::into).collect();
        Self { runs: study.runs, eigenvalue: study.eigenvalue.into(), averages }
    }
}

impl fmt::Display for StepStudy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for run in &self.runs {
            writeln!(formatter, "{:<24} {}", format!("eigenvalue at {}", run.time_step()), run.eigenvalue())?;
        }
        write!(formatter, "{:<24} {}", "eigenvalue at 0", self.eigenvalue)?;
        let mut averages = self.averages.iter().enumerate();
        averages.try_for_each(|(index, average)| {
            write!(formatter, "\n{:<24} {average}", format!("average {index} at 0"))
        })
    }
}

impl<X: State> Population<'_, X> {
    /// Runs the scheme's model at each of three or more `time_steps`, independently, and
    /// extrapolates λ and the averages with the scheme's declared orders.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// let oscillator = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -0.5 * q * q), 0.1)?;
    /// let study = Population::new(1_000).duration(200.0).extrapolate(&oscillator, &[0.8, 0.4, 0.2, 0.1])?;
    /// let lambda = study.eigenvalue().limit();
    /// assert!((lambda.value() + 0.5).abs() < 5.0 * lambda.std_error());
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of a run, and of [`Extrapolation::fit`].
    pub fn extrapolate<S, I, W>(
        &self,
        scheme: &FeynmanKacScheme<S, I, W>,
        time_steps: &[f64],
    ) -> Result<StepStudy, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        require_steps(time_steps)?;
        let runs = time_steps
            .iter()
            .enumerate()
            .map(|(index, &step)| self.sibling(index).run(&scheme.with_time_step(step)?));
        StepStudy::new(runs.collect::<Result<_, _>>()?)
    }
}
