//! Real servers with their default settings, their sockets and their disk.

use std::time::{Duration, Instant};
use std::{env, thread};

use crate::bare_sqlite::BareSqlite;
use crate::load::{Load, Receipts};
use crate::report::{Report, Row};
use crate::server::Server;
use crate::{Bench, DTLS, Part};

/// A million of theirs would not fit in memory.
const DTLS_SESSIONS: usize = 20_000;
const MILLION: usize = 1_000_000;
const CONNECTING: usize = 50_000;
/// For the rows that have no target.
const SHORT_LOAD: Duration = Duration::from_secs(10);
/// A machine's speed drifts, so the server and bare SQLite take turns of these lengths.
const OUR_TURN: Duration = Duration::from_secs(5);
const PEERS_TURN: Duration = Duration::from_secs(1);

struct Figures {
    start_seconds: f64,
    readings_per_second: f64,
    cpu_micros_per_reading: f64,
    bytes_per_session: f64,
}

/// Starts a server on stored sessions, and sends it readings.
fn measure(
    bench: &Bench,
    sessions: usize,
    load_time: Duration,
    mut peer: Option<&mut BareSqlite>,
) -> Figures {
    let [data, unused] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let empty = Server::start(bench, unused.path(), None).resident_bytes();
    let (mut load, database) = (Load::new(sessions, Receipts::Few), data.path().join("simroot.db"));
    load.store_sessions(&database);
    let starting = Instant::now();
    let server = Server::start(bench, data.path(), None);
    let (start_seconds, before) = (starting.elapsed().as_secs_f64(), server.cpu_seconds());
    let (mut readings, mut seconds) = (0.0, 0.0);
    while readings == 0.0 || seconds < load_time.as_secs_f64() {
        let (sent, rate) = load.send_readings(&[server.address], OUR_TURN.min(load_time));
        (readings, seconds) = (readings + sent, seconds + sent / rate);
        peer.iter_mut().for_each(|peer| server.paused(|| peer.append_for(PEERS_TURN)));
    }
    let readings_per_second = readings / seconds;
    let cpu_micros_per_reading = (server.cpu_seconds() - before) * 1e6 / readings;
    thread::sleep(Duration::from_secs(1));
    let bytes_per_session = (server.resident_bytes() - empty) / sessions as f64;

    drop(server);
    let database = rusqlite::Connection::open(database).unwrap();
    let stored = database.query_row("SELECT count(*) FROM uplinks", (), |row| row.get::<_, f64>(0));
    assert_eq!(stored.unwrap(), readings, "readings were lost");
    Figures { start_seconds, readings_per_second, cpu_micros_per_reading, bytes_per_session }
}

/// Handshakes over the sockets, and then readings that each get a Receipt.
fn connect_and_report(nodes: &[Server], name: &str, report: &mut Report) {
    let addresses = Vec::from_iter(nodes.iter().map(|node| node.address));
    let mut load = Load::new(CONNECTING, Receipts::All);
    let mut add =
        |what, rate| report.add(Row::rate(format!("{name}-{what}"), "per second").ours(rate));
    add("handshakes", load.connect(&addresses));
    add("receipted", load.send_readings(&addresses, SHORT_LOAD).1);
}

/// A million devices connect to a server that has no session yet, and then fall silent.
fn connect_a_million(bench: &Bench, report: &mut Report) {
    let data = tempfile::tempdir().unwrap();
    Server::start(bench, data.path(), None).import(MILLION);
    let server = Server::start(bench, data.path(), None);
    let empty = server.resident_bytes();
    let rate = Load::new(MILLION, Receipts::All).connect(&[server.address]);
    report.add(Row::rate("million-handshakes", "per second").ours(rate));
    thread::sleep(Duration::from_secs(1));
    let row = Row::cost("million-connected", "bytes a session").up_to(500.0);
    report.add(row.ours((server.resident_bytes() - empty) / MILLION as f64));
}

pub(crate) fn on_sqlite(bench: &Bench, report: &mut Report) {
    let [memory, durable, scale] =
        [Part::Memory, Part::Durable, Part::Scale].map(|part| bench.parts.contains(&part));
    let load_time = if scale { bench.load_time() } else { Duration::ZERO };
    let large = (memory || scale).then(|| measure(bench, MILLION, load_time, None));
    if let Some(large) = large.as_ref().filter(|_| memory) {
        let arguments = format!("memory {DTLS_SESSIONS}");
        let peers = DTLS.map(|(program, name)| (name, bench.peer(program, &arguments)[0]));
        let row = Row::cost("memory", "bytes a session").at_least(5.0).up_to(500.0);
        report.add(row.ours(large.bytes_per_session).beside_best(peers));
    }
    let mut peer = durable.then(BareSqlite::new);
    let small =
        (durable || scale).then(|| measure(bench, 100_000, bench.load_time(), peer.as_mut()));
    if let Some((small, peer)) = small.as_ref().zip(peer.map(|peer| peer.rows_per_second())) {
        let row = Row::rate("durable", "per second").at_least(0.25);
        report.add(row.ours(small.readings_per_second).beside("bare SQLite", peer));
    }
    if bench.parts.contains(&Part::Receipts) {
        let data = tempfile::tempdir().unwrap();
        let server = Server::start(bench, data.path(), None);
        server.import(CONNECTING);
        connect_and_report(&[server], "sqlite", report);
    }
    if bench.parts.contains(&Part::Connect) {
        connect_a_million(bench, report);
    }
    if let (Some(large), Some(small), true) = (large, small, scale) {
        let mut add = |row: Row, figure: fn(&Figures) -> f64| {
            report.add(row.ours(figure(&large)).beside("100,000 sessions", figure(&small)));
        };
        let cpu = Row::cost("million-cpu", "µs a reading").at_least(1.0 / 1.5);
        add(cpu, |figures| figures.cpu_micros_per_reading);
        add(Row::rate("million-durable", "per second"), |figures| figures.readings_per_second);
        let memory = Row::cost("million-memory", "bytes a session").at_least(1.0);
        add(memory, |figures| figures.bytes_per_session);
        add(Row::cost("million-start", "seconds"), |figures| figures.start_seconds);
    }
}

pub(crate) fn on_postgres(bench: &Bench, report: &mut Report) {
    let url = env::var("SIMROOT_TEST_DATABASE").unwrap();
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let mut nodes = Vec::new();
    for (count, folder) in (1..).zip(&folders) {
        nodes.push(Server::start(bench, folder.path(), Some(&url)));
        if count == 1 {
            nodes[0].import(CONNECTING);
        }
        // The second time, each new session replaces one.
        connect_and_report(&nodes, &format!("cluster-{count}"), report);
    }
}
