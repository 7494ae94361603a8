//! A device, an HSE, an AuC and an EAS in memory, which note every datagram between them.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use simroot_aka::{Credentials, HomeNetworkKey, Imsi, Plmn, ProtectionScheme, SoftUsim, Sqn};
use simroot_best::device::{Config, Device, Event, Storage, StorageFailed};
use simroot_best::eas::{self, Verdict};
use simroot_best::hse::{Denial, Grant, Hse, Material, Peer, Policy, ToEas};
use simroot_best::{EnterpriseKey, MAX_DATAGRAM, MAX_PAYLOAD, Timestamp};
use simroot_crypto::Secret;

use super::scheme::{Datagram, down, up};

/// No exchange has more round trips.
const MAX_ROUNDS: usize = 4;

// No size depends on a key or on a RAND, and nothing leaves the process, so these need not be secret.
fn credentials() -> Credentials {
    Credentials::Milenage { k: Secret::new([1; 16]), opc: Secret::new([2; 16]) }
}

pub(super) fn enterprise_key() -> Option<EnterpriseKey> {
    EnterpriseKey::new(1, &[3; 16])
}

struct NoFlash;

impl Storage for NoFlash {
    fn save(&mut self, _: &[u8], _: &[u8]) -> Result<(), StorageFailed> {
        Ok(())
    }
}

pub(super) struct Station {
    pub(super) device: Device<[u8; MAX_PAYLOAD]>,
    usim: SoftUsim,
}

impl Station {
    pub(super) fn new(config: Config) -> Self {
        let usim = SoftUsim::new(credentials(), Sqn::default());
        Self { device: Device::new(config, [0; MAX_PAYLOAD]), usim }
    }
}

/// What one exchange came to.
#[derive(Default)]
pub(super) struct Exchange {
    pub(super) datagrams: Vec<Datagram>,
    pub(super) has_refreshed_keys: bool,
}

pub(super) struct Bench {
    hse: Hse,
    pub(super) suci_key: HomeNetworkKey,
    /// That of the latest end-to-end device.
    eas: Option<eas::Session>,
    sqn: Sqn,
    sims: u32,
    now: Timestamp,
    delivered: Option<Vec<u8>>,
}

impl Bench {
    pub(super) fn new(mac_len: u8) -> Result<Self> {
        Ok(Self {
            hse: Hse::new(Policy { mac_len, ..Policy::default() }),
            suci_key: HomeNetworkKey::generate(ProtectionScheme::ProfileA, 1, &[4; 32])?,
            eas: None,
            sqn: Sqn::default(),
            sims: 0,
            now: Timestamp::default(),
            delivered: None,
        })
    }

    /// The default settings of a device that the HSE has not met.
    pub(super) fn newcomer(&mut self) -> Result<Config> {
        self.sims += 1;
        let imsi: Imsi = format!("00101{:010}", self.sims).parse()?;
        Ok(Config::new(imsi, Plmn::TEST))
    }

    pub(super) fn connect(&mut self, station: &mut Station) -> Result<Vec<Datagram>> {
        station.device.connect();
        let exchange = self.exchange(station)?;
        ensure!(station.device.session_id().is_some(), "the handshake led to no session");
        Ok(exchange.datagrams)
    }

    pub(super) fn report(
        &mut self,
        station: &mut Station,
        reading: &[u8],
    ) -> Result<Vec<Datagram>> {
        station.device.send(reading)?;
        let exchange = self.exchange(station)?;
        ensure!(self.delivered.take().as_deref() == Some(reading), "a reading did not arrive");
        Ok(exchange.datagrams)
    }

    pub(super) fn refresh(&mut self, station: &mut Station) -> Result<Vec<Datagram>> {
        station.device.refresh_keys()?;
        let exchange = self.exchange(station)?;
        ensure!(exchange.has_refreshed_keys, "the keys were not refreshed");
        Ok(exchange.datagrams)
    }

    /// Carries datagrams both ways until the device has none.
    fn exchange(&mut self, Station { device, usim }: &mut Station) -> Result<Exchange> {
        self.now = self.now.after(Duration::from_millis(100));
        let from = Peer::Udp { link: 0, address: ([192, 0, 2, 1], 7163).into() };
        let (mut exchange, mut buffer) = (Exchange::default(), [0; MAX_DATAGRAM]);
        for _ in 0..MAX_ROUNDS {
            let Some(sent) = device.transmit(self.now, &mut NoFlash, &mut buffer)? else {
                return Ok(exchange);
            };
            exchange.datagrams.push(up(sent.len as u32));
            self.hse.receive(self.now, from, &mut buffer[..sent.len]);
            for mut answer in self.answers()? {
                exchange.datagrams.push(down(answer.len() as u32));
                let event = device.receive(self.now, &mut answer, usim, &mut NoFlash)?;
                exchange.has_refreshed_keys |= event == Event::KeysRefreshed;
            }
        }
        bail!("the device and the HSE do not stop talking")
    }

    /// Gives the HSE what it asks for, and returns what it then sends.
    fn answers(&mut self) -> Result<Vec<Vec<u8>>> {
        for asked in self.hse.take_identity_requests() {
            let imsi = asked.suci.reveal(Some(&self.suci_key)).map_err(|_| Denial::NotEntitled);
            self.hse.supply_identity(self.now, asked, imsi);
        }
        for request in self.hse.take_vector_requests() {
            let method = *request.methods.first().context("the HSE asked for no method")?;
            self.sqn = self.sqn.next(0).context("the SQNs ran out")?;
            let rand = u128::from(self.sqn.value()).to_be_bytes();
            let vector = credentials().vector(method, rand, self.sqn, [0x80, 0], Plmn::TEST);
            let grant = Grant { enterprise: 1, material: Material::Vector(vector) };
            self.hse.supply_vector(self.now, request.ticket, Ok(grant), self.sims.into());
        }
        for (_, message) in self.hse.take_eas_messages() {
            self.tell_eas(message);
        }
        let Ok(sent) = self.hse.take_batch().commit(|changes| {
            if let Some(uplink) = changes.uplinks.iter().next_back() {
                self.delivered = Some(uplink.payload.into());
            }
            Ok::<_, Infallible>(())
        });
        Ok(sent.into_iter().map(|outgoing| outgoing.datagram).collect())
    }

    fn tell_eas(&mut self, message: ToEas) {
        match (message, &mut self.eas) {
            (ToEas::Offer(ticket, offer), eas) => {
                match eas::Session::new(&offer, enterprise_key()) {
                    None => _ = eas.as_mut().map(|session| session.refresh(&offer)),
                    new => *eas = new,
                }
                let key_id = enterprise_key().as_ref().map(EnterpriseKey::id);
                self.hse.supply_eas_answer(self.now, ticket, Ok(key_id));
            }
            (ToEas::Frame(relayed), Some(session)) => {
                let opened = session.open(self.now, &relayed.frame, false);
                let verdict = opened.as_ref().map_or_else(|&verdict| verdict, |_| Verdict::Stored);
                self.delivered = opened.ok().map(|reading| reading.payload);
                self.hse.supply_verdict(self.now, &relayed, verdict, &[]);
            }
            (ToEas::Confirmed(_, _, key_id), Some(session)) => _ = session.confirm(key_id),
            _ => {}
        }
    }
}
