//! Integrates a Beta(2, 5) density in free coordinates, where an even grid never meets a bound.

use zo_space::{Bound, Parameters, SettingError};

fn main() -> Result<(), SettingError> {
    let share = Parameters::new(&[0.5])?.with_names(&["share"])?.with_bounds(&[Bound::UNIT])?;
    let (step, mut mass, mut mean) = (0.25, 0.0, 0.0);
    for free in (-80..80).map(|k| [step * f64::from(k)]) {
        let x = share.constrain(&free)[0];
        let weight = 30.0 * x * (1.0 - x).powi(4) * share.log_jacobian(&free).exp() * step;
        (mass, mean) = (mass + weight, mean + x * weight);
    }
    println!("mass {mass:.6}, mean of {} {mean:.6} (2/7 is {:.6})", share.names()[0], 2.0 / 7.0);
    Ok(())
}
