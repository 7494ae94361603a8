//! Solutions 1 and 2: keys from the network's own authentication.

use simroot_aka::Plmn;
use simroot_diameter::s6a::{self, Air, VectorKind, Vectors};
use simroot_diameter::{Client, ClientConfig, Identity, PeerConfig, Tuning, UmtsVector};

use super::*;

fn umts_vectors(site: &Installation, sim: u32, requests: usize) -> Vec<UmtsVector> {
    let (imsi, kind) = (imsi(sim).parse().unwrap(), VectorKind::Utran);
    let air = Air { imsi, visited_plmn: Plmn::TEST, kind, count: 5, resync: None };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let config = ClientConfig {
            identity: Identity::new("mme.example.org", "example.org"),
            applications: vec![s6a::APPLICATION],
            peers: vec![PeerConfig::new(address(site, "s6a"))],
            tuning: Tuning { request_timeout: PATIENCE, ..Tuning::default() },
        };
        let (hss, mut all) = (Client::start(config).unwrap(), Vec::new());
        hss.ready(PATIENCE).await.unwrap();
        for _ in 0..requests {
            let Vectors::Utran(vectors) = hss.request(&air).await.unwrap() else { panic!() };
            all.extend(vectors);
        }
        all
    })
}

fn pull_path(sim: u32, key_id: &str) -> String {
    format!("/v1/sims/{}/experimental/keys/{key_id}", imsi(sim))
}

#[test]
fn the_study_is_off_until_it_is_configured() {
    let site = network(PEERS);
    let vector = umts_vectors(&site, 1, 1).remove(0);
    let attached = Attached::from_rand(1, &vector.challenge.rand);
    assert_eq!(vector.root_key().expose()[..], attached.ck_ik);
    fail(attach_command(&site, 1).arg("--umts"), "add [experimental]");
    assert_eq!(site.number("SELECT count(*) FROM study_keys"), 0);
    assert!(site.endpoints["esp"].is_null());
    assert!(!site.http("", "GET", "/openapi.json", "").1.to_string().contains("experimental"));

    let push = "push = [{ enterprise = 'acme', url = 'http://192.0.2.1', token_file = 't' }]";
    let barred = format!("hse.encryption = 'off'\n{}", settings(""));
    for (config, cause) in [(settings(push), "in the clear"), (barred, "ESP always encrypts")] {
        site.configure(&config);
        fail(&mut site.command("config check"), cause);
    }
}

#[test]
fn an_sgsn_gets_ck_prime_and_ik_prime_only_for_a_sim_whose_amf_asks() {
    let site = network(&settings(""));
    let in_use = Attached::by(attach_command(&site, 1).arg("--umts"), 1);
    send(&site, 1, "a");

    // Of twenty unused keys the newest sixteen stay, beside the one in use.
    let mut expected = vec![in_use.key_id];
    for vector in &umts_vectors(&site, 1, 4)[4..] {
        let attached = Attached::from_rand(1, &vector.challenge.rand);
        assert_eq!(vector.root_key().expose()[..], kdf(&attached.ck_ik, &[b"VPLMN_CIoT"]));
        expected.push(attached.key_id);
    }
    assert_eq!(column(&listed(&site, 1), "key_id"), expected);

    let plain = umts_vectors(&site, 3, 1).remove(0);
    assert_eq!(plain.root_key().expose()[..], Attached::from_rand(3, &plain.challenge.rand).ck_ik);
    assert!(listed(&site, 3).is_empty());
    fail(&mut attach_command(&site, 3), "AMF 8040");
}

