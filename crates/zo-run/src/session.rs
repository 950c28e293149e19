use std::borrow::Cow;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use zo_langevin::oracle::from_batch;
use zo_langevin::{Feedback, NoiseContract, OracleExt, Posterior, Run, SettingError, Status};

use crate::answers::AnswerLog;
use crate::checkpoint::Checkpoint;
use crate::faults::Unanswered;
use crate::folder::{self, ANSWERS, CHECKPOINT, Draft, REPORT, SUMMARY};
use crate::recorder::{Memory, Recorder};
use crate::{Model, RunError, Summary, Table, chain_files};

/// Saves are at least this far apart, and take at most a twentieth of the time. The answers between
/// them are logged one by one, so the gap loses nothing.
const SAVE_EVERY: Duration = Duration::from_secs(2);

/// A run with the folder that it is kept in, if any.
pub struct Session {
    run: Run,
    model: String,
    recorder: Mutex<Recorder>,
    /// The folder, and its lock.
    home: Option<(PathBuf, File)>,
}

/// The run in a folder as it was last saved, even while it goes on.
pub fn load(folder: &Path) -> Result<Run, RunError> {
    Ok(Checkpoint::read(folder)?.run.into_owned())
}

impl Session {
    fn new(
        run: Run,
        model: String,
        memory: Memory,
        log: Option<AnswerLog>,
        home: Option<(PathBuf, File)>,
    ) -> Self {
        let is_exact = run.options().settings.noise == NoiseContract::Exact;
        Self {
            run,
            model,
            recorder: Mutex::new(Recorder {
                memory,
                log,
                is_verified: false,
                is_exact,
                failure: None,
                unanswered: Vec::new(),
            }),
            home,
        }
    }

    /// A run that is kept nowhere.
    pub fn in_memory(run: Run) -> Self {
        Self::new(run, String::new(), Memory::default(), None, None)
    }

    /// Starts a run in `folder`. `model` is any text to store with it, such as how the model is started.
    /// Only `overwrite` replaces an earlier run, and then only its own files.
    pub fn create(folder: &Path, run: Run, model: &str, overwrite: bool) -> Result<Self, RunError> {
        fs::create_dir_all(folder).map_err(RunError::file("make", folder))?;
        let lock = folder::lock(folder)?;
        let own = [CHECKPOINT, ANSWERS, SUMMARY, REPORT]
            .map(|name| folder.join(name))
            .into_iter()
            .chain(folder::chain_files(folder));
        // A kill before the first checkpoint leaves only an empty log, which is no run.
        let earlier: Vec<_> =
            own.filter(|path| path.metadata().is_ok_and(|file| file.len() > 0)).collect();
        if !earlier.is_empty() && !overwrite {
            return Err(RunError::Exists(folder.into()));
        }
        earlier
            .iter()
            .try_for_each(|path| fs::remove_file(path).map_err(RunError::file("remove", path)))?;
        let mut session = Self::new(
            run,
            model.into(),
            Memory::default(),
            Some(AnswerLog::open(folder)?.0),
            Some((folder.into(), lock)),
        );
        session.save(false).map(|_| session)
    }

    /// Takes up the run in `folder`, with every answer that it had paid for.
    pub fn open(folder: &Path) -> Result<Self, RunError> {
        fs::metadata(folder.join(CHECKPOINT))
            .map_err(RunError::file("find a checkpoint in", folder))?;
        let lock = folder::lock(folder)?;
        let (checkpoint, (log, records)) = (Checkpoint::read(folder)?, AnswerLog::open(folder)?);
        let mut memory = checkpoint.memory.into_owned();
        memory.remember(records);
        Ok(Self::new(
            checkpoint.run.into_owned(),
            checkpoint.model.into_owned(),
            memory,
            Some(log),
            Some((folder.into(), lock)),
        ))
    }

    /// The run.
    pub fn run(&self) -> &Run {
        &self.run
    }

    /// The text that was stored with the run.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// Replaces that text, from the next save on.
    pub fn set_model(&mut self, model: &str) {
        self.model = model.into();
    }

    /// See [`Run::extend`].
    pub fn extend(
        &mut self,
        ess: Option<f64>,
        max_evaluations: Option<u64>,
    ) -> Result<(), SettingError> {
        self.run.extend(ess, max_evaluations)
    }

    /// Samples until the run ends, something fails, or `go_on` returns false. In every case the run is
    /// saved. A model that has changed since the last answers is refused.
    pub fn drive(
        &mut self,
        model: &dyn Model,
        go_on: &mut dyn FnMut(Status) -> bool,
    ) -> Result<Posterior, RunError> {
        let feedback = if model.is_seeded() { Feedback::TwoPoint } else { Feedback::Exact };
        let mut next_save = Instant::now() + SAVE_EVERY;
        self.recorder().is_verified = false;
        let outcome = loop {
            let (recorder, dim) = (&self.recorder, self.run.parameters().dim());
            let oracle = from_batch(dim, move |batch| {
                recorder.lock().unwrap_or_else(PoisonError::into_inner).evaluate(model, batch)
            });
            let mut outcome = self.run.step(&oracle.with_feedback(feedback));
            let unanswered = std::mem::take(&mut self.recorder().unanswered);
            if !unanswered.is_empty() {
                // The step is then taken again, with every answer known.
                let pardon = |one: Unanswered| {
                    let answer = one.pardoned(&mut self.run, model)?;
                    self.recorder().memory.remember([answer]);
                    Ok(())
                };
                outcome = unanswered.into_iter().try_for_each(pardon).map(|()| true);
            }
            if !matches!(outcome, Ok(true)) || !go_on(self.run.status()) {
                break outcome;
            }
            if self.home.is_some() && Instant::now() > next_save {
                let clock = Instant::now();
                self.save(false)?;
                next_save = Instant::now() + SAVE_EVERY.max(20 * clock.elapsed());
            }
        };
        // A refused model leaves the folder as it was, and so does a disk that is already full.
        if let Some(failure) = self.recorder().failure.take() {
            return Err(failure);
        }
        let saved = self.save(true);
        outcome?;
        saved
    }

    fn recorder(&mut self) -> &mut Recorder {
        self.recorder.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn save(&mut self, with_report: bool) -> Result<Posterior, RunError> {
        let recorder = self.recorder.get_mut().unwrap_or_else(PoisonError::into_inner);
        let Some((folder, _)) = &self.home else { return Ok(self.run.posterior()) };
        Checkpoint {
            run: Cow::Borrowed(&self.run),
            model: Cow::Borrowed(&self.model),
            memory: Cow::Borrowed(&recorder.memory),
        }
        .write(folder)?;
        recorder.log.iter_mut().try_for_each(AnswerLog::clear)?;

        let posterior = self.run.posterior();
        let summary = Summary::of_posterior(&posterior);
        let mut drafts = chain_files::draft(folder, &posterior)?;
        drafts.push(Draft::write(folder.join(SUMMARY), |out| {
            writeln!(out, "{}", summary.to_json())
        })?);
        if with_report {
            drafts.push(Draft::write(folder.join(REPORT), |out| {
                out.write_all(crate::report(&summary, &Table::of_posterior(&posterior)).as_bytes())
            })?);
        } else {
            let _ = fs::remove_file(folder.join(REPORT));
        }
        drafts.into_iter().try_for_each(Draft::publish).map(|()| posterior)
    }
}
