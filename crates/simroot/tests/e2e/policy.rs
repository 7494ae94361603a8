//! The operator's policy, and SIMs with more than one enterprise.

use nix::sys::signal::Signal;

use crate::support::*;

fn session(site: &Installation) -> Value {
    json_lines(&mut site.command(&format!("session show {}", imsi(1)))).remove(0)
}

#[test]
fn a_new_policy_ends_the_session_and_the_next_one_follows_it() {
    let mut site = Installation::new();
    let send = |site: &Installation| {
        succeed(&mut site.device(
            1,
            "send --text x --receipts --listen 0 --aka 5g --cipher eea2,eea1 --integrity eia2,eia1",
        ))
    };
    send(&site);
    assert_eq!(
        (&session(&site)["cipher"], &session(&site)["key_agreement"]),
        (&json!("nea2"), &json!("5g-aka"))
    );
    site.stop(Signal::SIGTERM);
    site.configure("[hse]\nciphers = ['eea1']\nmac_length = 8");
    site.start();
    assert!(send(&site).contains("15 B  Receipt"), "four octets more than with the default MAC");
    assert_eq!(session(&site)["cipher"], "nea1");
}

#[test]
fn encryption_can_be_barred_and_keys_be_given_a_lifetime() {
    let site = Installation::with_config("[hse]\nno_encryption_in = ['262-01']\nkey_messages = 2");
    fail(
        &mut site.device(2, "send --text x --serving-network 262-01 --timeout 2"),
        "chose no encryption",
    );
    assert!(site.readings().is_empty());
    eventually("the key has been replaced", || {
        succeed(&mut site.device(
            1,
            "send --text x --receipts --serving-network 262-01 --encryption preferred --listen 0.2",
        ));
        (session(&site)["key_id"] == 2).then_some(())
    });
    assert_eq!(session(&site)["cipher"], "eea0");
}

#[test]
fn a_shared_sim_has_a_session_with_each_enterprise_and_they_see_only_their_own() {
    let site = Installation::new();
    let token = site.add_enterprise("bank", [9]);
    let to_bank = |words: &str| {
        let device = format!(
            "device send {words} --hse {} --sim acme.csv --imsi {} --state bank.state",
            site.hse(),
            imsi(1)
        );
        site.command(&format!("{device} --enterprise bank --receipts --text paid"))
    };
    fail(&mut to_bank("--timeout 1"), "not that enterprise's");
    succeed(&mut site.command(&format!("sim share {} --enterprise bank", imsi(1))));
    succeed(&mut site.command(&format!("downlink {} --enterprise bank --text balance", imsi(1))));
    assert!(site.send(1, "a").iter().all(|datagram| datagram["payload"].is_null()));
    assert!(succeed(&mut to_bank("--listen 2")).contains("Downlink \"balance\""));
    assert_eq!(site.send(1, "b").len(), 2, "the first session lives on");
    assert_eq!(
        (site.readings().len(), json_lines(&mut site.command("uplinks bank")).len()),
        (2, 1)
    );

    let path = format!("/v1/sims/{}", imsi(1));
    let listed = site.http(&token, "GET", "/v1/sims", "").1;
    assert_eq!(column(listed["items"].as_array().unwrap(), "shared"), [true, false]);
    assert!(!listed.to_string().contains("acme"));
    assert_eq!(site.http(&token, "PATCH", &path, r#"{"enabled":false}"#).0, 403);
    assert_eq!(
        site.http(&token, "GET", &format!("/v1/enterprises/acme/sims/{}/session", imsi(1)), "").0,
        404
    );

    succeed(&mut site.command(&format!("sim unshare {} --enterprise bank", imsi(1))));
    assert_eq!(site.http(&token, "GET", &path, "").0, 404);
    fail(&mut to_bank("--timeout 2"), "not that enterprise's");
    assert_eq!(site.send(1, "c").len(), 2);
}
