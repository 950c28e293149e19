//! A live line on a terminal, and plain lines elsewhere.

use std::io::IsTerminal;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish};
use zo_langevin::{Run, Status};

pub struct Progress {
    spinner: Option<ProgressBar>,
    goal: f64,
    state: Mutex<State>,
}

struct State {
    status: Status,
    /// Answers since the status, and since the start.
    ahead: u64,
    answers: u64,
    started: Instant,
    shown: Instant,
}

impl Progress {
    pub fn new(run: &Run) -> Self {
        let spinner = std::io::stderr()
            .is_terminal()
            .then(|| ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear));
        spinner.iter().for_each(|spinner| spinner.enable_steady_tick(Duration::from_millis(150)));
        let state = State {
            status: run.status(),
            ahead: 0,
            answers: 0,
            started: Instant::now(),
            shown: Instant::now(),
        };
        let progress = Self { spinner, goal: run.options().ess, state: Mutex::new(state) };
        progress.show(&mut progress.state(), true);
        progress
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn answered(&self) {
        let mut state = self.state();
        (state.ahead, state.answers) = (state.ahead + 1, state.answers + 1);
        self.show(&mut state, false);
    }

    pub fn update(&self, status: Status) {
        let mut state = self.state();
        let is_news = status.phase != state.status.phase;
        (state.status, state.ahead) = (status, 0);
        self.show(&mut state, is_news);
    }

    pub fn clear(&self) {
        self.spinner.iter().for_each(ProgressBar::finish_and_clear);
    }

    fn show(&self, state: &mut State, is_news: bool) {
        let gap = if self.spinner.is_some() {
            Duration::from_millis(100)
        } else {
            (state.started.elapsed() / 10).clamp(Duration::from_secs(5), Duration::from_secs(300))
        };
        if !is_news && state.shown.elapsed() < gap {
            return;
        }
        state.shown = Instant::now();
        let mut line = format!(
            "{}: {} evaluations",
            state.status.phase,
            state.status.costs.total() + state.ahead
        );
        if let Some(left) = state.status.evaluations_left {
            line += &format!(", ESS {:.0} of {}", state.status.ess, self.goal);
            if let Ok(time) = Duration::try_from_secs_f64(
                left * state.started.elapsed().as_secs_f64() / state.answers as f64,
            ) {
                line += &format!(
                    ", about {} left",
                    HumanDuration(time.min(Duration::from_secs(1 << 32)))
                );
            }
        }
        match &self.spinner {
            Some(spinner) => spinner.set_message(line),
            None => crate::remark(line),
        }
    }
}
