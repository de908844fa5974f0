//! λ over a range of tilts, and its Legendre transform.

use super::{
    StepStudy,
    interpolation::{Knot, Stencil},
};
#[cfg(feature = "serde")]
use crate::stored::{Extended, v1};
use crate::{
    Error,
    error::require,
    model::{Dynamics, State},
    population::{Population, Snapshot, Start},
    scheme::{FeynmanKacScheme, Integrator, WeightRule},
    stats::{Estimate, Warning, Warnings},
};
use std::{fmt, ops::RangeInclusive};

/// The scaled cumulant generating function λ(k) of a time average A, and the rate function
///
/// I(a) = supₖ (ka − λ(k)), so that P(A ≈ a) ≈ exp(−T I(a)).
///
/// [`Tolerance::large_deviations`](crate::Tolerance::large_deviations) makes one, and so do
/// [`Population::large_deviations`] and `Galerkin::large_deviations`. Each takes a family of
/// schemes whose weight is linear in k: kW, or a current with the field kf. Between the tilts λ is
/// interpolated by local polynomials, and every error bar counts noise, time-step bias and
/// interpolation. Where λ has a kink, convexity bounds it instead. An estimate has the warnings of the tilts near it; collapsed weights or a lack of
/// convexity anywhere mark them all. It prints as a table, which shows each tilt's own warnings.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "Stored", from = "Stored")
)]
pub struct LargeDeviations {
    tilts: Vec<f64>,
    knots: Vec<Knot>,
    /// Whether the tilts increase and each has its knots, as a stored curve's may not.
    is_sound: bool,
    /// The warnings that taint the whole curve.
    warnings: Warnings,
    limits: [Option<f64>; 2],
    work: Option<f64>,
    checkpoint_failure: Option<String>,
}

impl LargeDeviations {
    fn new(tilts: &[f64], knots: Vec<Knot>) -> Self {
        let values: Vec<&Knot> = knots.iter().filter(|knot| !knot.is_slope).collect();
        let is_concave = |three: &[&Knot]| {
            let share = (three[2].tilt - three[1].tilt) / (three[2].tilt - three[0].tilt);
            let terms = || [share, -1.0, 1.0 - share].into_iter().zip(three);
            let [sag, bias] = [|knot: &Knot| knot.noisy, |knot: &Knot| knot.bias]
                .map(|part| Estimate::linear(terms().map(|(weight, knot)| (weight, part(knot)))));
            sag.value()
                < -4.0 * sag.std_error()
                    - bias.value().abs()
                    - 8.0 * f64::EPSILON * three[1].noisy.value().abs()
        };
        let warnings = Warnings::default().with(Warning::NotConvex, values.windows(3).any(is_concave)).with(
            Warning::CollapsedWeights,
            values.iter().any(|knot| knot.noisy.warnings.contains(Warning::CollapsedWeights)),
        );
        Self {
            tilts: tilts.to_vec(),
            knots,
            is_sound: true,
            warnings,
            limits: [None; 2],
            work: None,
            checkpoint_failure: None,
        }
    }

    /// The curve through values of λ that come with their total errors, at increasing tilts.
    pub(super) fn through(values: &[(f64, Estimate)]) -> Result<Self, Error> {
        let tilts: Vec<f64> = values.iter().map(|&(tilt, _)| tilt).collect();
        require_tilts(&tilts)?;
        let knot = |&(tilt, noisy): &(f64, Estimate)| Knot {
            tilt,
            is_slope: false,
            noisy,
            bias: Estimate::linear([]),
        };
        Ok(Self::new(&tilts, values.iter().map(knot).collect()))
    }

    /// Adds what a search to a tolerance knows of the curve.
    pub(super) fn reported(self, limits: [Option<f64>; 2], work: f64, warnings: Warnings) -> Self {
        Self { limits, work: Some(work), warnings: self.warnings.union(warnings), ..self }
    }

