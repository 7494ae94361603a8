//! Clients with bad manners. Each returns when the server has had enough of it.

use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{interval, sleep};

use super::table::{Listener, Stream};
use crate::support::sim_file;

const SECOND: Duration = Duration::from_secs(1);

/// The API's answer to it is far larger than a socket's buffers.
const GET: &str = "GET /openapi.json HTTP/1.1\r\nHost: test\r\n\r\n";

// HTTP/2's frame types and flags (RFC 9113 6).
const DATA: u8 = 0;
const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
const CONTINUATION: u8 = 9;
const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;

/// Sends `first`, and then `drop` every second, until the connection closes or what came is enough.
async fn converse(
    mut stream: impl Stream,
    (first, drop): (&[u8], &[u8]),
    is_enough: impl Fn(&[u8]) -> bool,
) -> Vec<u8> {
    let (mut heard, mut ticks) = (Vec::new(), interval(SECOND));
    let _ = stream.write_all(first).await;
    while !is_enough(&heard) {
        tokio::select! {
            len = stream.read_buf(&mut heard) => { if !matches!(len, Ok(1..)) { break; } }
            _ = ticks.tick(), if !drop.is_empty() => { let _ = stream.write_all(drop).await; }
        }
    }
    heard
}

async fn until_closed(at: &Listener, first: &[u8], drop: &[u8]) -> Vec<u8> {
    converse(at.enter().await, (first, drop), |_| false).await
}

fn assert_status(answer: &[u8], start: &str) {
    let answer = String::from_utf8_lossy(answer);
    assert!(answer.starts_with(&format!("HTTP/1.1 {start}")), "{answer:?}");
}

fn head(at: &Listener, request: &str, len: usize) -> String {
    format!(
        "{request} HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {}\r\nContent-Type: application/json\r\nContent-Length: {len}\r\n\r\n",
        at.token
    )
}

pub(super) async fn drip(at: &Listener, first: &[u8], drop: &[u8]) {
    until_closed(at, first, drop).await;
}

/// A record of 256 octets, which come one by one.
pub(super) async fn slow_handshake(at: &Listener) {
    let began = Instant::now();
    converse(at.dial().await, (b"\x16\x03\x01\x01\x00", b"\x01"), |_| false).await;
    assert!(began.elapsed() < 30 * SECOND, "it only met the limit for a request");
}

/// Fills the listener, and sees one more connection dealt with before the others' usual limit.
pub(super) async fn crowd(at: &Listener, places: usize, usual_limit: u32) {
    let (began, mut held) = (Instant::now(), Vec::new());
    for _ in 0..places {
        held.push(at.dial().await);
    }
    // Only HTTP needs a word before it closes.
    let word: &[u8] = if at.path.is_empty() { b"" } else { b"GET / HTTP/1.0\r\n\r\n" };
    converse(at.dial().await, (word, b""), |_| false).await;
    assert!(began.elapsed() < usual_limit * SECOND, "it waited until the others timed out");
}

pub(super) async fn idle(at: &Listener) {
    assert_status(&until_closed(at, GET.as_bytes(), b"").await, "");
}

pub(super) async fn deaf(at: &Listener) {
    let mut stream = at.enter().await;
    let _ = stream.write_all(GET.repeat(20).as_bytes()).await;
    while stream.write_all(b"\r\n").await.is_ok() {
        sleep(SECOND / 4).await;
    }
}

pub(super) async fn long_head(at: &Listener) {
    let head = format!("{:a<32768}", "GET / HTTP/1.1\r\nA: ");
    assert_status(&until_closed(at, head.as_bytes(), b"").await, "431");
}

pub(super) async fn long_body(at: &Listener) {
    const LEN: usize = 64 << 20;
    let mut stream = at.enter().await;
    stream.write_all(head(at, &format!("POST {}", at.path), LEN).as_bytes()).await.unwrap();
    for _ in 0..LEN >> 14 {
        if stream.write_all(&[b' '; 1 << 14]).await.is_err() {
            return;
        }
    }
    panic!("it took all of the body");
}

pub(super) async fn slow_body(at: &Listener) {
    let head = head(at, &format!("POST {}", at.path), 1000);
    let answer = until_closed(at, head.as_bytes(), b" ").await;
    assert!(!answer.starts_with(b"HTTP/1.1 413"), "it was not too large");
}

