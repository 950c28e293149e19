/// The exact flow of dv = −γv dt + √(2γ) dW, dx = v dt over a time t.
///
/// With ψ₀(t) = e^(−γt) and ψₖ₊₁ = ∫ψₖ, a constant force −g gives
/// v⁺ = ψ₀v − ψ₁g + η_v and x⁺ = x + ψ₁v − ψ₂g + η_x.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct FrictionFlow {
    /// ψ₀.
    pub psi0: f64,
    /// ψ₁.
    pub psi1: f64,
    /// ψ₂.
    pub psi2: f64,
    /// The variance of η_v.
    pub velocity_variance: f64,
    /// The covariance of η_v and η_x.
    pub covariance: f64,
    /// The variance of η_x.
    pub position_variance: f64,
    /// The Cholesky factor of the noise's covariance, row by row.
    factor: [f64; 3],
}

impl FrictionFlow {
    /// The flow with `friction` γ > 0 over `time` ≥ 0, accurate however small their product is.
    pub fn new(friction: f64, time: f64) -> Self {
        let x = friction * time;
        let lost = -(-x).exp_m1();
        let (psi1, psi2, position_variance) = if x < 0.5 {
            // The closed forms cancel here, and these are the same functions without their leading terms.
            let (single, double) = (exp_remainder(-x), exp_remainder(-2.0 * x));
            let second = 0.5 - x * single;
            (
                time * (1.0 - x * second),
                time * time * second,
                time * time * x * (8.0 * double - 4.0 * single),
            )
        } else {
            let squared = friction * friction;
            (lost / friction, (x - lost) / squared, (2.0 * (x - lost) - lost * lost) / squared)
        };
        let velocity_variance = lost * (2.0 - lost);
        let covariance = psi1 * lost;
        let shared =
            if velocity_variance > 0.0 { covariance / velocity_variance.sqrt() } else { 0.0 };
        let factor = [
            velocity_variance.sqrt(),
            shared,
            (position_variance - shared * shared).max(0.0).sqrt(),
        ];
        Self {
            psi0: (-x).exp(),
            psi1,
            psi2,
            velocity_variance,
            covariance,
            position_variance,
            factor,
        }
    }

    /// Turns two independent standard normals into (η_v, η_x).
    #[inline]
    pub fn noise(&self, first: f64, second: f64) -> (f64, f64) {
        (self.factor[0] * first, self.factor[1] * first + self.factor[2] * second)
    }
}

/// (eᶻ − 1 − z − z²/2)/z³ for |z| ≤ 1.
fn exp_remainder(z: f64) -> f64 {
    (4..=19).rev().fold(1.0, |sum, k| 1.0 + sum * z * (1.0 / f64::from(k))) / 6.0
}