    /// The nearest tilts below and above the curve at which λ looked infinite, if
    /// [`Tolerance`](crate::Tolerance) met any. The curve then ends short of the range asked for.
    pub fn limits(&self) -> [Option<f64>; 2] {
        self.limits
    }

    /// The replica-steps taken, if the curve comes from [`Tolerance`](crate::Tolerance).
    pub fn work(&self) -> Option<f64> {
        self.work
    }

    pub(super) fn unsaved(self, checkpoint_failure: Option<String>) -> Self {
        Self { checkpoint_failure, ..self }
    }

    /// Why a tilt could not be saved to the checkpoint of a [`Tolerance`](crate::Tolerance), if one could not.
    pub fn checkpoint_failure(&self) -> Option<&str> {
        self.checkpoint_failure.as_deref()
    }

    /// The tilts at which λ was computed.
    pub fn tilts(&self) -> &[f64] {
        &self.tilts
    }

    /// λ(k).
    ///
    /// # Errors
    /// If k is outside the range of the tilts.
    pub fn eigenvalue(&self, tilt: f64) -> Result<Estimate, Error> {
        self.interpolate(tilt, false)
    }

    /// λ′(k), the value of A that the tilt k makes typical. For kW it is the driven average of W.
    ///
    /// # Errors
    /// If k is outside the range of the tilts.
    pub fn slope(&self, tilt: f64) -> Result<Estimate, Error> {
        self.interpolate(tilt, true)
    }

    fn interpolate(&self, tilt: f64, slope: bool) -> Result<Estimate, Error> {
        let span = self.span()?;
        require(span.contains(&tilt), "tilt k", tilt, format_args!("one in {span:?}"))?;
        let estimate = Stencil::around(&self.knots, &self.tilts, tilt).estimate(slope);
        Ok(estimate
            .ok_or_else(|| Error::invalid("tilts", &self.tilts, "tilts that are further apart"))?
            .warned(self.warnings))
    }

    fn span(&self) -> Result<RangeInclusive<f64>, Error> {
        require(
            self.is_sound,
            "tilts",
            &self.tilts,
            "at least three in increasing order, each with its value",
        )?;
        Ok(self.tilts[0]..=self.tilts[self.tilts.len() - 1])
    }

    /// The values of a that the tilts reach: from λ′ at the first to λ′ at the last.
    ///
    /// # Errors
    /// If the tilts are so close that they cannot be told apart.
    pub fn reach(&self) -> Result<RangeInclusive<f64>, Error> {
        let span = self.span()?;
        Ok(self.slope(*span.start())?.value()..=self.slope(*span.end())?.value())
    }

    /// I(a). Its error is that of λ at the tilts where the supremum may lie.
    ///
    /// # Errors
    /// If a is outside the [`reach`](Self::reach), where only a bound on I is known.
    pub fn rate(&self, average: f64) -> Result<Estimate, Error> {
        let reach = self.reach()?;
        require(
            reach.contains(&average),
            "average a",
            average,
            format_args!("one that the tilts reach, in {reach:?}"),
        )?;
        let gain = |tilt: f64| self.eigenvalue(tilt).map(|lambda| tilt * average - lambda.value());
        let gains: Vec<f64> = self.tilts.iter().map(|&tilt| gain(tilt)).collect::<Result<_, _>>()?;
        let best = (0..gains.len()).max_by(|&a, &b| gains[a].total_cmp(&gains[b])).unwrap_or(0);
        let (first, last) = (self.tilts[best.saturating_sub(1)], self.tilts[(best + 1).min(gains.len() - 1)]);
        let (mut low, mut high) = (first, last);
        for _ in 0..50 {
            let (left, right) = (low + 0.4 * (high - low), high - 0.4 * (high - low));
            if gain(left)? < gain(right)? { low = left } else { high = right }
        }
        let (lambda, rate) = (self.eigenvalue(low)?, gain(low)?);
        let mut error = lambda.std_error();
        for tilt in (1..16).map(|stop| first + (last - first) * f64::from(stop) / 16.0) {
            error = error.max(gain(tilt)? + self.eigenvalue(tilt)?.std_error() - rate);
        }
        Ok(Estimate::from_parts(rate, error, lambda.warnings))
    }
}

