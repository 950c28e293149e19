use faer::{MatRef, Side};
use zo_oracle::{Oracle, SettingError};
use zo_random::{Simd, Stream};

use crate::softplus::softplus;
use crate::vector::{BLOCK, check_dim, dot, exp, sum_with_logs};
use crate::{Constants, Target};

const BREAST_CANCER: &str = include_str!("../data/breast-cancer.csv");

/// Bayesian logistic regression with independent N(0, 1) priors.
#[derive(Clone, Debug, PartialEq)]
pub struct Logistic {
    names: Vec<String>,
    /// Each row times +1 or −1 for its outcome, so that its potential is log(1 + e^(−row·x)).
    rows: Vec<f64>,
    /// The same numbers for each block of rows, column by column and padded with zeros.
    blocks: Vec<[f64; BLOCK]>,
}

impl Logistic {
    /// From rows of `dim` predictors that lie one after another, and an outcome for each.
    pub fn new(dim: usize, predictors: &[f64], outcomes: &[bool]) -> Result<Self, SettingError> {
        let wanted = check_dim(dim)?.saturating_mul(outcomes.len());
        SettingError::require(
            predictors.len() == wanted,
            "the number of predictors",
            predictors.len(),
            wanted,
        )?;
        SettingError::finite("predictors", predictors)?;
        let signed = predictors
            .chunks_exact(dim)
            .zip(outcomes)
            .flat_map(|(row, &yes)| row.iter().map(move |&x| if yes { x } else { -x }));
        let rows: Vec<f64> = signed.collect();
        let column = |block: &[f64], j: usize| {
            std::array::from_fn(|i| block.get(i * dim + j).copied().unwrap_or(0.0))
        };
        let blocks = rows
            .chunks(BLOCK * dim)
            .flat_map(|block| (0..dim).map(move |j| column(block, j)))
            .collect();
        Ok(Self { names: (1..=dim).map(|j| format!("beta[{j}]")).collect(), rows, blocks })
    }

    /// Whether each of 569 tumours is malignant, from an intercept and the first `dim` − 1 of 30
    /// standardised measurements. The first ten are the means over a tumour's cell nuclei.
    ///
    /// The data are Breast Cancer Wisconsin (Diagnostic), by Wolberg, Street and Mangasarian (CC BY 4.0).
    pub fn breast_cancer(dim: usize) -> Result<Self, SettingError> {
        SettingError::within("the breast cancer model's dimension", dim, 1, 31)?;
        let mut lines = BREAST_CANCER.lines().map(|line| line.split(',').take(dim));
        let mut names: Vec<String> = lines.next().into_iter().flatten().map(String::from).collect();
        names[0] = "intercept".into();
        let mut table: Vec<f64> =
            lines.flatten().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
        let outcomes: Vec<bool> =
            table.iter().step_by(dim).map(|&malignant| malignant == 1.0).collect();
        let columns = crate::Answer::from_draws(&table, dim);
        for (cell, j) in table.iter_mut().zip((0..dim).cycle()) {
            *cell = if j == 0 { 1.0 } else { (*cell - columns.mean()[j]) / columns.sd()[j] };
        }
        Ok(Self { names, ..Self::new(dim, &table, &outcomes)? })
    }

    /// Simulated data: standard normal predictors, and true coefficients from N(0, 4/`dim`).
    pub fn simulated(dim: usize, rows: usize, seed: u64) -> Result<Self, SettingError> {
        SettingError::within(
            "the size of the data",
            check_dim(dim)?.saturating_mul(rows),
            1,
            100_000_000,
        )?;
        let mut stream = Stream::new(seed);
        let truth: Vec<f64> =
            (0..dim).map(|_| 2.0 * stream.normal() / (dim as f64).sqrt()).collect();
        let mut predictors = vec![0.0; dim * rows];
        stream.fill_normal(&mut predictors);
        let outcome = |row| stream.uniform() * (1.0 + (-dot(row, &truth)).exp()) < 1.0;
        Self::new(dim, &predictors, &predictors.chunks_exact(dim).map(outcome).collect::<Vec<_>>())
    }

    /// With only the first observation of every `stride`.
    pub fn thinned(&self, stride: usize) -> Result<Self, SettingError> {
        SettingError::within("the stride", stride, 1, usize::MAX)?;
        let kept: Vec<_> = self.rows.chunks_exact(self.dim()).step_by(stride).collect();
        // The rows carry their outcomes' signs already.
        let thinned = Self::new(self.dim(), &kept.concat(), &vec![true; kept.len()])?;
        Ok(Self { names: self.names.clone(), ..thinned })
    }

    /// The coefficients' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of observations.
    pub fn observations(&self) -> usize {
        self.rows.len() / self.dim()
    }

    /// A two-point oracle whose seed picks `size` rows.
    pub fn minibatch(&self, size: usize) -> Result<impl Oracle, SettingError> {
        let dim = self.dim();
        let term = move |x: &[f64], i: usize| {
            let margin = dot(&self.rows[i * dim..][..dim], x);
            softplus(-margin)
        };
        zo_oracle::from_finite_sum(dim, self.observations(), size, |x| 0.5 * dot(x, x), term)
    }
}

impl Target for Logistic {
    fn dim(&self) -> usize {
        self.names.len()
    }

    fn potential(&self, x: &[f64]) -> f64 {
        Simd::best().run(
            #[inline(always)]
            || {
                let mut sum = 0.5 * dot(x, x);
                for (first_row, block) in
                    (0..).step_by(BLOCK).zip(self.blocks.chunks_exact(self.dim()))
                {
                    let mut margins = [0.0; BLOCK];
                    for (column, x) in block.iter().zip(x) {
                        for i in 0..BLOCK {
                            margins[i] += column[i] * x;
                        }
                    }
                    let rows = BLOCK.min(self.observations() - first_row);
                    sum += sum_with_logs(&margins[..rows], |margin| {
                        ((-margin).max(0.0), 1.0 + exp(-margin.abs()))
                    });
                }
                sum
            },
        )
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(x);
        for row in self.rows.chunks_exact(self.dim()) {
            let miss = 1.0 / (1.0 + dot(row, x).exp());
            out.iter_mut().zip(row).for_each(|(g, r)| *g -= miss * r);
        }
    }

    fn constants(&self) -> Constants {
        let design = MatRef::from_row_major_slice(&self.rows, self.observations(), self.dim());
        let spectrum = (design.transpose() * design).self_adjoint_eigenvalues(Side::Lower);
        let largest =
            spectrum.map_or_else(|_| design.squared_norm_l2(), |values| values[values.len() - 1]);
        Constants::convex(1.0, 1.0 + largest / 4.0)
    }
}
