/// A law on the line, tabulated by the midpoint rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Marginal {
    lower: f64,
    width: f64,
    /// The probability below each cell's edge.
    cumulative: Vec<f64>,
    log_normaliser: f64,
    mean: f64,
    variance: f64,
}

impl Marginal {
    const CELLS: usize = 20_000;

    /// The law ∝ exp(−`potential`), whose mass must lie between `lower` and `upper`.
    pub fn new(lower: f64, upper: f64, potential: impl Fn(f64) -> f64) -> Self {
        let width = (upper - lower) / Self::CELLS as f64;
        let centres = || (0..Self::CELLS).map(|i| lower + (i as f64 + 0.5) * width);
        let least = centres().map(&potential).fold(f64::INFINITY, f64::min);
        let masses: Vec<f64> = centres().map(|x| (least - potential(x)).exp()).collect();
        let total: f64 = masses.iter().sum();
        let expect = |of: &dyn Fn(f64) -> f64| {
            centres().zip(&masses).map(|(x, mass)| of(x) * mass).sum::<f64>() / total
        };
        let mean = expect(&|x| x);
        let variance = expect(&|x| (x - mean).powi(2));
        let mut cumulative = vec![0.0];
        masses
            .iter()
            .for_each(|mass| cumulative.push(cumulative[cumulative.len() - 1] + mass / total));
        Self {
            lower,
            width,
            cumulative,
            log_normaliser: (total * width).ln() - least,
            mean,
            variance,
        }
    }

    /// log ∫exp(−potential).
    pub fn log_normaliser(&self) -> f64 {
        self.log_normaliser
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The standard deviation.
    pub fn sd(&self) -> f64 {
        self.variance.sqrt()
    }

    /// The value below which lies the share `level` of the mass.
    pub fn quantile(&self, level: f64) -> f64 {
        let above = self.cumulative.partition_point(|&mass| mass < level).clamp(1, Self::CELLS);
        let (before, after) = (self.cumulative[above - 1], self.cumulative[above]);
        let within = (level - before) / (after - before).max(f64::MIN_POSITIVE);
        self.lower + ((above - 1) as f64 + within.clamp(0.0, 1.0)) * self.width
    }
}
