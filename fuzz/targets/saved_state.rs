//! Its body is the module of the same name.
#![no_main]

simroot_fuzz::binary!(saved_state);
