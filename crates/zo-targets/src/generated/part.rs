//! One component of a generated law, before the random map: its exact draws and its normalised density.

use std::f64::consts::{PI, TAU};

use statrs::function::gamma::ln_gamma;
use zo_random::Stream;

/// The law of one coordinate.
#[derive(Clone, Copy, Debug)]
pub(super) enum Line {
    Normal {
        mean: f64,
        sd: f64,
    },
    /// Uniform, plus logistic noise of scale [`SHOULDER`].
    Flat {
        from: f64,
        to: f64,
    },
    /// (exp(s·z) − 1)/s, with this s.
    LogNormal(f64),
    /// A standard normal's values at the multiples of this width, each level across its stair.
    Stairs(f64),
    /// Level for ever. Its draws, which only place a start and a box, have this deviation.
    Endless(f64),
}

/// A flat law falls off about as fast as a standard normal at two deviations.
const SHOULDER: f64 = 0.5;

impl Line {
    pub(super) const STANDARD: Self = Self::Normal { mean: 0.0, sd: 1.0 };

    fn draw(self, stream: &mut Stream) -> f64 {
        match self {
            Self::Normal { mean, sd } => mean + sd * stream.normal(),
            Self::Flat { from, to } => {
                let (place, level) = (stream.uniform(), stream.uniform());
                from + (to - from) * place + SHOULDER * (level / (1.0 - level)).ln()
            }
            Self::LogNormal(s) => (s * stream.normal()).exp_m1() / s,
            Self::Stairs(width) => {
                let mut left =
                    stream.uniform() * stairs(width).map(|(_, height)| height).sum::<f64>();
                let stair = stairs(width).find(|(_, height)| {
                    left -= height;
                    left < 0.0
                });
                stair.map_or(0.0, |(middle, _)| middle) + width * (stream.uniform() - 0.5)
            }
            Self::Endless(sd) => sd * stream.normal(),
        }
    }

    fn log_density(self, u: f64) -> f64 {
        match self {
            Self::Normal { mean, sd } => -0.5 * (((u - mean) / sd).powi(2) + TAU.ln()) - sd.ln(),
            Self::Flat { from, to } => {
                let log_logistic = |x: f64| x.min(0.0) - (-x.abs()).exp().ln_1p();
                log_logistic((u - from) / SHOULDER)
                    + log_logistic((to - u) / SHOULDER)
                    + (-((from - to) / SHOULDER).exp_m1() / (to - from)).ln()
            }
            Self::LogNormal(s) if s * u <= -1.0 => f64::NEG_INFINITY,
            Self::LogNormal(s) => Self::STANDARD.log_density((s * u).ln_1p() / s) - (s * u).ln_1p(),
            Self::Stairs(width) => {
                let total: f64 = stairs(width).map(|(_, height)| width * height).sum();
                -0.5 * middle_of_stair(u, width).powi(2) - total.ln()
            }
            Self::Endless(_) => 0.0,
        }
    }
}

/// The middles and heights of those within eight deviations.
fn stairs(width: f64) -> impl Iterator<Item = (f64, f64)> {
    let last = (8.0 / width) as i32;
    (-last..=last).map(move |k| width * f64::from(k)).map(|u| (u, (-0.5 * u * u).exp()))
}

pub(super) fn middle_of_stair(u: f64, width: f64) -> f64 {
    width * (u / width).round()
}

#[derive(Clone, Debug)]
pub(super) enum Law {
    Independent(Vec<Line>),
    /// The second coordinate follows a parabola in the first.
    Bent {
        lines: Vec<Line>,
        curvature: f64,
    },
    /// The first is a standard normal, and `rate` times it is the log-deviation of the next `governed`.
    Funnel {
        dim: usize,
        governed: usize,
        rate: f64,
    },
    /// Student's, with one scale for all coordinates.
    Student {
        dim: usize,
        freedom: usize,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Part {
    pub(super) weight: f64,
    pub(super) law: Law,
}

impl Law {
    /// The width of a coordinate's stairs.
    pub(super) fn stair_width(&self, index: usize) -> Option<f64> {
        let Self::Independent(lines) = self else { return None };
        if let Line::Stairs(width) = lines[index] { Some(width) } else { None }
    }

    pub(super) fn draw(&self, stream: &mut Stream) -> Vec<f64> {
        match *self {
            Self::Independent(ref lines) => lines.iter().map(|line| line.draw(stream)).collect(),
            Self::Bent { ref lines, curvature } => {
                let mut u: Vec<f64> = lines.iter().map(|line| line.draw(stream)).collect();
                u[1] += curvature * u[0] * u[0];
                u
            }
            Self::Funnel { dim, governed, rate } => {
                let mut u = stream.normals(dim);
                let sd = (rate * u[0]).exp();
                u[1..=governed].iter_mut().for_each(|u| *u *= sd);
                u
            }
            Self::Student { dim, freedom } => {
                let precision = squares(&stream.normals(freedom)) / freedom as f64;
                stream.normals(dim).into_iter().map(|z| z / precision.sqrt()).collect()
            }
        }
    }

    pub(super) fn log_density(&self, u: &[f64]) -> f64 {
        let dim = u.len() as f64;
        match *self {
            Self::Independent(ref lines) => {
                lines.iter().zip(u).map(|(line, &u)| line.log_density(u)).sum()
            }
            Self::Bent { ref lines, curvature } => {
                let straight = |j: usize| u[j] - if j == 1 { curvature * u[0] * u[0] } else { 0.0 };
                lines.iter().enumerate().map(|(j, line)| line.log_density(straight(j))).sum()
            }
            Self::Funnel { governed, rate, .. } => {
                let (inside, others) = u[1..].split_at(governed);
                let scaled = squares(inside) * (-2.0 * rate * u[0]).exp();
                -0.5 * (u[0] * u[0] + scaled + squares(others) + dim * TAU.ln())
                    - governed as f64 * rate * u[0]
            }
            Self::Student { freedom, .. } => {
                let (freedom, power) = (freedom as f64, (freedom as f64 + dim) / 2.0);
                ln_gamma(power)
                    - ln_gamma(freedom / 2.0)
                    - dim / 2.0 * (freedom * PI).ln()
                    - power * (squares(u) / freedom).ln_1p()
            }
        }
    }
}

fn squares(values: &[f64]) -> f64 {
    values.iter().map(|x| x * x).sum()
}
