//! Hands a batch's points to the workers as they come free, from one thread.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, Timespec, poll};
use zo_oracle::{Batch, Feedback, Oracle, OracleError};

use crate::guardian::Guardian;
use crate::log::Log;
use crate::worker::{HOW_TO_FLUSH, Worker};
use crate::{ProcessError, Program};

/// The wait for the very first answer after which buffering is suspected.
const PATIENCE: Duration = Duration::from_secs(3);
/// Points in a row that fail twice before the program itself is suspected.
const MOST_STRIKES: usize = 6;
const MOST_NOTICES: u64 = 5;

/// The running workers. Dropping it ends them, and whatever they started.
pub struct Pool {
    dim: usize,
    seeded: bool,
    state: Mutex<State>,
}

struct State {
    program: Program,
    slots: Vec<Slot>,
    guardian: Guardian,
    log: Log,
    buffer: Vec<u8>,
    /// A request that was answered with a finite value.
    proven: Option<String>,
    has_hinted: bool,
    strikes: usize,
    failures: u64,
    cause: Option<String>,
}

#[derive(Default)]
struct Slot {
    worker: Option<Worker>,
    task: Option<(Task, Instant)>,
    /// A one-shot program's numbers. They count once it has exited well.
    reply: Option<Vec<f64>>,
}

/// The numbers of a reply, or else what the program did and what it last said.
type Outcome = Result<Vec<f64>, (String, String)>;

struct Task {
    /// `None` for a proven point that tests whether the program still works.
    index: Option<usize>,
    request: String,
    is_retry: bool,
}

impl Pool {
    pub(crate) fn new(program: Program, dim: usize) -> Result<Self, ProcessError> {
        let (slots, log) = (
            (0..program.workers).map(|_| Slot::default()).collect(),
            Log::open(program.log.as_deref())?,
        );
        let seeded = program.seeded;
        let state = State {
            guardian: Guardian::start(program.workers)?,
            program,
            slots,
            log,
            buffer: vec![0; 1 << 16],
            proven: None,
            has_hinted: false,
            strikes: 0,
            failures: 0,
            cause: None,
        };
        Ok(Self { dim, seeded, state: Mutex::new(state) })
    }

    /// What the program last did at a point that gave NaN for failing twice, as in "ended with exit status: 3". It has none
    /// of the program's own words.
    pub fn cause_of_failure(&self) -> Option<String> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).cause.clone()
    }

    /// Calls `answer` with each point's index, log-density and extra outputs as soon as they arrive.
    pub fn evaluate_each(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut dyn FnMut(usize, f64, &[f64]),
    ) -> Result<(), ProcessError> {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let mut tasks = points.chunks_exact(self.dim.max(1)).zip(seeds).enumerate().map(
            |(index, (point, seed))| {
                let words = self
                    .seeded
                    .then(|| zo_random::short_seed(*seed).to_string())
                    .into_iter()
                    .chain(point.iter().map(|x| format!("{x:?}")));
                Task {
                    index: Some(index),
                    request: words.collect::<Vec<_>>().join(" "),
                    is_retry: false,
                }
            },
        );
        let outcome = state.serve(&mut tasks, answer);
        if outcome.is_err() {
            // Their answers would be taken for those of the next batch.
            state.slots.fill_with(Slot::default);
        }
        outcome
    }
}

impl State {
    fn serve(
        &mut self,
        tasks: &mut dyn Iterator<Item = Task>,
        answer: &mut dyn FnMut(usize, f64, &[f64]),
    ) -> Result<(), ProcessError> {
        // Failed points are held back until the program has shown that it still works.
        let mut failed = Vec::new();
        loop {
            for slot in 0..self.slots.len() {
                if self.slots[slot].task.is_none()
                    && let Some(task) = tasks.next()
                {
                    self.assign(slot, task)?;
                }
            }
            if self.slots.iter().all(|slot| slot.task.is_none()) {
                failed.into_iter().for_each(|index| answer(index, f64::NAN, &[]));
                return Ok(());
            }
            self.wait()?;
            for slot in 0..self.slots.len() {
                match self.collect(slot)? {
                    None => {}
                    Some((task, Ok(numbers))) => {
                        self.check_the_extras(&numbers)?;
                        self.strikes = 0;
                        task.index
                            .into_iter()
                            .for_each(|index| answer(index, numbers[0], &numbers[1..]));
                        if numbers[0].is_finite() || self.proven.is_none() {
                            self.proven = Some(task.request);
                        }
                    }
                    Some((task, Err(cause))) => {
                        failed.extend(task.index.filter(|_| task.is_retry));
                        // On the restarted worker, since another may be about to fail for its own reasons.
                        if let Some(task) = self.after_failure(task, cause)? {
                            self.assign(slot, task)?;
                        }
                    }
                }
            }
        }
    }

    fn check_the_extras(&self, numbers: &[f64]) -> Result<(), ProcessError> {
        match (self.program.extras, numbers.len() - 1) {
            (Some(declared), found) if found != declared && numbers[0].is_finite() => {
                Err(ProcessError::Extras { declared, found })
            }
            _ => Ok(()),
        }
    }

    fn assign(&mut self, index: usize, task: Task) -> Result<(), ProcessError> {
        let slot = &mut self.slots[index];
        if slot
            .worker
            .as_ref()
            .is_none_or(|worker| worker.has_ended() || worker.closed_at.is_some())
        {
            let mut command = self.program.command(index + 1)?;
            command.args(task.request.split(' ').filter(|_| self.program.one_shot));
            // The old worker leaves the guardian's care before the new one takes its slot.
            slot.worker = None;
            slot.worker = Some(Worker::start(command, &self.guardian, index)?);
        }
        match &mut slot.worker {
            Some(worker) if self.program.one_shot => worker.close_input(),
            Some(worker) => worker.send(&task.request),
            None => {}
        }
        slot.task = Some((task, Instant::now()));
        Ok(())
    }

