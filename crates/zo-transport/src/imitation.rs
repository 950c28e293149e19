//! A map like another, but in a new frame or order.
//!
//! A fit to values finds a narrow, curved ridge only from nearby. Here each coordinate is a small regression
//! on the old map's own draws, which cost nothing, and it has no false optima.

use faer::{Col, Mat};
use zo_random::Stream;

use crate::inputs::plain;
use crate::linear::{gram, solve_ridge};
use crate::map::{Map, Role, Term, Weights};
use crate::table::Table;

/// So many, and so many more for each term, up to a limit. The fit to values only needs a start.
const DRAWS: (usize, usize) = (100, 8);
const MOST_DRAWS: usize = 1_000;
/// The mean and the scale are fitted by turns, as in Harvey's (1976) regression.
const ROUNDS: usize = 4;
/// The mean and the precision of log |z|. Logarithms keep a wild draw from deciding the scale.
const LOG_SIZE: (f64, f64) = (-0.635, 0.8);
/// These keep a logarithm, and a point's weight, finite.
const LEAST_ERROR: f64 = 1e-12;
const MOST_LOG_SCALE: f64 = 12.0;
/// A Gaussian's weights are nearly free. Any other is expected to be this small, until it has proved larger.
const GAUSSIAN_RIDGE: f64 = 0.1;
const SMALL_WEIGHT: f64 = 0.07;

/// `blank` with the weights under which draws of `old` are likeliest.
pub(crate) fn imitate(old: &Map, blank: &Map) -> Option<Map> {
    let (dim, prepared, mut stream) = (old.frame.dim(), old.prepare(), Stream::new(0));
    let count = MOST_DRAWS.min(DRAWS.0 + DRAWS.1 * blank.weights.len());
    let points: Vec<_> = (0..count).map(|_| prepared.to_point(&stream.normals(dim)).0).collect();
    let table = Table::new(blank, &points.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let mut terms = blank.terms();
    for (position, row) in blank.rows.iter().enumerate() {
        let (mut mean, mut scale) =
            (Part::new(&table, &row.mean, Role::Mean), Part::new(&table, &row.scale, Role::Scale));
        let (u, mut precisions) =
            (Col::from_fn(count, |n| table.input(plain(position))[n]), vec![1.0; count]);
        for _ in 0..if row.scale.len() > 1 { ROUNDS } else { 1 } {
            mean.regress(&u, &precisions)?;
            let errors = &u - mean.values();

            let logs = Col::from_fn(count, |n| (errors[n].abs() + LEAST_ERROR).ln() - LOG_SIZE.0);
            scale.regress(&logs, &vec![LOG_SIZE.1; count])?;
            precisions = scale
                .values()
                .iter()
                .map(|log| (-2.0 * log.clamp(-MOST_LOG_SCALE, MOST_LOG_SCALE)).exp())
                .collect();
        }
        for part in [mean, scale] {
            terms.extend(
                part.roles.iter().map(|&role| (position, role)).zip(part.weights.iter().copied()),
            );
        }
    }
    terms.extend(first_row(old, blank).unwrap_or_default());
    Some(blank.with_terms(&terms))
}

/// A parameter that stays first has the same law, warp included, which the two frames only shift and stretch.
fn first_row(old: &Map, blank: &Map) -> Option<Weights> {
    let [[old_zero, old_one], [zero, one]] =
        [old, blank].map(|map| [0.0, 1.0].map(|u| map.frame.place_one(&[u], 0)));
    let stretch = (old_one - old_zero) / (one - zero);
    let moved = |(key, weight): ((usize, Role), f64)| match key.1 {
        Role::Mean(_) => (key, (old_zero - zero) / (one - zero) + stretch * weight),
        Role::Scale(_) => (key, weight + stretch.ln()),
        _ => (key, weight),
    };
    let stays = old.frame.order()[0] == blank.frame.order()[0]
        && blank.rows[0].warped == old.rows[0].warped;
    (stays && stretch.is_normal())
        .then(|| old.terms().into_iter().filter(|(key, _)| key.0 == 0).map(moved).collect())
}

/// The mean, or the logarithm of the scale.
struct Part {
    roles: Vec<Role>,
    /// A row for each point.
    features: Mat<f64>,
    weights: Col<f64>,
}

impl Part {
    fn new(table: &Table, terms: &[Term], role: fn(Term) -> Role) -> Self {
        let mut features = Mat::zeros(table.len(), terms.len());
        for (p, &term) in terms.iter().enumerate() {
            features
                .col_as_slice_mut(p)
                .iter_mut()
                .zip(table.products(term))
                .for_each(|(entry, product)| *entry = product);
        }
        Self {
            roles: terms.iter().copied().map(role).collect(),
            features,
            weights: Col::zeros(terms.len()),
        }
    }

    fn values(&self) -> Col<f64> {
        &self.features * &self.weights
    }

    fn regress(&mut self, targets: &Col<f64>, precisions: &[f64]) -> Option<()> {
        let roots = Col::from_fn(precisions.len(), |n| precisions[n].sqrt());
        let weighted = roots.as_diagonal() * &self.features;
        let right = weighted.transpose() * (roots.as_diagonal() * targets);
        let ridge = |p: usize| {
            if self.roles[p].is_gaussian() {
                GAUSSIAN_RIDGE
            } else {
                self.weights[p].hypot(SMALL_WEIGHT).powi(-2)
            }
        };
        self.weights = solve_ridge(&gram(weighted.transpose()), ridge, &right)?;
        Some(())
    }
}
