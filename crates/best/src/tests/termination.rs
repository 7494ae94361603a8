//! Ending a session (4.3.4, 4.3.5, 6.2.6.1.4).

use super::harness::*;

#[test]
fn a_terminating_device_keeps_its_keys_for_that_exchange_alone() {
    let mut pair = Pair::new().live();
    let downlink = pair.forge(Downlink, 1, Body::User(b"late"));
    pair.node.device.terminate().unwrap();
    only(pair.poll());
    assert_eq!(pair.down(&downlink), Event::Dropped(Dropped::Unexpected));
    assert_eq!(pair.node.device.refresh_keys(), Err(Error::NoSession));

    let again = only(pair.poll_when_due());
    let response = only(pair.up(&again));
    assert!(pair.network.stored.is_empty());
    assert_eq!(pair.down(&damaged(&response)), Event::Dropped(Dropped::WrongMac));
    assert_eq!(pair.down(&response), Event::Terminated);
    assert_eq!(pair.node.device.deadline(), None);
}

#[test]
fn a_terminated_session_does_not_come_back_with_a_reboot() {
    let mut pair = Pair::new().live();
    pair.node.device.terminate().unwrap();
    pair.poll();
    pair.node.reboot().unwrap();
    assert_eq!(pair.node.device.session_id(), None);
}

#[test]
fn a_device_gives_up_on_the_response_after_four_requests() {
    let mut pair = Pair::new().live();
    pair.node.device.terminate().unwrap();
    let counts: Vec<_> = (0..5).map(|_| pair.poll_when_due().len()).collect();
    assert_eq!((counts, pair.node.device.deadline()), (vec![1, 1, 1, 1, 0], None));
}

#[test]
fn a_terminating_hse_delivers_nothing_and_tells_the_device_when_it_wakes() {
    let mut pair = Pair::with_receipts().live();
    let old = pair.session().id;
    pair.wait(60);
    assert!(pair.network.hse.terminate(pair.now, imsi(1), None));
    assert!(pair.flush().is_empty());
    pair.network.restart(pair.now);

    let reading = pair.reading(b"x");
    let (outcome, answers) = pair.up_from(pair.node.peer, &reading);
    assert_eq!((outcome, pair.delivered().len()), (Outcome::Closing, 0));
    assert_eq!(pair.down(&only(answers)), Event::Terminated);
    let sent = pair.poll();
    assert_eq!(pair.outcome(&sent[0]), Outcome::Control(MessageKind::TerminateResponse));
    assert!(!pair.network.stored.contains_key(&old));
    assert!(matches!(parse_unprotected(&sent[1]), Control::SessionRequest(_)));
}

#[test]
fn termination_withdraws_a_vector_that_is_on_its_way() {
    let mut pair = Pair::new();
    let mut request = pair.request();
    pair.network.hse.receive(pair.now, pair.node.peer, &mut request);
    assert!(!pair.network.hse.terminate(pair.now, imsi(1), None));
    assert!(pair.flush().is_empty() && pair.network.stored.is_empty());
}

#[test]
fn both_ends_may_terminate_at_once() {
    let mut pair = Pair::new().live();
    pair.node.device.terminate().unwrap();
    pair.network.hse.terminate(pair.now, imsi(1), None);
    assert_eq!(pair.run()[0], Event::Terminated);
    assert_eq!((pair.node.device.deadline(), pair.network.hse.deadline()), (None, None));
}

#[test]
fn a_verified_reject_ends_the_session_and_is_not_answered() {
    let mut pair = Pair::new().live();
    let reject = Control::reject(RejectReason::COUNTER_ERROR);
    let [up, down] = [Uplink, Downlink].map(|way| pair.forge(way, 5, Body::Control(&reject)));
    assert!(pair.up(&up).is_empty() && pair.network.stored.is_empty());
    assert_eq!(pair.down(&down), Event::Rejected(RejectReason::COUNTER_ERROR));
    assert_eq!((pair.poll().len(), pair.node.device.session_id()), (0, None));
}

#[test]
fn a_command_from_the_wrong_end_is_rejected() {
    let mut pair = Pair::new().live();
    let receipt = pair.forge(Uplink, 5, Body::Control(&Control::Receipt(counter(1))));
    let reject = only(pair.up(&receipt));
    assert_eq!(pair.down(&reject), Event::Rejected(RejectReason::NOT_ALLOWED));
    assert!(pair.network.stored.is_empty());
}

#[test]
fn an_idle_session_ages_out_and_its_device_is_prompted_to_start_another() {
    let mut pair = Pair::new().live();
    for (days, sessions) in [(89, 1), (89, 1), (90, 0)] {
        pair.wait(days * 86_400);
        pair.flush();
        assert_eq!(pair.network.stored.len(), sessions);
        pair = pair.live();
    }
    assert_eq!(pair.network.vectors(), 2);
}
