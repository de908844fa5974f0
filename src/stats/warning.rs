//! Reasons to distrust an estimate.

#[cfg(feature = "serde")]
use crate::stored::v1;
use std::fmt;

macro_rules! warnings {
    ($($(#[$doc:meta])* $name:ident = $bit:literal, $text:literal;)*) => {
        /// A reason not to trust an [`Estimate`](crate::Estimate) or its error bar.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[non_exhaustive]
        pub enum Warning {
            $($(#[$doc])* $name = $bit,)*
        }

        impl Warning {
            const ALL: &[Self] = &[$(Self::$name),*];
        }

        impl fmt::Display for Warning {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(match self {
                    $(Self::$name => $text,)*
                })
            }
        }
    };
}

// The numbers are stored in serialised results, and never change. They stay below 31.
warnings! {
    /// There are fewer than about 30 independent samples. Run for longer.
    TooShort = 0, "too few independent samples";
    /// The series still drifts, or starts with a transient. Lengthen the burn-in, and check that
    /// the step is small enough to be stable.
    NotStationary = 1, "not stationary: the burn-in is short, or the paths diverge";
    /// A few replicas carried nearly all the weight. Use a smaller step, more replicas or a guide,
    /// and check that W is not singular.
    CollapsedWeights = 2, "collapsed weights: W is too large for the step, or singular";
    /// The bias of order 1/M exceeds half the error bar. Use more replicas, or
    /// [`BiasCorrection`](crate::BiasCorrection).
    PopulationBias = 3, "finite-population bias";
    /// The log-weights have a power-law tail, as at a singularity of W, where λ_Δt is infinite.
    /// Use a guide that cancels it.
    SingularWeight = 4, "W looks singular";
    /// W is −∞ somewhere, which leaves a time-step error of order √Δt. Use
    /// [`Absorption`](crate::Absorption) for a wall.
    HardWall = 5, "W is −∞ in places: use Absorption";
    /// Rare excursions drive the growth, so its variance, or λ itself, may be infinite. Use a guide.
    HeavyTails = 6, "heavy tails: the variance may be infinite";
    /// Pooled runs disagree by more than their error bars.
    Inconsistent = 7, "independent runs disagree";
    /// The lag of a driven average is short beside the correlation time.
    ShortLag = 8, "the lag is too short";
    /// The time steps are too large for the declared orders to describe the error.
    NotAsymptotic = 9, "the steps are not in the asymptotic range";
    /// The budget ran out, or the run was stopped, before the tolerance was met.
    ShortOfTolerance = 10, "short of the tolerance";
    /// λ(k) is not convex within its errors, so some of its values are wrong.
    NotConvex = 11, "λ(k) is not convex";
    /// Steps cross a zero of the guide, where its drift is singular. Put an
    /// [`Absorption`](crate::Absorption) wall at the node, and use a guide that is still positive on it.
    GuideZero = 12, "steps cross a zero of the guide";
    /// The scalar type is too coarse for a step. Use `f64`, or move the origin to the replicas.
    Rounding = 13, "rounding swallows the step: use f64, or move the origin";
    /// The weight or the observable was constant wherever the replicas went, but is not elsewhere.
    /// Use more replicas, a longer run or a guide.
    UnseenEvent = 14, "no replica met the event that the result depends on";
    /// The window of the bias correction is short beside the correlation time.
    ShortWindow = 15, "the window of the bias correction is too short";
    /// The time step is too large for the dynamics to be stable.
    UnstableStep = 16, "the time step is too large to be stable";
    /// A state that grows faster was seen, and could not be confirmed. Start there, or give a
    /// larger budget.
    HiddenState = 17, "a state that grows faster was seen but not confirmed";
    /// Far from the start the weight outgrows the drift's pull, so λ looks infinite.
    Unbounded = 18, "λ looks infinite";
    /// An independent run did not confirm the value, or no budget was left for one. Give a larger budget.
    Unconfirmed = 19, "not confirmed by an independent run";
}

/// A set of warnings, one to a bit.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Warnings(u32);

impl Warnings {
    /// Adds `warning` if `applies`.
    #[must_use]
    pub(crate) fn with(self, warning: Warning, applies: bool) -> Self {
        Self(self.0 | u32::from(applies) << warning as u32)
    }

    #[must_use]
    pub(crate) fn without(self, warning: Warning) -> Self {
        Self(self.0 & !(1 << warning as u32))
    }

    #[must_use]
    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn contains(self, warning: Warning) -> bool {
        self.0 >> warning as u32 & 1 == 1
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Warning> {
        Warning::ALL.iter().copied().filter(move |&warning| self.contains(warning))
    }
}

#[cfg(feature = "serde")]
impl From<Warnings> for v1::Warnings {
    fn from(Warnings(bits): Warnings) -> Self {
        Self(bits)
    }
}

#[cfg(feature = "serde")]
impl From<v1::Warnings> for Warnings {
    fn from(v1::Warnings(bits): v1::Warnings) -> Self {
        Self(bits)
    }
}

impl fmt::Display for Warnings {
    /// Nothing for an empty set; otherwise a space, and the reasons in brackets.
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reasons: Vec<String> = self.iter().map(|warning| warning.to_string()).collect();
        if reasons.is_empty() { Ok(()) } else { write!(formatter, " [unreliable: {}]", reasons.join("; ")) }
    }
}

impl fmt::Debug for Warnings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}
