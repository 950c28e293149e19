//! A mixture's draws, its density, its walk, and the pool that weighs them.

use zo_space::{Direct, Prior};
use zo_transport::{
    Basis, Bound, Frame, Haul, Map, Mixture, Parameters, Part, Patchwork, Pool, Reference, Stream,
};

/// An angle, a boxed parameter and a positive one with a prior.
fn basis() -> Basis {
    let parameters = Parameters::new(&[1.0, 0.5, 1.0])
        .and_then(|all| all.with_bounds(&[Bound::new(0.0, 6.0)?, Bound::UNIT, Bound::POSITIVE]))
        .and_then(|all| all.with_priors(&[None, None, Some(Prior::gamma(2.0, 1.0)?)]))
        .and_then(|all| all.with_periodic(&[0]))
        .unwrap();
    let (direct, around) = (Direct::new(&parameters), Frame::diagonal(&[0.0; 3], &[1.0; 3]));
    let reference = Reference::new(&parameters, &direct, &around, &[]);
    Basis {
        direct,
        reference,
        maps: vec![Map::gaussian(Frame::diagonal(&[0.5, -1.0, 0.0], &[0.7; 3]))],
    }
}

/// Its patch lies across the seam and spills over the box.
fn mixture() -> Mixture {
    let axes = faer::mat![[1.2, 0.0, 0.0], [0.2, 0.3, 0.0], [0.3, 0.0, 0.6]];
    let patch = Part::Patch(Frame::spanning(&[0.3, 0.8, 0.5], axes.as_ref(), &[]).unwrap());
    Mixture::new(
        vec![(0.9, vec![(2.0, patch), (1.0, Part::Map(0))]), (0.1, vec![(1.0, Part::Reference)])],
        0.3,
    )
}

#[track_caller]
fn assert_mean(values: impl Iterator<Item = f64>, expected: f64) {
    let values: Vec<f64> = values.collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let error = (zo_convergence::describe::variance(&values) / values.len() as f64).sqrt();
    assert!((mean - expected).abs() < 4.0 * error, "{mean} ± {error}, not {expected}");
}

#[test]
fn draws_over_their_density_give_the_volumes_of_boxes() {
    let (basis, mixture) = (basis(), mixture());
    let (points, tries) = mixture.draw(&basis, 100_000, &mut Stream::new(1));
    let (sites, inside) = (basis.sites(points), 100_000.0 / tries as f64);
    let logs = mixture.log_densities(&basis, &sites);
    for corner in [[0.0, 0.5, 0.0], [5.0, 0.5, -0.5], [3.0, 0.0, -0.5], [2.0, 0.2, -2.0]] {
        let sides = [1.0, 0.5, 1.5];
        let is_in = |x: &[f64]| (0..3).all(|j| (0.0..sides[j]).contains(&(x[j] - corner[j])));
        let volume = |(site, log): (&zo_transport::Site, &f64)| {
            f64::from(is_in(&site.point)) * inside / log.exp()
        };
        assert_mean(sites.iter().zip(&logs).map(volume), 0.75);
    }
}

#[test]
fn a_walk_with_its_odds_leaves_the_mixture_as_it_is() {
    let (basis, mixture, mut stream) = (basis(), mixture(), Stream::new(2));
    let sites = basis.sites(mixture.draw(&basis, 100_000, &mut stream).0);
    let mut step = |site: &zo_transport::Site| match mixture.walk(&basis, site, 0.9, &mut stream) {
        Some((point, log_odds)) if stream.uniform().ln() < log_odds => point,
        _ => site.point.clone(),
    };
    let moved: Vec<_> = sites.iter().map(&mut step).collect();
    let pairs = || sites.iter().map(|site| &site.point).zip(&moved);
    assert!(pairs().filter(|(from, to)| from != to).count() > 30_000);
    for of in [|x: &[f64]| x[0].cos(), |x: &[f64]| x[1], |x: &[f64]| x[2].abs().min(4.0)] {
        assert_mean(pairs().map(|(from, to)| of(to) - of(from)), 0.0);
    }
}

#[test]
fn a_patchwork_learns_two_cut_modes_from_a_pool_of_two_sources() {
    // Both are halved by a side of the box, and the second has three times the mass.
    let bump = |x: &[f64], angle: f64, side: f64| {
        (-0.5
            * (((x[0] - angle) / 0.4).powi(2)
                + ((x[1] - side) / 0.2).powi(2)
                + (x[2] / 0.5).powi(2)))
        .exp()
    };
    let log_density = |x: &[f64]| (bump(x, 1.8, 0.0) + 3.0 * bump(x, 4.2, 1.0)).ln();
    let mass = 2.0 * std::f64::consts::TAU.powf(1.5) * 0.4 * 0.2 * 0.5;
    let (basis, mut pool, mut stream) = (basis(), Pool::default(), Stream::new(3));
    let region = Mixture::new(vec![(1.0, vec![(1.0, Part::Reference)])], 0.0);
    for (source, count) in [(&mixture(), 6_000), (&region, 3_000)] {
        let (points, tries) = source.draw(&basis, count, &mut stream);
        let log_densities = points.iter().map(|x| log_density(x)).collect();
        pool.add(&basis, source, Haul { sites: basis.sites(points), log_densities, tries });
    }
    let target = pool.weighed(1.0);
    assert!((target.log_total - mass.ln()).abs() < 4.0 / target.effective().sqrt());

    let mut patchwork = Patchwork::default();
    for _ in 0..4 {
        let near = pool.weighed_as(&basis, &region);
        patchwork.refit((&basis, &pool), [&target, &near], Vec::new(), 0.0, &mut stream);
    }
    let fitted = Mixture::new(vec![(1.0, patchwork.parts(1.0))], 0.05);
    let time = |mixture: &Mixture| target.time_with(&pool.weighed_as(&basis, mixture));
    assert!(time(&fitted) < 2.0 && time(&region) > 10.0, "{} {}", time(&fitted), time(&region));
    let basins = zo_transport::basins((&basis, &pool), &fitted, Vec::new(), 0.0);
    assert_eq!(basins.len(), 2);
    assert!(
        (basins[0].share - 0.75).abs() < 2.0 / target.effective().sqrt()
            && basins[0].summit[1] > 0.8
    );
}
