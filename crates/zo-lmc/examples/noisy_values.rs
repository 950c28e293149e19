//! ZO-LMC on a Gaussian whose values have fresh noise, which a larger batch averages away.

use zo_lmc::{
    ChainError, Chains, Directions, Driver, Estimator, Feedback, Lmc, Noise, OracleExt,
    from_log_density,
};

fn main() -> Result<(), ChainError> {
    let model = from_log_density(2, |x| -0.5 * (x[0] * x[0] + x[1] * x[1]))
        .with_noise(Noise::additive(2.0)?)
        .with_feedback(Feedback::OnePoint);
    for batch in [1, 4, 16] {
        let estimator = Estimator::new(0.5, batch)?.with_directions(Directions::Signs).central();
        let mut chains = Chains::new(&[0.0, 0.0], 4, 7)?;
        Driver::new(20_000).burn_in(200).run(
            &Lmc::new(0.05)?,
            &estimator.on(&model)?,
            &mut chains,
        )?;
        println!(
            "batch {batch:2}: variances {:.2?}, which should be 1",
            chains.moments().variance()
        );
    }
    Ok(())
}
