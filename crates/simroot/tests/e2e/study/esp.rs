//! Solution 6: ESP between the device and the HSE.

use nix::sys::signal::Signal;
use simroot_crypto::Secret;
use simroot_study::{Channel, Keyset, MAX_PACKET_LEN};

use super::*;

fn counted(site: &Installation, outcome: &str) -> bool {
    let config = ureq::Agent::config_builder().proxy(None).build();
    let request = ureq::Agent::from(config).get(format!("{}/metrics", address(site, "api")));
    let response = request.header("authorization", format!("Bearer {}", site.operator_token()));
    let text = response.call().unwrap().body_mut().read_to_string().unwrap();
    text.contains(&format!("interface=\"esp\",outcome=\"{outcome}\""))
}

#[test]
fn esp_readings_arrive_once_beside_bests_and_replays_are_refused_across_a_crash() {
    let mut site = network(&settings(""));
    fail(&mut device(&site, 1, &format!("send {} --text a", hse(&site))), "study attach");
    let attached = attach(&site, 1);
    site.send(1, "best");
    let [packet, receipt] = send(&site, 1, "a");
    assert_eq!((packet.len(), receipt.len()), (36, 36));

    site.crash_and_restart();
    assert_eq!(first_answer(address(&site, "esp"), &[&packet]), receipt);
    send(&site, 1, "b");
    site.send(1, "best again");
    assert_eq!(site.readings(), ["best", "a", "b", "best again"]);
    assert_eq!(column(&site.uplinks()[1..3], "counter"), [1, 2]);

    // A late packet is taken within the window. Left of it, none is taken or answered.
    let channel = Channel::new(&Keyset(Secret::from_slice(&attached.esp_keyset()).unwrap()));
    let seal = |sequence, text: &str| {
        channel.seal_reading(sequence, text.as_bytes(), &mut [0; MAX_PACKET_LEN]).unwrap().to_vec()
    };
    let (esp, late) = (address(&site, "esp"), seal(37, "late"));
    assert_eq!(first_answer(esp, &[&seal(100, "ahead")]), channel.receipt(100));
    let unanswered: [&[u8]; 5] = [&packet, &seal(36, "old"), &[0xff], &[], &[1; 1064]];
    assert_eq!(first_answer(esp, &[&unanswered[..], &[&late]].concat()), channel.receipt(37));
    let mut altered = seal(101, "altered");
    altered[16] ^= 1;
    assert!(says_unknown_key(&first_answer(esp, &[&altered])));
    assert_eq!(site.readings()[4..], ["ahead", "late"]);

    eventually("a flood is throttled", || {
        first_answer(esp, &[&late[..]; 32].into_iter().chain([&altered[..]]).collect::<Vec<_>>());
        counted(&site, "throttled").then_some(())
    });
    fail(
        &mut device(&site, 1, &format!("send {} --text {}", hse(&site), "x".repeat(1025))),
        "1,024",
    );
}

#[test]
fn no_esp_receipt_comes_before_the_reading_is_stored_and_no_number_is_sent_twice() {
    let site = network(&settings(""));
    attach(&site, 1);
    site.break_on("full_disk", "INSERT ON uplinks", "true");
    let words = format!("send {} --timeout 300ms --text first --json", hse(&site));
    let output = device(&site, 1, &words).output().unwrap();
    assert!(!output.status.success());
    eventually("the store fails", || site.log().contains("none is receipted").then_some(()));
    site.mend("full_disk");

    // The failure left the window as it was, and the device has moved on from that number.
    send(&site, 1, "second");
    let sent: Value =
        serde_json::from_slice(output.stdout.split(|&c| c == b'\n').next().unwrap()).unwrap();
    first_answer(address(&site, "esp"), &[&hex::decode(sent["hex"].as_str().unwrap()).unwrap()]);
    let mut stored =
        Vec::from_iter(site.uplinks().iter().map(|one| (one["counter"].as_u64(), text_of(one))));
    stored.sort();
    assert_eq!(stored, [(Some(1), "first".into()), (Some(2), "second".into())]);

    site.break_on("full_keys", "INSERT ON study_keys", "true");
    fail(&mut attach_command(&site, 2), "TOO_BUSY");
}

#[test]
fn barring_or_a_restore_ends_the_e2m_keys_and_attaching_again_recovers() {
    let mut site = network(&settings(""));
    for (kind, name) in [("sim", &*imsi(1)), ("enterprise", "acme")] {
        attach(&site, 1);
        send(&site, 1, kind);
        succeed(&mut site.command(&format!("{kind} bar {name}")));
        fail(&mut attach_command(&site, 1), "USER_UNKNOWN");
        succeed(&mut site.command(&format!("{kind} unbar {name}")));
        is_refused(&site, 1, &hse(&site));
    }

    attach(&site, 1);
    succeed(&mut site.command("backup copy"));
    let [since_the_backup, _] = send(&site, 1, "lost");
    site.stop(Signal::SIGTERM);
    site.restore("copy");
    site.start();
    assert!(says_unknown_key(&first_answer(address(&site, "esp"), &[&since_the_backup])));
    attach(&site, 1);
    send(&site, 1, "restored");
    assert_eq!(site.readings(), ["sim", "enterprise", "restored"]);
}
