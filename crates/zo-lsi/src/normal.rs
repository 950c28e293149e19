use std::f64::consts::{E, TAU};

use faer::{Col, Mat, MatRef, Side};
use zo_oracle::{OracleError, SettingError};
use zo_random::Stream;

use crate::{Draws, LsiError};

/// A Gaussian law, with the closed forms of the distances between two of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Normal {
    mean: Vec<f64>,
    /// The lower Cholesky factor of the covariance.
    factor: Mat<f64>,
}

impl Normal {
    /// From its mean, and its covariance row by row.
    pub fn new(mean: &[f64], covariance: &[f64]) -> Result<Self, LsiError> {
        let dim = SettingError::within("the dimension", mean.len(), 1, Draws::MAX_DIM)?;
        OracleError::check_len("entries of the covariance", dim * dim, covariance.len())?;
        SettingError::finite("the mean", mean)?;
        SettingError::finite("the covariance", covariance)?;
        Self::from_covariance(
            mean.to_vec(),
            &MatRef::from_row_major_slice(covariance, dim, dim).to_owned(),
        )
    }

    /// With independent coordinates, from their means and standard deviations.
    pub fn diagonal(mean: &[f64], sd: &[f64]) -> Result<Self, LsiError> {
        let dim = SettingError::within("the dimension", sd.len(), 1, Draws::MAX_DIM)?;
        let entry = |k: usize| if k.is_multiple_of(dim + 1) { sd[k / dim].powi(2) } else { 0.0 };
        Self::new(mean, &(0..dim * dim).map(entry).collect::<Vec<_>>())
    }

    pub(crate) fn from_covariance(mean: Vec<f64>, covariance: &Mat<f64>) -> Result<Self, LsiError> {
        Ok(Self { mean, factor: cholesky(covariance.as_ref())? })
    }

    /// Coordinates in a point.
    pub fn dim(&self) -> usize {
        self.mean.len()
    }

    /// The mean.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The differential entropy.
    pub(crate) fn entropy(&self) -> f64 {
        self.log_volume() + 0.5 * self.dim() as f64 * (TAU * E).ln()
    }

    /// `count` independent draws, one after another.
    pub fn draw(&self, count: usize, seed: u64) -> Vec<f64> {
        let mut white = vec![0.0; count * self.dim()];
        Stream::new(seed).fill_normal(&mut white);
        self.colour(&white)
    }

    /// KL(self ‖ `target`).
    pub fn kl(&self, target: &Self) -> Result<f64, LsiError> {
        let (spread, shift) = self.in_units_of(target)?;
        let quadratic = spread.squared_norm_l2() + shift.squared_norm_l2() - self.dim() as f64;
        Ok(0.5 * quadratic + target.log_volume() - self.log_volume())
    }

    /// The Fisher information of this law relative to `target`.
    pub fn fisher_information(&self, target: &Self) -> Result<f64, LsiError> {
        let (mut spread, mut shift) = self.in_units_of(target)?;
        let mut own = Mat::identity(self.dim(), self.dim());
        target.factor.transpose().solve_upper_triangular_in_place(&mut spread);
        target.factor.transpose().solve_upper_triangular_in_place(&mut shift);
        self.factor.transpose().solve_upper_triangular_in_place(&mut own);
        Ok((spread - own).squared_norm_l2() + shift.squared_norm_l2())
    }

    /// The Wasserstein distance W₂.
    pub fn w2(&self, other: &Self) -> Result<f64, LsiError> {
        let shift = self.shift_from(other)?.squared_norm_l2();
        let overlap = (other.factor.transpose() * &self.factor)
            .singular_values()
            .map_err(|_| LsiError::Singular)?;
        let spread = self.factor.squared_norm_l2() + other.factor.squared_norm_l2()
            - 2.0 * overlap.iter().sum::<f64>();
        Ok((shift + spread.max(0.0)).sqrt())
    }

    fn shift_from(&self, other: &Self) -> Result<Col<f64>, OracleError> {
        OracleError::check_len("dimensions", other.dim(), self.dim())?;
        Ok(Col::from_fn(self.dim(), |j| self.mean[j] - other.mean[j]))
    }

    /// This law's factor and mean where `other` is standard.
    fn in_units_of(&self, other: &Self) -> Result<(Mat<f64>, Mat<f64>), OracleError> {
        let (mut spread, mut shift) =
            (self.factor.clone(), self.shift_from(other)?.as_mat().to_owned());
        other.factor.solve_lower_triangular_in_place(&mut spread);
        other.factor.solve_lower_triangular_in_place(&mut shift);
        Ok((spread, shift))
    }

    pub(crate) fn factor(&self) -> &Mat<f64> {
        &self.factor
    }

    /// Half the log-determinant of the covariance.
    pub(crate) fn log_volume(&self) -> f64 {
        (0..self.dim()).map(|j| self.factor[(j, j)].ln()).sum()
    }

    /// Maps points to where this law is standard.
    pub(crate) fn whiten(&self, points: &[f64]) -> Vec<f64> {
        let mut white: Vec<f64> =
            points.iter().zip(self.mean.iter().cycle()).map(|(x, mean)| x - mean).collect();
        let columns = faer::MatMut::from_column_major_slice_mut(
            &mut white,
            self.dim(),
            points.len() / self.dim(),
        );
        self.factor.solve_lower_triangular_in_place(columns);
        white
    }

    /// The inverse of [`whiten`](Self::whiten).
    pub(crate) fn colour(&self, white: &[f64]) -> Vec<f64> {
        let spread = &self.factor
            * MatRef::from_column_major_slice(white, self.dim(), white.len() / self.dim());
        spread
            .col_iter()
            .flat_map(|point| point.iter().zip(&self.mean).map(|(x, mean)| x + mean))
            .collect()
    }
}

pub(crate) fn cholesky(matrix: MatRef<'_, f64>) -> Result<Mat<f64>, LsiError> {
    let factor = matrix.llt(Side::Lower).map_err(|_| LsiError::Singular)?.L().to_owned();
    // A pivot at the level of rounding is a zero that rounding made positive.
    let sound = (0..matrix.nrows()).all(|j| factor[(j, j)].powi(2) > 1e-14 * matrix[(j, j)]);
    if sound { Ok(factor) } else { Err(LsiError::Singular) }
}
