//! Both ends in one process, on virtual time.

mod codec;
mod counters;
mod data;
mod exchanges;
mod harness;
mod inspect;
mod receipts;
mod records;
mod refresh;
mod simulation;
mod start;
mod termination;
mod unverified;
