//! The two services that need the enterprise's own server.

use std::{fs, mem};

use anyhow::{Context, Result, ensure};
use simroot_best::device::EnterpriseId;
use simroot_best::{EnterpriseKey, Mode};
use simroot_server::{Eas, Options};

use super::Stage;
use crate::api_client::{ApiClient, items};
use crate::output::line;

pub(super) fn run(stage: &mut Stage) -> Result<()> {
    let mut key = [0; 16];
    getrandom::fill(&mut key)?;
    let _eas = start_eas(stage, &key)?;
    let own_api = ApiClient::local(&stage.path("eas"))?;
    let operators_api = mem::replace(&mut stage.api, own_api);
    let operators_last = mem::take(&mut stage.last_uplink);
    let acme = EnterpriseId::new(b"acme").context("the name is too long")?;

    let mut lock = stage.config(4);
    (lock.mode, lock.enterprise, lock.receipts) = (Mode::ToEas, acme, true);
    lock.enterprise_key = EnterpriseKey::new(1, &key);
    stage
        .step("acme runs its own server. A door lock talks to that end to end, through the HSE.")?;
    stage.send(&lock, "locked")?;
    stage.queue_downlink(lock.imsi, "unlock")?;
    ensure!(
        stage.send(&lock, "still locked")?.downlinks == [b"unlock"],
        "the lock should have got its command"
    );
    let seen = operators_api.get(&format!("/enterprises/acme/uplinks?after={operators_last}"))?;
    ensure!(items(&seen).is_empty(), "the operator's server should have none of that");
    line("   The operator's server has none of it.")?;

    let mut camera = stage.config(5);
    (camera.mode, camera.enterprise) = (Mode::KeyOnly, acme);
    stage.step("A camera only agrees a key, for a protocol of its own.")?;
    let mut agreed = None;
    stage.wake(&camera, |device, observer| {
        device.agree_key(observer).map(|key| agreed = Some(key))
    })?;
    let agreed = agreed.context("the camera should have a key")?;
    let id = hex::encode(agreed.id);
    let theirs = stage.api.get(&format!("/sims/{}/keys/{id}", camera.imsi))?;
    ensure!(theirs["psk"] == hex::encode(agreed.psk.expose()), "acme should have the camera's key");
    line(format_args!("   The camera and acme have the same 32-octet key, with the ID {id}."))?;

    (stage.api, stage.last_uplink) = (operators_api, operators_last);
    Ok(())
}

fn start_eas(stage: &Stage, key: &[u8]) -> Result<Eas> {
    let (data, hse) =
        (stage.path("eas"), stage.server()?.endpoints().eas.as_deref().unwrap_or_default());
    let settings = format!(
        "enterprise = 'acme'
        hse = '{hse}'
        hse_name = 'hse.example'
        tls = {{ certificate = '../pki/eas.example.pem', key = '../pki/eas.example.key', ca = '../pki/ca.pem' }}
        enterprise_keys = 'keys'
        allow_key_only = true"
    );
    fs::create_dir(&data)?;
    fs::write(data.join("eas.toml"), settings)?;
    fs::write(data.join("keys"), format!("1 {}", hex::encode(key)))?;
    Eas::start(&Options { data, any_port: true, ..Options::default() })
}
