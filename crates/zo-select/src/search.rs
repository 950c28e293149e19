//! The passes of the default selector.

use std::collections::BTreeSet;

use statrs::distribution::{ContinuousCDF, StudentsT};
use zo_oracle::{Feedback, Oracle, OracleError, SettingError};
use zo_random::Stream;

use crate::path::{Change, Path};
use crate::{Selection, Selector, Verdict};

/// A pass is taken to miss a relevant input with at most this chance.
const MISS: f64 = 0.75;
const REACHES: [f64; 3] = [1.0, 4.0, 16.0];
const FEWEST_REPEATS: usize = 4;
/// Scores, in standard errors: worth following, aimed at when following, and too low to go on with.
const SUSPECT: f64 = 3.5;
const CLEAR: f64 = 7.0;
const FAINT: f64 = 2.5;

pub(crate) struct Search<'a> {
    settings: &'a Selector,
    start: &'a [f64],
    path: Path<'a>,
    kept: BTreeSet<usize>,
    /// Tests of single inputs so far, which share half of the error rate.
    tests: f64,
    /// The standard error of each pass since an input was last found.
    quiet: Vec<f64>,
}

/// The inputs between two stops, and the change across them.
type Stretch = ([usize; 2], Change);

impl<'a> Search<'a> {
    pub(crate) fn new(settings: &'a Selector, oracle: &'a dyn Oracle, start: &'a [f64]) -> Self {
        let path = Path {
            oracle,
            feedback: oracle.feedback(),
            from: start.to_vec(),
            to: start.to_vec(),
            stream: Stream::new(settings.seed),
            evaluations: 0,
            budget: settings.max_evaluations,
        };
        Self { settings, start, path, kept: BTreeSet::new(), tests: 0.0, quiet: Vec::new() }
    }

    pub(crate) fn run(mut self) -> Result<Selection, OracleError> {
        let dim = self.start.len();
        let verdict = match self.passes() {
            Err(OracleError::BudgetSpent { .. }) => Verdict::Incomplete,
            Ok(Verdict::NotSparse) => {
                self.kept = (0..dim).collect();
                Verdict::NotSparse
            }
            Ok(Verdict::Sparse) if 2 * self.kept.len() > dim => Verdict::NotSparse,
            outcome => outcome?,
        };
        self.quiet.sort_by(f64::total_cmp);
        let false_finds = if self.path.feedback == Feedback::Exact {
            0.0
        } else {
            self.settings.error_rate / 2.0
        };
        let misses = if self.kept.len() == dim { 0.0 } else { MISS.powi(self.quiet.len() as i32) };
        Ok(Selection {
            indices: self.kept.into_iter().collect(),
            dim,
            verdict,
            error_rate: if verdict == Verdict::Incomplete { 1.0 } else { false_finds + misses },
            sensitivity: CLEAR * self.quiet.get(self.quiet.len() / 2).unwrap_or(&0.0),
            feedback: self.path.feedback,
            evaluations: self.path.evaluations,
        })
    }

    fn passes(&mut self) -> Result<Verdict, OracleError> {
        self.detect_noise()?;
        let needed = ((self.settings.error_rate / 2.0).ln() / MISS.ln()).ceil() as usize;
        let (dim, mut spread, mut untraced, mut voids) = (self.start.len(), 1.0, 0, 0);
        for pass in 0.. {
            if self.quiet.len() >= needed || self.kept.len() == dim || voids > 200 {
                break;
            }
            // Leaving from a random point shows inputs that act only together. Leaving from the start
            // keeps the potential small, and so shows tiny changes.
            self.draw_path(if pass % 4 == 0 { 0.0 } else { spread }, REACHES[pass % REACHES.len()]);
            let change = self.whole_change()?;
            if change.void {
                (spread, voids) = (spread / 2.0, voids + 1);
                continue;
            }
            let before = self.kept.len();
            if change.score > SUSPECT && !self.trace(([0, dim], change))? {
                return Ok(Verdict::NotSparse);
            }
            if self.kept.len() > before {
                untraced = 0;
                self.quiet.clear();
            } else {
                untraced += usize::from(change.score > CLEAR);
                self.quiet.push(change.error);
            }
        }
        Ok(if untraced > 2 || voids > 200 { Verdict::Incomplete } else { Verdict::Sparse })
    }

    /// Repeats the start and a point near it, with the same seed and with others.
    fn detect_noise(&mut self) -> Result<(), OracleError> {
        self.draw_path(0.0, 0.01);
        let [a, b] = [(); 2].map(|()| self.path.stream.seed());
        let queries = [0, self.start.len()].map(|stop| [(stop, a), (stop, a), (stop, b)]);
        let values = self.path.ask(queries.as_flattened())?;
        let has_density = values[..3].iter().any(|f| f.is_finite());
        SettingError::require(
            has_density,
            "the log-density at the start",
            "-inf or NaN",
            "finite",
        )?;
        let differs = |other: usize| {
            values.chunks(3).any(|f| f[0] != f[other] && (f[0] - f[other]).is_finite())
        };
        if differs(1) {
            self.path.feedback = Feedback::OnePoint;
        } else if differs(2) && self.path.feedback == Feedback::Exact {
            self.path.feedback = Feedback::TwoPoint;
        }
        Ok(())
    }

