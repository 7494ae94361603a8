//! The `simroot` binary, run as its users run it. One test program, so that it is linked once.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod api_access;
mod api_input;
mod cards;
mod configuration;
mod core_network;
mod crash;
mod data_folder;
mod decode;
mod device;
mod downlinks;
mod eas;
mod integrations;
mod management;
mod manual;
mod nidd;
mod policy;
mod secrets;
mod sim_files;
mod store_failure;
mod support;

#[test]
fn the_demo_succeeds() {
    assert!(support::succeed(support::simroot().arg("demo")).contains("Everything arrived"));
}
