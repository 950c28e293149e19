//! Two runs of four chains: one that mixes, and one in which a chain sits somewhere else.

fn main() -> Result<(), zo_convergence::ShapeError> {
    let chain = |phase: f64, centre: f64| {
        (0..1000).map(|i| centre + (f64::from(i * i) + phase).sin()).collect::<Vec<_>>()
    };
    for (name, last_centre) in [("mixed", 0.0), ("one chain apart", 1.0)] {
        let chains = [chain(0.0, 0.0), chain(1.0, 0.0), chain(2.0, 0.0), chain(3.0, last_centre)];
        let summary = zo_convergence::summarise(&chains)?;
        println!(
            "{name}: R-hat {:.3?}, least ESS {:.0?}, converged: {}",
            summary.r_hat,
            summary.least_ess(),
            summary.meets(400.0, 1.01)
        );
    }
    Ok(())
}
