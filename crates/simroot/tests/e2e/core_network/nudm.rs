//! An HSE whose vectors come from a UDM (TS 33.163 4.2.2, and 4.6.1.1, 5GS steps 3 and 4).

use std::sync::{Arc, Mutex};

use axum::http::{StatusCode, Uri, Version};
use axum::{Json, Router};
use nix::sys::signal::Signal;
use simroot_aka::{Auts, Method, Suci};
use simroot_diameter::Resync;
use tokio::net::TcpListener;
use tokio::sync::watch;

use super::peers::{RUNTIME, Script};
use super::suci_keys::{add_key, concealing};
use super::*;

const WITH_TOKEN: &str = "token_file = '../token'";

#[test]
fn the_hse_gets_either_5g_vector_by_get_best_av_and_resynchronises() {
    for method in ["5g-aka", "eap-aka-prime"] {
        let udm = home(&format!("auc.method_5g = '{method}'\n"));
        let settings = format!("{WITH_TOKEN}\nmethods = ['{method}', 'eps']");
        let hse = keyless(&source(&[endpoint(&udm, "sbi")], &settings));
        assert_eq!(connect(&hse, 1, "--aka 5g --serving-network 310-260"), 0);
        advance_cards(&hse);
        assert_eq!(connect(&hse, 2, "--aka 5g --suci null"), 1);
        await_reject(&hse, 3, RejectReason::METHOD_UNSUPPORTED);
    }
}

#[test]
fn the_udm_reveals_a_suci_at_a_bounded_rate() {
    let udm = home("");
    let key = concealing(&add_key(&udm, "--scheme profile-b"));
    let settings = format!(
        "{WITH_TOKEN}\nimsi_prefixes = ['00101']\nreveals = {{ burst = 1, refill = '1h' }}"
    );
    let hse = keyless(&source(&[endpoint(&udm, "sbi")], &settings));
    connect(&hse, 1, &key);
    is_rejected(&hse, 2, &key, RejectReason::HSE_BUSY);
    await_log(&hse, "too many SUCIs have come");
}

#[test]
fn a_udm_that_is_down_is_passed_over_and_then_gives_reject_03() {
    let (mut first, mut second) = (home(""), home(""));
    let hse = keyless(&source(&[endpoint(&first, "sbi"), endpoint(&second, "sbi")], WITH_TOKEN));
    succeed(&mut first.command(&format!("sim bar {}", imsi(3))));
    connect(&hse, 1, "--aka 5g");
    is_rejected(&hse, 3, "--aka 5g", RejectReason::REFUSED);
    first.stop(Signal::SIGKILL);
    connect(&hse, 3, "--aka 5g");
    second.stop(Signal::SIGKILL);
    is_rejected(&hse, 2, "--aka 5g", RejectReason::HSE_BUSY);
}

#[test]
fn under_tls_the_udm_serves_only_listed_names() {
    let (_folder, pki) = pki();
    let tls = |name| format!("tls = {}", tls_setting(&pki.issue(name, &["127.0.0.1"]).unwrap()));
    let udm = home(&format!("sbi.peers = ['hse.test']\nsbi.{}", tls("udm.test")));
    let hse = |name| keyless(&source(&[endpoint(&udm, "sbi")], &tls(name)));
    connect(&hse("hse.test"), 1, "--aka 5g");
    let stranger = hse("another.test");
    await_reject(&stranger, 1, RejectReason::HSE_BUSY);
    await_log(&stranger, "PEER_NOT_LISTED");
}

/// A UDM with TS 29.503's operations alone. SIM 1 uses EAP-AKA', and SIM 3 is faulty. SIM 2 uses
/// 5G AKA, and gets K_AUSF from GetBESTav's path too, as Open5GS would answer it.
#[derive(Default)]
struct StandardUdm {
    script: Script,
    served: Vec<String>,
}

