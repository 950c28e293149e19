use std::f64::consts::{PI, TAU};

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Col, Mat, Side};
use rand::RngExt;
use rand_distr::ChiSquared;
use statrs::function::gamma::ln_gamma;
use zo_oracle::{Feedback, Oracle, OracleError, SettingError};
use zo_random::Stream;

use crate::draws::evaluate;
use crate::{Draws, Estimate, Kind, LsiError, Normal};

const REFITS: usize = 3;
const MOST_DENSE: usize = 60;
/// Every tenth point comes from a Student t, whose tails keep the weights bounded.
const HEAVY_EVERY: usize = 10;
const FREEDOM: f64 = 4.0;
const LEAST_ESS: f64 = 100.0;

/// log Z = log ∫exp(−f), by importance sampling with at most `evaluations` of the oracle.
///
/// The draws only show where to begin: the proposal is moved onto the target by fitting quadratics to
/// f. Mass in a mode that the draws never saw is missed. Noise with mean zero makes this an upper bound.
pub fn log_normaliser(
    draws: &Draws,
    oracle: &dyn Oracle,
    evaluations: usize,
    seed: u64,
) -> Result<Estimate, LsiError> {
    let dim = draws.dim();
    OracleError::check_len("coordinates in a draw", oracle.dim(), dim)?;
    SettingError::within("evaluations", evaluations, 1_000, 100_000_000 / dim)?;
    let (mut proposal, mut stream) = (draws.fit()?, Stream::new(seed));
    let affordable = evaluations / (2 * REFITS);
    let dense = dim <= MOST_DENSE && affordable >= (dim + 1) * (dim + 2);
    let pairs: Vec<_> = (0..dim)
        .flat_map(|a| (0..=a).map(move |b| (a, b)))
        .filter(|(a, b)| dense || a == b)
        .collect();
    let for_a_fit = affordable.min(500 + 3 * (dim + pairs.len()));
    for _ in 0..REFITS {
        let mut white = vec![0.0; for_a_fit * dim];
        stream.fill_normal(&mut white);
        let potentials = evaluate(oracle, &proposal.colour(&white), stream.seed())?;
        proposal = refit(&proposal, &pairs, &white, &potentials).unwrap_or(proposal);
    }

    let count = evaluations - REFITS * for_a_fit;
    let mut white = vec![0.0; count * dim];
    stream.fill_normal(&mut white);
    let radius = ChiSquared::new(FREEDOM).expect("the degrees of freedom are positive");
    for z in white.chunks_exact_mut(dim).step_by(HEAVY_EVERY) {
        let stretch = (FREEDOM / stream.sample(radius)).sqrt();
        z.iter_mut().for_each(|z| *z *= stretch);
    }
    let potentials = evaluate(oracle, &proposal.colour(&white), stream.seed())?;
    let log_weight = |(z, f): (&[f64], &f64)| {
        if f.is_finite() { -f - log_mixture(z) } else { f64::NEG_INFINITY }
    };
    let log_weights: Vec<f64> = white.chunks_exact(dim).zip(&potentials).map(log_weight).collect();
    let top = log_weights.iter().copied().fold(f64::MIN, f64::max);
    let [sum, squares] =
        [1.0, 2.0].map(|power| log_weights.iter().map(|w| (power * (w - top)).exp()).sum::<f64>());
    let ess = sum * sum / squares.max(1.0);
    if ess < LEAST_ESS {
        return Err(LsiError::UnevenWeights { ess });
    }
    let kind = if oracle.feedback() == Feedback::Exact { Kind::Estimate } else { Kind::UpperBound };
    let value = top + (sum / count as f64).ln() + proposal.log_volume();
    Ok(Estimate::new(value, (1.0 / ess - 1.0 / count as f64).max(0.0).sqrt(), kind))
}

fn log_mixture(z: &[f64]) -> f64 {
    let (dim, squared) = (z.len() as f64, z.iter().map(|z| z * z).sum::<f64>());
    let share = 1.0 / HEAVY_EVERY as f64;
    let normal = (1.0 - share).ln() - 0.5 * (squared + dim * TAU.ln());
    let student = share.ln() + ln_gamma((FREEDOM + dim) / 2.0)
        - ln_gamma(FREEDOM / 2.0)
        - 0.5 * dim * (FREEDOM * PI).ln()
        - 0.5 * (FREEDOM + dim) * (squared / FREEDOM).ln_1p();
    normal.max(student) + (-(normal - student).abs()).exp().ln_1p()
}

/// The Gaussian of the quadratic that fits the potentials best, if that is convex.
fn refit(
    old: &Normal,
    pairs: &[(usize, usize)],
    white: &[f64],
    potentials: &[f64],
) -> Option<Normal> {
    let dim = old.dim();
    let rows: Vec<_> =
        white.chunks_exact(dim).zip(potentials).filter(|(_, f)| f.is_finite()).collect();
    let design = Mat::from_fn(rows.len(), 1 + dim + pairs.len(), |i, k| match k {
        0 => 1.0,
        _ if k <= dim => rows[i].0[k - 1],
        _ => rows[i].0[pairs[k - dim - 1].0] * rows[i].0[pairs[k - dim - 1].1],
    });
    let values = Col::from_fn(rows.len(), |i| rows[i].1 - rows[0].1);
    let fitted =
        (design.transpose() * &design).llt(Side::Lower).ok()?.solve(design.transpose() * values);
    let mut hessian = Mat::<f64>::zeros(dim, dim);
    for (k, &(a, b)) in pairs.iter().enumerate() {
        hessian[(a, b)] += fitted[1 + dim + k];
        hessian[(b, a)] += fitted[1 + dim + k];
    }
    let spread = hessian.llt(Side::Lower).ok()?.inverse();
    let centre: Vec<f64> = (&spread * fitted.subrows(1, dim)).iter().map(|step| -step).collect();
    Normal::from_covariance(
        old.colour(&centre),
        &(old.factor() * spread * old.factor().transpose()),
    )
    .ok()
}
