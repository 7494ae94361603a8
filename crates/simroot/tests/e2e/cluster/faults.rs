//! Faults at random, under load.

use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use nix::sys::signal::Signal;

use super::*;

/// The IDs that a reader with a cursor has seen. It reads the table, which outlives every node.
fn follow(url: &str, is_done: &dyn Fn() -> bool, database: &RwLock<()>) -> Vec<i64> {
    let mut seen = Vec::new();
    loop {
        let (was_done, is_up) = (is_done(), database.read().unwrap());
        let after = seen.last().unwrap_or(&0);
        let ids = psql(url, &format!("SELECT id FROM uplinks WHERE id > {after} ORDER BY id"));
        seen.extend(ids.lines().map(|id| id.parse::<i64>().unwrap()));
        if was_done {
            return seen;
        }
        drop(is_up);
        thread::sleep(MOMENT);
    }
}

#[test]
#[ignore = "needs postgresql"]
fn under_load_no_fault_loses_or_doubles_a_reading_or_costs_a_session() {
    let server = Postgres::new();
    let relay = Relay::to(&server);
    let first = first_node(server.url(), load::CONFIG, load::DEVICES);
    let mut nodes = [next_node(&first, relay.url()), next_node(&first, server.url()), first];
    let (database, all_sent) = (RwLock::new(()), AtomicBool::new(false));
    let followed = thread::scope(|scope| {
        let finish = load::Finish(&all_sent);
        let reader = scope.spawn(|| follow(&server.url(), &|| all_sent.load(Relaxed), &database));
        load::survive(&mut nodes, |nodes, load, rng| {
            for round in 0..load::kills(6) {
                load.await_receipts(rng.usize(50..200));
                let (victim, meanwhile) = (rng.usize(..3), rng.usize(20..60));
                nodes[victim].crash_and_restart();
                load.follow(nodes);
                load.await_receipts(meanwhile);
                match round % 10 {
                    1 => {
                        nodes[victim].signal(Signal::SIGSTOP);
                        load.await_receipts(meanwhile);
                        nodes[victim].signal(Signal::SIGCONT);
                    }
                    3 => {
                        relay.cut(true);
                        load.await_receipts(meanwhile);
                        relay.cut(false);
                    }
                    5 => {
                        let _is_down = database.write().unwrap();
                        server.crash();
                        server.start();
                    }
                    _ => {}
                }
            }
        });
        drop(finish);
        reader.join().unwrap()
    });
    assert_eq!(column(&nodes[1].uplinks(), "id"), followed);
}
