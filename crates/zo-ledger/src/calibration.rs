//! Measuring a function's noise.

use zo_convergence::describe::{median, variance};
use zo_oracle::{OracleError, SettingError};
use zo_random::Stream;

use crate::{NoiseContract, Reader, Recipe, Seeds};

/// Differences below this at one point are rounding, as from a sum taken in another order.
#[doc(hidden)]
pub const NEGLIGIBLE_NOISE: f64 = 1e-3;
/// At each typical point. With eight such points the variance is known to about 20%.
const REPEATS: usize = 8;
/// Rare hits are counted until there are so many, which tells their rate to a fifth, or each point has had so many tries.
const ENOUGH_HITS: usize = 25;
const MOST_TRIES: usize = 1_024;
/// Pairing doubles the cost of a value, so it must cut the variance by somewhat more than two.
const PAIRING_GAIN: f64 = 2.5;
/// No point's variance counts for more than this many typical ones, so a far tail cannot outweigh the bulk.
const VARIANCE_CEILING: f64 = 10.0;
/// A step along a line that tests for smoothness, as a share of the point's size: too short for curvature to show.
const SMOOTHNESS_STEP: f64 = 0.02;
/// The fourth difference of independent noise is 8.4 of its deviations. One below this shows none.
const SMOOTH_FOURTH_DIFFERENCE: f64 = 0.2;