    fn draw_path(&mut self, spread: f64, reach: f64) {
        let Path { from, to, stream, .. } = &mut self.path;
        for ((from, to), start) in from.iter_mut().zip(to.iter_mut()).zip(self.start) {
            let radius = self.settings.radius * start.abs().max(1.0);
            *from = start + spread * radius * (2.0 * stream.uniform() - 1.0);
            let side = 2.0 * stream.uniform() - 1.0;
            *to = start + reach * radius * (0.25f64.copysign(side) + 0.75 * side);
        }
        self.kept.iter().for_each(|&input| to[input] = from[input]);
    }

    fn whole_change(&mut self) -> Result<Change, OracleError> {
        let ends = [0, self.start.len()];
        let exact = self.path.feedback == Feedback::Exact;
        let mut rows =
            self.path.repeat(&[(ends, if exact { 1 } else { FEWEST_REPEATS })])?.remove(0);
        let first = Change::between(&rows, 0, 1);
        if !exact && first.score < 2.0 * CLEAR && rows.iter().any(|[before, after]| before != after)
        {
            rows.extend(
                self.path.repeat(&[(ends, self.settings.repeats - FEWEST_REPEATS)])?.remove(0),
            );
        }
        Ok(Change::between(&rows, 0, 1))
    }

    /// Halves the stretches that change, level by level. False if there are too many.
    fn trace(&mut self, whole: Stretch) -> Result<bool, OracleError> {
        let (mut open, mut singles) = (vec![whole], Vec::new());
        let mut known = std::collections::BTreeMap::new();
        while !open.is_empty() {
            if open.len() + singles.len() + self.kept.len() > self.settings.most_inputs {
                return Ok(false);
            }
            singles.extend(open.extract_if(.., |([first, last], _)| *last - *first == 1));
            let stops = |&([first, last], _): &Stretch| [first, first.midpoint(last), last];
            let rows = if self.path.feedback == Feedback::Exact {
                let new: Vec<_> = open
                    .iter()
                    .flat_map(stops)
                    .filter(|stop| !known.contains_key(stop))
                    .map(|stop| (stop, 0))
                    .collect();
                known.extend(new.iter().map(|query| query.0).zip(self.path.ask(&new)?));
                open.iter().map(|stretch| vec![stops(stretch).map(|stop| known[&stop])]).collect()
            } else {
                let repeats = |change: &Change| {
                    change.repeats_for(CLEAR).clamp(FEWEST_REPEATS, 4 * self.settings.repeats)
                };
                self.path.repeat(
                    &open
                        .iter()
                        .map(|stretch| (stops(stretch), repeats(&stretch.1)))
                        .collect::<Vec<_>>(),
                )?
            };
            open = open
                .iter()
                .zip(rows)
                .flat_map(|(stretch, rows)| halves(stops(stretch), &rows))
                .collect();
        }
        singles.retain(|([input, _], _)| !self.kept.contains(input));
        self.confirm(singles).map(|()| true)
    }

    /// Tests each single input on fresh values, so that the search for it cannot bias the test.
    fn confirm(&mut self, mut singles: Vec<Stretch>) -> Result<(), OracleError> {
        let exact = self.path.feedback == Feedback::Exact;
        // An exact change is certain, unless it rests on a failure that may not recur.
        self.kept.extend(
            singles
                .extract_if(.., |(_, change)| exact && change.error > 0.0)
                .map(|(stops, _)| stops[0]),
        );
        for _ in 0..2 {
            let repeats = |change: &Change| {
                if exact {
                    2
                } else {
                    change.repeats_for(1.5 * CLEAR).clamp(12, 16 * self.settings.repeats)
                }
            };
            let rows = self.path.repeat(
                &singles
                    .iter()
                    .map(|(stops, change)| (*stops, repeats(change)))
                    .collect::<Vec<_>>(),
            )?;
            let retested: Vec<Stretch> = singles
                .drain(..)
                .zip(rows)
                .map(|((stops, _), rows)| (stops, Change::between(&rows, 0, 1)))
                .collect();
            for (stops, change) in retested {
                self.tests += 1.0;
                let level = self.settings.error_rate / (2.0 * self.tests * (self.tests + 1.0));
                let law = StudentsT::new(0.0, 1.0, change.repeats.max(2) as f64 - 1.0);
                if change.score.is_infinite()
                    || law.is_ok_and(|law| 2.0 * law.sf(change.score) < level)
                {
                    self.kept.insert(stops[0]);
                } else if change.score > FAINT {
                    singles.push((stops, change));
                }
            }
        }
        Ok(())
    }
}

/// The halves worth following: any that changes, and the likelier one if the whole still does.
fn halves([first, middle, last]: [usize; 3], rows: &[[f64; 3]]) -> Vec<Stretch> {
    let [front, back, whole] = [(0, 1), (1, 2), (0, 2)].map(|(a, b)| Change::between(rows, a, b));
    let likelier = front.score.max(back.score);
    let follow = |change: &Change| {
        change.score > SUSPECT
            || (change.score == likelier && likelier > 0.0 && whole.score.max(likelier) > FAINT)
    };
    [([first, middle], front), ([middle, last], back)]
        .into_iter()
        .filter(|(_, change)| follow(change))
        .collect()
}
