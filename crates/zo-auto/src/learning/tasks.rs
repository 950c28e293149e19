//! The loop's tasks. Each asks the function first, and changes the loop only once it has its answers.

use std::sync::Mutex;

use zo_explore::{Mass, Mode, Site, Surroundings, calibrate, measure_trend};
use zo_ledger::{NoiseContract, Seeds};
use zo_oracle::OracleError;
use zo_transport::{Frame, Map};

use super::policy::EXPLAINED;
use super::{Job, Loop, Task};
use crate::by_network::ByNetwork;
use crate::exact::{Exact, Round};
use crate::measured::{Profiles, measure_correlations};
use crate::score::Score;
use crate::surrogate::{Lesson, Surrogate};
use crate::unadjusted::{Draws, Unadjusted};
use crate::{AutoError, Family};

/// A batch is calm with at most one surprise in so many points for each parameter, if its fit puts under this share of a variance in new mass.
const POINTS_PER_SURPRISE: usize = 30;
const NEW_MASS: f64 = 0.05;
/// It has made progress if the roughness has fallen by the first. A map that is rougher than the best by the second went astray.
const PROGRESS: f64 = 0.06;
const ASTRAY: f64 = 1.0;
/// Of a map, which show its tails to a network.
const MAP_DRAWS: usize = 1_000;
/// An exploration has so many far points, and so many more for each parameter.
const FAR_PROBES: (usize, usize) = (100, 20);
/// So many of the oddest, and one more for each so many parameters, get so many variants each.
const REFINED: (usize, usize) = (3, 2);
const VARIANTS: usize = 8;
/// That is done once for each so many parameters, up to a limit. Then so many are climbed from, and one more
/// for each so many parameters.
const DIMENSIONS_PER_REFINEMENT: usize = 3;
const MOST_REFINEMENTS: usize = 5;
const LEADS: (usize, usize) = (4, 4);
/// For each parameter beyond the second number, so many points look for a wide component. Among fewer, its points are surprises.
const HALO_PROBES: usize = 8;
const HALO_FROM: usize = 6;
/// One gets an expert if its mass is within this of the mode's, in logarithms.
const LIGHTEST_HALO: f64 = 7.0;
/// A climb is in known mass up to this height above its edge.
const KNOWN_HEIGHT: f64 = 30.0;
/// What has been learnt is dropped for a mode whose mass is this much greater, in logarithms.
const NEGLIGIBLE: f64 = 10.0;
/// Of the evidence's error, for the integral of the proposal law.
const INTEGRAL_SHARE: f64 = 0.4;
/// The autocorrelation time that is assumed of a map which has given way to a network.
const TIME_BESIDE_A_NETWORK: f64 = 4.0;
/// The paper's samplers take a network's Gaussian in place of a map that has density at under this share of its points.
const WALLED: f64 = 0.8;

impl Loop {
    pub(super) fn prepare(&mut self, job: &mut Job<'_, '_>) -> Result<(), OracleError> {
        let recipe = calibrate(&self.map.map, job.reader, job.stream)?;
        if job.reader.contract() != NoiseContract::Exact {
            // The climbs may have read the noise with shared seeds, which gives another constant.
            let centre = |k: usize| self.modes[k].frame.centre();
            let values = job.reader.with_recipe(recipe.clone()).values(
                job.stream,
                self.modes.len(),
                centre,
            )?;
            self.modes
                .iter_mut()
                .zip(values)
                .filter(|own| own.1.is_finite())
                .for_each(|(mode, f)| mode.potential = f);
        } else if job.reader.dim() > Map::MANY {
            let (profiles, map) = Profiles::new(&self.map.map, job.reader, job.stream)?;
            (self.profiles, self.map.map) = (Some(profiles), map);
        }
        // So do values against another anchor.
        if recipe.seeds != self.recipe.seeds {
            (self.training, self.best_map) = Default::default();
        }
        self.recipe = recipe;
        self.tally.stir();
        Ok(())
    }

