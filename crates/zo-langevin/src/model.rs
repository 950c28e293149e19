//! What a run is told about its model: its extra outputs, and its failures.

use zo_auto::Safeguards;
use zo_oracle::{Oracle, OracleError, SettingError};

use crate::run::Engine;
use crate::{Extras, Run};

impl Run {
    /// Declares the function's extra outputs. Any other number of them is then an error, and their names reach every
    /// output. Later declarations can only name those that were counted.
    pub fn declare_extras(&mut self, extras: Extras) -> Result<(), SettingError> {
        extras.check(&self.parameters, self.options.ess)?;
        if let Some(known) = self.extras() {
            let (name, count) = ("the number of extra outputs", extras.count());
            let allowed = format_args!("{}, as in the run so far", known.count());
            SettingError::require(count == known.count(), name, count, allowed)?;
            if !known.names().is_empty() {
                let (names, allowed) =
                    (extras.names(), format!("{:?}, as in the run so far", known.names()));
                let is_the_same = names.is_empty() || names == known.names();
                let shown = format_args!("{names:?}");
                return SettingError::require(
                    is_the_same,
                    "the list of the extras' names",
                    shown,
                    allowed,
                )
                .map(drop);
            }
        }
        self.additions.extras = Some(extras);
        Ok(())
    }

    /// The extra outputs that are declared, or else those that the draws have, if any.
    pub fn extras(&self) -> Option<Extras> {
        let drawn = match &self.engine {
            Engine::Auto(sampler) => sampler.draws().extras_per_draw(),
            _ => 0,
        };
        self.additions.extras.clone().or((drawn > 0).then(|| Extras::counted(drawn)))
    }

    /// Takes the function's failures for points without density, wherever they are. By default a run is not converged if
    /// over about 1% of the mass seems to lie where the function gives NaN.
    pub fn accept_failures(&mut self, are_accepted: bool) {
        self.safeguards_mut().failures.are_accepted = are_accepted;
    }

    /// Says what the model did where its oracle gave NaN, to follow "It", as in "ended with exit status 3".
    pub fn explain_failures(&mut self, cause: &str) {
        self.safeguards_mut().failures.cause = Some(cause.into());
    }

    /// Says whether undeclared extras look like further terms of the log-density. The run is then not converged.
    pub fn doubt_the_extras(&mut self, look_like_terms: bool) {
        self.additions.has_unsummed_terms = look_like_terms;
    }

    pub(crate) fn safeguards_mut(&mut self) -> &mut Safeguards {
        match &mut self.engine {
            Engine::Auto(sampler) => sampler.safeguards_mut(),
            _ => &mut self.additions.checks.safeguards,
        }
    }

    /// After [`extend`](Self::extend), asks about a few points at which the function failed, and begins again if they now
    /// have density. The next step does so if this has not. The evaluations are not counted.
    pub fn restart_if_mended(&mut self, oracle: &dyn Oracle) -> Result<(), OracleError> {
        self.with_the_sampled(oracle, |run, oracle| match &mut run.engine {
            Engine::Auto(sampler) => sampler.restart_if_mended(oracle),
            Engine::Plain(plain) => plain.restart_if_mended(oracle, &mut run.additions.checks),
            Engine::Selecting { .. } => Ok(()),
        })
    }

    /// Whether an error of the function counts as a failure at `point`, as [`Sampler::pardons`](zo_auto::Sampler::pardons)
    /// decides. A run without a fit pardons only those that are harmless.
    #[doc(hidden)]
    pub fn pardons(
        &mut self,
        point: &[f64],
        (cause, is_harmless): (&str, bool),
        mut log_density: impl FnMut(&[f64]) -> Result<f64, OracleError>,
    ) -> Result<bool, OracleError> {
        let (indices, mut whole) = (self.indices(), point.to_vec());
        let Engine::Auto(sampler) = &mut self.engine else {
            self.explain_failures(&format!("raised {cause}"));
            return Ok(is_harmless);
        };
        sampler.pardons(
            indices.iter().map(|&j| point[j]).collect(),
            (cause, is_harmless),
            |point| {
                indices.iter().zip(point).for_each(|(&j, x)| whole[j] = *x);
                log_density(&whole)
            },
        )
    }
}