impl Reader<'_> {
    /// Measures the noise at `typical` points in free coordinates. Where seeds can cancel noise, the
    /// recipe uses them, with `anchor` as the other point of each pair.
    pub fn calibrate(
        &self,
        stream: &mut Stream,
        anchor: &[f64],
        typical: &[Vec<f64>],
    ) -> Result<Recipe, OracleError> {
        SettingError::within("the number of typical points", typical.len(), 1, usize::MAX)?;
        if self.recipe().is_uneven && !self.recipe().has_random_zeros {
            return self.calibrate_uneven(stream, anchor, typical);
        }
        let seeds = fresh_seeds(stream, REPEATS * typical.len());
        let values = self.grid(stream, typical, &seeds)?;
        let is_mixed = |own: &Vec<f64>| own.iter().any(|f| f.is_finite() != own[0].is_finite());
        if self.contract() == NoiseContract::UnbiasedDensity
            && (self.recipe().has_random_zeros || values.iter().any(is_mixed))
        {
            return self.calibrate_zeros(stream, typical, values);
        }
        let recipe = |seeds, variance| {
            Recipe { seeds, variance, ..Recipe::single(self.contract()) }.with_repeats_for_a_fit()
        };
        let variance = pooled_variance(&values, self.contract());
        if variance < NEGLIGIBLE_NOISE.powi(2) {
            return Ok(recipe(Seeds::Fresh, 0.0));
        }
        if self.contract() == NoiseContract::UnbiasedLog {
            let anchored = self.grid(stream, &vec![anchor.to_vec(); typical.len()], &seeds)?;
            let differences: Vec<Vec<f64>> = values
                .iter()
                .zip(anchored)
                .map(|(own, anchor)| own.iter().zip(anchor).map(|(f, anchor)| f - anchor).collect())
                .collect();
            let paired = pooled_variance(&differences, self.contract());
            if paired < NEGLIGIBLE_NOISE.powi(2)
                && differences.iter().flatten().any(|f| f.is_finite())
            {
                return Ok(recipe(Seeds::Common(seeds[0]), 0.0));
            }
            if paired > 0.0 && PAIRING_GAIN * paired < variance {
                return Ok(recipe(Seeds::Paired(anchor.to_vec()), paired));
            }
        }
        Ok(recipe(Seeds::Fresh, variance))
    }

    /// For a density that is zero by chance, of which there are these `values` so far.
    fn calibrate_zeros(
        &self,
        stream: &mut Stream,
        typical: &[Vec<f64>],
        mut values: Vec<Vec<f64>>,
    ) -> Result<Recipe, OracleError> {
        let hits = |values: &[Vec<f64>]| values.iter().flatten().filter(|f| f.is_finite()).count();
        while hits(&values) < ENOUGH_HITS && values[0].len() < MOST_TRIES {
            let more = self.repeat(stream, typical, values[0].len())?;
            values.iter_mut().zip(more).for_each(|(own, more)| own.extend(more));
        }
        let mut recipe = Recipe { has_random_zeros: true, ..Recipe::single(self.contract()) };
        recipe.tries =
            ((values.len() * values[0].len()) as f64 / hits(&values) as f64).min(MOST_TRIES as f64);
        // They are often in one part alone, which these points may miss. Chains stick where hits are rarest.
        recipe.is_uneven = self.recipe().is_uneven;
        // A climb's recipe is of logarithms, and its variance is not of the mass.
        let is_known = self.recipe().has_random_zeros && self.recipe().contract == self.contract();
        let known = if is_known { self.recipe().variance } else { 0.0 };
        let rarities = values.iter().map(|own| rarity(own)).filter(|own| own.is_finite());
        recipe.variance =
            rarities.fold(pooled_variance(&values, self.contract()).max(known), f64::max);
        Ok(recipe.with_repeats_for_a_fit())
    }

    /// A few points cannot tell such noise's size, only what its readings cost.
    fn calibrate_uneven(
        &self,
        stream: &mut Stream,
        anchor: &[f64],
        typical: &[Vec<f64>],
    ) -> Result<Recipe, OracleError> {
        let (mut recipe, before) = (self.recipe().clone(), self.spent());
        if recipe.climbs_a_ladder() {
            if let Seeds::Paired(old) = &mut recipe.seeds {
                anchor.clone_into(old);
            }
            self.with_recipe(recipe.clone()).read(stream, typical.len(), |k| typical[k].clone())?;
            recipe.repeats =
                ((self.spent() - before) as usize).div_ceil(typical.len() * recipe.per_repeat());
        }
        Ok(recipe)
    }

    /// The raw potentials of `count` fresh evaluations at each point in the user's coordinates. With an `anchor`,
    /// each is less its value there with the same seed.
    #[doc(hidden)]
    pub fn repeat_exactly_at(
        &self,
        stream: &mut Stream,
        points: &[&[f64]],
        count: usize,
        anchor: Option<&[f64]>,
    ) -> Result<Vec<Vec<f64>>, OracleError> {
        if points.is_empty() {
            return Ok(Vec::new());
        }
        let per_repeat = 1 + usize::from(anchor.is_some());
        let flat = points
            .iter()
            .flat_map(|point| [*point, anchor.unwrap_or_default()].concat().repeat(count));
        let seeds = fresh_seeds(stream, count * points.len()).into_iter();
        let seeds = seeds.flat_map(|seed| std::iter::repeat_n(seed, per_repeat)).collect();
        let (potentials, _) = self.ask(stream, flat.collect(), seeds)?;
        let of_pair =
            |pair: &[f64]| Some(pair[0] - pair.get(1).unwrap_or(&0.0)).filter(|f| f.is_finite());
        let of_point = |own: &[f64]| {
            own.chunks(per_repeat).map(|pair| of_pair(pair).unwrap_or(f64::INFINITY)).collect()
        };
        Ok(potentials.chunks(count * per_repeat).map(of_point).collect())
    }

    /// The raw potentials of `count` fresh evaluations at each free point.
    #[doc(hidden)]
    pub fn repeat(
        &self,
        stream: &mut Stream,
        points: &[Vec<f64>],
        count: usize,
    ) -> Result<Vec<Vec<f64>>, OracleError> {
        let seeds = fresh_seeds(stream, count * points.len());
        self.grid(stream, points, &seeds)
    }

    /// Whether one seed makes the function smooth around a point, as with minibatches. A particle filter
    /// honours its seed too, but stays rough.
    #[doc(hidden)]
    pub fn is_smooth_given_a_seed(
        &self,
        stream: &mut Stream,
        point: &[f64],
        noise: f64,
    ) -> Result<bool, OracleError> {
        let root_dim = (point.len() as f64).sqrt();
        let along = |k: i32| {
            let step = |y: &f64| SMOOTHNESS_STEP * f64::from(k) * y.abs().max(1.0) / root_dim;
            point.iter().map(|y| y + step(y)).collect()
        };
        let stops: Vec<_> = (-4..4).map(along).collect();
        let seeds = vec![stream.seed(); stops.len()];
        let fourth_difference = |f: &[f64]| f[0] - 4.0 * f[1] + 6.0 * f[2] - 4.0 * f[3] + f[4];
        let line = self.grid(stream, &stops, &seeds)?.concat();
        Ok(line.windows(5).all(|f| fourth_difference(f).abs() < SMOOTH_FOURTH_DIFFERENCE * noise))
    }

    /// Raw potentials at each free point, which takes its equal share of `seeds`.
    fn grid(
        &self,
        stream: &mut Stream,
        points: &[Vec<f64>],
        seeds: &[u64],
    ) -> Result<Vec<Vec<f64>>, OracleError> {
        let (parameters, repeats) = (self.parameters(), seeds.len() / points.len());
        let mut flat = Vec::with_capacity(seeds.len() * self.dim());
        for point in points {
            OracleError::check_len("coordinates", self.dim(), point.len())?;
            flat.extend(parameters.point_to_ask(point).repeat(repeats));
        }
        let (potentials, _) = self.ask(stream, flat, seeds.to_vec())?;
        Ok(potentials.chunks(repeats).map(<[f64]>::to_vec).collect())
    }
}

