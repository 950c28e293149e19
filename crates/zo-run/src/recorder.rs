//! Between the sampler and the model: records each answer, replays saved ones, and notices a changed model.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};
use zo_langevin::oracle::{Batch, Journal};
use zo_langevin::{Feedback, Oracle, OracleError, Run, SettingError};

use crate::RunError;
use crate::answers::{AnswerLog, Record};
use crate::faults::{Faults, Unanswered};
use crate::home::Claim;
use crate::witnesses::{MOST_WITNESSES, Witness, change_at_the_edges, change_at_the_latest};

const MOST_WITNESS_NUMBERS: usize = 100_000;

/// Takes a point's index, its log-density and its extra outputs.
pub type OnAnswer<'a> = dyn FnMut(usize, f64, &[f64]) + 'a;

/// A log-density that reports each answer as it arrives, so that a kill loses only those in flight.
/// Every [`Oracle`] is one, a batch at a time.
pub trait Model: Sync {
    /// Whether a seed fixes its noise.
    fn is_seeded(&self) -> bool;

    /// Answers each of the points, which lie one after another, in any order.
    fn evaluate_each(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> Result<(), OracleError>;

    /// Called once it has shown itself to be the run's model, and before anything is saved.
    fn on_accepted(&self) {}

    /// Called before each save, to tell the run what its answers have shown: how it fails, or its extras' names.
    fn inform(&self, _run: &mut Run) -> Result<(), SettingError> {
        Ok(())
    }
}

impl<O: Oracle> Model for O {
    fn is_seeded(&self) -> bool {
        self.feedback() == Feedback::TwoPoint
    }

    fn evaluate_each(
        &self,
        points: &[f64],
        seeds: &[u64],
        answer: &mut OnAnswer<'_>,
    ) -> Result<(), OracleError> {
        /// An oracle that gains nothing from a batch gets so many points at a time, which is all that a kill loses.
        const PIECE: usize = 8;
        let piece = if self.gains_from_batches() { seeds.len().max(1) } else { PIECE };
        let (mut potentials, mut extras) = (vec![0.0; seeds.len()], vec![Vec::new(); seeds.len()]);
        let mut rest =
            Batch::new(self.dim(), points, seeds, &mut potentials)?.with_extras(&mut extras)?;
        for first in (0..seeds.len()).step_by(piece) {
            let mut some;
            (some, rest) = rest.split_at(piece);
            self.evaluate(some.reborrow())?;
            for k in 0..some.len() {
                let potential = some.potentials()[k];
                answer(first + k, -potential, some.extras().map_or(&[], |extras| &extras[k]));
            }
        }
        Ok(())
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// Answers that were paid for, but that the run has not taken in yet.
    unclaimed: BTreeMap<u64, VecDeque<Vec<f64>>>,
    /// Recent answers, to ask again when the run is resumed.
    witnesses: VecDeque<Witness>,
}

impl Memory {
    /// But for an infinite density, which stops the run and is asked for again.
    pub(crate) fn remember(&mut self, records: impl IntoIterator<Item = Record>) {
        records
            .into_iter()
            .filter(|(_, values)| values[0] != f64::INFINITY)
            .for_each(|(key, values)| self.unclaimed.entry(key).or_default().push_back(values));
    }
}

/// Of the model that the run is being driven with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    Unasked,
    /// It has been asked, and has given no finite value that the run could take.
    Unproven,
    Accepted,
}

pub(crate) struct Recorder {
    pub(crate) memory: Memory,
    pub(crate) log: Option<AnswerLog>,
    /// In place of the log, in a folder that is only reserved.
    pub(crate) claim: Option<Claim>,
    /// The outermost draws, until the model is known to be the one that gave the saved answers.
    pub(crate) unverified: Option<Vec<Witness>>,
    pub(crate) standing: Standing,
    pub(crate) is_exact: bool,
    /// An error of the recorder's own, which the sampler sees only as a broken oracle.
    pub(crate) failure: Option<RunError>,
    /// The faults of the last batch.
    pub(crate) unanswered: Vec<Unanswered>,
}

impl Recorder {
    pub(crate) fn evaluate(
        &mut self,
        model: &dyn Model,
        mut batch: Batch<'_>,
    ) -> Result<(), OracleError> {
        let (dim, points, seeds) = (batch.dim(), batch.points(), batch.seeds());
        let point = |index: usize| &points[index * dim..][..dim];
        let key = |index: usize| Journal::key(point(index), &[seeds[index], index as u64]);
        let mut known: Vec<Option<Vec<f64>>> = vec![None; seeds.len()];
        if !self.memory.unclaimed.is_empty() {
            known.iter_mut().enumerate().for_each(|(index, known)| {
                *known = self.memory.unclaimed.get_mut(&key(index)).and_then(VecDeque::pop_front)
            });
        }
        let (replayed, wanted): (Vec<usize>, Vec<usize>) =
            (0..seeds.len()).partition(|&index| known[index].is_some());
        let mut witness = |memory: &mut Memory, index: usize, values: &[f64]| {
            batch.set_log_density(index, values[0], &values[1..]);
            if values[0].is_finite() {
                let room = (MOST_WITNESS_NUMBERS / dim).clamp(1, MOST_WITNESSES);
                let mut reused = if memory.witnesses.len() >= room {
                    memory.witnesses.pop_front()
                } else {
                    None
                }
                .map_or(Vec::new(), |old| old.point);
                point(index).clone_into(&mut reused);
                memory.witnesses.push_back(Witness {
                    point: reused,
                    seed: seeds[index],
                    log_density: values[0],
                });
            }
        };
        replayed.iter().for_each(|&index| {
            witness(&mut self.memory, index, known[index].as_deref().unwrap_or(&[f64::NAN]))
        });

        let mut outcome = if wanted.is_empty() { Ok(()) } else { self.verify(model) };
        if outcome.is_ok() && !wanted.is_empty() {
            let wanted_points: Vec<f64> =
                wanted.iter().flat_map(|&index| point(index)).copied().collect();
            outcome = model.evaluate_each(
                &wanted_points,
                &wanted.iter().map(|&index| seeds[index]).collect::<Vec<_>>(),
                &mut |position, log_density, extras| {
                    let Some(&index) = wanted.get(position) else { return };
                    let values = known[index].insert([&[log_density], extras].concat());
                    witness(&mut self.memory, index, values);
                    if log_density.is_finite() {
                        self.accept(model);
                    }
                    if let Err(error) = self.log(key(index), values) {
                        self.failure = Some(error);
                    }
                },
            );
            outcome = outcome.map_err(|error| match Faults::of(error) {
                Ok(Faults(faults)) => {
                    let asked = faults
                        .into_iter()
                        .filter_map(|fault| Some((*wanted.get(fault.index)?, fault)));
                    let unanswered = |(index, fault)| Unanswered {
                        key: key(index),
                        point: point(index).to_vec(),
                        seed: seeds[index],
                        fault,
                    };
                    self.unanswered = asked.map(unanswered).collect();
                    OracleError::model("it raised an error")
                }
                Err(other) => other,
            });
        }
        let outcome = outcome.and_then(|()| {
            if self.failure.is_some() {
                Err(OracleError::model("the run cannot be saved"))
            } else {
                Ok(())
            }
        });
        let outcome = outcome.and_then(|()| {
            OracleError::check_len("answers", seeds.len(), known.iter().flatten().count())
        });
        if outcome.is_err() {
            self.memory.remember(
                known
                    .into_iter()
                    .enumerate()
                    .filter_map(|(index, values)| Some((key(index), values?))),
            );
        } else if !wanted.is_empty() {
            // The replay has caught up, so what is left will not be asked for.
            self.memory.unclaimed.clear();
        }
        outcome
    }

