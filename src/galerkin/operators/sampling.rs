//! Evaluates a user's typed model at plain points, so that the rest of the back end is not generic.

use crate::{
    Error, ModelError,
    error::require,
    galerkin::{
        bases::{
            grid::{Grid, MOST_DIMENSIONS, Point},
            spectrum::{Bandwidth, Spectrum},
        },
        linear::vector::largest,
    },
    math::{Real, precision, row::ROW_LEN},
    model::{Block, Dynamics, Measure, Observable, Scalar, State},
};

/// The torus of a problem, and what its scalar type and dynamics imply.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    /// A grid of one point, which carries the periods.
    pub(crate) torus: Grid,
    pub(crate) precision: f64,
    pub(crate) measure: Measure,
}

impl Setting {
    pub(crate) fn of<S: Dynamics + ?Sized>(dynamics: &S) -> Result<Self, Error> {
        let (domain, dimension) = (dynamics.domain(), dynamics.dimension());
        if dimension > MOST_DIMENSIONS {
            return Err(Error::TooLarge {
                limit: format!("{dimension} dimensions, and the limit is {MOST_DIMENSIONS}"),
            });
        }
        let periods: Vec<f64> = (0..dimension).filter_map(|axis| domain.period(axis)).collect();
        require(
            periods.len() == dimension,
            "domain",
            format_args!("an unbounded one"),
            "a Torus; elsewhere use a Population",
        )?;
        let precision = precision::<Scalar<S>>();
        Ok(Self { torus: Grid { periods, side: 1 }, precision, measure: dynamics.measure() })
    }
}

pub(crate) fn block_at<X: State>(points: &[Point], dimension: usize) -> Block<X> {
    Block::from_fn(points.len(), dimension, |lane, axis| X::Scalar::from_f64(points[lane][axis]))
}

/// The values of some functions at some points: a name and a row for each.
pub(crate) type Table = Vec<(&'static str, Vec<f64>)>;

/// Adds each coordinate of `block` to `table`.
pub(crate) fn tabulate<X: State>(table: &mut Table, name: &'static str, block: &Block<X>) {
    table.extend(
        (0..block.dimension())
            .map(|axis| (name, block.coordinate(axis).iter().map(|x| x.into_f64()).collect())),
    );
}

type OnBlock<'a> = dyn Fn(&[Point]) -> Result<Table, Error> + 'a;

/// Functions on a torus, evaluated a block of points at a time.
pub(crate) struct Functions<'a> {
    dimension: usize,
    on_block: Box<OnBlock<'a>>,
}

impl<'a> Functions<'a> {
    pub(crate) fn new(dimension: usize, on_block: impl Fn(&[Point]) -> Result<Table, Error> + 'a) -> Self {
        Self { dimension, on_block: Box::new(on_block) }
    }

    /// One real function of the state.
    pub(crate) fn scalar<X: State>(
        name: &'static str,
        dimension: usize,
        values: impl Fn(&Block<X>) -> Result<Block<X::Scalar>, ModelError> + 'a,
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
                    return Err(Error::NotFinite {
                        quantity: name.into(),
                        step: None,
                        state: chunk[lane][..self.dimension].to_vec(),
                    });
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

    /// Checks that the functions are periodic, and returns the N that they need. A basis that
    /// started below it could miss a narrow or fast feature altogether, and seem converged.
    pub(crate) fn survey(&self, setting: &Setting) -> Result<Bandwidth, Error> {
        let sparse = setting.torus.with_side([13, 5, 3][self.dimension - 1]).points(0.381_966);
        let inside = self.table(&sparse)?;
        for (coordinate, period) in setting.torus.periods.iter().enumerate() {
            let mut moved = sparse.clone();
            moved.iter_mut().for_each(|point| point[coordinate] += period);
            for ((quantity, here), (_, there)) in inside.iter().zip(self.table(&moved)?) {
                let siblings =
                    inside.iter().filter(|(name, _)| name == quantity).flat_map(|(_, values)| values);
                let allowed = setting.precision.powf(0.4) * largest(siblings.copied()) + setting.precision;
                if largest(here.iter().zip(&there).map(|(here, there)| here - there)) > allowed {
                    return Err(Error::NotPeriodic { quantity, coordinate });
                }
            }
        }
        let grid = setting.torus.with_side([1024, 128, 32][self.dimension - 1]);
        let varies = |values: &&Vec<f64>| {
            largest(values.iter().map(|value| value - values[0])) > 100.0 * setting.precision
        };
        let table = self.table(&grid.points(0.0))?;
        let spectra = table
            .iter()
            .map(|(_, values)| values)
            .filter(varies)
            .map(|values| Spectrum::new(&grid, values.iter().copied()));
        Ok(spectra
            .map(|spectrum| spectrum.bandwidth(setting.precision))
            .fold(Bandwidth::default(), Bandwidth::max))
    }
}
