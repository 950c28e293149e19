//! A few hundred points thrown past a map, to see whether the mass ends where the map does.
//!
//! Their weights estimate the variance that the map misses. A thin arm or a plateau is seldom hit, but it is
//! fat under a low power of the density, so the same is estimated for such powers.

use std::f64::consts::TAU;

use zo_convergence::describe::{median, quantile};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::Direct;
use zo_transport::linear::{outer_radius_squared, squared_norm};
use zo_transport::{Basis, Evidence, Frame, Map, Mixture, Pool, Reference, Site, Weighed};

use super::clearing::{self, Find};
use super::frontier::Frontier;
use super::throws::{self, MOST_DENSE_THROWS, TAIL_SHARE};
use super::tracker::{FOR_PROPOSALS, FOR_SCOUTS, Keenness, SURPRISE, Tracker};
use super::trail::{Stop, Terrain};
use super::{haul, patches, region};
use crate::Mode;

/// Without a box or a prior, the region reaches so many deviations of the best mode.
const OPEN_REACH: f64 = 12.0;
/// Scouts for each dimension, within these limits. Each later round has this share of them.
const PER_DIMENSION: usize = 90;
const COUNT: (usize, usize) = (270, 1_300);
const LATER_SHARE: f64 = 0.3;
const MOST_ROUNDS: usize = 4;
/// A missed variance, over the map's own, that would put a standard deviation 7% off. One lucky scout can show
/// as much, so it counts only once it has been followed up.
const ALARM: f64 = 0.15;
/// Low powers, and the missed variance under them that is an alarm in a parameter with a box or a prior.
/// Without either, any heavy tail would raise it.
const LOW_POWERS: [f64; 2] = [0.5, 0.3];
const HEATED_ALARM: f64 = 1.0;
/// A missed variance at the end of a trail. Above the first it is looked around, and above the second it is an alarm.
const TRAIL_ENDS: (f64, f64) = (0.03, 0.5);
/// A missed variance that is worth another round, around so many of the best finds.
const WORTH_FOLLOWING: f64 = 0.01;
const FOLLOWED: usize = 6;

/// An audit of one map, in rounds.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Scouts {
    pub(super) basis: Basis,
    pub(super) pool: Pool,
    /// The map's Gaussian, in direct coordinates.
    frame: Frame,
    /// The root mean square of the map's own draws about that centre, which a bend makes larger than the Gaussian's.
    widths: Vec<f64>,
    /// The usual logarithm of the density over the map's.
    level: f64,
    rounds: usize,
    frontier: Frontier,
    tracker: Tracker,
    /// Where trails have led, and how many of those no round has looked around yet.
    finds: Vec<Find>,
    new_finds: usize,
}

/// How an audit has ended.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Report {
    NothingBeyond,
    MassBeyond,
}

impl Scouts {
    /// For the map of the first of the `modes`.
    pub fn new(modes: &[Mode], map: &Map, reader: &Reader<'_>) -> Self {
        let basis = basis(modes, vec![map.clone()], reader);
        let frame = basis.straightened(&map.gaussian_frame());
        let (widths, frontier) = (frame.widths(), Frontier::default());
        Self {
            basis,
            pool: Pool::default(),
            frame,
            widths,
            level: 0.0,
            rounds: 0,
            frontier,
            tracker: Tracker::default(),
            finds: Vec::new(),
            new_finds: 0,
        }
    }

    /// In evaluations, with the later rounds and the trails.
    pub fn usual_cost(reader: &Reader<'_>) -> f64 {
        2.0 * (first_count(reader) * reader.recipe().cost()) as f64
    }

    pub fn count(&self) -> usize {
        self.pool.len()
    }

    pub fn add_to(&self, evidence: &mut Evidence) {
        haul::add_to(evidence, (&self.basis, &self.pool), 0..self.pool.len());
    }

