//! Points at which the function has raised a numerical error. Far out that only means that the density has gone, but
//! where the mass is it would cut the posterior short.

use zo_explore::Mode;
use zo_ledger::Phase;
use zo_oracle::OracleError;
use zo_transport::linear::outer_radius_squared;

use crate::Sampler;
use crate::emulation::Emulation;
use crate::findings::Faults;
use crate::tuning::Tuning;

/// A fit can be wrong, so the way from the mode to a fault is halved so often, to see whether the density lasts until
/// the function fails. That may take so many evaluations, and this share of all.
const HALVINGS: u64 = 6;
const EFFORT: (f64, f64) = (100.0, 0.1);
/// The mass reaches down to this quantile of the log-densities of so many draws of each chain.
const LOWEST_DRAWS: (f64, usize) = (0.005, 250);
/// Deviations of the noise, by which a value in the mass may be lower.
const NOISE_MARGIN: f64 = 2.0;

impl Sampler {
    /// Whether a fault at `point` is to count as no density, as it is anywhere if it `is_harmless`. `log_density` asks the
    /// function again, and is −∞ where that fails. If not, nothing changes, and the run can go on as if it had never stopped.
    #[doc(hidden)]
    pub fn pardons(
        &mut self,
        point: Vec<f64>,
        (cause, is_harmless): (&str, bool),
        mut log_density: impl FnMut(&[f64]) -> Result<f64, OracleError>,
    ) -> Result<bool, OracleError> {
        let mut asked = 0;
        let mut counted = |point: &[f64]| log_density(point).inspect(|_| asked += 1);
        // Once the draws are made, the safeguards ask about such points on purpose.
        if !is_harmless && !self.is_finished() && self.is_in_the_mass(&point, &mut counted)? {
            return Ok(false);
        }
        let phase = if self.phase() == Phase::Climb { Phase::Climb } else { Phase::WarmUp };
        self.lasting.ledger.count_others(phase, asked);
        let faults = self.lasting.faults.get_or_insert_with(|| Faults {
            count: 0,
            asked: 0,
            point,
            cause: cause.into(),
        });
        (faults.count, faults.asked) = (faults.count + 1, faults.asked + asked);
        self.lasting.safeguards.failures.cause.get_or_insert_with(|| format!("raised {cause}"));
        Ok(true)
    }

    fn is_in_the_mass(
        &self,
        point: &[f64],
        log_density: &mut impl FnMut(&[f64]) -> Result<f64, OracleError>,
    ) -> Result<bool, OracleError> {
        let run = &self.lasting;
        let parameters = self.tuning.as_ref().map_or(&run.parameters, Tuning::parameters);
        let is_a_start = |start: &Vec<f64>| {
            start == point || parameters.constrain(&parameters.unconstrain(start)) == point
        };
        if parameters.starts().iter().any(is_a_start) {
            return Ok(true);
        }
        let expected = match (&self.tuning, &self.emulation) {
            (Some(tuning), _) => self.expected_by_the_fit(point, tuning),
            (_, Some(emulation)) => self.expected_by_the_emulator(point, emulation),
            _ => return Ok(true),
        };
        let Some((mut live, lowest)) = expected else { return Ok(false) };
        let asked = run.faults.as_ref().map_or(0, |faults| faults.asked);
        if asked as f64 > EFFORT.0 + EFFORT.1 * self.costs().total() as f64 {
            return Ok(false);
        } else if run.faults.is_none() && self.phase() == Phase::Sampling {
            // The probes and the scouts would have met an edge at which the density vanishes.
            return Ok(true);
        }
        let (mut dead, mut last) = (point.to_vec(), f64::INFINITY);
        for _ in 0..HALVINGS {
            let middle: Vec<f64> = live.iter().zip(&dead).map(|(a, b)| a.midpoint(*b)).collect();
            match log_density(&middle)? + run.parameters.log_prior(&middle) {
                value if value.is_finite() => (live, last) = (middle, value),
                _ => dead = middle,
            }
        }
        Ok(last > lowest)
    }

    /// If it has mass at `point`: its mode, and the least log-density of the mass.
    fn expected_by_the_fit(&self, point: &[f64], tuning: &Tuning) -> Option<(Vec<f64>, f64)> {
        let mode = tuning.modes().first()?;
        let lowest = self.lowest_of_the_mass(tuning, mode);
        is_expected(point, tuning, lowest)
            .then(|| (tuning.parameters().constrain(&mode.frame.centre()), lowest))
    }

    fn expected_by_the_emulator(
        &self,
        point: &[f64],
        emulation: &Emulation,
    ) -> Option<(Vec<f64>, f64)> {
        let (emulator, report) = (emulation.learner.emulator()?, emulation.learner.report()?);
        let summit = report.modes.into_iter().next()?.0;
        let depth = 0.5 * outer_radius_squared(point.len()) + NOISE_MARGIN * report.noise_sd;
        let lowest = emulator.log_density(&summit) - depth;
        (emulator.log_density(point) > lowest).then_some((summit, lowest))
    }

    /// The least log-density that the mass has, in the user's coordinates.
    fn lowest_of_the_mass(&self, tuning: &Tuning, mode: &Mode) -> f64 {
        let (draws, free) = (self.own_draws(), mode.frame.centre());
        let top = -mode.potential - tuning.parameters().log_jacobian(&free);
        let drawn = (0..draws.chains())
            .flat_map(|chain| draws.log_densities(chain).iter().take(LOWEST_DRAWS.1))
            .copied();
        let drawn = zo_convergence::describe::quantile(
            drawn.filter(|value| value.is_finite()),
            LOWEST_DRAWS.0,
        );
        let lowest = (top - 0.5 * outer_radius_squared(free.len())).min(drawn.unwrap_or(top));
        lowest - NOISE_MARGIN * self.noise_sd()
    }
}

/// Whether the run's present fit has mass at a point in the user's coordinates.
fn is_expected(point: &[f64], tuning: &Tuning, lowest: f64) -> bool {
    let (parameters, free) = (tuning.parameters(), tuning.parameters().unconstrain(point));
    match tuning
        .looping()
        .filter(|own| own.phase() == Phase::Sampling)
        .map(|own| (&own.network, &own.map.map))
    {
        Some((Some(network), _)) => {
            -network.regression_at(&free) - parameters.log_jacobian(&free) > lowest
        }
        Some((None, map)) => map.reaches(&free),
        None => tuning.modes().iter().any(|mode| mode.covers(&free)),
    }
}
