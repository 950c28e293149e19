//! From the tuning's search to an emulation, and from an emulation to the exact sampler.

use zo_emulate::{Brief, Learner};
use zo_ledger::{Evaluation, NoiseContract, Phase};
use zo_random::Stream;

use crate::Sampler;
use crate::emulation::Emulation;
use crate::findings::Findings;
use crate::tuning::{Stage, Tuning};

/// For each parameter, from the summit's Gaussian.
const DRAWS: usize = 100;

impl Sampler {
    /// If the run is to emulate: at its start, or once the search has ended.
    pub(crate) fn begin_any_emulation(&mut self) {
        let run = &self.lasting;
        if run.settings.emulate && self.tuning.is_none() && run.ledger.transactions() == 0 {
            self.emulation = Some(Emulation::new(Learner::new(&run.parameters), false));
        } else if run.settings.emulate {
            self.take_the_summit();
        }
    }

    fn take_the_summit(&mut self) {
        let Some(tuning @ Tuning { stage: Stage::Loop(_), .. }) = &self.tuning else { return };
        let (run, found) = (&self.lasting, self.findings());
        let (frame, free) = (&tuning.modes()[0].frame, tuning.parameters());
        let mut stream = Stream::numbered(run.settings.seed, run.ledger.transactions());
        let draw = |_| free.constrain(&frame.place(&stream.normals(free.dim())));
        let draws: Vec<_> = (0..DRAWS * free.dim()).map(draw).collect();
        // The search reads noise with shared seeds where it can, and such values are not independent.
        let is_fair = |paid: &&Evaluation| {
            run.settings.noise == NoiseContract::Exact || paid.phase == Phase::WarmUp
        };
        let paid = run.ledger.evaluations().iter().filter(is_fair);
        let known = paid.map(|paid| (paid.point.clone(), paid.potential.unwrap_or(f64::INFINITY)));
        let brief = Brief::within(&run.parameters, run.settings.noise, self.budget());
        let learner = Learner::at(&free.constrain(&frame.centre()), &draws, known, &brief);
        let inherited = Findings {
            trough: found.trough,
            level: tuning.level(run).map(|level| level.0),
            missed_mode: tuning.heaviest_rival(),
            ..Findings::default()
        };
        self.give_up_the_draws();
        (self.lasting.inherited, self.tuning) = (inherited, None);
        self.emulation = Some(Emulation::new(learner, true));
    }

    /// Makes a run that [emulates](crate::Settings::emulate) go on with the exact sampler, from the evaluations and the
    /// shape that it has learnt. Its approximate draws stay until exact ones replace them. Any other run stays as it is.
    ///
    /// The budget becomes that sampler's default, unless [`extend`](Self::extend) then gives one.
    pub fn make_exact(&mut self) {
        if !self.lasting.settings.emulate {
            return;
        }
        self.give_up_the_draws();
        let run = &mut self.lasting;
        run.settings = run.settings.made_exact();
        (run.inherited, run.halt, run.is_out_of_budget) = (Findings::default(), None, false);
        run.phase = Phase::Climb;
        self.emulation = None;
    }
}
