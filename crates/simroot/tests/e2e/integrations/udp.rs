//! Plain UDP.

use std::net::{Ipv4Addr, UdpSocket};

use super::*;

fn listen() -> (UdpSocket, String) {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let url = format!("udp://{}", socket.local_addr().unwrap());
    (socket, url)
}

fn receive(socket: &UdpSocket) -> Vec<u8> {
    let mut buffer = [0; 4096];
    let len = socket.recv(&mut buffer).unwrap();
    buffer[..len].into()
}

#[test]
fn readings_are_forwarded_in_udp_as_objects_or_bare() {
    let (site, objects, bare) = (Installation::with_config(ALLOW_LOOPBACK), listen(), listen());
    add(&site, &objects.1);
    add(&site, &format!("{} --format raw", bare.1));
    site.send(1, "a");
    site.send(1, &"b".repeat(1400));
    for uplink in site.uplinks() {
        assert_eq!(serde_json::from_slice::<Value>(&receive(&objects.0)).unwrap(), uplink);
        assert_eq!(receive(&bare.0), text_of(&uplink).as_bytes());
    }
}

#[test]
fn a_reading_that_the_port_refuses_stays_in_the_backlog() {
    let (site, (socket, url)) = (Installation::with_config(ALLOW_LOOPBACK), listen());
    // While it is connected to itself, the port stays ours and refuses everyone else.
    socket.connect(socket.local_addr().unwrap()).unwrap();
    let added = add(&site, &format!("{url} --format raw"));
    site.send(1, "kept");
    assert_eq!(await_error(&site, &added, "refused")["backlog"]["count"], 1);
}
