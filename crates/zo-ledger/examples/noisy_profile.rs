//! Measures a simulator's noise, and then reads a profile of its potential with as many repeats as that needs.

use zo_ledger::{
    Ledger, NoiseContract, OracleError, Parameters, Phase, Reader, Stream, from_seeded_log_density,
};

fn main() -> Result<(), OracleError> {
    let simulator = from_seeded_log_density(1, |x, seed| {
        -0.5 * x[0] * x[0] + 4.0 * Stream::new(seed ^ x[0].to_bits()).normal()
    });
    let (parameters, mut ledger, mut stream) =
        (Parameters::new(&[0.0])?, Ledger::default(), Stream::new(1));
    let points: Vec<_> = (-4..=4).map(|k| vec![f64::from(k)]).collect();
    ledger.transact(&simulator, Phase::WarmUp, 10_000, |account| {
        let reader = Reader::new(account, &parameters, NoiseContract::UnbiasedLog);
        let recipe = reader.calibrate(&mut stream, &[0.0], &points)?;
        println!("noise of sd {:.1}: {} values a reading", recipe.noise_sd(), recipe.cost());
        let profile = reader.with_recipe(recipe).values(&mut stream, 9, |k| points[k].clone())?;
        println!("{profile:.1?}");
        Ok::<_, OracleError>(())
    })?;
    println!("{:?}", ledger.costs());
    Ok(())
}
