//! A stand-in for an MME or SGSN. Its S6a is real; in place of the radio it calls the device.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use serde_json::json;
use simroot_aka::{Challenge, Method, Plmn, SimAnswer};
use simroot_client::study::StudyDevice;
use simroot_diameter::s6a::{self, Air, VectorKind, Vectors};
use simroot_diameter::{Client, ClientConfig, Identity, PeerConfig, Resync, Tuning};
use simroot_study::{access_keys, has_e2m_bit};

use crate::arguments::Globals;
use crate::device::SimChoice;

const CONNECTING: Duration = Duration::from_secs(10);

#[derive(Args)]
pub(crate) struct Arguments {
    /// The AuC, at `s6a` of endpoints.json
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7168")]
    hss: String,
    /// The MME's Origin-Host, which the server must list in s6a.peers
    #[arg(long, value_name = "NAME", default_value = "mme.example.org")]
    origin_host: String,
    /// The MME's network
    #[arg(long, value_name = "MCC-MNC", default_value = "001-01")]
    serving_network: Plmn,
    /// Be an SGSN, which gets CK' and IK' in place of K_ASME
    #[arg(long)]
    umts: bool,
    /// Where the device keeps its keys and counters
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
    #[command(flatten)]
    sim: SimChoice,
}

type Ask<'a> = &'a mut dyn FnMut(&Challenge) -> Result<SimAnswer, simroot_client::Error>;

pub(super) fn run(arguments: &Arguments, globals: &Globals) -> Result<()> {
    let (card, identity) = arguments.sim.open()?;
    let mut device = StudyDevice::open(identity.imsi, &arguments.state)?;
    let kind = if arguments.umts { VectorKind::Utran } else { VectorKind::Eutran };
    let visited_plmn = arguments.serving_network;
    let air = Air { imsi: identity.imsi, visited_plmn, kind, count: 1, resync: None };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let challenge =
        device.authenticate(card, |ask| runtime.block_on(attach(arguments, air, ask)))??;
    let key_id = device.key()?.id().to_string();
    let shared = if arguments.umts { "CK' and IK'" } else { "K_ASME" };
    globals.print(
        &json!({ "key_id": key_id, "rand": hex::encode(challenge.rand), "access_key": shared }),
        format_args!("The network and the device share {shared}. The device's key is {key_id}."),
    )
}

async fn attach(arguments: &Arguments, air: Air, ask: Ask<'_>) -> Result<Challenge> {
    let host = &*arguments.origin_host;
    let hss = Client::start(ClientConfig {
        identity: Identity::new(host, host.split_once('.').map_or(host, |(_, realm)| realm)),
        applications: vec![s6a::APPLICATION],
        peers: vec![PeerConfig::new(&*arguments.hss)],
        tuning: Tuning::default(),
    })?;
    hss.ready(CONNECTING).await.context("check --hss, and that s6a.peers has --origin-host")?;
    let result = authenticate(&hss, air, ask).await;
    hss.shutdown().await;
    result
}

/// TS 33.401 6.1.1, with one re-synchronisation if the card asks for it.
async fn authenticate(hss: &Client, mut air: Air, ask: Ask<'_>) -> Result<Challenge> {
    loop {
        let vector = match hss.request(&air).await? {
            Vectors::Eutran(mut all) => all.pop().map(|one| (one.challenge, one.xres, one.kasme)),
            Vectors::Utran(mut all) => {
                all.pop().map(|one| (one.challenge, one.xres.clone(), one.root_key()))
            }
        };
        let (challenge, xres, networks_key) = vector.context("the HSS gave no vector")?;
        ensure!(
            has_e2m_bit(&challenge),
            "the SIM's AMF does not ask for end-to-middle keys; import it again with AMF 8040"
        );
        let agreed = match ask(&challenge)? {
            SimAnswer::Agreed(agreed) => agreed,
            SimAnswer::SyncFailure(auts) if air.resync.is_none() => {
                air.resync = Some(Resync { rand: challenge.rand, auts });
                continue;
            }
            _ => bail!("the card refuses the challenge; check that the server has its keys"),
        };
        let (method, (ck, ik)) = match air.kind {
            VectorKind::Eutran => (Method::Eps, (agreed.ck, agreed.ik)),
            VectorKind::Utran => (Method::Umts, access_keys(&agreed.ck, &agreed.ik)),
        };
        // A real network learns this from the Security Mode Command.
        let devices_key = method.root_key(&ck, &ik, &challenge, air.visited_plmn);
        ensure!(
            agreed.res == xres && devices_key == networks_key,
            "the network and the device have different keys; add [experimental] to the server's configuration"
        );
        return Ok(challenge);
    }
}
