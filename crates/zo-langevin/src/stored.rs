//! How a [`Run`] is stored. Version 3 adds one last field, which a format without names must not look for in earlier ones.

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zo_auto::{ByName, Parameters};
use zo_oracle::{Journal, SettingError};
use zo_select::Selection;

use crate::run::{Additions, Engine};
use crate::{Options, Run};

const VERSION: u32 = 3;
const FIELDS: &[&str] =
    &["version", "parameters", "options", "journal", "selection", "engine", "additions"];

impl Serialize for Run {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Run", FIELDS.len())?;
        fields.serialize_field(FIELDS[0], &VERSION)?;
        fields.serialize_field(FIELDS[1], &self.parameters)?;
        fields.serialize_field(FIELDS[2], &self.options)?;
        fields.serialize_field(FIELDS[3], &self.journal)?;
        fields.serialize_field(FIELDS[4], &self.selection)?;
        fields.serialize_field(FIELDS[5], &self.engine)?;
        fields.serialize_field(FIELDS[6], &ByName(&self.additions))?;
        fields.end()
    }
}

#[derive(Deserialize)]
struct Fields {
    #[serde(rename = "version")]
    _version: zo_ledger::Version<VERSION>,
    parameters: Parameters,
    options: Options,
    journal: Journal,
    selection: Option<Selection>,
    engine: Engine,
    #[serde(default)]
    additions: ByName<Additions>,
}

impl<'de> Deserialize<'de> for Run {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Fields { parameters, options, journal, selection, engine, additions, .. } =
            deserializer.deserialize_struct("Run", FIELDS, AnyVersion)?;
        Ok(Self { parameters, options, journal, selection, engine, additions: additions.0 })
    }
}

struct AnyVersion;

impl<'de> Visitor<'de> for AnyVersion {
    type Value = Fields;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a saved run")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Fields, A::Error> {
        Fields::deserialize(MapAccessDeserializer::new(map))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Fields, A::Error> {
        fn next<'de, A: SeqAccess<'de>, T: Deserialize<'de>>(seq: &mut A) -> Result<T, A::Error> {
            seq.next_element()?.ok_or_else(|| Error::custom("the saved run lacks a part"))
        }
        let (version, seq): (u32, _) = (next(&mut seq)?, &mut seq);
        Ok(Fields {
            _version: version.try_into().map_err(|error: SettingError| Error::custom(error))?,
            parameters: next(seq)?,
            options: next(seq)?,
            journal: next(seq)?,
            selection: next(seq)?,
            engine: next(seq)?,
            additions: if version < VERSION { ByName::default() } else { next(seq)? },
        })
    }
}
