//! A real `simroot serve`, and what it costs.

use std::fmt::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::Bench;
use crate::devices::{imsi, keys};

pub(crate) const MASTER_KEY: [u8; 32] = [7; 32];

pub(crate) struct Server {
    process: Child,
    program: PathBuf,
    data: PathBuf,
    pub(crate) address: SocketAddr,
}

pub(crate) fn wait_until(mut is_so: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < Duration::from_secs(300), "the server does not finish");
        thread::sleep(Duration::from_millis(5));
    }
}

fn command(program: &Path, data: &Path, words: &str) -> Command {
    let mut command = Command::new(program);
    command
        .env_clear()
        .env("SIMROOT_MASTER_KEY", hex::encode(MASTER_KEY))
        .env("SIMROOT_LOG", "warn");
    command.current_dir(data).args(words.split(' ')).args(["--data", "."]);
    command
}

/// User and system time of all the threads of a process, and of its children that have ended.
pub(crate) fn cpu_seconds(process: u32) -> f64 {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let ticks = stat.split(' ').skip(13).take(4).map(|ticks| ticks.parse::<f64>().unwrap());
    // Linux counts in hundredths.
    ticks.sum::<f64>() / 100.0
}

impl Server {
    /// Returns once it serves devices.
    pub(crate) fn start(bench: &Bench, data: &Path, database: Option<&str>) -> Self {
        let endpoints = data.join("endpoints.json");
        let _ = fs::remove_file(&endpoints);
        let mut serve = command(&bench.server, data, "serve --any-port");
        serve.args(database.iter().flat_map(|url| ["--database", url]));
        let mut process = serve.stdout(Stdio::null()).spawn().unwrap();
        wait_until(|| endpoints.exists() || process.try_wait().unwrap().is_some());
        let endpoints = fs::read(endpoints).unwrap_or_else(|_| panic!("the server did not start"));
        let endpoints: serde_json::Value = serde_json::from_slice(&endpoints).unwrap();
        let address = endpoints["emsdp"].as_str().unwrap().parse().unwrap();
        Self { process, program: bench.server.clone(), data: data.into(), address }
    }

    /// The output of a management command.
    pub(crate) fn run(&self, words: &str) -> Vec<u8> {
        let output = command(&self.program, &self.data, words).output().unwrap();
        assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    pub(crate) fn import(&self, sims: usize) {
        let mut file = String::from("IMSI,Ki,OPC\n");
        for number in 0..sims {
            let [k, opc] = keys(number).map(hex::encode);
            writeln!(file, "{},{k},{opc}", imsi(number)).unwrap();
        }
        fs::write(self.data.join("sims.csv"), file).unwrap();
        self.run("enterprise add acme");
        self.run("sim import sims.csv --enterprise acme");
    }

    /// Runs `work` while the server is stopped, so that none of its own work falls in that time.
    pub(crate) fn paused(&self, work: impl FnOnce()) {
        let process = Pid::from_raw(self.process.id() as i32);
        kill(process, Signal::SIGSTOP).unwrap();
        work();
        kill(process, Signal::SIGCONT).unwrap();
    }

    pub(crate) fn cpu_seconds(&self) -> f64 {
        cpu_seconds(self.process.id())
    }

    pub(crate) fn resident_bytes(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        line.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}
