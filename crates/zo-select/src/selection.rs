use zo_oracle::Feedback;

/// How a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Verdict {
    /// Moving all other inputs changed nothing, time after time.
    Sparse,
    /// More than half of the inputs matter, or more than the search may follow. In the second case all are kept.
    NotSparse,
    /// The kept inputs matter, but others may too: the budget ended, or a change could not be traced.
    Incomplete,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Sparse => "sparse",
            Self::NotSparse => "not-sparse",
            Self::Incomplete => "incomplete",
        })
    }
}

/// The inputs that matter, and how sure that is. It displays as a sentence.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Selection {
    /// The inputs, from zero and rising.
    pub indices: Vec<usize>,
    /// The number of all inputs.
    pub dim: usize,
    /// How the search ended.
    pub verdict: Verdict,
    /// A bound on the chance that a kept input is irrelevant, or that one was missed which changes the
    /// potential by more than `sensitivity` on a quarter of the moves. It is 1 if the search is incomplete.
    pub error_rate: f64,
    /// The least change in the potential that the last moves would have shown.
    pub sensitivity: f64,
    /// The noise that the function showed.
    pub feedback: Feedback,
    /// Evaluations spent.
    pub evaluations: u64,
}

impl std::fmt::Display for Selection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (kept, dim) = (self.indices.len(), self.dim);
        match self.verdict {
            Verdict::Sparse => write!(
                f,
                "{kept} of {dim} inputs matter. The chance of a wrong one, or of missing one that moves the log-density by more than {:.1e}, is at most {:.2}%.",
                self.sensitivity,
                100.0 * self.error_rate
            ),
            Verdict::NotSparse => {
                write!(f, "The function is not sparse: {kept} of {dim} inputs are kept.")
            }
            Verdict::Incomplete => write!(
                f,
                "At least {kept} of {dim} inputs matter, but the search is incomplete: allow more evaluations, more repeats or a larger radius."
            ),
        }?;
        write!(f, " It took {} evaluations.", self.evaluations)
    }
}
