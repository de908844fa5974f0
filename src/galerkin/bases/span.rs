//! The part of one coordinate that a basis covers.

use crate::model::Face;

/// How the domain treats a coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Coordinate {
    Periodic(f64),
    /// Between two faces, which may be open.
    Between([Face; 2]),
}

impl Coordinate {
    pub(crate) const FREE: Self = Self::Between([Face::Open; 2]);

    pub(crate) fn is_periodic(self) -> bool {
        matches!(self, Self::Periodic(_))
    }

    pub(crate) fn has_face(self) -> bool {
        !self.is_periodic() && self != Self::FREE
    }

    /// The ends of the cell or of the box, infinite where there is none.
    pub(crate) fn limits(self) -> [f64; 2] {
        match self {
            Self::Periodic(period) => [0.0, period],
            Self::Between([lower, upper]) => {
                [lower.position().unwrap_or(f64::NEG_INFINITY), upper.position().unwrap_or(f64::INFINITY)]
            }
        }
    }
}

/// What closes one end of a span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    /// The other end.
    Seam,
    /// Nothing: the domain goes on, and the eigenvectors must be negligible here.
    Cut,
    Absorbing,
    /// Nothing passes, because of a reflecting face or of a drift that no noise opposes.
    Closed,
}

/// An interval with the map z = `centre` + `stretch` sinh t, which spends few nodes on long tails.
/// Places in it are fractions u of its length in t.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) coordinate: Coordinate,
    pub(crate) bounds: [f64; 2],
    pub(crate) centre: f64,
    /// Infinite for a linear map.
    pub(crate) stretch: f64,
    /// Whether the coordinate has no noise and its drift points inwards at both ends.
    pub(crate) is_trapping: bool,
}

impl Span {
    /// The linear span that covers `bounds`, as far as the domain does.
    pub(crate) fn new(coordinate: Coordinate, centre: f64, bounds: [f64; 2]) -> Self {
        Self { coordinate, bounds, centre, stretch: f64::INFINITY, is_trapping: false }.covering(bounds)
    }

    /// The same map over other bounds. A period is always covered whole, and a face that is near
    /// is taken in, since the condition on it is exact where a cut is not.
    pub(crate) fn covering(self, [low, high]: [f64; 2]) -> Self {
        let ([floor, ceiling], near) = (self.coordinate.limits(), 0.1 * (high - low));
        let bounds = match self.coordinate {
            Coordinate::Periodic(_) => [floor, ceiling],
            Coordinate::Between(_) => [
                if low - near <= floor { floor } else { low },
                if high + near >= ceiling { ceiling } else { high },
            ],
        };
        Self { bounds, ..self }
    }

    /// The span with each end moved outwards by a share of its length in t.
    pub(crate) fn widened(self, [below, above]: [f64; 2]) -> Self {
        self.covering([self.at(-below).0, self.at(1.0 + above).0])
    }

    pub(crate) fn is_periodic(&self) -> bool {
        self.coordinate.is_periodic()
    }

    pub(crate) fn ends(&self) -> [End; 2] {
        let Coordinate::Between(faces) = self.coordinate else { return [End::Seam; 2] };
        [0, 1].map(|side| match faces[side] {
            Face::Absorbing(position) if position == self.bounds[side] => End::Absorbing,
            Face::Reflecting(position) if position == self.bounds[side] => End::Closed,
            _ if self.is_trapping => End::Closed,
            _ => End::Cut,
        })
    }

    /// The sides, 0 for the lower and 1 for the upper, that have this kind of end.
    pub(crate) fn sides(&self, kind: End) -> impl Iterator<Item = usize> + use<> {
        let ends = self.ends();
        (0..2).filter(move |&side| ends[side] == kind)
    }

    pub(crate) fn length(&self) -> f64 {
        self.bounds[1] - self.bounds[0]
    }

    /// t, in the unit of z.
    fn unmapped(&self, z: f64) -> f64 {
        let offset = z - self.centre;
        if self.stretch.is_finite() { self.stretch * (offset / self.stretch).asinh() } else { offset }
    }

    /// z and dz/du at the place u.
    pub(crate) fn at(&self, place: f64) -> (f64, f64) {
        if self.stretch.is_infinite() {
            return (self.bounds[0] + place * self.length(), self.length());
        }
        let [low, high] = self.bounds.map(|z| self.unmapped(z));
        let t = (low + place * (high - low)) / self.stretch;
        (self.centre + self.stretch * t.sinh(), (high - low) * t.cosh())
    }

    /// The map from z to its place u, with du/dz and d²u/dz².
    pub(crate) fn places(&self) -> impl Fn(f64) -> [f64; 3] + '_ {
        let [low, high] = self.bounds.map(|z| self.unmapped(z));
        move |z| {
            let ratio = (z - self.centre) / self.stretch;
            let slope = ((1.0 + ratio * ratio).sqrt() * (high - low)).recip();
            [
                (self.unmapped(z) - low) / (high - low),
                slope,
                -slope * ratio / (self.stretch * (1.0 + ratio * ratio)),
            ]
        }
    }
}
