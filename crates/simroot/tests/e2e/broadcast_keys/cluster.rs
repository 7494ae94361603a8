//! One BM-SC on several nodes, and two BM-SCs on one database.

use std::time::Duration;

use nix::sys::signal::Signal;

use super::*;
use crate::cluster::{Postgres, first_node, next_node, next_node_with};

const PATIENT: &str = "[bmsc]\nresend_after = '300ms'\nresends = 10\nhandover = '1m'";

fn with_news(server: &Postgres) -> Installation {
    let node = first_node(server.url(), PATIENT, 3);
    run(&node, "broadcast add news --enterprise acme");
    node
}

#[test]
#[ignore = "needs postgresql"]
fn another_node_finishes_the_rotation_of_one_that_dies() {
    let server = Postgres::new();
    let mut a = with_news(&server);
    let mut terminal = Terminal::new(&a, 1);
    terminal.register(&a);
    terminal.take(&a, 1);
    let first = lease(&a, None);

    // Only the first node exists when the new MSK leaves, and it gets no acknowledgement.
    run(&a, "broadcast rotate news");
    while terminal.receive().0 == 1 {}
    a.signal(Signal::SIGSTOP);
    let b = next_node(&a, server.url());
    a.stop(Signal::SIGKILL);
    assert_eq!(run(&b, "broadcast show news")["key_groups"][0]["msk"], 1);

    // The terminal would refuse a timestamp that it had seen.
    terminal.socket.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
    eventually("the new MSK is in use", || {
        if terminal.socket.peek(&mut [0]).is_ok() {
            terminal.take(&b, 2);
        }
        (run(&b, "broadcast show news")["key_groups"][0]["msk"] == 2).then_some(())
    });
    await_acknowledgements(&b);
    assert!(crate::monitoring::metric(&b, r#"bmsc_acknowledgements_total{outcome="ok"}"#) > 0);
    let next = lease(&b, Some(&first));
    assert_eq!(next.key.id.msk.number, 2);
    assert_eq!(terminal.me.receive_mtk(&next.message), Ok(next.key));
    // The MRK that the dead node knew is good here.
    let wanted = [Item::Msk(first.key.id.msk)];
    assert_eq!(terminal.ask(&b, Procedure::RequestMsk, &wanted).unwrap(), [200]);
}

#[test]
#[ignore = "needs postgresql"]
fn two_bmscs_give_their_devices_the_same_keys_and_rotate_for_each_others_leavers() {
    let server = Postgres::new();
    let a = with_news(&server);
    let b = next_node_with(&a, server.url(), &format!("{PATIENT}\nname = 'b.example'"));
    assert_ne!(service(&a).servers[0].name, service(&b).servers[0].name);
    let [at_a, at_b, leaver] = [(&a, 1), (&b, 2), (&b, 3)].map(|(bmsc, sim)| join(bmsc, sim));
    let opens = |keys: &Keys, lease: &Lease| {
        assert_eq!(keys.open(&lease.message, PATIENCE).unwrap(), lease.key);
    };
    let first = lease(&a, None);
    [&at_a, &at_b, &leaver].into_iter().for_each(|keys| opens(keys, &first));

    // Both write the same MTK message (6.3.4.6).
    let (second, again) = (lease(&b, None), lease(&a, Some(&first)));
    assert!(second.key.id != first.key.id && second.message == again.message);

    run(&a, &format!("broadcast member remove news {}", imsi(3)));
    let third = lease(&a, None);
    assert_eq!(third.key.id.msk.number, 2);
    // Each has pushed the new MSK to its own device, before the key came into use.
    for keys in [&at_a, &at_b] {
        assert_eq!(keys.open(&third.message, Duration::ZERO).unwrap(), third.key);
    }
    assert!(matches!(leaver.open(&third.message, PATIENCE), Err(KeyError::Refused(_))));

    // A device that moves to the other is served there from then on.
    drop(at_b);
    let moved = join(&a, 2);
    drop(b);
    run(&a, "broadcast rotate news");
    let fourth = lease(&a, None);
    [&at_a, &moved].into_iter().for_each(|keys| opens(keys, &fourth));
}
