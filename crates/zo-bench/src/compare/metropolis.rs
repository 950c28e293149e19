//! Adaptive random-walk Metropolis, and its pseudo-marginal form.

use anyhow::Result;
use faer::Mat;
use zo_langevin::random::Stream;
use zo_langevin::{Batch, NoiseContract, Oracle};

use super::whitened::moments;
use super::{Case, Contender, Goal, Runner, Whitened};

const CHAINS: usize = 8;

pub(super) struct RandomWalk {
    /// Whether it keeps each state's noisy value, averaged to the best size. If not, both ends of a move
    /// are evaluated afresh under noise, which is biased.
    pub(super) averages: bool,
}

impl Contender for RandomWalk {
    fn name(&self) -> String {
        if self.averages { "pm-rwm" } else { "rwm" }.into()
    }

    fn prepare<'a>(&'a self, case: &'a Case, goal: Goal) -> Result<Runner<'a>> {
        // The pilot run happens here, off the clock.
        Whitened::new(case)?;
        Ok(Box::new(move |seed| {
            let model = Whitened::new(case)?;
            let (dim, variance) = (model.dim(), model.noise_sd().powi(2));
            let repeats = if self.averages && case.noise == NoiseContract::UnbiasedLog {
                (variance / 2.0).round().clamp(1.0, 1e4) as usize
            } else {
                1
            };
            let mut walk = Walk {
                model: &model,
                repeats,
                stream: Stream::new(seed),
                points: model.starts(CHAINS),
                potentials: Vec::new(),
                factor: Mat::identity(dim, dim),
                scale: 2.38 / (dim as f64).sqrt(),
            };
            walk.potentials = walk.evaluate(&walk.points.concat())?;
            let refreshes = !self.averages && case.noise != NoiseContract::Exact;
            // Noise lowers the best rate of acceptance (Sherlock and others, 2015).
            let (aim, mut history) = (
                (0.234 + 0.2 / dim as f64) * (-0.35 * variance / repeats as f64).exp().max(0.25),
                Vec::new(),
            );
            for round in 0..20 * dim {
                walk.scale *= ((walk.step(refreshes)? - aim) / (1.0 + round as f64).sqrt()).exp();
                history.extend(walk.points.clone());
            }
            // The given unit covariance counts for four times the short history.
            let axis = |j: usize, k: usize| {
                if k / 2 == j {
                    [1.0, -1.0][k % 2] * (2.0 * history.len() as f64).sqrt()
                } else {
                    0.0
                }
            };
            let pooled = Mat::from_fn(dim, history.len() + 2 * dim, |j, k| {
                history.get(k).map_or_else(|| axis(j, k - history.len()), |point| point[j])
                    / 5f64.sqrt()
            });
            walk.factor = moments(&pooled).map_or(walk.factor, |(_, factor)| factor);
            model.collect(CHAINS, goal, || walk.step(refreshes).map(|_| Some(walk.points.clone())))
        }))
    }
}

struct Walk<'a> {
    model: &'a Whitened<'a>,
    repeats: usize,
    stream: Stream,
    points: Vec<Vec<f64>>,
    potentials: Vec<f64>,
    factor: Mat<f64>,
    scale: f64,
}

impl Walk<'_> {
    fn evaluate(&mut self, points: &[f64]) -> Result<Vec<f64>> {
        let repeated: Vec<f64> =
            points.chunks(self.model.dim()).flat_map(|point| point.repeat(self.repeats)).collect();
        let seeds: Vec<u64> = (0..CHAINS * self.repeats).map(|_| self.stream.seed()).collect();
        let mut values = vec![0.0; seeds.len()];
        self.model.evaluate(Batch::new(self.model.dim(), &repeated, &seeds, &mut values)?)?;
        Ok(values
            .chunks(self.repeats)
            .map(|values| values.iter().sum::<f64>() / self.repeats as f64)
            .collect())
    }

    /// Returns the share of chains that moved.
    fn step(&mut self, refreshes: bool) -> Result<f64> {
        let (dim, mut moved) = (self.model.dim(), 0.0);
        if refreshes {
            self.potentials = self.evaluate(&self.points.concat())?;
        }
        let jumps =
            &self.factor * Mat::from_fn(dim, CHAINS, |_, _| self.scale * self.stream.normal());
        let proposals: Vec<f64> = (0..CHAINS * dim)
            .map(|k| self.points[k / dim][k % dim] + jumps[(k % dim, k / dim)])
            .collect();
        for (chain, potential) in self.evaluate(&proposals)?.into_iter().enumerate() {
            if self.stream.uniform().ln() < self.potentials[chain] - potential {
                (self.points[chain], self.potentials[chain]) =
                    (proposals[chain * dim..][..dim].to_vec(), potential);
                moved += 1.0 / CHAINS as f64;
            }
        }
        Ok(moved)
    }
}
