//! `simroot fleet`.

use std::collections::HashMap;
use std::fs;
use std::net::{Ipv4Addr, UdpSocket};
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::*;

fn fleet(site: &Installation, words: &str) -> Command {
    site.command(&format!("fleet run --hse {} {words}", site.hse()))
}

fn count(report: &Value, row: &str, name: &str) -> u64 {
    report[row][name].as_u64().unwrap()
}

#[test]
fn what_it_reports_is_what_the_server_stored_run_after_run() {
    let site = Installation::new();
    let made = json_lines(&mut site.command("fleet sims fleet.csv --devices 50"));
    assert_eq!(made[0]["last_imsi"], "001019000000049");
    assert_eq!(fs::metadata(site.path("fleet.csv")).unwrap().permissions().mode() & 0o777, 0o600);
    succeed(&mut site.command("sim import fleet.csv --enterprise acme"));

    let words = "--sim fleet.csv --devices 40 --sockets 4 --rate 200 --duration 500ms --timeout 60";
    let [first, second] = [(); 2].map(|()| {
        let before = site.uplinks().len();
        let report = json_lines(&mut fleet(&site, words)).remove(0);
        for row in ["handshakes", "first_readings", "readings"] {
            assert_eq!(count(&report, row, "completed"), count(&report, row, "sent"), "{report}");
        }
        assert_eq!(count(&report, "handshakes", "sent"), 40);
        let latency = |name| report["handshakes"]["latency_ms"][name].as_f64().unwrap();
        assert!(0.0 < latency("p50") && latency("p50") <= latency("max"), "{report}");

        let (mut next, stored) = (HashMap::new(), site.uplinks().split_off(before));
        for uplink in &stored {
            let (reading, number) = (text_of(uplink), next.entry(&uplink["imsi"]).or_insert(0));
            assert!((20..=200).contains(&reading.len()));
            assert_eq!(reading.trim_end_matches('.'), number.to_string());
            *number += 1;
        }
        let readings = count(&report, "readings", "sent");
        assert_eq!((next.len(), stored.len() as u64), (40, 40 + readings));
        let skipped = ["skipped_busy", "skipped_behind"].map(|name| report[name].as_u64().unwrap());
        readings + skipped[0] + skipped[1]
    });
    // Each device's share of the 100 is rounded up or down.
    assert!(first == second && first.abs_diff(100) < 20, "{first} and {second}");
}

#[test]
fn devices_leave_a_silent_node_and_replace_an_ended_session_and_ctrl_c_still_reports() {
    let site = Installation::new();
    let silent = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let words = format!(
        "--hse {} --sim acme.csv --rate 30 --duration 1h --retry-after 100ms --timeout 60 --json",
        silent.local_addr().unwrap()
    );
    let child = fleet(&site, &words).stdout(Stdio::piped()).spawn().unwrap();
    eventually("readings flow", || (site.uplinks().len() > 6).then_some(()));
    (1..=3).for_each(|sim| _ = succeed(&mut site.command(&format!("session end {}", imsi(sim)))));
    let before = site.uplinks().len();
    eventually("they flow again", || (site.uplinks().len() > before + 6).then_some(()));
    kill(Pid::from_raw(child.id().try_into().unwrap()), Signal::SIGINT).unwrap();

    let output = child.wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(output.status.success() && report["interrupted"] == true, "{report}");
    assert!(count(&report, "handshakes", "resends") > 0 && report["sessions_replaced"] != 0);
    assert_eq!(count(&report, "handshakes", "completed"), 3);
    assert!(count(&report, "readings", "completed") > 6 && report["readings"]["lost"] == 0);
}

#[test]
fn losses_are_counted_by_cause_and_a_hopeless_run_ends_with_the_remedy() {
    let site = Installation::with_config("hse.limits.vectors = { burst = 4, refill = '1h' }");
    site.write("some.csv", sim_file([1, 7, 8]));
    let report = succeed(&mut fleet(&site, "--sim some.csv --duration 0 --timeout 60"));
    assert!(report.contains("66.667%") && report.contains("handshakes: 2 x Reject 00"), "{report}");

    site.write("unknown.csv", sim_file([7]));
    fail(&mut fleet(&site, "--sim unknown.csv --timeout 60"), "simroot sim import");
    site.write("other.csv", sim_file([9]).replace(&imsi(9), &imsi(2)));
    fail(&mut fleet(&site, "--sim other.csv --timeout 60"), "another K or OPc");
    eventually("the SIM has had its vectors", || {
        let output =
            fleet(&site, "--sim acme.csv --devices 1 --duration 0 --timeout 500ms").output();
        String::from_utf8(output.unwrap().stderr).unwrap().find("hse.limits.vectors")
    });

    // It gives up after the first socketful, not after every device.
    let silent = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let to_silent = format!("fleet run --hse {} --sim acme.csv", silent.local_addr().unwrap());
    fail(&mut site.command(&format!("{to_silent} --sockets 1 --timeout 50ms")), "1 x no answer");
    fail(&mut site.command(&format!("{to_silent} --devices 4")), "has only 3 SIMs");
    fail(&mut site.command("fleet sims acme.csv --devices 1"), "name a new file");
    fail(&mut site.command("fleet sims x --devices 2 --first-imsi 001019999999999"), "lower");
}
