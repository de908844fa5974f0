//! Checks a start of particles, and what the user has declared of them, against W.

use crate::{
    Error,
    error::require,
    executor::Executor,
    guide::{
        Declared,
        fit::{Probe, cloud::confine},
    },
};
use ndarray::{Array1, Axis, s};

/// Checks that particles of one species can change places, and that W has the charges' singularities.
pub(super) fn admit(executor: &mut Executor<'_>) -> Result<(), Error> {
    let (declared, time_step) = (&executor.settings.declared, executor.outline().time_step);
    let Some(axes) = executor.settings.axes.filter(|_| *declared != Declared::NONE) else { return Ok(()) };
    executor.apart(time_step, |executor| {
        let Some(start) = executor.starting_point() else { return Ok(()) };
        let (count, own) = (start.len() / axes, |particle: usize| s![particle * axes..(particle + 1) * axes]);
        let variance =
            executor.unguided(start.view().insert_axis(Axis(0))).variances.sum() / start.len() as f64;
        let (rounding, near) = (
            executor.outline().precision.sqrt(),
            executor.outline().precision.cbrt() * (variance * time_step).sqrt() * 16.0,
        );
        let mut weight = |mut point: Array1<f64>| {
            confine(&executor.outline().domain, point.view_mut(), start.view());
            executor.unguided(point.view().insert_axis(Axis(0))).growth[0]
        };
        let here = weight(start.clone());
        for [i, j] in (0..count + declared.centres.len())
            .flat_map(|j| (0..j.min(count)).map(move |i| [i, j]))
            .filter(|_| here.is_finite())
        {
            if declared.species.get(j).is_some_and(|&label| label == declared.species[i]) {
                let mut swapped = start.clone();
                (0..axes).for_each(|axis| swapped.swap(i * axes + axis, j * axes + axis));
                let given = format_args!("one label for the particles {i} and {j}, whose exchange changes W");
                require(
                    (weight(swapped) - here).abs() <= rounding * here.abs(),
                    "species",
                    given,
                    "another label for each kind of particle",
                )?;
            }
            let Some(product) = declared.coulomb([i, j]).filter(|&product| product != 0.0) else { continue };
            let place = j.checked_sub(count).map_or_else(
                || start.slice(own(j)).to_owned(),
                |centre| declared.centres[centre].0.clone().into(),
            );
            let [inner, outer] = [near, 2.0 * near].map(|distance| {
                let mut point = start.clone();
                point.slice_mut(own(i)).assign(&(&place + distance / (axes as f64).sqrt()));
                weight(point)
            });
            let seen = 2.0 * near * (outer - inner);
            let expected =
                format_args!("{seen:.4}, as in W for the bodies {i} and {j}; or leave the charges out");
            require((seen / product - 1.0).abs() < 0.01, "product of two charges", product, expected)?;
        }
        Ok(())
    })
}

/// The error of a start at which W is infinite because two particles are on top of each other.
pub(super) fn overlap(executor: &mut Executor<'_>) -> Option<Error> {
    let (axes, start) = (executor.settings.axes?, executor.starting_point()?.to_vec());
    let places: Vec<&[f64]> = start.chunks(axes).collect();
    let (i, j) =
        (0..places.len()).flat_map(|j| (0..j).map(move |i| (i, j))).find(|&(i, j)| places[i] == places[j])?;
    let weight = executor.unguided(ndarray::aview1(&start).insert_axis(Axis(0))).growth[0];
    (!weight.is_finite()).then(|| {
        Error::invalid(
            "start",
            format_args!("one with the particles {i} and {j} on top of each other"),
            "one with all particles apart: give it with Start::point",
        )
    })
}
