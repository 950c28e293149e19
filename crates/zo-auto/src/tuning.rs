//! The order of the stages: search the space, then run the loop.

use serde::{Deserialize, Serialize};
use zo_explore::{Breadth, Mode, Progress, Search, Sweep, Symptom};
use zo_ledger::{Account, NoiseContract, Phase, Reader, Recipe, Record, Seeds};
use zo_random::Stream;
use zo_space::Parameters;

use crate::checks::Checks;
use crate::coordinates::Coordinates;
use crate::findings::{Halt, LEAST_SHARE};
use crate::floor::Level;
use crate::lasting::Lasting;
use crate::learning::{Job, Loop};
use crate::unadjusted::Draws;
use crate::{AutoError, Family, Settings};

/// On a floor, batches of so many points are spread over the region, up to the second number for each parameter. In four
/// dimensions that meets a peak which rises above the floor in a ninth of each side, 19 times in 20.
const BLIND_SWEEP: (usize, usize) = (500, 5_000);
/// Half of a lognormal's mean comes from values that are as many deviations high as its deviation is large. Past this
/// variance of the logarithm, the default budget would not bring one.
const HOPELESS_VARIANCE: f64 = 25.0;

/// The algorithms' own state, which the ledger can replace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tuning {
    pub(crate) coordinates: Coordinates,
    pub(crate) checks: Checks,
    /// For noise that a check has found to be uneven.
    uneven: Option<Recipe>,
    pub(crate) search: Search,
    /// The points of blind sweeps.
    swept_blindly: usize,
    pub(crate) stage: Stage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stage {
    Search,
    /// The function has had one value wherever it was asked.
    OnAFloor,
    Loop(Box<Loop>),
}

/// What a step found.
pub(crate) enum Found {
    NothingNew,
    /// The search has ended.
    Modes,
    /// The search begins again in these, from this point if there is one.
    Coordinates(Box<Coordinates>, Option<Vec<f64>>),
    /// A blind sweep has asked about more points, or has ended.
    Swept(Option<usize>),
    /// The noise needs this recipe.
    Noise(Recipe),
    /// The run cannot succeed.
    Halt(Halt),
    /// The loop has taken a network in place of the map.
    Network,
    PoorDraws,
}

impl Tuning {
    /// Climbs from the latest draw, or else from the best point that has been paid for.
    pub(crate) fn from_the_ledger(run: &Lasting) -> Self {
        let best = run.ledger.best().map(|best| best.point.as_slice());
        let lead = run.record.draws.iter().last().or(best);
        let coordinates =
            Coordinates::new(&run.parameters, lead.unwrap_or(&run.parameters.starts()[0]));
        let search = search_from(lead, &coordinates.parameters, &run.settings);
        Self {
            coordinates,
            checks: Checks::default(),
            uneven: None,
            search,
            swept_blindly: 0,
            stage: Stage::Search,
        }
    }

    /// The place and the share of the second mode, if that matters.
    pub(crate) fn heaviest_rival(&self) -> Option<(Vec<f64>, f64)> {
        let (mode, share) = self.modes().iter().zip(Mode::shares(self.modes())).nth(1)?;
        (share > LEAST_SHARE).then(|| (self.parameters().constrain(&mode.frame.centre()), share))
    }

    pub(crate) fn parameters(&self) -> &Parameters {
        &self.coordinates.parameters
    }

    /// With the potentials that the climbs read. The loop may read against an anchor.
    pub(crate) fn modes(&self) -> &[Mode] {
        self.search.modes()
    }

    pub(crate) fn looping(&self) -> Option<&Loop> {
        if let Stage::Loop(own) = &self.stage { Some(own) } else { None }
    }

    /// How it reads the function.
    pub(crate) fn recipe(&self) -> &Recipe {
        self.looping().map_or(self.search.recipe(), |own| &own.recipe)
    }

    pub(crate) fn phase(&self) -> Phase {
        self.looping().map_or(Phase::Climb, Loop::phase)
    }

    /// What the next step's evaluations are for.
    pub(crate) fn next_phase(&self) -> Phase {
        if self.checks.are_due() { Phase::WarmUp } else { self.phase() }
    }

    pub(crate) fn level(&self, run: &Lasting) -> Option<Level> {
        Level::of(run, self.parameters(), self.modes().first()?)
    }

    /// `lead` is in the user's coordinates.
    fn search_again(&mut self, lead: Option<&[f64]>, settings: &Settings) {
        self.search =
            search_from(lead, self.parameters(), settings).with_uneven_noise(self.uneven.is_some());
        self.stage = Stage::Search;
    }