    pub(super) fn learn(&mut self, job: &mut Job<'_, '_>) -> Result<(), OracleError> {
        let probes = self.surrogate().probes(self.batch_size(job.reader), job.stream);
        let potentials =
            job.reader.values(job.stream, probes.len(), |k| probes[k].point.clone())?;

        self.score = Score::new(&probes, &potentials, self.noise_variance());
        let (tally, roughness) = (&mut self.tally, self.score.roughness());
        (tally.batches, tally.probes, tally.stalls) =
            (tally.batches + 1, tally.probes + probes.len(), tally.stalls + 1);
        if tally.roughness.is_none_or(|least| roughness < least - PROGRESS) {
            (tally.roughness, tally.stalls) = (Some(roughness), 0);
        }
        match &self.best_map {
            _ if self.network.is_some() => {}
            Some((best, score)) if roughness > score.roughness() + ASTRAY => {
                self.map = best.clone()
            }
            Some((_, score)) if roughness > score.roughness() => {}
            _ => self.best_map = Some((self.map.clone(), self.score)),
        }

        let tested = || probes.iter().zip(&potentials);
        let surprises: Vec<_> = tested()
            .filter(|(probe, f)| self.score.is_a_surprise(probe, **f))
            .map(|own| own.0.point.clone())
            .collect();
        let batch: Vec<Site> = tested().map(|(probe, f)| (probe.point.clone(), *f)).collect();
        let profiles = self.profiles.take().map(|own| own.borne_out(&batch, &self.map.map));
        self.training.extend(profiles.into_iter().flatten().chain(batch));
        let new_mass = self.fit(&surprises, job);
        // Under noise some surprises are luck.
        let rarity = if self.recipe.variance > 0.0 { 1 } else { job.reader.dim().max(5) };
        let is_calm = surprises.len() <= probes.len() / (POINTS_PER_SURPRISE * rarity)
            && new_mass < NEW_MASS
            && !self.score.is_useless();
        self.tally.calm = if is_calm { self.tally.calm + probes.len() } else { 0 };
        Ok(())
    }

    /// Returns the share of new mass.
    fn fit(&mut self, surprises: &[Vec<f64>], job: &mut Job<'_, '_>) -> f64 {
        let lesson = Lesson {
            training: &self.training,
            parameters: job.reader.parameters(),
            recipe: &self.recipe,
            surprises,
            stalls: self.tally.stalls,
            is_accurate: self.score.is_accurate() && self.tally.roughness.is_some(),
        };
        self.network
            .as_mut()
            .map_or(&mut self.map as &mut dyn Surrogate, |own| own)
            .fit(lesson, job.stream)
    }

    pub(super) fn take_a_network(&mut self, job: &mut Job<'_, '_>) {
        if let Some((best, _)) = self.best_map.take() {
            self.map = best;
        }
        let mut states = self.map.states(MAP_DRAWS, job.stream);
        let known: Vec<_> =
            self.map.propose(&mut states, 1.0, job.stream).into_iter().map(|own| own.0).collect();
        (self.network, self.profiles) =
            (Some(ByNetwork::new(&self.modes, &known, job.reader.parameters(), job.stream)), None);
        self.score = Score::UNKNOWN;
        self.tally.stir();
        // Far points alone would spoil the modes' Gaussians.
        if self.tally.probes > 0 {
            self.fit(&[], job);
        }
    }

    pub(super) fn measure_correlations(
        &mut self,
        job: &mut Job<'_, '_>,
    ) -> Result<(), OracleError> {
        let error = self.best_map.as_ref().map_or(self.score.error, |best| best.1.error);
        if let Some(map) = measure_correlations(&self.map.map, error, job.reader, job.stream)? {
            (self.map.map, self.best_map) = (map, None);
            self.tally.stir();
        }
        (self.tally.measurements, self.tally.measured_at) =
            (self.tally.measurements + 1, self.tally.batches);
        Ok(())
    }

