//! Reading a line of numbers as C, Fortran, R, Julia and Python print them.

/// The numbers of a reply, or `None` for any other line, such as a banner.
pub(crate) fn parse(line: &str) -> Result<Option<Vec<f64>>, String> {
    let line = line.trim().trim_start_matches('\u{feff}');
    // R numbers its output.
    let line = line.strip_prefix("[1] ").unwrap_or(line);
    let (mut numbers, mut comma) = (Vec::new(), None);
    for word in line.split_whitespace().map(|word| word.trim_end_matches(',')) {
        let parts: Option<Vec<f64>> = word.split(',').map(number).collect();
        match parts {
            None if word.trim_matches(['[', ']', '(', ')']).is_empty() => {}
            None => return Ok(None),
            Some(parts) => {
                comma = comma.or(Some(word).filter(|word| {
                    parts.len() == 2
                        && !word.contains('.')
                        && word.split(',').all(|part| part.ends_with(|c: char| c.is_ascii_digit()))
                }));
                numbers.extend(parts);
            }
        }
    }
    match comma {
        Some(word) => Err(format!(
            "it answered {word:.40?}, which looks like a decimal comma. Print numbers with a decimal point (LC_ALL=C), and spaces between them"
        )),
        None => Ok(Some(numbers).filter(|numbers| !numbers.is_empty())),
    }
}

fn number(word: &str) -> Option<f64> {
    if let Ok(value) = word.parse() {
        return Some(value);
    }
    let word = word.to_ascii_lowercase().replace("np.float64", "").replace("np.float32", "");
    let word = word.trim_matches(['[', ']', '(', ')']);
    let unsigned = word.strip_prefix(['-', '+']).unwrap_or(word);
    if unsigned == "na"
        || unsigned.starts_with("nan(")
        || unsigned.starts_with("1.#ind")
        || unsigned.starts_with("1.#qnan")
    {
        return Some(f64::NAN);
    }
    if unsigned.starts_with("1.#inf") {
        return word.replace(unsigned, "inf").parse().ok();
    }
    // Fortran writes D or Q for E, and nothing at all before a three-digit exponent. Julia writes f.
    let (digits, exponent) =
        word.split_at_checked(word.len().saturating_sub(4)).unwrap_or_default();
    let bare = (exponent.starts_with(['-', '+']) && digits.contains('.'))
        .then(|| format!("{digits}e{exponent}"));
    [Some(word.to_owned()), Some(word.replace(['d', 'q', 'f'], "e")), bare]
        .into_iter()
        .flatten()
        .find_map(|word| word.parse().ok())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::parse;

    #[test]
    fn each_language_is_read_as_it_means() {
        for (line, expected) in [
            ("-1.5D+02\r", "[-150.0]"),
            ("[1] -3.2  7", "[-3.2, 7.0]"),
            ("-Inf", "[-inf]"),
            ("  -Infinity", "[-inf]"),
            ("NaN", "[NaN]"),
            ("[1] NA", "[NaN]"),
            ("-nan(ind)", "[NaN]"),
            ("-1.#INF00", "[-inf]"),
            ("0.25-100", "[2.5e-101]"),
            ("1.5f-1", "[0.15]"),
            ("(-1.5, np.float64(2.0))", "[-1.5, 2.0]"),
            ("[ -1.5  2. ]", "[-1.5, 2.0]"),
            ("-1.5,2.0", "[-1.5, 2.0]"),
        ] {
            assert_eq!(format!("{:?}", parse(line).unwrap().unwrap()), expected, "{line}");
        }
        for banner in [
            "",
            "model 2.1",
            "42 rows read",
            "-----",
            "*****",
            "2024-12-21",
            "1.2.3",
            "[1] \"ready\"",
            "info",
            "[]",
            "12:30",
            "[1] step",
        ] {
            assert_eq!(parse(banner), Ok(None), "{banner}");
        }
        assert!(
            ["-1,5", "-1,5e+02 3"]
                .iter()
                .all(|line| parse(line).unwrap_err().contains("decimal comma"))
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn printed_doubles_come_back_exactly(a: f64, b: f64) {
            prop_assert_eq!(parse(&format!("{a:?}\t{}\r", format!("{b:E}").replace('E', "D"))), Ok(Some(vec![a, b])));
        }

        #[test]
        fn a_line_with_a_word_is_never_a_reply(before in "\\PC{0,12}", word in "[g-mo-z]{2,6}") {
            prop_assert_eq!(parse(&format!("{before} {word}")), Ok(None));
        }
    }
}
