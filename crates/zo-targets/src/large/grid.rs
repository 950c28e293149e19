//! Draws from a density of up to three parameters.

use zo_random::Stream;

/// The cells along each of one, two or three parameters.
const CELLS: [usize; 3] = [200, 50, 22];
/// A second grid covers the cells of a first that are within this of the highest logarithm.
const NEGLIGIBLE: f64 = 9.0;

type Ranges = [(f64, f64)];

pub(super) struct Grid {
    middles: Vec<Vec<f64>>,
    /// Of the cells' masses so far.
    sums: Vec<f64>,
    sides: Vec<f64>,
}

impl Grid {
    pub(super) fn new(ranges: &Ranges, log_density: impl Fn(&[f64]) -> f64) -> Self {
        let (mut rough, margins) = (cells(ranges, &log_density), sides(ranges));
        rough.retain(|cell| cell.1 > -NEGLIGIBLE);
        let range = |k: usize| {
            let (from, to) = rough.iter().fold((f64::MAX, f64::MIN), |(from, to), cell| {
                (from.min(cell.0[k]), to.max(cell.0[k]))
            });
            ((from - margins[k]).max(ranges[k].0), to + margins[k])
        };
        let (ranges, mut total) = ((0..ranges.len()).map(range).collect::<Vec<_>>(), 0.0);
        let add = |(middle, height): (Vec<f64>, f64)| {
            total += height.exp();
            (middle, total)
        };
        let (middles, sums) = cells(&ranges, &log_density).into_iter().map(add).unzip();
        Self { middles, sums, sides: sides(&ranges) }
    }

    pub(super) fn draw(&self, stream: &mut Stream) -> Vec<f64> {
        let level = self.sums[self.sums.len() - 1] * stream.uniform();
        let middle = &self.middles[self.sums.partition_point(|sum| *sum < level)];
        middle
            .iter()
            .zip(&self.sides)
            .map(|(x, side)| x + side * (stream.uniform() - 0.5))
            .collect()
    }
}

fn sides(ranges: &Ranges) -> Vec<f64> {
    ranges.iter().map(|(from, to)| (to - from) / CELLS[ranges.len() - 1] as f64).collect()
}

/// Their middles, with the logarithm of the density there over the highest.
fn cells(ranges: &Ranges, log_density: impl Fn(&[f64]) -> f64) -> Vec<(Vec<f64>, f64)> {
    let (count, sides) = (CELLS[ranges.len() - 1], sides(ranges));
    let cell = |n: usize| {
        let along =
            |k: usize| ranges[k].0 + sides[k] * ((n / count.pow(k as u32) % count) as f64 + 0.5);
        let middle: Vec<f64> = (0..ranges.len()).map(along).collect();
        let height = log_density(&middle);
        (middle, height)
    };
    let mut cells: Vec<_> = (0..count.pow(ranges.len() as u32)).map(cell).collect();
    let top = cells.iter().fold(f64::MIN, |top, cell| cell.1.max(top));
    cells.iter_mut().for_each(|cell| cell.1 -= top);
    cells
}