    /// The oddest of the far points become leads.
    pub(super) fn explore(&mut self, job: &mut Job<'_, '_>) -> Result<(), OracleError> {
        let (mut modes, first, dim) =
            (self.modes.clone(), self.tally.explored_modes, job.reader.dim());
        // A network may have learnt the slope of another basin, and not its mode, so it explains nothing here.
        let by_the_map = |point: &[f64]| {
            if self.network.is_none() {
                self.map.predict(point).predicted + self.score.offset
            } else {
                f64::INFINITY
            }
        };
        if self.network.is_none() {
            // The map's Gaussian suits the mass better than the curvature at the mode does.
            let frame = self.map.map.gaussian_frame();
            modes[0] = Mode { potential: by_the_map(&frame.centre()), frame };
        }
        let (surroundings, effort) =
            (Surroundings::new(&modes, job.reader.parameters()), (modes.len() - first).min(2));
        let points = surroundings.points(
            first,
            job.reader.whole_batches(effort * (FAR_PROBES.0 + FAR_PROBES.1 * dim)),
            job.stream,
        );
        let halo =
            surroundings.halo(first, HALO_PROBES * dim.saturating_sub(HALO_FROM), job.stream);
        let (mut sites, mut points) = (Vec::<Site>::new(), points);
        points.splice(..0, halo.iter().map(|own| own.0.clone()));
        let oddest = |sites: &[Site], most: usize| {
            surroundings.oddest(sites, by_the_map, self.score.margin(), effort * most)
        };
        for _ in 0..=(dim / DIMENSIONS_PER_REFINEMENT).min(MOST_REFINEMENTS) {
            let potentials = job.reader.values(job.stream, points.len(), |k| points[k].clone())?;
            sites.extend(points.into_iter().zip(potentials));
            let parents = oddest(&sites, REFINED.0 + dim / REFINED.1);
            points = parents
                .iter()
                .flat_map(|site| surroundings.variants(&site.0, VARIANTS, job.stream))
                .collect();
        }

        let leads = oddest(&sites, LEADS.0 + dim / LEADS.1);
        let is_missed = |(_, site): &(_, &Site)| {
            self.score.excess(&self.surrogate().predict(&site.0), site.1) > self.score.margin()
        };
        let halos = halo
            .into_iter()
            .zip(&sites)
            .filter(is_missed)
            .map(|((_, own), site)| Mode { potential: own.potential + site.1, ..own });
        let halo = halos
            .max_by(|a, b| a.log_mass().total_cmp(&b.log_mass()))
            .filter(|own| own.log_mass() > modes[0].log_mass() - LIGHTEST_HALO);
        leads.into_iter().for_each(|lead| job.search.add_lead(lead));
        let tally = &mut self.tally;
        (tally.explorations, tally.far_probes, tally.explored_modes) =
            (tally.explorations + 1, tally.far_probes + sites.len(), modes.len());
        tally.explored_summits = job.search.weighty_modes().len();
        self.take_in(sites, false, job);
        self.add_experts(halo.into_iter().collect(), job);
        Ok(())
    }

    /// Adds values that no batch has asked for, and learns on if there are surprises among them or it `must`.
    fn take_in(&mut self, sites: Vec<Site>, must: bool, job: &mut Job<'_, '_>) {
        let is_a_surprise =
            |site: &&Site| self.score.is_a_surprise(&self.surrogate().predict(&site.0), site.1);
        let surprises: Vec<_> =
            sites.iter().filter(is_a_surprise).map(|site| site.0.clone()).collect();
        self.training.extend(sites);
        if must || !surprises.is_empty() {
            self.tally.stir();
            self.fit(&surprises, job);
        }
    }

