//! The `simroot` binary, run as its users run it. One test program, so that it is linked once.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod airtime;
mod api_access;
mod api_document;
mod api_input;
mod api_tls;
mod audit;
mod backup;
mod broadcast_keys;
mod cards;
mod cluster;
mod configuration;
mod core_network;
mod crash;
mod data_folder;
mod decode;
mod device;
mod downlinks;
mod eas;
mod external_keys;
mod fleet;
mod full_disk;
mod gba;
mod integrations;
mod key_centre;
mod listeners;
mod management;
mod manual;
mod master_key;
mod media;
mod monitoring;
mod nidd;
mod operations;
mod policy;
mod secrets;
mod sim_files;
mod store_failure;
mod study;
mod support;
mod tokens;
mod upgrade;

#[test]
fn the_demo_succeeds() {
    assert!(support::succeed(support::simroot().arg("demo")).contains("Everything arrived"));
}
