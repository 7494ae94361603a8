//! An EAS that is registered at one node of a cluster.

use nix::sys::signal::Signal;
use simroot_best::MessageKind;
use simroot_best::device::Event;

use super::*;
use crate::cluster::{Postgres, alternate, next_node};

#[test]
#[ignore = "needs postgresql"]
fn any_node_relays_for_an_eas_that_registered_at_another() {
    let server = Postgres::new();
    let mut deployment = Deployment::on(Installation::on(Some(server.url())), "");
    let b = next_node(&deployment.hse, server.url());
    let Deployment { hse: a, eas, .. } = &deployment;
    let mut station = end_to_end(1);
    for reading in ["1", "2", "3"] {
        station.device.send(reading.as_bytes()).unwrap();
        alternate(&mut station, [a, &b], Event::Receipted);
    }
    let requests = station.count(MessageKind::SessionRequest);
    // The EAS asks the first node, and the device answers the second.
    succeed(&mut eas.command(&format!("session refresh {}", imsi(1))));
    station.run_until(b.hse(), Event::KeysRefreshed);
    station.deliver(b.hse(), "4");
    succeed(&mut eas.command(&format!("downlink {} --text pushed", imsi(1))));
    station.run_until(b.hse(), Event::Downlink(b"pushed"));

    // The first node dies while the EAS has a reading of its to judge.
    eas.signal(Signal::SIGSTOP);
    station.device.send(b"5").unwrap();
    (0..4).for_each(|_| assert_ne!(station.step(a.hse(), MOMENT), Some(Event::Receipted)));
    deployment.hse.stop(Signal::SIGKILL);
    let eas = &deployment.eas;
    eas.signal(Signal::SIGCONT);
    station.run_until(b.hse(), Event::Receipted);

    // What the EAS cannot push goes with its verdict on the next reading.
    succeed(&mut eas.command(&format!("downlink {} --text queued", imsi(1))));
    station.device.send(b"6").unwrap();
    station.run_until(b.hse(), Event::Downlink(b"queued"));
    end_to_end(2).deliver(b.hse(), "new");
    assert_eq!(eas.readings(), ["1", "2", "3", "4", "5", "6", "new"]);
    assert_eq!(station.count(MessageKind::SessionRequest), requests);
    station.assert_no_counter_came_twice();
}
