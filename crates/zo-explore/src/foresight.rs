//! Points that the next round is likely to ask about, evaluated in this one where the width has room.

use std::collections::HashMap;

use zo_ledger::{Reader, Reading};
use zo_oracle::{Journal, OracleError};
use zo_random::Stream;

/// A reading is used once, so under noise it is as good as a fresh one.
#[derive(Default)]
pub(crate) struct Foresight {
    readings: HashMap<u64, Reading>,
    /// The evaluations that nothing has asked for.
    pub(crate) unused: u64,
}

impl Foresight {
    pub(crate) fn of(
        points: &[Vec<f64>],
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Self, OracleError> {
        let readings = reader.guess(stream, points.len(), |k| points[k].clone())?;
        let keys = points.iter().map(|point| key(point));
        Ok(Self { readings: keys.zip(readings).collect(), unused: points.len() as u64 })
    }

    pub(crate) fn has(&self, point: &[f64]) -> bool {
        self.readings.contains_key(&key(point))
    }

    pub(crate) fn forget(&mut self) {
        self.readings.clear();
    }

    /// As [`Reader::guess`]. If that takes a round, as many whole groups of `ahead` go with it as fit.
    pub(crate) fn guess(
        &mut self,
        (reader, stream): (&Reader<'_>, &mut Stream),
        (count, point): (usize, impl Fn(usize) -> Vec<f64>),
        ahead: impl IntoIterator<Item = Vec<Vec<f64>>>,
    ) -> Result<Vec<Reading>, OracleError> {
        if self.readings.is_empty() && (!reader.is_wide() || count > reader.room()) {
            return reader.guess(stream, count, point);
        }
        let mut found: Vec<_> = (0..count).map(|k| self.readings.remove(&key(&point(k)))).collect();
        let missing: Vec<usize> = (0..count).filter(|&k| found[k].is_none()).collect();
        let cost = reader.recipe().cost() as u64;
        self.unused = self.unused.saturating_sub(cost * (count - missing.len()) as u64);
        if !missing.is_empty() {
            let (room, mut early) = (reader.room().saturating_sub(missing.len()), Vec::new());
            for mut group in ahead {
                group.retain(|point| !self.has(point));
                if early.len() + group.len() > room {
                    break;
                }
                early.append(&mut group);
            }
            let any = |k: usize| {
                missing.get(k).map_or_else(|| early[k - missing.len()].clone(), |&k| point(k))
            };
            let mut readings = reader.guess(stream, missing.len() + early.len(), any)?.into_iter();
            missing.iter().for_each(|&k| found[k] = readings.next());
            self.readings.extend(early.iter().map(|point| key(point)).zip(readings));
            self.unused += cost * early.len() as u64;
        }
        Ok(found.into_iter().flatten().collect())
    }

    /// The same for [`Reader::values`].
    pub(crate) fn values(
        &mut self,
        (reader, stream): (&Reader<'_>, &mut Stream),
        asked: (usize, impl Fn(usize) -> Vec<f64>),
        ahead: impl IntoIterator<Item = Vec<Vec<f64>>>,
    ) -> Result<Vec<f64>, OracleError> {
        let readings = self.guess((reader, stream), asked, ahead)?;
        Ok(readings.iter().map(|reading| reader.value_of(reading)).collect())
    }
}

fn key(point: &[f64]) -> u64 {
    Journal::key(point, &[])
}
