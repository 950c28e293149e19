//! Seeded draws, to the bit, so that moving code about is shown to change nothing.

use zo_langevin::oracle::{Journal, Noise};
use zo_langevin::{OracleExt, from_log_density};

use super::*;

fn digest(oracle: &dyn Oracle, parameters: Parameters, noise: NoiseContract) -> (u64, u64) {
    let run = sample(oracle, parameters, options(noise, 1)).unwrap();
    (run.costs.total(), Journal::key(&run.draws.iter().collect::<Vec<_>>().concat(), &[]))
}

#[test]
fn seeded_draws_stay_as_they_are() {
    let skewed = || from_log_density(2, |x| 2.0 * x[0].ln() - x[0] + normal(&[x[1] - x[0]]));
    let positive = || bounded(&[1.0, 0.0], &[Bound::POSITIVE, Bound::FREE]);
    let funnel = from_log_density(4, |x| {
        normal(&[x[0] / 3.0]) - 1.5 * x[0] + (-x[0]).exp() * normal(&x[1..])
    });
    let walled = from_log_density(2, |x| if x[0] > 0.0 { normal(x) } else { f64::NAN });
    let noisy = |noise: Result<Noise, _>| skewed().with_noise(noise.unwrap());
    insta::assert_debug_snapshot!([
        digest(&skewed(), positive(), NoiseContract::Exact),
        digest(&funnel, from(&[1.0; 4]), NoiseContract::Exact),
        digest(&walled, from(&[1.0; 2]), NoiseContract::Exact),
        digest(&noisy(Noise::multiplicative(0.3)), positive(), NoiseContract::UnbiasedLog),
        digest(&noisy(Noise::unbiased_density(1.2)), positive(), NoiseContract::UnbiasedDensity),
    ]);
}