#[cfg(feature = "serde")]
type Stored = Extended<v1::LargeDeviations<Addition>>;

/// A variant never changes once it is released, and new ones come last.
#[cfg(feature = "serde")]
#[derive(Clone, serde::Serialize, serde::Deserialize)]
enum Addition {
    Search { limits: [Option<f64>; 2], work: f64 },
    CheckpointFailure(String),
}

#[cfg(feature = "serde")]
impl From<LargeDeviations> for Stored {
    fn from(
        LargeDeviations { tilts, knots, warnings, limits, work, checkpoint_failure, .. }: LargeDeviations,
    ) -> Self {
        let knot = |Knot { tilt, is_slope, noisy, bias }| v1::Knot {
            tilt,
            is_slope,
            noisy: noisy.into(),
            bias: bias.into(),
        };
        let knots = knots.into_iter().map(knot).collect();
        Self(v1::LargeDeviations {
            tilts,
            knots,
            warnings: warnings.into(),
            added: work
                .map(|work| Addition::Search { limits, work })
                .into_iter()
                .chain(checkpoint_failure.map(Addition::CheckpointFailure))
                .collect(),
        })
    }
}

#[cfg(feature = "serde")]
impl From<Stored> for LargeDeviations {
    fn from(Extended(curve): Stored) -> Self {
        let knot = |v1::Knot { tilt, is_slope, noisy, bias }| Knot {
            tilt,
            is_slope,
            noisy: noisy.into(),
            bias: bias.into(),
        };
        let (mut limits, mut work, mut checkpoint_failure) = ([None; 2], None, None);
        for addition in curve.added {
            match addition {
                Addition::Search { limits: found, work: spent } => (limits, work) = (found, Some(spent)),
                Addition::CheckpointFailure(cause) => checkpoint_failure = Some(cause),
            }
        }
        Self {
            limits,
            work,
            checkpoint_failure,
            is_sound: require_tilts(&curve.tilts).is_ok()
                && [1, 2].map(|each| each * curve.tilts.len()).contains(&curve.knots.len()),
            tilts: curve.tilts,
            knots: curve.knots.into_iter().map(knot).collect(),
            warnings: curve.warnings.into(),
        }
    }
}

impl fmt::Display for LargeDeviations {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:<14} {:<32} λ′(k)", "k", "λ(k)")?;
        for knot in self.knots.iter().filter(|knot| !knot.is_slope) {
            if let (Ok(lambda), Ok(slope)) = (self.eigenvalue(knot.tilt), self.slope(knot.tilt)) {
                write!(
                    formatter,
                    "\n{:<14} {lambda:<#32} {slope:#}{}",
                    knot.tilt as f32, knot.noisy.warnings
                )?;
            }
        }
        for limit in self.limits.into_iter().flatten() {
            write!(formatter, "\nλ looks infinite at k = {}", limit as f32)?;
        }
        if self.warnings != Warnings::default() {
            write!(formatter, "\nthe whole curve{}", self.warnings)?;
        }
        Ok(())
    }
}

fn require_tilts(tilts: &[f64]) -> Result<(), Error> {
    let increasing =
        tilts.windows(2).all(|pair| pair[0] < pair[1]) && tilts.iter().all(|tilt| tilt.is_finite());
    require(
        tilts.len() >= 3 && increasing,
        "tilts",
        tilts,
        "at least three finite numbers, in increasing order",
    )
}

