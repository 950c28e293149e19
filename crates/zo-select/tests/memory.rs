//! Alone in its binary, because it counts every allocation.

use std::alloc::System;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[test]
fn cost_grows_as_log_d_and_a_million_inputs_fit_in_200_mb() {
    let peak = AtomicUsize::new(0);
    let costs = [100, 10_000, 1_000_000].map(|dim| {
        let model = zo_oracle::from_potential(dim, |x| {
            let stats = ALLOCATOR.stats();
            peak.fetch_max(stats.bytes_allocated - stats.bytes_deallocated, Relaxed);
            x.iter().skip(3).step_by(dim / 10).sum()
        });
        let found = zo_select::Selector::new().run(&model, &vec![0.0; dim]).unwrap();
        assert_eq!(found.indices.len(), 10);
        found.evaluations
    });
    // A hundred times the inputs adds 10·log₂(100) = 66 evaluations.
    assert!(costs.windows(2).all(|pair| pair[1] - pair[0] < 75), "{costs:?}");
    assert!((8_000_000..200_000_000).contains(&peak.into_inner()));
}
