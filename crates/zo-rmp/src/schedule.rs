//! The settings that the paper's theorem gives. Its proof ends at W₂ ≤ ε√(d/m): see [`w2_reached`].

use zo_chain::{Problem, Schedule, ScheduleError};
use zo_oracle::{Feedback, SettingError};

/// The largest step that the paper's lemmas allow.
const LARGEST_STEP: f64 = 1.0 / 20.0;

/// The theorem's u = 1/M.
pub fn inverse_mass(problem: &Problem) -> f64 {
    1.0 / problem.smoothness
}

/// The pair (h₁, h₂), whose minimum times C is the step. Only with h₁ the smaller does RMP's bound
/// beat the other samplers'.
pub fn step_limits(problem: &Problem, epsilon: f64) -> (f64, f64) {
    let (d, m) = (problem.dim as f64, problem.convexity);
    let log = -epsilon.ln();
    let first =
        (epsilon * m.sqrt()).cbrt() / (d * problem.condition_number() * log).powf(1.0 / 6.0);
    let noise = problem.smoothness * m / (16.0 * problem.sigma.powi(2));
    (first, (m / d).min(noise).cbrt().min(m.sqrt()) * (epsilon / log).powf(2.0 / 3.0))
}

/// h = C·min(h₁, h₂), ν = uh²/d^1.5, and b = dκ/h³, or d⁴κ/h⁷ for one-point feedback.
pub fn convex(problem: &Problem, epsilon: f64) -> Result<Schedule, ScheduleError> {
    problem.check_convex(epsilon)?;
    // No override here: the step divides by log(1/ε).
    SettingError::require(epsilon < 1.0, "epsilon", epsilon, "below 1 for RMP's schedule")?;
    let (d, kappa) = (problem.dim as f64, problem.condition_number());
    let (first, second) = step_limits(problem, epsilon);
    let h = problem
        .step_constant
        .map_or(first.min(second).min(LARGEST_STEP), |c| c * first.min(second));
    problem.require_at_most("h ≤ 1/20", h, LARGEST_STEP)?;
    let batch = if problem.feedback == Feedback::OnePoint {
        d.powi(4) * kappa / h.powi(7)
    } else {
        d * kappa / h.powi(3)
    };
    let steps = 2.0 * kappa / h * (20.0 / epsilon.powi(2)).ln();
    Ok(Schedule::new(problem, h, inverse_mass(problem) * h * h / d.powf(1.5), batch, steps, 2)?)
}

/// The W₂ that the proof reaches with the schedule for `epsilon`, ε√(d/m), for a small enough C.
pub fn w2_reached(problem: &Problem, epsilon: f64) -> f64 {
    epsilon * (problem.dim as f64 / problem.convexity).sqrt()
}
