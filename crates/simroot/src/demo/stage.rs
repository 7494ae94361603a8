//! A server in a temporary folder, an enterprise, and SIMs for the demo's devices.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;
use simroot_aka::{Imsi, Plmn, Sqn};
use simroot_best::Backoff;
use simroot_best::device::{Config, Event};
use simroot_client::gba::GbaDevice;
use simroot_client::{Card, HostDevice, Identity, Report};
use simroot_server::{Options, Server};
use simroot_simfile::SimRecord;
use simroot_tls::TestPki;
use tempfile::TempDir;

use crate::api_client::{ApiClient, items};
use crate::device::Trace;
use crate::output::{self, line};

const SIMS: usize = 8;

const SERVER_CONFIG: &str = "
eas.tls = { certificate = '../pki/hse.example.pem', key = '../pki/hse.example.key', ca = '../pki/ca.pem' }
eas.peers = [{ enterprise = 'acme', name = 'eas.example' }]
integrations.allow_networks = ['127.0.0.1/32']
";

pub(super) struct Stage {
    server: Option<Server>,
    /// With the enterprise's token.
    pub(super) api: ApiClient,
    token: String,
    sims: Vec<SimRecord>,
    pub(super) last_uplink: i64,
    step: u32,
    folder: TempDir,
}

/// What a device sent and received in one exchange.
#[derive(Default)]
pub(super) struct Exchange {
    pub(super) datagrams: Vec<Vec<u8>>,
    pub(super) downlinks: Vec<Vec<u8>>,
}

impl Exchange {
    pub(super) fn sizes(&self) -> Vec<usize> {
        self.datagrams.iter().map(Vec::len).collect()
    }
}

impl Stage {
    pub(super) fn new() -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("simroot-demo-").tempdir()?;
        let pki = TestPki::new(&folder.path().join("pki"))?;
        pki.issue("hse.example", &[])?;
        pki.issue("eas.example", &[])?;
        fs::create_dir(folder.path().join("server"))?;
        fs::write(folder.path().join("server/simroot.toml"), SERVER_CONFIG)?;
        let server = start(&folder)?;
        let endpoints = server.endpoints();
        line(format_args!(
            "A server listens for devices on udp://{} and has its API on {}.",
            endpoints.emsdp, endpoints.api
        ))?;

