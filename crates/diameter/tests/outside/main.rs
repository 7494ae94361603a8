//! Against programs that others wrote.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[path = "../common/mod.rs"]
mod common;
mod free_diameter;
mod python_diameter;
mod tshark;

/// Runs a program, which must succeed, and returns its standard output.
async fn output_of(command: &mut tokio::process::Command) -> String {
    let output = tokio::time::timeout(4 * common::PATIENCE, command.kill_on_drop(true).output());
    let output = output.await.unwrap().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, err] =
        [output.stdout, output.stderr].map(|o| String::from_utf8_lossy(&o).into_owned());
    assert!(output.status.success(), "{command:?}\n{out}\n{err}");
    out
}
