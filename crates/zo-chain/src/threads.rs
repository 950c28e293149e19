//! Groups of chains side by side. The calling thread runs the first group and the observer.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use zo_stein::Tally;

use crate::driver::{Job, Outcome};
use crate::{ChainError, Chains, Kernel, Observer};

/// Numbers that the other groups may hold for an observer before they wait for it.
const MOST_BUFFERED: usize = 1 << 20;

struct Buffered {
    wanted: bool,
    labels: Vec<(usize, u64)>,
    positions: Vec<f64>,
}

impl Observer for Buffered {
    fn wants_draws(&self) -> bool {
        self.wanted
    }

    fn draw(&mut self, chain: usize, step: u64, position: &[f64]) {
        self.labels.push((chain, step));
        self.positions.extend_from_slice(position);
    }
}

pub(crate) fn run<K: Kernel>(
    job: &Job<'_, K>,
    threads: usize,
    cancelled: &(dyn Fn() -> bool + Sync),
    chains: &mut Chains,
    observer: &mut dyn Observer,
) -> Result<(), ChainError> {
    let (dim, wanted) = (chains.dim(), observer.wants_draws());
    let size = chains.count().div_ceil(threads);
    let stride =
        if wanted { (MOST_BUFFERED / (dim * chains.count())).max(1) as u64 } else { u64::MAX };
    let idle = || {
        (Buffered { wanted, labels: Vec::new(), positions: Vec::new() }, (Tally::default(), Ok(())))
    };
    let mut others: Vec<(Buffered, Outcome)> =
        (1..chains.count().div_ceil(size)).map(|_| idle()).collect();
    let failed = AtomicBool::new(false);
    let should_stop = || cancelled() || failed.load(Relaxed);
    while chains.steps() < job.last_step && !cancelled() {
        let until = chains.steps().saturating_add(stride).min(job.last_step);
        let advance = |first_chain, group: &mut _, observer: &mut dyn Observer| {
            let outcome = job.advance(first_chain, group, until, &should_stop, observer);
            failed.fetch_or(outcome.1.is_err(), Relaxed);
            outcome
        };
        let (first, rest) = chains.chains.split_at_mut(size);
        let (tally, mut result) = rayon::in_place_scope(|scope| {
            for (i, (group, (buffer, outcome))) in
                rest.chunks_mut(size).zip(&mut others).enumerate()
            {
                scope.spawn(move |_| *outcome = advance((i + 1) * size, group, buffer));
            }
            advance(0, first, observer)
        });
        chains.tally += tally;
        for (buffer, (tally, outcome)) in &mut others {
            chains.tally += *tally;
            result = result.and(std::mem::replace(outcome, Ok(())));
            for ((chain, step), position) in
                buffer.labels.drain(..).zip(buffer.positions.chunks_exact(dim))
            {
                observer.draw(chain, step, position);
            }
            buffer.positions.clear();
        }
        result?;
    }
    Ok(())
}
