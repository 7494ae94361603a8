//! Vectors and AUTS against Osmocom's implementation.
#![allow(clippy::unwrap_used, clippy::expect_used)]

use std::collections::HashMap;
use std::process::Command;

use simroot_aka::{Credentials, Method, Plmn, Sim, SimAnswer, SoftUsim, Sqn};
use simroot_crypto::Secret;

struct Case {
    k: [u8; 16],
    opc: [u8; 16],
    rand: [u8; 16],
    sqn: Sqn,
}

impl Case {
    fn all() -> impl Iterator<Item = Self> {
        let mut rng = fastrand::Rng::with_seed(1);
        (0..50).map(move |_| Self {
            k: rng.u128(..).to_be_bytes(),
            opc: rng.u128(..).to_be_bytes(),
            rand: rng.u128(..).to_be_bytes(),
            sqn: Sqn::new(rng.u64(64..(1 << 48) - 64)).unwrap(),
        })
    }

    fn credentials(&self) -> Credentials {
        Credentials::Milenage { k: Secret::new(self.k), opc: Secret::new(self.opc) }
    }

    fn osmo_auc_gen(&self, arguments: &[&str]) -> HashMap<String, String> {
        let output = Command::new("osmo-auc-gen")
            .args(["-3", "-a", "MILENAGE", "-k", &hex::encode(self.k)])
            .args(["-o", &hex::encode(self.opc), "-r", &hex::encode(self.rand)])
            .args(arguments)
            .output()
            .expect("osmo-auc-gen is installed");
        assert!(output.status.success(), "{output:?}");
        let text = String::from_utf8(output.stdout).unwrap();
        let fields = text.lines().filter_map(|line| line.split_once(":\t"));
        fields.map(|(name, value)| (name.into(), value.into())).collect()
    }
}

#[test]
#[ignore = "needs osmo-auc-gen, from libosmocore-utils"]
fn vectors_agree() {
    for case in Case::all() {
        for (method, amf) in [(Method::Umts, "0000"), (Method::Eps, "8000")] {
            let theirs = case.osmo_auc_gen(&["-s", &case.sqn.value().to_string(), "-f", amf]);
            let ours = case.credentials().vector(method, case.rand, case.sqn, [0; 2], Plmn::TEST);
            assert_eq!(hex::encode(ours.challenge.autn), theirs["AUTN"]);
            assert_eq!(hex::encode(ours.xres.expose()), theirs["RES"]);

            let mut card =
                SoftUsim::new(case.credentials(), Sqn::new(case.sqn.value() - 64).unwrap());
            let Ok(SimAnswer::Agreed(agreed)) = card.authenticate(&ours.challenge) else {
                panic!("the card refused a fresh challenge");
            };
            assert_eq!(hex::encode(agreed.res.expose()), theirs["RES"]);
            assert_eq!(hex::encode(agreed.ck.expose()), theirs["CK"]);
            assert_eq!(hex::encode(agreed.ik.expose()), theirs["IK"]);
        }
    }
}

#[test]
#[ignore = "needs osmo-auc-gen, from libosmocore-utils"]
fn auts_agrees() {
    for case in Case::all() {
        let old =
            case.credentials().vector(Method::Eps, case.rand, Sqn::default(), [0; 2], Plmn::TEST);
        let answer = SoftUsim::new(case.credentials(), case.sqn).authenticate(&old.challenge);
        let Ok(SimAnswer::SyncFailure(auts)) = answer else {
            panic!("the card took an old challenge");
        };
        let theirs = case.osmo_auc_gen(&["-A", &hex::encode(auts.0)]);
        assert_eq!(theirs["SQN.MS"], case.sqn.value().to_string());
        assert_eq!(case.credentials().verify_auts(&case.rand, &auts), Some(case.sqn));
    }
}
