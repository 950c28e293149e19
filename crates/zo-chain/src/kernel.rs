use zo_oracle::OracleError;
use zo_random::Stream;
use zo_stein::{GradientSource, Request, Workspace};

/// One step of a discretiser, for several chains at once.
pub trait Kernel: Sync {
    /// Buffers kept from step to step. They must carry no information.
    type Scratch: Default;

    /// Moves every chain. The first gradient asked for must be at the chains' positions, and a
    /// chain's move may use only its own stream.
    fn step(&self, step: Step<'_>, scratch: &mut Self::Scratch) -> Result<(), OracleError>;

    /// Gradients that a step asks for, for each chain.
    fn gradients_per_step(&self) -> u64 {
        1
    }

    /// Sets a chain's first velocity, which is otherwise zero.
    fn start_velocity(&self, _velocity: &mut [f64], _stream: &mut Stream) {}
}

/// The chains that a [`Kernel`] moves. Their coordinates lie one chain after another.
#[non_exhaustive]
pub struct Step<'a> {
    /// Steps taken before this one.
    pub index: u64,
    /// Coordinates in a point.
    pub dim: usize,
    /// The positions x.
    pub positions: &'a mut [f64],
    /// The velocities v.
    pub velocities: &'a mut [f64],
    /// Each chain's randomness.
    pub streams: &'a mut [Stream],
    /// Where gradients come from.
    pub gradients: &'a mut Gradients<'a>,
}

/// A gradient source as a [`Kernel`] sees it. It remembers which chains met no density.
pub struct Gradients<'a> {
    pub(crate) source: &'a dyn GradientSource,
    pub(crate) buffers: &'a mut GradientBuffers,
}

#[derive(Debug, Default)]
pub(crate) struct GradientBuffers {
    pub(crate) workspace: Workspace,
    gradients: Vec<f64>,
    found: Vec<bool>,
    asked: usize,
    /// For each chain, the first of this step's gradients that met no density.
    pub(crate) lost_at: Vec<Option<usize>>,
}

impl GradientBuffers {
    pub(crate) fn begin_step(&mut self, chains: usize, dim: usize) {
        self.gradients.resize(chains * dim, 0.0);
        self.found.resize(chains, true);
        self.lost_at.clear();
        self.lost_at.resize(chains, None);
        self.asked = 0;
    }
}

impl Gradients<'_> {
    /// The gradient at one point for each chain, from one batch of the oracle.
    pub fn at(&mut self, points: &[f64], streams: &mut [Stream]) -> Result<&[f64], OracleError> {
        let GradientBuffers { workspace, gradients, found, asked, lost_at } = &mut *self.buffers;
        self.source.gradients(
            Request::new(self.source.dim(), points, streams, gradients, found)?,
            workspace,
        )?;
        for (lost_at, _) in lost_at.iter_mut().zip(found).filter(|(_, found)| !**found) {
            lost_at.get_or_insert(*asked);
        }
        *asked += 1;
        Ok(gradients)
    }
}

/// Takes `steps` of `kernel` from flat positions and velocities, with one stream for each chain. Unlike a
/// [`Driver`](crate::Driver), it keeps no record and checks no move.
pub fn advance<K: Kernel>(
    kernel: &K,
    source: &dyn GradientSource,
    (positions, velocities): (&mut [f64], &mut [f64]),
    streams: &mut [Stream],
    steps: u64,
) -> Result<(), OracleError> {
    OracleError::check_len("velocities", positions.len(), velocities.len())?;
    let (dim, mut buffers, mut scratch) =
        (source.dim(), GradientBuffers::default(), K::Scratch::default());
    (0..steps).try_for_each(|index| {
        buffers.begin_step(streams.len(), dim);
        let gradients = &mut Gradients { source, buffers: &mut buffers };
        kernel.step(Step { index, dim, positions, velocities, streams, gradients }, &mut scratch)
    })
}
