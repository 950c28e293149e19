//! The replies of protocol 1.0, as real servers write them.

use serde::Deserialize;
use serde::de::DeserializeOwned;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Info {
    /// Some servers write it as a string.
    pub(crate) protocol_version: Number,
    pub(crate) models: Vec<String>,
}

#[derive(Deserialize)]
pub(crate) struct ModelInfo {
    pub(crate) support: Support,
}

#[derive(Deserialize)]
pub(crate) struct Support {
    #[serde(default, rename = "Evaluate")]
    pub(crate) evaluate: bool,
}

#[derive(Deserialize)]
pub(crate) struct Sizes {
    #[serde(rename = "inputSizes", alias = "outputSizes")]
    pub(crate) sizes: Vec<u32>,
}

#[derive(Deserialize)]
pub(crate) struct Evaluation {
    output: Vec<Vec<Number>>,
}

/// The C++ server writes `null` for all that is not finite.
#[derive(Deserialize)]
#[serde(try_from = "serde_json::Value")]
pub(crate) struct Number(pub(crate) f64);

impl TryFrom<serde_json::Value> for Number {
    type Error = &'static str;

    fn try_from(value: serde_json::Value) -> Result<Self, Self::Error> {
        let number = match value {
            serde_json::Value::Null => Some(f64::NAN),
            serde_json::Value::String(word) => word.parse().ok(),
            other => other.as_f64(),
        };
        number.map(Self).ok_or("a number is missing")
    }
}

impl Evaluation {
    pub(crate) fn numbers(self) -> Vec<f64> {
        self.output.into_iter().flatten().map(|number| number.0).collect()
    }
}

/// An error says what the server did.
pub(crate) fn read<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    serde_json::from_str(&with_words_quoted(text)).map_err(|error| {
        format!(
            "does not answer as UM-Bridge does ({}): {}",
            excerpt(&error.to_string()),
            complaint(text)
        )
    })
}

/// The Python server writes bare `inf`, `-inf` and `nan`, which are not JSON.
fn with_words_quoted(text: &str) -> String {
    let (mut json, mut is_in_a_string, mut is_escaped) =
        (String::with_capacity(text.len()), false, false);
    let is_a_mark = |c: char| !c.is_ascii_alphanumeric() && !"+-.".contains(c);
    for piece in text.split_inclusive(is_a_mark) {
        let (word, mark) = piece.split_at(piece.find(is_a_mark).unwrap_or(piece.len()));
        let is_bare = !is_in_a_string && word.parse::<f64>().is_ok_and(|x| !x.is_finite());
        let quote = if is_bare { "\"" } else { "" };
        json.extend([quote, word, quote, mark]);
        is_escaped &= word.is_empty();
        is_in_a_string ^= mark == "\"" && !is_escaped;
        is_escaped = mark == "\\" && !is_escaped;
    }
    json
}

/// The error in a reply, or else its beginning.
pub(crate) fn complaint(text: &str) -> String {
    let reply: serde_json::Value = serde_json::from_str(text).unwrap_or_default();
    match ["type", "message"].map(|key| reply["error"][key].as_str()) {
        [Some(kind), Some(message)] => excerpt(&format!("{kind}: {message}")),
        _ => excerpt(text),
    }
}

/// A server's words, short and safe for a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    const MOST_CHARACTERS: usize = 300;
    let shown = text.trim().chars().take(MOST_CHARACTERS);
    shown.map(|c| if c.is_control() { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn numbers(text: &str) -> Result<Vec<f64>, String> {
        read::<Evaluation>(text).map(Evaluation::numbers)
    }

    #[test]
    fn what_is_not_finite_is_read_as_each_server_writes_it() {
        let found = numbers(r#"{"output": [[-inf, inf], [nan,null, -Infinity, NaN, 1e-05, 3]] }"#);
        assert_eq!(format!("{:?}", found.unwrap()), "[-inf, inf, NaN, NaN, -inf, NaN, 1e-5, 3.0]");
        for wrong in
            [r#"{"output": [1]}"#, r#"{"output": [[true]]}"#, r#"{"output": [["a"]]}"#, "<html>"]
        {
            assert!(numbers(wrong).is_err(), "{wrong}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn numbers_keep_their_bits_and_strings_their_words(
            x in prop::num::f64::ANY.prop_filter("NaN has many", |x| !x.is_nan()),
            note in r#"(inf|nan|"|\\| |é|\n){0,8}"#,
        ) {
            let quoted = serde_json::to_string(&note).unwrap();
            prop_assert_eq!(with_words_quoted(&quoted), quoted.clone());
            let found = numbers(&format!(r#"{{"note": {quoted}, "output": [[{x:?}, -inf]]}}"#)).unwrap();
            prop_assert_eq!((found[0].to_bits(), found[1]), (x.to_bits(), f64::NEG_INFINITY));
        }
    }
}
