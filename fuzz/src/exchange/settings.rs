//! The first octets of an input, as settings that suit each other at both ends.

use std::time::Duration;

use simroot_aka::{Method, Plmn};
use simroot_best::device::{self, Concealment, Config, EnterpriseId, KeyAgreement};
use simroot_best::hse::Policy;
use simroot_best::{EnterpriseKey, ExternalKey, ExternalMethod, Mode};
use simroot_crypto::{Cipher, Integrity};

use crate::subscriber::imsi;

pub(super) const MAX_AWAITED: usize = 4;
pub(super) const EXTERNAL_KEY: [u8; 32] = [3; 32];
pub(super) const ENTERPRISE_KEY: [u8; 16] = [7; 16];

/// The mode, the key agreement, the cipher, the integrity algorithm, and two octets of flags.
#[derive(Clone, Copy)]
pub(super) struct Settings(pub(super) [u8; 6]);

fn pick<T>(all: &'static [T], number: u8) -> &'static [T] {
    std::slice::from_ref(&all[usize::from(number) % all.len()])
}

impl Settings {
    fn flag(self, number: u8) -> bool {
        u16::from_le_bytes([self.0[4], self.0[5]]) >> number & 1 == 1
    }

    pub(super) fn mode(self) -> Mode {
        pick(Mode::ALL, self.0[0])[0]
    }

    /// 0 to 3 are AKA's methods, and 4 to 7 the kinds of external key.
    fn keying(self) -> usize {
        usize::from(self.0[1] % 8)
    }

    pub(super) fn aka(self) -> Method {
        Method::ALL[self.keying() % 4]
    }

    pub(super) fn external_key(self) -> Option<ExternalKey> {
        let method = ExternalMethod::ALL[self.keying().checked_sub(4)?];
        ExternalKey::new(method, b"name", &EXTERNAL_KEY)
    }

    pub(super) fn enterprise_key(self) -> Option<EnterpriseKey> {
        EnterpriseKey::new(7, &ENTERPRISE_KEY).filter(|_| self.mode() == Mode::ToEas)
    }

    pub(super) fn ciphers(self) -> &'static [Cipher] {
        pick(Cipher::ALL, self.0[2])
    }

    pub(super) fn integrity(self) -> &'static [Integrity] {
        pick(Integrity::ALL, self.0[3])
    }

    pub(super) fn mac_len(self) -> u8 {
        (4 + 4 * (self.0[3] >> 6)).min(self.integrity()[0].max_mac_len() as u8)
    }

    pub(super) fn length_size(self) -> u8 {
        (self.0[0] >> 4) % 5
    }

    pub(super) fn hse_id(self) -> Option<[u8; 4]> {
        self.flag(1).then_some(*b"HSE1")
    }

    pub(super) fn promise_receipts(self) -> bool {
        self.flag(0) && self.mode() != Mode::KeyOnly
    }

    pub(super) fn is_cluster(self) -> bool {
        self.flag(2)
    }

    pub(super) fn replay_window(self) -> bool {
        self.flag(3)
    }

    pub(super) fn device(self, boots: u64) -> Config {
        let mut config = Config::new(imsi(), Plmn::TEST);
        (config.mode, config.enterprise_key) = (self.mode(), self.enterprise_key());
        config.enterprise = EnterpriseId::new(b"acme").unwrap();
        config.key_agreement = match self.aka() {
            Method::Umts => KeyAgreement::Umts,
            Method::Eps => KeyAgreement::EpsOrUmts,
            _ => KeyAgreement::FiveGOrEps,
        };
        config.external_key = self.external_key();
        config.nonce = (self.keying() >= 4 || self.flag(4)).then_some((boots << 32).to_be_bytes());
        config.concealment = self.flag(5).then(|| Concealment::null(2, Default::default()));
        (config.ciphers, config.integrity) = (self.ciphers(), self.integrity());
        config.encryption = device::Encryption::Preferred;
        (config.receipts, config.keep_reading) = (self.flag(0), self.flag(6));
        (config.push, config.replay_window) = (self.flag(7), self.replay_window());
        config.counter_block = if self.flag(8) { 1 } else { 250 };
        config
    }

    pub(super) fn policy(self) -> Policy {
        let mut policy = Policy {
            ciphers: self.ciphers().into(),
            integrity: self.integrity().into(),
            mac_len: self.mac_len(),
            length_size: self.length_size(),
            hse_id: self.hse_id(),
            replay_window: self.replay_window(),
            confirm: self.flag(9),
            device_may_refresh: !self.flag(10),
            key_messages: self.flag(11).then_some(2),
            key_lifetime: self.flag(12).then_some(Duration::from_secs(100)),
            ..Policy::default()
        };
        // Small enough for a few steps to reach.
        let limits = &mut policy.limits;
        (limits.candidates, limits.awaited_vectors) = (2, MAX_AWAITED);
        (limits.vectors.burst, limits.repeats.burst, limits.wrong_macs.burst) = (8, 4, 4);
        policy
    }
}
