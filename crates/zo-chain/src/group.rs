//! Chains that advance together on one thread, so that one batch holds the probes of all.

use zo_random::Stream;
use zo_stein::{GradientSource, Tally};

use crate::chains::{Chain, Record};
use crate::kernel::GradientBuffers;
use crate::{ChainError, Gradients, Kernel, Step};

/// Bounces in a row that count as stuck.
const MOST_STRIKES: u64 = 1000;

/// A working copy of some chains. It is made on the thread that uses it, which keeps the threads'
/// small buffers off each other's cache lines.
pub(crate) struct Group<'a, K: Kernel> {
    kernel: &'a K,
    source: &'a dyn GradientSource,
    first_chain: usize,
    pub(crate) steps: u64,
    now: Phase,
    next: Phase,
    streams: Vec<Stream>,
    /// As they were when the step began.
    streams_before: Vec<Stream>,
    pub(crate) records: Vec<Record>,
    buffers: GradientBuffers,
    scratch: K::Scratch,
}

#[derive(Clone, Default)]
struct Phase {
    positions: Vec<f64>,
    velocities: Vec<f64>,
}

impl<'a, K: Kernel> Group<'a, K> {
    /// `chains` must be at the same step.
    pub(crate) fn load(
        kernel: &'a K,
        source: &'a dyn GradientSource,
        first_chain: usize,
        chains: &mut [Chain],
    ) -> Self {
        let mut now = Phase::default();
        for chain in chains.iter_mut() {
            if chain.velocity.is_empty() {
                chain.velocity = vec![0.0; chain.position.len()];
                kernel.start_velocity(&mut chain.velocity, &mut chain.stream);
            }
            now.positions.extend(&chain.position);
            now.velocities.extend(&chain.velocity);
        }
        Self {
            kernel,
            source,
            first_chain,
            steps: chains[0].steps,
            next: now.clone(),
            now,
            streams: chains.iter().map(|chain| chain.stream.clone()).collect(),
            streams_before: Vec::new(),
            records: chains.iter().map(|chain| chain.record.clone()).collect(),
            buffers: GradientBuffers::default(),
            scratch: K::Scratch::default(),
        }
    }

    pub(crate) fn store(self, chains: &mut [Chain]) {
        let dim = self.source.dim();
        for (i, (chain, (stream, record))) in
            chains.iter_mut().zip(self.streams.into_iter().zip(self.records)).enumerate()
        {
            chain.position.copy_from_slice(&self.now.positions[i * dim..][..dim]);
            chain.velocity.copy_from_slice(&self.now.velocities[i * dim..][..dim]);
            (chain.steps, chain.stream, chain.record) = (self.steps, stream, record);
        }
    }

    pub(crate) fn tally(&self) -> Tally {
        self.buffers.workspace.tally
    }

    /// Takes one step, after which each record's anchor is its draw. On an error no chain changes,
    /// so the step asks the same questions when it is tried again.
    pub(crate) fn step(&mut self) -> Result<(), ChainError> {
        let dim = self.source.dim();
        self.next.positions.copy_from_slice(&self.now.positions);
        self.next.velocities.copy_from_slice(&self.now.velocities);
        self.streams_before.clone_from(&self.streams);
        self.buffers.begin_step(self.streams.len(), dim);
        let step = Step {
            index: self.steps,
            dim,
            positions: &mut self.next.positions,
            velocities: &mut self.next.velocities,
            streams: &mut self.streams,
            gradients: &mut Gradients { source: self.source, buffers: &mut self.buffers },
        };
        let moved = self.kernel.step(step, &mut self.scratch).map_err(ChainError::from);
        if let Err(error) = moved.and_then(|()| self.check_step(dim)) {
            std::mem::swap(&mut self.streams, &mut self.streams_before);
            return Err(error);
        }
        self.settle(dim);
        std::mem::swap(&mut self.now, &mut self.next);
        self.steps += 1;
        Ok(())
    }

    fn check_step(&self, dim: usize) -> Result<(), ChainError> {
        let (reach, step) = (self.source.reach(), self.steps + 1);
        for (i, lost_at) in self.buffers.lost_at.iter().enumerate() {
            let chain = self.first_chain + i;
            let (position, velocity) =
                (&self.next.positions[i * dim..][..dim], &self.next.velocities[i * dim..][..dim]);
            match lost_at {
                Some(0) if self.steps == 0 => return Err(ChainError::NoDensityAtStart { chain }),
                Some(_) if self.records[i].strikes >= MOST_STRIKES => {
                    return Err(ChainError::Stuck { chain, step });
                }
                Some(_) => {}
                None => {
                    let far = position.iter().find(|x| x.is_nan() || x.abs() > reach);
                    if let Some(&value) = far.or_else(|| velocity.iter().find(|v| !v.is_finite())) {
                        return Err(ChainError::BlewUp { chain, step, value });
                    }
                }
            }
        }
        Ok(())
    }

    /// Moves the anchors up, and bounces the chains that met no density.
    fn settle(&mut self, dim: usize) {
        for (i, (record, lost_at)) in self.records.iter_mut().zip(&self.buffers.lost_at).enumerate()
        {
            let span = i * dim..(i + 1) * dim;
            if *lost_at != Some(0) {
                if record.strikes > 0 && record.anchor != self.now.positions[span.clone()] {
                    record.strikes = 0;
                }
                record.anchor.copy_from_slice(&self.now.positions[span.clone()]);
                record.anchor_velocity.copy_from_slice(&self.now.velocities[span.clone()]);
            }
            if lost_at.is_some() {
                record.bounces += 1;
                record.strikes += 1;
                self.next.positions[span.clone()].copy_from_slice(&record.anchor);
                self.next.velocities[span]
                    .iter_mut()
                    .zip(&record.anchor_velocity)
                    .for_each(|(v, back)| *v = -back);
            }
        }
    }
}
