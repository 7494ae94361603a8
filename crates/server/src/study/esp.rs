//! The HSE's end of ESP in UDP (6.6; RFC 3948). All of its state is in the store, so any node
//! serves any device, and a crash forgets nothing.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use simroot_aka::Imsi;
use simroot_store::{EspReading, Store};
use simroot_study::{Channel, Datagram, Freshness, MAX_PACKET_LEN, Packet, unknown_key};
use tokio::net::UdpSocket;

use crate::clock;
use crate::hse::HseHandle;
use crate::metrics::Metrics;
use crate::process::reachable;
use crate::services::Common;

/// The most datagrams in one transaction. Others wait in the kernel's buffer.
const BATCH_LEN: usize = 64;
const READINGS_A_SECOND: u32 = 20;

type Addressed = (SocketAddr, Vec<u8>);

/// Where it listens, if it is to.
pub(crate) async fn start(
    Common { config, store, metrics, any_port, .. }: Common<'_>,
    hse: HseHandle,
) -> Result<Option<SocketAddr>> {
    let Some(mut address) = config.experimental.as_ref().and_then(|section| section.esp_listen)
    else {
        return Ok(None);
    };
    if any_port {
        address.set_port(0);
    }
    let socket = UdpSocket::bind(address).await.with_context(|| {
        format!(
            "cannot listen on UDP {address}; change experimental.esp_listen, or pass --any-port"
        )
    })?;
    let address = reachable(socket.local_addr()?);
    let (store, metrics) = (store.clone(), metrics.clone());
    let (second, counts) = (Instant::now(), HashMap::new());
    tokio::spawn(serve(socket, Gateway { store, hse, metrics, second, counts }));
    Ok(Some(address))
}

async fn serve(socket: UdpSocket, mut gateway: Gateway) {
    // One octet more, so that a longer datagram is seen to be so.
    let mut buffer = [0; MAX_PACKET_LEN + 1];
    while socket.readable().await.is_ok() {
        let mut receive = || {
            let (len, from) = socket.try_recv_from(&mut buffer).ok()?;
            Some((from, buffer[..len].to_vec()))
        };
        let batch: Vec<_> = (0..BATCH_LEN).map_while(|_| receive()).collect();
        if batch.is_empty() {
            continue;
        }
        let turn = tokio::task::spawn_blocking(move || (gateway.answer(&batch), gateway));
        let Ok((answers, returned)) = turn.await else { return };
        gateway = returned;
        match answers {
            Ok(answers) => {
                for (to, answer) in answers {
                    // The device retries, as it would after any loss.
                    let _ = socket.send_to(&answer, to).await;
                }
            }
            Err(error) => {
                tracing::error!("cannot store readings from ESP, so none is receipted: {error}");
                gateway.count("unavailable");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

struct Gateway {
    store: Arc<dyn Store>,
    hse: HseHandle,
    metrics: Metrics,
    /// Since when `counts` has counted each SIM's authentic packets.
    second: Instant,
    counts: HashMap<Imsi, u32>,
}

impl Gateway {
    fn count(&self, outcome: &'static str) {
        self.metrics.request("study", "esp", outcome);
    }

    /// Returns once the readings are stored.
    fn answer(&mut self, batch: &[Addressed]) -> simroot_store::Result<Vec<Addressed>> {
        let (mut answers, mut readings, mut senders) = (Vec::new(), Vec::new(), Vec::new());
        for (from, octets) in batch {
            match Datagram::parse(octets) {
                Some(Datagram::Esp(packet)) => match self.open(&packet)? {
                    Some((reading, _)) if !self.admits(reading.imsi) => self.count("throttled"),
                    Some((reading, channel)) => {
                        readings.push(reading);
                        senders.push((*from, packet, channel));
                    }
                    None => answers.push(self.refuse(*from, &packet)),
                },
                Some(Datagram::Keepalive) => self.count("keepalive"),
                _ => self.count("malformed"),
            }
        }
        if readings.is_empty() {
            return Ok(answers);
        }
        let verdicts = self.store.store_esp_readings(&readings, clock::now())?;
        self.hse.announce_uplinks();
        for (verdict, (from, packet, channel)) in verdicts.into_iter().zip(senders) {
            match verdict {
                Some(Freshness::TooOld) => self.count("too_old"),
                // A repeat is not stored again, but its first receipt may have been lost.
                Some(freshness) => {
                    self.count(if freshness == Freshness::New { "ok" } else { "repeated" });
                    answers.push((from, channel.receipt(packet.sequence()).into()));
                }
                None => answers.push(self.refuse(from, &packet)),
            }
        }
        Ok(answers)
    }

    /// SPIs are derived, so several keys may have one.
    fn open(&self, packet: &Packet) -> simroot_store::Result<Option<(EspReading, Channel)>> {
        let (keys, mut buffer) =
            (self.store.study_keys_with_spi(packet.spi(), clock::now())?, [0; MAX_PACKET_LEN]);
        Ok(keys.into_iter().find_map(|stored| {
            let channel = Channel::new(&stored.key.esp_keyset());
            let payload = channel.open_reading(packet, &mut buffer).ok()?.to_vec();
            let (imsi, key_id, sequence) = (stored.imsi, stored.key.id(), packet.sequence());
            Some((EspReading { imsi, key_id, sequence, payload }, channel))
        }))
    }

    /// The error of 6.1.2.1 step 6a, on which a device authenticates again.
    fn refuse(&self, to: SocketAddr, packet: &Packet) -> Addressed {
        self.count("no_such_key");
        (to, unknown_key(packet.nonce()).into())
    }

    fn admits(&mut self, imsi: Imsi) -> bool {
        if self.second.elapsed() >= Duration::from_secs(1) {
            (self.second, self.counts) = (Instant::now(), HashMap::new());
        }
        let count = self.counts.entry(imsi).or_default();
        *count += 1;
        *count <= READINGS_A_SECOND
    }
}
