//! ZO-RMP keeps a Gaussian's variance at long steps, here with orthonormal probes.

use zo_rmp::{ChainError, Chains, Directions, Driver, Estimator, Rmp, from_log_density};

fn main() -> Result<(), ChainError> {
    let model = from_log_density(3, |x| -0.5 * x.iter().map(|x| x * x).sum::<f64>());
    let source = Estimator::new(0.01, 3)?.with_directions(Directions::Orthonormal).on(model)?;
    for step_size in [0.1, 0.4, 0.8, 1.2] {
        let mut chains = Chains::new(&[0.0; 3], 4, 7)?;
        Driver::new(20_000).burn_in(200).run(&Rmp::new(step_size, 1.0)?, &source, &mut chains)?;
        println!(
            "h = {step_size}: variances {:.2?}, which should be 1",
            chains.moments().variance()
        );
    }
    Ok(())
}
