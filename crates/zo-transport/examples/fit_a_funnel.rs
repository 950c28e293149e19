//! Fits a normal model's posterior, whose mean is less certain where its scale is large, from a grid.

use zo_transport::{Bound, Density, SettingError, Stream};

const DATA: [f64; 8] = [2.1, 3.4, 1.9, 2.8, 4.0, 2.2, 3.1, 2.6];

fn main() -> Result<(), SettingError> {
    let log_posterior = |&[mean, sd]: &[f64; 2]| -> f64 {
        DATA.iter().map(|y| -0.5 * ((y - mean) / sd).powi(2) - sd.ln()).sum()
    };
    let grid = |k: u32| [0.15 * f64::from(k % 35), 0.25 * 1.15f64.powf(f64::from(k / 35))];
    let points: Vec<_> = (0..35 * 22).map(grid).collect();
    let values: Vec<_> = points.iter().map(log_posterior).collect();

    let density = Density::fit_within(&[Bound::FREE, Bound::POSITIVE], &points, &values)?;
    println!("misfit {:.3}, log evidence {:.3}", density.misfit(), density.log_normaliser());
    let mut stream = Stream::new(1);
    (0..5).for_each(|_| println!("{:.2?}", density.draw(&mut stream)));
    Ok(())
}
