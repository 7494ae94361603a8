//! Reading by cursor, and by server-sent events.

use std::io::{BufRead, BufReader, Lines};

use ureq::BodyReader;

use super::*;

struct Events(Lines<BufReader<BodyReader<'static>>>);

impl Events {
    fn open(
        site: &Installation,
        token: &str,
        query: &str,
        last: Option<&str>,
    ) -> Result<Self, ureq::Error> {
        let config = ureq::Agent::config_builder().proxy(None).timeout_global(Some(PATIENCE));
        let api = site.endpoints["api"].as_str().unwrap();
        let mut request = ureq::Agent::from(config.build())
            .get(format!("{api}/v1/enterprises/acme/uplinks/events{query}"))
            .header("authorization", format!("Bearer {token}"));
        if let Some(id) = last {
            request = request.header("Last-Event-ID", id);
        }
        let response = request.call()?;
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Ok(Self(BufReader::new(response.into_body().into_reader()).lines()))
    }
}

impl Iterator for Events {
    /// The name, the ID and the data.
    type Item = (String, String, Value);

    fn next(&mut self) -> Option<Self::Item> {
        let mut event = Self::Item::default();
        loop {
            match self.0.next()?.unwrap().split_once(": ") {
                Some(("event", name)) => event.0 = name.into(),
                Some(("id", id)) => event.1 = id.into(),
                Some(("data", data)) => event.2 = serde_json::from_str(data).unwrap(),
                _ if event.0.is_empty() => {}
                _ => return Some(event),
            }
        }
    }
}

#[test]
fn a_stream_follows_the_log_and_resumes_after_its_last_event() {
    let mut site = Installation::new();
    let token = site.operator_token();
    site.send(1, "retained");
    let mut events = Events::open(&site, &token, "", None).unwrap();
    assert_eq!(events.next().unwrap(), ("uplink".into(), "1".into(), site.uplinks().remove(0)));
    site.send(1, "live");
    let (_, id, live) = events.next().unwrap();
    assert_eq!(text_of(&live), "live");

    assert!(site.stop(nix::sys::signal::Signal::SIGTERM).success());
    assert_eq!(events.next(), None);
    site.start();
    site.send(1, "meanwhile");
    let resumed = Events::open(&site, &token, "?after=0&follow=false", Some(&id)).unwrap();
    assert_eq!(resumed.map(|event| text_of(&event.2)).collect::<Vec<_>>(), ["meanwhile"]);
    assert!(matches!(
        Events::open(&site, &token, "", Some("x")),
        Err(ureq::Error::StatusCode(422))
    ));
}

#[test]
fn a_stream_is_woken_by_a_burst_and_by_the_reading_after_it() {
    use nix::sys::signal::Signal;
    let site = Installation::new();
    let mut events = Events::open(&site, &site.operator_token(), "", None).unwrap();
    let mut texts = |count| Vec::from_iter(events.by_ref().take(count).map(|one| text_of(&one.2)));
    let mut station = Station::with(1, |config| config.receipts = false);
    station.device.send(b"first").unwrap();
    station.run_until(site.hse(), simroot_best::device::Event::Established);
    let mut send = |text: &str| {
        station.step(site.hse(), std::time::Duration::from_micros(1));
        station.device.send(text.as_bytes()).unwrap();
        station.step(site.hse(), std::time::Duration::from_micros(1));
    };
    send("second");
    assert_eq!(texts(2), ["first", "second"]);

    // So many at once that the server does not look up whose they are.
    site.signal(Signal::SIGSTOP);
    numbers(0..120).iter().for_each(|number| send(number));
    site.signal(Signal::SIGCONT);
    assert_eq!(texts(120), numbers(0..120));
    send("last");
    assert_eq!(texts(1), ["last"]);
}

#[test]
fn streams_are_bounded_and_end_with_their_token() {
    let mut site = Installation::empty();
    site.start();
    let token = site.add_enterprise("acme", [1]);
    let open = || Events::open(&site, &token, "", None);
    let streams: Vec<_> = (0..16).map(|_| open().unwrap()).collect();
    assert!(matches!(open(), Err(ureq::Error::StatusCode(429))));
    succeed(&mut site.command("enterprise new-token acme"));
    site.send(1, "not for the old token");
    assert_eq!(streams.into_iter().flatten().count(), 0);
}

#[test]
fn a_reader_is_warned_of_retention_and_told_what_it_missed() {
    let mut site = Installation::new();
    let token = site.operator_token();
    let get = |site: &Installation, rest: &str| {
        site.http(&token, "GET", &format!("/v1/enterprises/acme/uplinks{rest}"), "").1
    };
    let names = |site: &Installation| -> Vec<_> {
        let events = Events::open(site, &token, "?follow=false", Some("1")).unwrap();
        events.map(|(name, id, _)| format!("{name} {id}")).collect()
    };
    site.send(1, "read");
    site.send(1, "unread");
    assert_eq!(names(&site), ["uplink 2"]);

    age_uplinks(&mut site, 4);
    assert!(get(&site, "?after=1")["expiring"]["expires_at"].is_string());
    assert_eq!(names(&site), ["expiring ", "uplink 2"]);

    age_uplinks(&mut site, 4);
    eventually("they are deleted", || site.uplinks().is_empty().then_some(()));
    site.send(1, "new");
    site.crash_and_restart();
    assert_eq!(get(&site, "?after=1")["missed"], json!({ "after": 1, "through": 2 }));
    assert!(get(&site, "?after=2")["missed"].is_null() && get(&site, "")["missed"].is_null());
    assert_eq!(names(&site), ["missed 2", "uplink 3"]);
    let backlog = get(&site, "/backlog?after=1");
    assert!(backlog["count"] == 1 && backlog["deleted"] == json!({ "count": 2, "through": 2 }));
    assert!(site.log().contains("a reader has missed uplinks"));
    let warning = site.command("uplinks acme --after 1").output().unwrap().stderr;
    assert!(String::from_utf8(warning).unwrap().contains("were deleted"));
}
