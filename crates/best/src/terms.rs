//! What a Session Start settles for the life of a session.

use simroot_aka::Method;

use crate::octets::{Reader, Writer};
use crate::protection::Suite;
use crate::wire::{Algorithms, HseConfig, Methods, SessionStart};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Terms {
    pub(crate) suite: Suite,
    pub(crate) method: Method,
    pub(crate) hse_id: Option<[u8; 4]>,
    pub(crate) device_may_refresh: bool,
    pub(crate) receipts: bool,
}

impl Terms {
    /// `None` if the Start picks something that this build does not have.
    pub(crate) fn of(start: &SessionStart) -> Option<Self> {
        Self::from_parts(&start.config, start.hse_id, start.receipts)
    }

    fn from_parts(config: &HseConfig, hse_id: Option<[u8; 4]>, receipts: bool) -> Option<Self> {
        if !config.activated || !config.uses_emsdp() || config.eas_keys || config.length_size > 4 {
            return None;
        }
        let suite = Suite {
            cipher: config.algorithms.only_cipher()?,
            integrity: config.algorithms.only_integrity()?,
            mac_len: config.mac_len,
            length_size: config.length_size,
        };
        let method = config.methods.only_method()?;
        Some(Self { suite, method, hse_id, device_may_refresh: config.ue_may_refresh, receipts })
    }

    pub(crate) fn config(&self, new_session: bool) -> HseConfig {
        HseConfig {
            activated: true,
            control_protocol: HseConfig::EMSDP,
            user_protocol: HseConfig::EMSDP,
            algorithms: Algorithms::cipher(self.suite.cipher)
                .with(Algorithms::integrity(self.suite.integrity)),
            ue_may_refresh: self.device_may_refresh,
            local_management: false,
            new_session,
            eas_keys: false,
            mac_len: self.suite.mac_len,
            length_size: self.suite.length_size,
            eap_aka_prime: false,
            methods: Methods::of(self.method),
            before_release_17: false,
        }
    }

    /// Stored in the wire's coding, which already has a bit for every algorithm and method.
    pub(crate) fn write(&self, out: &mut Writer) {
        out.put(&self.config(true).to_octets());
        out.optional(self.hse_id, |id, out| out.put(&id));
        out.u8(self.receipts.into());
    }

    pub(crate) fn read(input: &mut Reader) -> Option<Self> {
        let config = HseConfig::parse(input.take(8)?);
        Self::from_parts(&config, input.optional(Reader::array)?, input.flag()?)
    }
}
