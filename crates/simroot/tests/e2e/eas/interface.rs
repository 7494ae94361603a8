//! Annex B's interface, with documents written by hand.

use super::*;

fn register(deployment: &Deployment, caller: &str, enterprise: &str) -> (u16, String) {
    let document = format!(
        "<EasSessionRegister><EasId>{enterprise}</EasId><Port>1</Port></EasSessionRegister>"
    );
    let (status, answer) =
        deployment.call(caller, &deployment.hse, "POST", "/eas/v1/registrations", &document);
    let id = answer.split("SessionId>").nth(1).unwrap_or_default().trim_end_matches("</");
    (status, format!("/eas/v1/registrations/{id}"))
}

#[test]
fn one_enterprise_gets_nothing_of_anothers() {
    let deployment = Deployment::new("allow_key_only = true");
    let hse = &deployment.hse;
    succeed(&mut hse.command(&format!("sim share {} --enterprise other", imsi(1))));
    let key = json_lines(&mut hse.device(1, "key --enterprise acme --listen 0")).remove(0);
    let document = format!(
        "<?xml version='1.0'?><Request><Imsi>{}</Imsi><IntermediateKeyId>{}</IntermediateKeyId></Request>",
        imsi(1),
        key["key_id"].as_str().unwrap()
    );
    assert_eq!(
        [
            register(&deployment, "other.test", "acme").0,
            register(&deployment, "acme.test.evil", "acme").0
        ],
        [403; 2]
    );
    let ((created, acmes), (_, others)) =
        (register(&deployment, "acme.test", "acme"), register(&deployment, "other.test", "other"));
    assert_eq!(created, 201);

    for route in ["key-requests", "refreshes", "terminations", "downlinks"] {
        let status = |registration| {
            deployment
                .call("other.test", hse, "POST", &format!("{registration}/{route}"), &document)
                .0
        };
        assert_eq!((status(&acmes), status(&others)), (403, 404), "{route}");
    }
    assert_eq!(deployment.call("other.test", hse, "DELETE", &acmes, "").0, 403);
    assert_eq!(
        deployment.call("other.test", &deployment.eas, "POST", "/eas/v1/terminations", &document).0,
        403
    );

    let pull =
        || deployment.call("acme.test", hse, "POST", &format!("{acmes}/key-requests"), &document);
    assert_eq!(
        pull(),
        (
            200,
            format!(
                "<EasSessionStart><Psk>{}</Psk></EasSessionStart>",
                key["psk"].as_str().unwrap()
            )
        )
    );
    succeed(&mut hse.command("enterprise bar acme"));
    assert_eq!(pull().0, 403);
}

#[test]
fn an_hse_cannot_reset_the_eass_counters_by_offering_a_key_again() {
    let deployment = Deployment::new("");
    let post =
        |path, document: &str| deployment.call("hse.test", &deployment.eas, "POST", path, document);
    let offer = |session| {
        let document = format!(
            "<EasSessionRequest><Imsi>{}</Imsi><Session>{session}</Session><Service>to-eas</Service><Refresh>false</Refresh>
            <KeyId>1</KeyId><IntermediateKeyId>000000000001</IntermediateKeyId><Psk>{}</Psk><Cipher>eea2</Cipher>
            <Integrity>eia2</Integrity><MacLength>4</MacLength><DataLengthSize>0</DataLengthSize></EasSessionRequest>",
            imsi(1),
            "ab".repeat(32)
        );
        post("/eas/v1/sessions", &document)
    };
    let taken =
        (200, "<EasSessionStart><EnterpriseKeyId>7</EnterpriseKeyId></EasSessionStart>".into());
    assert_eq!((offer("01"), offer("01"), offer("02").0), (taken.clone(), taken, 409));
    assert_eq!(
        post("/eas/v1/terminations", &format!("<End><Imsi>{}</Imsi></End>", imsi(1))).0,
        204
    );
    assert_eq!(offer("01").0, 409);
}

#[test]
fn hostile_documents_are_refused() {
    let deployment = Deployment::new("");
    for (document, status, reason) in [
        (
            "<!DOCTYPE a [<!ENTITY b 'acme'>]><a><EasId>&b;</EasId><Port>1</Port></a>".into(),
            400,
            "DOCTYPE",
        ),
        ("<a>".repeat(100_000), 400, "nest 8 deep"),
        (" ".repeat((1 << 20) + 1), 413, "1 MiB"),
        ("<a><EasId>acme</EasId></a>".into(), 400, "Port"),
        ("<a></b>".into(), 400, "not XML"),
    ] {
        let answer = deployment.call(
            "acme.test",
            &deployment.hse,
            "POST",
            "/eas/v1/registrations",
            &document,
        );
        assert!(
            answer.0 == status
                && answer.1.starts_with("<EasMessageReject>")
                && answer.1.contains(reason),
            "{answer:?}"
        );
    }
}
