//! One parameter's draws as places along an axis, and the ticks of that axis.

use zo_langevin::convergence::describe::quantile;

use crate::Table;

/// An axis ends a share of its length beyond these quantiles, so that a few far draws do not squeeze the others.
const TAIL: f64 = 0.003;
const MARGIN: f64 = 0.25;
const MOST_TICKS: f64 = 5.0;
/// With more digits the ticks are counted from an offset, and past this power of ten they get a factor.
const MOST_DIGITS: i32 = 4;
const MOST_POWER: i32 = 3;

pub(super) struct Axis<'a> {
    pub(super) name: &'a str,
    /// Each draw's place: 0 at the lower end, and 1 at the upper. It is NaN for a draw that is not finite.
    pub(super) chains: Vec<Vec<f64>>,
    pub(super) ticks: Vec<(f64, String)>,
    /// What turns a tick's label into a value, such as `×1e-6 +3`. Mostly nothing.
    pub(super) note: String,
}

impl<'a> Axis<'a> {
    pub(super) fn new(name: &'a str, table: &Table, parameter: usize) -> Self {
        // Halves, so that no difference overflows.
        let halves = |chain: &Vec<f64>| -> Vec<f64> {
            let column = chain.iter().skip(parameter).step_by(table.names.len());
            column.map(|x| if x.is_finite() { x / 2.0 } else { f64::NAN }).collect()
        };
        let mut chains: Vec<_> = table.chains.iter().map(halves).collect();
        let all = || chains.iter().flatten().copied();
        let [from, to] = [TAIL, 1.0 - TAIL].map(|level| quantile(all(), level).unwrap_or(0.0));
        let (least, most) = (all().fold(from, f64::min), all().fold(to, f64::max));
        let (low, high) = match to - from {
            0.0 => (least, most),
            length => (least.max(from - MARGIN * length), most.min(to + MARGIN * length)),
        };
        let is_a_point = !(high - low).is_normal();
        let place = |x: f64| if is_a_point { 0.5 + 0.0 * x } else { (x - low) / (high - low) };
        chains.iter_mut().flatten().for_each(|x| *x = place(*x));
        let (ticks, note) = match is_a_point {
            true => (vec![(0.0, "0".into())], format!("{:+e}", 2.0 * low)),
            false => ticks(2.0 * low, 2.0 * high),
        };
        let ticks = ticks.into_iter().map(|(x, label)| (place(x / 2.0), label)).collect();
        Self { name, chains, ticks, note }
    }

    pub(super) fn places(&self) -> impl Iterator<Item = f64> {
        self.chains.iter().flatten().copied()
    }

    /// The draws in each of so many bins, over those in the fullest.
    pub(super) fn histogram(&self, bins: usize) -> Vec<f64> {
        let mut counts = vec![0.0; bins];
        for place in self.places().filter(|place| (0.0..=1.0).contains(place)) {
            counts[((place * bins as f64) as usize).min(bins - 1)] += 1.0;
        }
        let fullest = counts.iter().copied().fold(1.0, f64::max);
        counts.into_iter().map(|count| count / fullest).collect()
    }
}

/// Two to five round values with short labels, and the note that goes with those.
fn ticks(low: f64, high: f64) -> (Vec<(f64, String)>, String) {
    let power_of = |x: f64| x.abs().log10().floor() as i32;
    let least_step = high / MOST_TICKS - low / MOST_TICKS;
    let (factor, power) = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|factor| factor * 10f64.powi(power_of(least_step)) >= least_step)
        .map_or((1.0, power_of(least_step) + 1), |factor| (factor, power_of(least_step)));
    let unit = 10f64.powi(power);
    let is_far = power_of(low.abs().max(high.abs())) - power >= MOST_DIGITS;
    let offset = if is_far { 100.0 * (low / unit / 100.0).round() } else { 0.0 };
    let scale = if power.abs() > MOST_POWER { power } else { 0 };

    let first = ((low / unit - offset) / factor).ceil();
    let units = (0..MOST_TICKS as usize).map(|k| (first + k as f64) * factor + 0.0);
    let tick = |units: f64| {
        let label =
            format!("{:.*}", (scale - power).max(0) as usize, units * 10f64.powi(power - scale));
        ((units + offset) * unit, label)
    };
    let ticks = units.map(tick).filter(|tick| tick.0 <= high).collect();
    let scaled = (scale != 0).then(|| format!("×1e{scale}"));
    let shifted = is_far.then(|| {
        let (offset, digits) = (offset * unit, power_of(offset * unit) - power - 2);
        let rounded: f64 =
            format!("{offset:.*e}", digits.clamp(0, 16) as usize).parse().unwrap_or(offset);
        [format!("{rounded:+}"), format!("{rounded:+e}")]
            .into_iter()
            .min_by_key(String::len)
            .unwrap_or_default()
    });
    (ticks, [scaled, shifted].into_iter().flatten().collect::<Vec<_>>().join(" "))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn ticks_are_few_and_short_and_say_where_they_are(
            power in prop_oneof![-6.0..6.0f64, -280.0..280.0f64], distance in -1.0..9.0f64, sign in prop::sample::select(&[-1.0, 1.0]),
        ) {
            let length = 10f64.powf(power);
            let low = sign * length * 10f64.powf(distance);
            let (ticks, note) = ticks(low, low + length);
            prop_assert!((2..=5).contains(&ticks.len()), "{ticks:?}");
            let part = |mark: &[char]| note.split(' ').find(|word| word.starts_with(mark)).map(|word| word.trim_start_matches('×').parse::<f64>().unwrap());
            for (value, label) in ticks {
                let read = label.parse::<f64>().unwrap() * part(&['×']).unwrap_or(1.0) + part(&['+', '-']).unwrap_or(0.0);
                prop_assert!(label.len() <= 8 && (read - value).abs() < 1e-4 * length, "{label} {note}");
                prop_assert!((-1e-4..1.0001).contains(&((value - low) / length)));
            }
        }
    }
}