    /// It changes nothing unless it succeeds.
    pub fn step(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Report>, OracleError> {
        if !self.tracker.is_done() {
            return self.follow_a_trail(reader, stream);
        }
        let first = first_count(reader);
        let (source, count) = match self.rounds {
            0 => (throws::first_source(&self.basis, &self.frame, stream), first),
            _ => {
                let counts = [
                    if self.is_following() { (LATER_SHARE * first as f64) as usize } else { 0 },
                    self.frontier.size(reader.dim()),
                ];
                (self.follower(counts, stream), counts[0] + counts[1])
            }
        };
        let haul = haul::take((&self.basis, &source), count, reader, stream)?;
        self.pool.add(&self.basis, &source, haul);
        if self.rounds == 0 && reader.dim() <= MOST_DENSE_THROWS {
            let long = long_sides(&self.measure_the_widths(stream));
            self.frontier =
                Frontier::new(&self.basis, &self.pool, |j, sign| long.contains(&(j, sign)));
        } else {
            self.frontier.observe(&self.basis, &self.pool);
        }
        if self.rounds == 0 {
            let Pool { sites, log_densities, .. } = &self.pool;
            (self.level, self.tracker) = self.leads_among(sites, log_densities, FOR_SCOUTS, reader);
        }
        (self.rounds, self.new_finds) = (self.rounds + 1, 0);

        let missed = |power: f64, is_counted: &dyn Fn(usize) -> bool| {
            self.missed(power, is_counted).log_total.exp()
        };
        let is_confined = |j: usize| self.basis.reference.span(j).is_some();
        let (plain, all_clear) = (self.missed(1.0, &|_| true), self.all_clear());
        // An estimate from a few scouts is more often too low than too high. So the last one must clear its own error too.
        let doubt = if all_clear.is_some() { plain.effective().max(1.0).powf(-0.5) } else { 0.0 };
        Ok(
            if ((1.0 + doubt) * plain.log_total.exp() > ALARM && self.rounds > 1)
                || LOW_POWERS.iter().any(|&power| missed(power, &is_confined) > HEATED_ALARM)
            {
                Some(Report::MassBeyond)
            } else {
                all_clear
            },
        )
    }

    fn all_clear(&self) -> Option<Report> {
        (!self.is_following() && self.frontier.is_closed() && self.tracker.is_done())
            .then_some(Report::NothingBeyond)
    }

    /// Whether the function is exact enough for trails, and has few enough parameters.
    pub fn can_trace(reader: &Reader<'_>) -> bool {
        Tracker::can_follow(reader)
    }

    /// Follows trails from the chains' own `proposals`, which meet the root of an arm that scouts have missed.
    pub fn trace(
        &mut self,
        proposals: &Evidence,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Report, OracleError> {
        let (direct, free) = (&self.basis.direct, proposals.points.iter());
        let sites = self.basis.sites(free.clone().map(|free| direct.of_free(free)).collect());
        let log_densities: Vec<f64> = free
            .zip(&proposals.potentials)
            .map(|(free, f)| -f - direct.log_jacobian(free))
            .collect();
        (self.level, self.tracker) =
            self.leads_among(&sites, &log_densities, FOR_PROPOSALS, reader);
        self.measure_the_widths(stream);
        self.rounds = 1;
        let mut report = self.all_clear();
        loop {
            match report {
                Some(report) => return Ok(report),
                None => report = self.step(reader, stream)?,
            }
        }
    }

    /// With the level that they show.
    fn leads_among(
        &self,
        sites: &[Site],
        log_densities: &[f64],
        keenness: Keenness,
        reader: &Reader<'_>,
    ) -> (f64, Tracker) {
        let (edge, points) = (outer_radius_squared(reader.dim()), sites.iter().zip(log_densities));
        let inside = points.clone().filter(|(site, _)| site.in_map(0).0 < edge);
        let excesses = inside.map(|(site, own)| own - site.in_map(0).1);
        // JSON has no NaN, and no scout passes this level.
        let level = median(excesses.filter(|excess| excess.is_finite())).unwrap_or(f64::MAX);
        let terrain = Terrain { basis: &self.basis, frame: &self.frame, level };
        (level, Tracker::new(points.map(|(site, &own)| terrain.stop(site, own)), keenness, reader))
    }

    fn follow_a_trail(
        &mut self,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Report>, OracleError> {
        let terrain = Terrain { basis: &self.basis, frame: &self.frame, level: self.level };
        let mut tracker = self.tracker.clone();
        let weighed = |stop: Stop| {
            let square = self.furthest_square(&terrain.point(&stop.z), &|_| true);
            (stop.log_density.exp() * square, stop)
        };
        let end =
            |stops: Vec<Stop>| stops.into_iter().map(weighed).max_by(|a, b| a.0.total_cmp(&b.0));
        let trails = tracker.step(&terrain, reader, stream)?;
        let ends = trails.into_iter().filter_map(end).collect();
        let finds = clearing::finds(ends, TRAIL_ENDS.0, &terrain, reader, stream)?;
        let missed = finds.iter().fold(0.0, |most, find| find.variance.max(most));
        (self.tracker, self.new_finds) = (tracker, self.new_finds + finds.len());
        self.finds.extend(finds);
        // A dense place may be narrow. With the draws in hand, only a look around it can call for giving them up.
        let is_alarming = missed > TRAIL_ENDS.1 && !self.pool.is_empty();
        Ok(if is_alarming { Some(Report::MassBeyond) } else { self.all_clear() })
    }

    /// A Gaussian where each trail has led.
    pub(super) fn finds(&self) -> Vec<Frame> {
        let shape = |find: &Find| find.shape.clone().unwrap_or_else(|| self.frame.clone());
        self.finds.iter().map(|find| shape(find).stretched(&find.point, |_| 1.0)).collect()
    }

    /// The square of a point's distance in the map's widths, in the worst of the parameters that are counted.
    fn furthest_square(&self, point: &[f64], is_counted: &dyn Fn(usize) -> bool) -> f64 {
        let centre = self.frame.centre();
        let square =
            |j: usize| (self.basis.direct.offset(j, centre[j], point[j]) / self.widths[j]).powi(2);
        (0..centre.len()).filter(|&j| is_counted(j)).map(square).fold(0.0, f64::max)
    }

    /// Returns for each parameter how far many draws of the map are from its centre.
    fn measure_the_widths(&mut self, stream: &mut Stream) -> Vec<Vec<f64>> {
        const DRAWS: usize = 4_000;
        let (direct, map, centre) =
            (&self.basis.direct, self.basis.maps[0].prepare(), self.frame.centre());
        let draw = |_| direct.of_free(&map.to_point(&stream.normals(direct.dim())).0);
        let draws: Vec<_> = (0..DRAWS).map(draw).collect();
        let offsets =
            |j: usize| draws.iter().map(|draw| direct.offset(j, centre[j], draw[j])).collect();
        let offsets: Vec<Vec<f64>> = (0..direct.dim()).map(offsets).collect();
        self.widths =
            offsets.iter().map(|own| (squared_norm(own) / own.len() as f64).sqrt()).collect();
        offsets
    }

    fn is_following(&self) -> bool {
        let is_worth_it =
            |power: f64| self.missed(power, &|_| true).log_total > WORTH_FOLLOWING.ln();
        self.new_finds > 0
            || (self.rounds < MOST_ROUNDS && (is_worth_it(1.0) || is_worth_it(LOW_POWERS[0])))
    }

    /// Around the best scouts and the trails' finds, and beyond the long tails.
    fn follower(&self, counts: [usize; 2], stream: &mut Stream) -> Mixture {
        let around = |point: &[f64]| throws::around(&self.basis, &self.frame, point);
        let followed = if self.basis.dim() <= MOST_DENSE_THROWS { FOLLOWED } else { 0 };
        let best = self.missed(LOW_POWERS[0], &|_| true).resample(followed, stream);
        let scouts = best.iter().map(|&n| around(&self.pool.sites[n].point));
        let finds =
            self.finds.iter().map(|find| find.shape.clone().or_else(|| around(&find.point)));
        let groups = vec![
            (counts[0] as f64, patches(scouts.chain(finds).flatten())),
            (counts[1] as f64, patches(self.frontier.tips())),
            (1.0, region()),
        ];
        Mixture::new(groups, TAIL_SHARE)
    }

    /// Each scout's part in the variance that the map misses under a `power`, over the variance that it has
    /// then. It is that of the worst of the parameters that are counted.
    fn missed(&self, power: f64, is_counted: &dyn Fn(usize) -> bool) -> Weighed {
        let (pool, dim) = (&self.pool, self.basis.dim());
        let (edge, level) = (outer_radius_squared(dim), self.level);
        let log_mass = (1.0 - power) * (0.5 * dim as f64 * TAU.ln() + self.frame.log_volume())
            - 0.5 * dim as f64 * power.ln();
        let part = |n: usize| {
            let site = &pool.sites[n];
            let excess = pool.log_densities[n] - site.in_map(0).1 - level;
            if power * excess > SURPRISE && power * site.in_map(0).0 > edge {
                let square = self.furthest_square(&site.point, is_counted);
                power * (pool.log_densities[n] - level) - pool.log_crowding[n] - log_mass
                    + (power * square).ln()
            } else {
                f64::NEG_INFINITY
            }
        };
        Weighed::from_logs((0..pool.len()).map(part))
    }
}

fn first_count(reader: &Reader<'_>) -> usize {
    let exact = (PER_DIMENSION * reader.dim()).clamp(COUNT.0, COUNT.1);
    (exact as f64 / (reader.recipe().cost() as f64).sqrt()) as usize
}

/// With the region around the `modes`.
pub(super) fn basis(modes: &[Mode], maps: Vec<Map>, reader: &Reader<'_>) -> Basis {
    let others: Vec<_> = modes[1..].iter().map(|mode| mode.frame.centre()).collect();
    let (direct, around) = (Direct::new(reader.parameters()), modes[0].frame.scaled(OPEN_REACH));
    let reference = Reference::new(reader.parameters(), &direct, &around, &others);
    Basis { direct, reference, maps }
}

/// The parameters and signs on which the map has a long tail, which may go on past the map.
fn long_sides(offsets: &[Vec<f64>]) -> Vec<(usize, f64)> {
    /// For a Gaussian this quantile lies at 2.6 deviations.
    const QUANTILE: f64 = 0.995;
    const LONG: f64 = 3.3;
    /// In many dimensions each takes as many points as a round of scouts, so only the longest are followed.
    const MOST_OF_MANY: usize = 3;
    let length = |(j, sign): (usize, f64)| {
        let at = |level: f64| quantile(offsets[j].iter().map(|x| sign * x), level).unwrap_or(0.0);
        (2.0 * (at(QUANTILE) - at(0.5)) / (at(0.84) - at(0.16)), (j, sign))
    };
    let sides = (0..offsets.len()).flat_map(|j| [(j, -1.0), (j, 1.0)]);
    let mut long: Vec<_> = sides.map(length).filter(|side| side.0 > LONG).collect();
    long.sort_by(|a, b| b.0.total_cmp(&a.0));
    long.truncate(if offsets.len() > Map::MANY { MOST_OF_MANY } else { usize::MAX });
    long.into_iter().map(|side| side.1).collect()
}

#[cfg(test)]
mod tests {
    use zo_ledger::{Ledger, NoiseContract, Phase};
    use zo_space::Parameters;
    use zo_transport::linear::log_add;

    use super::*;

    #[test]
    fn proposals_at_the_root_of_an_arm_lead_to_its_mass() {
        let parameters = Parameters::new(&[0.0; 5]).unwrap();
        let mode = Mode { frame: Frame::diagonal(&[0.0; 5], &[1.0; 5]), potential: 0.0 };
        for (height, expected) in [(-3.0, Report::MassBeyond), (-300.0, Report::NothingBeyond)] {
            let potential = |x: &[f64]| {
                let across = (x[1] - 0.02 * x[0] * x[0]) / 0.3;
                let end = if (0.0..20.0).contains(&x[0]) { 0.0 } else { 1e3 };
                let arm = height - 0.5 * across * across - end;
                0.5 * squared_norm(&x[2..]) - log_add(-0.5 * squared_norm(&x[..2]), arm)
            };
            let (mut stream, mut proposals) = (Stream::new(1), Evidence::default());
            for point in (0..3_000).map(|_| stream.normals(5)).collect::<Vec<_>>() {
                proposals.push(point.clone(), potential(&point));
            }
            let oracle = zo_oracle::from_potential(5, potential);
            let report = Ledger::default().transact(&oracle, Phase::WarmUp, 2_000, |account| {
                let reader = Reader::new(account, &parameters, NoiseContract::Exact);
                let map = Map::gaussian(mode.frame.clone());
                Scouts::new(std::slice::from_ref(&mode), &map, &reader).trace(
                    &proposals,
                    &reader,
                    &mut stream,
                )
            });
            assert_eq!(report.unwrap(), expected);
        }
    }
}
