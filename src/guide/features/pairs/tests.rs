use super::*;
use crate::{
    guide::features::KNOT_STEP,
    math::exp,
    model::{Block, Rows},
};
use ndarray::{Array2, array};

const POINT: [f64; 6] = [0.3, 0.4, 3.1, 1.0, 1.2, 3.7];

/// Two species and a centre in a box. The core is u = r − r²/4, whose slope ends at zero.
fn sum(cosines: &[f64], has_core: bool) -> PairSum {
    let knot =
        |depth: i32| Some(2.0 * exp(-KNOT_STEP * f64::from(depth))).map(|r| [r - 0.5 * r * r, r - r * r]);
    let core = (0..400).rev().filter_map(knot).filter(|_| has_core).collect();
    let radial = Radial { range: 2.0, core, cosines: cosines.to_vec() };
    let bodies = Bodies {
        axes: 2,
        sides: vec![4.0; 2],
        species: vec![0, 0, 2],
        centres: vec![vec![1.0, 0.5]],
        is_free: false,
        has_heading: false,
    };
    let functions = [[0, 0], [0, 2], [0, 3]].map(|kind| (kind, radial.clone())).into();
    PairSum::new(Jastrow::new(bodies, functions))
}

fn jet(sum: &PairSum, point: [f64; 6], a: &Covariance) -> Jet {
    let states = Block::single(&point.to_vec());
    let mut jet =
        Jet { value: states.constant(0.0), gradient: states.zeros_like(), laplacian: states.constant(0.0) };
    sum.add_to(
        &mut jet,
        &Batch { states: &states, own: &Rows::filled(1, 0, 0.0), covariance: Some(a) },
        true,
    );
    jet
}

/// That of particles with two masses, and one that couples everything.
fn covariances() -> [Covariance; 2] {
    let full =
        Array2::from_shape_fn((6, 6), |(i, j)| exp(-0.4 * (i as f64 - j as f64).abs()) * (1 + i + j) as f64);
    [
        Covariance::Diagonal(Rows::from_points(array![[1.0, 1.0, 1.0, 1.0, 3.0, 3.0]].view())),
        Covariance::Constant(full),
    ]
}

#[test]
fn the_derivatives_are_those_of_the_value_which_is_that_of_the_formula() {
    let sum = sum(&[0.3, -0.2, 0.1], true);
    let u = |r: f64| {
        r - 0.25 * r * r + 0.3 * (0.5 * PI * r).cos() - 0.2 * (PI * r).cos() + 0.1 * (1.5 * PI * r).cos()
    };
    let distances =
        sum.pairs.iter().map(|&(pair, _)| sum.jastrow.bodies.distance(ndarray::aview1(&POINT), pair));
    let value: f64 = distances.map(|r| u(r.min(2.0)) - u(2.0)).sum();
    for a in covariances() {
        assert!((jet(&sum, POINT, &a).value.coordinate(0)[0] - value).abs() < 1e-7);
        assert_differentiates(&sum, &a);
    }
}

#[track_caller]
fn assert_differentiates(sum: &PairSum, a: &Covariance) {
    const OFFSET: f64 = 1e-4;
    let (here, mut laplacian) = (jet(sum, POINT, a), 0.0);
    for i in 0..6 {
        let [ahead, behind] = [OFFSET, -OFFSET]
            .map(|offset| jet(sum, std::array::from_fn(|k| POINT[k] + offset * f64::from(k == i)), a));
        let slope = |ahead: &[f64], behind: &[f64]| (ahead[0] - behind[0]) / (2.0 * OFFSET);
        assert!(
            (slope(ahead.value.coordinate(0), behind.value.coordinate(0)) - here.gradient.coordinate(i)[0])
                .abs()
                < 1e-6
        );
        laplacian += (0..6)
            .map(|j| {
                a.first_entry([i, j]) * slope(ahead.gradient.coordinate(j), behind.gradient.coordinate(j))
            })
            .sum::<f64>();
    }
    assert!(
        (here.laplacian.coordinate(0)[0] - laplacian).abs() < 1e-4 && laplacian.abs() > 0.01,
        "{laplacian}"
    );
}

/// Requires that the `resolvents` of a form's parameters, times their `values`, add up to that of its `sum`.
#[track_caller]
fn assert_resolves(
    sum: &PairSum,
    a: &Covariance,
    values: &[f64],
    resolvents: impl Fn(&Batch<'_>, (ArrayView2<'_, f64>, f64), ArrayViewMut2<'_, f64>),
) {
    let (states, drift, jet) =
        (Block::single(&POINT.to_vec()), array![[0.2, -0.4, 1.0, 0.3, -0.7, 0.5]], jet(sum, POINT, a));
    let (batch, mut out) = (
        Batch { states: &states, own: &Rows::filled(1, 0, 0.0), covariance: Some(a) },
        Array2::zeros((values.len(), 1)),
    );
    resolvents(&batch, (drift.view(), 2.0), out.view_mut());
    let generator =
        drift.row(0).dot(&ndarray::aview1(&jet.gradient.point(0))) + 0.5 * jet.laplacian.coordinate(0)[0];
    let expected = 0.5 * jet.value.coordinate(0)[0] - generator;
    assert!(
        (out.column(0).dot(&ndarray::aview1(values)) - expected).abs() < 1e-4 && expected.abs() > 0.01,
        "{expected}"
    );
}

#[test]
fn a_fit_sees_the_generator_of_the_functions_that_it_gives() {
    let (sum, values) = (sum(&[0.0, 0.0, 1.0], false), [0.0, 0.0, 1.0].repeat(3));
    for a in covariances() {
        // The table ends at zero, and the cosine at −1.
        assert_resolves(&sum, &a, &values, |batch, drift, mut out| {
            sum.resolvents(batch, drift, 3, out.view_mut());
            out[[2, 0]] += 0.5 * sum.len() as f64;
        });
    }
}

#[test]
fn triplets_have_the_derivatives_of_their_value() {
    let (bodies, [a, full]) =
        (Bodies { centres: Vec::new(), ..sum(&[], false).jastrow.bodies }, covariances());
    let triplets = Triplets::new(&bodies).unwrap().changed(&[7.0, 0.4]);
    let sum = PairSum::new(Jastrow { triplets: Some(triplets), ..Jastrow::new(bodies.clone(), Vec::new()) });
    assert_differentiates(&sum, &a);
    assert_resolves(&sum, &a, &[7.0, 0.0], |batch, drift, out| {
        triplets.resolvents(&bodies, batch, drift, out)
    });
    assert!(jet(&sum, POINT, &full).laplacian.coordinate(0)[0].is_nan());
}

#[test]
fn headings_have_the_derivatives_of_their_value() {
    let bodies = Bodies {
        axes: 3,
        sides: vec![4.0, 5.0, 7.0],
        species: vec![0; 2],
        centres: Vec::new(),
        is_free: true,
        has_heading: true,
    };
    let coefficients = vec![[0.3, -0.2, 0.5, 0.4, -0.1, 0.7], [-0.1, 0.4, 0.2, -0.3, 0.6, 0.1]];
    let sum =
        PairSum::new(Jastrow { headings: coefficients.clone(), ..Jastrow::new(bodies.clone(), Vec::new()) });
    let a = Covariance::Diagonal(Rows::from_points(array![[1.0, 1.0, 3.0, 2.0, 2.0, 0.5]].view()));
    assert_differentiates(&sum, &a);
    assert_resolves(&sum, &a, coefficients.as_flattened(), |batch, drift, out| {
        headings::resolvents(&bodies, batch, drift, out)
    });
}