    /// For questions that are not the run's. They are neither replayed nor logged, and a fault gives NaN.
    pub(crate) fn evaluate_aside(
        &mut self,
        model: &dyn Model,
        mut batch: Batch<'_>,
    ) -> Result<(), OracleError> {
        self.verify(model)?;
        batch.potentials().fill(f64::NAN);
        let (dim, points, seeds) = (batch.dim(), batch.points(), batch.seeds());
        let mut wanted: Vec<usize> = (0..seeds.len()).collect();
        while !wanted.is_empty() {
            let (points, seeds): (Vec<_>, Vec<_>) =
                wanted.iter().map(|&k| (&points[k * dim..][..dim], seeds[k])).unzip();
            let mut done = Vec::new();
            let outcome =
                model.evaluate_each(&points.concat(), &seeds, &mut |position, value, _| {
                    done.push(position);
                    wanted
                        .get(position)
                        .into_iter()
                        .for_each(|&index| batch.set_log_density(index, value, &[]));
                });
            let Err(error) = outcome else { break };
            done.extend(Faults::of(error)?.0.iter().map(|fault| fault.index));
            wanted = (0..wanted.len())
                .filter(|position| !done.contains(position))
                .map(|k| wanted[k])
                .collect();
        }
        Ok(())
    }

    fn accept(&mut self, model: &dyn Model) {
        if std::mem::replace(&mut self.standing, Standing::Accepted) != Standing::Accepted {
            model.on_accepted();
        }
    }

    fn log(&mut self, key: u64, values: &[f64]) -> Result<(), RunError> {
        if let Some(log) = &mut self.log {
            return log.append(key, values);
        }
        self.claim.iter_mut().for_each(|claim| claim.records.push((key, values.to_vec())));
        self.log = self.claim.take_if(|_| values[0].is_finite()).map(Claim::make).transpose()?;
        Ok(())
    }

    /// Asks the witnesses again. These evaluations are not the run's, and are not counted.
    fn verify(&mut self, model: &dyn Model) -> Result<(), OracleError> {
        let Some(edges) = &self.unverified else { return Ok(()) };
        self.standing = Standing::Unproven;
        let changed =
            match change_at_the_latest(model, self.memory.witnesses.iter().rev(), self.is_exact)? {
                None => change_at_the_edges(model, edges, self.is_exact)?,
                changed => changed,
            };
        let Some((before, now)) = changed else {
            self.unverified = None;
            if !self.memory.witnesses.is_empty() {
                self.accept(model);
            }
            return Ok(());
        };
        self.failure = Some(RunError::ModelChanged { before, now });
        Err(OracleError::model("it has changed"))
    }
}
