//! Ten inputs of very unequal weight, among a hundred to a million, with and without noise.

use zo_oracle::{Feedback, Noise, OracleError, OracleExt, from_potential};
use zo_select::Selector;

fn main() -> Result<(), OracleError> {
    for dim in [100, 10_000, 1_000_000] {
        let model = from_potential(dim, |x| {
            (0..10).map(|k| 0.5 * 2f64.powi(-k) * x[k as usize * dim / 10 + 3].powi(2)).sum()
        });
        let start = vec![0.0; dim];
        println!("exact: {}", Selector::new().run(&model, &start)?);
        if dim <= 10_000 {
            let noisy = model.with_noise(Noise::additive(0.01)?).with_feedback(Feedback::OnePoint);
            println!("noisy: {}", Selector::new().run(&noisy, &start)?);
        }
    }
    Ok(())
}
