//! How [`Parameters`] are stored. Version 1 has names, bounds and starts. With priors or periods, an empty last
//! start says that a fourth field follows, so that a format without names can be read, and an earlier release
//! refuses what it would misread.

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zo_oracle::{Bound, SettingError};

use crate::Parameters;
use crate::parameters::Trait;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Parameters")]
struct Stored {
    names: Vec<String>,
    bounds: Vec<Bound>,
    starts: Vec<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    traits: Vec<Trait>,
}

impl Stored {
    fn has_traits(&self) -> bool {
        self.starts.last().is_some_and(Vec::is_empty)
    }

    fn checked(mut self) -> Result<Parameters, SettingError> {
        if self.has_traits() {
            self.starts.pop();
        }
        Parameters::from_starts(&self.starts)?
            .with_names(&self.names)?
            .with_bounds(&self.bounds)?
            .with_traits(self.traits)
    }
}

impl Serialize for Parameters {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (names, bounds, traits) =
            (self.names().to_vec(), self.bounds().to_vec(), self.traits.clone());
        let starts =
            self.starts().iter().cloned().chain((!traits.is_empty()).then(Vec::new)).collect();
        Stored { names, bounds, starts, traits }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Parameters {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let fields = &["names", "bounds", "starts", "traits"];
        deserializer
            .deserialize_struct("Parameters", fields, EitherLength)?
            .checked()
            .map_err(Error::custom)
    }
}

struct EitherLength;

impl<'de> Visitor<'de> for EitherLength {
    type Value = Stored;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("names, bounds and starts")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Stored, A::Error> {
        Stored::deserialize(MapAccessDeserializer::new(map))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Stored, A::Error> {
        let names = seq.next_element()?.ok_or_else(|| Error::missing_field("names"))?;
        let bounds = seq.next_element()?.ok_or_else(|| Error::missing_field("bounds"))?;
        let starts = seq.next_element()?.ok_or_else(|| Error::missing_field("starts"))?;
        let mut stored = Stored { names, bounds, starts, traits: Vec::new() };
        if stored.has_traits() {
            stored.traits = seq.next_element()?.ok_or_else(|| Error::missing_field("traits"))?;
        }
        Ok(stored)
    }
}
