use zo_oracle::SettingError;

use crate::{AutoError, Family};

/// The paper's theory does not cover this model.
pub(super) fn refusal(family: Family, reason: &str) -> AutoError {
    SettingError::new("the sampler", family, format_args!("auto for this model: {reason}")).into()
}
