//! A step allocates nothing, and memory grows with neither the batch nor the run.

use std::alloc::System;

use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use zo_langevin::oracle::Noise;
use zo_langevin::*;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The calls of the allocator, and the bytes asked for, in one run.
fn allocations(family: Family, steps: u64, batch: u64) -> (usize, usize) {
    let model = from_potential(2, |x| x[0] * x[0] + x[1]).with_noise(Noise::linear(0.1).unwrap());
    let model = model.bounded(&[Bound::FREE, Bound::POSITIVE]).unwrap();
    let source = Estimator::new(0.1, batch).unwrap().on(model).unwrap();
    let mut chains = Chains::new(&[0.0; 2], 1, 1).unwrap();
    let sampler = family.discretiser(0.01, &Problem::new(2, Feedback::TwoPoint));
    let region = Region::new(ALLOCATOR);
    sampler.run(&Driver::new(steps).moments_only(), &source, &mut chains, &mut ()).unwrap();
    let change = region.change();
    (change.allocations + change.reallocations, change.bytes_allocated)
}

#[test]
fn memory_is_flat() {
    // Fills the buffers that live as long as the thread, and outlasts the test harness's own set-up.
    allocations(Family::Lmc, 100, 10_000);
    for family in Family::ALL {
        assert_eq!(allocations(family, 10_000, 4), allocations(family, 1, 4));
    }
    assert_eq!(allocations(Family::Lmc, 1, 10_000_000), allocations(Family::Lmc, 1, 10_000));
}
