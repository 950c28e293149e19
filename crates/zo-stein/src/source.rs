use zo_oracle::OracleError;
use zo_random::Stream;

use crate::stein::Probes;

/// What gradients have cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Tally {
    /// Points sent to the oracle, or calls of an exact gradient.
    pub evaluations: u64,
    /// How many of them gave +∞ or NaN.
    pub failures: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.evaluations = self.evaluations.saturating_add(other.evaluations);
        self.failures = self.failures.saturating_add(other.failures);
    }
}

/// Buffers that a source reuses from call to call, so that it need not allocate.
#[derive(Debug, Default)]
pub struct Workspace {
    /// The cost of the calls so far.
    pub tally: Tally,
    pub(crate) probes: Probes,
}

/// Points that want a gradient, one for each stream, with room for the answers.
#[derive(Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The points, flat.
    pub points: &'a [f64],
    /// The randomness for each point.
    pub streams: &'a mut [Stream],
    /// The gradients, laid out as the points are.
    pub gradients: &'a mut [f64],
    /// For each point, whether it has density. Where not, its gradient is zero.
    pub found: &'a mut [bool],
}

impl<'a> Request<'a> {
    /// Checks that the slices fit each other.
    #[inline]
    pub fn new(
        dim: usize,
        points: &'a [f64],
        streams: &'a mut [Stream],
        gradients: &'a mut [f64],
        found: &'a mut [bool],
    ) -> Result<Self, OracleError> {
        OracleError::check_len("or more dimensions", dim.max(1), dim)?;
        OracleError::check_len("coordinates", dim.saturating_mul(streams.len()), points.len())?;
        OracleError::check_len("gradient entries", points.len(), gradients.len())?;
        OracleError::check_len("flags", streams.len(), found.len())?;
        Ok(Self { points, streams, gradients, found })
    }

    /// The same request, to lend to an inner source.
    pub fn reborrow(&mut self) -> Request<'_> {
        Request {
            points: self.points,
            streams: self.streams,
            gradients: self.gradients,
            found: self.found,
        }
    }
}

/// Anything that gives ∇f or an estimate of it. This is all that a discretiser sees.
pub trait GradientSource: Sync {
    /// Coordinates in a point.
    fn dim(&self) -> usize;

    /// Evaluations that one gradient takes.
    fn cost(&self) -> u64;

    /// Answers the request, and adds its cost to the workspace's tally.
    ///
    /// A point's answer must depend only on that point and its own stream.
    fn gradients(&self, request: Request<'_>, workspace: &mut Workspace)
    -> Result<(), OracleError>;

    /// The size of coordinate beyond which the answers mean nothing.
    fn reach(&self) -> f64 {
        1e100
    }

    /// The gradient at one point, or `None` where there is no density.
    fn gradient(
        &self,
        point: &[f64],
        stream: &mut Stream,
    ) -> Result<Option<Vec<f64>>, OracleError> {
        let (mut gradient, mut found) = (vec![0.0; point.len()], [false]);
        let request = Request::new(
            self.dim(),
            point,
            std::slice::from_mut(stream),
            &mut gradient,
            &mut found,
        )?;
        self.gradients(request, &mut Workspace::default())?;
        Ok(found[0].then_some(gradient))
    }
}

/// A known gradient of the potential, for first-order baselines. A call counts as one evaluation.
#[derive(Clone, Debug)]
pub struct ExactGradient<G> {
    dim: usize,
    gradient: G,
}

impl<G: Fn(&[f64], &mut [f64]) + Sync> ExactGradient<G> {
    /// `gradient` writes ∇f at its first argument into its second.
    pub fn new(dim: usize, gradient: G) -> Self {
        Self { dim, gradient }
    }
}

impl<G: Fn(&[f64], &mut [f64]) + Sync> GradientSource for ExactGradient<G> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn cost(&self) -> u64 {
        1
    }

    fn gradients(
        &self,
        request: Request<'_>,
        workspace: &mut Workspace,
    ) -> Result<(), OracleError> {
        let rows =
            request.points.chunks_exact(self.dim).zip(request.gradients.chunks_exact_mut(self.dim));
        for ((x, gradient), found) in rows.zip(request.found) {
            (self.gradient)(x, gradient);
            *found = gradient.iter().all(|g| g.is_finite());
            workspace.tally.evaluations += 1;
            if !*found {
                workspace.tally.failures += 1;
                gradient.fill(0.0);
            }
        }
        Ok(())
    }
}
