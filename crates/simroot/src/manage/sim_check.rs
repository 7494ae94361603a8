//! `simroot sim check`.

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};
use simroot_aka::{Challenge, Imsi, SimAnswer};
use simroot_client::RealCard;

use crate::api_client::ApiClient;
use crate::arguments::Globals;
use crate::device::Slot;

pub(super) fn run(slot: &Slot, api: &ApiClient, globals: &Globals) -> Result<()> {
    let mut card = slot.card()?;
    let card = card.real().context("give --modem or --reader")?;
    let imsi = card.identity()?.imsi;
    let answer = first_answer(card, imsi, api)?;
    let keys = match &answer {
        Some(answer) => {
            api.json("POST", &format!("/sims/{imsi}/check/answer"), answer)?["keys"].take()
        }
        None => "other".into(),
    };
    let sqn_accepted = answer.as_ref().map(|answer| answer["auts"].is_null());
    let value = json!({ "imsi": imsi.to_string(), "keys": keys, "sqn_accepted": sqn_accepted });
    let cause = match keys.as_str() {
        Some("imported") if sqn_accepted == Some(true) => {
            return globals.print(&value, format_args!("SIM {imsi} has the imported keys."));
        }
        Some("imported") => {
            let note = "Its SQN is out of step, which its next handshake mends.";
            return globals.print(&value, format_args!("SIM {imsi} has the imported keys. {note}"));
        }
        Some("op-as-opc") => {
            "its OP was imported as OPc; name that column OP (TOP for TUAK), and import again with --replace"
        }
        _ if answer.is_some() => {
            "it accepts the challenge but gives another response; check its algorithm's constants and the length of RES"
        }
        _ => {
            "K, OPc or the algorithm differs; if the file has an OP column, that may hold OPc: rename it, import again with --replace, and check again"
        }
    };
    if globals.json {
        // The exit status must tell of the mismatch, even if the output is closed.
        let _ = globals.print(&value, "");
    }
    bail!("SIM {imsi} does not match: {cause}")
}

/// The card's RES or AUTS for the first challenge that it finds authentic. CK and IK are dropped.
fn first_answer(card: &mut dyn RealCard, imsi: Imsi, api: &ApiClient) -> Result<Option<Value>> {
    let offer = api.send("POST", &format!("/sims/{imsi}/check/challenges"), None)?;
    let malformed = "the server's challenges are malformed; use a simroot of the server's version";
    for offered in offer["challenges"].as_array().context(malformed)? {
        let field = |name: &str| hex::decode(offered[name].as_str()?).ok()?.try_into().ok();
        let (rand, autn) = field("rand").zip(field("autn")).context(malformed)?;
        let (name, proof) = match card.challenge(imsi, &Challenge { rand, autn })? {
            SimAnswer::Agreed(agreed) => ("res", hex::encode(agreed.res.expose())),
            SimAnswer::SyncFailure(auts) => ("auts", hex::encode(auts.0)),
            SimAnswer::MacFailure => continue,
        };
        return Ok(Some(json!({ "rand": offered["rand"], name: proof })));
    }
    Ok(None)
}
