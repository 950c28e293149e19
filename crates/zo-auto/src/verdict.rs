//! The warnings that follow from a run's findings.

use zo_emulate::Ending;
use zo_ledger::{NoiseContract, Phase};

use crate::findings::{Faults, Findings, Halt};
use crate::floor::Level;
use crate::learning::{Loop, Task};
use crate::rounding::cut_by_rounding;
use crate::unadjusted::LEAST_ESS;
use crate::{Coverage, LogEvidence, Mode, Sampler, Warning};

/// An estimated bias, in standard deviations, beyond which a run does not count as converged.
const MOST_BIAS: f64 = 0.1;
/// The deviation of a log-density past which more particles pay. A pseudo-marginal chain is best near 1,
/// and still fair at 1.7 (Doucet, Pitt, Deligiannidis and Kohn, 2015).
const BEST_NOISE: f64 = 1.0;
const FAIR_NOISE: f64 = 1.7;

impl Sampler {
    /// The standard deviation of one value, or under two-point feedback of one difference.
    pub fn noise_sd(&self) -> f64 {
        if let Some(emulation) = &self.emulation {
            return emulation.findings(&self.lasting).noise_sd;
        }
        let own = self.tuning.as_ref().map(|tuning| tuning.recipe().noise_sd());
        own.unwrap_or(self.lasting.inherited.noise_sd)
    }

    /// The estimated shift of the means, in standard deviations. Metropolis chains have one only under
    /// `unbiased-log`. For the paper's samplers, the relative error of a standard deviation counts too, and for an
    /// emulator that of the outer quantiles as well.
    pub fn bias(&self) -> f64 {
        self.earlier_emulator().map_or_else(|| self.own_bias(), |(bias, _)| bias)
    }

    fn earlier_emulator(&self) -> Option<(f64, Option<LogEvidence>)> {
        self.safeguards().earlier.as_ref()?.emulated
    }

    fn own_bias(&self) -> f64 {
        if let Some(emulation) = &self.emulation {
            return emulation.findings(&self.lasting).bias;
        }
        let own = match self.tuning.as_ref().and_then(|tuning| tuning.looping()) {
            Some(Loop { task: Task::Draw(kernel), recipe, .. }) => kernel.tilt().bias(recipe),
            Some(Loop { task: Task::Unadjusted(chains), .. }) => chains.bias(),
            _ => 0.0,
        };
        own.max(self.lasting.inherited.bias)
    }

    /// The modes that were found, the heaviest first. There are none before the search has ended.
    pub fn modes(&self) -> Vec<Mode> {
        self.findings().modes
    }

    /// How far it has looked for mass; unknown for a run of the first release.
    pub fn coverage(&self) -> Option<Coverage> {
        self.findings().coverage
    }

    /// The evidence, if the settings ask for it or emulate, and the run has come so far.
    pub fn log_evidence(&self) -> Option<LogEvidence> {
        self.earlier_emulator().map_or_else(|| self.findings().evidence, |own| own.1)
    }

    /// The share of the proposals behind the draws that were accepted. The paper's samplers and emulators have none.
    pub fn acceptance_rate(&self) -> Option<f64> {
        self.findings().acceptance_rate
    }

    pub(crate) fn findings(&self) -> Findings {
        let (run, draws) = (&self.lasting, self.own_draws());
        if let Some(emulation) = &self.emulation {
            return emulation.findings(run);
        }
        let mut found = Findings {
            coverage: run
                .inherited
                .coverage
                .map(|own| Coverage { is_emulated: run.settings.emulate, ..own }),
            noise_sd: self.noise_sd(),
            reading_cost: self.reading_cost(),
            bias: self.own_bias(),
            ..run.inherited.clone()
        };
        let Some(tuning) = &self.tuning else { return found };
        let parameters = tuning.parameters();
        found.level = tuning.level(run).filter(|_| !draws.is_empty()).map(|level| level.0);
        found.trough = tuning.search.trough().map(<[f64]>::to_vec).or(found.trough);
        found.is_cut_short = tuning.search.is_cut_short();
        found.coverage = Some(Coverage {
            climbed: run.ledger.costs().climb,
            scouts: 0,
            swept: tuning.search.swept().len(),
            is_confined: (0..parameters.dim()).all(|j| parameters.is_confined(j)),
            is_emulated: run.settings.emulate,
        });
        if let Some(own) = tuning.looping() {
            own.add_to(&mut found, run, parameters);
        }
        found
    }

    /// Whether the run has ended with no serious warning.
    pub fn converged(&self) -> bool {
        !self.warnings().iter().any(Warning::is_serious)
    }

