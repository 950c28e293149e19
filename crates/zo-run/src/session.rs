use std::borrow::Cow;
use std::fs;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use zo_langevin::oracle::from_batch;
use zo_langevin::{
    Feedback, Method, NoiseContract, OracleExt, Posterior, Run, SettingError, Status,
};

use crate::answers::AnswerLog;
use crate::checkpoint::Checkpoint;
use crate::faults::Unanswered;
use crate::folder::{self, CHECKPOINT};
use crate::home::{Claim, Home, write_results};
use crate::recorder::{Memory, Recorder, Standing};
use crate::{Model, RunError, witnesses};

/// Saves are at least this far apart, and take at most a twentieth of the time. The answers between
/// them are logged one by one, so the gap loses nothing.
const SAVE_EVERY: Duration = Duration::from_secs(2);

/// A run with the folder that it is kept in, if any.
pub struct Session {
    run: Run,
    model: String,
    recorder: Mutex<Recorder>,
    home: Option<Home>,
}

/// The run in a folder as it was last saved, even while it goes on, and the text that was stored with it.
pub fn load_with_model(folder: &Path) -> Result<(Run, String), RunError> {
    Checkpoint::read(folder).map(|found| (found.run.into_owned(), found.model.into_owned()))
}

impl Session {
    fn new(
        run: Run,
        model: String,
        memory: Memory,
        log: Option<AnswerLog>,
        home: Option<Home>,
    ) -> Self {
        let is_exact = run.options().noise == NoiseContract::Exact;
        Self {
            run,
            model,
            recorder: Mutex::new(Recorder {
                memory,
                log,
                claim: None,
                unverified: None,
                standing: Standing::Unasked,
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

    /// Starts a run in `folder`. `model` is any text to store with it. A folder may be shared, so it should hold no secret.
    /// Only `overwrite` replaces an earlier run, and then only its own files.
    pub fn create(folder: &Path, run: Run, model: &str, overwrite: bool) -> Result<Self, RunError> {
        let mut session = Self::reserve(folder, run, overwrite)?;
        session.set_model(model);
        session.recorder().log = session.claim().map(Claim::make).transpose()?;
        Ok(session)
    }

    /// The same, but nothing is written or replaced until the model has given a finite value. A model that fails before
    /// then leaves the folder as it was.
    pub fn reserve(folder: &Path, run: Run, overwrite: bool) -> Result<Self, RunError> {
        Ok(Self::new(
            run,
            String::new(),
            Memory::default(),
            None,
            Some(Home::reserve(folder, overwrite)?),
        ))
    }

    /// Whether its folder holds this run.
    pub fn is_saved(&self) -> bool {
        self.recorder.lock().unwrap_or_else(PoisonError::into_inner).log.is_some()
    }

    /// Whether the model that it was last driven with has answered as the run's. If not, that has changed nothing.
    pub fn has_accepted_its_model(&self) -> bool {
        self.recorder.lock().unwrap_or_else(PoisonError::into_inner).standing == Standing::Accepted
    }

    /// For a folder that is only reserved.
    fn claim(&mut self) -> Option<Claim> {
        let folder = self.home.as_ref().filter(|_| !self.is_saved())?.folder.clone();
        let memory = Cow::Owned(self.recorder().memory.clone());
        let checkpoint = Checkpoint {
            run: Cow::Owned(self.run.clone()),
            model: Cow::Owned(self.model.clone()),
            memory,
        };
        Some(Claim { folder, checkpoint, records: Vec::new() })
    }

    /// Takes up the run in `folder`, with every answer that it had paid for.
    pub fn open(folder: &Path) -> Result<Self, RunError> {
        fs::metadata(folder.join(CHECKPOINT))
            .map_err(RunError::file("find a checkpoint in", folder))?;
        let home = Home::hold(folder)?;
        let (checkpoint, (log, mut records)) =
            (Checkpoint::read(folder)?, AnswerLog::open(&home.folder)?);
        let mut memory = checkpoint.memory.into_owned();
        // The last failures may be those of an outage.
        while records.pop_if(|(_, values)| values[0].is_nan()).is_some() {}
        memory.remember(records);
        Ok(Self::new(
            checkpoint.run.into_owned(),
            checkpoint.model.into_owned(),
            memory,
            Some(log),
            Some(home),
        ))
    }

    /// The run.
    pub fn run(&self) -> &Run {
        &self.run
    }

    /// The run, to [declare its extras](Run::declare_extras) or [accept its failures](Run::accept_failures).
    pub fn run_mut(&mut self) -> &mut Run {
        &mut self.run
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

    /// Goes on with the sampler of this name, which is either the run's own, or `auto` to
    /// [make exact](Run::make_exact) one that emulates.
    pub fn switch_to(&mut self, sampler: &str) -> Result<(), SettingError> {
        let own = self.run.options().sampler;
        if own == Method::Emulate && sampler == "auto" {
            self.run.make_exact();
            return Ok(());
        }
        let allowed =
            format_args!("{own}, as the run began; only one that emulates can change, to auto");
        SettingError::require(sampler == own.to_string(), "the sampler", sampler, allowed).map(drop)
    }

    /// Samples until the run ends, something fails, or `go_on` returns false. The run is then saved, unless
    /// the model has not answered. A model that has changed since the last answers is refused.
    pub fn drive(
        &mut self,
        model: &dyn Model,
        go_on: &mut dyn FnMut(Status) -> bool,
    ) -> Result<Posterior, RunError> {
        let feedback = if model.is_seeded() { Feedback::TwoPoint } else { Feedback::Exact };
        let mut next_save = Instant::now() + SAVE_EVERY;
        self.recorder().unverified = Some(witnesses::outermost(&self.run));
        self.recorder().claim = self.claim();
        self.recorder().standing = Standing::Unasked;
        let outcome = loop {
            let (recorder, dim) = (&self.recorder, self.run.parameters().dim());
            let recorder = move || recorder.lock().unwrap_or_else(PoisonError::into_inner);
            let aside = from_batch(dim, move |batch| recorder().evaluate_aside(model, batch));
            let oracle = from_batch(dim, move |batch| recorder().evaluate(model, batch));
            let mended = self.run.restart_if_mended(&aside).map_err(Into::into);
            let mut outcome =
                mended.and_then(|()| self.run.step(&{ oracle }.with_feedback(feedback)));
            drop(aside);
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
                self.save(model, false)?;
                next_save = Instant::now() + SAVE_EVERY.max(20 * clock.elapsed());
            }
        };
        // A refused model leaves the folder as it was, and so does a disk that is already full.
        if let Some(failure) = self.recorder().failure.take() {
            return Err(failure);
        }
        let saved = self.save(model, true);
        outcome?;
        saved
    }

    fn recorder(&mut self) -> &mut Recorder {
        self.recorder.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn save(&mut self, model: &dyn Model, with_report: bool) -> Result<Posterior, RunError> {
        model.inform(&mut self.run).map_err(zo_langevin::Error::from)?;
        let recorder = self.recorder.get_mut().unwrap_or_else(PoisonError::into_inner);
        let posterior = self.run.posterior();
        let home = self.home.as_ref().filter(|_| recorder.standing != Standing::Unproven);
        let Some((Home { folder, .. }, log)) = home.zip(recorder.log.as_mut()) else {
            return Ok(posterior);
        };
        let (run, model, memory) = (
            Cow::Borrowed(&self.run),
            Cow::Borrowed(&*self.model),
            Cow::Borrowed(&recorder.memory),
        );
        Checkpoint { run, model, memory }.draft(folder)?.publish()?;
        // Or a power cut could keep the emptied log and the old checkpoint.
        folder::sync(folder)?;
        log.clear()?;
        write_results(folder, &posterior, with_report).map(|()| posterior)
    }
}
