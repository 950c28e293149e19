//! The law of the normals, and their independence from how they are made.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal};
use zo_random::{Simd, Stream};

fn normals(mut stream: Stream, count: usize) -> Vec<f64> {
    let mut out = vec![0.0; count];
    stream.fill_normal(&mut out);
    out
}

#[test]
fn the_histogram_is_normal() {
    let (bins, count) = (1000, 4_000_000);
    let mut seen = vec![0.0; bins];
    for z in normals(Stream::new(1), count) {
        seen[(Normal::standard().cdf(z) * bins as f64) as usize] += 1.0;
    }
    let expected = (count / bins) as f64;
    let statistic: f64 = seen.iter().map(|n| (n - expected).powi(2) / expected).sum();
    let level = ChiSquared::new(bins as f64 - 1.0).unwrap().cdf(statistic);
    assert!((1e-4..1.0 - 1e-4).contains(&level), "{level}");
}

#[test]
fn both_tails_have_their_mass() {
    let (rounds, count) = (200, 1_000_000);
    let far: Vec<f64> = (0..rounds)
        .flat_map(|i| normals(Stream::numbered(2, i), count).into_iter().filter(|z| z.abs() > 3.0))
        .collect();
    for cut in [3.0, 4.0, 4.5, 5.0] {
        let expected = Normal::standard().sf(cut) * rounds as f64 * count as f64;
        for side in [-1.0, 1.0] {
            let seen = far.iter().filter(|&&z| side * z > cut).count() as f64;
            assert!(
                (seen - expected).abs() < 4.0 * expected.sqrt(),
                "{cut}: {seen} for {expected}"
            );
        }
    }
}

#[test]
fn lanes_pairs_and_streams_are_uncorrelated() {
    let count = 1_000_000;
    let (first, second) =
        (normals(Stream::numbered(3, 0), count), normals(Stream::numbered(3, 1), count));
    for other in [&first[1..], &first[8..], &first[32..], &first[64..], &second[..]] {
        let mean = |f: fn(f64) -> f64| {
            first.iter().zip(other).map(|(&a, &b)| f(a) * f(b)).sum::<f64>() / count as f64
        };
        let error = (count as f64).sqrt().recip();
        assert!(mean(|z| z).abs() < 4.0 * error);
        assert!(mean(|z| z * z - 1.0).abs() < 4.0 * 2.0 * error);
    }
}

#[test]
fn a_seed_keeps_its_values() {
    let mut stream = Stream::numbered(7, 3);
    let values = (stream.normal(), stream.normal(), stream.uniform(), stream.seed());
    insta::assert_debug_snapshot!(values);
}

#[test]
fn short_seeds_fit_any_generator_and_keep_their_values() {
    assert_eq!(
        [0, 7, (1 << 31) - 3, u64::MAX].map(zo_random::short_seed),
        [1, 8, (1 << 31) - 2, 16]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn instruction_sets_splits_and_saving_change_no_bit(seed: u64, sizes in prop::collection::vec(0..300usize, 1..6)) {
        let mut single = Stream::new(seed);
        let expected: Vec<u64> = (0..sizes.iter().sum()).map(|_| single.normal().to_bits()).collect();
        for simd in Simd::available() {
            let mut stream = Stream::new(seed);
            let mut seen = Vec::new();
            for &size in &sizes {
                let mut out = vec![0.0; size];
                stream.fill_normal_with(simd, &mut out);
                stream.uniform();
                #[cfg(feature = "serde")]
                {
                    stream = serde_json::from_str(&serde_json::to_string(&stream).unwrap()).unwrap();
                }
                seen.extend(out.into_iter().map(f64::to_bits));
            }
            prop_assert_eq!(&seen, &expected, "{}", simd.name());
        }
    }
}
