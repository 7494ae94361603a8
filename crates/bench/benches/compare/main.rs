//! simroot beside its peers. `scripts/bench` builds and runs this; `docs/performance.md` has the method.
#![allow(clippy::unwrap_used, clippy::panic)]

mod algorithms;
mod bare_sqlite;
mod devices;
mod in_memory;
mod load;
mod msk_rotation;
mod report;
mod server;
mod whole_server;

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use report::{Report, Row};

/// Measures simroot beside its peers, and names any target that it misses.
#[derive(Parser)]
#[command(name = "scripts/bench", bin_name = "scripts/bench")]
struct Bench {
    /// What to measure.
    #[arg(default_values = ["handshake", "open", "memory", "durable"])]
    parts: Vec<Part>,
    /// One JSON object for each row: name, ours, peer and ratio. A larger ratio is better.
    #[arg(long)]
    json: bool,
    /// How long a server on SQLite is loaded. Over a minute takes in its housekeeping.
    #[arg(long, default_value_t = 70, value_parser = clap::value_parser!(u64).range(1..=3600))]
    seconds: u64,
    #[arg(long, env = "SIMROOT_BENCH_SERVER", hide = true)]
    server: PathBuf,
    #[arg(long, env = "SIMROOT_BENCH_PEERS", hide = true)]
    peers: PathBuf,
    /// Cargo passes it.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Part {
    /// The server's side of a handshake, in memory
    Handshake,
    /// Verifying and decrypting 64 bytes
    Open,
    /// The same, and the rest of what the HSE does with a reading in memory
    Receive,
    /// A server with a million idle sessions
    Memory,
    /// Readings from socket to disk, on SQLite
    Durable,
    /// Durable handshakes, and readings that each get a Receipt
    Receipts,
    /// A million sessions against 100,000, and start-up
    Scale,
    /// A million handshakes over the sockets, and the memory that they leave
    Connect,
    /// SNOW 3G and ZUC
    Algorithms,
    /// One node and two on PostgreSQL
    Cluster,
    /// A new MSK for 100,000 members
    Msk,
}

impl Bench {
    /// The numbers that one of the programs in `peers/` prints.
    fn peer(&self, program: &str, arguments: &str) -> Vec<f64> {
        let mut command = Command::new(self.peers.join(program));
        let output = command.args(arguments.split(' ')).output().unwrap();
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8(output.stdout).unwrap();
        text.split_whitespace().map(|number| number.parse().unwrap()).collect()
    }

    /// Short runs take turns, and all of them count, so that both sides meet the same busy moments.
    fn beside_dtls(&self, row: Row, theirs: &str, ours: fn() -> f64) -> Row {
        // Seconds for one, summed over the turns.
        let (mut own, mut peers) = (0.0, DTLS.map(|(_, name)| (name, 0.0)));
        for _ in 0..TURNS {
            own += ours().recip();
            for ((program, _), (_, seconds)) in DTLS.iter().zip(&mut peers) {
                *seconds += self.peer(program, theirs)[0].recip();
            }
        }
        let rate = |seconds| f64::from(TURNS) / seconds;
        row.ours(rate(own)).beside_best(peers.map(|(name, seconds)| (name, rate(seconds))))
    }

    fn load_time(&self) -> Duration {
        Duration::from_secs(self.seconds)
    }
}

/// Each peer's program and name.
const DTLS: [(&str, &str); 2] = [("mbedtls", "Mbed TLS"), ("openssl", "OpenSSL")];
const TURNS: u32 = 30;

fn main() {
    let bench = Bench::parse();
    let (wants, mut report) = (|part| bench.parts.contains(&part), Report::new(bench.json));
    if wants(Part::Handshake) {
        let row = Row::rate("handshake", "per CPU-second").at_least(10.0);
        report.add(bench.beside_dtls(row, "handshake 100", in_memory::handshakes));
    }
    if wants(Part::Open) {
        let row = Row::rate("open", "per CPU-second").at_least(2.5);
        report.add(bench.beside_dtls(row, "open 500", in_memory::openings));
    }
    if wants(Part::Receive) {
        let row = Row::rate("receive", "per CPU-second");
        report.add(bench.beside_dtls(row, "open 500", in_memory::receptions));
    }
    whole_server::on_sqlite(&bench, &mut report);
    if wants(Part::Algorithms) {
        algorithms::compare(&bench, &mut report);
    }
    if wants(Part::Cluster) {
        whole_server::on_postgres(&bench, &mut report);
    }
    if wants(Part::Msk) {
        report.add(
            Row::cost("msk", "CPU-seconds").ours(msk_rotation::cpu_seconds(&bench)).up_to(10.0),
        );
    }
    report.name_misses();
}
