//! The settings that the paper's theorem gives for W₂ = O(ε), and the bound behind them.

use std::f64::consts::SQRT_2;

use zo_chain::{Problem, Schedule, ScheduleError};
use zo_oracle::Feedback;

/// The problem's friction γ, or else the least that the theorem allows, √(m + M).
pub fn friction(problem: &Problem) -> f64 {
    problem.friction.unwrap_or_else(|| (problem.convexity + problem.smoothness).sqrt())
}

/// h = mε/(12γM√d), ν = ε/√d, and b = Sd^1.5/ε, or Sd^1.5/ε³ for one-point feedback.
pub fn convex(problem: &Problem, epsilon: f64) -> Result<Schedule, ScheduleError> {
    problem.check_convex(epsilon)?;
    let (d, m, big_m, gamma) =
        (problem.dim as f64, problem.convexity, problem.smoothness, friction(problem));
    let h = m * epsilon / (12.0 * gamma * big_m * d.sqrt());
    problem.require_at_most("√(m+M) ≤ γ", (m + big_m).sqrt(), gamma)?;
    problem.require_at_most(
        "ε ≤ 12Mγ²√d/m²",
        epsilon,
        12.0 * big_m * (gamma / m).powi(2) * d.sqrt(),
    )?;
    problem.require_at_most(
        "h ≤ min(√2/(10γ), m/(12γM))",
        h,
        (SQRT_2 / 10.0).min(m / (12.0 * big_m)) / gamma,
    )?;
    let power = if problem.feedback == Feedback::OnePoint { 3 } else { 1 };
    let batch = problem.noise_factor() * d.powf(1.5) / epsilon.powi(power);
    let steps = 8.0 * gamma / (m * h) * (SQRT_2 * problem.distance() / epsilon).ln();
    Ok(Schedule::new(problem, h, epsilon / d.sqrt(), batch, steps, 1)?)
}

/// The least batch for which [`w2_bound`] is proved, 512κ²(d+5)/3. [`convex`] meets it only for small ε.
pub fn least_batch(problem: &Problem) -> f64 {
    512.0 * problem.condition_number().powi(2) * (problem.dim as f64 + 5.0) / 3.0
}

/// The bound on W₂ after `steps` steps. It holds for h ≤ min(√2/(10γ), m/(12γM)) and a batch of at
/// least [`least_batch`]. One-point feedback turns σ into σ/ν.
pub fn w2_bound(problem: &Problem, schedule: &Schedule, steps: f64) -> f64 {
    let (d, m, big_m, gamma) =
        (problem.dim as f64, problem.convexity, problem.smoothness, friction(problem));
    let Schedule { step_size: h, smoothing: nu, batch: b, .. } = *schedule;
    let estimator =
        2.0 * (d + 5.0).sqrt() * ((2.0 * big_m * d).sqrt() + problem.gradient_noise(nu))
            + nu * big_m * (d + 3.0).powf(1.5);
    SQRT_2 * (steps * (-m * h / (8.0 * gamma)).ln_1p()).exp() * problem.distance()
        + (24.0 * h + 32.0 * nu) * big_m * d.sqrt() / m
        + 4.0 * h.sqrt() / (gamma * (m * b).sqrt()) * estimator
}
