//! The order of the stages: find the mass, fit a map to it, look beyond that, and draw.

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Necks, Progress, Report, Scouts, Search, Sightings, Wide};
use zo_ledger::{Account, Phase, Reader, Recipe, Record};
use zo_random::Stream;
use zo_space::Parameters;
use zo_transport::Map;

use crate::jumps::Jumps;
use crate::lasting::Lasting;
use crate::metropolis::Metropolis;
use crate::survey::Survey;
use crate::unadjusted::{self, Outcome, Unadjusted};
use crate::warm_up::{Fitted, WarmUp};
use crate::{AutoError, Family, Settings};

/// Each search that finds a wall begins the run again, so there are few, and only in this share of the budget.
const MOST_WALL_SEARCHES: usize = 5;
const WALL_SEARCHES_END: f64 = 0.25;
/// A seam is moved if the mode's free coordinate is beyond this, a quarter of a turn from the middle. The search
/// then begins again, so that is done at most so often.
const NEAR_A_SEAM: f64 = 1.1;
const MOST_TURNS: usize = 3;
/// Of the budget, after which the paper's samplers take over from the chains that measure the evidence.
const EVIDENCE_ENDS: f64 = 0.75;

/// The algorithms' own state, which the ledger can replace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tuning {
    /// With the bounds that were found, as well as those declared.
    pub(crate) parameters: Parameters,
    /// The run's evaluations when this tuning began.
    began_at: u64,
    wall_searches: usize,
    /// How often the seams of periodic parameters have been moved.
    turns: usize,
    /// Probes that met walls, which the next step looks into.
    sightings: Option<Sightings>,
    /// Once the search has ended: the sampled mode, then its rivals.
    pub(crate) modes: Vec<Mode>,
    /// The scouts of the last audit.
    pub(crate) scouts: usize,
    /// Of a wide search that one of the paper's samplers has followed.
    pub(crate) survey: Option<Survey>,
    pub(crate) stage: Stage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stage {
    Search(Box<Search>),
    WarmUp(Box<WarmUp>),
    Metropolis(Box<Metropolis>),
    Unadjusted(Box<Unadjusted>),
    Audit(Box<(Scouts, Fitted)>),
    Wide(Box<(Wide, Fitted)>),
    Jumps(Box<Jumps>),
}

/// What a step found.
pub(crate) enum Found {
    NothingNew,
    /// The search has ended with these.
    Modes(Vec<Mode>),
    Walls(Sightings),
    /// The best mode is at this point, near the seam of a periodic parameter.
    Seam(Vec<f64>),
    /// The parameters, if those walls are bounds that nobody declared.
    Bounds(Option<Parameters>),
    /// The stage has ended, and this one follows.
    Next(Stage),
    /// The draws are given up. The chains go on with a shorter step, or from this stage.
    PoorDraws(Option<Stage>),
}

impl Tuning {
    /// Climbs from the latest draw, or else from the best point that has been paid for.
    pub(crate) fn from_the_ledger(run: &Lasting) -> Self {
        let best = run.ledger.best().map(|best| best.point.as_slice());
        let lead = run.record.draws.iter().last().or(best);
        let parameters = run.parameters.turned_to(lead.unwrap_or(&run.parameters.starts()[0]));
        let lead = lead.map(|x| parameters.unconstrain(x));
        let lead = lead.filter(|lead| lead.iter().all(|y| y.is_finite()));
        Self {
            parameters,
            turns: 0,
            began_at: run.ledger.costs().total(),
            wall_searches: 0,
            sightings: None,
            modes: Vec::new(),
            scouts: 0,
            survey: None,
            stage: Stage::Search(Search::new(run.settings.noise, lead).into()),
        }
    }

