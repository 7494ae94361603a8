//! GetBESTav, as its callers see it.

use axum::http::Method as Verb;
use simroot_aka::{Challenge, Method, Sim, SimAnswer, SoftUsim, Sqn};
use simroot_web::{Client, Destination};

use super::peers::{RUNTIME, credentials};
use super::*;

pub(super) fn request() -> Value {
    json!({
        "servingNetworkName": "5G:mnc260.mcc310.3gppnetwork.org",
        "ausfInstanceId": "7c3a1f0e-5b1d-4c58-9a53-0d2f6b8e4a11",
    })
}

pub(super) fn path(subscriber: &str) -> String {
    format!("/nudm-ueau/v1/{subscriber}/security-information/generate-best-av")
}

pub(super) fn get_best_av(
    udm: &Installation,
    token: &str,
    subscriber: &str,
    body: &Value,
) -> (u16, Value) {
    let url = endpoint(udm, "sbi").into();
    let client =
        Client::new(Destination { url, tls: None, name: None, http2: true, timeout: PATIENCE })
            .unwrap();
    let headers =
        [("content-type", "application/json"), ("authorization", &format!("Bearer {token}"))];
    let reply = RUNTIME
        .block_on(client.request(Verb::POST, &path(subscriber), &headers, body.to_string()))
        .unwrap();
    (reply.status.as_u16(), serde_json::from_slice(&reply.body).unwrap())
}

/// Checks the answer to [`request`] for SIM 1 against its card.
pub(super) fn check_5g_vector(answer: &Value) {
    let octets =
        |name| hex::decode(answer["authenticationVector"][name].as_str().unwrap()).unwrap();
    let [rand, autn] = ["rand", "autn"].map(|name| octets(name).try_into().unwrap());
    let (challenge, mut card) =
        (Challenge { rand, autn }, SoftUsim::new(credentials(1), Sqn::default()));
    let Ok(SimAnswer::Agreed(agreed)) = card.authenticate(&challenge) else {
        panic!("the card refused the challenge");
    };
    let vector = json!({
        "avType": "5G_HE_AKA",
        "rand": hex::encode(rand),
        "autn": hex::encode(autn),
        "xresStar": hex::encode(Method::FiveG.response(&agreed, &challenge, other_network()).expose()),
        "khse": hex::encode(Method::FiveG.root_key(&agreed.ck, &agreed.ik, &challenge, other_network()).expose()),
    });
    let supi = format!("imsi-{}", imsi(1));
    assert_eq!(
        *answer,
        json!({ "authType": "5G_AKA", "authenticationVector": vector, "supi": supi })
    );
    assert!(challenge.separation_bit());
}

#[test]
fn get_best_av_has_k_hse_in_the_place_of_k_ausf() {
    let udm = home("");
    for subscriber in ["imsi-001010000000001", "suci-0-001-01-0-0-0-0000000001"] {
        let (status, answer) = get_best_av(&udm, TOKEN, subscriber, &request());
        assert_eq!(status, 200);
        check_5g_vector(&answer);
        let key = answer["authenticationVector"]["khse"].as_str().unwrap();
        assert!(!udm.log().contains(key) && !udm.log().contains(TOKEN));
    }
}

#[test]
fn a_local_process_gets_nothing_without_a_listed_token() {
    let (default, udm) = (Installation::new(), home(""));
    for (site, token) in
        [(&default, ""), (&default, &default.operator_token()), (&udm, &TOKEN[1..])]
    {
        let (status, answer) = get_best_av(site, token, "imsi-001010000000001", &request());
        assert_eq!((status, &answer["cause"]), (403, &json!("PEER_NOT_LISTED")));
    }
}

#[test]
fn refusals_have_their_causes() {
    let udm = home("");
    succeed(&mut udm.command(&format!("sim disable {}", imsi(2))));
    let with = |name: &str, value| {
        let mut body = request();
        body[name] = value;
        body
    };
    let resync = |auts: usize| {
        with("resynchronizationInfo", json!({ "rand": "00".repeat(16), "auts": "00".repeat(auts) }))
    };
    let known = "imsi-001010000000001";
    for (subscriber, body, status, cause) in [
        ("imsi-001010000000002", request(), 404, "USER_NOT_FOUND"),
        ("imsi-001010000000009", request(), 404, "USER_NOT_FOUND"),
        ("nai-x", request(), 400, "MANDATORY_IE_INCORRECT"),
        ("suci-0-001", request(), 400, "MANDATORY_IE_INCORRECT"),
        ("a/b", request(), 404, "RESOURCE_URI_STRUCTURE_NOT_FOUND"),
        (known, json!({}), 400, "INVALID_MSG_FORMAT"),
        (
            known,
            with("servingNetworkName", json!("5G:mnc\u{e9}\u{e9}.mcc001")),
            400,
            "MANDATORY_IE_INCORRECT",
        ),
        (known, with("padding", json!(" ".repeat(16 << 10))), 413, "INVALID_MSG_FORMAT"),
        (known, resync(13), 400, "MANDATORY_IE_INCORRECT"),
        (known, resync(14), 403, "AUTHENTICATION_REJECTED"),
    ] {
        let (got, answer) = get_best_av(&udm, TOKEN, subscriber, &body);
        assert_eq!((got, &answer["cause"]), (status, &json!(cause)), "{subscriber}");
    }
}
