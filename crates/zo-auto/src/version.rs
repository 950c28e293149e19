use serde::{Deserialize, Serialize};
use zo_oracle::SettingError;

/// The version of a stored format. Reading refuses any other.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(into = "u32", try_from = "u32")]
pub struct Version<const N: u32>;

impl<const N: u32> From<Version<N>> for u32 {
    fn from(_: Version<N>) -> Self {
        N
    }
}

impl<const N: u32> TryFrom<u32> for Version<N> {
    type Error = SettingError;

    fn try_from(found: u32) -> Result<Self, SettingError> {
        SettingError::require(found == N, "the saved run's version", found, N).map(|_| Self)
    }
}
