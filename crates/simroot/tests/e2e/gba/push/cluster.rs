//! A push that one node begins and another finishes.

use nix::sys::signal::Signal;

use super::*;
use crate::cluster::{Postgres, first_node, next_node};

#[test]
#[ignore = "needs postgresql"]
fn another_node_resends_takes_the_report_and_lets_the_device_in() {
    let (server, inbox) = (Postgres::new(), Inbox::new());
    let mut a = first_node(server.url(), "", 3);
    let b = next_node(&a, server.url());
    put_cards_ahead(&b);
    let words = format!("push SIM --to {} --resends 16 --resend-after 1s", inbox.address());
    let push = one(&mut about(&a, 1, &words));
    a.stop(Signal::SIGKILL);
    let survivor = text(&b.endpoints["push_naf"], "upa");
    inbox.0.connect(survivor).unwrap();
    eventually("the other resends it", || {
        let (_, from) = inbox.0.peek_from(&mut [0]).unwrap();
        assert_eq!(inbox.next(), push["gpi"]);
        (from.to_string() == survivor).then_some(())
    });

    let gpi = text(&push, "gpi");
    let refusal = String::from_utf8(receive(&b, 1, gpi).output().unwrap().stderr).unwrap();
    let auts = hex::decode(&refusal.split_once("--auts ").unwrap().1[..28]).unwrap();
    let rand =
        simroot_gba::push::Gpi::parse(&STANDARD.decode(gpi).unwrap()).unwrap().challenge.rand;
    let second = eventually("the report brings another GPI", || {
        inbox.0.send(&[&[1][..], &rand, &auts].concat()).unwrap();
        Some(inbox.next()).filter(|next| next != gpi)
    });
    let held = one(&mut receive(&b, 1, &second));

    a.start();
    let who: Value = succeed(&mut log_in_at(&a, &b)).parse().unwrap();
    assert_eq!([&who["ptid"], &who["imsi"]], [&held["ptid"], &json!(imsi(1))]);
    let all = json_lines(&mut b.command("push-naf list"));
    assert_eq!(column(&all, "status"), ["replaced", "used"]);
    assert_eq!(column(&all, "resends_left"), [0, 0]);
}

/// The device's state is in `home`'s folder.
fn log_in_at(node: &Installation, home: &Installation) -> Command {
    let url = text(&node.endpoints["push_naf"], "digest");
    on_device(home, 1, &format!("pushed request {url}/ --naf {OWN_NAME}"))
}
