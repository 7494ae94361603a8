//! Data for devices.

use simroot_best::device::Event;

use crate::support::*;

fn queue(site: &Installation, words: &str) {
    succeed(&mut site.command(&format!("downlink {} {words}", imsi(1))));
}

fn statuses(site: &Installation) -> Vec<Value> {
    column(&json_lines(&mut site.command(&format!("downlinks {}", imsi(1)))), "status")
}

#[test]
fn downlinks_wait_for_the_device_in_order_unless_they_expire() {
    let site = Installation::new();
    let mut station = Station::new(1);
    station.deliver(site.hse(), "a");
    queue(&site, "--text first");
    queue(&site, "--text late --expires-in 1");
    queue(&site, "--text second");
    eventually("one expires", || {
        (statuses(&site) == ["queued", "expired", "queued"]).then_some(())
    });

    station.deliver(site.hse(), "b");
    for expected in [&b"first"[..], b"second"] {
        assert_eq!(station.step(site.hse(), PATIENCE), Some(Event::Downlink(expected)));
    }
    assert_eq!(statuses(&site), ["sent", "expired", "sent"]);
}

#[test]
fn a_device_that_takes_pushed_data_gets_it_at_once() {
    let site = Installation::new();
    let mut station = Station::with(1, |config| config.push = true);
    station.deliver(site.hse(), "a");
    queue(&site, "--text now");
    station.run_until(site.hse(), Event::Downlink(b"now"));
}

#[test]
fn the_device_command_prints_its_downlink() {
    let site = Installation::new();
    queue(&site, "--text open");
    assert!(succeed(&mut site.device(1, "send --text x --listen 2")).contains("Downlink \"open\""));
}

#[test]
fn one_that_the_session_cannot_carry_does_not_block_the_rest() {
    let site = Installation::with_config("[hse]\ndata_length_size = 1");
    queue(&site, &format!("--text {}", "x".repeat(256)));
    queue(&site, "--text short");
    site.send(1, "a");
    assert_eq!(statuses(&site), ["too_long", "sent"]);
}

#[test]
fn the_queue_is_bounded() {
    let site = Installation::new();
    let (token, path) = (site.operator_token(), format!("/v1/sims/{}/downlinks", imsi(1)));
    let statuses: Vec<_> =
        (0..65).map(|_| site.http(&token, "POST", &path, r#"{"payload":""}"#).0).collect();
    assert_eq!((&statuses[..64], statuses[64]), (&[201; 64][..], 429));
}
