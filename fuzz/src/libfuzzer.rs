//! What the binaries share.

use std::alloc::System;
use std::path::PathBuf;

use cap::Cap;
pub use libfuzzer_sys::fuzz_target;

/// Without a sanitizer, libFuzzer sees only resident pages, and so misses a huge reservation.
#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, 64 << 20);

/// Puts the seeds in the corpus, which is the first folder among the arguments.
pub fn plant(run: fn(&[u8]) -> bool, seeds: &[Vec<u8>]) {
    let mut arguments = std::env::args_os().skip(1).map(PathBuf::from);
    if let Some(corpus) = arguments.find(|path| path.is_dir()) {
        for (number, seed) in seeds.iter().enumerate() {
            std::fs::write(corpus.join(format!("seed-{number}")), seed).expect("a writable corpus");
            assert!(run(seed), "seed {number} stops short");
        }
    }
}

/// The whole of a target's binary.
#[macro_export]
macro_rules! binary {
    ($name:ident) => {
        $crate::libfuzzer::fuzz_target!(
            init: $crate::libfuzzer::plant($crate::$name::run, &$crate::$name::seeds()),
            |input: &[u8]| {
                $crate::$name::run(input);
            }
        );
    };
}
