//! Files from each release, which every later one must open whole. They are never rewritten.

use crate::{
    common::*,
    everything,
    samples::{Sample, Visitor, visit_each},
};
use feynman_kac::{
    Extrapolation, Histogram, Mixing, OrderCheck, Semigroup, StepStudy, TimeSeries, prelude::*,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use std::{fmt::Debug, fs, path::PathBuf};

/// The results and the replicas of `version1.fk`, and one of each other result.
type Results = (Run, Snapshot, Answer, StepStudy, LargeDeviations, Semigroup, Mixing, OrderCheck);

/// Requires everything in `stored` to be in `found`, which may have gained fields.
fn assert_holds(found: &Value, stored: &Value) {
    match stored {
        Value::Object(fields) => fields.iter().for_each(|(name, field)| assert_holds(&found[name], field)),
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()));
            items.iter().enumerate().for_each(|(index, item)| assert_holds(&found[index], item));
        }
        Value::Number(number) => assert_near(
            found.as_f64().unwrap(),
            number.as_f64().unwrap(),
            1e-12 * number.as_f64().unwrap().abs(),
        ),
        other => assert_eq!(found, other),
    }
}

#[test]
fn a_version_1_checkpoint_opens_whole_and_goes_on() -> Outcome {
    let (scheme, folder) = (ring_scheme("tilted", 0.01), tempfile::tempdir()?);
    let path = folder.path().join("version1.fk");
    fs::write(&path, include_bytes!("version1.fk"))?;
    let mut ensemble =
        everything(48, &scheme)?.burn_in(0.1).duration(1.0).checkpoint(&path, 1_000).ensemble(&scheme)?;
    let stored: Value = serde_json::from_str(include_str!("version1.json"))?;
    assert_eq!(ensemble.steps(), 37);
    assert_holds(&serde_json::to_value(ensemble.results())?, &stored[0]);
    assert_holds(&serde_json::to_value(ensemble.snapshot())?, &stored[1]);
    ensemble.extend(100.0)?;
    assert_agrees(ensemble.run(&scheme)?.eigenvalue(), 23.990768144, 0.04);
    Ok(())
}

#[test]
fn a_version_2_checkpoint_opens_whole_and_goes_on() -> Outcome {
    let (scheme, folder) = (ring_scheme("tilted", 0.01), tempfile::tempdir()?);
    let path = folder.path().join("version2.fk");
    fs::write(&path, include_bytes!("version2.fk"))?;
    let mut ensemble = everything(48, &scheme)?.duration(0.4).checkpoint(&path, 1_000).ensemble(&scheme)?;
    let found = serde_json::to_value((ensemble.results(), ensemble.snapshot()))?;
    assert_eq!(ensemble.steps(), 67);
    assert_holds(&found, &serde_json::from_str(include_str!("version2.json"))?);
    ensemble.extend(100.0)?;
    let lambda = ensemble.run(&scheme)?.eigenvalue();
    assert!(lambda.std_error() < 0.04);
    assert_near(lambda.value(), 23.990768144, 4.0 * lambda.std_error());
    Ok(())
}

#[test]
fn version_1_results_open_whole() -> Outcome {
    let results: Results = serde_json::from_str(include_str!("version1.json"))?;
    assert_holds(&serde_json::to_value(&results)?, &serde_json::from_str(include_str!("version1.json"))?);
    assert_eq!(postcard::from_bytes::<Results>(&postcard::to_stdvec(&results)?)?, results);
    Ok(())
}

fn stored(name: &str, extension: &str) -> PathBuf {
    format!("{}/tests/checkpoints/version1/{name}.{extension}", env!("CARGO_MANIFEST_DIR")).into()
}

fn stored_json(name: &str) -> Result<Value, ModelError> {
    Ok(serde_json::from_slice(&fs::read(stored(name, "json"))?)?)
}

struct Resume;

impl Visitor for Resume {
    fn visit<S: Dynamics>(
        &self,
        sample: Sample<'_, S::State>,
        scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
    ) -> Outcome {
        println!("{}", sample.name);
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("run.fk");
        fs::copy(stored(sample.name, "fk"), &path)?;
        let mut ensemble = sample.population.checkpoint(&path, u64::MAX).ensemble(scheme)?;
        let found = (ensemble.results(), ensemble.snapshot(), ensemble.log_mass());
        assert_eq!(ensemble.steps(), sample.steps);
        assert_holds(&serde_json::to_value(found)?, &stored_json(sample.name)?);
        assert_agrees(ensemble.run(scheme)?.eigenvalue(), sample.eigenvalue, sample.largest_error);
        Ok(())
    }
}

#[test]
fn each_kind_of_version_1_checkpoint_opens_whole_and_goes_on() -> Outcome {
    visit_each(&Resume)
}

/// Opens a result from both encodings. The postcard file holds a list of two and then a number, so
/// that a reader which takes a byte too many or too few is caught.
fn opens<T: Serialize + DeserializeOwned + Clone + PartialEq + Debug>(name: &str) -> Outcome {
    let (json, bytes) = (stored_json(name)?, fs::read(stored(name, "postcard"))?);
    let result: T = serde_json::from_value(json.clone())?;
    assert_holds(&serde_json::to_value(&result)?, &json);
    let expected = (vec![result.clone(), result], 12_345u32);
    assert_eq!(postcard::take_from_bytes(&bytes)?, (expected.clone(), &[][..]), "{name}");
    assert_eq!(postcard::from_bytes::<(Vec<T>, u32)>(&postcard::to_stdvec(&expected)?)?, expected);
    Ok(())
}

#[test]
fn each_version_1_result_opens_from_json_and_postcard() -> Outcome {
    opens::<Run>("run")?;
    opens::<Snapshot>("snapshot")?;
    opens::<Answer>("answer")?;
    opens::<StepStudy>("step-study")?;
    opens::<LargeDeviations>("large-deviations")?;
    opens::<(Semigroup, Mixing, OrderCheck)>("analyses")?;
    opens::<(Extrapolation, Histogram, TimeSeries, Estimate, Orders, Vec<Measure>, Vec<Warning>)>("parts")
}

#[test]
fn infinities_survive_json() -> Outcome {
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, Absorption::new(|q: f64| 0.3 - q), 0.1)?;
    let mut ensemble =
        Population::new(50).burn_in(0.0).duration(0.1).observe_driven(phi, 1.0).ensemble(&scheme)?;
    let results = (ensemble.run(&scheme)?, ensemble.snapshot());
    assert!(
        results.0.eigenvalue().std_error().is_infinite()
            && results.1.log_weights().iter().any(|weight| weight.is_infinite())
    );
    assert_eq!(serde_json::from_str::<(Run, Snapshot)>(&serde_json::to_string(&results)?)?, results);
    Ok(())
}
