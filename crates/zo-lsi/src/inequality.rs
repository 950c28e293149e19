//! What a log-Sobolev constant λ implies, and what distances imply about λ.
//!
//! No finite sample bounds λ from below.

use zo_oracle::SettingError;

use crate::{Estimate, Kind};

/// The log-Sobolev inequality: KL ≤ J/(2λ).
pub fn kl_at_most(fisher_information: f64, lambda: f64) -> Result<f64, SettingError> {
    Ok(SettingError::non_negative("the Fisher information", fisher_information)?
        / (2.0 * SettingError::positive("lambda", lambda)?))
}

/// Talagrand's inequality: W₂ ≤ √(2·KL/λ).
pub fn w2_at_most(kl: f64, lambda: f64) -> Result<f64, SettingError> {
    Ok((2.0 * SettingError::non_negative("KL", kl)? / SettingError::positive("lambda", lambda)?)
        .sqrt())
}

/// λ ≤ J/(2·KL). With a lower bound for J, as from draws, this is a mere estimate of that bound.
/// `None` unless KL is more than two standard errors above zero.
pub fn lambda_from_fisher(fisher_information: Estimate, kl: Estimate) -> Option<Estimate> {
    ratio(0.5, fisher_information, kl)
}

/// λ ≤ 2·KL/W₂². With a lower bound for KL, or an upper bound for W₂, this is a mere estimate of that
/// bound. `None` unless W₂² is more than two standard errors above zero.
pub fn lambda_from_w2(kl: Estimate, w2: Estimate) -> Option<Estimate> {
    ratio(
        2.0,
        kl,
        Estimate::new(
            w2.value.powi(2),
            w2.standard_error * (2.0 * w2.value + w2.standard_error),
            w2.kind,
        ),
    )
}

fn ratio(factor: f64, above: Estimate, below: Estimate) -> Option<Estimate> {
    let holds = above.kind != Kind::LowerBound && below.kind != Kind::UpperBound;
    let value = above.value / below.value;
    // The two may come from the same draws, so their errors are added in full.
    let error = (above.standard_error + value.abs() * below.standard_error) / below.value;
    let kind = if holds { Kind::UpperBound } else { Kind::Estimate };
    (below.value > 2.0 * below.standard_error)
        .then(|| Estimate::new(factor * value, factor * error, kind))
}
