//! Where the mass would also lie, if the model is a sum of like parts whose labels can be exchanged.
//!
//! Scouts seldom lead there, since from most points one of the parts dies away. Two parts are looked for in the orders in
//! which people write them: part by part (a₁, b₁, a₂, b₂), or kind by kind (a₁, a₂, b₁, b₂).

use zo_space::Parameters;

/// A parameter with an open side is moved by at most so many deviations, since the model may not bear more.
const FURTHEST: f64 = 100.0;
/// Images for each parameter.
const MOST: usize = 3;
const ROUNDING: f64 = 1e-9;

/// Pairs of parameters.
type Exchange = Vec<(usize, usize)>;

/// Those of `point` that are within the bounds. `widths` are the parameters' deviations.
pub(crate) fn images(point: &[f64], widths: &[f64], parameters: &Parameters) -> Vec<Vec<f64>> {
    let near = parameters.without_far_ends();
    let can_take = |j: usize, value: f64| {
        let bound = near.bounds()[j];
        let is_near = (value - point[j]).abs() < FURTHEST * widths[j];
        let is_a_box = (bound.upper() - bound.lower()).is_finite();
        bound.lower() < value && value < bound.upper() && (is_near || is_a_box)
    };
    let is_a_share = |j: usize| {
        let bound = near.bounds()[j];
        bound.lower() >= 0.0 && (bound.lower() + bound.upper() - 1.0).abs() < ROUNDING
    };
    let mut images = Vec::new();
    for exchange in exchanges(point.len()) {
        if !exchange.iter().all(|&(j, k)| can_take(j, point[k]) && can_take(k, point[j])) {
            continue;
        }
        let mut image = point.to_vec();
        exchange.iter().for_each(|&(j, k)| image.swap(j, k));
        // One part's share of two becomes the other's.
        let is_left = |j: &usize| exchange.iter().all(|pair| pair.0 != *j && pair.1 != *j);
        for j in (0..point.len()).filter(is_left).filter(|&j| is_a_share(j)) {
            images.push([&image[..j], &[1.0 - image[j]], &image[j + 1..]].concat());
        }
        images.push(image);
    }
    images.truncate(MOST * point.len());
    images
}

/// The largest come first, since few parameters of such a model belong to no part.
fn exchanges(dim: usize) -> Vec<Exchange> {
    let mut all = Vec::new();
    for size in (1..=dim / 2).rev() {
        for first in 0..=dim - 2 * size {
            all.push((first..first + size).map(|j| (j, j + size)).collect());
            for parts in (2..=(dim - first) / size).filter(|_| size > 1) {
                let firsts = (first..).step_by(parts).take(size);
                all.push(firsts.map(|j| (j, j + 1)).collect());
            }
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use zo_space::Bound;

    use super::*;

    #[test]
    fn three_parts_are_found_in_either_order() {
        let all = exchanges(7);
        assert!(all.contains(&vec![(1, 3), (2, 4)]) && all.contains(&vec![(1, 2), (4, 5)]));
        assert!(all.iter().flatten().all(|&(j, k)| j < k && k < 7));
    }

    #[test]
    fn no_image_leaves_the_bounds_or_goes_far_along_an_open_side() {
        let point = [5_000.0, 0.3, 0.7, 2.0];
        let bounds = [Bound::FREE, Bound::FREE, Bound::FREE, Bound::new(1.0, 3.0).unwrap()];
        let parameters = Parameters::new(&point).unwrap().with_bounds(&bounds).unwrap();
        assert_eq!(
            images(&point, &[100.0, 0.1, 0.1, 0.1], &parameters),
            [[5_000.0, 0.7, 0.3, 2.0]]
        );
    }
}
