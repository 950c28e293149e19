use faer::{Mat, MatRef};

use zo_random::Simd;

use crate::linear::{add_scaled, dot};

/// The largest dimension in which a map is fitted to scattered points, which takes time as its cube.
#[doc(hidden)]
pub const MOST_DENSE: usize = 500;
/// Widths whose squares are still doubles.
const WIDTHS: (f64, f64) = (1e-150, 1e150);

/// A Gaussian as a change of coordinates: y = centre + L·u, with L triangular in a chosen order.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Frame {
    centre: Vec<f64>,
    /// The parameter at each position of u.
    order: Vec<usize>,
    diagonal: Vec<f64>,
    /// The rows of L before the diagonal, packed; empty if L is diagonal.
    below: Vec<f64>,
}

impl Frame {
    pub fn diagonal(centre: &[f64], widths: &[f64]) -> Self {
        let diagonal = widths
            .iter()
            .map(|width| if width.is_normal() { width.clamp(WIDTHS.0, WIDTHS.1) } else { 1.0 })
            .collect();
        Self {
            centre: centre.to_vec(),
            order: (0..centre.len()).collect(),
            diagonal,
            below: Vec::new(),
        }
    }

    /// With covariance AAᵀ for A = `columns`, and the parameters `first` ahead of the others.
    pub fn spanning(centre: &[f64], columns: MatRef<'_, f64>, first: &[usize]) -> Option<Self> {
        let dim = centre.len();
        let order: Vec<usize> =
            first.iter().copied().chain((0..dim).filter(|j| !first.contains(j))).collect();
        // QR never forms the covariance, and so keeps twice the digits of a thin ridge.
        let qr = Mat::from_fn(columns.ncols().max(dim), dim, |k, i| {
            if k < columns.ncols() { columns[(order[i], k)] } else { 0.0 }
        })
        .qr();
        let entry = |i: usize, j: usize| qr.R()[(j, i)] * qr.R()[(j, j)].signum();
        let frame = Self {
            centre: centre.to_vec(),
            order,
            diagonal: (0..dim).map(|i| entry(i, i)).collect(),
            below: (0..dim).flat_map(|i| (0..i).map(move |j| entry(i, j))).collect(),
        };
        (frame.diagonal.iter().all(|x| x.is_normal())
            && frame.below.iter().chain(centre).all(|x| x.is_finite()))
        .then_some(frame)
    }

    /// With the mean and the covariance of `points`.
    pub fn of_points(points: &[impl AsRef<[f64]>]) -> Option<Self> {
        Self::of_weighted(&points.iter().map(|point| (point, 1.0)).collect::<Vec<_>>())
    }

    /// The same, for points with weights.
    pub fn of_weighted(points: &[(impl AsRef<[f64]>, f64)]) -> Option<Self> {
        let (dim, total) =
            (points.first()?.0.as_ref().len(), points.iter().map(|point| point.1).sum::<f64>());
        let mean = |j: usize| {
            points.iter().map(|(point, weight)| weight * point.as_ref()[j]).sum::<f64>() / total
        };
        let centre: Vec<f64> = (0..dim).map(mean).collect();
        let deviation = |j: usize, n: usize| {
            (points[n].0.as_ref()[j] - centre[j]) * (points[n].1 / total).sqrt()
        };
        Self::spanning(&centre, Mat::from_fn(dim, points.len(), deviation).as_ref(), &[])
    }

    pub fn dim(&self) -> usize {
        self.centre.len()
    }

    pub fn centre(&self) -> Vec<f64> {
        self.centre.clone()
    }

    pub fn order(&self) -> &[usize] {
        &self.order
    }

    fn row(&self, i: usize) -> &[f64] {
        self.below.get(i * i.saturating_sub(1) / 2..i * (i + 1) / 2).unwrap_or_default()
    }

    /// Each parameter's standard deviation.
    pub fn widths(&self) -> Vec<f64> {
        let mut widths = vec![0.0; self.dim()];
        self.order.iter().enumerate().for_each(|(i, &j)| {
            widths[j] = dot(self.row(i), self.row(i)).sqrt().hypot(self.diagonal[i])
        });
        widths
    }

    /// Each parameter's standard deviation when the others are held.
    pub fn thicknesses(&self) -> Vec<f64> {
        if self.below.is_empty() {
            return self.widths();
        }
        let mut inverse = Mat::identity(self.dim(), self.dim());
        self.whiten(&mut inverse);
        inverse.row_iter().map(|row| row.norm_l2().recip()).collect()
    }

