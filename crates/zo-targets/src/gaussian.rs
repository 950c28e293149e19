use std::f64::consts::TAU;

use faer::Mat;
use zo_oracle::SettingError;
use zo_random::{Simd, Stream};

use crate::vector::{check_dim, check_positive, dot, extremes, sum_pairs};
use crate::{Answer, Constants, Target, log_spaced};

/// f = ½Σaⱼzⱼ², where z is x or a rotation of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Gaussian {
    curvatures: Vec<f64>,
    /// The principal axes, one after another.
    axes: Option<Vec<f64>>,
}

impl Gaussian {
    /// With the curvatures aⱼ along the coordinates.
    pub fn new(curvatures: &[f64]) -> Result<Self, SettingError> {
        check_positive("a curvature", curvatures)?;
        Ok(Self { curvatures: curvatures.to_vec(), axes: None })
    }

    /// With curvatures from 1 to `condition_number` in equal ratios.
    pub fn conditioned(dim: usize, condition_number: f64) -> Result<Self, SettingError> {
        SettingError::within("the condition number", condition_number, 1.0, 1e30)?;
        Self::new(&log_spaced(1.0, condition_number, check_dim(dim)?))
    }

    /// Turns the axes at random, which correlates the coordinates.
    pub fn rotated(self, seed: u64) -> Result<Self, SettingError> {
        let dim = SettingError::within("a rotated Gaussian's dimension", self.dim(), 1, 4096)?;
        let mut stream = Stream::new(seed);
        let rotation = Mat::from_fn(dim, dim, |_, _| stream.normal()).qr().compute_Q();
        Ok(Self {
            axes: Some(rotation.col_iter().flat_map(|axis| axis.iter().copied()).collect()),
            ..self
        })
    }

    fn axes(&self) -> Option<impl Iterator<Item = (&[f64], f64)>> {
        self.axes
            .as_ref()
            .map(|axes| axes.chunks_exact(self.dim()).zip(self.curvatures.iter().copied()))
    }

    /// Σₖ weight(axis k, aₖ)·(axis k), into `out`. Returns false if the axes are the coordinates.
    fn combine_axes(&self, out: &mut [f64], mut weight: impl FnMut(&[f64], f64) -> f64) -> bool {
        let Some(axes) = self.axes() else { return false };
        out.fill(0.0);
        for (axis, curvature) in axes {
            let weight = weight(axis, curvature);
            out.iter_mut().zip(axis).for_each(|(out, e)| *out += weight * e);
        }
        true
    }
}

impl Target for Gaussian {
    fn dim(&self) -> usize {
        self.curvatures.len()
    }

    #[inline]
    fn potential(&self, x: &[f64]) -> f64 {
        0.5 * match self.axes() {
            Some(axes) => axes.map(|(axis, a)| a * dot(axis, x).powi(2)).sum(),
            None if x.len() < 16 => x.iter().zip(&self.curvatures).map(|(x, a)| a * x * x).sum(),
            None => Simd::best().run(
                #[inline(always)]
                || sum_pairs(x, &self.curvatures, |x, a| a * x * x),
            ),
        }
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        if !self.combine_axes(out, |axis, a| a * dot(axis, x)) {
            out.iter_mut().zip(x).zip(&self.curvatures).for_each(|((g, x), a)| *g = a * x);
        }
    }

    fn constants(&self) -> Constants {
        let (least, most) = extremes(&self.curvatures);
        Constants::convex(least, most)
    }

    fn answer(&self) -> Option<Answer> {
        let variance = |j: usize| match self.axes() {
            Some(axes) => axes.map(|(axis, a)| axis[j].powi(2) / a).sum(),
            None => self.curvatures[j].recip(),
        };
        Some(Answer::normal((0..self.dim()).map(|j| (0.0, variance(j).sqrt()))))
    }

    fn log_normaliser(&self) -> Option<f64> {
        Some(self.curvatures.iter().map(|a| 0.5 * (TAU / a).ln()).sum())
    }

    fn draw(&self, stream: &mut Stream) -> Option<Vec<f64>> {
        let mut x = vec![0.0; self.dim()];
        if !self.combine_axes(&mut x, |_, a| stream.normal() / a.sqrt()) {
            x.iter_mut().zip(&self.curvatures).for_each(|(x, a)| *x = stream.normal() / a.sqrt());
        }
        Some(x)
    }
}
