//! Priors as people type them.

use std::str::FromStr;

use zo_oracle::SettingError;

use crate::Prior;

const FORMS: &str = "one of uniform(LOWER, UPPER), log-uniform(LOWER, UPPER), normal(MEAN, SD), \
    log-normal(MEAN, SD), gamma(SHAPE, rate=RATE), gamma(SHAPE, scale=SCALE) and beta(A, B)";

impl FromStr for Prior {
    type Err = SettingError;

    /// Case, spaces, hyphens and underscores in the name do not matter. With a semicolon between them, the
    /// numbers may have decimal commas.
    fn from_str(text: &str) -> Result<Self, SettingError> {
        let refused =
            |allowed: &str| SettingError::new("the prior", format_args!("{text:.80?}"), allowed);
        let tidy = text.to_lowercase().replace(char::is_whitespace, "").replace('−', "-");
        let (name, arguments) = tidy
            .strip_suffix(')')
            .and_then(|call| call.split_once('('))
            .ok_or_else(|| refused(FORMS))?;
        let (first, second) = arguments
            .split_once(';')
            .or_else(|| arguments.split_once(','))
            .ok_or_else(|| refused(FORMS))?;
        let has_decimal_commas = arguments.contains(';');
        let argument = |text: &str, names: &[&str]| {
            let (label, number) = text.split_once('=').unwrap_or(("", text));
            let number =
                if has_decimal_commas { number.replace(',', ".") } else { number.to_owned() };
            number.parse::<f64>().ok().filter(|_| label.is_empty() || names.contains(&label))
        };
        let both = |firsts: &[&str], seconds: &[&str]| {
            argument(first, firsts).zip(argument(second, seconds)).ok_or_else(|| refused(FORMS))
        };
        let ends = || both(&["lower", "low", "min"], &["upper", "high", "max"]);
        let moments = || both(&["mean", "mu"], &["sd", "sigma"]);
        match name.replace(['-', '_'], "").as_str() {
            "uniform" => ends().and_then(|(lower, upper)| Self::uniform(lower, upper)),
            "loguniform" => ends().and_then(|(lower, upper)| Self::log_uniform(lower, upper)),
            "normal" | "gaussian" => moments().and_then(|(mean, sd)| Self::normal(mean, sd)),
            "lognormal" => moments().and_then(|(mean, sd)| Self::log_normal(mean, sd)),
            "beta" => both(&["a", "alpha"], &["b", "beta"]).and_then(|(a, b)| Self::beta(a, b)),
            "gamma" => match both(&["shape"], &["rate", "scale"])? {
                (shape, scale) if second.starts_with("scale") => Self::gamma(shape, scale.recip()),
                (shape, rate) if second.starts_with("rate") || rate == 1.0 => {
                    Self::gamma(shape, rate)
                }
                // Stan and R mean a rate, and scipy and numpy a scale.
                _ => Err(refused(
                    "gamma(SHAPE, rate=RATE) or gamma(SHAPE, scale=SCALE), since tools differ in which they mean",
                )),
            },
            _ => Err(refused(FORMS)),
        }
    }
}
