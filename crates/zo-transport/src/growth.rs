//! Single terms beyond the design. Real posteriors are sparse, so a few of the very many possible terms
//! explain most of what the design leaves, and Rao's (1948) score test finds them without fitting each.

use faer::Mat;

use crate::Map;
use crate::design::MOST_DRIVERS;
use crate::inputs::{even, odd, plain};
use crate::map::{Role, Weights};
use crate::table::{Pass, Table, narrow};

/// The squared score that a new term must pass. Among many parameters it grows with the logarithm of their number, so
/// that chance brings no more terms.
const SIGNIFICANT: (f32, f32) = (8.0, 6.0);
/// Scoring takes time as the cube of the dimension, so above this one only the drivers enter nonlinearly.
const MOST_NONLINEAR: usize = 32;

/// The terms that are not yet `known` and best explain the weighted `residuals`, the best first.
pub(crate) fn promising_terms(
    table: &Table,
    pass: &Pass,
    residuals: &[f64],
    dim: usize,
    known: &Weights,
) -> Vec<(usize, Role)> {
    let columns = |inputs: &[u16], power: i32| {
        let mut matrix = Mat::zeros(table.len(), inputs.len());
        for (k, &input) in inputs.iter().enumerate() {
            let entries = matrix.col_as_slice_mut(k).iter_mut().zip(table.input(input));
            entries.for_each(|(entry, &x)| *entry = narrow(x).powi(power));
        }
        matrix
    };
    let with_one =
        |inputs: &mut dyn Iterator<Item = u16>| [0].into_iter().chain(inputs).collect::<Vec<_>>();
    let nonlinear = if dim <= MOST_NONLINEAR { dim } else { MOST_DRIVERS };
    let firsts = with_one(&mut (0..nonlinear).flat_map(|j| [odd(j), even(j)]));
    let (left, left_squares) = (columns(&firsts, 1), columns(&firsts, 2));

    let least = SIGNIFICANT.0 + SIGNIFICANT.1 * (dim as f32 / Map::MANY as f32).ln().max(0.0);
    let mut found: Vec<(f32, (usize, Role))> = Vec::new();
    let kinds = [(Role::Mean as fn(_) -> _, plain as fn(_) -> _), (Role::Scale, odd)];
    for (role, second) in kinds {
        let seconds = with_one(&mut (0..dim).map(second));
        let right = columns(&seconds, 1);
        let (mut pulled, mut squares) = (right.clone(), right.clone());
        for position in 1..dim {
            let pulls: Vec<f32> = pass
                .factor(position, role((0, 0)))
                .iter()
                .zip(residuals)
                .map(|(factor, residual)| narrow(factor * residual))
                .collect();
            let (height, width) = (1 + 2 * position.min(nonlinear), 1 + position);
            for k in 0..width {
                let entries =
                    pulled.col_as_slice_mut(k).iter_mut().zip(squares.col_as_slice_mut(k));
                for ((entry, square), (x, pull)) in
                    entries.zip(right.col_as_slice(k).iter().zip(&pulls))
                {
                    (*entry, *square) = (x * pull, (x * pull).powi(2));
                }
            }
            // Each score is over its own spread, so that one outlier cannot make a term significant.
            let scores = left.subcols(0, height).transpose() * pulled.subcols(0, width);
            let spreads = left_squares.subcols(0, height).transpose() * squares.subcols(0, width);
            for (a, b) in (0..height).flat_map(|a| (0..width).map(move |b| (a, b))) {
                let (first, second) = (firsts[a], seconds[b]);
                let is_symmetric = role((0, 0)) == Role::Scale((0, 0)) && a % 2 == 1;
                let term = if second == 0 { (0, first) } else { (first, second) };
                let (key, score) =
                    ((position, role(term)), scores[(a, b)].powi(2) / spreads[(a, b)]);
                let is_twin = is_symmetric && (second >= first || second == 0);
                if score > least && !is_twin && !known.contains_key(&key) {
                    found.push((score, key));
                }
            }
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.into_iter().map(|(_, key)| key).collect()
}
