//! 5G key agreement, with the IMSI concealed.

use anyhow::{Context, Result, ensure};
use serde_json::json;
use simroot_aka::{HomeNetworkPublicKey, ProtectionScheme};
use simroot_best::device::{Concealment, KeyAgreement};
use simroot_crypto::{Cipher, Integrity};

use super::Stage;
use crate::output::field;

pub(super) fn run(stage: &mut Stage) -> Result<()> {
    stage.step(
        "A sensor uses 5G AKA and ZUC, and hides its IMSI under a new key of the operator's.",
    )?;
    let key = stage.operator()?.json("POST", "/suci-keys", &json!({ "scheme": "profile-a" }))?;
    let id = key["id"].as_u64().and_then(|id| id.try_into().ok()).context("the key has no ID")?;
    let key = HomeNetworkPublicKey::new(
        ProtectionScheme::ProfileA,
        id,
        &hex::decode(field(&key, "public_key"))?,
    )?;
    let mut entropy = [0; 32];
    getrandom::fill(&mut entropy)?;

    let mut sensor = stage.config(3);
    sensor.key_agreement = KeyAgreement::FiveG;
    (sensor.ciphers, sensor.integrity) = (&[Cipher::Eea3], &[Integrity::Eia3]);
    sensor.concealment = Some(Concealment::with_key(2, Default::default(), key, entropy));
    let wire = stage.send(&sensor, "417 ppm")?.datagrams.concat();
    ensure!(
        !wire.windows(8).any(|octets| octets == sensor.imsi.to_ef_imsi()),
        "the IMSI should not be on the wire"
    );
    let session = stage.api.get(&format!("/sims/{}/session", sensor.imsi))?;
    ensure!(
        session["key_agreement"] == "5g-aka" && session["cipher"] == "nea3",
        "the session is {session}"
    );
    Ok(())
}