    /// Gives the present stage its next step. It changes nothing unless it succeeds.
    pub(crate) fn advance(
        &mut self,
        account: &Account<'_>,
        stream: &mut Stream,
        (settings, family): (&Settings, Option<Family>),
        record: &mut Record,
    ) -> Result<Found, AutoError> {
        let least = self.modes().first().map_or(f64::INFINITY, |mode| mode.potential);
        let reader = Reader::new(account, &self.parameters, settings.noise)
            .with_recipe(self.stage.recipe().clone())
            .with_width(settings.chains)
            .with_least_potential(least)
            .since(self.began_at);
        if let Some(sightings) = &self.sightings {
            let may_search =
                self.wall_searches < MOST_WALL_SEARCHES && reader.spent_share() < WALL_SEARCHES_END;
            let spared: Vec<_> = self.modes().iter().map(|mode| mode.frame.centre()).collect();
            let bounds = may_search.then(|| sightings.find_bounds(&spared, &reader, stream));
            return Ok(Found::Bounds(bounds.transpose()?.flatten()));
        }
        if let Some((search, fitted)) = self.stage.wide_search()
            && let Some(again) = search.begun_again(settings.evidence, &reader)
        {
            return Ok(Found::PoorDraws(Some(Stage::wide(again, fitted))));
        }
        Ok(match &mut self.stage {
            Stage::Search(search) => match search.step(&reader, stream)? {
                Progress::Searching => search
                    .modes()
                    .first()
                    .filter(|_| self.turns < MOST_TURNS)
                    .and_then(|mode| near_a_seam(mode, &self.parameters))
                    .map_or(Found::NothingNew, Found::Seam),
                Progress::MetWalls(sightings) => Found::Walls(sightings),
                Progress::Done => Found::Modes(search.weighty_modes()),
            },
            Stage::WarmUp(warm_up) if !warm_up.has_chosen() => warm_up
                .take_a_window(&reader, stream, settings)?
                .map_or(Found::NothingNew, Found::Walls),
            Stage::WarmUp(warm_up) => {
                let fitted = warm_up.finish(&reader, stream, settings)?;
                let scouts = Scouts::new(&self.modes, &fitted.surrogate.map, &reader);
                let is_poor = family.is_none() && fitted.is_dearer_than_a_wide_search(settings);
                Found::Next(if settings.evidence || self.modes.len() > 1 || is_poor {
                    Stage::wide(Wide::new(scouts, &self.modes, settings.evidence), &fitted)
                } else {
                    Stage::Audit((scouts, fitted).into())
                })
            }
            Stage::Audit(audit) => {
                let (report, (scouts, fitted)) = (audit.0.step(&reader, stream)?, &**audit);
                self.scouts = scouts.count();
                match report {
                    None => Found::NothingNew,
                    Some(Report::NothingBeyond) => {
                        Found::Next(Stage::from_a_map(fitted.clone(), family))
                    }
                    Some(Report::MassBeyond) => Found::Next(Stage::wide(
                        Wide::new(scouts.clone(), &self.modes, false),
                        fitted,
                    )),
                }
            }
            Stage::Wide(wide) => {
                let (search, fitted) = &mut **wide;
                if !search.step(settings.ess, &reader, stream)? {
                    return Ok(Found::NothingNew);
                }
                Found::Next(Stage::Jumps(
                    Jumps::new(search.clone(), fitted.clone(), settings.chains).into(),
                ))
            }
            Stage::Jumps(chains) if family.is_none() => {
                match chains.round(&reader, stream, settings, record)? {
                    None => Found::NothingNew,
                    Some(search) => Found::PoorDraws(Some(Stage::wide(search, &chains.fitted))),
                }
            }
            Stage::Jumps(chains)
                if chains.has_the_evidence(settings) || reader.spent_share() > EVIDENCE_ENDS =>
            {
                self.survey.insert(chains.survey.clone()).evidence = chains.evidence();
                Found::Next(Stage::from_a_map(chains.fitted.clone(), family))
            }
            Stage::Jumps(chains) => {
                chains.advance(&reader, stream, settings).map(|()| Found::NothingNew)?
            }
            Stage::Metropolis(chains) => match chains.round(&reader, stream, settings, record)? {
                None => Found::NothingNew,
                Some(warm_up) => Found::PoorDraws(Some(Stage::WarmUp(warm_up.into()))),
            },
            Stage::Unadjusted(chains) => match chains.round(&reader, stream, settings, record)? {
                Outcome::DrawsKept => Found::NothingNew,
                Outcome::DrawsGivenUp => Found::PoorDraws(None),
            },
        })
    }

