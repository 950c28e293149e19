//! The regions that hold given shares of a pair's draws.
//!
//! The density is smoothed after the pair's correlation is sheared away, so a thin ridge stays thin. Each level is a
//! quantile of that density at the draws, so a region has its share however rough the estimate is.

use contour::ContourBuilder;
use zo_langevin::convergence::describe::{quantile, variance};

pub(super) const SHARES: [f64; 2] = [0.95, 0.68];
/// Along each side of the grid, and those of them that lie beyond the draws.
const CELLS: usize = 48;
const BORDER: f64 = 1.5;
/// The smoothing starts from this many times Scott's rule, which suits a normal. It is narrowed by the second, down to the
/// third in cells, while one half of the draws then predicts the other better.
const WIDTHS: (f64, f64, f64) = (1.2, 0.6, 0.7);
/// Fewer different draws have no shape to show.
const LEAST_DRAWS: usize = 50;

pub(super) type Ring = Vec<[f64; 2]>;

/// The outlines for each of the [`SHARES`], of points whose panel is the unit square.
pub(super) fn regions(points: &[[f64; 2]]) -> Option<Vec<Vec<Ring>>> {
    let is_inside = |point: &[f64; 2]| point.iter().all(|x| (0.0..=1.0).contains(x));
    let inside: Vec<_> = points.iter().copied().filter(is_inside).collect();
    if inside.chunk_by(|a, b| a == b).count() < LEAST_DRAWS {
        return None;
    }
    let grid = Grid::around(&inside)?;
    let cells: Vec<_> = inside.iter().map(|&point| grid.cell(point)).collect();
    let middle = |n: usize| [(n % CELLS) as f64, (n / CELLS) as f64];
    let mask: Vec<f64> =
        (0..CELLS * CELLS).map(|n| f64::from(is_inside(&grid.point(middle(n))))).collect();
    let density = smoothed(&cells, &mask);

    let outside = std::iter::repeat_n(0.0, points.len() - inside.len());
    let heights: Vec<f64> =
        cells.iter().map(|&cell| height(&density, cell)).chain(outside).collect();
    let level = |share: f64| quantile(heights.iter().copied(), 1.0 - share).unwrap_or(0.0);
    let lines = ContourBuilder::new(CELLS, CELLS, true).lines(&density, &SHARES.map(level)).ok()?;
    let outlines = |line: &contour::Line| {
        // The library counts from a cell's corner.
        let rings = line
            .geometry()
            .iter()
            .map(|ring| ring.coords().map(|at| grid.point([at.x - 0.5, at.y - 0.5])));
        rings.map(Iterator::collect).collect()
    };
    Some(lines.iter().map(outlines).collect())
}

/// Over the first coordinate, and what it leaves of the second.
struct Grid {
    slope: f64,
    origin: [f64; 2],
    sides: [f64; 2],
}

impl Grid {
    fn around(points: &[[f64; 2]]) -> Option<Self> {
        let spread =
            |of: fn(&[f64; 2]) -> f64| variance(&points.iter().map(of).collect::<Vec<_>>());
        let covariance = (spread(|[x, y]| x + y) - spread(|[x, y]| x - y)) / 4.0;
        let mut grid =
            Self { slope: covariance / spread(|[x, _]| *x), origin: [0.0; 2], sides: [1.0; 2] };
        let ranges = [0, 1].map(|k| {
            let along = points.iter().map(|&point| grid.cell(point)[k]);
            along.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)))
        });
        grid.sides = ranges.map(|(low, high)| (high - low) / (CELLS as f64 - 1.0 - 2.0 * BORDER));
        grid.origin = [0, 1].map(|k| ranges[k].0 - BORDER * grid.sides[k]);
        (grid.slope.is_finite() && grid.sides.iter().all(|side| *side > 1e-12)).then_some(grid)
    }

    fn cell(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [
            (x - self.origin[0]) / self.sides[0],
            (y - self.slope * x - self.origin[1]) / self.sides[1],
        ]
    }

    fn point(&self, [i, j]: [f64; 2]) -> [f64; 2] {
        let x = self.origin[0] + i * self.sides[0];
        [x, self.origin[1] + j * self.sides[1] + self.slope * x]
    }
}

/// The four cells around a place, each with its share.
fn corners([x, y]: [f64; 2]) -> [(usize, f64); 4] {
    let (first, a, b) = (y as usize * CELLS + x as usize, x.fract(), y.fract());
    [(0, (1.0 - a) * (1.0 - b)), (1, a * (1.0 - b)), (CELLS, (1.0 - a) * b), (CELLS + 1, a * b)]
        .map(|(offset, share)| (first + offset, share))
}

fn height(density: &[f64], cell: [f64; 2]) -> f64 {
    corners(cell).iter().map(|&(n, share)| share * density[n]).sum()
}

