//! The order of the stages: find the mass, fit a map to it, look beyond that, and draw.

use serde::{Deserialize, Serialize};
use zo_explore::{Mode, Progress, Report, Scouts, Search, Sightings, Symptom, Wide, sweep};
use zo_ledger::{Account, Evaluation, Phase, Reader, Recipe, Record};
use zo_random::Stream;
use zo_space::Parameters;

use crate::checks::{Alarm, Checks};
use crate::coordinates::Coordinates;
use crate::findings::{Halt, LEAST_SHARE};
use crate::floor::Level;
use crate::jumps::Jumps;
use crate::lasting::Lasting;
use crate::stage::Stage;
use crate::survey::Survey;
use crate::unadjusted::{self, Outcome};
use crate::warm_up::{Primer, WarmUp};
use crate::{AutoError, Family, Settings};

/// Of the budget, after which the paper's samplers take over from the chains that measure the evidence.
const EVIDENCE_ENDS: f64 = 0.75;

/// The algorithms' own state, which the ledger can replace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tuning {
    pub(crate) coordinates: Coordinates,
    /// The run's evaluations when this tuning began.
    began_at: u64,
    pub(crate) checks: Checks,
    /// For noise that a check has found to be uneven.
    uneven: Option<Recipe>,
    /// What the search has said of these.
    pub(crate) trough: Option<Vec<f64>>,
    pub(crate) has_starts_left: bool,
    pub(crate) is_rugged: bool,
    /// Once the search has ended: the sampled mode, then its rivals.
    pub(crate) modes: Vec<Mode>,
    /// The points of blind sweeps.
    swept: usize,
    /// The scouts of the last audit.
    pub(crate) scouts: usize,
    /// Of a wide search that one of the paper's samplers has followed.
    pub(crate) survey: Option<Survey>,
    /// For the first warm-up, of a run that has emulated.
    primer: Option<Primer>,
    pub(crate) stage: Stage,
}

/// The settings, one of the paper's samplers if that is to draw, and the parameters as they were declared.
pub(crate) type Request<'a> = (&'a Settings, Option<Family>, &'a Parameters);

