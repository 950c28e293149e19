//! The two modes of a simulator whose log-density has noise of standard deviation 0.5.

use zo_explore::{
    ExploreError, NoiseContract, Parameters, Stream, find_modes, from_seeded_log_density,
};

fn main() -> Result<(), ExploreError> {
    // Only the square of the first parameter is observed, so its sign is unknown.
    let simulator = from_seeded_log_density(2, |x, seed| {
        let noise = 0.5 * Stream::new(seed ^ x[0].to_bits() ^ x[1].to_bits()).normal();
        -2.0 * (x[0] * x[0] - 4.0).powi(2) - 0.5 * (x[1] - x[0]).powi(2) + noise
    });
    let start = Parameters::new(&[0.5, 0.0])?;
    let found = find_modes(&simulator, &start, NoiseContract::UnbiasedLog, 50_000, 1)?;
    for peak in &found.peaks {
        println!(
            "{:.2?} ± {:.2?}, with {:.0}% of the mass",
            peak.point,
            peak.widths,
            100.0 * peak.share
        );
    }
    println!("{} evaluations", found.evaluations);
    Ok(())
}
