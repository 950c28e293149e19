use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Watches a run from the thread that started it.
pub trait Observer {
    /// Whether to call [`draw`](Self::draw). On threads, that costs some speed.
    fn wants_draws(&self) -> bool {
        true
    }

    /// A draw that survived burn-in and thinning. Each chain's draws arrive in order.
    fn draw(&mut self, _chain: usize, _step: u64, _position: &[f64]) {}

    /// Called after every step.
    fn progress(&mut self, _progress: Progress) {}
}

impl Observer for () {
    fn wants_draws(&self) -> bool {
        false
    }
}

/// How far a run is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Steps that the first chain has taken.
    pub steps: u64,
    /// The step at which the run will end.
    pub last_step: u64,
}

/// Asks a run to stop, from an observer or from another thread. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops the run once its current step is done.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}