    /// Gives the present stage its next step. It changes nothing unless it succeeds.
    pub(crate) fn advance(
        &mut self,
        account: &Account<'_>,
        stream: &mut Stream,
        (settings, family): (&Settings, Option<Family>),
        record: &mut Record,
    ) -> Result<Found, AutoError> {
        let (recipe, least) =
            (self.recipe(), self.modes().first().map_or(f64::INFINITY, |mode| mode.potential));
        if recipe.contract == NoiseContract::UnbiasedDensity
            && !recipe.is_uneven
            && recipe.variance > HOPELESS_VARIANCE
        {
            return Ok(Found::Halt(Halt::Noise));
        }
        let reader = &Reader::new(account, &self.coordinates.parameters, settings.noise)
            .with_recipe(recipe.clone())
            .with_width(settings.chains)
            .widened_to(settings.width())
            .with_least_potential(least);
        if let Some(mode) = self.modes().first().filter(|_| self.checks.are_due()) {
            let recipe = self.checks.make(mode, reader, stream)?;
            self.checks.are_made();
            return Ok(recipe.map_or(Found::NothingNew, Found::Noise));
        }
        Ok(match &mut self.stage {
            Stage::Search => {
                let progress = self.search.step(reader, stream);
                if let Err(AutoError::Unconstrained {
                    symptom: Symptom::Level | Symptom::Constant,
                    ..
                }) = progress
                    && let Some(whole) = self.coordinates.with_all_ends()
                {
                    return Ok(Found::Coordinates(whole.into(), None));
                }
                match (
                    progress?,
                    self.search.modes().first().and_then(|mode| self.coordinates.suited_to(mode)),
                ) {
                    (Progress::UpsideDown, _) => Found::Halt(Halt::UpsideDown),
                    (_, Some((suited, point))) => Found::Coordinates(suited.into(), Some(point)),
                    (Progress::Searching, _) => Found::NothingNew,
                    (Progress::Done, _) => Found::Modes,
                }
            }
            Stage::OnAFloor
                if self.swept_blindly >= BLIND_SWEEP.1 * reader.dim()
                    || reader.left() < reader.spent() =>
            {
                Found::Swept(None)
            }
            Stage::OnAFloor => {
                let sweep = Sweep::new(
                    reader.whole_batches(BLIND_SWEEP.0),
                    (&self.search.modes()[0], Breadth::Thorough),
                    reader,
                    stream,
                )?;
                Found::Swept(Some(sweep.sites.len()))
            }
            Stage::Loop(own) => {
                let had_a_network = own.network.is_some();
                match own.step(&mut Job {
                    reader,
                    settings,
                    family,
                    search: &mut self.search,
                    record,
                    stream,
                })? {
                    Draws::GivenUp => Found::PoorDraws,
                    Draws::Kept if own.network.is_some() != had_a_network => Found::Network,
                    Draws::Kept => Found::NothingNew,
                }
            }
        })
    }

    /// Goes on to the stage that a finding calls for.
    pub(crate) fn follow(&mut self, found: Found, run: &mut Lasting) {
        match found {
            Found::NothingNew => {}
            Found::Coordinates(coordinates, lead) => {
                self.coordinates = *coordinates;
                self.search_again(lead.as_deref(), &run.settings);
            }
            Found::Modes if self.level(run).is_some_and(Level::is_a_floor) => {
                self.stage = Stage::OnAFloor
            }
            Found::Modes | Found::Swept(None) => self.begin_the_loop(run),
            Found::Swept(Some(count)) => {
                self.swept_blindly += count;
                if let Some(lead) = self.level(run).and_then(|level| level.highest_point_above(run))
                {
                    self.search_again(Some(lead), &run.settings);
                }
            }
            Found::Noise(recipe) => {
                let lead = self
                    .modes()
                    .first()
                    .map(|mode| self.parameters().constrain(&mode.frame.centre()));
                self.uneven = Some(recipe);
                run.give_up_the_draws();
                self.search_again(lead.as_deref(), &run.settings);
            }
            Found::Halt(halt) => run.halt = Some(halt),
            Found::Network => self.checks.plan_at_the_probes(
                run,
                &self.coordinates.parameters,
                &self.search.modes()[0],
            ),
            Found::PoorDraws => {
                // Noise that nobody expects makes heavy weights.
                self.checks.plan_at_poor_draws(run, &self.recipe().clone());
                run.give_up_the_draws();
            }
        }
        if self.phase() == Phase::Sampling || run.record.draws.is_empty() {
            self.checks.plan_at_the_draws(run, &self.recipe().clone());
        }
    }

    /// With the values so far, if the function is exact. Those of a noisy one were read in other ways.
    fn begin_the_loop(&mut self, run: &Lasting) {
        let (parameters, modes) = (self.parameters(), self.search.weighty_modes().to_vec());
        let recipe = self.uneven.as_ref().unwrap_or(self.search.recipe()).clone();
        let mut known = Vec::new();
        if recipe.variance == 0.0 && recipe.seeds == Seeds::Fresh {
            known.extend_from_slice(self.search.swept());
            known.extend(
                self.search.modes().iter().map(|mode| (mode.frame.centre(), mode.potential)),
            );
            // A climb's probes crowd along its path, and would mislead a fit.
            for paid in run.ledger.evaluations().iter().filter(|paid| paid.phase != Phase::Climb) {
                let point = parameters.unconstrain(&paid.point);
                let potential =
                    paid.potential.unwrap_or(f64::INFINITY) - parameters.log_jacobian(&point);
                known.push((point, potential));
            }
        }
        self.stage = Stage::Loop(Loop::new(modes, known, recipe, &run.settings).into());
    }
}

fn search_from(lead: Option<&[f64]>, parameters: &Parameters, settings: &Settings) -> Search {
    let lead =
        lead.map(|x| parameters.unconstrain(x)).filter(|lead| lead.iter().all(|y| y.is_finite()));
    let breadth = match (settings.emulate, settings.evidence) {
        (true, _) => Breadth::Local,
        (_, false) => Breadth::Global,
        (_, true) => Breadth::Thorough,
    };
    Search::new(settings.noise, breadth, lead)
}
