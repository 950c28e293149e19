//! Speed of the network: a fit, its gradients, and its chains.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput};
use zo_langevin::surrogate::{
    Gaussian, Ladder, Network, Potential, Region, Side, Stream, Training,
};

const POINTS: usize = 2_000;

/// Each coordinate is bent around the one before.
fn bent(x: &[f64]) -> f64 {
    0.5 * x[0] * x[0] + x.windows(2).map(|x| 2.0 * (x[1] - 0.3 * x[0] * x[0]).powi(2)).sum::<f64>()
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("network");
    for dim in [5, 20] {
        let (stream, mut network) =
            (&mut Stream::new(1), Network::new(Region::new(vec![Side::Closed(-9.0, 9.0); dim])));
        let shapes = [Gaussian::independent(&vec![0.0; dim], &vec![1.0; dim]).unwrap()];
        network.add_expert(shapes[0].clone(), 0.0, 16 + 3 * dim / 2, stream);
        let points = stream.normals(POINTS * dim);
        let mut values: Vec<f64> = points.chunks(dim).map(bent).collect();

        group.throughput(Throughput::Elements(POINTS as u64));
        group.bench_function(BenchmarkId::new("fit", dim), |bench| {
            bench.iter(|| network.clone().fit(Training::new(&points, &values), stream));
        });
        network.fit(Training::new(&points, &values), stream);
        let mut gradients = points.clone();
        group.bench_function(BenchmarkId::new("gradients", dim), |bench| {
            bench.iter(|| network.evaluate(black_box(&points), &mut values, Some(&mut gradients)));
        });
        let mut ladder = Ladder::new(4, &[vec![0.0; dim]]);
        group.bench_function(BenchmarkId::new("chains", dim), |bench| {
            bench.iter(|| ladder.run(&network, &shapes, 1, stream))
        });
    }
    group.finish();
    criterion.final_summary();
}
