//! Results as text. JSON has no infinity for a chain that blew up, and no NaN for a run that was not made.

use serde::{Deserialize, Deserializer, Serializer};

pub(super) fn serialize<S: Serializer>(x: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if x.is_finite() { serializer.serialize_f64(*x) } else { serializer.collect_str(x) }
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Written {
        Number(f64),
        Text(String),
    }
    match Written::deserialize(deserializer)? {
        Written::Number(x) => Ok(x),
        Written::Text(text) => text.parse().map_err(serde::de::Error::custom),
    }
}

/// With about three digits.
pub(super) fn short(x: f64) -> String {
    match x.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e5 => {
            let unit = size.log10().floor() as i32 - 2;
            format!("{}e{unit}", (x / 10f64.powi(unit)).round()).parse().unwrap_or(x).to_string()
        }
        size if size.is_nan() => "none".into(),
        _ => format!("{x:.1e}"),
    }
}
