use rand::RngExt;
use rand_distr::Exp1;
use zo_random::Stream;

/// The law of the probe directions, with the weight that makes it estimate a gradient.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Directions {
    /// u ~ N(0, I): the paper's estimator.
    #[default]
    Gaussian,
    /// Each coordinate is −1 or +1.
    Signs,
    /// b ≤ d orthonormal directions, scaled by d/b. At b = d there is no directional noise.
    /// Making them takes b²d operations.
    Orthonormal,
    /// The density ∝ (1 − ‖u‖²)³ with its score. Probes stay within ν of the point.
    Ball,
    /// The smoothing kernel K = 3r on the sphere, with bias O(ν²). Always central.
    SecondOrderKernel,
    /// The kernel K = (15r/4)(5 − 7r²), with bias O(ν⁴). Always central.
    FourthOrderKernel,
}

impl Directions {
    /// Every law, with the name that [`FromStr`](std::str::FromStr) reads.
    pub const NAMED: &[(&str, Self)] = &[
        ("gaussian", Self::Gaussian),
        ("signs", Self::Signs),
        ("orthonormal", Self::Orthonormal),
        ("ball", Self::Ball),
        ("second-order-kernel", Self::SecondOrderKernel),
        ("fourth-order-kernel", Self::FourthOrderKernel),
    ];

    /// Draws one direction u for each weight w; a term of the estimate is slope · w · u.
    /// `frame` holds this estimate's earlier orthonormal directions.
    #[inline(always)]
    pub(crate) fn draw(
        self,
        stream: &mut Stream,
        directions: &mut [f64],
        weights: &mut [f64],
        frame: &mut Vec<f64>,
    ) {
        if self == Self::Gaussian {
            stream.fill_normal(directions);
            weights.fill(1.0);
            return;
        }
        let dim = directions.len() / weights.len();
        for (u, weight) in directions.chunks_exact_mut(dim).zip(weights) {
            *weight = self.draw_one(stream, u, frame);
        }
    }

    fn draw_one(self, stream: &mut Stream, u: &mut [f64], frame: &mut Vec<f64>) -> f64 {
        let dim = u.len() as f64;
        if self == Self::Signs {
            stream.fill_signs(u);
        } else {
            stream.fill_normal(u);
        }
        match self {
            Self::Gaussian | Self::Signs => 1.0,
            Self::Orthonormal => {
                // Twice, because one Gram–Schmidt pass leaves rounding errors as b nears d.
                for earlier in frame.chunks_exact(u.len()).chain(frame.chunks_exact(u.len())) {
                    let overlap = dot(earlier, u);
                    u.iter_mut().zip(earlier).for_each(|(u, e)| *u -= overlap * e);
                }
                scale(u, dot(u, u).sqrt().recip());
                frame.extend_from_slice(u);
                dim
            }
            Self::Ball => {
                // χ²(d)/(χ²(d) + χ²(8)) is Beta(d/2, 4), and this form keeps 1 − ‖u‖² exact.
                let rest: f64 = (0..4).map(|_| 2.0 * stream.sample::<f64, _>(Exp1)).sum();
                let total = dot(u, u) + rest;
                scale(u, total.sqrt().recip());
                6.0 * total / rest
            }
            Self::SecondOrderKernel | Self::FourthOrderKernel => {
                let r = 2.0 * stream.uniform() - 1.0;
                scale(u, r / dot(u, u).sqrt());
                let kernel_over_r =
                    if self == Self::SecondOrderKernel { 3.0 } else { 3.75 * (5.0 - 7.0 * r * r) };
                dim * kernel_over_r
            }
        }
    }
}

impl std::str::FromStr for Directions {
    type Err = zo_oracle::SettingError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let known = Self::NAMED.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        let names = Self::NAMED.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
        known
            .map(|&(_, law)| law)
            .ok_or_else(|| Self::Err::new("directions", text, format!("one of {names}")))
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn scale(u: &mut [f64], factor: f64) {
    u.iter_mut().for_each(|u| *u *= factor);
}
