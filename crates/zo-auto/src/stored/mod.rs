//! How a [`Sampler`] is stored. Version 2 has a lasting part, which every release reads, and the tuning.
//! The tuning is opaque bytes: a release that cannot read them rebuilds it from the ledger. Version 3 adds the safeguards.

mod by_name;
mod layout_1;
mod necks_1;
mod settings;
mod version_1;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{DeserializeSeed, Error as _, MapAccess, SeqAccess, Visitor};
use serde::ser::{Error as _, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::ByteBuf;
use zo_ledger::Version;

pub use self::by_name::ByName;
use self::version_1::Fields;
use crate::Sampler;
use crate::findings::Findings;
use crate::lasting::Lasting;
use crate::safeguards::{Failures, Safeguards};

const VERSION: u32 = 3;
/// Those of this version, then those that only version 1 has. Some formats give a reader no others.
const FIELDS: &[&str] = &[
    "version",
    "lasting",
    "tuning",
    "safeguards",
    "parameters",
    "wall_searches",
    "settings",
    "stage",
    "recipe",
    "modes",
    "failures",
    "journal",
    "steps",
    "spent",
    "climb_cost",
    "is_out_of_budget",
    "no_draws",
];
const OWN_FIELDS: usize = 4;
/// Raise this with any change to what the tuning holds or means. Nothing else need be done.
const TUNING_REVISION: u32 = 8;

#[derive(Serialize, Deserialize)]
struct StoredTuning {
    /// What it had found, for a release that cannot read it.
    findings: Findings,
    revision: u32,
    cbor: ByteBuf,
}

impl Serialize for Sampler {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut cbor = Vec::new();
        ciborium::into_writer(&(&self.tuning, &self.emulation), &mut cbor)
            .map_err(S::Error::custom)?;
        let tuning = StoredTuning {
            findings: self.findings(),
            revision: TUNING_REVISION,
            cbor: cbor.into(),
        };
        let mut fields = serializer.serialize_struct("Sampler", OWN_FIELDS)?;
        fields.serialize_field(FIELDS[0], &VERSION)?;
        fields.serialize_field(FIELDS[1], &self.lasting)?;
        fields.serialize_field(FIELDS[2], &tuning)?;
        fields.serialize_field(FIELDS[3], &ByName(self.safeguards()))?;
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Sampler {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_struct("Sampler", FIELDS, AnyVersion)
    }
}

fn open(mut lasting: Lasting, stored: StoredTuning) -> Sampler {
    let cbor = (stored.revision == TUNING_REVISION).then_some(stored.cbor.as_slice());
    let (tuning, emulation) =
        cbor.and_then(|cbor| ciborium::from_reader(cbor).ok()).unwrap_or((None, None));
    if tuning.is_none() && emulation.is_none() {
        lasting.inherited = stored.findings;
    }
    Sampler { lasting, tuning, emulation }
}

/// Those of an earlier version, whose ledger does not tell a failure from a point without density.
fn inherited_safeguards(run: &Lasting) -> Safeguards {
    let (failures, faults) = (run.ledger.failures(), run.faults.as_ref());
    let count = failures.count + faults.map_or(0, |faults| faults.count);
    if count == 0 {
        return Safeguards::default();
    }
    let known = [(failures.count > 0).then_some(&failures.example), faults.map(|own| &own.point)];
    let others = run.ledger.evaluations().iter().filter(|paid| paid.potential.is_none());
    let suspects = known.into_iter().flatten().map(|point| (point.clone(), 0));
    let suspects = suspects.chain(others.map(|paid| (paid.point.clone(), paid.seed))).collect();
    let failures = Failures::inherited(count, suspects, &run.record.draws);
    Safeguards { failures, ..Safeguards::default() }
}

fn guarded(
    mut sampler: Sampler,
    version: u32,
    stored: Option<ByName<Safeguards>>,
) -> Option<Sampler> {
    sampler.lasting.safeguards =
        if version < VERSION { inherited_safeguards(&sampler.lasting) } else { stored?.0 };
    Some(sampler)
}

struct AnyVersion;

impl<'de> Visitor<'de> for AnyVersion {
    type Value = Sampler;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a saved run")
    }

    /// Keys may come in any order, so all are read before the version is looked at.
    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Sampler, A::Error> {
        let mut fields = Fields::deserialize(MapAccessDeserializer::new(map))?;
        let version = fields.version.ok_or_else(|| A::Error::missing_field("version"))?;
        Version::<VERSION>::try_from(version).map_err(A::Error::custom)?;
        let safeguards = fields.safeguards.take();
        let sampler = match version {
            1 => fields.migrate(),
            _ => fields.lasting.take().zip(fields.tuning.take()).map(|(a, b)| open(a, b)),
        };
        sampler.and_then(|own| guarded(own, version, safeguards)).ok_or_else(incomplete)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Sampler, A::Error> {
        let version: u32 = seq.next_element()?.ok_or_else(incomplete)?;
        Version::<VERSION>::try_from(version).map_err(A::Error::custom)?;
        if version == 1 {
            let old = AtMost(FIELDS.len() - OWN_FIELDS, seq);
            let sampler = Fields::deserialize(SeqAccessDeserializer::new(old))?.migrate();
            return sampler.and_then(|own| guarded(own, version, None)).ok_or_else(incomplete);
        }
        let sampler = seq.next_element()?.zip(seq.next_element()?).map(|(a, b)| open(a, b));
        let safeguards = if version == VERSION { seq.next_element()? } else { None };
        sampler.and_then(|own| guarded(own, version, safeguards)).ok_or_else(incomplete)
    }
}

/// A sequence that ends after so many elements, where its format would read on.
struct AtMost<A>(usize, A);

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for AtMost<A> {
    type Error = A::Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(
        &mut self,
        seed: T,
    ) -> Result<Option<T::Value>, A::Error> {
        let Some(left) = self.0.checked_sub(1) else { return Ok(None) };
        self.0 = left;
        self.1.next_element_seed(seed)
    }
}

fn incomplete<E: serde::de::Error>() -> E {
    E::custom("the saved run lacks a part that its version must have")
}
