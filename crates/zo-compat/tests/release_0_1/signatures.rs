//! Traits, closed lists and the identity of re-exported types. It is enough that this compiles.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use serde::Serialize;
use serde::de::DeserializeOwned;
use zo_auto::{
    AutoError, Costs, Draws, NoiseContract, Parameters, Phase, Sampler, Settings, Warning,
};
use zo_langevin::{Discretiser, Error, Family, Options, Run, Tuning};
use zo_oracle::{Bound, Oracle, SettingError};

const fn stored<T: Clone + Debug + Send + Sync + Serialize + DeserializeOwned>() {}
const fn plain<T: Copy + Debug + PartialEq + Send + Sync>() {}
const fn typed<T: Display + FromStr<Err = SettingError> + Eq>() {}
const fn error<
    T: std::error::Error + Send + Sync + From<SettingError> + From<zo_oracle::OracleError>,
>() {
}

const _: () = {
    stored::<(Sampler, Run, Parameters, Draws, Costs, Settings, Options, Tuning)>();
    stored::<(NoiseContract, Family, Discretiser)>();
    plain::<(Settings, Options, Tuning, Costs, Phase, NoiseContract, Family, Discretiser)>();
    typed::<NoiseContract>();
    typed::<Family>();
    error::<AutoError>();
    error::<Error>();
};

type Checked<T> = Result<T, SettingError>;

const _: fn(zo_langevin::Parameters, zo_langevin::Settings) -> Checked<Sampler> = Sampler::new;
const _: fn(&mut Sampler, &dyn Oracle) -> Result<bool, AutoError> = Sampler::step;
const _: fn(&mut Sampler, Option<f64>, Option<u64>) -> Checked<()> = Sampler::extend;
const _: fn(&Sampler) -> &zo_langevin::Draws = Sampler::draws;
const _: fn(&Sampler) -> zo_langevin::Costs = Sampler::costs;
const _: fn(&Sampler) -> zo_langevin::Phase = Sampler::phase;
const _: fn(&Sampler) -> Vec<Warning> = Sampler::warnings;
const _: [fn(&Sampler) -> f64; 3] = [Sampler::bias, Sampler::noise_sd, Sampler::latest_ess];
const _: fn(Parameters, &[Bound]) -> Checked<Parameters> = Parameters::with_bounds;
type ChangeOfCoordinates = fn(&Parameters, &[f64]) -> Vec<f64>;
const _: [ChangeOfCoordinates; 2] = [Parameters::constrain, Parameters::unconstrain];
const _: fn(NoiseContract, bool) -> zo_oracle::Feedback = NoiseContract::feedback;
const _: fn(AutoError) -> Error = Error::Auto;
const _: (usize, usize, f64) = (Sampler::MAX_DIM, Parameters::MAX_DIM, Settings::R_HAT);

const _: fn(Family, Discretiser) = |family, discretiser| {
    let (Family::Lmc | Family::Klmc | Family::Rmp) = family;
    let (Discretiser::Lmc { step_size: _ }
    | Discretiser::Klmc { step_size: _, friction: _ }
    | Discretiser::Rmp { step_size: _, inverse_mass: _ }) = discretiser;
};

const _: fn(Warning) -> f64 = |warning| match warning {
    Warning::Unfinished | Warning::Unadjusted | Warning::IncompleteSelection => 0.0,
    Warning::BudgetSpent { budget, .. } => budget as f64,
    Warning::LowEss { name: _, ess: _, goal, .. } => goal,
    Warning::HighRHat { name: _, r_hat, .. } => r_hat,
    Warning::SeveralModes { point: _, share, .. } => share,
    Warning::Funnel { name, .. } => name.len() as f64,
    Warning::NotANumber { count, point: _, .. } => count as f64,
    Warning::LargeNoise { sd: size, .. } | Warning::Bias { shift: size, .. } => size,
    _ => f64::NAN,
};

const _: fn(AutoError) -> f64 = |error| match error {
    AutoError::Setting(_) | AutoError::Oracle(_) => 0.0,
    AutoError::NoDensityAtStart { tried, .. } => tried as f64,
    AutoError::NotExact { first, second, .. } => first - second,
    AutoError::Unconstrained { names, .. } => names.len() as f64,
    _ => f64::NAN,
};
