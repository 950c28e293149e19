//! What the comments above the rows say: CmdStan's settings, or our own.

use std::collections::HashMap;

use super::Remarks;
use super::columns::Writer;
use super::front::{Front, LEADING};
use crate::column_names::NAMES_KEY;

pub(super) struct Settings<'a>(HashMap<&'a str, &'a str>);

impl<'a> Settings<'a> {
    pub(super) fn of(comments: &'a [String]) -> Self {
        let setting = |comment: &'a String| {
            let (key, value) = comment.split_once('=')?;
            Some((key.trim(), value.trim_end_matches("(Default)").trim()))
        };
        // Backwards, so that the first of two equal keys stays.
        Self(comments.iter().rev().filter_map(setting).collect())
    }

    fn count(&self, keys: &[&str]) -> Option<u64> {
        keys.iter().find_map(|key| self.0.get(key)?.parse().ok())
    }

    fn is(&self, key: &str, values: &[&str]) -> bool {
        self.0.get(key).is_some_and(|value| values.contains(value))
    }

    pub(super) fn writer(&self, front: &Front) -> Writer {
        match () {
            () if self.0.contains_key("zo_format") => Writer::Us,
            () if !front.has_a_header && front.header.iter().take(2).eq(LEADING) => Writer::GetDist,
            () if front.header.iter().any(|title| title == "lp__") => Writer::Stan,
            () => Writer::Anyone,
        }
    }

    /// For the columns whose titles are not their parameters' names.
    pub(super) fn names(&self) -> HashMap<String, String> {
        self.0.get(NAMES_KEY).and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default()
    }

    fn thinned(&self, iterations: u64) -> u64 {
        iterations.div_ceil(self.count(&["thin"]).unwrap_or(1).max(1))
    }

    /// The first rows, which are no draws, and what they are.
    pub(super) fn rows_to_skip(&self) -> (u64, &'static str) {
        if self.is("method", &["variational"]) {
            return (1, "the mean of the approximation");
        }
        let is_saved =
            self.is("save_warmup", &["1", "true"]) && !self.is("algorithm", &["fixed_param"]);
        let warm_up = self.count(&["num_warmup", "warmup"]).filter(|_| is_saved);
        (warm_up.map_or(0, |own| self.thinned(own)), "the warm-up")
    }

    /// For a file whose first chain has so many `draws`.
    pub(super) fn remark(&self, draws: u64, remarks: &mut Remarks) {
        let Remarks { warnings, doubts, are_emulated, .. } = remarks;
        *are_emulated = self.is("approximate", &["true"]);
        if self.is("status", &["partial", "not converged"]) {
            doubts.push("These draws are of a run that is partial or did not converge.".into());
        }
        if self.is("method", &["variational", "pathfinder", "laplace"]) || *are_emulated {
            warnings.push(
                "These draws are of an approximation, whose error no diagnostic shows.".into(),
            );
        }
        let planned = self.count(&["num_samples"]).filter(|_| self.is("method", &["sample"]));
        let planned = planned.map_or(0, |own| self.thinned(own));
        if draws == 0 && self.rows_to_skip().0 > 0 {
            doubts.push("A run has no draws: it stopped before its warm-up was over.".into());
        } else if draws < planned {
            warnings.push(format!("A run has fewer than the {planned} draws that it was to make."));
        }
    }
}
