//! A database that cannot be written.

use std::time::Duration;

use nix::sys::signal::Signal;
use simroot_best::device::Event;

use crate::monitoring::{await_metric, dropped, metric};
use crate::support::*;

/// Has the reading sent and resent to a server that cannot store it.
pub(crate) fn assert_no_receipt(site: &Installation, station: &mut Station, cause: &str) {
    let mut hears_nothing =
        || assert_eq!(station.step(site.hse(), Duration::from_millis(50)), None);
    eventually("the server reports the failure", || {
        hears_nothing();
        (site.http("", "GET", "/healthz", "").0 == 503).then_some(())
    });
    (0..20).for_each(|_| hears_nothing());
    await_metric(site, "hse_stalled", 1);
    eventually("a resent reading is turned away", || {
        hears_nothing();
        (metric(site, &dropped("database_stalled")) > 0).then_some(())
    });
    assert!(metric(site, "commit_failures_total") > 0);
    let is_clear =
        |line: &str| line.contains("ERROR") && line.contains(cause) && line.contains("receipted");
    assert!(site.log().lines().any(is_clear), "{}", site.log());
}

#[test]
fn a_store_error_means_no_receipt_until_the_reading_is_stored() {
    for crash_meanwhile in [false, true] {
        let mut site = Installation::on_sqlite();
        let mut station = Station::new(1);
        station.deliver(site.hse(), "a");
        let intruder = rusqlite::Connection::open(site.path("data/simroot.db")).unwrap();
        intruder.execute_batch("BEGIN IMMEDIATE").unwrap();
        station.device.send(b"b").unwrap();
        assert_no_receipt(&site, &mut station, "database is locked");
        assert_eq!(site.readings(), ["a"]);

        if crash_meanwhile {
            site.stop(Signal::SIGKILL);
        }
        drop(intruder);
        if crash_meanwhile {
            site.start();
        }
        station.run_until(site.hse(), Event::Receipted);
        assert_eq!(site.readings(), ["a", "b"]);
        assert_eq!(site.http("", "GET", "/healthz", "").0, 200);
    }
}
