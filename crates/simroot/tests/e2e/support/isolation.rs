//! Tests that must not reach, or be reached from, the machine's network.

use std::env;
use std::process::Command;

use super::succeed;

const ISOLATED: &str = "SIMROOT_TEST_ISOLATED";

/// Runs the calling test, an ignored one, again with a network and a `/run` of its own. True in
/// that run; false here, once it has passed.
pub(crate) fn is_isolated() -> bool {
    let prepare = r#"ip link set lo up && mount -t tmpfs tmpfs /run && exec "$@""#;
    is_run_again_by_unshare(&["--map-root-user", "--net", "--mount", "sh", "-c", prepare, "sh"])
}

/// Likewise with only its mounts to itself. That needs root, and keeps the machine's other users.
pub(crate) fn has_own_mounts() -> bool {
    is_run_again_by_unshare(&["--mount"])
}

fn is_run_again_by_unshare(options: &[&str]) -> bool {
    if env::var_os(ISOLATED).is_some() {
        return true;
    }
    let (mut command, test) = (Command::new("unshare"), std::thread::current());
    command.args(options).arg(env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "--nocapture", test.name().unwrap()]);
    command.env("PATH", format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap()));
    let report = succeed(command.env(ISOLATED, "1"));
    println!("{report}");
    assert!(report.contains("test result: ok. 1 passed"));
    false
}
