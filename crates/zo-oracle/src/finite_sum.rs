use std::cell::Cell;

use rand::RngExt;

use crate::{Oracle, SettingError, from_seeded_potential};

thread_local! {
    /// The identity permutation, kept between calls so that a minibatch costs only its own size.
    static ROWS: Cell<Vec<usize>> = const { Cell::new(Vec::new()) };
}

/// A two-point oracle for f(x) = `base`(x) + Σᵢ `term`(x, i), over `terms` terms.
///
/// The seed picks `minibatch` of them without replacement, and their sum is scaled to be unbiased.
/// Both closures give potentials.
pub fn from_finite_sum(
    dim: usize,
    terms: usize,
    minibatch: usize,
    base: impl Fn(&[f64]) -> f64 + Sync,
    term: impl Fn(&[f64], usize) -> f64 + Sync,
) -> Result<impl Oracle, SettingError> {
    SettingError::within("the number of terms", terms, 1, 1 << 30)?;
    SettingError::within("minibatch", minibatch, 1, terms)?;
    Ok(from_seeded_potential(dim, move |x, seed| {
        let mut rows = ROWS.take();
        rows.extend(rows.len()..terms);
        let mut rng = zo_random::scalar_rng(seed);
        let mut sum = 0.0;
        for i in 0..minibatch {
            rows.swap(i, rng.random_range(i as u64..terms as u64) as usize);
            sum += term(x, rows[i]);
        }
        // A place beyond the minibatch changed only if its own row was picked.
        for i in 0..minibatch {
            let picked = std::mem::replace(&mut rows[i], i);
            if picked >= minibatch {
                rows[picked] = picked;
            }
        }
        ROWS.set(rows);
        base(x) + sum * terms as f64 / minibatch as f64
    }))
}