#[test]
fn each_enterprise_pulls_its_own_e2m_key_and_none_is_stored_or_logged_in_the_clear() {
    let site = network(&settings(""));
    // The card is ahead of the AuC, so the MME re-synchronises first.
    site.write(
        "acme.csv",
        sim_file([1]).replace('\n', ",0x100000\n").replacen("0x100000", "sqn", 1),
    );
    let attached = attach(&site, 1);
    let (path, other) = (pull_path(1, &attached.key_id), site.add_enterprise("other", [9]));
    let pull = |token: &str| site.http(token, "POST", &path, "");
    let reader = site.add_token("reader --enterprise acme --scope read").1;
    assert_eq!([pull("").0, pull(&reader).0, pull(&other).0], [401, 403, 404]);
    assert_eq!(site.http(&other, "POST", &pull_path(9, &attached.key_id), "").0, 404);
    assert_eq!(site.http(&other, "POST", &pull_path(9, "xyz"), "").0, 422);
    assert!(listed(&site, 1).iter().all(|key| key["key"].is_null() && key["use_by"].is_string()));

    let words = format!("study pull {} {}", imsi(1), attached.key_id);
    assert_eq!(succeed(&mut site.command(&words)).trim(), hex::encode(attached.key_of("acme")));
    let share = format!("/v1/enterprises/other/shares/{}", imsi(1));
    assert_eq!(site.http(&site.operator_token(), "PUT", &share, "").0 / 100, 2);
    assert_eq!(pull(&other).1["key"], hex::encode(attached.key_of("other")));
    succeed(&mut site.command("enterprise bar other"));
    assert!(pull(&other).1["key"].is_null());

    send(&site, 1, "a");
    let kept = [site.stored(), site.log().into_bytes()].concat();
    for key in [attached.key_of("acme"), attached.esp_keyset(), attached.intermediate] {
        for form in [hex::encode(&key).into_bytes(), format!("{key:?}").into_bytes(), key] {
            assert!(!kept.windows(form.len()).any(|window| window == form));
        }
    }
}

#[test]
fn an_unused_e2m_key_is_deleted_and_a_used_one_lasts_its_lifetime() {
    let mut site = network(&settings(""));
    attach(&site, 1);
    send(&site, 1, "a");
    let used = listed(&site, 1).remove(0);
    let sql = "SELECT count(*) FROM study_keys WHERE is_used AND ends_at = expires_at";
    assert!(used["use_by"].is_null() && site.number(sql) == 1);

    site.configure(&settings("unused_key_lifetime = '1ms'"));
    site.crash_and_restart();
    let unused = attach(&site, 2);
    eventually("it is deleted", || {
        (site.number("SELECT count(*) FROM study_keys") == 1).then_some(())
    });
    assert_eq!(site.http(&site.operator_token(), "POST", &pull_path(2, &unused.key_id), "").0, 404);
    is_refused(&site, 2, &hse(&site));
    send(&site, 1, "b");

    site.execute("UPDATE study_keys SET ends_at = 1, expires_at = 1");
    is_refused(&site, 1, &hse(&site));
    assert_eq!(site.readings(), ["a", "b"]);
}

#[test]
fn best_takes_an_e2m_key_as_its_proprietary_key_with_no_second_run_of_aka() {
    let site = network(&settings(""));
    let attached = attach(&site, 1);
    let name = succeed(&mut device(&site, 1, "best-key --output best.key")).trim().to_owned();
    let key = kdf(&attached.intermediate, &[b"best", b"e2m_key HSE"]);
    assert_eq!(std::fs::read_to_string(site.path("best.key")).unwrap().trim(), hex::encode(&key));

    let sqns = || site.number("SELECT max(sqn) FROM sims");
    let (before, options) =
        (sqns(), format!("--key proprietary --key-file best.key --key-name {name}"));
    succeed(&mut site.device(1, &format!("send --receipts --listen 0 --text a {options}")));
    assert_eq!((site.readings(), sqns()), (vec!["a".into()], before));
    assert!(listed(&site, 1)[0]["use_by"].is_null());

    // Another SIM's device that has come by the key.
    let mut thief = Station::with(2, |config| {
        let method = simroot_best::ExternalMethod::Proprietary;
        config.external_key = simroot_best::ExternalKey::new(method, name.as_bytes(), &key);
        config.nonce = Some([1; 8]);
    });
    thief.device.connect();
    let reason = simroot_best::RejectReason::NO_SUCH_KEY;
    thief.run_until(site.hse(), simroot_best::device::Event::UnverifiedReject(reason));
}
