//! KL and Fisher information of a run's draws. Both are estimated in the coordinates of the run's map,
//! where `zo-lsi`'s Gaussian fits and unit radii suit any posterior.

use zo_auto::{Draws, NoiseContract, Parameters};
use zo_explore::InMap;
use zo_ledger::WithPriors;
use zo_lsi::{Estimate, LsiError, fisher, kl};
use zo_oracle::{Feedback, Oracle, OracleError, SettingError};
use zo_select::Restricted;
use zo_stein::{ControlVariate, Directions, Estimator};
use zo_transport::{Frame, Map};

/// Each draw costs evaluations, and more than these tell little more.
const MOST_DRAWS: usize = 4_000;
/// In the map's coordinates these give log Z to about 0.01.
const LOG_Z_EVALUATIONS: usize = 4_000;

/// The probes' radius for the Fisher information, and one that noise does not drown.
const RADIUS: f64 = 0.01;
const NOISY_RADIUS: f64 = 0.5;

/// All that a run knows about its coordinates.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Chart {
    /// All parameters, with the places of those that were sampled, and their columns in the draws.
    pub(crate) all: Parameters,
    pub(crate) indices: Vec<usize>,
    pub(crate) columns: Vec<usize>,
    /// Those that were sampled.
    pub(crate) parameters: Parameters,
    /// Without one, the Gaussian of the draws stands in.
    pub(crate) map: Option<Map>,
    pub(crate) noise: NoiseContract,
}

impl Chart {
    /// The parameters that the function takes.
    pub fn all(&self) -> &Parameters {
        &self.all
    }

    /// How many there are.
    pub fn dim(&self) -> usize {
        self.all.dim()
    }

    /// `log_z` and `evaluations` are by default estimated, and enough.
    pub fn kl(
        &self,
        draws: &Draws,
        oracle: &dyn Oracle,
        (by_neighbours, log_z, evaluations): (bool, Option<f64>, Option<usize>),
        seed: u64,
    ) -> Result<Estimate, LsiError> {
        let is_exact = self.noise == NoiseContract::Exact;
        let allowed = "exact for KL, to which noise adds half its variance. The Fisher information allows noise";
        SettingError::require(is_exact, "the run's noise", self.noise, allowed)?;
        self.with(draws, oracle, |draws, oracle| {
            let evaluations = evaluations.unwrap_or(LOG_Z_EVALUATIONS);
            let log_z = match log_z {
                Some(known) => Estimate::exact(known),
                None => zo_lsi::log_normaliser(draws, oracle, evaluations, !seed)?,
            };
            let estimate = if by_neighbours { kl::by_neighbours } else { kl::by_gaussian_fit };
            estimate(draws, oracle, log_z, seed)
        })
    }

    /// From `batch` pairs of probes at each draw. The basis and the radius by default suit the run.
    pub fn fisher_information(
        &self,
        draws: &Draws,
        oracle: &dyn Oracle,
        (basis, radius, batch): (Option<fisher::Basis>, Option<f64>, u64),
        seed: u64,
    ) -> Result<Estimate, LsiError> {
        // In these coordinates a bias shows in two moments, and a richer basis only widens the error.
        let basis = basis.unwrap_or(fisher::Basis::Affine);
        // A seed may fix a function's noise and still leave it rough, so any noise gets the larger radius.
        let is_exact = self.noise == NoiseContract::Exact;
        let radius = radius.unwrap_or(if is_exact { RADIUS } else { NOISY_RADIUS });
        let estimator = Estimator::new(radius, batch)?.with_directions(Directions::Signs).central();
        self.with(draws, oracle, |draws, oracle| {
            let normal = |z: &[f64]| z.iter().map(|z| 0.5 * z * z).sum();
            let add_gradient =
                |z: &[f64], g: &mut [f64]| g.iter_mut().zip(z).for_each(|(g, z)| *g += z);
            let source = ControlVariate::new(estimator, oracle, normal, add_gradient)?;
            fisher::from_draws(draws, &source, basis, seed)
        })
    }

    /// Gives `estimate` the draws and the function in the map's coordinates.
    fn with(
        &self,
        draws: &Draws,
        oracle: &dyn Oracle,
        estimate: impl FnOnce(&zo_lsi::Draws, &dyn Oracle) -> Result<Estimate, LsiError>,
    ) -> Result<Estimate, LsiError> {
        OracleError::check_len("parameters", oracle.dim(), self.dim())?;
        SettingError::require(
            !draws.is_empty(),
            "the run's number of draws",
            0,
            "more: resume it",
        )?;
        let dim = SettingError::within(
            "the number of parameters",
            self.columns.len(),
            1,
            zo_lsi::Draws::MAX_DIM,
        )?;
        let stride = (draws.len() * draws.chains()).div_ceil(MOST_DRAWS);
        let thinned = |chain| draws.chain(chain).chunks(draws.dim()).step_by(stride);
        let sampled =
            |draw: &[f64]| self.columns.iter().map(|&column| draw[column]).collect::<Vec<_>>();
        let free: Vec<Vec<Vec<f64>>> = (0..draws.chains())
            .map(|chain| thinned(chain).map(|x| self.parameters.unconstrain(&sampled(x))).collect())
            .collect();
        let gaussian = || Frame::of_points(&free.concat()).map(Map::gaussian);
        let map = self.map.clone().or_else(gaussian).ok_or(LsiError::Singular)?;
        let prepared = map.prepare();
        let chains: Vec<Vec<f64>> = free
            .iter()
            .map(|chain| chain.iter().flat_map(|y| prepared.to_normal(y).0).collect())
            .collect();
        let (likelihood, declared) = (
            Restricted::new(oracle, &self.all.starts()[0], &self.indices)?,
            self.all.subset(&self.indices)?,
        );
        let selected = WithPriors::new(&likelihood, &declared);
        let feedback = self.noise.feedback(oracle.feedback() == Feedback::TwoPoint);
        let in_map = InMap::new(&selected, &self.parameters, &map, feedback);
        estimate(&zo_lsi::Draws::new(&chains, dim)?, &in_map)
    }
}
