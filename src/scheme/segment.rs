//! One step of a block of replicas, as a weight rule sees it.

use crate::{
    Error, ModelError,
    math::row::Row,
    model::{Block, Domain, State},
};

/// One step of a block of replicas, as a [`WeightRule`](crate::WeightRule) sees it. On a torus the
/// points are wrapped and the displacement is not. In a box both are those of the reflected path.
#[derive(Debug)]
pub struct Segment<'a, X: State> {
    pub(super) time_step: f64,
    pub(super) domain: &'a Domain,
    pub(super) start: &'a Block<X>,
    pub(super) end: &'a Block<X>,
    pub(super) displacement: &'a Block<X>,
    pub(super) midpoint: Option<&'a Block<X>>,
    /// What `at_ends` found at the end of the previous step; empty if unknown.
    pub(super) start_values: &'a [Row<X::Scalar>],
    /// Rows left from an earlier step, of which the first `kept` have been overwritten.
    pub(super) end_values: &'a mut Vec<Row<X::Scalar>>,
    pub(super) kept: usize,
}

impl<'a, X: State> Segment<'a, X> {
    /// Δt.
    pub fn time_step(&self) -> f64 {
        self.time_step
    }

    /// The states before the step.
    pub fn start(&self) -> &'a Block<X> {
        self.start
    }

    /// The states after the step.
    pub fn end(&self) -> &'a Block<X> {
        self.end
    }

    /// The end minus the start, before wrapping.
    pub fn displacement(&self) -> &'a Block<X> {
        self.displacement
    }

    /// The states between the integrator's two sub-steps.
    ///
    /// # Errors
    /// If the integrator reports none.
    pub fn midpoint(&self) -> Result<&'a Block<X>, Error> {
        self.midpoint.ok_or_else(|| {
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
        let at_end = function(self.end)?;
        let rows = self.kept..self.kept + at_end.dimension();
        self.keep(&at_end);
        let at_start = match self.start_values.get(rows) {
            Some(kept) => Block::from_rows(self.start.len(), kept),
            None => function(self.start)?,
        };
        Ok([at_start, at_end])
    }

    /// Keeps values at the end with the replicas, for the next step.
    pub(crate) fn keep<Y: State<Scalar = X::Scalar>>(&mut self, at_end: &Block<Y>) {
        let (first, len) = (self.kept, at_end.len());
        self.kept += at_end.dimension();
        if let Some(missing @ 1..) = self.kept.checked_sub(self.end_values.len()) {
            self.end_values.reserve_exact(missing);
            self.end_values.resize(self.kept, Row::default());
        }
        // A short block fills little of its rows, so whole rows are not copied.
        for (target, source) in self.end_values[first..].iter_mut().zip(at_end.rows()) {
            target.lanes[..len].copy_from_slice(&source.lanes[..len]);
        }
    }
}
