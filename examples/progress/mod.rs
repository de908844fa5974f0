//! A progress bar for a search to a tolerance.

use feynman_kac::Progress;
use indicatif::{ProgressBar, ProgressFinish};
use std::ops::ControlFlow;

/// An observer that shows the replica-steps taken and planned. The bar goes when it is dropped.
pub fn bar() -> impl FnMut(&Progress) -> ControlFlow<()> {
    let bar = ProgressBar::new(0).with_finish(ProgressFinish::AndClear);
    move |progress| {
        bar.set_length(progress.planned_work() as u64);
        bar.set_position(progress.work() as u64);
        ControlFlow::Continue(())
    }
}
