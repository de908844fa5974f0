//! Where the states live.

use super::{Block, Face, Rows, State, face};
use crate::{
    Error,
    error::{require, require_count, require_one_to, require_positive},
    math::{Real, dispatch::vectorised, elementary::Elementary, precision},
};
use std::{fmt, sync::Arc};

/// Euclidean space, of the state's dimension.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Euclidean;

impl Euclidean {
    /// Euclidean space with one coordinate bounded; see [`Domain::bounded`].
    ///
    /// # Errors
    /// If a position is not finite, or the box is empty.
    pub fn bounded(self, coordinate: usize, lower: Face, upper: Face) -> Result<Domain, Error> {
        Domain::from(self).bounded(coordinate, lower, upper)
    }
}

/// A torus: coordinate i lives in [0, Lᵢ).
///
/// The model's functions must have these periods, since an integrator also evaluates the drift a
/// step's length outside the cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Torus(Domain);

impl Torus {
    /// Period 1 in every coordinate.
    pub fn unit() -> Self {
        Self(Domain::unbounded(Periods::Shared(Some(1.0))))
    }

    /// One period for each coordinate, or a single one for all of them.
    ///
    /// # Errors
    /// If there is no period, or one is not positive and finite.
    pub fn new(periods: impl IntoIterator<Item = f64>) -> Result<Self, Error> {
        Ok(Self(Domain::unbounded(match Domain::mixed(periods.into_iter().map(Some))?.periods {
            Periods::Each(periods) if periods.len() == 1 => Periods::Shared(periods[0]),
            periods => periods,
        })))
    }
}

/// A state space in which each coordinate is periodic, free or [`bounded`](Self::bounded). [`Torus`]
/// and [`Euclidean`] convert into it.
#[derive(Clone, PartialEq)]
pub struct Domain {
    periods: Periods,
    /// The bounded coordinates in rising order, each with its lower and upper face.
    bounds: Arc<[(usize, [Face; 2])]>,
}

impl fmt::Debug for Domain {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Stored files hold this text, so that of a domain without faces is fixed.
        let mut tuple = formatter.debug_tuple("Domain");
        tuple.field(&self.periods);
        if self.has_faces() {
            tuple.field(&self.bounds);
        }
        tuple.finish()
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Periods {
    Shared(Option<f64>),
    Each(Arc<[Option<f64>]>),
}

impl From<Euclidean> for Domain {
    fn from(_: Euclidean) -> Self {
        Self::unbounded(Periods::Shared(None))
    }
}

impl From<Torus> for Domain {
    fn from(torus: Torus) -> Self {
        torus.0
    }
}

impl Domain {
    /// A period, or `None`, for each coordinate: `[Some(1.0), None]` is a cylinder.
    ///
    /// # Errors
    /// If there is no coordinate, or a period is not positive and finite.
    pub fn mixed(periods: impl IntoIterator<Item = Option<f64>>) -> Result<Self, Error> {
        let periods: Arc<[Option<f64>]> = periods.into_iter().collect();
        require(!periods.is_empty(), "number of periods", 0, "at least 1")?;
        periods.iter().flatten().try_for_each(|&period| require_positive("period", period))?;
        Ok(Self::unbounded(Periods::Each(periods)))
    }

    fn unbounded(periods: Periods) -> Self {
        Self { periods, bounds: Arc::default() }
    }

    /// Bounds a coordinate by two faces, which replace any that it had.
    ///
    /// ```
    /// use feynman_kac::{Euclidean, Face};
    ///
    /// // The half strip [0, 1] × [0, ∞).
    /// let strip = Euclidean
    ///     .bounded(0, Face::Absorbing(0.0), Face::Reflecting(1.0))?
    ///     .bounded(1, Face::Reflecting(0.0), Face::Open)?;
    /// assert_eq!(strip.faces(1), [Face::Reflecting(0.0), Face::Open]);
    /// # Ok::<(), feynman_kac::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the coordinate is periodic, a position is not finite, or the box is empty.
    pub fn bounded(self, coordinate: usize, lower: Face, upper: Face) -> Result<Self, Error> {
        require(
            self.period(coordinate).is_none(),
            "bounded coordinate",
            coordinate,
            "one that is not periodic",
        )?;
        face::require_room([lower, upper])?;
        let mut bounds = self.bounds.to_vec();
        bounds.retain(|&(other, _)| other != coordinate);
        if [lower, upper] != [Face::Open; 2] {
            let place = bounds.partition_point(|&(other, _)| other < coordinate);
            bounds.insert(place, (coordinate, [lower, upper]));
        }
        Ok(Self { bounds: bounds.into(), ..self })
    }

    /// The lower and the upper face of a coordinate. Both are open unless it is bounded.
    pub fn faces(&self, coordinate: usize) -> [Face; 2] {
        let place = self.bounds.binary_search_by_key(&coordinate, |&(other, _)| other);
        place.map_or([Face::Open; 2], |place| self.bounds[place].1)
    }