impl<X: State> Population<'_, X> {
    /// λ(k) at each of three or more increasing `tilts`, where `scheme_at(k)` builds the scheme.
    ///
    /// Each tilt runs at the scheme's Δt, at half of it and at a quarter, and is extrapolated. The
    /// sweep works outward from the tilt nearest 0, and each run starts from the last one's replicas.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // The time average of an Ornstein–Uhlenbeck process has I(a) = a²/2.
    /// let scheme_at = |k: f64| FeynmanKacScheme::new(Diffusion::new(Euclidean, |q: f64| -q, 1.0)?, Heun, Trapezoid::new(move |q: f64| k * q), 0.2);
    /// let curve = Population::new(200).duration(100.0).large_deviations(&[-0.5, 0.0, 0.25, 0.5, 0.75], scheme_at)?;
    /// let rate = curve.rate(0.4)?;
    /// assert!((rate.value() - 0.08).abs() < 5.0 * rate.std_error());
    /// assert!(curve.rate(2.0).is_err());
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of `scheme_at` and of a run, and [`Error::InvalidArgument`] for other tilts.
    pub fn large_deviations<S, I, W>(
        &self,
        tilts: &[f64],
        scheme_at: impl Fn(f64) -> Result<FeynmanKacScheme<S, I, W>, Error>,
    ) -> Result<LargeDeviations, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        require_tilts(tilts)?;
        let centre = (0..tilts.len()).min_by(|&a, &b| tilts[a].abs().total_cmp(&tilts[b].abs())).unwrap_or(0);
        let (mut knots, mut latest, mut at_centre) = (Vec::new(), None::<Snapshot>, None);
        for index in (centre..tilts.len()).chain((0..centre).rev()) {
            if index + 1 == centre {
                latest = at_centre.take();
            }
            let (scheme, mut runs) = (scheme_at(tilts[index])?, Vec::new());
            for (level, share) in [1.0, 0.5, 0.25].into_iter().enumerate() {
                let (scheme, population) =
                    (scheme.with_time_step(share * scheme.time_step())?, self.sibling(3 * index + level));
                let population = latest
                    .take()
                    .into_iter()
                    .fold(population, |population, warm| population.start(Start::snapshot(warm)));
                let mut ensemble = population.ensemble(&scheme)?;
                runs.push(ensemble.run(&scheme)?);
                latest = Some(ensemble.snapshot());
            }
            if index == centre {
                at_centre.clone_from(&latest);
            }
            let fit = *StepStudy::new(runs)?.eigenvalue();
            knots.push(Knot { tilt: tilts[index], is_slope: false, noisy: fit.noisy, bias: fit.bias });
        }
        knots.sort_by(|a, b| a.tilt.total_cmp(&b.tilt));
        Ok(LargeDeviations::new(tilts, knots))
    }
}

#[cfg(feature = "galerkin")]
impl crate::galerkin::Galerkin {
    /// λ(k) of the continuous problem at each of three or more increasing `tilts`, where
    /// `scheme_at(k)` builds the scheme. λ′ comes from two more solutions very near each tilt.
    ///
    /// # Errors
    /// Those of `scheme_at` and of [`continuous`](Self::continuous), and [`Error::InvalidArgument`]
    /// for other tilts.
    pub fn large_deviations<D: crate::galerkin::Discretisation>(
        &self,
        tilts: &[f64],
        scheme_at: impl Fn(f64) -> Result<D, Error>,
    ) -> Result<LargeDeviations, Error>
    where
        D::Rule: crate::scheme::ContinuousLimit<D::Dynamics>,
    {
        require_tilts(tilts)?;
        let spacing = tilts.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let offset = spacing * crate::math::precision::<<D::State as State>::Scalar>().powf(0.25);
        let solve = |tilt: f64| {
            let solution = self.continuous(&scheme_at(tilt)?)?;
            Estimate::new(solution.eigenvalue(), solution.uncertainty())
        };
        let mut knots = Vec::new();
        for &tilt in tilts {
            let slope = Estimate::linear([
                (0.5 / offset, solve(tilt + offset)?),
                (-0.5 / offset, solve(tilt - offset)?),
            ]);
            let knot =
                |is_slope: bool, noisy: Estimate| Knot { tilt, is_slope, noisy, bias: Estimate::linear([]) };
            knots.extend([knot(false, solve(tilt)?), knot(true, slope)]);
        }
        Ok(LargeDeviations::new(tilts, knots))
    }
}
