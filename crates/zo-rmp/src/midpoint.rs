use zo_chain::FrictionFlow;

pub(crate) const FRICTION: f64 = 2.0;

/// A step of length h cut at the fraction α, with the noise of one Brownian path.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Midpoint {
    pub(crate) before: FrictionFlow,
    pub(crate) after: FrictionFlow,
}

impl Midpoint {
    /// The step `step_size` cut at `fraction`, which lies in \[0, 1\].
    pub fn new(step_size: f64, fraction: f64) -> Self {
        Self {
            before: FrictionFlow::new(FRICTION, fraction * step_size),
            after: FrictionFlow::new(FRICTION, (1.0 - fraction) * step_size),
        }
    }

    /// Turns four independent standard normals into (W₁, W₂, W₃).
    #[inline]
    pub fn noise(&self, normals: [f64; 4]) -> [f64; 3] {
        // At friction 2, a flow's η_x is P = ∫(1 − e^(−2(t−s)))dB and its η_v is 2E = 2∫e^(−2(t−s))dB.
        let (twice_e1, p1) = self.before.noise(normals[0], normals[1]);
        let (twice_e2, p2) = self.after.noise(normals[2], normals[3]);
        [p1, p1 + self.after.psi1 * twice_e1 + p2, 0.5 * (self.after.psi0 * twice_e1 + twice_e2)]
    }
}
