//! The edge between a draw and a point at which the function fails, found by bisection in the unconstrained space.

use zo_ledger::Query;
use zo_oracle::{Batch, Oracle, OracleError};
use zo_random::Stream;
use zo_space::Parameters;

/// The log-density is noted after so many halvings. If it is smooth it falls far less between the last two than between
/// the first two. If the density vanishes at the edge, as any power of the distance does, it falls as much.
const STAGES: [usize; 3] = [4, 12, 20];
/// It vanishes if the later fall is above this, and above this share of the earlier one.
const FALL: (f64, f64) = (1.0, 0.1);
/// Times that an edge must fail again, so that it is no flaky call: for an exact function, and under noise.
const REPEATS: (usize, usize) = (3, 12);

pub(super) fn log_densities(
    oracle: &dyn Oracle,
    queries: &[Query],
) -> Result<Vec<f64>, OracleError> {
    let points: Vec<f64> = queries.iter().flat_map(|own| &own.0).copied().collect();
    let seeds: Vec<u64> = queries.iter().map(|own| own.1).collect();
    let mut potentials = vec![0.0; seeds.len()];
    if !seeds.is_empty() {
        oracle.evaluate(Batch::new(oracle.dim(), &points, &seeds, &mut potentials)?)?;
    }
    Ok(potentials.into_iter().map(|potential| -potential).collect())
}

/// The function in the unconstrained space of `parameters`. It is NaN where it fails.
pub(super) struct Prober<'a> {
    pub(super) oracle: &'a dyn Oracle,
    pub(super) parameters: Parameters,
    /// `None` if it is exact.
    pub(super) noise_sd: Option<f64>,
    pub(super) stream: &'a mut Stream,
}

/// A segment that is being halved.
struct Bracket {
    working: Vec<f64>,
    failing: Vec<f64>,
    /// At the draw, at the working end, and there at each of the [`STAGES`] so far.
    first: f64,
    latest: f64,
    noted: Vec<f64>,
}

impl Prober<'_> {
    pub(super) fn ask(
        &mut self,
        points: impl Iterator<Item = Vec<f64>>,
    ) -> Result<Vec<f64>, OracleError> {
        let (points, jacobians): (Vec<_>, Vec<_>) =
            points.map(|point| self.parameters.within_reach(point)).unzip();
        let query = |free: &Vec<f64>| (self.parameters.constrain(free), self.stream.seed());
        let values = log_densities(self.oracle, &points.iter().map(query).collect::<Vec<_>>())?;
        Ok(values.iter().zip(jacobians).map(|(value, jacobian)| value + jacobian).collect())
    }

    /// Of `segments` from a draw to a failure, the edges up to which the density lasts. One that lies `depth` below its
    /// draw is given up.
    pub(super) fn lasting_edges(
        &mut self,
        segments: Vec<[Vec<f64>; 2]>,
        depth: f64,
    ) -> Result<Vec<Vec<f64>>, OracleError> {
        let (ends, noise) =
            (self.ask(segments.concat().into_iter())?, self.noise_sd.unwrap_or(0.0));
        let (mut edges, mut open) = (Vec::new(), Vec::new());
        for ([working, failing], &[first, other]) in segments.into_iter().zip(ends.as_chunks().0) {
            if first.is_nan() {
                // The draws of an emulator or of the paper's samplers were never asked about.
                edges.push(working);
            } else if other.is_nan() {
                open.push(Bracket { working, failing, first, latest: first, noted: Vec::new() });
            }
        }
        for halving in 1..=STAGES[2] {
            let values = self.ask(open.iter().map(Bracket::middle))?;
            for (own, value) in open.iter_mut().zip(values) {
                let middle = own.middle();
                *if value.is_nan() { &mut own.failing } else { &mut own.working } = middle;
                // Under noise a zero may be chance.
                if value.is_finite() || (value < 0.0 && self.noise_sd.is_none()) {
                    own.latest = value;
                }
                own.noted.extend(STAGES.contains(&halving).then_some(own.latest));
            }
            open.retain(|own| own.latest > own.first - depth - 3.0 * noise);
        }
        let lasts = |own: &Bracket| {
            let [earlier, later] = [0, 1].map(|k| own.noted[k] - own.noted[k + 1]);
            later < (FALL.0 + noise).max(FALL.1 * earlier)
        };
        edges.extend(open.into_iter().filter(lasts).map(|own| own.failing));
        let repeats = self.noise_sd.map_or(REPEATS.0, |_| REPEATS.1);
        let again = self.ask(edges.iter().flat_map(|edge| vec![edge.clone(); repeats]))?;
        let mut again = again.chunks(repeats);
        edges.retain(|_| again.next().is_some_and(|own| own.iter().all(|value| value.is_nan())));
        Ok(edges)
    }
}

impl Bracket {
    fn middle(&self) -> Vec<f64> {
        self.working.iter().zip(&self.failing).map(|(a, b)| a.midpoint(*b)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges(log_density: fn(f64) -> f64) -> Vec<Vec<f64>> {
        let oracle = &zo_oracle::from_log_density(1, |x| log_density(x[0]));
        let (parameters, stream) = (Parameters::new(&[1.0]).unwrap(), &mut Stream::new(1));
        let mut prober = Prober { oracle, parameters, noise_sd: None, stream };
        prober.lasting_edges(vec![[vec![0.7], vec![-0.4]]], f64::INFINITY).unwrap()
    }

    #[test]
    fn a_density_lasts_however_steep_it_is_unless_it_vanishes_at_the_edge() {
        let lasting: [fn(f64) -> f64; 2] = [|x| 0.0 * x.sqrt(), |x| 1e6 * x + 0.0 * x.sqrt()];
        for law in lasting {
            assert!((-2e-6..0.0).contains(&edges(law)[0][0]));
        }
        let vanishing: [fn(f64) -> f64; 3] =
            [|x| 0.5 * x.ln(), |x| 30.0 * x.ln(), |x| -x.sqrt().recip()];
        assert!(vanishing.into_iter().all(|law| edges(law).is_empty()));
    }
}