fn frame(kind: u8, flags: u8, stream: u8, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags, 0, 0, 0, stream], payload].concat()
}

fn has_frame(mut octets: &[u8], kind: u8) -> bool {
    while let [a, b, c, found, ..] = *octets {
        if found == kind {
            return true;
        }
        octets = octets.get(9 + u32::from_be_bytes([0, a, b, c]) as usize..).unwrap_or_default();
    }
    false
}

fn preface(settings: &[u8]) -> Vec<u8> {
    [b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", &frame(SETTINGS, 0, 0, settings)[..]].concat()
}

/// A literal that is not indexed (RFC 7541 6.2.2).
fn field(name: &str, value: &str) -> Vec<u8> {
    [&[0, name.len() as u8], name.as_bytes(), &[value.len() as u8], value.as_bytes()].concat()
}

fn head_2(at: &Listener, (method, path): (&str, &str), flags: u8) -> Vec<u8> {
    let fields = [
        field(":method", method),
        field(":scheme", "http"),
        field(":path", path),
        field(":authority", "test"),
        field("authorization", &format!("Bearer {}", at.token)),
        field("content-type", "application/json"),
    ];
    frame(HEADERS, flags, 1, &fields.concat())
}

pub(super) async fn pings(at: &Listener) {
    let heard = until_closed(at, &preface(&[]), &frame(PING, 0, 0, &[0; 8])).await;
    assert!(has_frame(&heard, GOAWAY), "it closed without notice");
}

pub(super) async fn slow_head_2(at: &Listener) {
    let unfinished = frame(CONTINUATION, END_HEADERS, 1, &[0; 1000]);
    let first = [preface(&[]), head_2(at, ("GET", "/"), 0), unfinished[..9].into()];
    drip(at, &first.concat(), b"\0").await;
}

pub(super) async fn long_head_2(at: &Listener) {
    let more = frame(CONTINUATION, 0, 1, &field("a", &"a".repeat(120)).repeat(128));
    drip(at, &[preface(&[]), head_2(at, ("GET", "/"), 0), more.repeat(16)].concat(), b"").await;
}

/// SETTINGS_INITIAL_WINDOW_SIZE is 0, and pings show that the client lives.
pub(super) async fn closed_window(at: &Listener) {
    let request = head_2(at, ("GET", "/openapi.json"), END_HEADERS | END_STREAM);
    let first = [preface(&[0, 4, 0, 0, 0, 0]), request].concat();
    assert!(has_frame(&until_closed(at, &first, &frame(PING, 0, 0, &[0; 8])).await, HEADERS));
}

/// Only its stream ends.
pub(super) async fn slow_body_2(at: &Listener) {
    let first = [preface(&[]), head_2(at, ("POST", at.path), END_HEADERS)].concat();
    let is_answered = |heard: &[u8]| has_frame(heard, HEADERS);
    let heard = converse(at.enter().await, (&first, &frame(DATA, 0, 1, b" ")), is_answered).await;
    assert!(is_answered(&heard));
}

pub(super) async fn steady_upload(api: &Listener) {
    let (file, mut stream) = (sim_file(100..1100), api.enter().await);
    let head = head(api, "POST /v1/enterprises/acme/sim-imports?dry_run=true", file.len());
    stream.write_all(head.as_bytes()).await.unwrap();
    for piece in file.as_bytes().chunks(file.len().div_ceil(34)) {
        stream.write_all(piece).await.unwrap();
        sleep(SECOND).await;
    }
    assert_status(&converse(stream, (b"", b""), |heard| heard.len() > 12).await, "200");
}

pub(super) async fn steady_reader(api: &Listener) {
    let (mut stream, mut heard) = (api.enter().await, vec![0; 33 << 14]);
    stream.write_all((GET.repeat(20) + "GET /healthz HTTP/1.0\r\n\r\n").as_bytes()).await.unwrap();
    for piece in heard.chunks_mut(1 << 14) {
        stream.read_exact(piece).await.unwrap();
        sleep(SECOND).await;
    }
    stream.read_to_end(&mut heard).await.unwrap();
    assert!(heard.ends_with(br#"{"status":"ok"}"#));
}

pub(super) async fn long_poll(api: &Listener) {
    let head = head(api, "GET /v1/enterprises/acme/uplinks?wait=33", 0);
    let answer = converse(api.enter().await, (head.as_bytes(), b""), |heard| heard.len() > 12);
    assert_status(&answer.await, "200");
}
