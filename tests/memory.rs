//! Leaks. The allocator counts for the whole process, so this test has one to itself.

mod common;

use common::*;

#[global_allocator]
static ALLOCATOR: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

#[test]
fn memory_is_flat() {
    for subject in ALL {
        let mut trainer = subject.trainer();
        let mut param = Pair::new().a;
        let mut run = |steps: std::ops::Range<u32>| {
            for step in steps {
                // A moving minimum keeps every optimizer at work.
                param = trainer.run(1, param.clone(), |param| (param.val() - f64::from(step).sin()).square().sum());
            }
            ALLOCATOR.current_usage()
        };
        let (settled, last) = (run(0..200), run(200..800));
        // Under half a byte for each step.
        assert!(last < settled + 256, "{subject:?} grew from {settled} to {last} bytes");
    }
}
