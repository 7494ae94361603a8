//! Every TCP listener against every kind of slow, idle or oversized client, as `docs/limits.md`
//! states them. All run at once, so the test waits for the longest limit only once.

mod clients;
mod table;

use std::ops::Range;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;

use table::{Listener, Speaks};

/// How late a loaded machine may be. It is less than the longest limit, so "at once" still shows.
const SLACK: Duration = Duration::from_secs(24);

#[derive(Default)]
struct Trials(JoinSet<Result<(), String>>);

impl Trials {
    /// `client` must end after `limit` seconds, and not before.
    fn add<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        (listener, what, limit): (&'static Listener, &'static str, u64),
        client: impl FnOnce(&'static Listener) -> F,
    ) {
        self.add_between((listener, what, limit..limit), client);
    }

    fn add_between<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        (listener, what, limit): (&'static Listener, &'static str, Range<u64>),
        client: impl FnOnce(&'static Listener) -> F,
    ) {
        let (began, client) = (Instant::now(), tokio::spawn(client(listener)));
        self.0.spawn(async move {
            let ended = tokio::time::timeout(Duration::from_secs(limit.end) + SLACK, client).await;
            let problem = match ended {
                Ok(Ok(())) if began.elapsed().as_secs() >= limit.start => return Ok(()),
                Ok(Ok(())) => format!("cut off after only {:?}", began.elapsed()),
                Ok(Err(panic)) => panic.to_string(),
                Err(_) => "not cut off".into(),
            };
            Err(format!("{}, {what}: {problem}", listener.name))
        });
    }

    async fn assert_all_pass(self) {
        let failures = Vec::from_iter(self.0.join_all().await.into_iter().filter_map(Result::err));
        assert!(failures.is_empty(), "{failures:#?}");
    }
}

fn http_trials(trials: &mut Trials, at: &'static Listener) {
    trials.add((at, "silence", 30), |at| clients::drip(at, b"", b""));
    trials.add((at, "half of HTTP/2's preface", 30), |at| clients::drip(at, b"PRI * HT", b""));
    trials.add((at, "a slow head", 30), |at| clients::drip(at, b"GET / HTTP/1.1\r\nA: ", b"a"));
    trials.add((at, "a long head", 0), clients::long_head);
    trials.add((at, "a long body", 0), clients::long_body);
    let kept_alive = if at.keeps_alive { 30..30 } else { 0..0 };
    trials.add_between((at, "idling after a request", kept_alive.clone()), clients::idle);
    trials.add_between((at, "never reading", kept_alive), clients::deaf);
    let body = if at.reads_body { 30..33 } else { 0..0 };
    trials.add_between((at, "a slow body", body.clone()), clients::slow_body);

    trials.add((at, "only pings in HTTP/2", 30), clients::pings);
    trials.add((at, "a slow head in HTTP/2", 30), clients::slow_head_2);
    trials.add((at, "a long head in HTTP/2", 0), clients::long_head_2);
    trials.add((at, "a closed window in HTTP/2", 30), clients::closed_window);
    trials.add_between((at, "a slow body in HTTP/2", body), clients::slow_body_2);
}

fn diameter_trials(trials: &mut Trials, at: &'static Listener) {
    const CER_OF_256: &[u8] = b"\x01\0\x01\0\x80\0\x01\x01\0\0\0\0\0\0\0\x01\0\0\0\x01";
    const CER_OF_65_540: &[u8] = b"\x01\x01\0\x04\x80\0\x01\x01\0\0\0\0\0\0\0\x01\0\0\0\x01";
    trials.add((at, "silence", 10), |at| clients::drip(at, b"", b""));
    trials.add((at, "a slow CER", 10), |at| clients::drip(at, CER_OF_256, b"\0"));
    trials.add((at, "a long CER", 0), |at| async {
        let began = Instant::now();
        clients::drip(at, CER_OF_65_540, b"").await;
        assert!(began.elapsed().as_secs() < 10, "it only timed out");
    });
}

#[test]
fn every_listener_cuts_off_slow_idle_oversized_and_surplus_connections() {
    // The crowds take some 7,000 descriptors at each end. The server raises its own limit.
    let (_, most) = nix::sys::resource::getrlimit(table::OPEN_FILES).unwrap();
    nix::sys::resource::setrlimit(table::OPEN_FILES, most, most).unwrap();
    let (sites, listeners) = table::start();
    let listeners: &'static [Listener] = listeners.leak();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        // First and apart, since a crowd shortens the others' limits.
        let mut trials = Trials::default();
        for at in listeners {
            match at.speaks {
                Speaks::Http => trials.add((at, "a crowd", 5), |at| clients::crowd(at, 512, 30)),
                Speaks::Diameter => {
                    trials.add((at, "a crowd", 0), |at| clients::crowd(at, 256, 10))
                }
            }
        }
        trials.assert_all_pass().await;

        let mut trials = Trials::default();
        for at in listeners {
            if at.has_tls() {
                trials.add((at, "a slow handshake", 10), clients::slow_handshake);
            }
            match at.speaks {
                Speaks::Http => http_trials(&mut trials, at),
                Speaks::Diameter => diameter_trials(&mut trials, at),
            }
        }
        let api = &listeners[0];
        trials.add((api, "a slow but steady upload is served", 32), clients::steady_upload);
        trials.add((api, "a slow but steady reader is served", 32), clients::steady_reader);
        trials.add((api, "a long poll is served", 32), clients::long_poll);
        trials.assert_all_pass().await;
    });
    sites[0].send(1, "afterwards");
    assert!(sites.iter().all(|site| !site.log().contains("cannot accept")));
}
