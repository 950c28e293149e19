//! The loop in its plainest form: evaluate the chains' points, refit, and repeat.

use zo_surrogate::{Gaussian, Ladder, Network, Potential, Region, Side, Stream, Training};

fn banana(x: &[f64]) -> f64 {
    0.5 * (x[0].powi(2) + ((x[1] - x[0].powi(2)) / 0.1).powi(2))
}

fn main() {
    let stream = &mut Stream::new(1);
    let mut network = Network::new(Region::new(vec![Side::Closed(-20.0, 20.0); 2]));
    let shape = Gaussian::independent(&[0.0; 2], &[1.0, 0.1]).expect("the deviations are positive");
    network.add_expert(shape, 0.0, 24, stream);
    let (mut ladder, mut points) = (Ladder::new(3, &[vec![0.0; 2]]), Vec::new());
    for _ in 0..8 {
        let shapes: Vec<_> = network.shapes().cloned().collect();
        ladder.run(&network, &shapes, 2, stream);
        let batch = ladder.draw(&network, 0, 30, stream);
        let errors = network.values(&batch).into_iter().zip(batch.chunks(2).map(banana));
        let error = errors.map(|(fit, truth)| (fit - truth).abs()).sum::<f64>() / 30.0;
        println!("after {:3} values, the mean error is {error:.2}", points.len() / 2);

        points.extend(batch.into_iter().chain(ladder.draw(&network, 1, 20, stream)));
        let potentials: Vec<f64> = points.chunks(2).map(banana).collect();
        network.fit(
            Training { cloud: ladder.points(1), ..Training::new(&points, &potentials) },
            stream,
        );
    }
}
