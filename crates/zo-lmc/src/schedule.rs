//! The settings that the paper's theorems give for W₂ = O(ε), and the bounds behind them.

use zo_chain::{Problem, Schedule, ScheduleError};
use zo_oracle::Feedback;

/// For a strongly convex potential: h = ε²/d, ν = ε/√d, and b = Sd, or Sd/ε² for one-point feedback.
pub fn convex(problem: &Problem, epsilon: f64) -> Result<Schedule, ScheduleError> {
    let d = problem.dim as f64;
    convex_with(problem, epsilon, epsilon.powi(2) / d, d)
}

/// [`convex`] with the step as the paper prints it, h = ε²/d², which takes d times as many steps.
pub fn convex_as_printed(problem: &Problem, epsilon: f64) -> Result<Schedule, ScheduleError> {
    let d = problem.dim as f64;
    convex_with(problem, epsilon, (epsilon / d).powi(2), d)
}

/// The paper's remark: h = ε²/d² with a batch d times smaller, so b = 1 for little two-point noise.
pub fn convex_single_probe(problem: &Problem, epsilon: f64) -> Result<Schedule, ScheduleError> {
    convex_with(problem, epsilon, (epsilon / problem.dim as f64).powi(2), 1.0)
}

fn convex_with(
    problem: &Problem,
    epsilon: f64,
    h: f64,
    probes: f64,
) -> Result<Schedule, ScheduleError> {
    problem.check_convex(epsilon)?;
    let (d, m, big_m) = (problem.dim as f64, problem.convexity, problem.smoothness);
    let one_point = if problem.feedback == Feedback::OnePoint { epsilon.powi(-2) } else { 1.0 };
    let batch = problem.noise_factor() * probes * one_point;
    let steps = 2.0 / (m * h) * (problem.distance() / epsilon).ln();
    let schedule = Schedule::new(problem, h, epsilon / d.sqrt(), batch, steps, 1)?;

    let ratio = m / (8.0 * big_m * big_m);
    problem.require_at_most("ε ≤ d√(2/(M+m))", epsilon, d * (2.0 / (big_m + m)).sqrt())?;
    problem.require_at_most("ε ≤ √(m(d+5)/(8M²))", epsilon, (ratio * (d + 5.0)).sqrt())?;
    problem.require_at_most("h ≤ 2/(m+M)", h, 2.0 / (m + big_m))?;
    problem.require_at_most(
        "h/(b(1−mh)) ≤ m/(8M²(d+5))",
        h / (schedule.batch * (1.0 - m * h)),
        ratio / (d + 5.0),
    )?;
    Ok(schedule)
}

/// Under a log-Sobolev inequality: h = ε²/d, ν = √h/(d+3), and b = 384M²(d+5)S/(hλ²), with h² for
/// one-point feedback. With that one, [`kl_bound`] ends at a multiple of dε², and not of ε² as the paper says.
pub fn log_sobolev(problem: &Problem, epsilon: f64) -> Result<Schedule, ScheduleError> {
    if problem.log_sobolev.is_some() {
        problem.check(epsilon)
    } else {
        problem.check_convex(epsilon)
    }?;
    let (d, lambda, m_squared) = (problem.dim as f64, lambda(problem), problem.smoothness.powi(2));
    let h = epsilon.powi(2) / d;
    problem.require_at_most("ε ≤ λ/(4M²)", epsilon, lambda / (4.0 * m_squared))?;
    problem.require_at_most("h ≤ λ/(12M²)", h, lambda / (12.0 * m_squared))?;
    let power = if problem.feedback == Feedback::OnePoint { 2 } else { 1 };
    let batch =
        384.0 * m_squared * (d + 5.0) * problem.noise_factor() / (h.powi(power) * lambda * lambda);
    let steps = (initial_kl(problem) / epsilon.powi(2)).ln() / (lambda * h);
    Ok(Schedule::new(problem, h, h.sqrt() / (d + 3.0), batch, steps, 1)?)
}

/// The bound on W₂ after `steps` steps. It holds for h ≤ 2/(m+M) and h/(b(1−mh)) ≤ m/(8M²(d+5)).
pub fn w2_bound(problem: &Problem, schedule: &Schedule, steps: f64) -> f64 {
    let (d, m, big_m) = (problem.dim as f64, problem.convexity, problem.smoothness);
    let Schedule { step_size: h, smoothing: nu, batch: b, .. } = *schedule;
    (steps * (-m * h / 2.0).ln_1p()).exp() * problem.distance()
        + 3.3 * big_m * (h * d).sqrt() / m
        + 2.0 * nu * big_m * d.sqrt() / m
        + nu * big_m * h.sqrt() * (d + 3.0).powf(1.5) / (2.0 * (m * b).sqrt())
        + 3.0
            * (h * (d + 5.0) * (problem.gradient_noise(nu).powi(2) + 2.0 * big_m * d) / (m * b))
                .sqrt()
}

/// The bound on KL after `steps` steps. It holds for h ≤ λ/(12M²) and b ≥ 384M²(d+5)/λ².
/// One-point feedback turns σ² into σ²/ν².
pub fn kl_bound(problem: &Problem, schedule: &Schedule, steps: f64) -> f64 {
    let (d, lambda, big_m) = (problem.dim as f64, lambda(problem), problem.smoothness);
    let Schedule { step_size: h, smoothing: nu, batch: b, .. } = *schedule;
    let floor = 16.0 * big_m.powi(2) * h * d
        + 24.0 * (d + 5.0) * problem.gradient_noise(nu).powi(2) / b
        + 9.0 * (nu * big_m).powi(2) * (d + 3.0).powi(3)
        + (48.0 * (d + 5.0) / b + 16.0 * (big_m * h).powi(2)) * big_m * d;
    (-steps * lambda * h).exp() * initial_kl(problem) + floor / lambda
}

fn lambda(problem: &Problem) -> f64 {
    problem.log_sobolev.unwrap_or(problem.convexity)
}

fn initial_kl(problem: &Problem) -> f64 {
    problem.initial_kl.unwrap_or(problem.dim as f64)
}