    pub(super) fn climb(&mut self, job: &mut Job<'_, '_>) -> Result<(), AutoError> {
        let (surrogate, score) = (self.surrogate(), self.score);
        // Shared seeds give the climbs' values another constant.
        let is_comparable =
            job.search.recipe().seeds == Seeds::Fresh && self.recipe.seeds == Seeds::Fresh;
        let paths = Mutex::new(Vec::new());
        let judge = |point: &[f64], f: f64| {
            paths.lock().iter_mut().for_each(|own| own.push((point.to_vec(), f)));
            let probe = surrogate.predict(point);
            let allowed = score.margin() + EXPLAINED * probe.height.max(0.0);
            match score.excess(&probe, f).abs() {
                _ if !is_comparable || score.is_useless() => Mass::Unknown,
                error if error < allowed && probe.height < KNOWN_HEIGHT => Mass::Known,
                _ if score.is_a_surprise(&probe, f) && point.len() <= Map::MANY => Mass::Missing,
                _ => Mass::Unknown,
            }
        };
        let found = job.search.follow_the_leads(&judge, job.reader, job.stream)?;
        if found.is_empty() {
            return Ok(());
        }
        let weighty = job.search.weighty_modes();
        let is_outdone =
            self.modes.iter().all(|mode| mode.log_mass() < weighty[0].log_mass() - NEGLIGIBLE);
        if !is_comparable || self.tally.probes == 0 || is_outdone {
            let known = std::mem::take(&mut self.training).sites;
            *self = Self {
                task: Task::Climb,
                ..Self::new(weighty.to_vec(), known, self.recipe.clone(), job.settings)
            };
            return Ok(());
        }
        // The paths anchor the new experts. Climbs that ran side by side have added to them in no fixed order.
        let mut paths = paths.into_inner().unwrap_or_default();
        paths.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        paths.dedup();
        self.training.extend(paths);
        self.add_experts(found, job);
        Ok(())
    }

    fn add_experts(&mut self, modes: Vec<Mode>, job: &mut Job<'_, '_>) {
        if modes.is_empty() {
            return;
        }
        for mode in modes {
            self.network
                .iter_mut()
                .for_each(|own| own.add_expert(&mode, self.modes.len() + 1, job.stream));
            self.modes.push(mode);
        }
        self.network.iter_mut().for_each(|own| own.run_the_chains(1, job.stream));
        self.tally.stir();
    }

    /// Measures the noise again, now where the mass is, and begins to draw.
    pub(super) fn freeze(&mut self, job: &mut Job<'_, '_>) -> Result<(), OracleError> {
        // The last fit has the most values, but no batch has tested it.
        let is_risky =
            !self.score.is_accurate() && (self.tally.calm == 0 || job.reader.dim() > Map::MANY);
        let (map, score) = self
            .best_map
            .clone()
            .filter(|_| is_risky)
            .unwrap_or_else(|| (self.map.clone(), self.score));
        let (mut recipe, mut trend) = (self.recipe.clone(), None);
        if recipe.variance > 0.0 {
            let cloud = self.network.as_ref().and_then(|own| Frame::of_points(&own.cloud()));
            let typical =
                cloud.filter(|_| self.modes.len() == 1).map_or(map.map.clone(), Map::gaussian);
            recipe = calibrate(&typical, job.reader, job.stream)?.with_repeats_for_a_chain();
            recipe.trend = self.recipe.trend.clone();
            if recipe.may_have_a_trend(job.reader.dim()) {
                trend = measure_trend(&typical, job.reader, job.stream)?;
            }
        }

        (self.map, self.score) = (map, score);
        // The mean logarithm of an unbiased density is too low where it is noisiest, which is where the weights are heavy.
        if let Some(trend) = trend {
            self.training
                .sites
                .iter_mut()
                .for_each(|(point, f)| *f -= trend.lift_at(point, self.recipe.repeats));
            self.fit(&[], job);
            recipe.trend = Some(trend);
        }
        if recipe.seeds != self.recipe.seeds {
            self.training = Default::default();
        }
        self.recipe = recipe;
        self.tally.is_unmixed = !self.surrogate_mut().freeze(job.stream);
        self.integral = None;
        if job.record.draws.is_empty() {
            *job.record = job.settings.record(job.reader.dim(), 1.0 / self.efficiency());
        }
        let round = Round {
            surrogate: self.surrogate(),
            reader: &job.reader.with_recipe(self.recipe.clone()),
            settings: job.settings,
        };
        let kernel = Exact::new(
            self.are_weights_usable(job.settings),
            self.map.map.frame.clone(),
            &round,
            job.stream,
        )
        .into();
        self.task = match job.family {
            None => Task::Draw(kernel),
            Some(_) if job.settings.evidence => Task::Integrate(kernel, job.record.clone()),
            Some(family) => self.unadjusted(family, job),
        };
        self.integrate(job);
        Ok(())
    }

