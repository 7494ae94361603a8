//! The bodies of the fuzz targets; see `docs/fuzzing.md`.
//!
//! Each module has `run`, which panics if an input breaks an invariant and otherwise says whether
//! the input got to the end of its protocol, and `seeds`, which all do.
#![allow(missing_docs, clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod broadcast;
mod exchange;
mod input;
#[cfg(feature = "libfuzzer")]
pub mod libfuzzer;
mod subscriber;

/// Declares each target's module, and a test that replays its seeds.
macro_rules! targets {
    ($($name:ident)*) => {
        $(pub mod $name;)*

        #[cfg(test)]
        mod seeds {
            $(#[test]
            fn $name() {
                crate::input::replay(crate::$name::run, &crate::$name::seeds());
            })*
        }
    };
}

targets!(apdu dcf diameter digest emsdp esp flute gpi hse mikey others saved_state sim_files srtp);
