//! Leaks. The allocator counts for the whole process, so this test has one to itself.

mod common;

use common::*;

#[global_allocator]
static ALLOCATOR: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

#[test]
fn memory_is_flat() {
    for subject in ALL {
        let mut trainer = subject.trainer();
        // A whitened matrix and a vector.
        let mut layer = linear(9, 10, &device());
        let mut run = |steps: std::ops::Range<u32>| {
            for step in steps {
                // A moving minimum keeps every optimizer at work.
                let loss = |layer: &burn::nn::Linear| {
                    (layer.forward(wavy([12, 9], 0.4, &device())) - f64::from(step).sin()).square().mean()
                };
                layer = trainer.run(1, layer.clone(), loss);
            }
            ALLOCATOR.current_usage()
        };
        let (settled, last) = (run(0..300), run(300..812));
        // Under half a byte for each step.
        assert!(last < settled + 256, "{subject:?} grew from {settled} to {last} bytes");
    }
}