    /// Makes the proposal law's integral as precise as the evidence needs.
    fn integrate(&mut self, job: &mut Job<'_, '_>) {
        let goal = INTEGRAL_SHARE * job.settings.evidence_goal();
        if job.settings.evidence && self.integral.is_none_or(|known| known.1 > goal) {
            self.integral = Some(self.surrogate_mut().log_integral(goal, job.stream));
        }
    }

    /// One round of the exact kernel.
    pub(super) fn draw(&mut self, job: &mut Job<'_, '_>) -> Result<Draws, OracleError> {
        let surrogate: &dyn Surrogate = if let Some(own) = &self.network { own } else { &self.map };
        let round = Round { surrogate, reader: job.reader, settings: job.settings };
        let sites = match &mut self.task {
            Task::Draw(kernel) => kernel.round(&round, job.record, job.stream)?,
            Task::Integrate(kernel, record) => kernel.round(&round, record, job.stream)?,
            _ => Vec::new(),
        };
        let is_precise = |own: &Self, job: &Job<'_, '_>| {
            own.log_evidence().is_some_and(|found| found.1 <= job.settings.evidence_goal())
        };
        if let Task::Draw(kernel) = &self.task {
            self.tally.has_heavy_weights = self.has_heavy_weights(kernel, job);
            if self.should_return(kernel, job) {
                self.return_to_learning(sites, job);
                return Ok(Draws::GivenUp);
            }
            self.tally.is_hurried |=
                (self.tally.has_heavy_weights || self.tally.is_unmixed) && self.may_return();
        }
        self.training.extend(sites);
        if let Some(family) = job.family.filter(|_| is_precise(self, job)) {
            (self.evidence, self.task) = (self.log_evidence(), self.unadjusted(family, job));
        } else if job.settings.evidence && job.record.meets_goal {
            self.integrate(job);
            if !is_precise(self, job) {
                job.record.go_on();
            }
        }
        Ok(Draws::Kept)
    }

    fn return_to_learning(&mut self, sites: Vec<Site>, job: &mut Job<'_, '_>) {
        self.tally.returns += usize::from(!self.tally.is_hurried);
        (self.tally.is_hurried, self.tally.has_heavy_weights, self.tally.is_unmixed) =
            Default::default();
        (self.recipe, self.best_map, self.task) =
            (self.recipe.clone().with_repeats_for_a_fit(), None, Task::Learn);
        self.take_in(sites, true, job);
    }

    /// The paper's samplers begin at points that have had density, and that are typical of the map.
    fn unadjusted(&mut self, family: Family, job: &mut Job<'_, '_>) -> Task {
        if self.network.is_some() && self.modes.len() == 1 {
            // The map learns what the network has found.
            let network = self.network.take();
            self.fit(&[], job);
            self.network = network;
        }
        let recent = || self.training.sites.iter().rev().take(self.batch_size(job.reader) * 4);
        let cloud = self.network.as_ref().filter(|_| self.modes.len() == 1).map(ByNetwork::cloud);
        let is_inside = |(point, _): &&Site| self.map.predict(point).height < 0.0;
        let (inside, dense) = (
            recent().filter(is_inside).count(),
            recent().filter(is_inside).filter(|site| site.1.is_finite()).count(),
        );
        let frame = cloud
            .filter(|_| (dense as f64) < WALLED * inside as f64)
            .and_then(|cloud| Frame::of_points(&cloud));
        let mut map = self.map.clone();
        map.map = frame.map_or(map.map, Map::gaussian);
        let is_typical = |(point, f): &&Site| {
            let probe = self.surrogate().predict(point);
            map.predict(point).height < -1.0
                && self.score.excess(&probe, *f).abs() < self.score.margin()
        };
        let mut starts: Vec<_> = recent()
            .filter(is_typical)
            .take(job.settings.chains)
            .map(|site| site.0.clone())
            .collect();
        starts.extend(starts.is_empty().then(|| self.modes[0].frame.centre()));
        self.map = map;
        let time =
            if self.network.is_some() { TIME_BESIDE_A_NETWORK } else { 1.0 / self.efficiency() };
        Task::Unadjusted(Unadjusted::new(family, (self.map.map.clone(), time), starts).into())
    }
}