    /// L, with its rows in the parameters' own order.
    pub fn columns(&self) -> Mat<f64> {
        let mut columns = Mat::zeros(self.dim(), self.dim());
        for (i, &j) in self.order.iter().enumerate() {
            self.row(i).iter().enumerate().for_each(|(k, entry)| columns[(j, k)] = *entry);
            columns[(j, i)] = self.diagonal[i];
        }
        columns
    }

    pub fn log_volume(&self) -> f64 {
        self.diagonal.iter().map(|x| x.ln()).sum()
    }

    pub fn standardise(&self, point: &[f64]) -> Vec<f64> {
        let mut standard = Vec::with_capacity(point.len());
        for (i, &j) in self.order.iter().enumerate() {
            standard
                .push((point[j] - self.centre[j] - dot(self.row(i), &standard)) / self.diagonal[i]);
        }
        standard
    }

    /// Standardises offsets from the centre, one in each row.
    pub(crate) fn whiten(&self, offsets: &mut Mat<f64>) {
        if !self.order.is_sorted() {
            *offsets =
                Mat::from_fn(offsets.nrows(), self.dim(), |n, i| offsets[(n, self.order[i])]);
        }
        let mut columns: Vec<&mut [f64]> = offsets
            .col_iter_mut()
            .filter_map(|column| Some(column.try_as_col_major_mut()?.as_slice_mut()))
            .collect();
        Simd::best().run(
            #[inline(always)]
            || {
                for i in 0..columns.len() {
                    let (earlier, rest) = columns.split_at_mut(i);
                    for (column, entry) in earlier.iter().zip(self.row(i)) {
                        add_scaled(rest[0], -entry, column);
                    }
                    let factor = self.diagonal[i].recip();
                    rest[0].iter_mut().for_each(|x| *x *= factor);
                }
            },
        );
    }

    /// At another centre, with each parameter's deviations multiplied by its `factor`.
    pub fn stretched(&self, centre: &[f64], factor: impl Fn(usize) -> f64) -> Self {
        let mut frame = Self { centre: centre.to_vec(), ..self.clone() };
        for (i, &j) in self.order.iter().enumerate() {
            let row = frame.below.get_mut(i * i.saturating_sub(1) / 2..i * (i + 1) / 2);
            let factor = factor(j);
            row.into_iter().flatten().for_each(|entry| *entry *= factor);
            frame.diagonal[i] = (factor * frame.diagonal[i]).clamp(WIDTHS.0, WIDTHS.1);
        }
        frame
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.stretched(&self.centre, |_| factor)
    }

    /// The point so many deviations along one axis.
    pub fn along(&self, axis: usize, depth: f64) -> Vec<f64> {
        let mut point = self.centre.clone();
        for (i, &j) in self.order.iter().enumerate().skip(axis) {
            point[j] += depth
                * if i == axis {
                    self.diagonal[i]
                } else {
                    self.row(i).get(axis).copied().unwrap_or(0.0)
                };
        }
        point
    }

    /// With its centre at the standardised point `middle`, and each axis multiplied by its factor.
    pub(crate) fn with_axes(&self, middle: &[f64], factors: &[f64]) -> Self {
        let mut frame = Self { centre: self.place(middle), ..self.clone() };
        frame.diagonal.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor);
        let columns = (0..self.dim()).flat_map(|i| &factors[..i]);
        frame.below.iter_mut().zip(columns).for_each(|(entry, factor)| *entry *= factor);
        frame
    }

    /// The parameter at one position, which needs u only that far.
    pub(crate) fn place_one(&self, standard: &[f64], i: usize) -> f64 {
        self.centre[self.order[i]] + (dot(self.row(i), standard) + self.diagonal[i] * standard[i])
    }

    pub fn place(&self, standard: &[f64]) -> Vec<f64> {
        let mut point = vec![0.0; self.dim()];
        self.order.iter().enumerate().for_each(|(i, &j)| point[j] = self.place_one(standard, i));
        point
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diagonal_frame_has_its_widths_on_the_diagonal() {
        let columns = Frame::diagonal(&[0.0; 2], &[3.0, 5.0]).columns();
        assert_eq!(columns, faer::mat![[3.0, 0.0], [0.0, 5.0]]);
    }
}
