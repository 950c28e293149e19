//! Keeps a batch's requests in flight, and tells a point that fails from a server that does.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use serde_json::{Value, json};
use zo_oracle::{Batch, Oracle, OracleError};

use crate::UmbridgeError;
use crate::client::Client;
use crate::protocol::Evaluation;

/// Points in a row that fail before the server itself is suspected.
const MOST_STRIKES: usize = 6;
const MOST_NOTICES: usize = 5;
/// Between looks at the stop flag.
const POLL: Duration = Duration::from_millis(50);

pub(crate) type Notify = Arc<dyn Fn(&str) + Send + Sync>;
/// A point's index, and its outputs.
type Reply = (usize, Result<Vec<f64>, UmbridgeError>);
/// A point's index, its request, and where the reply goes.
type Job = (usize, String, Sender<Reply>);

pub(crate) struct Description {
    pub(crate) name: String,
    pub(crate) config: Value,
    pub(crate) inputs: Vec<usize>,
    pub(crate) outputs: usize,
}

/// A model on a server. Its threads end with it, once their requests have.
pub struct Remote {
    model: Description,
    url: String,
    workers: usize,
    jobs: Sender<Job>,
    stop: Arc<AtomicBool>,
    notify: Notify,
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    /// A point that was answered, with a finite value if any was.
    proven: Option<Vec<f64>>,
    notices: usize,
    cause: Option<String>,
}

impl Remote {
    pub(crate) fn new(
        client: Client,
        model: Description,
        workers: usize,
        stop: Arc<AtomicBool>,
        notify: Notify,
    ) -> Result<Self, UmbridgeError> {
        let (jobs, queue) = channel::<Job>();
        let queue = Arc::new(Mutex::new(queue));
        // They are not joined, since nothing can cut a request short.
        for _ in 0..workers {
            let (client, queue) = (client.clone(), queue.clone());
            let next = move || queue.lock().ok()?.recv().ok();
            let work = move || {
                while let Some((index, request, replies)) = next() {
                    let outputs = client.ask("/Evaluate", Some(&request)).map(Evaluation::numbers);
                    // Nobody listens to a batch that was given up.
                    let _ = replies.send((index, outputs));
                }
            };
            std::thread::Builder::new().spawn(work).map_err(UmbridgeError::System)?;
        }
        Ok(Self {
            model,
            url: client.url(),
            workers,
            jobs,
            stop,
            notify,
            history: Mutex::default(),
        })
    }

    /// The model's name on the server.
    pub fn name(&self) -> &str {
        &self.model.name
    }

    /// The numbers in an answer: the log-density, and the extras.
    pub fn outputs(&self) -> usize {
        self.model.outputs
    }

    /// What the server last did at a point that gave NaN for failing twice, as in "answered with status 500". It has none
    /// of the server's own words.
    pub fn cause_of_failure(&self) -> Option<String> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner).cause.clone()
    }

    /// Calls `answer` with each point's index, log-density and extra outputs as soon as they arrive. The `points` lie
    /// one after another.
    pub fn evaluate_each(
        &self,
        points: &[f64],
        answer: &mut dyn FnMut(usize, f64, &[f64]),
    ) -> Result<(), UmbridgeError> {
        let history = &mut *self.history.lock().unwrap_or_else(PoisonError::into_inner);
        let points: Vec<_> = points.chunks_exact(self.dim()).collect();
        let ((replies, arrivals), mut waiting) = (channel(), 0..points.len());
        // Failed points are held back until the server has shown that it still works.
        let (mut flying, mut strikes, mut failed) = (0, 0, Vec::new());
        loop {
            while flying < self.workers
                && strikes < MOST_STRIKES
                && let Some(index) = waiting.next()
            {
                self.send(index, points[index], &replies);
                flying += 1;
            }
            if flying == 0 {
                for (index, cause) in self.blame_the_points(std::mem::take(&mut failed), history)? {
                    self.tell(points[index], &cause, history);
                    answer(index, f64::NAN, &[]);
                }
                if waiting.is_empty() {
                    return Ok(());
                }
                strikes = 0;
                continue;
            }
            flying -= 1;
            match self.receive(&arrivals)? {
                (index, Ok(outputs)) => {
                    if outputs[0].is_finite() || history.proven.is_none() {
                        history.proven = Some(points[index].to_vec());
                    }
                    strikes = 0;
                    answer(index, outputs[0], &outputs[1..]);
                }
                (index, Err(UmbridgeError::KeepsFailing { cause, .. })) => {
                    failed.push((index, cause));
                    strikes += 1;
                }
                (_, Err(error)) => return Err(error),
            }
        }
    }

    /// Gives them back if the server is not to blame.
    fn blame_the_points(
        &self,
        mut failed: Vec<(usize, String)>,
        history: &History,
    ) -> Result<Vec<(usize, String)>, UmbridgeError> {
        match &history.proven {
            _ if failed.is_empty() => Ok(failed),
            None => Err(UmbridgeError::KeepsFailing {
                url: self.url.clone(),
                cause: failed.remove(0).1,
            }),
            Some(proven) => {
                let (replies, arrivals) = channel();
                self.send(0, proven, &replies);
                self.receive(&arrivals)?.1.map(|_| failed)
            }
        }
    }

    fn tell(&self, point: &[f64], cause: &str, history: &mut History) {
        history.notices += 1;
        history.cause = cause.split(':').next().map(String::from);
        if history.notices <= MOST_NOTICES {
            let point = format!("{point:?}");
            (self.notify)(&format!(
                "The point {point:.200} failed twice, and has no value. The server {cause}"
            ));
        }
    }

    fn send(&self, index: usize, mut point: &[f64], replies: &Sender<Reply>) {
        let Description { name, config, inputs, .. } = &self.model;
        let input: Vec<_> = inputs.iter().filter_map(|&size| point.split_off(..size)).collect();
        // JSON cannot write such a point, and no density is there.
        if input.iter().copied().flatten().any(|x| !x.is_finite()) {
            let _ = replies.send((index, Ok(vec![f64::NEG_INFINITY; self.model.outputs])));
            return;
        }
        let request = json!({ "name": name, "input": input, "config": config }).to_string();
        // The threads listen for as long as `self` lives.
        let _ = self.jobs.send((index, request, replies.clone()));
    }

    fn receive(&self, arrivals: &Receiver<Reply>) -> Result<Reply, UmbridgeError> {
        while !self.stop.load(Relaxed) {
            match arrivals.recv_timeout(POLL) {
                Ok((_, Ok(outputs))) if outputs.len() != self.model.outputs => {
                    let (sent, declared) = (outputs.len(), self.model.outputs);
                    let cause = format!("sent {sent} outputs, but has declared {declared}");
                    return Err(UmbridgeError::BadReply { url: self.url.clone(), cause });
                }
                Ok(reply) => return Ok(reply),
                Err(_) => {}
            }
        }
        Err(UmbridgeError::Interrupted)
    }
}

impl Oracle for Remote {
    fn dim(&self) -> usize {
        self.model.inputs.iter().sum()
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        OracleError::check_len("coordinates in a point", self.dim(), batch.dim())?;
        let outcome = self.evaluate_each(batch.points(), &mut |index, log_density, extras| {
            batch.set_log_density(index, log_density, extras)
        });
        outcome.map_err(OracleError::model)
    }
}