impl StandardUdm {
    fn answer(&mut self, path: &str, body: &Value) -> Option<Value> {
        if path == "/nudm-ueid/v1/deconceal" {
            body["suci"].as_str()?.parse::<Suci>().ok()?;
            return Some(json!({ "supi": format!("imsi-{}", imsi(1)) }));
        }
        let (digits, operation) = path.strip_prefix("/nudm-ueau/v1/imsi-")?.split_once('/')?;
        let resync = body.get("resynchronizationInfo").map(|info| {
            let octets = |name| hex::decode(info[name].as_str().unwrap()).unwrap();
            Resync {
                rand: octets("rand").try_into().unwrap(),
                auts: Auts(octets("auts").try_into().unwrap()),
            }
        });
        let (challenge, agreed) = self.script.quintet(digits.parse().ok()?, resync);
        let vector = |av_type: &str, members: &[(&str, &[u8])]| {
            let mut vector = json!({ "avType": av_type });
            for (name, octets) in
                [("rand", &challenge.rand[..]), ("autn", &challenge.autn)].iter().chain(members)
            {
                vector[name] = hex::encode_upper(octets).into();
            }
            vector
        };
        let (xres, short) = (("xres", agreed.res.expose()), usize::from(digits == imsi(3)));
        let hss = |kind: &str, members: &[(&str, &[u8])]| {
            let is_valid = body["hssAuthType"] == kind && body["numOfRequestedVectors"] == 1;
            is_valid.then(|| json!({ "hssAuthenticationVectors": [vector(kind, members)] }))
        };
        match operation {
            _ if operation.starts_with("security-information/") && digits == imsi(2) => {
                let vector = vector("5G_HE_AKA", &[("xresStar", &[1; 16]), ("kausf", &[2; 32])]);
                Some(json!({ "authType": "5G_AKA", "authenticationVector": vector }))
            }
            "security-information/generate-auth-data" => {
                assert_eq!(body["servingNetworkName"], "5G:mnc260.mcc310.3gppnetwork.org");
                assert_eq!(body["ausfInstanceId"].as_str()?.len(), 36);
                let primed = agreed.primed(&challenge, other_network());
                let members =
                    [xres, ("ckPrime", primed.ck.expose()), ("ikPrime", primed.ik.expose())];
                Some(
                    json!({ "authType": "EAP_AKA_PRIME", "authenticationVector": vector("EAP_AKA_PRIME", &members) }),
                )
            }
            "hss-security-information/eps-aka/generate-av" => {
                assert_eq!(body["servingNetworkId"], json!({ "mcc": "001", "mnc": "01" }));
                let kasme = Method::Eps.root_key(&agreed.ck, &agreed.ik, &challenge, Plmn::TEST);
                hss("EPS_AKA", &[xres, ("kasme", &kasme.expose()[short..])])
            }
            "hss-security-information/eap-aka/generate-av" => {
                hss("EAP_AKA", &[xres, ("ck", agreed.ck.expose()), ("ik", agreed.ik.expose())])
            }
            _ => None,
        }
    }
}

#[test]
fn the_standard_operations_serve_every_method() {
    let udm = Arc::new(Mutex::new(StandardUdm::default()));
    let shared = udm.clone();
    let router =
        Router::new().fallback(async move |version: Version, uri: Uri, Json(body): Json<Value>| {
            assert_eq!(version, Version::HTTP_2);
            let mut udm = shared.lock().unwrap();
            let answer = udm.answer(uri.path(), &body).ok_or(StatusCode::NOT_FOUND)?;
            udm.served.push(
                uri.path().trim_end_matches("/generate-av").rsplit('/').next().unwrap().into(),
            );
            Ok::<_, StatusCode>(Json(answer))
        });
    let listener = RUNTIME.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let hse = keyless_with("", &format!("--vectors http://{}", listener.local_addr().unwrap()));
    let stop = watch::Sender::new(false);
    RUNTIME.spawn(simroot_web::serve(listener, None, router, stop.subscribe()));

    let served = |sim, aka: &str| {
        connect(&hse, sim, &format!("--serving-network 310-260 {aka}"));
        std::mem::take(&mut udm.lock().unwrap().served)
    };
    assert_eq!(served(1, "--aka 5g"), ["generate-auth-data"]);
    assert_eq!(served(2, "--aka 5g"), ["generate-best-av", "generate-auth-data", "eap-aka"]);
    assert_eq!(served(1, "--aka umts"), ["eap-aka"]);
    let key = concealing(&add_key(&Installation::new(), ""));
    assert_eq!(served(1, &key), ["deconceal", "generate-auth-data"]);
    advance_cards(&hse);
    assert_eq!(served(1, "--aka eps"), ["eps-aka"; 2]);
    await_reject(&hse, 3, RejectReason::HSE_BUSY);
    await_log(&hse, "its answer is malformed");
}
