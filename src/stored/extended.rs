//! Lets a stored result gain fields, also in formats that do not describe themselves.
//!
//! postcard writes the fields of a struct one after another, with no names and no count. A reader
//! cannot try for one more, since it would take the bytes of whatever comes next. So a result that
//! has additions says so, in a bit of its warnings that version 1 never set. JSON names its fields,
//! and goes without the bit.

use super::v1::Warnings;
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{
        DeserializeSeed, Error, MapAccess, SeqAccess, Visitor,
        value::{MapAccessDeserializer, SeqAccessDeserializer},
    },
};
use std::{fmt, marker::PhantomData};

const HAS_ADDITIONS: u32 = 1 << 31;

/// A struct of version 1, with a last field `added` that is left out when it is empty.
pub(crate) trait Extensible {
    type Addition;
    const NAME: &'static str;
    /// The names of all fields, `added` included.
    const FIELDS: &'static [&'static str];

    /// The warnings that carry the bit, and the additions.
    fn parts(&mut self) -> (&mut Warnings, &mut Vec<Self::Addition>);
}

/// The additions of a result that has gained no field yet.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum NoAddition {}

/// A result as it is written and read.
#[derive(Clone)]
pub(crate) struct Extended<T>(pub(crate) T);

impl<T: Extensible + Clone + Serialize> Serialize for Extended<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut result = self.0.clone();
        let (warnings, added) = result.parts();
        if !added.is_empty() && !serializer.is_human_readable() {
            warnings.0 |= HAS_ADDITIONS;
        }
        result.serialize(serializer)
    }
}

impl<'de, T: Extensible<Addition: Deserialize<'de>> + Deserialize<'de>> Deserialize<'de> for Extended<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let reader = Reader { is_text: deserializer.is_human_readable(), result: PhantomData::<T> };
        let mut result = deserializer.deserialize_struct(T::NAME, T::FIELDS, reader)?;
        result.parts().0.0 &= !HAS_ADDITIONS;
        Ok(Self(result))
    }
}

struct Reader<T> {
    is_text: bool,
    result: PhantomData<T>,
}

impl<'de, T: Extensible<Addition: Deserialize<'de>> + Deserialize<'de>> Visitor<'de> for Reader<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "struct {}", T::NAME)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<T, A::Error> {
        T::deserialize(MapAccessDeserializer::new(fields))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<T, A::Error> {
        let first = Prefix { fields: &mut fields, left: T::FIELDS.len() - 1 };
        let mut result = T::deserialize(SeqAccessDeserializer::new(first))?;
        let (warnings, added) = result.parts();
        if warnings.0 & HAS_ADDITIONS != 0 {
            *added = fields.next_element()?.ok_or_else(|| Error::missing_field("added"))?;
        } else if self.is_text {
            *added = fields.next_element()?.unwrap_or_default();
        }
        Ok(result)
    }
}

/// The first so many elements of a sequence.
struct Prefix<A> {
    fields: A,
    left: usize,
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Prefix<A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        if self.left == 0 {
            return Ok(None);
        }
        self.left -= 1;
        self.fields.next_element_seed(seed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stored::v1;
    use serde::de::DeserializeOwned;
    use serde_json::{Value, to_value};

    /// The additions of some later release, and of the one after it.
    #[derive(Clone, Serialize, Deserialize)]
    enum Later {
        Gain(f64),
    }

    #[derive(Clone, Serialize, Deserialize)]
    enum Latest {
        Gain(f64),
        Notes(Vec<String>),
    }

    type Answer<A> = Extended<v1::Answer<Extended<v1::Run<A>>, A>>;

    /// A user's struct, with results in a list and a field after them.
    #[derive(Serialize, Deserialize)]
    #[serde(bound = "Extended<T>: Serialize + DeserializeOwned")]
    struct Record<T> {
        results: Vec<Extended<T>>,
        number: u32,
    }

    fn sample(name: &str) -> Vec<u8> {
        std::fs::read(format!("{}/tests/checkpoints/version1/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    }

    /// Opens the first release's bytes with a type that has gained fields, gives one of two results
    /// additions, and sends both through each encoding.
    fn grows<T>(name: &str)
    where
        T: Extensible<Addition = Latest> + Clone + Serialize + DeserializeOwned,
    {
        let (bytes, text) = (sample(&format!("{name}.postcard")), sample(&format!("{name}.json")));
        let old: Value = serde_json::from_slice(&text).unwrap();
        assert_eq!(to_value(serde_json::from_slice::<Extended<T>>(&text).unwrap()).unwrap(), old);
        let mut record: Record<T> = postcard::from_bytes(&bytes).unwrap();
        assert_eq!((to_value(&record.results[1]).unwrap(), record.number), (old.clone(), 12_345));
        assert_eq!(postcard::to_stdvec(&record).unwrap(), bytes);

        *record.results[0].0.parts().1 = vec![Latest::Gain(2.5), Latest::Notes(vec!["new".into()])];
        let mut new = old.clone();
        new["added"] = serde_json::json!([{ "Gain": 2.5 }, { "Notes": ["new"] }]);
        let expected = serde_json::json!({ "results": [new, old], "number": 12_345 });
        let from_bytes: Record<T> = postcard::from_bytes(&postcard::to_stdvec(&record).unwrap()).unwrap();
        let from_text: Record<T> = serde_json::from_str(&serde_json::to_string(&record).unwrap()).unwrap();
        assert_eq!(to_value(from_bytes).unwrap(), expected);
        assert_eq!(to_value(from_text).unwrap(), expected);
    }

    #[test]
    fn results_gain_fields_and_old_bytes_still_open() {
        grows::<v1::Run<Latest>>("run");
        grows::<v1::Answer<crate::Run, Latest>>("answer");
        grows::<v1::LargeDeviations<Latest>>("large-deviations");
    }

    #[test]
    fn additions_gain_variants_and_an_older_reader_refuses_what_it_does_not_know() {
        let mut later: Answer<Later> = serde_json::from_slice(&sample("answer.json")).unwrap();
        later.0.added.push(Later::Gain(2.5));
        let mut latest: Answer<Latest> = postcard::from_bytes(&postcard::to_stdvec(&later).unwrap()).unwrap();
        assert_eq!(to_value(&latest).unwrap(), to_value(&later).unwrap());
        latest.0.added.push(Latest::Notes(Vec::new()));
        assert!(postcard::from_bytes::<Answer<Later>>(&postcard::to_stdvec(&latest).unwrap()).is_err());
    }
}
