//! The key centre on several nodes.

use nix::sys::signal::Signal;

use super::*;
use crate::cluster::{Postgres, first_node, next_node};

#[test]
#[ignore = "needs postgresql"]
fn any_node_gives_the_key_of_anothers_bootstrap_and_honours_anothers_bar() {
    let server = Postgres::new();
    let mut a = first_node(server.url(), "", 1);
    let b = next_node(&a, server.url());
    enrol(&a, IMEI, "--enterprise acme");
    let (btid, key) = (btid(&a, 1), expected_key(&a, 1, IMEI));
    assert!(ask(&a, IMEI, &btid).contains(&key));
    a.stop(Signal::SIGKILL);
    assert!(ask(&b, IMEI, &btid).contains(&key));

    a.start();
    run(&a, &format!("sim bar {}", imsi(1)));
    let refusal = ask(&b, IMEI, &btid);
    assert!(status(&refusal).starts_with('4') && !refusal.contains(&key), "{refusal}");
    run(&a, &format!("remote-device remove {IMEI}"));
    assert_eq!(ask(&b, IMEI, &btid), "");
}
