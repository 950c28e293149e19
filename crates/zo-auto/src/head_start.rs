//! Where the width has room, the next stage begins while the present one only makes sure. It is dropped if that one
//! finds something.

use zo_explore::Search;
use zo_ledger::{Reader, Record};
use zo_random::Stream;

use crate::AutoError;
use crate::metropolis::Metropolis;
use crate::stage::Stage;
use crate::tuning::{Found, Request, Tuning};

/// Steps of chains beside an audit, which has few.
const EARLY_STEPS: usize = 4;

impl Tuning {
    /// Nothing, unless this is the time for one. It changes nothing unless it succeeds.
    pub(crate) fn head_start(
        &mut self,
        request @ (settings, family, _): Request<'_>,
        record: &mut Record,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Option<Found>, AutoError> {
        if reader.lanes(4 * reader.dim()) <= 2 || self.trough.is_some() || settings.emulate {
            return Ok(None);
        }
        match &self.stage {
            Stage::Search(search) if search.is_only_making_sure() && !search.has_ended(reader) => {
                let (search, ahead) = self.fit_beside(search, request, reader, stream)?;
                (self.is_rugged, self.stage) = (search.is_rugged(), Stage::Search(search.into()));
                Ok(Some(ahead.map_or(Found::NothingNew, |ahead| Found::Ahead(ahead.into()))))
            }
            Stage::Audit(audit)
                if audit.0.count() > 0 && family.is_none() && record.draws.is_empty() =>
            {
                let chains = Metropolis::new(audit.1.clone());
                let is_quick = chains.is_worth_holding(settings);
                is_quick
                    .then(|| self.draw_beside(chains, request, record, reader, stream))
                    .transpose()
            }
            _ => Ok(None),
        }
    }

    /// The `search` after one step, and if that has found nothing new, this tuning as it is at the end of its audit.
    fn fit_beside(
        &self,
        search: &Search,
        request: Request<'_>,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<(Search, Option<Self>), AutoError> {
        let make_sure = |reader: &Reader<'_>, stream: &mut Stream| {
            let mut search = search.clone();
            search.step(reader, stream)?;
            let is_done = search.has_ended(reader);
            Ok((search, is_done))
        };
        let go_ahead = |reader: &Reader<'_>, stream: &mut Stream| {
            let mut tuning = self.clone();
            tuning.modes = search.weighty_modes();
            tuning.begin_the_warm_up(std::iter::empty(), request);
            Ok::<_, AutoError>(tuning.finish_the_audit(request, reader, stream)?.then_some(tuning))
        };
        let ((after, is_done), ahead) = reader.both(stream, make_sure, go_ahead)?;
        let (noise, [old, new]) =
            (after.recipe().reading_variance().sqrt(), [search.modes(), after.modes()]);
        let has_held = is_done && new.len() == old.len() && new[0].is_among(&old[..1], noise);
        Ok((after, ahead.filter(|_| has_held)))
    }

    fn draw_beside(
        &mut self,
        chains: Metropolis,
        request @ (settings, ..): Request<'_>,
        record: &mut Record,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Found, AutoError> {
        let make_sure = |reader: &Reader<'_>, stream: &mut Stream| {
            let mut tuning = self.clone();
            tuning.finish_the_audit(request, reader, stream).map(|_| tuning)
        };
        let go_ahead = |reader: &Reader<'_>, stream: &mut Stream| {
            let (mut chains, mut record, before) = (chains.clone(), record.clone(), reader.spent());
            for _ in 0..EARLY_STEPS {
                if !record.meets_goal
                    && chains.round(reader, stream, settings, &mut record)?.is_some()
                {
                    return Ok(None);
                }
            }
            Ok(Some((chains, record, reader.spent() - before)))
        };
        let (audited, drawn) = reader.both(stream, make_sure, go_ahead)?;
        self.scouts = audited.scouts;
        Ok(match (audited.stage, drawn) {
            (Stage::Metropolis(_), Some((chains, drawn, evaluations))) => {
                *record = drawn;
                Found::Drawn(Stage::Metropolis(chains.into()), evaluations)
            }
            (stage, _) => Found::Next(stage),
        })
    }

    /// Returns false if something has come between.
    fn finish_the_audit(
        &mut self,
        request: Request<'_>,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<bool, AutoError> {
        let no_draws = &mut request.0.record(reader.dim(), 1.0);
        while matches!(self.stage, Stage::WarmUp(_) | Stage::Audit(_)) {
            match self.step_the_stage(reader.account(), stream, request, no_draws)? {
                Found::NothingNew => {}
                Found::Next(stage) => self.stage = stage,
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}
