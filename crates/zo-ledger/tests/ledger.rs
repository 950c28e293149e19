//! Transactions, the archive, and readings under each noise contract.

use zo_ledger::{
    Bound, Ledger, NoiseContract, Oracle, OracleError, Parameters, Phase, Reader, Recipe, Stream,
    from_log_density, from_seeded_log_density,
};
use zo_oracle::{Noise, OracleExt};

fn read<T>(
    ledger: &mut Ledger,
    (oracle, contract): (&dyn Oracle, NoiseContract),
    budget: u64,
    work: impl FnOnce(Reader<'_>, &mut Stream) -> Result<T, OracleError>,
) -> Result<T, OracleError> {
    let parameters = Parameters::new(&vec![0.0; oracle.dim()]).unwrap();
    let mut stream = Stream::numbered(1, ledger.transactions());
    ledger.transact(oracle, Phase::WarmUp, budget, |account| {
        work(Reader::new(account, &parameters, contract), &mut stream)
    })
}

fn calibrated(oracle: &dyn Oracle, contract: NoiseContract) -> Recipe {
    let typical: Vec<_> = (0..200).map(|k| vec![0.1 + 0.001 * f64::from(k)]).collect();
    read(&mut Ledger::default(), (oracle, contract), u64::MAX, |reader, stream| {
        reader.calibrate(stream, &[0.0], &typical)
    })
    .unwrap()
}

#[test]
fn work_that_is_tried_again_pays_for_no_answer_twice() {
    let model = from_log_density(1, |x| if x[0] < 0.0 { f64::NAN } else { -x[0] }).counted();
    let mut ledger = Ledger::default();
    let mut work = |budget| {
        read(&mut ledger, (&model, NoiseContract::Exact), budget, |reader, stream| {
            let first = reader.values(stream, 2, |k| vec![k as f64 - 1.0])?;
            Ok([first, reader.values(stream, 3, |k| vec![k as f64 + 1.0])?].concat())
        })
    };
    assert!(matches!(work(4), Err(OracleError::BudgetSpent { budget: 4 })));
    assert_eq!(work(5).unwrap(), [f64::INFINITY, 0.0, 1.0, 2.0, 3.0]);
    let costs = ledger.costs();
    assert_eq!(
        (model.evaluations(), costs.warm_up, costs.rounds, ledger.transactions()),
        (5, 5, 2, 1)
    );
    let kept: Vec<_> = ledger.evaluations().iter().map(|paid| paid.potential).collect();
    assert_eq!(kept, [None, Some(0.0), Some(1.0), Some(2.0), Some(3.0)]);
    assert_eq!((ledger.failures().count, &ledger.failures().example[..]), (1, &[-1.0][..]));
}

#[test]
fn a_long_run_is_thinned_evenly_and_keeps_its_best_point() {
    for (dim, count, most) in [(1, 100_000, 16_384), (1_000, 5_000, 1_048)] {
        let (model, mut ledger) =
            (from_log_density(dim, |x| -(x[0] - 777.0).abs()), Ledger::default());
        read(&mut ledger, (&model, NoiseContract::Exact), u64::MAX, |reader, stream| {
            reader.values(stream, count, |k| vec![k as f64; dim])
        })
        .unwrap();
        let kept = ledger.evaluations();
        assert!(kept.len() <= most && kept.len() > most / 3, "{}", kept.len());
        let [early, odd] = [|index, count| 2 * index < count, |index, _| index % 2 == 1].map(
            |has: fn(usize, usize) -> bool| {
                kept.iter().filter(|paid| has(paid.index as usize, count)).count()
            },
        );
        let (half, error) = (kept.len() as f64 / 2.0, (kept.len() as f64).sqrt() / 2.0);
        assert!([early, odd].iter().all(|&part| (part as f64 - half).abs() < 4.0 * error));
        assert_eq!(
            (ledger.best().unwrap().point[0], ledger.costs().total()),
            (777.0, count as u64)
        );
    }
}

#[test]
fn a_reading_is_in_free_coordinates_and_a_batch_has_its_width() {
    let (model, mut ledger) = (from_log_density(1, |x| -x[0]), Ledger::default());
    let parameters = Parameters::new(&[1.0]).unwrap().with_bounds(&[Bound::POSITIVE]).unwrap();
    let values = ledger.transact(&model, Phase::Climb, 100, |account| {
        let reader = Reader::new(account, &parameters, NoiseContract::Exact).with_width(8);
        assert!(reader.values(&mut Stream::new(1), 1, |_| vec![0.0; 2]).is_err());
        reader.values(&mut Stream::new(1), 2, |k| vec![[1.0, 1e4][k]])
    });
    assert_eq!(values.unwrap(), [1f64.exp() - 1.0, f64::INFINITY]);
    assert!(
        ledger.costs().climb == 8 && ledger.evaluations().iter().all(|paid| paid.point[0] < 3.0)
    );
}

#[test]
fn calibration_measures_the_noise_that_seeds_do_not_cancel() {
    let noise = |seed: u64| 3.0 * Stream::new(seed).normal();
    let fresh = from_seeded_log_density(1, |x, seed| noise(seed ^ x[0].to_bits()));
    let recipe = calibrated(&fresh, NoiseContract::UnbiasedLog);
    // A deviation from 200 × 7 degrees of freedom.
    assert!((recipe.noise_sd() / 3.0 - 1.0).abs() < 4.0 / 2_800f64.sqrt(), "{recipe:?}");
    assert!((recipe.reading_variance() - 1.0).abs() < 0.1);
    let shared =
        calibrated(&from_seeded_log_density(1, |_, seed| noise(seed)), NoiseContract::UnbiasedLog);
    assert_eq!((shared.noise_sd(), shared.cost()), (0.0, 1));
    let sloped = from_seeded_log_density(1, |x, seed| (1.0 + x[0]) * noise(seed));
    let paired = calibrated(&sloped, NoiseContract::UnbiasedLog);
    assert!(paired.noise_sd() < 1.0 && paired.cost() == 2, "{paired:?}");
}

#[test]
fn a_reading_of_an_unbiased_density_is_unbiased() {
    let contract = NoiseContract::UnbiasedDensity;
    let model = from_log_density(1, |_| 0.0).with_noise(Noise::unbiased_density(2.0).unwrap());
    let recipe = calibrated(&model, contract);
    assert!(recipe.cost() > 1);
    let readings = read(&mut Ledger::default(), (&model, contract), u64::MAX, |reader, stream| {
        reader.with_recipe(recipe).read(stream, 40_000, |_| vec![0.0])
    });
    let densities: Vec<f64> = readings.unwrap().iter().map(|r| (-r.potential).exp()).collect();
    let count = densities.len() as f64;
    let mean = densities.iter().sum::<f64>() / count;
    let error = densities.iter().map(|p| (p - mean).powi(2)).sum::<f64>().sqrt() / count;
    assert!((mean - 1.0).abs() < 4.0 * error && error < 0.03, "{mean} ± {error}");
}

#[test]
fn under_uneven_noise_a_reading_has_its_density_at_any_size_of_that() {
    const READINGS: usize = 20_000;
    for (sd, most_values) in [(0.0, 2.0), (0.1, 13.0), (2.0, 20.0), (3.0, 35.0), (6.0, 110.0)] {
        let oracle = from_seeded_log_density(1, |_, seed| sd * Stream::new(seed).normal());
        let (mut ledger, mut recipe) =
            (Ledger::default(), Recipe::single(NoiseContract::UnbiasedLog));
        recipe.is_uneven = true;
        let readings = read(&mut ledger, (&oracle, recipe.contract), u64::MAX, |reader, stream| {
            reader.with_recipe(recipe.clone()).read(stream, READINGS, |_| vec![0.0])
        });
        let weights: Vec<f64> =
            readings.unwrap().iter().map(|own| (-own.potential - own.penalty).exp()).collect();
        let mean = weights.iter().sum::<f64>() / READINGS as f64;
        let error = weights.iter().map(|weight| (weight - mean).powi(2)).sum::<f64>().sqrt()
            / READINGS as f64;
        // The penalty's series leaves up to 3%, which moves a mean by 0.01 deviations.
        assert!((mean - 1.0).abs() <= 0.03 + 4.0 * error, "{sd}: {mean} ± {error}");
        assert!(
            ledger.costs().total() as f64 <= most_values * READINGS as f64,
            "{sd}: {:?}",
            ledger.costs()
        );
    }
}

#[test]
fn work_side_by_side_shares_its_rounds_and_gets_its_own_answers() {
    let (model, mut ledger) = (from_log_density(1, |x| -x[0]), Ledger::default());
    let parameters = Parameters::new(&[0.0]).unwrap();
    let mut within = |budget| {
        ledger.transact(&model, Phase::Climb, budget, |account| {
            let reader = Reader::new(account, &parameters, NoiseContract::Exact).widened_to(64);
            reader.side_by_side(&mut Stream::new(1), 5, |lane, reader, stream| {
                let step = |x: f64, _| Ok(reader.values(stream, 1, |_| vec![x + 1.0])?[0]);
                (0..=lane)
                    .try_fold::<_, _, Result<_, zo_oracle::OracleError>>(10.0 * lane as f64, step)
            })
        })
    };
    assert!(matches!(within(10), Err(zo_oracle::OracleError::BudgetSpent { .. })));
    assert_eq!(within(15).unwrap(), [1.0, 12.0, 23.0, 34.0, 45.0]);
    assert_eq!((ledger.costs().rounds, ledger.costs().total()), (5, 15));
}
