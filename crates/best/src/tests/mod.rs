//! Both ends in one process, on virtual time.

mod algorithms;
mod codec;
mod counters;
mod crowds;
mod data;
mod end_to_end;
mod exchanges;
mod external_keys;
mod five_g;
mod harness;
mod inspect;
mod key_only;
mod nodes;
mod policy;
mod power_cuts;
mod receipts;
mod records;
mod refresh;
mod simulation;
mod start;
mod termination;
mod unverified;
