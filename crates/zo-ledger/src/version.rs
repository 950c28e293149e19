use zo_oracle::SettingError;

/// The version of a stored format. Reading refuses a later one.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "u32", try_from = "u32"))]
pub struct Version<const N: u32>;

impl<const N: u32> From<Version<N>> for u32 {
    fn from(_: Version<N>) -> Self {
        N
    }
}

impl<const N: u32> TryFrom<u32> for Version<N> {
    type Error = SettingError;

    fn try_from(found: u32) -> Result<Self, SettingError> {
        SettingError::within("the saved run's version", found, 1, N).map(|_| Self)
    }
}
