//! Bayesian inference when the log-density is a black box.
//!
//! ```
//! use zo_langevin::{Bound, Options, Parameters, from_log_density, sample};
//!
//! // x[0] ~ Gamma(3, 1), and x[1] ~ N(x[0], 1).
//! let model = from_log_density(2, |x| 2.0 * x[0].ln() - x[0] - 0.5 * (x[1] - x[0]).powi(2));
//! let parameters = Parameters::new(&[1.0, 0.0])?.with_bounds(&[Bound::POSITIVE, Bound::FREE])?;
//! let posterior = sample(&model, parameters, Options::default())?;
//! assert!(posterior.converged);
//! println!("{:?} from {} evaluations", posterior.summaries[0].mean, posterior.costs.total());
//! # Ok::<(), zo_langevin::Error>(())
//! ```
//!
//! The paper's samplers can also be put together by hand:
//!
//! ```
//! use zo_langevin::{Chains, Driver, Estimator, Klmc, from_log_density};
//!
//! let model = from_log_density(2, |x| -0.5 * (x[0] * x[0] + x[1] * x[1]));
//! let gradients = Estimator::new(0.01, 4)?.on(model)?;
//! let mut chains = Chains::new(&[0.0, 0.0], 4, 7)?;
//! Driver::new(20_000).burn_in(1_000).run(&Klmc::new(0.1, 2.0)?, &gradients, &mut chains)?;
//! println!("{:?}", chains.moments().variance());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod discretiser;
mod plain;
mod posterior;
mod run;
mod tuning;

pub use discretiser::{Discretiser, Family};
pub use posterior::Posterior;
pub use run::{Error, Options, Run, Status, sample, select};
pub use tuning::Tuning;
pub use zo_auto::{
    self as auto, Costs, Draws, NoiseContract, Parameters, Phase, Settings, Warning,
};
pub use zo_chain::{self as chain, CancelToken, Chains, Driver, Problem, Stop};
pub use zo_convergence as convergence;
pub use zo_klmc::{self as klmc, Klmc};
pub use zo_lmc::{self as lmc, Lmc};
pub use zo_lsi as lsi;
pub use zo_oracle::{
    self as oracle, Bound, Feedback, Oracle, OracleError, OracleExt, SettingError,
    from_log_density, from_potential, from_seeded_log_density,
};
pub use zo_random as random;
pub use zo_rmp::{self as rmp, Rmp};
pub use zo_select as select;
pub use zo_stein::{self as stein, Directions, Estimator};