    /// What the user should know.
    pub fn warnings(&self) -> Vec<Warning> {
        let (run, found) = (&self.lasting, self.findings());
        let (names, failures) = (run.parameters.names(), &run.safeguards.failures);
        let mut warnings = Vec::new();
        let emulates = run.settings.emulate;
        if emulates {
            warnings = self.emulation_warnings(&found);
        } else if !self.has_met_its_goal() && run.halt.is_none() {
            let goal = run.settings.ess.max(run.family.map_or(0.0, |_| LEAST_ESS));
            let budget = run.is_out_of_budget.then(|| self.budget());
            warnings = Warning::of_unfinished(
                names,
                &self.own_draws().summarise_as(&run.parameters),
                goal,
                budget,
            );
        }
        if warnings.is_empty()
            && run.is_out_of_budget
            && self.tuning.as_ref().is_some_and(|tuning| !tuning.checks.has_passed)
        {
            warnings.push(Warning::BudgetSpent { budget: self.budget(), would_more_help: true });
        }
        let is_too_noisy = run.settings.noise == NoiseContract::UnbiasedDensity
            && found.noise_sd > if run.is_out_of_budget { BEST_NOISE } else { FAIR_NOISE }
            && run.phase != Phase::Climb
            && (!emulates || run.halt == Some(Halt::Noise));
        let is_rough = run.settings.evidence
            && !emulates
            && found.evidence.is_none_or(|found| found.error > run.settings.evidence_goal());

        let others = [
            found.trough.map(|point| Warning::Sign { point }),
            found.level.map(|value| Warning::Flat { value, is_a_floor: Level(value).is_a_floor() }),
            cut_by_rounding(self.own_draws(), &run.parameters)
                .map(|j| Warning::Rounding { name: names[j].clone() }),
            (found.lacks_mass
                && found.missed_mode.is_none()
                && (run.record.meets_goal || run.is_out_of_budget))
                .then_some(Warning::MissedMass),
            found.is_cut_short.then_some(Warning::ManyModes),
            found.is_hurried.then_some(Warning::HurriedSearch),
            (is_rough && (run.record.meets_goal || run.is_out_of_budget))
                .then(|| Warning::RoughEvidence { error: found.evidence.map(|found| found.error) }),
            found.missed_mode.map(|(point, share)| Warning::SeveralModes { point, share }),
            found
                .funnel
                .and_then(|j| names.get(j))
                .map(|name| Warning::Funnel { name: name.clone() }),
            (found.bias > MOST_BIAS && !emulates && !self.own_draws().is_empty()).then_some(
                Warning::Bias { shift: found.bias, is_of_the_step: run.family.is_some() },
            ),
            is_too_noisy.then_some(Warning::LargeNoise {
                sd: found.noise_sd,
                is_hopeless: run.halt == Some(Halt::Noise),
            }),
            run.faults.clone().map(|Faults { count, point, cause, .. }| Warning::Raised {
                count,
                point,
                cause,
            }),
            failures.report(run.faults.as_ref().map_or(0, |faults| faults.count)),
        ];
        warnings.extend(others.into_iter().flatten());
        let spent = run.is_out_of_budget.then(|| self.budget());
        run.safeguards.amend(&mut warnings, self.own_draws(), spent);
        if self.is_finished() && !self.has_met_its_goal() && !emulates {
            self.withdraw_useless_advice(&mut warnings);
        }
        warnings
    }

    /// How a run that emulates has ended, and what its draws are.
    fn emulation_warnings(&self, found: &Findings) -> Vec<Warning> {
        let run = &self.lasting;
        let mut warnings = match run.halt {
            Some(Halt::Emulation(Ending::SeveralModes)) if found.missed_mode.is_some() => {
                Vec::new()
            }
            Some(Halt::Emulation(ending)) => vec![Warning::NotEmulated { ending }],
            None if run.is_out_of_budget => {
                vec![Warning::BudgetSpent { budget: self.budget(), would_more_help: true }]
            }
            None if !self.has_met_its_goal() => vec![Warning::Unfinished],
            _ => Vec::new(),
        };
        warnings.extend(
            (!self.own_draws().is_empty() && run.safeguards.earlier.is_none())
                .then_some(Warning::Approximate { bias: found.bias }),
        );
        warnings
    }

    /// Where a larger budget would not help, the reason takes the place of the warnings that advise one.
    fn withdraw_useless_advice(&self, warnings: &mut Vec<Warning>) {
        let has_a_cause =
            warnings.iter().any(Warning::is_of_the_model) || self.is_too_noisy_for_any_budget();
        if !has_a_cause && self.is_stuck() {
            let (names, summaries) = (
                self.lasting.parameters.names(),
                self.own_draws().summarise_as(&self.lasting.parameters),
            );
            let ess = |j: usize| summaries.get(j).and_then(|own| own.least_ess()).unwrap_or(0.0);
            let worst = (0..names.len()).min_by(|&a, &b| ess(a).total_cmp(&ess(b))).unwrap_or(0);
            warnings.push(Warning::Stuck { name: names[worst].clone() });
        } else if !has_a_cause {
            return;
        }
        warnings.retain(|warning| !warning.advises_more());
        let budget = self.lasting.is_out_of_budget.then(|| self.budget());
        warnings
            .extend(budget.map(|budget| Warning::BudgetSpent { budget, would_more_help: false }));
    }
}
