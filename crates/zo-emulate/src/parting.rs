//! The plane between two sets of points, by Wolfe's (1976) search for the point of a hull that is nearest to
//! zero. The hull is that of their differences. Unlike a descent, it takes no longer where the gap is thin.

use faer::linalg::solvers::SolveLstsq;
use faer::{Col, Mat};
use zo_transport::linear::{add_scaled, dot, squared_norm};

/// A parting is good enough once it has this share of the widest gap.
const WIDE_ENOUGH: f64 = 0.7;

/// The unit normal of a plane with `live` behind it and `dead` beyond it.
pub(crate) fn parting(live: &[Vec<f64>], dead: &[Vec<f64>]) -> Option<Vec<f64>> {
    let mut gap = difference(dead.first()?, live.first()?);
    let mut face = Face { corners: vec![gap.clone()], shares: vec![1.0] };
    loop {
        let length = squared_norm(&gap).sqrt();
        let normal: Vec<f64> = gap.iter().map(|entry| entry / length).collect();
        let (front, back) = (farthest(dead, &normal, -1.0)?, farthest(live, &normal, 1.0)?);
        if dot(&normal, front) - dot(&normal, back) > WIDE_ENOUGH * length {
            return Some(normal);
        }
        gap = face.nearest_with(difference(front, back));
        // Where the sets overlap, the face comes to enclose zero, or rounding ends its approach.
        let is_nearer = squared_norm(&gap).sqrt() < length;
        if !is_nearer || face.corners.len() > gap.len() {
            return None;
        }
    }
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn farthest<'a>(points: &'a [Vec<f64>], way: &[f64], sign: f64) -> Option<&'a [f64]> {
    let placed = points.iter().map(|z| (sign * dot(way, z), &z[..]));
    Some(placed.max_by(|a, b| a.0.total_cmp(&b.0))?.1)
}

/// A point of the hull, as a mean of corners.
struct Face {
    corners: Vec<Vec<f64>>,
    shares: Vec<f64>,
}

impl Face {
    /// Takes in `corner` and moves towards zero, dropping each corner whose share runs out.
    fn nearest_with(&mut self, corner: Vec<f64>) -> Vec<f64> {
        let mut point = vec![0.0; corner.len()];
        self.corners.push(corner);
        self.shares.push(0.0);
        loop {
            let aims = self.shares_nearest_in_its_plane();
            let falling = (0..aims.len()).filter(|&k| aims[k] < 0.0);
            let ends = falling.map(|k| (self.shares[k] / (self.shares[k] - aims[k]), k));
            let Some((part, spent)) = ends.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                self.shares = aims;
                break;
            };
            for (share, aim) in self.shares.iter_mut().zip(aims) {
                *share += part * (aim - *share);
            }
            self.corners.remove(spent);
            self.shares.remove(spent);
        }
        for (corner, &share) in self.corners.iter().zip(&self.shares) {
            add_scaled(&mut point, share, corner);
        }
        point
    }

    /// They sum to one, but may be negative.
    fn shares_nearest_in_its_plane(&self) -> Vec<f64> {
        let (first, others) = (&self.corners[0], &self.corners[1..]);
        let edges = Mat::from_fn(first.len(), others.len(), |j, k| first[j] - others[k][j]);
        let shares = edges.qr().solve_lstsq(Col::from_fn(first.len(), |j| first[j]));
        std::iter::once(1.0 - shares.sum()).chain(shares.iter().copied()).collect()
    }
}
