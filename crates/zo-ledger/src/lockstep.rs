//! Several pieces of sequential work whose questions share their rounds.
//!
//! Each runs on a thread of its own, but only to be suspended: a round goes out when all have asked, in their order, so
//! nothing depends on timing, and the function is called from the caller's thread alone.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};

use zo_oracle::{Batch, Feedback, Oracle, OracleError};
use zo_random::Stream;

use crate::Reader;

/// Points and seeds; potentials and extras.
type Question = (Vec<f64>, Vec<u64>);
type Answer = (Vec<f64>, Vec<Vec<f64>>);

/// The function as one piece of work sees it.
struct Relay {
    dim: usize,
    feedback: Feedback,
    questions: Sender<Question>,
    answers: Mutex<Receiver<Answer>>,
}

impl Oracle for Relay {
    fn dim(&self) -> usize {
        self.dim
    }

    fn evaluate(&self, mut batch: Batch<'_>) -> Result<(), OracleError> {
        let sent = self.questions.send((batch.points().to_vec(), batch.seeds().to_vec())).ok();
        let answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        let (potentials, extras) = sent
            .and_then(|()| answers.recv().ok())
            .ok_or_else(|| OracleError::model("the round has failed"))?;
        for (index, (potential, extras)) in potentials.iter().zip(&extras).enumerate() {
            batch.set_log_density(index, -potential, extras);
        }
        Ok(())
    }

    fn feedback(&self) -> Feedback {
        self.feedback
    }
}

impl Reader<'_> {
    /// Two pieces of work: [side by side](Self::side_by_side) if it [is wide](Self::is_wide), and else in turn.
    #[doc(hidden)]
    pub fn both<A: Send, B: Send, E: Send + From<OracleError>>(
        &self,
        stream: &mut Stream,
        first: impl Fn(&Reader<'_>, &mut Stream) -> Result<A, E> + Sync,
        second: impl Fn(&Reader<'_>, &mut Stream) -> Result<B, E> + Sync,
    ) -> Result<(A, B), E> {
        if !self.is_wide() {
            return Ok((first(self, stream)?, second(self, stream)?));
        }
        let done = self.side_by_side(stream, 2, |index, reader, stream| match index {
            0 => first(reader, stream).map(|own| (Some(own), None)),
            _ => second(reader, stream).map(|own| (None, Some(own))),
        })?;
        match <[_; 2]>::try_from(done) {
            Ok([(Some(first), _), (_, Some(second))]) => Ok((first, second)),
            _ => unreachable!("each index gives its own result"),
        }
    }

    /// Does `work` for each index below `count`, with a reader that has its share of the width and counts only its own
    /// evaluations from here on.
    #[doc(hidden)]
    pub fn side_by_side<T: Send, E: Send + From<OracleError>>(
        &self,
        stream: &mut Stream,
        count: usize,
        work: impl Fn(usize, &Reader<'_>, &mut Stream) -> Result<T, E> + Sync,
    ) -> Result<Vec<T>, E> {
        if count <= 1 {
            return (0..count).map(|index| work(index, self, stream)).collect();
        }
        let (dim, feedback, sharers) = (self.dim(), self.account().feedback(), count.into());
        std::thread::scope(|scope| {
            let (mut lines, mut threads) = (Vec::new(), Vec::new());
            for index in 0..count {
                let ((questions, asked), (answered, answers)) = (channel(), channel());
                let relay = Relay { dim, feedback, questions, answers: answers.into() };
                let (mut stream, work, sharers) = (Stream::new(stream.seed()), &work, &sharers);
                let piece = move || {
                    let account = self.account().through(&relay, sharers);
                    work(index, &self.with_account(&account), &mut stream)
                };
                let thread = std::thread::Builder::new().spawn_scoped(scope, piece);
                threads.push(thread.map_err(OracleError::model)?);
                lines.push((asked, answered));
            }
            loop {
                let mut questions = Vec::new();
                lines.retain(|(asked, _)| asked.recv().map(|own| questions.push(own)).is_ok());
                if lines.is_empty() {
                    break;
                }
                sharers.store(lines.len(), std::sync::atomic::Ordering::Relaxed);
                let points = questions.iter().flat_map(|own| &own.0).copied().collect();
                let seeds = questions.iter().flat_map(|own| &own.1).copied().collect();
                let (potentials, extras) = self.ask(stream, points, seeds)?;
                let mut answers = potentials.into_iter().zip(extras);
                for ((_, answered), (_, seeds)) in lines.iter().zip(questions) {
                    drop(answered.send(answers.by_ref().take(seeds.len()).unzip()));
                }
            }
            let joined = threads.into_iter().map(|thread| thread.join());
            joined.map(|own| own.unwrap_or_else(|panic| std::panic::resume_unwind(panic))).collect()
        })
    }
}