/// What a step found.
pub(crate) enum Found {
    NothingNew,
    /// The search has ended with these.
    Modes(Vec<Mode>),
    /// It has ended with nothing new, and this tuning has gone on from there.
    Ahead(Box<Tuning>),
    /// The audit has found nothing, and these chains have drawn meanwhile, with so many evaluations.
    Drawn(Stage, u64),
    Walls(Sightings),
    /// If they are other ones the search begins again, from this point if there is one.
    Coordinates(Box<Coordinates>, Option<Vec<f64>>),
    /// A sweep has asked about more points, or has ended.
    Swept(Option<usize>),
    Alarm(Alarm),
    /// The run cannot succeed.
    Halt(Halt),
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
        let coordinates =
            Coordinates::new(&run.parameters, lead.unwrap_or(&run.parameters.starts()[0]));
        let mut tuning = Self {
            coordinates,
            began_at: run.ledger.costs().total(),
            checks: Checks::default(),
            uneven: None,
            trough: None,
            has_starts_left: false,
            is_rugged: false,
            modes: Vec::new(),
            swept: 0,
            scouts: 0,
            survey: None,
            primer: None,
            stage: Stage::Sweep(Recipe::single(run.settings.noise)),
        };
        tuning.search_from(lead, &run.settings);
        tuning
    }

    pub(crate) fn primed_by(self, primer: Option<Primer>) -> Self {
        Self { primer, ..self }
    }

    /// The place and the share of the second mode, if that matters.
    pub(crate) fn heaviest_rival(&self) -> Option<(Vec<f64>, f64)> {
        let (mode, share) = self.modes.iter().zip(Mode::shares(&self.modes)).nth(1)?;
        (share > LEAST_SHARE).then(|| (self.parameters().constrain(&mode.frame.centre()), share))
    }

    pub(crate) fn parameters(&self) -> &Parameters {
        &self.coordinates.parameters
    }

    /// What the next step's evaluations are for.
    pub(crate) fn phase(&self) -> Phase {
        if self.checks.are_due() { Phase::WarmUp } else { self.stage.phase() }
    }

    pub(crate) fn level(&self, run: &Lasting) -> Option<Level> {
        Level::of(run, self.parameters(), self.modes.first()?)
    }

    /// `lead` is in the user's coordinates.
    fn search_from(&mut self, lead: Option<&[f64]>, settings: &Settings) {
        let lead = lead.map(|x| self.parameters().unconstrain(x));
        let search =
            Search::new(settings.noise, lead.filter(|lead| lead.iter().all(|y| y.is_finite())));
        (self.modes, self.survey) = (Vec::new(), None);
        self.stage = Stage::Search(search.with_uneven_noise(self.uneven.is_some()).into());
    }

    fn reader<'a>(
        &self,
        account: &'a Account<'a>,
        parameters: &'a Parameters,
        settings: &Settings,
    ) -> Reader<'a> {
        let least = self.modes().first().map_or(f64::INFINITY, |mode| mode.potential);
        Reader::new(account, parameters, settings.noise)
            .with_recipe(self.stage.recipe().clone())
            .with_width(settings.chains)
            .widened_to(settings.width())
            .with_least_potential(least)
            .since(self.began_at)
    }

    /// Gives the present stage its next step. It changes nothing unless it succeeds.
    pub(crate) fn advance(
        &mut self,
        account: &Account<'_>,
        stream: &mut Stream,
        request @ (settings, _, declared): Request<'_>,
        record: &mut Record,
    ) -> Result<Found, AutoError> {
        let reader = self.reader(account, self.parameters(), settings);
        if self.coordinates.sightings.is_some() {
            return Ok(Found::Coordinates(
                self.coordinates.with_walls(self.modes(), &reader, stream)?.into(),
                None,
            ));
        }
        if let Some(mode) = self.modes.first().filter(|_| self.checks.are_due()) {
            let (alarm, wide) = reader.both(
                stream,
                |reader, stream| self.checks.make((mode, declared), reader, stream),
                |reader, stream| self.trace(settings, reader, stream),
            )?;
            self.checks.are_made();
            let found = alarm.map(Found::Alarm).or(wide.map(|wide| Found::PoorDraws(Some(wide))));
            return Ok(found.unwrap_or(Found::NothingNew));
        }
        if reader.is_wide() {
            let parameters = self.parameters().clone();
            let reader = self.reader(account, &parameters, settings);
            if let Some(found) = self.head_start(request, record, &reader, stream)? {
                return Ok(found);
            }
        }
        self.step_the_stage(account, stream, request, record)
    }

    pub(crate) fn step_the_stage(
        &mut self,
        account: &Account<'_>,
        stream: &mut Stream,
        (settings, family, declared): Request<'_>,
        record: &mut Record,
    ) -> Result<Found, AutoError> {
        let reader = self.reader(account, &self.coordinates.parameters, settings);
        if self.stage.is_hopelessly_noisy(account.budget()) {
            return Ok(Found::Halt(Halt::Noise));
        }
        if let Some((search, fitted)) = self.stage.wide_search()
            && let Some(again) = search.begun_again(settings.evidence, &reader)
        {
            return Ok(Found::PoorDraws(Some(Stage::wide(again, fitted))));
        }
        Ok(match &mut self.stage {
            Stage::Search(search) => {
                let progress = search.step(&reader, stream);
                if let Err(AutoError::Unconstrained {
                    symptom: Symptom::Level | Symptom::Constant,
                    ..
                }) = progress
                    && let Some(whole) = self.coordinates.with_all_ends()
                {
                    return Ok(Found::Coordinates(whole.into(), None));
                }
                let progress = progress?;
                self.trough = search.trough().map(<[f64]>::to_vec);
                (self.has_starts_left, self.is_rugged) =
                    (search.has_starts_left(reader.parameters()), search.is_rugged());
                let suited =
                    search.modes().first().and_then(|mode| self.coordinates.suited_to(mode));
                match (progress, suited) {
                    (Progress::UpsideDown, _) => Found::Halt(Halt::UpsideDown),
                    (_, Some((suited, point))) => Found::Coordinates(suited.into(), Some(point)),
                    (Progress::Searching, _) => Found::NothingNew,
                    (Progress::MetWalls(sightings), _) => Found::Walls(sightings),
                    (Progress::Done, _) => Found::Modes(search.weighty_modes()),
                }
            }
            Stage::Sweep(_) => Found::Swept(sweep(&self.modes, self.swept, &reader, stream)?),
            Stage::WarmUp(warm_up) if !warm_up.has_chosen() => warm_up
                .take_a_window(&reader, stream, settings)?
                .map_or(Found::NothingNew, Found::Walls),
            Stage::WarmUp(warm_up) => {
                let fitted = warm_up.finish(&reader, stream, settings)?;
                let scouts = Scouts::new(&self.modes, &fitted.surrogate.map, &reader);
                let is_poor = family.is_none() && fitted.is_dearer_than_a_wide_search(settings);
                let is_confined = (0..reader.dim()).all(|j| declared.is_confined(j));
                let may_have_more = self.modes.len() > 1 || (self.is_rugged && is_confined);
                Found::Next(if settings.evidence || may_have_more || is_poor {
                    Stage::wide(Wide::new(scouts, &self.modes, settings.evidence), &fitted)
                } else {
                    Stage::Audit((scouts, fitted).into())
                })
            }
            Stage::Audit(audit) => {
                // Scouts look for far more than the noise of a rough reading can hide.
                let reader = reader.with_recipe(reader.recipe().clone().with_repeats_for_a_fit());
                let (report, (scouts, fitted)) = (audit.0.step(&reader, stream)?, &**audit);
                self.scouts = scouts.count();
                match report {
                    None => Found::NothingNew,
                    Some(Report::NothingBeyond) => {
                        Found::Next(Stage::from_a_map(fitted.clone(), family))
                    }
                    Some(Report::MassBeyond) => Found::Next(Stage::after_a_find(
                        scouts,
                        fitted,
                        &self.modes,
                        &reader,
                        settings,
                    )),
                }
            }
            Stage::Wide(wide) => {
                let (search, fitted) = &mut **wide;
                if !search.step(settings.ess, &reader, stream)? {
                    return Ok(Found::NothingNew);
                }
                Found::Next(Stage::Jumps(
                    Jumps::new(search.clone(), fitted.clone(), settings).into(),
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
                chains.advance(None, &reader, stream, settings).map(|()| Found::NothingNew)?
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

    /// The stage to go back to, if trails from the proposals of chains on a map lead to mass.
    fn trace(
        &self,
        settings: &Settings,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Stage>, AutoError> {
        let Stage::Metropolis(chains) = &self.stage else { return Ok(None) };
        if !self.checks.are_trails_due || !Scouts::can_trace(reader) {
            return Ok(None);
        }
        let mut scouts = Scouts::new(&self.modes, &chains.surrogate().map, reader);
        let report = scouts.trace(&chains.known.evidence, reader, stream)?;
        Ok((report == Report::MassBeyond)
            .then(|| Stage::after_a_find(&scouts, &chains.fitted(), &self.modes, reader, settings)))
    }

    /// Goes on to the stage that a finding calls for.
    pub(crate) fn follow(&mut self, found: Found, run: &mut Lasting) {
        match found {
            Found::NothingNew => {}
            Found::Walls(sightings) => self.coordinates.sightings = Some(sightings),
            Found::Coordinates(coordinates, lead) => {
                let is_new = coordinates.parameters != *self.parameters();
                self.coordinates = *coordinates;
                if is_new {
                    self.search_from(lead.as_deref(), &run.settings);
                }
            }
            Found::Modes(modes) => {
                self.modes = modes;
                if self.level(run).is_some_and(Level::is_a_floor) {
                    self.stage = Stage::Sweep(self.stage.recipe().clone());
                } else {
                    self.warm_up(run);
                }
            }
            Found::Ahead(ahead) if ahead.level(run).is_some_and(Level::is_a_floor) => {}
            Found::Ahead(ahead) => {
                *self = *ahead;
                return self.follow(Found::Next(self.stage.clone()), run);
            }
            Found::Drawn(stage, evaluations) => {
                run.ledger.count_as_sampling(evaluations);
                self.stage = stage;
            }
            Found::Swept(None) => self.warm_up(run),
            Found::Swept(Some(count)) => {
                self.swept += count;
                if let Some(lead) = self.level(run).and_then(|level| level.highest_point_above(run))
                {
                    self.search_from(Some(lead), &run.settings);
                }
            }
            Found::Alarm(alarm) => {
                let lead = self
                    .modes
                    .first()
                    .map(|mode| self.parameters().constrain(&mode.frame.centre()));
                match alarm {
                    Alarm::Noise(recipe) => self.uneven = Some(recipe),
                    Alarm::Doors(doors) => {
                        self.coordinates = self.coordinates.opened(&doors, &run.parameters)
                    }
                }
                run.give_up_the_draws();
                self.search_from(lead.as_deref(), &run.settings);
            }
            Found::Halt(halt) => run.halt = Some(halt),
            Found::Next(stage) => {
                if matches!(stage, Stage::Wide(_)) {
                    self.checks.plan_at_the_probes(
                        run,
                        &self.coordinates.parameters,
                        &self.modes[0],
                    );
                }
                self.stage = stage;
            }
            Found::PoorDraws(stage) => {
                // Noise that nobody expects makes chains stick.
                self.checks.plan_at_poor_draws(run, self.stage.recipe());
                run.give_up_the_draws();
                if let Some(stage) = stage {
                    self.stage = stage;
                }
            }
        }
        if self.stage.phase() == Phase::Sampling || run.record.draws.is_empty() {
            self.checks.plan_at_the_draws(run, &self.coordinates.parameters, self.stage.recipe());
        }
    }

    fn warm_up(&mut self, run: &Lasting) {
        // A climb's probes crowd along its path, and would mislead the fit.
        let earlier = run.ledger.evaluations().iter().filter(|paid| paid.phase != Phase::Climb);
        self.begin_the_warm_up(earlier, (&run.settings, run.family, &run.parameters));
    }

    pub(crate) fn begin_the_warm_up<'a>(
        &mut self,
        earlier: impl Iterator<Item = &'a Evaluation>,
        (settings, family, _): Request<'_>,
    ) {
        let recipe = self.uneven.as_ref().unwrap_or(self.stage.recipe()).clone();
        let stakes = family.map_or(1.0, |_| unadjusted::STAKES);
        let known = (earlier, self.primer.take());
        let warm_up =
            WarmUp::new(&self.modes[0], recipe, known, (self.parameters(), settings), stakes);
        self.stage = Stage::WarmUp(warm_up.into());
    }

    pub(crate) fn modes(&self) -> &[Mode] {
        if let Stage::Search(search) = &self.stage { search.modes() } else { &self.modes }
    }
}
