//! A kernel and a gradient source of your own, run by the driver: Leimkuhler and Matthews' (2013) overdamped
//! step, on central differences along the axes.

use zo_chain::{
    ChainError, Chains, Driver, GradientSource, Kernel, OracleError, Request, Step, Workspace,
};

/// x⁺ = x − h·g + √(h/2)·(ξ + ξ⁺). The velocity holds the last ξ.
struct LeimkuhlerMatthews(f64);

impl Kernel for LeimkuhlerMatthews {
    type Scratch = ();

    fn step(&self, step: Step<'_>, _: &mut ()) -> Result<(), OracleError> {
        let gradients = step.gradients.at(step.positions, step.streams)?;
        for (k, (x, last)) in step.positions.iter_mut().zip(step.velocities).enumerate() {
            let fresh = step.streams[k / step.dim].normal();
            *x += -self.0 * gradients[k] + (self.0 / 2.0).sqrt() * (*last + fresh);
            *last = fresh;
        }
        Ok(())
    }
}

/// Of a potential on the line.
struct CentralDifference(fn(f64) -> f64);

impl GradientSource for CentralDifference {
    fn dim(&self) -> usize {
        1
    }

    fn cost(&self) -> u64 {
        2
    }

    fn gradients(
        &self,
        request: Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        for (k, x) in request.points.iter().enumerate() {
            request.gradients[k] = (self.0(x + 1e-4) - self.0(x - 1e-4)) / 2e-4;
            request.found[k] = request.gradients[k].is_finite();
            workspace.tally.evaluations += self.cost();
        }
        Ok(())
    }
}

fn main() -> Result<(), ChainError> {
    let (source, mut chains) = (CentralDifference(|x| 0.5 * x * x), Chains::new(&[0.0], 4, 7)?);
    Driver::new(50_000).burn_in(100).run(&LeimkuhlerMatthews(0.5), &source, &mut chains)?;
    let variance = chains.moments().variance()[0];
    println!(
        "variance {variance:.3} (Euler's step gives 1.333), {} evaluations",
        chains.evaluations()
    );
    Ok(())
}
