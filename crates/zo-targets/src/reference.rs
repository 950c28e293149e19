use zo_random::Stream;

use crate::vector::dot;
use crate::{Answer, Target};

const WARM_UP: usize = 500;
const MOST_LEAPS: f64 = 500.0;

/// `count` draws, one after another, from Metropolis-adjusted Hamiltonian Monte Carlo with the exact
/// gradient. This is the reference where no exact answer exists.
pub fn reference_draws(target: &dyn Target, count: usize, seed: u64) -> Vec<f64> {
    let (dim, constants) = (target.dim(), target.constants());
    let mut stream = Stream::new(seed);
    let mut step_size = constants.smoothness.sqrt().recip();
    let (mut x, mut draws) = (vec![0.0; dim], Vec::new());
    let (mut velocity, mut gradient) = (vec![0.0; dim], vec![0.0; dim]);
    for iteration in 0..WARM_UP + count {
        // A random time around a quarter period of the widest direction.
        let time = 3.0 * stream.uniform() / constants.log_sobolev.sqrt();
        let mut proposal = x.clone();
        stream.fill_normal(&mut velocity);
        let energy = |x: &[f64], v: &[f64]| target.potential(x) + 0.5 * dot(v, v);
        let before = energy(&x, &velocity);
        for _ in 0..(time / step_size).ceil().min(MOST_LEAPS) as usize {
            proposal.iter_mut().zip(&velocity).for_each(|(x, v)| *x += 0.5 * step_size * v);
            target.gradient(&proposal, &mut gradient);
            velocity.iter_mut().zip(&gradient).for_each(|(v, g)| *v -= step_size * g);
            proposal.iter_mut().zip(&velocity).for_each(|(x, v)| *x += 0.5 * step_size * v);
        }
        let accepted = stream.uniform().ln() < before - energy(&proposal, &velocity);
        if accepted {
            x = proposal;
        }
        if iteration < WARM_UP {
            step_size *= if accepted { 1.02 } else { 0.85 };
        } else {
            draws.extend(&x);
        }
    }
    draws
}

/// The exact answer, or else that of up to 20,000 [`reference_draws`]; fewer in many dimensions.
pub fn known_answer(target: &dyn Target) -> Answer {
    target.answer().unwrap_or_else(|| {
        Answer::from_draws(
            &reference_draws(target, (400_000 / target.dim()).clamp(4_000, 20_000), 0),
            target.dim(),
        )
    })
}
