//! Each estimator's error against the truth, from 10⁵ draws of a shifted and scaled Gaussian, and of a
//! two-humped law. The target is the standard normal, seen only through its values.

use zo_lsi::fisher::{self, Basis};
use zo_lsi::{Draws, Estimate, LsiError, Normal, kl, log_normaliser, w2};

const DRAWS: usize = 100_000;

fn main() -> Result<(), LsiError> {
    println!("| d | Quantity | Truth | Found |\n|---|---|---|---|");
    for dim in [1, 2, 5, 8, 50, 200] {
        let row = |name: &str, truth: f64, found: Estimate| {
            println!("| {dim} | {name} | {truth:.3} | {found:.3} |")
        };
        let oracle = zo_oracle::from_potential(dim, |x| 0.5 * x.iter().map(|x| x * x).sum::<f64>());
        let source = zo_stein::Estimator::new(0.01, dim.min(10) as u64)?.on(&oracle)?;
        let target = Normal::diagonal(&vec![0.0; dim], &vec![1.0; dim])?;
        let law = Normal::diagonal(&vec![0.3; dim], &vec![1.2; dim])?;
        let draws = Draws::new(&[law.draw(DRAWS, 1)], dim)?;
        let log_z = log_normaliser(&draws, &oracle, 30_000, 2)?;
        row(
            "KL by Gaussian fit",
            law.kl(&target)?,
            kl::by_gaussian_fit(&draws, &oracle, log_z, 3)?,
        );
        row(
            "J, affine",
            law.fisher_information(&target)?,
            fisher::from_draws(&draws, &source, Basis::Affine, 4)?,
        );
        row(
            "J, rich",
            law.fisher_information(&target)?,
            fisher::from_draws(&draws, &source, Basis::Rich, 4)?,
        );
        row("W₂ by moments", law.w2(&target)?, w2::by_moments(&draws, &target)?);
        if dim <= kl::MAX_NEIGHBOUR_DIM {
            let (humped, truth) = two_humps(dim)?;
            row(
                "KL by neighbours, two humps",
                truth,
                kl::by_neighbours(&humped, &oracle, log_z, 3)?,
            );
            let [first, second] =
                [law.draw(1000, 5), target.draw(1000, 6)].map(|cloud| Draws::new(&[cloud], dim));
            row(
                "W₂ by assignment of 1,000",
                law.w2(&target)?,
                w2::by_assignment(&first?, &second?)?,
            );
        }
    }
    Ok(())
}

/// Each coordinate is N(±0.8, 0.6²). Its KL comes from quadrature.
fn two_humps(dim: usize) -> Result<(Draws, f64), LsiError> {
    let mut stream = zo_random::Stream::new(7);
    let values: Vec<f64> = (0..DRAWS * dim)
        .map(|_| 0.8f64.copysign(stream.normal()) + 0.6 * stream.normal())
        .collect();
    let normal =
        |x: f64, sd: f64| (-0.5 * (x / sd).powi(2)).exp() / (sd * std::f64::consts::TAU.sqrt());
    let term = |x: f64| {
        let density = 0.5 * (normal(x - 0.8, 0.6) + normal(x + 0.8, 0.6));
        density * (density / normal(x, 1.0)).ln()
    };
    let divergence: f64 = (-600..600).map(|i| 0.01 * term(0.01 * f64::from(i))).sum();
    Ok((Draws::new(&[values], dim)?, dim as f64 * divergence))
}
