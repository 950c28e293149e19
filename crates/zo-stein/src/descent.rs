use zo_oracle::{OracleError, SettingError};
use zo_random::Stream;

use crate::{GradientSource, Request, Workspace};

/// Gradient descent from `point`, in place, to a start such as ZO-RMP needs. Returns its cost.
///
/// [`Estimator::descent_step`](crate::Estimator::descent_step) gives a safe `step_size`, and about
/// log(f − min f)/(m·`step_size`) steps suffice. A step that lands where there is no density, or out
/// of the source's reach, is undone and halves the step size.
pub fn descend(
    source: &(impl GradientSource + ?Sized),
    point: &mut [f64],
    mut step_size: f64,
    steps: u64,
    stream: &mut Stream,
) -> Result<crate::Tally, OracleError> {
    SettingError::positive("step_size", step_size)?;
    SettingError::finite("the start", point)?;
    let mut workspace = Workspace::default();
    let (mut trial, mut gradient, mut found) = (point.to_vec(), vec![0.0; point.len()], [false]);
    // One estimate more than there are steps, so that the point returned has been seen.
    for _ in 0..=steps {
        found[0] = trial.iter().all(|x| x.abs() < source.reach());
        if found[0] {
            let request = Request::new(
                source.dim(),
                &trial,
                std::slice::from_mut(stream),
                &mut gradient,
                &mut found,
            )?;
            source.gradients(request, &mut workspace)?;
        }
        if found[0] {
            point.copy_from_slice(&trial);
            trial.iter_mut().zip(&gradient).for_each(|(x, g)| *x -= step_size * g);
        } else {
            trial.copy_from_slice(point);
            step_size /= 2.0;
        }
    }
    Ok(workspace.tally)
}