    /// Goes on to the stage that a finding calls for.
    pub(crate) fn follow(&mut self, found: Found, run: &mut Lasting) {
        match found {
            Found::NothingNew => {}
            Found::Walls(sightings) => self.sightings = Some(sightings),
            Found::Seam(point) => {
                (self.parameters, self.turns) = (self.parameters.turned_to(&point), self.turns + 1);
                let lead = Some(self.parameters.unconstrain(&point));
                self.stage = Stage::Search(Search::new(run.settings.noise, lead).into());
            }
            Found::Bounds(narrowed) => {
                (self.sightings, self.wall_searches) = (None, self.wall_searches + 1);
                if let Some(narrowed) = narrowed {
                    (self.parameters, self.modes) = (narrowed, Vec::new());
                    self.stage = Stage::Search(Search::new(run.settings.noise, None).into());
                }
            }
            Found::Modes(modes) => {
                // A climb's probes crowd along its path, and would mislead the fit.
                let earlier =
                    run.ledger.evaluations().iter().filter(|paid| paid.phase != Phase::Climb);
                let (recipe, stakes) =
                    (self.stage.recipe().clone(), run.family.map_or(1.0, |_| unadjusted::STAKES));
                let warm_up = WarmUp::new(
                    &modes[0],
                    recipe,
                    earlier,
                    (&self.parameters, &run.settings),
                    stakes,
                );
                (self.modes, self.stage) = (modes, Stage::WarmUp(warm_up.into()));
            }
            Found::Next(stage) => self.stage = stage,
            Found::PoorDraws(stage) => {
                run.give_up_the_draws();
                if let Some(stage) = stage {
                    self.stage = stage;
                }
            }
        }
    }

    fn modes(&self) -> &[Mode] {
        if let Stage::Search(search) = &self.stage { search.modes() } else { &self.modes }
    }
}

impl Stage {
    fn from_a_map(fitted: Fitted, family: Option<Family>) -> Self {
        match family {
            None => Self::Metropolis(Metropolis::new(fitted).into()),
            Some(family) => Self::Unadjusted(Unadjusted::new(family, fitted).into()),
        }
    }

    fn wide(search: Wide, fitted: &Fitted) -> Self {
        Self::Wide((search, fitted.clone()).into())
    }

    fn wide_search(&self) -> Option<(&Wide, &Fitted)> {
        match self {
            Self::Wide(wide) => Some((&wide.0, &wide.1)),
            Self::Jumps(chains) => Some((&chains.search, &chains.fitted)),
            _ => None,
        }
    }

    pub(crate) fn phase(&self) -> Phase {
        match self {
            Self::Search(_) => Phase::Climb,
            Self::Metropolis(chains) if chains.is_frozen() => Phase::Sampling,
            Self::Unadjusted(chains) if chains.is_drawing() => Phase::Sampling,
            Self::Jumps(chains) if chains.is_drawing() => Phase::Sampling,
            _ => Phase::WarmUp,
        }
    }

    /// The map that it draws with, and the necks that this was found to miss.
    pub(crate) fn fit(&self) -> Option<(&Map, &Necks)> {
        match self {
            Self::Search(_) | Self::WarmUp(_) | Self::Audit(_) | Self::Wide(_) | Self::Jumps(_) => {
                None
            }
            Self::Metropolis(chains) => Some((&chains.surrogate().map, &chains.known.necks)),
            Self::Unadjusted(chains) => Some((&chains.surrogate.map, &chains.necks)),
        }
    }

    /// How it reads the function.
    pub(crate) fn recipe(&self) -> &Recipe {
        match self {
            Self::Search(search) => search.recipe(),
            Self::WarmUp(warm_up) => &warm_up.recipe,
            Self::Metropolis(chains) => &chains.recipe,
            Self::Unadjusted(chains) => &chains.recipe,
            Self::Audit(audit) => &audit.1.recipe,
            Self::Wide(wide) => &wide.1.recipe,
            Self::Jumps(chains) => &chains.fitted.recipe,
        }
    }
}

/// The mode's point, if it is.
fn near_a_seam(mode: &Mode, parameters: &Parameters) -> Option<Vec<f64>> {
    let free = mode.frame.centre();
    let is_near = (0..).zip(&free).any(|(j, y)| parameters.is_periodic(j) && y.abs() > NEAR_A_SEAM);
    is_near.then(|| parameters.constrain(&free))
}
