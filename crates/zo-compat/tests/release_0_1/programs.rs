//! What users of release 0.1 wrote.

use zo_langevin::{
    Bound, Error, Family, Options, Oracle, Parameters, Posterior, Run, Tuning, Warning,
    from_log_density, sample,
};

/// x[0] ~ Gamma(3, 1), and x[1] ~ N(x[0], 1).
fn model() -> impl Oracle {
    from_log_density(2, |x| 2.0 * x[0].ln() - x[0] - 0.5 * (x[1] - x[0]).powi(2))
}

fn parameters() -> Parameters {
    Parameters::new(&[1.0, 0.0]).unwrap().with_bounds(&[Bound::POSITIVE, Bound::FREE]).unwrap()
}

#[track_caller]
fn assert_right(posterior: &Posterior) {
    let found = posterior.summaries[0];
    assert!(posterior.converged && (found.mean.unwrap() - 3.0).abs() < 4.0 * found.mcse.unwrap());
}

#[test]
fn the_default_sampler_alone() {
    let mut settings = zo_auto::Settings::default();
    (settings.chains, settings.seed) = (4, 3);
    let mut sampler = zo_auto::Sampler::new(parameters(), settings).unwrap();
    while sampler.step(&model()).unwrap() {}
    let costs = sampler.costs();
    assert!(sampler.converged() && sampler.draws().chains() == 4 && sampler.bias() == 0.0);
    assert_eq!(costs.total(), costs.climb + costs.warm_up + costs.sampling);
}

#[test]
fn a_run_that_is_saved_and_extended() {
    let mut run = Run::new(parameters(), Options::default().with_ess(100.0)).unwrap();
    while run.step(&model()).unwrap() {}
    let mut run: Run = serde_json::from_str(&serde_json::to_string(&run).unwrap()).unwrap();
    run.extend(Some(800.0), None).unwrap();
    while run.step(&model()).unwrap() {}
    assert_right(&run.posterior());
}

#[test]
fn an_error_that_is_matched() {
    let flat = sample(&from_log_density(2, |x| -x[0]), parameters(), Options::default());
    assert!(matches!(flat, Err(Error::Auto(zo_auto::AutoError::Unconstrained { .. }))));
}

#[test]
fn explicit_tuning_gives_the_same_draws() {
    let last_draws = Family::ALL.map(|family| {
        let mut tuning = Tuning::default();
        tuning.steps = Some(200);
        let options = Options::default().with_sampler(family, tuning).with_seed(5);
        let found = sample(&model(), parameters(), options).unwrap();
        assert!(found.warnings.contains(&Warning::Unadjusted) && found.bias.is_none());
        format!("{} {:.9?}", found.costs.total(), found.draws.iter().last().unwrap())
    });
    assert_eq!(
        last_draws,
        [
            "4800 [1.726517466, 1.305136744]",
            "4800 [6.332871030, 5.140489478]",
            "9600 [0.856050157, 2.289070478]"
        ]
    );
}

#[test]
fn a_discretiser_put_together_by_hand() {
    use zo_klmc::{Chains, Driver, Estimator, Klmc, Stop, from_potential};

    let source = Estimator::new(0.01, 4).unwrap().on(from_potential(1, |x| x[0] * x[0])).unwrap();
    let mut chains = Chains::new(&[0.0], 4, 7).unwrap();
    let stop = Driver::new(100).run(&Klmc::new(0.1, 2.0).unwrap(), &source, &mut chains).unwrap();
    assert_eq!((stop, chains.evaluations(), chains.draws(3).len()), (Stop::Finished, 2_000, 100));
}

#[test]
fn a_contender_on_the_benchmarks_whitening() {
    use zo_bench::compare::{Case, Whitened};

    let standard = from_log_density(1, |x| -0.5 * x[0] * x[0]);
    let answer = zo_targets::Answer::normal([(0.0, 1.0)]);
    let case = Case::new("normal", standard, Parameters::new(&[1.0]).unwrap(), answer);
    let whitened = Whitened::new(&case).unwrap();
    assert_eq!((whitened.dim(), whitened.starts(3).len()), (1, 3));
}
