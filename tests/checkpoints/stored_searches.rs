//! The files in `search1/`, which every later release must open whole. They are never rewritten.

use crate::{
    common::*,
    searches::{EIGENVALUE, full_search, quartic},
};
use feynman_kac::{LearntGuide, prelude::*};
use std::{fs, ops::ControlFlow};

/// The work of `search.fk`, which was stopped after λ, in a run with fades.
const SAVED_WORK: f64 = 411_236.0;

fn answer() -> Answer {
    serde_json::from_str(include_str!("search1/answer.json")).unwrap()
}

#[test]
fn an_answer_with_a_guide_scouts_and_averages_opens_whole() -> Outcome {
    let (bytes, answer) = (include_bytes!("search1/answer.postcard"), answer());
    assert!(postcard::from_bytes::<Answer>(bytes)? == answer && postcard::to_stdvec(&answer)? == bytes);
    assert!(
        answer.meets_tolerance() && answer.scouting().work() > 0.0 && answer.learning().gain() > Some(10.0)
    );
    assert_agrees(answer.eigenvalue(), EIGENVALUE, 1e-3);
    // ⟨q²⟩ in the ground state of −½ d²/dq² + q⁴ is 0.362023/∛2.
    assert_near(answer.averages()[1].value(), 0.287338, 4.0 * answer.averages()[1].std_error());
    assert!(answer.averages().len() == 2 && answer.averages()[0].value() > answer.averages()[1].value());
    Ok(())
}

#[test]
fn a_guide_opens_as_the_same_function() -> Outcome {
    let guide: LearntGuide = serde_json::from_str(include_str!("search1/guide.json"))?;
    assert!(guide == postcard::from_bytes(include_bytes!("search1/guide.postcard"))?);
    assert!(answer().guide() == Some(&guide));
    for (q, logarithm) in [(-1.0, -7.7371586020761045), (0.3, -6.990585254456748), (2.0, -11.47353043776431)]
    {
        assert_near(guide.logarithm(&q)?, logarithm, 1e-12);
    }
    Ok(())
}

#[test]
fn a_version_1_search_goes_on_with_its_guide_and_its_runs() -> Outcome {
    let folder = tempfile::tempdir()?;
    let (path, stored, mut first) = (folder.path().join("search.fk"), answer(), None);
    fs::write(&path, include_bytes!("search1/search.fk"))?;
    let answer = full_search(1e-3, 1e8).checkpoint(&path).solve_with_observer(&quartic(1.0), |progress| {
        first = first.or(Some(progress.work()));
        ControlFlow::Continue(())
    })?;
    // A later planner may want more of λ first, and then gives up the run in progress.
    assert!(first > Some(0.5 * SAVED_WORK) && answer.meets_tolerance() && answer.guide() == stored.guide());
    assert!(stored.runs().iter().any(|run| answer.runs().contains(run)));
    assert_agrees(answer.eigenvalue(), EIGENVALUE, 1e-3);
    assert_near(answer.averages()[0].value(), stored.averages()[0].value(), 4.0 * 3e-2);
    Ok(())
}

/// It is λ(k) = (1 − √(1 − 2k))/2.
#[test]
fn a_curve_opens_with_its_limit_and_its_work() -> Outcome {
    let curve: LargeDeviations = serde_json::from_str(include_str!("search1/curve.json"))?;
    assert!(curve == postcard::from_bytes(include_bytes!("search1/curve.postcard"))?);
    assert!(curve.limits() == [None, Some(0.5)] && curve.work() == Some(2_662_703.0));
    assert_agrees(curve.eigenvalue(-0.7)?, 0.5 * (1.0 - 2.4f64.sqrt()), 1e-4);
    Ok(())
}

/// Two particles on a ring of length 4, with one cosine of their distance.
#[test]
fn a_guide_with_pair_functions_opens_as_the_same_function() -> Outcome {
    let text = r#"{"Version2":{"axes":[[4.0,[null,null]],[4.0,[null,null]]],"expansion":{"variables":[],"products":[]},
        "jastrow":{"bodies":{"axes":1,"sides":[4.0],"species":[0,0],"centres":[],"is_free":true,"has_heading":false},
        "functions":[[[0,0],{"range":2.0,"core":[],"cosines":[0.5]}]],"triplets":null,"headings":[]},"walls":{"faces":[],"features":[],"ranges":[],"are_met":[]}}}"#;
    let guide: LearntGuide = serde_json::from_str(text)?;
    assert_near(guide.logarithm(&[0.5, 3.5])?, 0.5, 1e-9);
    assert!(guide == postcard::from_bytes(&postcard::to_stdvec(&guide)?)?);
    for (sound, damaged) in [
        ("[0,0],\"centres", "[0,0,0],\"centres"),
        ("2.0,\"core\":[]", "2.0,\"core\":[[1.0,0.0]]"),
        ("\"faces\":[]", "\"faces\":[[2,0.0,true]]"),
    ] {
        assert!(serde_json::from_str::<LearntGuide>(&text.replace(sound, damaged)).is_err(), "{damaged}");
    }
    Ok(())
}
