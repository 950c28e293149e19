//! A line search that tries several lengths in one batch.

use zo_oracle::OracleError;

use super::model::Step;
use super::{Ascent, Steps};

/// A batch has between so many lengths, evenly over this factor. A quarter of them are short of the model's.
const LEAST_LENGTHS: usize = 4;
const MOST_LENGTHS: usize = 8;
const SPAN: f64 = 16.0;
/// Enough to shorten a step by twelve orders of magnitude.
const MOST_BATCHES: usize = 6;
/// The most that a bounded parameter's free coordinate, a logarithm, changes in a first try, and in any.
const LONGEST_LOG_STEP: (f64, f64) = (3.0, 12.0);
/// Where the potential is nearly linear, the model's step can be a million deviations long, and overflow the function.
/// So a first batch goes at most so many probes far, or so many times the last move, and only success leads on.
const FIRST_REACH: (f64, f64) = (100.0, 4.0);
/// Once a mode is known, no step is longer than this many times the way to it, or than so many of its widths.
const LEASH: (f64, f64) = (2.0, 30.0);
/// A length whose next probes are known saves a round, and so needs only this share of the best one's gain.
const NEARLY_THE_BEST: f64 = 0.9;
/// A step that promises less, beyond the noise, is not worth another batch.
const LEAST_PROMISE: f64 = 0.01;
/// The lowest of many probes is low by luck, so it must gain this many deviations of the noise.
const PROBE_MARGIN: f64 = 3.0;
/// A rise of the potential by this, beyond that margin, is a ridge.
const RIDGE: f64 = 1.0;

impl Ascent<'_> {
    /// Goes on while the best length is the longest, or none is good. `fallback` is the lowest probe, with
    /// its potential.
    pub(super) fn search_line(
        &mut self,
        step: &Step,
        fallback: (f64, Vec<f64>),
    ) -> Result<(), OracleError> {
        let moves = step.along_axes.iter().copied().enumerate();
        let line = self.axes.moved(&vec![0.0; self.point.len()], moves);
        let bounded = (0..line.len()).filter(|&j| self.reader.parameters().is_bounded(j));
        let log_step = bounded.fold(0.0, |most, j| line[j].abs().max(most));
        let at = |length: f64| -> Vec<f64> {
            self.point.iter().zip(&line).map(|(y, line)| y + length * line).collect()
        };
        let count = self.reader.width().clamp(LEAST_LENGTHS, MOST_LENGTHS);
        let ratio = SPAN.powf(1.0 / count as f64);
        let mut shortest =
            (LONGEST_LOG_STEP.0 / log_step).min(1.0) / ratio.powi((count / LEAST_LENGTHS) as i32);
        let is_careful = self.steps == Steps::WithinTheBasin;
        if is_careful {
            // From one deviation on, so that no ridge lies before the first length.
            shortest = shortest.min((2.0 * step.promise).sqrt().recip());
        }
        let leash = self.leash(&line);
        let first = leash.min(
            (FIRST_REACH.0 / self.model.in_probes(step))
                .max(FIRST_REACH.1 * self.last_move_over(&line)),
        ) / ratio.powi(count as i32 - 1);
        // By whole ratios, so that the model's own length stays among them.
        shortest /= ratio.powf((shortest / first).log(ratio).ceil().max(0.0));
        let (mut lowest, mut best) = (self.potential - self.noise, None);
        let (mut foresight, mut tried) = (std::mem::take(&mut self.foresight), Vec::new());
        foresight.forget();
        for batch in 0..MOST_BATCHES {
            // After a batch with no good length, the next covers twice as many orders of magnitude.
            let is_retreat = batch > 0 && best.is_none();
            let spacing = if is_retreat { ratio * ratio } else { ratio };
            let length = |k: usize| shortest * spacing.powi(k as i32);
            let mut likeliest: Vec<f64> =
                (0..count).filter(|_| self.reader.is_wide()).map(length).collect();
            likeliest.sort_by(|a, b| a.ln().abs().total_cmp(&b.ln().abs()));
            let room = self.reader.room();
            let stencils =
                likeliest.iter().map(|&own| self.stencil_at(&at(own))).scan(count, |all, own| {
                    *all += own.len();
                    (*all <= room).then_some(own)
                });
            let mut ahead: Vec<_> = stencils.collect();
            let retreat = |k: usize| at(shortest / (SPAN * SPAN) * (ratio * ratio).powi(k as i32));
            ahead.push((0..count).map(retreat).collect());
            let values =
                foresight.values((&self.reader, self.stream), (count, |k| at(length(k))), ahead)?;
            for (k, value) in values.into_iter().enumerate() {
                tried.push((length(k), value));
                if value < lowest {
                    (lowest, best) = (value, Some(length(k)));
                } else if is_careful && value > lowest + RIDGE + PROBE_MARGIN * self.noise {
                    break;
                }
            }
            let longest = length(count - 1);
            if best.is_none() && step.promise * shortest > LEAST_PROMISE + self.noise {
                shortest /= SPAN * SPAN;
            } else if best == Some(longest)
                && !is_retreat
                && longest * log_step < LONGEST_LOG_STEP.1
                && longest * ratio < leash
            {
                shortest = (longest * ratio).min(leash * ratio / SPAN);
            } else {
                break;
            }
        }
        let steps = self.steps_at(self.aim().bend.sqrt());
        let is_ready = |length: f64| foresight.has(&self.axes.moved(&at(length), [(0, steps[0])]));
        let enough = (self.potential - NEARLY_THE_BEST * (self.potential - lowest)).min(fallback.0);
        tried.retain(|&(length, value)| best.is_some() && value <= enough && is_ready(length));
        if let Some((length, value)) = tried.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)) {
            (lowest, best) = (value, Some(length));
        }
        self.foresight = foresight;
        if let Some(length) = best.filter(|_| lowest <= fallback.0) {
            (self.potential, self.point) = (lowest, at(length));
            self.last_move = line.iter().map(|line| length * line).collect();
            self.model.last_move = Some(step.along_axes.iter().map(|step| length * step).collect());
        } else if fallback.0 < self.potential - PROBE_MARGIN * self.noise {
            (self.potential, self.point) = fallback;
        }
        if self.is_noisy() && self.noise > 0.0 { self.read_centre() } else { Ok(()) }
    }

    /// The multiple of `line` that is as long as the last move, with each parameter in its own width.
    fn last_move_over(&self, line: &[f64]) -> f64 {
        let widths = self.axes.spans(&self.model.widths);
        let length = |of: &[f64]| {
            of.iter().zip(&widths).fold(0.0, |most, (x, width)| (x / width).abs().max(most))
        };
        length(&self.last_move) / length(line)
    }

    /// The longest multiple of `line` that may be tried.
    fn leash(&self, line: &[f64]) -> f64 {
        let Some(best) = self.known.first() else { return f64::INFINITY };
        let (centre, widths) = (best.frame.centre(), best.frame.widths());
        let in_widths = |of: &dyn Fn(usize) -> f64| {
            (0..line.len()).fold(0.0, |most, j| (of(j) / widths[j]).abs().max(most))
        };
        (LEASH.0 * in_widths(&|j| self.point[j] - centre[j])).max(LEASH.1) / in_widths(&|j| line[j])
    }
}
