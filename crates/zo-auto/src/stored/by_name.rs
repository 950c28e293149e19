//! CBOR within any format. Its fields then have names, so that a later release can add more.

use serde::de::{DeserializeOwned, Error as _};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::ByteBuf;

/// A value that is stored so.
#[derive(Clone, Debug, Default)]
pub struct ByName<T>(pub T);

impl<T: Serialize> Serialize for ByName<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut cbor = Vec::new();
        ciborium::into_writer(&self.0, &mut cbor).map_err(S::Error::custom)?;
        serializer.serialize_bytes(&cbor)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for ByName<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let cbor = ByteBuf::deserialize(deserializer)?;
        ciborium::from_reader(cbor.as_slice()).map(Self).map_err(D::Error::custom)
    }
}
