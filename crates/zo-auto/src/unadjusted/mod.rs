//! The samplers of Roy, Shen, Balasubramanian and Ghadimi, run in the map's coordinates, where the
//! curvatures that their theorems ask for are near 1.
//!
//! No move is rejected, so the draws have a bias of the order of the step. A second set of chains takes
//! longer steps, and the difference between the two sets estimates it (Talay and Tubaro, 1990).

mod bias;
mod gradients;
mod kicks;
mod log_mean;
mod pace;
mod refusal;

use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use zo_chain::{ChainError, Chains};
use zo_ledger::{Reader, Record};
use zo_oracle::{OracleError, SettingError};
use zo_random::Stream;
use zo_transport::Map;

use self::bias::Bias;
use self::gradients::Residual;
use self::kicks::Kicks;
use self::pace::{COARSENING, Pace};
use self::refusal::refusal;
use crate::tilt::Tilt;
use crate::{AutoError, Family, Settings};

/// With fewer effective draws, chance alone would hide a bias of 0.1 standard deviations.
pub(crate) const LEAST_ESS: f64 = 200.0;
/// An error of the map shortens every step of these chains, and each of their draws takes many. So a
/// better fit is worth this much more to them than to Metropolis chains.
pub(crate) const STAKES: f64 = 8.0;
/// The chains start near the target's law, as far as the map is good. They burn in for this many
/// autocorrelation times for each unit of the map's own, up to a limit.
const BURN_IN_TIMES: (f64, f64) = (3.0, 30.0);
/// Draws closer than an eighth of an autocorrelation time add memory, and no information.
const DRAWS_PER_TIME: f64 = 8.0;
/// A bias above this is worth a shorter step. It leaves room for the estimate's error below the limit of 0.1.
const WORTH_REFINING: f64 = 0.075;
/// Before the goal is met, an estimate must pass that by so many standard errors, for it is looked at often.
const EARLY_CONFIDENCE: f64 = 2.0;
/// In all. A posterior that needs a still shorter step is one for the Metropolis chains.
const MOST_SLOWDOWN: f64 = 30.0;
/// Where the coarse chains meet no density in this share more of their moves, there are walls. The
/// probes' radius then sets the bias, which falls only as √step.
const WALLED_SHARE: f64 = 0.01;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Unadjusted {
    family: Family,
    map: Map,
    /// In free coordinates.
    starts: Vec<Vec<f64>>,
    /// In autocorrelation times.
    burn_in: f64,
    /// By how much the step has been shortened.
    slowdown: f64,
    /// `None` until the pilot has chosen a pace.
    ladder: Option<Ladder>,
    tilt: Tilt,
    bias: f64,
}

/// Chains at two paces.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Ladder {
    fine: Rung,
    coarse: Rung,
    coarse_record: Record,
    /// Where the chains began, in z.
    starts: Vec<Vec<f64>>,
    /// The run's evaluations when these chains began.
    began_at: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Rung {
    pace: Pace,
    chains: Chains,
    kicks: Kicks,
}

/// What a step has done to the draws.
#[derive(PartialEq)]
pub(crate) enum Draws {
    Kept,
    GivenUp,
}

impl Rung {
    /// How long it has run, in autocorrelation times.
    fn age(&self) -> f64 {
        self.chains.steps() as f64 / self.pace.steps_per_time()
    }

    fn bounce_share(&self) -> f64 {
        self.chains.bounces() as f64 / (self.chains.steps() as f64 * self.chains.count() as f64)
    }

    fn kick_bias(&self) -> f64 {
        self.kicks.bias(self.pace.tau())
    }

    fn is_at_a_draw(&self, burn_in: f64) -> bool {
        let stride = (self.pace.steps_per_time() / DRAWS_PER_TIME).max(1.0) as u64;
        self.age() > burn_in && self.chains.steps().is_multiple_of(stride)
    }
}

impl Unadjusted {
    /// `time` is the autocorrelation time of independent proposals from the `map`.
    pub(crate) fn new(family: Family, (map, time): (Map, f64), starts: Vec<Vec<f64>>) -> Self {
        let burn_in = (BURN_IN_TIMES.0 * time).min(BURN_IN_TIMES.1);
        let tilt = Tilt::default();
        Self { family, map, starts, burn_in, slowdown: 1.0, ladder: None, tilt, bias: 0.0 }
    }

    pub(crate) fn is_drawing(&self) -> bool {
        self.ladder.as_ref().is_some_and(|ladder| ladder.fine.age() >= self.burn_in)
    }

    /// As of the last look at the diagnostics.
    pub(crate) fn bias(&self) -> f64 {
        self.bias
    }

