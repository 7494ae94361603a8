//! `simroot sim check`, and its routes.

use simroot_aka::{Challenge, Credentials, Sim, SimAnswer, SoftUsim, Sqn};
use simroot_crypto::Secret;

use super::*;

#[test]
fn a_card_matches_even_when_its_sqn_is_ahead() {
    let site = Installation::new();
    let [k, opc] = keys(2).map(hex::encode);
    for (sim, sqn_accepted) in [(1, true), (2, false)] {
        let (_card, port) = insert(&mut card(&site, sim, "--pty"));
        assert_eq!(
            json_lines(&mut site.command(&format!("sim check --modem {port}"))),
            [json!({ "imsi": imsi(sim), "keys": "imported", "sqn_accepted": sqn_accepted })]
        );
        let datagrams = json_lines(&mut device(&site, &format!("send --text a --modem {port}")));
        assert_eq!(datagrams.len(), if sqn_accepted { 4 } else { 6 });
        std::fs::remove_file(site.path("state")).unwrap();
        site.write("acme.csv", format!("imsi,k,opc,sqn\n{},{k},{opc},64000\n", imsi(2)));
    }
}

#[test]
fn a_mismatch_names_its_cause() {
    let site = Installation::new();
    succeed(&mut site.command(&format!("sim add {} --enterprise acme", imsi(4))));
    for (sim, file, cause) in [
        (1, sim_file([1]).replace("opc", "op"), "its OP was imported as OPc"),
        (2, sim_file([2]).replace("k,opc", "opc,k"), "K, OPc or the algorithm differs"),
        (4, sim_file([4]), "has no keys for SIM"),
        (5, sim_file([5]), "there is no SIM"),
    ] {
        site.write("acme.csv", file);
        let (_card, port) = insert(&mut card(&site, sim, "--pty"));
        fail(&mut site.command(&format!("sim check --modem {port}")), cause);
    }
}

#[test]
fn the_routes_serve_the_operator_alone_and_give_out_fresh_challenges_only() {
    let mut site = Installation::new();
    let (owner, operator) = (site.add_enterprise("other", [7]), site.operator_token());
    let route = |name: &str| format!("/v1/sims/{}/check/{name}", imsi(7));
    for name in ["challenges", "answer"] {
        assert_eq!(site.http(&owner, "POST", &route(name), "{}").0, 403);
    }

    let [k, opc] = keys(7);
    let credentials = Credentials::Milenage { k: Secret::new(k), opc: Secret::new(opc) };
    let mut usim = SoftUsim::new(credentials, Sqn::default());
    for _ in 0..2 {
        let (_, offer) = site.http(&operator, "POST", &route("challenges"), "");
        let [rand, autn] = ["rand", "autn"].map(|name| offer["challenges"][0][name].clone());
        assert_eq!(offer["challenges"][0], json!({ "rand": rand, "autn": autn }));
        let octets = |hex: &Value| hex::decode(hex.as_str().unwrap()).unwrap().try_into().unwrap();
        let challenge = Challenge { rand: octets(&rand), autn: octets(&autn) };
        assert!(!challenge.separation_bit());
        let Ok(SimAnswer::Agreed(agreed)) = usim.authenticate(&challenge) else {
            panic!("an SQN was used twice");
        };
        site.crash_and_restart();

        let judge = |name: &str, proof: &[u8]| {
            let answer = json!({ "rand": rand, name: hex::encode(proof) });
            site.http(&operator, "POST", &route("answer"), &answer.to_string())
        };
        assert_eq!(judge("res", agreed.res.expose()), (200, json!({ "keys": "imported" })));
        assert_eq!(judge("res", &agreed.res.expose()[..4]).1["keys"], "other");
        assert_eq!(judge("auts", &[0; 14]).1["keys"], "other");
        assert_eq!([judge("res", &[]).0, judge("auts", &[0; 13]).0], [422, 422]);
    }
}