    fn wait(&self) -> Result<(), ProcessError> {
        let pipes =
            self.slots.iter().filter_map(|slot| slot.worker.as_ref()).flat_map(Worker::pipes);
        let mut pipes: Vec<_> =
            pipes.map(|(pipe, flags)| PollFd::from_borrowed_fd(pipe, flags)).collect();
        // A signal ends the wait early, which is all that an error can mean here.
        let _ = poll(&mut pipes, Some(&Timespec { tv_sec: 0, tv_nsec: 50_000_000 }));
        if self.program.stop.load(Relaxed) { Err(ProcessError::Interrupted) } else { Ok(()) }
    }

    /// The slot's task, if it has been answered or has failed.
    fn collect(&mut self, index: usize) -> Result<Option<(Task, Outcome)>, ProcessError> {
        let (slot, one_shot) = (&mut self.slots[index], self.program.one_shot);
        let Some(worker) = &mut slot.worker else { return Ok(None) };
        let mut replies = worker.pump(&mut self.log, &mut self.buffer)?;
        if replies.len() > usize::from(slot.task.is_some() && slot.reply.is_none()) {
            return Err(ProcessError::BadReply(format!(
                "it wrote more than one line of numbers for one point, the last being {:.60?}. Send other numbers to standard error",
                replies[replies.len() - 1]
            )));
        }
        let Some(waited) = slot.task.as_ref().map(|(_, since)| since.elapsed()) else {
            return Ok(None);
        };
        slot.reply = replies.pop().or(slot.reply.take());
        let outcome = if let Some(numbers) = slot.reply.take_if(|_| !one_shot) {
            if worker.closed_at.is_some_and(|at| at.elapsed() < Duration::from_secs(1)) {
                return Err(ProcessError::Buffering);
            }
            worker.has_answered = true;
            Ok(numbers)
        } else if worker.has_ended() {
            match worker.exit(Duration::from_secs(2), &mut self.log) {
                Some(status) if !status.success() => {
                    Err((format!("ended with {status}"), worker.last_words()))
                }
                _ => slot
                    .reply
                    .take()
                    .ok_or_else(|| ("ended without an answer".into(), worker.last_words())),
            }
        } else if waited > self.program.timeout {
            let hint = if self.proven.is_none() && !one_shot {
                format!(" It may be buffering. {HOW_TO_FLUSH}.")
            } else {
                String::new()
            };
            let silence =
                format!("gave no answer within the timeout of {:?}", self.program.timeout);
            Err((silence, hint + &worker.last_words()))
        } else {
            if waited > PATIENCE && self.proven.is_none() && !one_shot {
                if !std::mem::replace(&mut self.has_hinted, true) {
                    (self.program.notify)(&format!(
                        "No answer from the model yet. Unless it is just slow, it is buffering. {HOW_TO_FLUSH}.{}",
                        worker.last_words()
                    ));
                }
                if worker.closed_at.is_none() && worker.is_reading() {
                    worker.close_input();
                }
            }
            return Ok(None);
        };
        let task = slot.task.take().map(|(task, _)| task);
        if outcome.is_err() || one_shot {
            *slot = Slot::default();
        }
        Ok(task.map(|task| (task, outcome)))
    }

    /// What to try next.
    fn after_failure(
        &mut self,
        task: Task,
        (deed, words): (String, String),
    ) -> Result<Option<Task>, ProcessError> {
        let cause = format!("it {deed}.{words}");
        let verdict =
            if task.is_retry { "again, so that point has no value" } else { "and is restarted" };
        let notice =
            format!("At the point {:.200} the model failed {verdict}: {cause}", task.request);
        self.log.write(format!("zo: {notice}\n").as_bytes());
        self.failures += 1;
        if self.proven.is_some() && self.failures <= MOST_NOTICES {
            (self.program.notify)(&notice);
        }
        if !task.is_retry {
            return Ok(Some(Task { is_retry: true, ..task }));
        }
        (self.strikes, self.cause) = (self.strikes + 1, Some(deed));
        match (&self.proven, task.index) {
            (Some(_), Some(_)) if self.strikes != MOST_STRIKES => Ok(None),
            (Some(proven), Some(_)) => {
                Ok(Some(Task { index: None, request: proven.clone(), is_retry: false }))
            }
            _ => Err(ProcessError::KeepsFailing(cause)),
        }
    }
}

impl Drop for State {
    /// A moment to tidy up after the end of its input.
    fn drop(&mut self) {
        let deadline = Instant::now() + Duration::from_millis(500);
        self.slots.iter_mut().filter_map(|slot| slot.worker.as_mut()).for_each(Worker::close_input);
        for worker in self.slots.iter_mut().filter_map(|slot| slot.worker.as_mut()) {
            worker.exit(deadline.saturating_duration_since(Instant::now()), &mut self.log);
        }
    }
}

impl Oracle for Pool {
    fn dim(&self) -> usize {
        self.dim
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        OracleError::check_len("coordinates in a point", self.dim, batch.dim())?;
        self.evaluate_each(batch.points(), batch.seeds(), &mut |index, log_density, extras| {
            batch.set_log_density(index, log_density, extras)
        })
        .map_err(OracleError::model)
    }

    fn feedback(&self) -> Feedback {
        if self.seeded { Feedback::TwoPoint } else { Feedback::Exact }
    }
}
