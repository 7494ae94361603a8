//! Choosing a source, and living with one that fails.

use std::time::Duration;

use nix::sys::signal::Signal;

use super::peers::Hss;
use super::*;

#[test]
fn the_longest_prefix_wins_and_keys_here_come_before_the_default_source() {
    let [short, long, default] = [(); 3].map(|()| Hss::new());
    let config = [
        source(&[&short.url("s6a")], "imsi_prefixes = ['0010100000001']"),
        source(&[&long.url("s6a")], "imsi_prefixes = ['999', '00101000000011']"),
        source(&["auc"], &format!("imsi_prefixes = ['{}']", imsi(111))),
        source(&[&default.url("s6a")], ""),
    ];
    let hse = keyless(&format!(
        "home_network = '310-260'\ndiameter.origin_host = '{DEFAULT_HOST}'{}",
        config.concat()
    ));
    hse.add_enterprise("other", [4, 100, 110, 111]);
    let sims = [1, 4, 100, 110, 111];
    hse.write("acme.csv", sim_file(sims));
    sims.into_iter()
        .for_each(|sim| _ = connect(&hse, sim, "--home-network 310-260 --serving-network 001-01"));
    for (hss, sim) in [(&default, 1), (&short, 100), (&long, 110)] {
        let asked: Vec<_> =
            hss.script().airs.iter().map(|air| (air.imsi.to_string(), air.visited_plmn)).collect();
        assert_eq!(asked, [(imsi(sim), other_network())]);
    }
}

#[test]
fn an_hss_that_is_down_gives_reject_03_and_leaves_sessions_working() {
    let mut hss = Hss::new();
    let serve = format!("--vectors {}", hss.url("s6a"));
    let mut hse = keyless_with("", &serve);
    connect(&hse, 1, "");
    hss.stop();
    hse.stop(Signal::SIGKILL);
    hse.start_as(&mut hse.command(&format!("serve --any-port {serve}")));

    await_reject(&hse, 2, RejectReason::HSE_BUSY);
    await_reject(&hse, 3, RejectReason::HSE_BUSY);
    let log = hse.log();
    let warnings: Vec<_> = log.lines().filter(|line| line.contains("WARN no vector for")).collect();
    assert!(warnings.len() == 1 && warnings[0].contains("check the address"), "{warnings:?}");
    assert_eq!(hse.send(1, "alive").len(), 2, "a reading and its receipt");

    hss.start();
    Station::new(2).deliver(hse.hse(), "back");
    assert_eq!(hse.readings(), ["x", "alive", "back"]);
}

#[test]
fn a_silent_hss_holds_only_its_share_of_the_awaited_vectors() {
    let hss = Hss::new();
    hss.script().silent = true;
    let silent = source(&[&hss.url("s6a")], "timeout = '60s'");
    let hse = keyless(&format!("hse.limits.awaited_vectors = 4{silent}"));
    hse.add_enterprise("other", [4]);
    for sim in 1..=2 {
        let mut station = Station::new(sim);
        station.device.send(b"x").unwrap();
        station.step(hse.hse(), Duration::from_millis(1));
    }
    eventually("the HSS has both requests", || (hss.script().airs.len() == 2).then_some(()));
    await_reject(&hse, 3, RejectReason::HSE_BUSY);
    await_log(&hse, "too many requests await its answer");
    Station::new(4).deliver(hse.hse(), "served by the AuC");
    assert_eq!(hss.script().airs.len(), 2);
}

#[test]
fn a_time_out_moves_on_to_the_next_hss_and_then_to_reject_03() {
    let (first, second) = (Hss::new(), Hss::new());
    first.script().silent = true;
    let hse = keyless(&source(&[&first.url("s6a"), &second.url("s6a")], "timeout = '300ms'"));
    Station::new(1).deliver(hse.hse(), "x");
    assert!(!first.script().airs.is_empty());
    second.script().silent = true;
    await_reject(&hse, 2, RejectReason::HSE_BUSY);
    await_log(&hse, "did not answer within 300ms");
}

#[test]
fn a_repeated_rand_is_refused() {
    let hss = Hss::new();
    hss.script().repeats_rand = true;
    for scheme in ["s6a", "swx"] {
        let hse = keyless(&source(&[&hss.url(scheme)], ""));
        connect(&hse, 1, "");
        connect(&hse, 2, "");
        await_reject(&hse, 1, RejectReason::HSE_BUSY);
        await_log(&hse, "it repeated a RAND");
    }
}

#[test]
fn swx_serves_every_method_that_the_separation_bit_allows() {
    let hss = Hss::new();
    let hse = keyless_with("", &format!("--vectors {}", hss.url("swx")));
    for aka in ["umts", "eps", "5g --serving-network 310-260"] {
        assert_eq!(connect(&hse, 1, &format!("--aka {aka}")), 0);
    }
    advance_cards(&hse);
    assert_eq!(connect(&hse, 2, "--aka 5g"), 1);

    hss.script().clears_separation_bit = true;
    connect(&hse, 3, "--aka eps-or-umts");
    let hse = keyless(&source(&[&hss.url("swx")], "methods = ['eps']"));
    await_reject(&hse, 3, RejectReason::METHOD_UNSUPPORTED);
    await_log(&hse, "set the SIM's AMF there to 8000");
}

#[test]
fn a_source_is_asked_only_for_its_methods() {
    let hss = Hss::new();
    let hse = keyless(&source(&[&hss.url("s6a")], "methods = ['eps']"));
    is_rejected(&hse, 1, "--aka umts", RejectReason::METHOD_UNSUPPORTED);
    assert_eq!(hss.script().airs, []);
}

#[test]
fn a_sim_with_neither_keys_nor_a_source_is_explained_in_the_log() {
    let hse = keyless("");
    await_reject(&hse, 1, RejectReason::METHOD_UNSUPPORTED);
    await_log(&hse, "name its HSS with --vectors");
}
