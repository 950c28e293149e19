//! The flags that choose a target and its noise.

use anyhow::{Result, bail, ensure};
use clap::ValueEnum;
use zo_langevin::oracle::Noise;
use zo_langevin::{Estimator, Feedback, Oracle, OracleExt, SettingError};
use zo_targets::{Gaussian, Logistic, Product, Target};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Name {
    /// f = ½Σaⱼxⱼ²
    Gaussian,
    /// f = Σ(xⱼ²/2 + log cosh xⱼ)
    LogCosh,
    /// Each coordinate is 0.7·N(0, 1) + 0.3·N(1, 0.5²)
    Mixture,
    /// Logistic regression on the Wisconsin breast cancer data
    Logistic,
}

#[derive(Clone, Copy, ValueEnum)]
enum FeedbackFlag {
    OnePoint,
    TwoPoint,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Target")]
pub struct Args {
    #[arg(long)]
    pub target: Name,
    /// Dimension; by default 2, or 11 for logistic (an intercept and 10 of its 30 measurements)
    #[arg(long)]
    dim: Option<usize>,
    /// The Gaussian's curvatures, as in 1,2,4; by default all 1
    #[arg(long, value_delimiter = ',', allow_negative_numbers = true)]
    curvatures: Vec<f64>,
    /// Gives the Gaussian curvatures from 1 to this, in equal ratios
    #[arg(long, conflicts_with = "curvatures")]
    condition_number: Option<f64>,
    /// Rows of the logistic regression that each evaluation sees
    #[arg(long)]
    minibatch: Option<usize>,
    /// additive, heavy-tailed, multiplicative, linear, lipschitz or unbiased-density, with its standard
    /// deviation. Additive noise cancels unless --feedback is one-point
    #[arg(long, value_name = "FORM:SD")]
    pub add_noise: Option<Noise>,
    /// Whether a difference may reuse its noise; by default two-point when there is noise
    #[arg(long)]
    feedback: Option<FeedbackFlag>,
}

pub enum Chosen {
    Synthetic(Box<dyn Target>),
    Logistic(Logistic),
}

impl Chosen {
    pub fn target(&self) -> &dyn Target {
        match self {
            Self::Synthetic(target) => &**target,
            Self::Logistic(target) => target,
        }
    }

    pub fn name(&self, coordinate: usize) -> String {
        match self {
            Self::Synthetic(_) => format!("x[{}]", coordinate + 1),
            Self::Logistic(target) => target.names()[coordinate].clone(),
        }
    }
}

impl Args {
    pub fn choose(&self) -> Result<Chosen> {
        let shaped = !self.curvatures.is_empty() || self.condition_number.is_some();
        ensure!(
            !shaped || self.target == Name::Gaussian,
            "--curvatures and --condition-number need --target gaussian"
        );
        let dim = SettingError::within("--dim", self.dim.unwrap_or(2), 1, Estimator::MAX_DIM)?;
        Ok(Chosen::Synthetic(match self.target {
            Name::Gaussian if self.curvatures.is_empty() => {
                Box::new(Gaussian::conditioned(dim, self.condition_number.unwrap_or(1.0))?)
            }
            Name::Gaussian => {
                let count = self.curvatures.len();
                ensure!(
                    self.dim.is_none_or(|dim| dim == count),
                    "--dim is {dim}, but --curvatures has {count} values"
                );
                Box::new(Gaussian::new(&self.curvatures)?)
            }
            Name::LogCosh => Box::new(Product::log_cosh(&vec![1.0; dim])?),
            Name::Mixture => Box::new(Product::mixture(dim)?),
            Name::Logistic => {
                return Ok(Chosen::Logistic(Logistic::breast_cancer(self.dim.unwrap_or(11))?));
            }
        }))
    }

    pub fn oracle<'a>(&self, chosen: &'a Chosen) -> Result<Box<dyn Oracle + 'a>> {
        let mut oracle: Box<dyn Oracle> = match (chosen, self.minibatch) {
            (_, None) => Box::new(zo_targets::oracle(chosen.target())),
            (Chosen::Logistic(target), Some(size)) => Box::new(target.minibatch(size)?),
            (Chosen::Synthetic(_), Some(_)) => bail!("--minibatch needs --target logistic"),
        };
        if let Some(noise) = self.add_noise {
            oracle = Box::new(oracle.with_noise(noise));
        }
        Ok(match self.feedback {
            Some(FeedbackFlag::OnePoint) => Box::new(oracle.with_feedback(Feedback::OnePoint)),
            Some(FeedbackFlag::TwoPoint) => Box::new(oracle.with_feedback(Feedback::TwoPoint)),
            None => oracle,
        })
    }
}
