//! Effective sample size and R-hat of chains that are already split.

use realfft::RealFftPlanner;

use crate::column::{mean, variance, varies};

/// FFT plans, kept from one parameter to the next.
pub(crate) struct Spectra(RealFftPlanner<f64>);

impl Spectra {
    // Inlined, this would compile every kind of FFT again in each crate that asks for an ESS.
    #[inline(never)]
    pub(crate) fn new() -> Self {
        Self(RealFftPlanner::new())
    }

    /// The autocovariance at each lag, averaged over the chains. The transform is linear, so one
    /// inverse of the summed power serves them all.
    fn autocovariance(&mut self, values: &[f64], length: usize) -> Option<Vec<f64>> {
        let sizes =
            [1, 3, 5].map(|odd| odd * (2 * length).div_ceil(odd).next_power_of_two().max(2));
        let size = sizes.into_iter().min()?;
        let forward = self.0.plan_fft_forward(size);
        let (mut padded, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
        let (mut power, mut scratch) = (forward.make_output_vec(), forward.make_scratch_vec());
        for chain in values.chunks_exact(length) {
            let centre = mean(chain);
            padded.iter_mut().zip(chain).for_each(|(padded, x)| *padded = x - centre);
            padded[length..].fill(0.0);
            forward.process_with_scratch(&mut padded, &mut spectrum, &mut scratch).ok()?;
            power.iter_mut().zip(&spectrum).for_each(|(power, z)| power.re += z.norm_sqr());
        }
        self.0.plan_fft_inverse(size).process(&mut power, &mut padded).ok()?;
        Some(padded[..length].iter().map(|sum| sum / (size as f64 * values.len() as f64)).collect())
    }

    /// Geyer's initial monotone sequence, on autocorrelations that include the spread between chains.
    pub(crate) fn ess(&mut self, values: &[f64], length: usize) -> Option<f64> {
        if !varies(values) {
            return None;
        }
        let covariance = self.autocovariance(values, length)?;
        let means: Vec<f64> = values.chunks_exact(length).map(mean).collect();
        let within = covariance[0] * length as f64 / (length - 1) as f64;
        let pooled = covariance[0] + variance(&means);
        let correlation =
            |lag: usize| if lag == 0 { 1.0 } else { 1.0 - (within - covariance[lag]) / pooled };
        let pair = |lag: usize| correlation(lag) + correlation(lag + 1);

        let (mut lag, mut sum, mut ceiling) = (0, 0.0, f64::INFINITY);
        while lag + 4 < length && pair(lag) > 0.0 {
            ceiling = ceiling.min(pair(lag));
            sum += ceiling;
            lag += 2;
        }
        // The last even term makes the estimate less variable for antithetic chains.
        let last = if pair(lag) >= 0.0 { correlation(lag) } else { correlation(lag).max(0.0) };
        let count = values.len() as f64;
        let time = 2.0 * sum + last - 1.0;
        time.is_finite().then(|| count / time.max(count.log10().recip()))
    }
}

/// Infinite if each chain is constant but they differ, and NaN if all are the same constant.
pub(crate) fn r_hat(values: &[f64], length: usize) -> f64 {
    let (means, variances): (Vec<f64>, Vec<f64>) =
        values.chunks_exact(length).map(|chain| (mean(chain), variance(chain))).unzip();
    (variance(&means) / mean(&variances) + 1.0 - 1.0 / length as f64).sqrt()
}
