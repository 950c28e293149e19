//! ZO-KLMC with one pair of probes a step, which only have to estimate what a known Gaussian misses.

use zo_klmc::{
    ChainError, Chains, ControlVariate, Driver, Estimator, GradientSource, Klmc, from_potential,
};

const DIM: usize = 20;

fn main() -> Result<(), ChainError> {
    let gaussian = |x: &[f64]| x.iter().map(|x| 0.5 * x * x).sum::<f64>();
    let add_gradient = |x: &[f64], g: &mut [f64]| g.iter_mut().zip(x).for_each(|(g, x)| *g += x);
    let model = from_potential(DIM, |x| gaussian(x) + 0.2 * x[0].cosh().ln());
    let estimator = Estimator::new(0.01, 1)?.central();
    let sources: [(_, &dyn GradientSource); 2] = [
        ("plain", &estimator.on(&model)?),
        ("with the Gaussian", &ControlVariate::new(estimator, &model, gaussian, add_gradient)?),
    ];
    for (name, source) in sources {
        let mut chains = Chains::new(&[0.0; DIM], 4, 7)?;
        Driver::new(20_000).burn_in(200).run(&Klmc::new(0.1, 2.0)?, source, &mut chains)?;
        println!("{name}: a variance of {:.2}, which should be 1", chains.moments().variance()[1]);
    }
    Ok(())
}
