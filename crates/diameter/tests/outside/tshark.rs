//! What our two ends say to each other, as Wireshark reads it.

use std::fmt::Write;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use simroot_diameter::codec::{Header, base};
use simroot_diameter::s6a::{VectorKind, Vectors};
use simroot_diameter::{Client, ClientConfig};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::process::Command;

use crate::common::*;
use crate::output_of;

type Record = Arc<Mutex<Vec<Vec<u8>>>>;

/// An address that forwards to `server`, and records each message in either direction.
async fn tap(server: SocketAddr, record: Record) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((near, _)) = listener.accept().await {
            let (near, far) =
                (near.into_split(), TcpStream::connect(server).await.unwrap().into_split());
            tokio::spawn(forward(near.0, far.1, record.clone()));
            tokio::spawn(forward(far.0, near.1, record.clone()));
        }
    });
    address
}

async fn forward(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    record: Record,
) -> std::io::Result<()> {
    loop {
        let mut header = [0; 20];
        from.read_exact(&mut header).await?;
        let mut message = header.to_vec();
        message.resize(Header::message_len(&header).unwrap(), 0);
        from.read_exact(&mut message[20..]).await?;
        record.lock().unwrap().push(message.clone());
        to.write_all(&message).await?;
    }
}

#[tokio::test]
#[ignore = "needs tshark and text2pcap"]
async fn reads_every_message_and_finds_nothing_malformed() {
    let (_, server) = Hss::start(server_config());
    let record = Record::default();
    let mut config = client_config(&[tap(server.local_addr(), record.clone()).await]);
    config.tuning.watchdog = Duration::from_secs(1);
    let client = connect(config.clone()).await;
    exercise(&client).await;
    let Vectors::Eutran(eps) = client.request(&air(VectorKind::Eutran, 1)).await.unwrap() else {
        panic!("not E-UTRAN");
    };
    let (eps, umts) = (&eps[0], &client.request(&mar(1)).await.unwrap()[0]);
    let is_watchdog = |message: &Vec<u8>| message[5..8] == base::DEVICE_WATCHDOG.to_be_bytes()[1..];
    eventually(|| record.lock().unwrap().iter().any(is_watchdog).then_some(())).await;
    soon(client.shutdown()).await;
    failure(&Client::start(ClientConfig { identity: identity("new.test"), ..config }).unwrap())
        .await;

    let folder = tempfile::TempDir::new().unwrap();
    let (dump, capture) = (folder.path().join("dump"), folder.path().join("capture"));
    let messages = record.lock().unwrap().clone();
    let mut text = String::new();
    for message in &messages {
        text += "000000";
        message.iter().for_each(|octet| write!(text, " {octet:02x}").unwrap());
        text += "\n";
    }
    std::fs::write(&dump, text).unwrap();
    output_of(Command::new("text2pcap").args(["-T", "40000,3868"]).arg(dump).arg(&capture)).await;
    let count = async |filter: &str| {
        let mut tshark = Command::new("tshark");
        output_of(tshark.args(["-n", "-Y", filter, "-r"]).arg(&capture)).await.lines().count()
    };
    assert_eq!(count("diameter && !_ws.malformed && !_ws.expert").await, messages.len());

    let octets =
        |data: &[u8]| data.iter().map(|o| format!("{o:02x}")).collect::<Vec<_>>().join(":");
    let (s6a, swx) = ("applicationId == 16777251", "applicationId == 16777265");
    let (request, success) = ("flags.request == 1", "Result-Code == 2001");
    let user = &format!("User-Name == \"{IMSI}\"");
    for fields in [
        &["cmd.code == 257", request, "Auth-Application-Id == 16777251", "Vendor-Id == 10415"][..],
        &["cmd.code == 257", success, "Host-IP-Address.IPv4 == 127.0.0.1"],
        &["cmd.code == 257", "Result-Code == 3010", "flags.error == 1"],
        &["cmd.code == 280", success],
        &["cmd.code == 282", request, "Disconnect-Cause == 0"],
        &["cmd.code == 282", success],
        &[
            s6a,
            "cmd.code == 318",
            user,
            "Number-Of-Requested-Vectors == 3",
            "Visited-PLMN-Id == 13:30:21",
        ],
        &[s6a, "Requested-EUTRAN-Authentication-Info", "Re-Synchronization-Info"],
        &[s6a, "UTRAN-Vector", "Confidentiality-Key", "Integrity-Key", "Item-Number == 3"],
        &[s6a, "Experimental-Result-Code == 5001"],
        &[
            s6a,
            &format!("RAND == {}", octets(&eps.challenge.rand)),
            &format!("AUTN == {}", octets(&eps.challenge.autn)),
            &format!("XRES == {}", octets(eps.xres.expose())),
            &format!("KASME == {}", octets(eps.kasme.expose())),
        ],
        &[swx, "cmd.code == 303", request, user, "3GPP-SIP-Authentication-Scheme == \"EAP-AKA\""],
        &[
            swx,
            &format!("3GPP-SIP-Authorization == {}", octets(umts.xres.expose())),
            &format!("Confidentiality-Key == {}", octets(umts.ck.expose())),
            &format!("Integrity-Key == {}", octets(umts.ik.expose())),
        ],
    ] {
        let filter = format!("diameter.{}", fields.join(" && diameter."));
        assert!(count(&filter).await > 0, "{filter}");
    }
}