fn fresh_seeds(stream: &mut Stream, count: usize) -> Vec<u64> {
    (0..count).map(|_| stream.seed()).collect()
}

/// That of the potentials of repeats at one point. A density's zeros count as the lognormal noise that costs as much.
#[doc(hidden)]
pub fn noise_variance(repeats: &[f64], contract: NoiseContract) -> f64 {
    match contract {
        NoiseContract::UnbiasedDensity => variance(repeats).max(0.0) + rarity(repeats),
        _ => variance(repeats),
    }
}

/// The logarithm of the repeats for each that has density.
fn rarity(repeats: &[f64]) -> f64 {
    (repeats.len() as f64 / repeats.iter().filter(|f| f.is_finite()).count() as f64).ln()
}

fn pooled_variance(groups: &[Vec<f64>], contract: NoiseContract) -> f64 {
    let variances: Vec<f64> = groups
        .iter()
        .map(|group| noise_variance(group, contract))
        .filter(|v| v.is_finite())
        .collect();
    let typical = median(variances.iter().copied()).filter(|&typical| typical > 0.0);
    let ceiling = VARIANCE_CEILING * typical.unwrap_or(f64::INFINITY);
    variances.iter().map(|v| v.min(ceiling)).sum::<f64>() / variances.len().max(1) as f64
}

/// The step between the values that a function can give: it may compute in `f32`, or print few digits.
#[doc(hidden)]
pub fn grain(values: impl Iterator<Item = f64>) -> f64 {
    /// One value may end in zeros by chance, but hardly all of so many.
    const SAMPLE: usize = 6;
    /// Programs print at least six digits or two decimals. Fewer mean a round number.
    const COARSEST_PRINT: (f64, f64) = (1e-5, 0.01);
    let step = |f: f64| {
        let digits =
            format!("{:e}", f.abs()).split('e').next().map_or(17, |digits| digits.len().max(2) - 1);
        let printed = 10f64.powi(f.abs().log10().floor() as i32 + 1 - digits as i32);
        let computed =
            f.abs() * if f64::from(f as f32) == f { f64::from(f32::EPSILON) } else { f64::EPSILON };
        printed.min(COARSEST_PRINT.0 * f.abs() + COARSEST_PRINT.1).max(computed)
    };
    values.filter(|f| f.is_normal()).take(SAMPLE).map(step).reduce(f64::min).unwrap_or(0.0)
}
