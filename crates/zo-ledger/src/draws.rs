use zo_convergence::Summary;
use zo_space::{Parameters, unwrap_column};

/// Kept draws in the user's own coordinates, in chains of equal length.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Draws {
    dim: usize,
    extras: usize,
    chains: Vec<Chain>,
}

#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Chain {
    points: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(with = "crate::bits"))]
    log_densities: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(with = "crate::bits"))]
    extras: Vec<f64>,
}

impl Draws {
    /// No draws yet.
    pub fn new(dim: usize, chains: usize) -> Self {
        Self { dim, extras: 0, chains: vec![Chain::default(); chains] }
    }

    /// Adds one draw to each chain: its point, log-density and extra outputs. The first round fixes
    /// the number of extras. Values that are missing become NaN, and those beyond are dropped.
    pub fn push<'a>(&mut self, round: impl Iterator<Item = (&'a [f64], f64, &'a [f64])> + Clone) {
        if self.is_empty() {
            self.extras = round.clone().map(|(_, _, extras)| extras.len()).max().unwrap_or(0);
        }
        let padded = |values: &'a [f64], count: usize| {
            values.iter().copied().chain(std::iter::repeat(f64::NAN)).take(count)
        };
        for (chain, (point, log_density, extras)) in
            self.chains.iter_mut().zip(round.chain(std::iter::repeat((&[][..], f64::NAN, &[][..]))))
        {
            chain.points.extend(padded(point, self.dim));
            chain.log_densities.push(log_density);
            chain.extras.extend(padded(extras, self.extras));
        }
    }

    /// Drops the first, third, … draw of each chain.
    pub(crate) fn halve(&mut self) {
        for chain in &mut self.chains {
            for (values, width) in [
                (&mut chain.points, self.dim),
                (&mut chain.log_densities, 1),
                (&mut chain.extras, self.extras),
            ] {
                let mut index = 0..;
                values.retain(|_| index.next().is_some_and(|index: usize| index / width % 2 == 1));
            }
        }
    }

    /// Parameters in a draw.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.chains.len()
    }

    /// Draws in each chain.
    pub fn len(&self) -> usize {
        self.chains.first().map_or(0, |chain| chain.log_densities.len())
    }

    /// Whether there is no draw.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Extra outputs with each draw.
    pub fn extras_per_draw(&self) -> usize {
        self.extras
    }

    /// A chain's draws, one after another; empty if there is no such chain.
    pub fn chain(&self, chain: usize) -> &[f64] {
        self.chains.get(chain).map_or(&[], |chain| &chain.points)
    }

    /// The function's value at each of a chain's draws. The paper's samplers do not know it, and give NaN.
    pub fn log_densities(&self, chain: usize) -> &[f64] {
        self.chains.get(chain).map_or(&[], |chain| &chain.log_densities)
    }

    /// The extra outputs of a chain's draws, one draw after another.
    pub fn extras(&self, chain: usize) -> &[f64] {
        self.chains.get(chain).map_or(&[], |chain| &chain.extras)
    }

    /// The draws of all chains, chain after chain.
    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.chains.iter().flat_map(|chain| chain.points.chunks_exact(self.dim.max(1)))
    }

    /// The same as [`summarise`](Self::summarise), but a periodic parameter is measured around its circular mean.
    /// Its mean is within its bounds, and a quantile may lie beyond the seam.
    pub fn summarise_as(&self, parameters: &Parameters) -> Vec<Summary> {
        let angles: Vec<usize> = (0..self.dim).filter(|&j| parameters.is_periodic(j)).collect();
        if angles.is_empty() {
            return self.summarise();
        }
        let mut chains: Vec<_> = self.chains.iter().map(|chain| chain.points.clone()).collect();
        angles
            .iter()
            .for_each(|&j| unwrap_column(&mut chains, [j, self.dim], parameters.bounds()[j]));
        self.summaries_of(&chains)
    }

    /// With each point made into another of `dim` values.
    #[doc(hidden)]
    pub fn mapped(mut self, dim: usize, map: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        for chain in &mut self.chains {
            chain.points = chain.points.chunks_exact(self.dim.max(1)).flat_map(&map).collect();
        }
        Self { dim, ..self }
    }

    /// Each parameter's estimates and diagnostics.
    pub fn summarise(&self) -> Vec<Summary> {
        let chains: Vec<&[f64]> = self.chains.iter().map(|chain| chain.points.as_slice()).collect();
        self.summaries_of(&chains)
    }

    fn summaries_of(&self, chains: &[impl AsRef<[f64]>]) -> Vec<Summary> {
        zo_convergence::summarise_rows(chains, self.dim)
            .unwrap_or_else(|_| vec![Summary::default(); self.dim])
    }
}
