//! See `src/esp.rs`.
#![no_main]

simroot_fuzz::binary!(esp);
