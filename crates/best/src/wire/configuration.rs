//! The two configuration TLVs (tables 6.2.6.1.1-3 and 6.2.6.1.2-2).

use super::{Algorithms, Methods};
use crate::octets::copy;

/// TLV 02.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct UeConfig {
    /// 0 is release 14.
    pub(crate) release: u8,
    pub(crate) optimised_counters: bool,
    pub(crate) control_emsdp: bool,
    /// Clear for the key-agreement-only service.
    pub(crate) user_emsdp: bool,
    pub(crate) push: bool,
    pub(crate) algorithms: Algorithms,
    pub(crate) methods: Methods,
    pub(crate) confidential: bool,
}

impl UeConfig {
    pub(crate) const RELEASE_17: u8 = 3;

    pub(crate) fn parse(value: &[u8]) -> Self {
        let o: [u8; 6] = padded(value);
        Self {
            release: o[0] >> 4,
            optimised_counters: o[0] & 0x08 != 0,
            control_emsdp: o[1] & 0x80 != 0,
            user_emsdp: o[1] & 0x08 != 0,
            push: o[2] & 0x80 != 0,
            algorithms: Algorithms::from_octets([o[2], o[3], o[4]]),
            methods: Methods::from_octet(o[5]),
            confidential: o[5] & 0x02 != 0,
        }
    }

    pub(crate) fn to_octets(self) -> [u8; 6] {
        let [first, second, third] = self.algorithms.to_octets();
        [
            self.release << 4 | flag(self.optimised_counters, 0x08),
            flag(self.control_emsdp, 0x80) | flag(self.user_emsdp, 0x08),
            flag(self.push, 0x80) | first,
            second,
            third,
            self.methods.to_octet() | flag(self.confidential, 0x02),
        ]
    }
}

/// TLV 04.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HseConfig {
    pub(crate) activated: bool,
    pub(crate) control_protocol: u8,
    pub(crate) user_protocol: u8,
    pub(crate) algorithms: Algorithms,
    pub(crate) ue_may_refresh: bool,
    pub(crate) local_management: bool,
    pub(crate) new_session: bool,
    pub(crate) eas_keys: bool,
    /// 4, 8, 12 or 16.
    pub(crate) mac_len: u8,
    pub(crate) length_size: u8,
    pub(crate) eap_aka_prime: bool,
    pub(crate) methods: Methods,
    /// Octets 7 and 8 are left out.
    pub(crate) before_release_17: bool,
}

impl HseConfig {
    pub(crate) const EMSDP: u8 = 1;

    pub(crate) fn parse(value: &[u8]) -> Self {
        Self { before_release_17: value.len() <= 6, ..Self::from_octets(&padded(value)) }
    }

    #[inline(always)] // A device reads a few fields at a time, and the code for the rest goes.
    pub(super) fn from_octets(o: &[u8; 8]) -> Self {
        Self {
            activated: o[0] & 0x80 != 0,
            control_protocol: o[1],
            user_protocol: o[2],
            algorithms: Algorithms::from_octets([o[0], o[3], o[6]]),
            ue_may_refresh: o[4] & 0x20 != 0,
            local_management: o[4] & 0x10 != 0,
            new_session: o[5] & 0x80 != 0,
            eas_keys: o[5] & 0x40 != 0,
            mac_len: 4 * (1 + (o[5] >> 4 & 3)),
            length_size: o[5] & 0x0f,
            eap_aka_prime: o[6] & 0x40 != 0,
            methods: Methods::from_octet(o[7]),
            before_release_17: false,
        }
    }

    pub(crate) fn to_octets(self) -> [u8; 8] {
        let [first, second, third] = self.algorithms.to_octets();
        let sizes = ((self.mac_len / 4).saturating_sub(1) & 3) << 4 | self.length_size & 0x0f;
        [
            flag(self.activated, 0x80) | first,
            self.control_protocol,
            self.user_protocol,
            second,
            flag(self.ue_may_refresh, 0x20) | flag(self.local_management, 0x10),
            flag(self.new_session, 0x80) | flag(self.eas_keys, 0x40) | sizes,
            flag(self.eap_aka_prime, 0x40) | third,
            self.methods.to_octet(),
        ]
    }
}

pub(super) fn flag(set: bool, bit: u8) -> u8 {
    if set { bit } else { 0 }
}

/// Missing trailing octets read as zero, and a later release's extra ones are ignored.
pub(super) fn padded<const N: usize>(value: &[u8]) -> [u8; N] {
    let mut octets = [0; N];
    copy(&mut octets, value);
    octets
}