        let operator = ApiClient::local(&folder.path().join("server"))?;
        let enterprise = operator.json("POST", "/enterprises", &json!({ "name": "acme" }))?;
        let token = enterprise["token"].as_str().context("the enterprise got no token")?.to_owned();
        let mut file = String::from("imsi,k,opc\n");
        for number in 1..=SIMS {
            let mut keys = [0; 32];
            getrandom::fill(&mut keys)?;
            file += &format!(
                "00101{number:010},{},{}\n",
                hex::encode(&keys[..16]),
                hex::encode(&keys[16..])
            );
        }
        operator.send(
            "POST",
            "/enterprises/acme/sim-imports",
            Some(("text/csv", file.as_bytes())),
        )?;
        line(format_args!(
            "The operator has added the enterprise acme and imported {SIMS} SIMs with random keys."
        ))?;
        fs::write(folder.path().join("sims.csv"), &file)?;
        let api = ApiClient::new(&endpoints.api, &token);
        let sims = simroot_simfile::parse(file.as_bytes())?;
        Ok(Self { server: Some(server), api, token, sims, last_uplink: 0, step: 0, folder })
    }

    pub(super) fn step(&mut self, title: &str) -> Result<()> {
        self.step += 1;
        line(format_args!("\n{}. {title}", self.step))
    }

    pub(super) fn restart_server(&mut self) -> Result<()> {
        self.server = None;
        let server = self.server.insert(start(&self.folder)?);
        self.api = ApiClient::new(&server.endpoints().api, &self.token);
        Ok(())
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(super) fn operator(&self) -> Result<ApiClient> {
        ApiClient::local(&self.path("server"))
    }

    pub(super) fn server(&self) -> Result<&Server> {
        self.server.as_ref().context("the server is not running")
    }

    /// The default configuration for a SIM that no device has yet.
    pub(super) fn config(&self, sim: usize) -> Config {
        let mut config = Config::new(self.sims[sim].imsi, Plmn::TEST);
        config.backoff = Backoff::from_millis(5000, 5000);
        config
    }

    /// Makes the SIM's card one that has been used elsewhere.
    pub(super) fn advance_card(&mut self, sim: usize, sqn: u64) {
        self.sims[sim].sqn = Sqn::new(sqn).unwrap_or_default();
    }

    /// Starts a device from its saved state, has it `act`, and shows its datagrams.
    pub(super) fn wake(
        &self,
        config: &Config,
        act: impl FnOnce(&mut HostDevice, &mut dyn FnMut(Report)) -> Result<(), simroot_client::Error>,
    ) -> Result<Exchange> {
        let sim = self.sims.iter().find(|sim| sim.imsi == config.imsi).context("no such SIM")?;
        let card = Card::Software { credentials: sim.credentials.clone(), sqn: sim.sqn };
        let states = self.folder.path().join("devices");
        fs::create_dir_all(&states)?;
        let state = states.join(config.imsi.to_string());
        let mut device =
            HostDevice::open(config.clone(), card, &state, self.server()?.endpoints().emsdp)?;
        device.timing.listen = Duration::from_millis(200);

        let (mut exchange, mut traces) = (Exchange::default(), Vec::new());
        let result = act(&mut device, &mut |report| {
            if let Report::Received { event: Event::Downlink(payload), .. } = report {
                exchange.downlinks.push(payload.to_vec());
            }
            traces.push(Trace::of(&report));
        });
        for trace in traces {
            line(format_args!("   {trace}"))?;
            exchange.datagrams.push(trace.datagram);
        }
        result?;
        Ok(exchange)
    }

    /// A SIM, in software.
    pub(super) fn card(&self, sim: usize) -> (Identity, Card) {
        let SimRecord { imsi, credentials, sqn, .. } = self.sims[sim].clone();
        (Identity::new(imsi, None), Card::Software { credentials, sqn })
    }

    /// The GBA client of a SIM, which resumes from its saved state.
    pub(super) fn gba_device(&self, sim: usize) -> Result<GbaDevice> {
        let (identity, card) = self.card(sim);
        let state = self.path(&format!("{}.gba", identity.imsi));
        Ok(GbaDevice::open(identity, card, &state, &self.server()?.endpoints().ub)?)
    }

    /// Sends a reading, and checks that the enterprise gets it and nothing else.
    pub(super) fn send(&mut self, config: &Config, reading: &str) -> Result<Exchange> {
        let exchange =
            self.wake(config, |device, observer| device.send(reading.as_bytes(), observer))?;
        self.expect_reading(config.imsi, reading)?;
        Ok(exchange)
    }

    fn expect_reading(&mut self, imsi: Imsi, reading: &str) -> Result<()> {
        let page = self
            .api
            .get(&format!("/enterprises/acme/uplinks?after={}&wait=10", self.last_uplink))?;
        let [uplink] = items(&page) else {
            anyhow::bail!("acme should have one new reading, and has {page}")
        };
        ensure!(
            uplink["imsi"] == imsi.to_string() && uplink["payload"] == STANDARD.encode(reading),
            "acme got {uplink}"
        );
        self.last_uplink = uplink["id"].as_i64().context("the reading has no ID")?;
        line(format_args!("   acme reads {} from {imsi}", output::payload(reading.as_bytes())))
    }

    pub(super) fn queue_downlink(&self, imsi: Imsi, text: &str) -> Result<()> {
        self.api.json(
            "POST",
            &format!("/sims/{imsi}/downlinks"),
            &json!({ "payload": STANDARD.encode(text) }),
        )?;
        line(format_args!("   acme queues {text:?} for {imsi}"))
    }
}

fn start(folder: &TempDir) -> Result<Server> {
    Server::start(&Options {
        data: folder.path().join("server"),
        any_port: true,
        ..Options::default()
    })
}
