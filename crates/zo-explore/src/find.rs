//! The search for modes, from beginning to end.

use zo_ledger::{Ledger, NoiseContract, Phase, Reader, WithPriors};
use zo_oracle::{Oracle, OracleError};
use zo_random::Stream;
use zo_space::Parameters;

use crate::{Breadth, ExploreError, Mass, Mode, Progress, Search, Symptom};

/// Points in a batch: enough for a line search to try its lengths at once.
const WIDTH: usize = 8;

/// A mode of the density in free coordinates, where a bounded parameter's Jacobian counts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Peak {
    /// Where it is, in the user's coordinates.
    pub point: Vec<f64>,
    /// Each parameter's standard deviation around it, by its curvature.
    pub widths: Vec<f64>,
    /// Roughly its share of the mass of all that were found, by Laplace's approximation.
    pub share: f64,
}

/// What [`find_modes`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// The most massive first. Those with under a two-hundredth of its mass are left out.
    pub peaks: Vec<Peak>,
    /// What it cost.
    pub evaluations: u64,
}

/// Climbs from the starts, and from wherever the landscape suggests another mode. A mode that no climb
/// reaches is missed.
///
/// A box or priors are searched whole. It is an error if the `budget` ends before the first mode is found.
pub fn find_modes(
    oracle: &dyn Oracle,
    parameters: &Parameters,
    noise: NoiseContract,
    budget: u64,
    seed: u64,
) -> Result<Found, ExploreError> {
    OracleError::check_len("parameters", oracle.dim(), parameters.dim())?;
    parameters.require_all_varied()?;
    let (oracle, parameters) = (
        &WithPriors::new(oracle, parameters),
        &parameters.turned_to(&parameters.starts()[0]).without_far_ends(),
    );
    let (mut ledger, mut search) = (Ledger::default(), Search::new(noise, Breadth::Global, None));
    let mut is_swept = false;
    while !is_swept || search.has_a_lead(parameters, |_| false) {
        let mut stream = Stream::numbered(seed, ledger.transactions());
        let progress = ledger.transact(oracle, Phase::Climb, budget, |account| {
            let reader = Reader::new(account, parameters, noise).with_width(WIDTH);
            match is_swept {
                true => search
                    .follow_the_leads(&|_, _| Mass::Unknown, &reader, &mut stream)
                    .map(|_| Progress::Done),
                false => search.step(&reader, &mut stream),
            }
        });
        match progress {
            Ok(Progress::Done) => is_swept = true,
            Ok(Progress::UpsideDown) if search.modes().is_empty() => {
                ExploreError::refuse(parameters, Symptom::Rising, |_| true)?
            }
            Err(ExploreError::Oracle(OracleError::BudgetSpent { .. }))
                if !search.modes().is_empty() =>
            {
                break;
            }
            Ok(_) => {}
            Err(error) => return Err(error),
        }
    }
    let modes = search.weighty_modes();
    let peaks = modes.iter().zip(Mode::shares(modes)).map(|(mode, share)| {
        let centre = mode.frame.centre();
        let stretches = parameters.bounds().iter().zip(&centre).map(|(b, &y)| b.log_jacobian(y));
        let widths = mode.frame.widths().into_iter().zip(stretches);
        Peak {
            widths: widths.map(|(width, log_stretch)| width * log_stretch.exp()).collect(),
            point: parameters.constrain(&centre),
            share,
        }
    });
    Ok(Found { peaks: peaks.collect(), evaluations: ledger.costs().total() })
}