/// The density of the `cells`. A wall of the draws is where the `mask` ends, and does not thin them.
fn smoothed(cells: &[[f64; 2]], mask: &[f64]) -> Vec<f64> {
    /// For a draw that no other is near, over the mean density.
    const FLOOR: f64 = 1e-3;
    let (known, unseen) = cells.split_at(cells.len() / 2);
    let [half, all] = [known, cells].map(|cells| {
        let mut counts = vec![0.0; CELLS * CELLS];
        cells.iter().flat_map(|&cell| corners(cell)).for_each(|(n, share)| counts[n] += share);
        counts
    });
    let floor = FLOOR * known.len() as f64 / (CELLS * CELLS) as f64;
    let score = |widths: [f64; 2]| {
        let density = blurred(&half, widths);
        unseen.iter().map(|&cell| (height(&density, cell) + floor).ln()).sum::<f64>()
    };
    let deviation =
        |k: usize| variance(&cells.iter().map(|cell| cell[k]).collect::<Vec<_>>()).sqrt();
    let mut widths = [0, 1]
        .map(|k| (WIDTHS.0 * deviation(k) * (cells.len() as f64).powf(-1.0 / 6.0)).max(WIDTHS.2));
    let mut best = score(widths);
    loop {
        let narrower = widths.map(|width| (WIDTHS.1 * width).max(WIDTHS.2));
        match score(narrower) {
            better if better > best => (widths, best) = (narrower, better),
            _ => break,
        }
    }
    let cover = blurred(mask, widths);
    blurred(&all, widths).iter().zip(cover).map(|(count, cover)| count / cover.max(0.1)).collect()
}

/// By a normal with these deviations, in cells.
fn blurred(values: &[f64], widths: [f64; 2]) -> Vec<f64> {
    // Each pass blurs the rows and transposes.
    let pass = |values: Vec<f64>, width: f64| {
        let reach = (3.0 * width).ceil() as usize;
        let weight = |k: usize| {
            (-0.5 * (k as f64 / width).powi(2)).exp() / (width * std::f64::consts::TAU.sqrt())
        };
        let (weights, mut next): (Vec<f64>, _) =
            ((0..=reach).map(weight).collect(), vec![0.0; values.len()]);
        for (n, value) in values.into_iter().enumerate().filter(|(_, value)| *value > 0.0) {
            let (row, i) = (n / CELLS, n % CELLS);
            for k in i.saturating_sub(reach)..CELLS.min(i + reach + 1) {
                next[k * CELLS + row] += value * weights[k.abs_diff(i)];
            }
        }
        next
    };
    widths.into_iter().fold(values.to_vec(), pass)
}

#[cfg(test)]
mod tests {
    use zo_random::Stream;

    use super::*;

    const DRAWS: usize = 4_000;
    type Law = fn(&mut Stream) -> [f64; 2];

    /// By the crossings of a ray.
    fn holds(rings: &[Ring], [x, y]: [f64; 2]) -> bool {
        let crosses = |edge: &&[[f64; 2]]| {
            let ([a, b], [c, d]) = (edge[0], edge[1]);
            (b > y) != (d > y) && x < a + (y - b) / (d - b) * (c - a)
        };
        rings.iter().flat_map(|ring| ring.windows(2)).filter(crosses).count() % 2 == 1
    }

    fn ridge(stream: &mut Stream) -> [f64; 2] {
        let x = 0.5 + 0.12 * stream.normal();
        [x, x + 0.002 * stream.normal()]
    }

    fn two_modes(stream: &mut Stream) -> [f64; 2] {
        [[0.1, 0.9][stream.index(2)] + 0.02 * stream.normal(), 0.5 + 0.12 * stream.normal()]
    }

    fn against_a_wall(stream: &mut Stream) -> [f64; 2] {
        [0.25 * stream.normal().abs(), 0.5 + 0.12 * stream.normal()]
    }

    fn regions_of(law: Law) -> Vec<Vec<Ring>> {
        let stream = &mut Stream::new(1);
        regions(&(0..DRAWS).map(|_| law(stream)).collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn each_region_holds_its_share_of_fresh_draws() {
        for law in [ridge, two_modes, against_a_wall] {
            for (rings, share) in regions_of(law).iter().zip(SHARES) {
                let stream = &mut Stream::new(2);
                let found =
                    (0..DRAWS).filter(|_| holds(rings, law(stream))).count() as f64 / DRAWS as f64;
                let error = (2.0 * share * (1.0 - share) / DRAWS as f64).sqrt();
                assert!((found - share).abs() < 4.0 * error, "{found}, not {share}");
            }
        }
    }

    #[test]
    fn regions_follow_a_ridge_a_gap_and_a_wall() {
        let [thin, parted, cut] = [ridge, two_modes, against_a_wall].map(regions_of);
        assert!(holds(&thin[1], [0.6, 0.6]) && !holds(&thin[0], [0.5, 0.508]));
        assert!(holds(&parted[1], [0.9, 0.5]) && !holds(&parted[0], [0.2, 0.5]));
        assert!(holds(&cut[1], [0.001, 0.64]));
        assert!(regions(&[[0.5, 0.5]; 500]).is_none());
    }
}