    /// The domain with its absorbing faces open.
    pub(crate) fn without_absorption(&self) -> Self {
        let open = |face: Face| if let Face::Absorbing(_) = face { Face::Open } else { face };
        let bounds = self.bounds.iter().map(|&(coordinate, faces)| (coordinate, faces.map(open)));
        Self {
            periods: self.periods.clone(),
            bounds: bounds.filter(|(_, faces)| *faces != [Face::Open; 2]).collect(),
        }
    }

    /// Whether any coordinate is periodic.
    pub(crate) fn has_periods(&self) -> bool {
        match &self.periods {
            Periods::Shared(period) => period.is_some(),
            Periods::Each(periods) => periods.iter().any(Option::is_some),
        }
    }

    /// Whether any coordinate is bounded.
    pub(crate) fn has_faces(&self) -> bool {
        !self.bounds.is_empty()
    }

    /// The bounded coordinates in rising order, each with its faces.
    pub(crate) fn bounds(&self) -> &[(usize, [Face; 2])] {
        &self.bounds
    }

    /// The period of a coordinate, if it has one.
    pub fn period(&self, coordinate: usize) -> Option<f64> {
        match &self.periods {
            Periods::Shared(period) => *period,
            Periods::Each(periods) => periods.get(coordinate).copied().flatten(),
        }
    }

    /// The same point, with each periodic coordinate in [0, period).
    pub fn wrap<X: State>(&self, mut state: X) -> X {
        for index in 0..state.dimension() {
            *state.coordinate_mut(index) = self.wrap_coordinate(index, state.coordinate(index));
        }
        state
    }

    pub(crate) fn wrap_coordinate<F: Real>(&self, index: usize, x: F) -> F {
        self.period(index).map_or(x, |period| wrap(x, F::from_f64(period), F::from_f64(period.recip())))
    }

    /// Checks that states of type `X` with `dimension` coordinates can live here.
    pub(crate) fn admit<X: State>(&self, dimension: usize) -> Result<(), Error> {
        require_one_to("dimension", dimension, 1 << 20)?;
        require_count("dimension", dimension, X::origin(dimension).dimension(), "that of the state")?;
        if let Some(&(last, _)) = self.bounds().last() {
            require(
                last < dimension,
                "bounded coordinate",
                last,
                format_args!("one below the dimension, {dimension}"),
            )?;
        }
        match &self.periods {
            Periods::Each(each) => require_count("number of periods", each.len(), dimension, "the dimension"),
            Periods::Shared(_) => Ok(()),
        }
    }

    /// Writes `start + displacement`, wrapped, to `end`. Returns whether every move was sound.
    pub(crate) fn translate<X: State>(
        &self,
        start: &Block<X>,
        displacement: &Block<X>,
        end: &mut Block<X>,
    ) -> bool {
        vectorised(
            end.rows_mut(),
            #[inline(always)]
            |rows| {
                let mut unsound = <X::Scalar as Elementary>::Bits::default();
                let flag = |is_set: bool| X::Scalar::from_f64(if is_set { 1.0 } else { 0.0 }).lane_bits();
                for (index, row) in rows.iter_mut().enumerate() {
                    let reach = X::Scalar::from_f64(self.reach::<X::Scalar>(index));
                    let moves = start.coordinate(index).iter().zip(displacement.coordinate(index));
                    let targets = row.lanes.iter_mut().zip(moves.map(|(&start, &shift)| start + shift));
                    if let Some(period) = self.period(index) {
                        let (period, inverse) =
                            (X::Scalar::from_f64(period), X::Scalar::from_f64(period.recip()));
                        for (end, target) in targets {
                            unsound = unsound | flag(!within(target, reach));
                            *end = wrap(target, period, inverse);
                        }
                    } else {
                        for (end, target) in targets {
                            unsound = unsound | flag(!within(target, reach));
                            *end = target;
                        }
                    }
                }
                unsound == flag(false)
            },
        )
    }

    /// Whether one replica's move stays within reach.
    pub(crate) fn is_sound<F: Real>(&self, start: &Rows<F>, displacement: &Rows<F>, replica: usize) -> bool {
        (0..start.dimension()).all(|index| {
            let target = start.coordinate(index)[replica] + displacement.coordinate(index)[replica];
            within(target, F::from_f64(self.reach::<F>(index)))
        })
    }

    /// The size past which a coordinate counts as diverged: where wrapping loses half its digits,
    /// or well before low powers of a free coordinate overflow.
    #[inline]
    fn reach<F: Real>(&self, coordinate: usize) -> f64 {
        let free = if size_of::<F>() == 8 { 1e50 } else { 1e18 };
        self.period(coordinate).map_or(free, |period| period / precision::<F>().sqrt())
    }
}

#[inline(always)]
fn within<F: Real>(x: F, reach: F) -> bool {
    x.abs() < reach
}

#[inline(always)]
fn wrap<F: Real>(x: F, period: F, inverse: F) -> F {
    let wrapped = x - (x * inverse).floor() * period;
    // Rounding can land just outside the cell, at either end; both ends are the point 0.
    let wrapped = if wrapped > F::zero() { wrapped } else { F::zero() };
    if wrapped < period { wrapped } else { F::zero() }
}
