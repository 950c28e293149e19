//! The region to search, as a law: the priors, uniform in a box, and wide around the modes where there is neither.

use faer::Mat;
use zo_random::Stream;
use zo_space::{Direct, Parameters};

use super::histogram::Histogram;
use super::radial::Radial;
use crate::linear::squared_norm;
use crate::{Frame, MOST_DENSE};

/// The share of heavy tails in the open coordinates.
const TAIL_SHARE: f64 = 0.2;

#[doc(hidden)]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Reference {
    lines: Vec<Option<Histogram>>,
    /// The coordinates without a line, and their Gaussian.
    open: Vec<usize>,
    frame: Frame,
}

impl Reference {
    /// In open coordinates it is as wide as `around`, and reaches the `others`, all in free coordinates.
    pub fn new(
        parameters: &Parameters,
        direct: &Direct,
        around: &Frame,
        others: &[Vec<f64>],
    ) -> Self {
        let line = |(j, &bound)| Histogram::new(direct, j, parameters.prior(j), bound);
        let lines: Vec<_> = parameters.bounds().iter().enumerate().map(line).collect();
        let open: Vec<usize> = (0..lines.len()).filter(|&j| lines[j].is_none()).collect();
        let of_open = |all: Vec<f64>| open.iter().map(|&j| all[j]).collect::<Vec<_>>();
        let (centre, dim) = (of_open(around.centre()), around.dim());
        let dense = (dim <= MOST_DENSE && !open.is_empty()).then(|| {
            let axes = around.columns();
            let entry = |i: usize, k: usize| match k.checked_sub(dim) {
                None => axes[(open[i], k)],
                Some(other) => others[other][open[i]] - centre[i],
            };
            Frame::spanning(
                &centre,
                Mat::from_fn(open.len(), dim + others.len(), entry).as_ref(),
                &[],
            )
        });
        let frame =
            dense.flatten().unwrap_or_else(|| Frame::diagonal(&centre, &of_open(around.widths())));
        Self { lines, open, frame }
    }

    /// The range of a coordinate, if the user has said where it lies.
    pub fn span(&self, index: usize) -> Option<(f64, f64)> {
        self.lines[index].as_ref().map(Histogram::span)
    }

    pub(super) fn log_density(&self, point: &[f64]) -> f64 {
        let lines = self.lines.iter().zip(point);
        let confined: f64 =
            lines.filter_map(|(line, &x)| Some(line.as_ref()?.log_density(x))).sum();
        if self.open.is_empty() {
            return confined;
        }
        let z = self.frame.standardise(&self.open.iter().map(|&j| point[j]).collect::<Vec<_>>());
        let radial = Radial::new(z.len(), TAIL_SHARE).log_density(squared_norm(&z));
        confined + radial + Radial::log_unit(z.len()) - self.frame.log_volume()
    }

    pub(super) fn draw(&self, stream: &mut Stream) -> Vec<f64> {
        let draw = |line: &Option<Histogram>| line.as_ref().map_or(0.0, |line| line.draw(stream));
        let mut point: Vec<f64> = self.lines.iter().map(draw).collect();
        if !self.open.is_empty() {
            let open = self.frame.place(&Radial::new(self.open.len(), TAIL_SHARE).draw(stream));
            self.open.iter().zip(open).for_each(|(&j, x)| point[j] = x);
        }
        point
    }

    /// Its mean and covariance, roughly.
    pub fn gaussian(&self) -> Option<Frame> {
        let dim = Some(self.lines.len()).filter(|&dim| dim <= MOST_DENSE)?;
        let (axes, centre) = (self.frame.columns(), self.frame.centre());
        let (mut middle, mut columns) = (vec![0.0; dim], Mat::zeros(dim, dim));
        for (j, line) in self.lines.iter().enumerate() {
            (middle[j], columns[(j, j)]) = line.as_ref().map_or((0.0, 0.0), Histogram::moments);
        }
        for (i, &j) in self.open.iter().enumerate() {
            middle[j] = centre[i];
            self.open.iter().enumerate().for_each(|(k, &l)| columns[(j, l)] = axes[(i, k)]);
        }
        Frame::spanning(&middle, columns.as_ref(), &[])
    }
}
