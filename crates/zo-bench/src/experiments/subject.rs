//! A target, with the laws that chains on it are measured against.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use faer::{Mat, MatRef, Side};
use zo_langevin::random::Stream;
use zo_targets::{
    Constants, Coupled, Gaussian, Logistic, Marginal, Product, Target, TwoModes, reference_draws,
};

/// Of the breast cancer data, for a regression whose schedules can be run.
const EVERY_NTH_TUMOUR: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// Half of the coordinates have curvature κ, and the others 1.
    Gaussian,
    LogCosh,
    Coupled,
    Mixture,
    TwoModes,
    SmallLogistic,
    Logistic,
}

impl Shape {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gaussian => "gaussian",
            Self::LogCosh => "log-cosh",
            Self::Coupled => "coupled",
            Self::Mixture => "mixture",
            Self::TwoModes => "two-modes",
            Self::SmallLogistic => "logistic-15",
            Self::Logistic => "logistic",
        }
    }
}

/// The law that some coordinates share.
pub(super) enum Law {
    Exact(Marginal),
    /// Sorted.
    Drawn(Vec<f64>),
}

impl Law {
    pub(super) fn quantile(&self, level: f64) -> f64 {
        match self {
            Self::Exact(law) => law.quantile(level),
            Self::Drawn(draws) => {
                draws[((level * draws.len() as f64) as usize).min(draws.len() - 1)]
            }
        }
    }

    /// The mean and the variance.
    fn moments(&self) -> (f64, f64) {
        match self {
            Self::Exact(law) => (law.mean(), law.sd().powi(2)),
            Self::Drawn(draws) => {
                let found = zo_targets::Answer::from_draws(draws, 1);
                (found.mean()[0], found.sd()[0].powi(2))
            }
        }
    }
}

pub(super) struct Subject {
    pub(super) shape: Shape,
    pub(super) target: Box<dyn Target + Send>,
    pub(super) constants: Constants,
    /// Of an evaluation with its probe, in units of about a nanosecond.
    pub(super) work: f64,
    /// The principal axes of a correlated target, as columns. The laws are along those.
    axes: Option<Mat<f64>>,
    pub(super) groups: Vec<(Range<usize>, Law)>,
    /// For each group.
    moments: Vec<(f64, f64)>,
}

impl Subject {
    pub(super) fn new(shape: Shape, dim: usize, kappa: f64) -> Result<Arc<Self>> {
        let normal = |a: f64| {
            Law::Exact(Marginal::new(-10.0 / a.sqrt(), 10.0 / a.sqrt(), |x| 0.5 * a * x * x))
        };
        let of_product = |product: Product| -> (Box<dyn Target + Send>, _) {
            let law = Law::Exact(product.marginal().clone());
            (Box::new(product), vec![(0..dim, law)])
        };
        let (target, groups) = match shape {
            Shape::LogCosh => of_product(Product::log_cosh(&vec![1.0; dim])?),
            Shape::Mixture => of_product(Product::mixture(dim)?),
            Shape::Gaussian => {
                let soft = if kappa == 1.0 { dim } else { dim / 2 };
                let curvatures = [vec![1.0; soft], vec![kappa; dim - soft]].concat();
                let mut groups = vec![(0..soft, normal(1.0))];
                groups.extend((soft < dim).then(|| (soft..dim, normal(kappa))));
                (Box::new(Gaussian::new(&curvatures)?) as _, groups)
            }
            Shape::Coupled => return Self::from_draws(shape, Coupled::new(dim)?, 50.0, 100_000),
            Shape::TwoModes => return Self::from_draws(shape, TwoModes::new(dim)?, 30.0, 100_000),
            Shape::SmallLogistic => {
                let target = Logistic::breast_cancer(dim)?.thinned(EVERY_NTH_TUMOUR)?;
                return Self::from_draws(shape, target, 150.0, 50_000);
            }
            Shape::Logistic => {
                return Self::from_draws(shape, Logistic::breast_cancer(dim)?, 1_500.0, 8_000);
            }
        };
        Ok(Self::from_laws(shape, target, 0.0, None, groups))
    }

    fn from_draws(
        shape: Shape,
        target: impl Target + Send + 'static,
        work: f64,
        count: usize,
    ) -> Result<Arc<Self>> {
        let (dim, mut stream) = (target.dim(), Stream::new(0));
        let exact: Option<Vec<_>> = (0..count).map(|_| target.draw(&mut stream)).collect();
        let draws = exact.map_or_else(|| reference_draws(&target, count, 0), |own| own.concat());
        let draws = MatRef::from_row_major_slice(&draws, count, dim);
        let mean: Vec<f64> = draws.col_iter().map(|own| own.sum() / count as f64).collect();
        let centred = Mat::from_fn(count, dim, |n, j| draws[(n, j)] - mean[j]);
        let eigen = (centred.transpose() * &centred).self_adjoint_eigen(Side::Lower);
        let axes = eigen.map_err(|error| anyhow!("no principal axes: {error:?}"))?.U().to_owned();
        let along = draws * &axes;
        let group = |k: usize| {
            let mut values = along.col_as_slice(k).to_vec();
            values.sort_unstable_by(f64::total_cmp);
            (k..k + 1, Law::Drawn(values))
        };
        Ok(Self::from_laws(
            shape,
            Box::new(target),
            work,
            Some(axes),
            (0..dim).map(group).collect(),
        ))
    }

    fn from_laws(
        shape: Shape,
        target: Box<dyn Target + Send>,
        own_work: f64,
        axes: Option<Mat<f64>>,
        groups: Vec<(Range<usize>, Law)>,
    ) -> Arc<Self> {
        let moments = groups.iter().map(|group| group.1.moments()).collect();
        let (constants, work) = (target.constants(), own_work + 40.0 + 8.0 * target.dim() as f64);
        Arc::new(Self { shape, target, constants, work, axes, groups, moments })
    }

    pub(super) fn dim(&self) -> usize {
        self.target.dim()
    }

    /// A point's coordinate along one of the axes that the laws belong to.
    pub(super) fn along(&self, point: &[f64], axis: usize) -> f64 {
        self.axes.as_ref().map_or(point[axis], |axes| {
            axes.col_as_slice(axis).iter().zip(point).map(|(e, x)| e * x).sum()
        })
    }

    pub(super) fn widest_variance(&self) -> f64 {
        self.moments.iter().fold(0.0, |most, own| own.1.max(most))
    }

    /// The squared noise of a measured W₂ is about this over the number of states.
    pub(super) fn pooled_variance(&self) -> f64 {
        self.moments.iter().map(|own| own.1).sum()
    }

    /// W₂ from all mass at `point`.
    pub(super) fn distance_from(&self, point: &[f64]) -> f64 {
        let of_group = |((axes, _), (mean, variance)): (&(Range<usize>, Law), &(f64, f64))| {
            axes.clone().map(|k| (self.along(point, k) - mean).powi(2) + variance).sum::<f64>()
        };
        self.groups.iter().zip(&self.moments).map(of_group).sum::<f64>().sqrt()
    }
}