    /// The pilot, or one step of the chains that are behind. It changes nothing unless it succeeds.
    pub(crate) fn round(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
        record: &mut Record,
    ) -> Result<Draws, AutoError> {
        let residual = Residual::new(reader, &self.map);
        let Some(ladder) = &mut self.ladder else {
            let pace = residual.choose_a_pace(self.family, stream)?;
            let map = self.map.prepare();
            let starts = self.starts.iter().cycle().take(settings.chains);
            let starts: Vec<_> =
                starts.map(|start| finite_or_zero(map.to_normal(start).0)).collect();
            self.begin(pace, &starts, reader.spent(), stream, settings)?;
            return Ok(Draws::Kept);
        };
        let is_fine = ladder.fine.age() < ladder.coarse.age();
        let rung = if is_fine { &mut ladder.fine } else { &mut ladder.coarse };
        let positions = step(self.family, rung, &ladder.starts, &residual)?;
        residual.add_tilts_to(&mut self.tilt);
        if !rung.is_at_a_draw(self.burn_in) {
            return Ok(Draws::Kept);
        }
        let map = self.map.prepare();
        let place = |z: &Vec<f64>| reader.parameters().constrain(&map.to_point(z).0);
        let points: Vec<_> = positions.iter().map(place).collect();
        let round = points.iter().map(|point| (point.as_slice(), f64::NAN, &[][..]));
        let goal = settings.ess.max(LEAST_ESS);
        if !is_fine {
            ladder.coarse_record.keep(round, goal);
        } else if record.observe(round, goal, reader.parameters()) {
            return self.look(&positions, record, reader, stream, settings);
        }
        Ok(Draws::Kept)
    }

    fn begin(
        &mut self,
        pace: Pace,
        starts: &[Vec<f64>],
        spent: u64,
        stream: &mut Stream,
        settings: &Settings,
    ) -> Result<(), SettingError> {
        let mut rung = |pace| {
            Chains::from_starts(starts, stream.seed()).map(|chains| Rung {
                pace,
                chains,
                kicks: Kicks::default(),
            })
        };
        self.ladder = Some(Ladder {
            fine: rung(pace)?,
            coarse: rung(pace.coarsened())?,
            coarse_record: settings.record(starts[0].len(), DRAWS_PER_TIME),
            starts: starts.to_vec(),
            began_at: spent,
        });
        self.bias = pace.predicted_bias(self.family);
        Ok(())
    }

    /// Estimates the bias, and begins again with a shorter step if that is called for and can be paid for.
    fn look(
        &mut self,
        positions: &[Vec<f64>],
        record: &Record,
        reader: &Reader<'_>,
        stream: &mut Stream,
        settings: &Settings,
    ) -> Result<Draws, AutoError> {
        let Some(Ladder { fine, coarse, coarse_record, began_at, .. }) = &self.ladder else {
            return Ok(Draws::Kept);
        };
        let order =
            if coarse.bounce_share() > fine.bounce_share() + WALLED_SHARE { 0.5 } else { 1.0 };
        let seen = Bias::between(&record.draws, &coarse_record.draws, COARSENING.powf(order));
        let unseen =
            ((COARSENING * fine.kick_bias() - coarse.kick_bias()) / (COARSENING - 1.0)).max(0.0);
        let of_the_step = seen.size + unseen;
        self.bias = of_the_step + self.tilt.shift();

        let doubt = if record.meets_goal { 0.0 } else { EARLY_CONFIDENCE * seen.error };
        let slowdown =
            pace::slowdown_for(of_the_step - doubt, order).min(MOST_SLOWDOWN / self.slowdown);
        let goal = settings.ess.max(LEAST_ESS);
        let cost = (reader.spent() - began_at) as f64 * (goal / record.ess.max(1.0)).max(1.0);
        if of_the_step - doubt <= WORTH_REFINING
            || slowdown < pace::SLOWDOWN.0
            || slowdown * cost > reader.left() as f64
        {
            return Ok(Draws::Kept);
        }

        let pace = if unseen > seen.size {
            fine.pace.shortened(slowdown)
        } else {
            fine.pace.slowed(slowdown)
        };
        self.begin(pace, positions, reader.spent(), stream, settings)?;
        self.slowdown *= slowdown;
        Ok(Draws::GivenUp)
    }
}

fn finite_or_zero(z: Vec<f64>) -> Vec<f64> {
    if z.iter().all(|z| z.is_finite()) { z } else { vec![0.0; z.len()] }
}

/// One step of a rung's chains. Returns their draws.
fn step(
    family: Family,
    rung: &mut Rung,
    starts: &[Vec<f64>],
    residual: &Residual<'_>,
) -> Result<Vec<Vec<f64>>, AutoError> {
    let kicks = Mutex::new(rung.kicks);
    let source = residual.gradients(rung.pace, starts, &kicks)?;
    match rung.pace.discretiser(family).step(&source, &mut rung.chains) {
        Ok(Some(draws)) => {
            rung.kicks = *kicks.lock().unwrap_or_else(PoisonError::into_inner);
            Ok(draws)
        }
        Ok(None) => Err(OracleError::BudgetSpent { budget: residual.budget() }.into()),
        Err(ChainError::Oracle(error)) => Err(error.into()),
        Err(ChainError::Setting(error)) => Err(error.into()),
        // The gradients are bounded, so no chain blows up. It can only be stuck.
        Err(_) => Err(refusal(family, "a chain's probes met no density a thousand times in a row")),
    }
}
