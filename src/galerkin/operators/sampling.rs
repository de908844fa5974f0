//! Evaluates a user's typed model at plain points, so that the rest of the back end is not generic.

use crate::{
    Error, ModelError,
    galerkin::{
        bases::{Coordinate, Grid, MOST_DIMENSIONS, Point},
        linear::{farthest, largest},
    },
    math::{Real, precision, row::ROW_LEN},
    model::{Block, Coefficients, Measure, Observable, State},
};

/// A share of a cell that no grid has a node at: the golden section.
pub(crate) const OFF_GRID: f64 = 0.381_966_011;

/// The domain of a problem, and what its scalar type and dynamics imply.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub(crate) coordinates: Vec<Coordinate>,
    pub(crate) precision: f64,
    pub(crate) measure: Measure,
    /// Whether a guide takes finite differences, which leave errors near the root of the precision.
    pub(crate) has_differences: bool,
}

impl Setting {
    pub(crate) fn of<F: Real>(dynamics: &dyn Coefficients<F>) -> Result<Self, Error> {
        let (domain, dimension) = (dynamics.domain(), dynamics.dimension());
        if dimension > MOST_DIMENSIONS {
            return Err(Error::TooLarge {
                limit: format!("{dimension} dimensions, and the limit is {MOST_DIMENSIONS}"),
            });
        }
        let coordinate =
            |axis| domain.period(axis).map_or(Coordinate::Between(domain.faces(axis)), Coordinate::Periodic);
        let has_differences = dynamics.applied_guides().iter().any(|guide| guide.is_numerical());
        let coordinates = (0..dimension).map(coordinate).collect();
        Ok(Self { coordinates, precision: precision::<F>(), measure: dynamics.measure(), has_differences })
    }

    pub(crate) fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    pub(crate) fn is_torus(&self) -> bool {
        self.coordinates.iter().all(|coordinate| coordinate.is_periodic())
    }

    pub(crate) fn has_faces(&self) -> bool {
        self.coordinates.iter().any(|coordinate| coordinate.has_face())
    }

    /// A grid of one point, which carries the periods, for a `quantity` that needs a torus.
    pub(crate) fn torus(&self, quantity: &str) -> Result<Grid, Error> {
        if !self.is_torus() {
            return Err(Error::Unsupported {
                what: format!("computing {quantity} on a free or bounded domain"),
                remedy: "it needs a Torus; elsewhere use `continuous`, `discrete` or a Population".into(),
            });
        }
        Ok(Grid {
            periods: self.coordinates.iter().map(|coordinate| coordinate.limits()[1]).collect(),
            side: 1,
        })
    }
}

pub(crate) fn block_at<X: State>(points: &[Point], dimension: usize) -> Block<X> {
    Block::from_fn(points.len(), dimension, |lane, axis| X::Scalar::from_f64(points[lane][axis]))
}

/// The values of some functions at some points: a name and a row for each.
pub(crate) type Table = Vec<(&'static str, Vec<f64>)>;

/// Adds each coordinate of `block` to `table`.
pub(crate) fn tabulate<X: State>(table: &mut Table, name: &'static str, block: &Block<X>) {
    table.extend((0..block.dimension()).map(|axis| (name, block.numbers(axis))));
}

pub(crate) fn not_finite(quantity: &str, state: &[f64]) -> Error {
    Error::NotFinite { quantity: quantity.into(), step: None, state: state.to_vec() }
}

type OnBlock<'a> = dyn Fn(&[Point]) -> Result<Table, Error> + Sync + 'a;

/// Functions of the state, evaluated a block of points at a time.
pub(crate) struct Functions<'a> {
    dimension: usize,
    on_block: Box<OnBlock<'a>>,
}

impl<'a> Functions<'a> {
    pub(crate) fn new(
        dimension: usize,
        on_block: impl Fn(&[Point]) -> Result<Table, Error> + Sync + 'a,
    ) -> Self {
        Self { dimension, on_block: Box::new(on_block) }
    }

    /// One real function of the state.
    pub(crate) fn scalar<X: State>(
        name: &'static str,
        dimension: usize,
        values: impl Fn(&Block<X>) -> Result<Block<X::Scalar>, ModelError> + Sync + 'a,
    ) -> Self {
        Self::new(dimension, move |points| {
            let mut table = Table::new();
            tabulate(&mut table, name, &values(&block_at(points, dimension))?.with_shape(points.len(), 1)?);
            Ok(table)
        })
    }

    pub(crate) fn observable<X: State>(
        name: &'static str,
        dimension: usize,
        observable: &'a impl Observable<X>,
    ) -> Self {
        Self::scalar(name, dimension, |states| observable.values(states))
    }

    /// The finite values of each function at all the points.
    pub(crate) fn table(&self, points: &[Point]) -> Result<Table, Error> {
        let mut table = Table::new();
        for chunk in points.chunks(ROW_LEN) {
            for (row, (name, values)) in (self.on_block)(chunk)?.into_iter().enumerate() {
                if let Some(lane) = values.iter().position(|value| !value.is_finite()) {
                    return Err(not_finite(name, &chunk[lane][..self.dimension]));
                }
                match table.get_mut(row) {
                    Some((_, earlier)) => earlier.extend(values),
                    None => table.push((name, values)),
                }
            }
        }
        Ok(table)
    }

    /// The values of the first function.
    pub(crate) fn values(&self, points: &[Point]) -> Result<Vec<f64>, Error> {
        Ok(self.table(points)?.swap_remove(0).1)
    }

    /// The values on one block of points, finite or not.
    pub(crate) fn unchecked(&self, block: &[Point]) -> Result<Table, Error> {
        (self.on_block)(block)
    }

    /// The table at `points`, if it is the same a period further along each periodic coordinate.
    pub(crate) fn require_periodic(&self, setting: &Setting, points: &[Point]) -> Result<Table, Error> {
        let inside = self.table(points)?;
        for (coordinate, kind) in setting.coordinates.iter().enumerate() {
            let Coordinate::Periodic(period) = kind else { continue };
            let mut moved = points.to_vec();
            moved.iter_mut().for_each(|point| point[coordinate] += period);
            for ((quantity, here), (_, there)) in inside.iter().zip(self.table(&moved)?) {
                let siblings =
                    inside.iter().filter(|(name, _)| name == quantity).flat_map(|(_, values)| values);
                let allowed = setting.precision.powf(0.4) * largest(siblings) + setting.precision;
                if farthest(here, &there) > allowed {
                    return Err(Error::NotPeriodic { quantity, coordinate });
                }
            }
        }
        Ok(inside)
    }
}
