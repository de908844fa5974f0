//! One step of a block of replicas, as a weight rule sees it.

use crate::{
    Error, ModelError,
    math::{
        Real,
        row::{Row, copy_lanes},
    },
    model::{Block, Domain, Rows, State},
};

/// One step of a block of replicas, as a [`WeightRule`](crate::WeightRule) sees it. On a torus the
/// points are wrapped and the displacement is not. In a box both are those of the reflected path.
#[derive(Debug)]
pub struct Segment<'a, X: State>(pub(super) Step<'a, X::Scalar>);

/// A [`Segment`] of any type of state.
#[derive(Debug)]
pub(crate) struct Step<'a, F: Real> {
    pub(super) time_step: f64,
    pub(super) domain: &'a Domain,
    pub(super) start: &'a Rows<F>,
    pub(crate) end: &'a Rows<F>,
    pub(super) displacement: &'a Rows<F>,
    pub(super) midpoint: Option<&'a Rows<F>>,
    /// What `at_ends` found at the end of the previous step; empty if unknown.
    pub(super) start_values: &'a [Row<F>],
    /// Rows left from an earlier step, of which the first `kept` have been overwritten.
    pub(super) end_values: &'a mut Vec<Row<F>>,
    pub(super) kept: &'a mut usize,
}

impl<'a, X: State> Segment<'a, X> {
    pub(super) fn domain(&self) -> &'a Domain {
        self.0.domain
    }

    /// Δt.
    pub fn time_step(&self) -> f64 {
        self.0.time_step
    }

    /// The states before the step.
    pub fn start(&self) -> &'a Block<X> {
        self.0.start.cast()
    }

    /// The states after the step.
    pub fn end(&self) -> &'a Block<X> {
        self.0.end.cast()
    }

    /// The end minus the start, before wrapping.
    pub fn displacement(&self) -> &'a Block<X> {
        self.0.displacement.cast()
    }

    /// The states between the integrator's two sub-steps.
    ///
    /// # Errors
    /// If the integrator reports none.
    pub fn midpoint(&self) -> Result<&'a Block<X>, Error> {
        self.0.midpoint.map(Block::cast).ok_or_else(|| {
            let remedy = "one that reports a midpoint for this weight rule, such as Splitting or ExactHalves";
            Error::invalid("integrator", format_args!("one without a midpoint"), remedy)
        })
    }

    /// The values of `function` at the start and at the end, evaluated once per point: those at
    /// the end are kept with the replicas and serve as the next step's start. A rule must therefore
    /// make the same calls, in the same order, in every step.
    ///
    /// # Errors
    /// Those of `function`.
    pub fn at_ends<Y: State<Scalar = X::Scalar>>(
        &mut self,
        function: impl Fn(&Block<X>) -> Result<Block<Y>, ModelError>,
    ) -> Result<[Block<Y>; 2], ModelError> {
        let at_end = function(self.end())?;
        let at_start = match self.0.keep(at_end.cast()) {
            Some(kept) => kept.recast(),
            None => function(self.start())?,
        };
        Ok([at_start, at_end])
    }
}

impl<F: Real> Step<'_, F> {
    /// Keeps values at the end with the replicas. Returns those that the last step kept in their place.
    pub(crate) fn keep(&mut self, at_end: &Rows<F>) -> Option<Rows<F>> {
        let first = *self.kept;
        self.store(at_end);
        self.start_values.get(first..*self.kept).map(|kept| Block::from_rows(self.start.len(), kept))
    }

    /// Keeps values at the end with the replicas, for the next step.
    pub(crate) fn store(&mut self, at_end: &Rows<F>) {
        let (first, len) = (*self.kept, at_end.len());
        *self.kept += at_end.dimension();
        if let Some(missing @ 1..) = self.kept.checked_sub(self.end_values.len()) {
            self.end_values.reserve_exact(missing);
            self.end_values.resize(*self.kept, Row::default());
        }
        copy_lanes(&mut self.end_values[first..], at_end.rows(), len);
    }
}
