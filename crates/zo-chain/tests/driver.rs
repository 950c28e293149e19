//! The driver, with kernels that are simple enough to follow by hand.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zo_chain::{
    ChainError, Chains, Driver, Estimator, ExactGradient, Kernel, Oracle, OracleError, Step, Stop,
    from_potential, oracle::from_batch,
};

/// x⁺ = x − `rate`·g + `spread`·ξ.
struct Walk {
    rate: f64,
    spread: f64,
}

impl Kernel for Walk {
    type Scratch = ();

    fn step(&self, step: Step<'_>, _: &mut ()) -> Result<(), OracleError> {
        let gradients = step.gradients.at(step.positions, step.streams)?;
        for (k, x) in step.positions.iter_mut().enumerate() {
            *x += -self.rate * gradients[k] + self.spread * step.streams[k / step.dim].normal();
        }
        Ok(())
    }
}

const DOWNHILL: Walk = Walk { rate: 1.0, spread: 0.0 };

#[test]
fn burn_in_and_thinning_count_over_all_calls() {
    let (slope, mut chains) =
        (ExactGradient::new(1, |_, g| g[0] = -1.0), Chains::new(&[0.0], 1, 1).unwrap());
    for steps in [2, 3, 5] {
        Driver::new(steps).burn_in(3).thin(2).run(&DOWNHILL, &slope, &mut chains).unwrap();
    }
    assert_eq!((chains.draws(0), chains.moments().mean()[0]), (&[3.0, 5.0, 7.0, 9.0][..], 6.0));
    let stop = Driver::new(100).max_evaluations(12).run(&DOWNHILL, &slope, &mut chains).unwrap();
    assert_eq!((stop, chains.steps(), chains.evaluations()), (Stop::BudgetSpent, 12, 12));
}

#[test]
fn a_step_that_fails_changes_no_chain() {
    let (bowl, calls) = (from_potential(2, |x| x[0] * x[0] + x[1] * x[1]), AtomicU64::new(0));
    let breaking = from_batch(2, |batch| match calls.fetch_add(1, Relaxed) % 3 {
        2 => Err(OracleError::model("broken")),
        _ => bowl.evaluate(batch),
    });
    let (estimator, walk) = (Estimator::new(0.1, 2).unwrap(), Walk { rate: 0.1, spread: 0.4 });
    let [mut whole, mut broken] = [(); 2].map(|()| Chains::new(&[1.0, 2.0], 3, 1).unwrap());
    Driver::new(20).run(&walk, &estimator.on(&bowl).unwrap(), &mut whole).unwrap();
    let source = estimator.on(breaking).unwrap();
    while Driver::new(20 - broken.steps()).run(&walk, &source, &mut broken).is_err() {}
    assert!(calls.load(Relaxed) > 20 && (0..3).all(|k| broken.draws(k) == whole.draws(k)));
}

#[test]
fn no_draw_lies_where_there_is_no_density() {
    let walled = ExactGradient::new(1, |x, g| g[0] = if x[0].abs() < 1.0 { 0.0 } else { f64::NAN });
    let (walk, mut chains) = (Walk { rate: 0.0, spread: 0.5 }, Chains::new(&[0.0], 1, 1).unwrap());
    Driver::new(1_000).run(&walk, &walled, &mut chains).unwrap();
    assert!(chains.bounces() > 50 && chains.draws(0).iter().all(|x| x.abs() < 1.0));
    let outside = Driver::new(1).run(&walk, &walled, &mut Chains::new(&[2.0], 1, 1).unwrap());
    assert!(matches!(outside, Err(ChainError::NoDensityAtStart { chain: 0, .. })));
}

#[test]
fn a_chain_that_blows_up_keeps_its_draws() {
    let (uphill, mut chains) =
        (ExactGradient::new(1, |x, g| g[0] = -9.0 * x[0]), Chains::new(&[2.0], 1, 1).unwrap());
    let outcome = Driver::new(1_000).run(&DOWNHILL, &uphill, &mut chains);
    assert!(matches!(outcome, Err(ChainError::BlewUp { step: 100, .. })), "{outcome:?}");
    assert_eq!((chains.draws(0).len(), &chains.draws(0)[..3]), (99, &[2.0, 20.0, 200.0][..]));
}
