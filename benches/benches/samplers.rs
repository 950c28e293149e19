//! Speed of the paper's samplers. Compare lines within a group, from one run.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, Throughput};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use zo_langevin::random::{Simd, Stream};
use zo_langevin::{
    Chains, Driver, Estimator, Family, Feedback, Lmc, Oracle, OracleExt, Problem, from_potential,
};

const STEP_SIZE: f64 = 1e-6;
const SMOOTHING: f64 = 0.01;

fn quadratic(x: &[f64]) -> f64 {
    0.5 * x.iter().map(|x| x * x).sum::<f64>()
}

fn time_lmc(
    oracle: impl Oracle,
    batch: u64,
    chains: usize,
    threads: usize,
    steps: u64,
) -> Duration {
    let mut chains = Chains::new(&vec![0.0; oracle.dim()], chains, 1).unwrap();
    let source = Estimator::new(SMOOTHING, batch).unwrap().on(oracle).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let driver = Driver::new(steps).moments_only().threads(threads);
    pool.install(|| {
        let clock = Instant::now();
        driver.run(&Lmc::new(STEP_SIZE).unwrap(), &source, &mut chains).unwrap();
        clock.elapsed()
    })
}

fn normals(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("normals");
    let mut out = [0.0; 1024];
    group.throughput(Throughput::Elements(1024));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    group.bench_function("rand_distr", |b| {
        b.iter(|| black_box(&mut out).fill_with(|| rng.sample(StandardNormal)))
    });
    for simd in Simd::available() {
        let mut stream = Stream::new(1);
        group.bench_function(simd.name(), |b| {
            b.iter(|| stream.fill_normal_with(simd, black_box(&mut out)))
        });
    }
}

fn lmc_step(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("lmc-step");
    let size = black_box(128);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let [mut x, mut gradient, mut direction, mut probe] = std::array::from_fn(|_| vec![0.0; size]);
    group.bench_function("scalar-loop", |b| {
        b.iter(|| {
            let centre = quadratic(&x);
            gradient.fill(0.0);
            for _ in 0..size {
                for ((u, probe), x) in direction.iter_mut().zip(&mut probe).zip(&x) {
                    *u = rng.sample(StandardNormal);
                    *probe = x + SMOOTHING * *u;
                }
                let slope = (quadratic(&probe) - centre) / (SMOOTHING * size as f64);
                gradient.iter_mut().zip(&direction).for_each(|(g, u)| *g += slope * u);
            }
            for (x, g) in x.iter_mut().zip(&gradient) {
                *x += -STEP_SIZE * g
                    + (2.0 * STEP_SIZE).sqrt() * rng.sample::<f64, _>(StandardNormal);
            }
        });
    });
    group.bench_function(Simd::best().name(), |b| {
        b.iter_custom(|steps| time_lmc(from_potential(size, quadratic), 128, 1, 1, steps))
    });
}

/// With one probe the kernel's own work shows, and with d of them the estimator's.
fn steps(criterion: &mut Criterion) {
    const DIM: usize = 128;
    let mut group = criterion.benchmark_group("step");
    for (family, batch) in
        [1, DIM as u64].into_iter().flat_map(|batch| Family::ALL.map(|own| (own, batch)))
    {
        let sampler = family.discretiser(STEP_SIZE, &Problem::new(DIM, Feedback::Exact));
        let source =
            Estimator::new(SMOOTHING, batch).unwrap().on(from_potential(DIM, quadratic)).unwrap();
        group.bench_function(BenchmarkId::new(family.to_string(), batch), |b| {
            b.iter_custom(|steps| {
                let (mut chains, clock) = (Chains::new(&[0.0; DIM], 1, 1).unwrap(), Instant::now());
                sampler
                    .run(&Driver::new(steps).moments_only(), &source, &mut chains, &mut ())
                    .unwrap();
                clock.elapsed()
            })
        });
    }
}

fn threads(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("threads");
    let slow = from_potential(8, |x| {
        let clock = Instant::now();
        while clock.elapsed() < Duration::from_micros(100) {}
        quadratic(x)
    });
    for threads in [1, 2] {
        group.bench_function(BenchmarkId::new("cheap-8-chains", threads), |b| {
            b.iter_custom(|steps| time_lmc(from_potential(16, quadratic), 16, 8, threads, steps));
        });
        group.bench_function(BenchmarkId::new("100us-1-chain", threads), |b| {
            b.iter_custom(|steps| time_lmc((&slow).threaded(), 31, 1, threads, steps));
        });
    }
}

fn dimension(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("32-probes");
    for dim in [1_000, 10_000, 100_000] {
        group.throughput(Throughput::Elements(32 * dim as u64));
        group.bench_function(BenchmarkId::from_parameter(dim), |b| {
            b.iter_custom(|steps| time_lmc(from_potential(dim, quadratic), 32, 1, 1, steps))
        });
    }
}

fn diagnostics(criterion: &mut Criterion) {
    let mut chains = vec![vec![0.0; 10_000 * 100]; 4];
    chains.iter_mut().zip(0..).for_each(|(chain, seed)| Stream::new(seed).fill_normal(chain));
    let mut group = criterion.benchmark_group("diagnostics");
    group.sample_size(10).bench_function("4x10000x100", |b| {
        b.iter(|| zo_langevin::convergence::summarise_rows(&chains, 100))
    });
}

fn main() {
    let quick = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    let mut criterion = quick.sample_size(20).configure_from_args();
    for group in [normals, lmc_step, steps, threads, dimension, diagnostics] {
        group(&mut criterion);
    }
    criterion.final_summary();
}
