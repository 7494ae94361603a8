//! An HSE whose HSS is another simroot (TS 33.163 4.2.1, and 4.6.1.1 steps 3 and 4).

use nix::sys::signal::Signal;
use simroot_aka::{Auts, Method, Sim, SimAnswer, SoftUsim, Sqn};
use simroot_diameter::s6a::Air;
use simroot_diameter::{ResultCode, Resync};

use super::peers::{air, ask, credentials};
use super::*;

#[test]
fn the_hse_gets_eps_and_umts_vectors_over_s6a_and_resynchronises() {
    let hss = home("");
    let mut hse = keyless_with("", &format!("--vectors {}", s6a_url(&hss)));
    assert_eq!([connect(&hse, 1, "--aka eps"), connect(&hse, 2, "--aka umts")], [0, 0]);
    advance_cards(&hse);
    assert_eq!([connect(&hse, 1, "--aka eps"), connect(&hse, 2, "--aka umts")], [1, 1]);
    assert_eq!(connect(&hse, 1, ""), 0, "the HSS has kept the card's SQN");
    connect(&hse, 3, "--aka 5g-or-eps");

    assert!(hse.stop(Signal::SIGTERM).success());
    await_log(&hss, "the peer disconnected with cause REBOOTING");
}

#[test]
fn the_auc_answers_with_successive_vectors_bound_to_the_visited_network() {
    let hss = home("");
    let several = ask(&hss, Air { visited_plmn: other_network(), ..air(1, 3) }).unwrap();
    let next = ask(&hss, Air { visited_plmn: other_network(), ..air(1, 1) }).unwrap();
    assert_eq!((several.len(), next.len()), (3, 1));
    let mut card = SoftUsim::new(credentials(1), Sqn::default());
    for vector in several.iter().chain(&next) {
        let Ok(SimAnswer::Agreed(agreed)) = card.authenticate(&vector.challenge) else {
            panic!("the card refused a challenge");
        };
        let kasme =
            Method::Eps.root_key(&agreed.ck, &agreed.ik, &vector.challenge, other_network());
        assert_eq!((&vector.xres, &vector.kasme), (&agreed.res, &kasme));
    }
    let resync = Some(Resync { rand: [1; 16], auts: Auts([2; 14]) });
    let refusal = ask(&hss, Air { resync, ..air(1, 1) }).unwrap_err();
    assert_eq!(refusal.result_code(), Some(ResultCode::AUTHENTICATION_REJECTED));
}

#[test]
fn unknown_disabled_and_barred_sims_get_no_vector() {
    let hss = home("");
    succeed(&mut hss.command(&format!("sim disable {}", imsi(1))));
    succeed(&mut hss.command(&format!("sim bar {}", imsi(2))));
    let code = |sim| ask(&hss, air(sim, 1)).err().and_then(|error| error.result_code());
    let unknown = Some(ResultCode::USER_UNKNOWN);
    assert_eq!([1, 2, 3, 4].map(code), [unknown, unknown, None, unknown]);
    succeed(&mut hss.command("enterprise bar acme"));
    assert_eq!(code(3), unknown);
    await_reject(&keyless(&source(&[&s6a_url(&hss)], "")), 1, RejectReason::REFUSED);
}

#[test]
fn by_default_no_peer_is_served() {
    let hss = Installation::new();
    let hse = keyless(&source(&[&s6a_url(&hss)], ""));
    await_reject(&hse, 1, RejectReason::HSE_BUSY);
    await_log(&hse, "add our Origin-Host to the peer's list");
}

#[test]
fn the_second_hss_takes_over_from_one_that_is_killed() {
    let (mut first, second) = (home(""), home(""));
    succeed(&mut second.command(&format!("sim bar {}", imsi(1))));
    let hse = keyless(&source(&[&s6a_url(&first), &s6a_url(&second)], ""));
    connect(&hse, 1, "");
    first.stop(Signal::SIGKILL);
    connect(&hse, 2, "");
    await_reject(&hse, 1, RejectReason::REFUSED);
}

#[test]
fn under_tls_the_certificate_must_have_the_listed_name() {
    let (_folder, pki) = pki();
    let tls =
        |name, more: &[&str]| format!("tls = {}", tls_setting(&pki.issue(name, more).unwrap()));
    let hss = home(&format!("s6a.{}", tls("hss.test", &["127.0.0.1"])));
    let hse = |settings: &str| keyless(&source(&[&s6a_url(&hss)], settings));
    connect(&hse(&tls(DEFAULT_HOST, &[])), 1, "");
    await_reject(&hse(&tls("another.test", &[])), 1, RejectReason::HSE_BUSY);
    await_reject(&hse(""), 1, RejectReason::HSE_BUSY);
}
