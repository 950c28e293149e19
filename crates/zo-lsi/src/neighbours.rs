//! A k-d tree. The published ones fix the dimension at compile time.

const LEAF: usize = 12;

pub(crate) struct Tree {
    dim: usize,
    /// The points in tree order: each range has its splitting point in the middle.
    points: Vec<f64>,
    indices: Vec<usize>,
}

struct Search<'a> {
    point: &'a [f64],
    index: usize,
    window: usize,
    /// The least squared distances so far, rising.
    nearest: Vec<f64>,
}

impl Tree {
    pub(crate) fn new(points: &[f64], dim: usize) -> Self {
        fn arrange(points: &[f64], dim: usize, indices: &mut [usize], axis: usize) {
            if indices.len() > LEAF {
                let by_axis = |a: &usize, b: &usize| {
                    points[a * dim + axis].total_cmp(&points[b * dim + axis])
                };
                let (below, _, above) = indices.select_nth_unstable_by(indices.len() / 2, by_axis);
                arrange(points, dim, below, (axis + 1) % dim);
                arrange(points, dim, above, (axis + 1) % dim);
            }
        }
        let mut indices: Vec<usize> = (0..points.len() / dim).collect();
        arrange(points, dim, &mut indices, 0);
        Self {
            dim,
            points: indices.iter().flat_map(|i| &points[i * dim..][..dim]).copied().collect(),
            indices,
        }
    }

    /// Each point's distance to its `rank`-th neighbour. Copies of it do not count, nor do points within
    /// `window` of it in the original order.
    pub(crate) fn distances(&self, rank: usize, window: usize) -> Vec<f64> {
        let mut distances = vec![0.0; self.indices.len()];
        for (point, &index) in self.points.chunks_exact(self.dim).zip(&self.indices) {
            let mut search = Search { point, index, window, nearest: vec![f64::INFINITY; rank] };
            self.visit(0, self.indices.len(), 0, &mut search);
            distances[index] = search.nearest[rank - 1].sqrt();
        }
        distances
    }

    fn visit(&self, start: usize, end: usize, axis: usize, search: &mut Search<'_>) {
        if end - start <= LEAF {
            return (start..end).for_each(|slot| self.offer(slot, search));
        }
        let middle = start + (end - start) / 2;
        let gap = search.point[axis] - self.points[middle * self.dim + axis];
        let (below, above) = ((start, middle), (middle + 1, end));
        let (near, far) = if gap < 0.0 { (below, above) } else { (above, below) };
        self.visit(near.0, near.1, (axis + 1) % self.dim, search);
        if gap * gap < search.nearest[search.nearest.len() - 1] {
            self.offer(middle, search);
            self.visit(far.0, far.1, (axis + 1) % self.dim, search);
        }
    }

    fn offer(&self, slot: usize, search: &mut Search<'_>) {
        let other = &self.points[slot * self.dim..][..self.dim];
        let squared: f64 = search.point.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum();
        let nearer = squared < search.nearest[search.nearest.len() - 1];
        if nearer && squared > 0.0 && self.indices[slot].abs_diff(search.index) > search.window {
            search.nearest.pop();
            search
                .nearest
                .insert(search.nearest.partition_point(|&other| other < squared), squared);
        }
    }
}

#[test]
fn the_tree_agrees_with_trying_every_pair() {
    let mut points = vec![0.0; 3 * 400];
    zo_random::Stream::new(1).fill_normal(&mut points);
    for (i, found) in Tree::new(&points, 3).distances(4, 2).into_iter().enumerate() {
        let distance = |j: usize| {
            (0..3).map(|k| (points[3 * i + k] - points[3 * j + k]).powi(2)).sum::<f64>().sqrt()
        };
        let mut all: Vec<f64> = (0..400).filter(|j| i.abs_diff(*j) > 2).map(distance).collect();
        all.sort_by(f64::total_cmp);
        assert_eq!(found, all[3]);
    }
}
