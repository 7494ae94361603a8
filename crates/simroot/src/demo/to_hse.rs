//! BEST between a device and the HSE.

use std::net::{Ipv4Addr, UdpSocket};

use anyhow::{Result, ensure};
use simroot_best::device::{Encryption, KeyAgreement};

use super::Stage;
use crate::output::line;

pub(super) fn run(stage: &mut Stage) -> Result<()> {
    let meter = stage.config(0);
    stage.step("A meter with nothing but its SIM sends its first reading.")?;
    let sizes = stage.send(&meter, "21.5 C")?.sizes();
    ensure!(sizes == [30, 62, 13], "the datagrams should have 30, 62 and 13 octets");
    line(format_args!(
        "   The handshake took {} B, and the reading {} B more than its text.",
        sizes[0] + sizes[1],
        sizes[2] - 6
    ))?;

    stage.step(
        "The server restarts, and the meter wakes at a new address. No handshake is needed.",
    )?;
    stage.restart_server()?;
    let mut sent = stage.send(&meter, "21.6 C")?.datagrams;
    ensure!(sent.len() == 1, "the meter should have sent one datagram");

    stage.step("An eavesdropper replays that reading, and sends an altered one. Only the meter's next arrives.")?;
    let eavesdropper = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    for (what, counter_step) in [("The same again", 0), ("With the next counter", 1)] {
        sent[0][1] += counter_step;
        eavesdropper.send_to(&sent[0], stage.server()?.endpoints().emsdp)?;
        line(format_args!("   forger -> HSE {:>4} B  {what}", sent[0].len()))?;
    }
    stage.send(&meter, "21.7 C")?;

    let mut valve = stage.config(1);
    valve.receipts = true;
    stage.advance_card(1, 64_000);
    stage.step(
        "A valve wants receipts. Its SIM has been used elsewhere, so it re-synchronises first.",
    )?;
    ensure!(
        stage.send(&valve, "closed")?.datagrams.len() == 6,
        "the valve should have re-synchronised"
    );

    stage.step("A command waits for the sleeping valve.")?;
    stage.queue_downlink(valve.imsi, "open")?;
    ensure!(
        stage.send(&valve, "still closed")?.downlinks == [b"open"],
        "the valve should have got its command"
    );

    stage.step("The valve asks for new keys, uses them, and ends its session.")?;
    stage.wake(&valve, |device, observer| device.refresh_keys(observer))?;
    stage.send(&valve, "open")?;
    let session = format!("/sims/{}/session", valve.imsi);
    ensure!(stage.api.get(&session)?["key_id"] == 2, "the HSE should be on key 2");
    stage.wake(&valve, |device, observer| device.terminate(observer))?;
    ensure!(stage.api.get(&session).is_err(), "the HSE should have ended the session");

    let mut tracker = stage.config(2);
    (tracker.key_agreement, tracker.encryption) = (KeyAgreement::Umts, Encryption::Off);
    stage.step("A tracker uses UMTS AKA and the integrity-only service.")?;
    let in_clear = stage
        .send(&tracker, "52.5N")?
        .datagrams
        .concat()
        .windows(5)
        .any(|octets| octets == b"52.5N");
    ensure!(in_clear, "an integrity-only reading should be readable on the wire");
    Ok(())
}
